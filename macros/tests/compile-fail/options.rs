use schema_chain::{Db, Result, schema_task, schema_update};

#[schema_update]
fn no_serial(_: &mut Db) -> Result<()> {
    Ok(())
}

#[schema_update(18446744073709551616)]
fn too_large(_: &mut Db) -> Result<()> {
    Ok(())
}

#[schema_update(-1)]
fn negative(_: &mut Db) -> Result<()> {
    Ok(())
}

#[schema_update(1, no_transacton)]
fn unknown(_: &mut Db) -> Result<()> {
    Ok(())
}

#[schema_update(2, name = "a", name = "b")]
fn repeated(_: &mut Db) -> Result<()> {
    Ok(())
}

#[schema_update(3, chain = "a b")]
fn odd_chain(_: &mut Db) -> Result<()> {
    Ok(())
}

#[schema_update(4, site = "demo")]
fn site_of_an_update(_: &mut Db) -> Result<()> {
    Ok(())
}

#[schema_task(down = unknown)]
fn down_of_a_task(_: &mut Db) -> Result<()> {
    Ok(())
}

fn main() {}
