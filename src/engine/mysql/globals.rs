//! `SET GLOBAL`. A later run would connect anew and get the new value, so the later steps of this one do too.

use std::collections::BTreeMap;

use super::Mysql;
use crate::Result;
use crate::engine::Driver;

pub(super) type Globals = BTreeMap<String, String>;

impl Mysql<'_> {
    /// To be called before a statement that may change one.
    pub(super) fn watch_globals(&mut self) -> Result<()> {
        if self.session.globals.is_none() {
            self.session.globals = Some(self.globals()?);
        }
        Ok(())
    }

    /// A value that the host has given its connection stays.
    pub(super) fn follow_globals(&mut self) -> Result<()> {
        let Some(before) = self.session.globals.take() else { return Ok(()) };
        for (name, now) in self.globals()? {
            // The driver sets these as it connects.
            let is_clients = name.starts_with("character_set") || name == "collation_connection";
            if let Some(was) = before.get(&name).filter(|was| **was != now && !is_clients) {
                self.replace_baseline(&name, was, &now)?;
            }
        }
        Ok(())
    }

    fn globals(&mut self) -> Result<Globals> {
        let rows = self.select("SHOW GLOBAL VARIABLES")?;
        rows.iter().map(|row| Ok((row.get(0)?, row.get::<Option<String>>(1)?.unwrap_or_default()))).collect()
    }
}
