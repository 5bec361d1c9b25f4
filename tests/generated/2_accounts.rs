use schema_chain::schema::{Column, Constraint, Index, OnChange, Table, Type};
use schema_chain::{Db, Result, schema_update};

/// accounts
#[schema_update(2, chain = "accounts", down = undo_update_accounts)]
fn update_accounts(db: &mut Db) -> Result<()> {
    // Note: data may be lost: #__users.active is dropped.
    // Note: the rows that #__users has must meet the unique key #__users_login.
    db.rename_column("#__users", "name", "login")?;
    db.alter_column("#__users", Column::new("login", Type::Varchar(40)))?;
    db.drop_column("#__users", "active")?;
    db.add_constraint("#__users", Constraint::unique("#__users_login", ["login"]))?;
    db.create_table(
        Table::new("#__posts")
            .with_column(Column::new("author", Type::BigInt).not_null())
            .with_column(Column::new("title", Type::Varchar(80)).not_null().default_sql("''"))
            .with_constraint(Constraint::foreign_key("#__posts_by", ["author"], "#__users", ["id"]).on_delete(OnChange::Cascade))
            .with_index(Index::new("#__posts_title", ["title"])),
    )?;
    Ok(())
}

fn undo_update_accounts(db: &mut Db) -> Result<()> {
    db.rename_column("#__users", "login", "name")?;
    db.drop_table("#__posts")?;
    db.drop_constraint("#__users", "#__users_login")?;
    db.alter_column("#__users", Column::new("name", Type::Varchar(20)))?;
    db.add_column(
        "#__users",
        Column::new("active", Type::Boolean).not_null().default_value(true),
    )?;
    Ok(())
}
