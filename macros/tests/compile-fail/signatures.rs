use schema_chain::{Db, Result, schema_task, schema_update};

#[schema_update(1)]
async fn is_async(_: &mut Db) -> Result<()> {
    Ok(())
}

#[schema_update(2)]
fn no_argument() -> Result<()> {
    Ok(())
}

#[schema_update(3)]
fn shared(_: &Db) -> Result<()> {
    Ok(())
}

#[schema_update(4)]
fn no_result(_: &mut Db) {}

#[schema_task]
fn two(_: &mut Db, _more: u8) -> Result<()> {
    Ok(())
}

#[schema_update(5)]
fn generic<T>(_: &mut Db) -> Result<()> {
    Ok(())
}

fn main() {}
