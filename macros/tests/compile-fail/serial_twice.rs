use schema_chain::{Db, Result, schema_update};

#[schema_update(42)]
fn first(_: &mut Db) -> Result<()> {
    Ok(())
}

mod elsewhere {
    #[schema_chain::schema_update(0x2a, chain = "app")]
    fn second(_: &mut schema_chain::Db) -> schema_chain::Result<()> {
        Ok(())
    }
}

#[schema_update(42, chain = "other")]
fn fine(_: &mut Db) -> Result<()> {
    Ok(())
}

fn main() {}
