//! The empty databases of a trial, and the way back to that state.

use std::collections::HashSet;

use crate::engine::{Database, SchemaObject};
use crate::options::Options;
use crate::{Error, Result};

/// What each database and its server had at the start.
pub(super) struct Scratch(Vec<Start>);

struct Start {
    /// Schemas, extensions and the like.
    objects: Vec<SchemaObject>,
    roles: HashSet<String>,
}

impl Scratch {
    pub fn new(databases: &mut [Database<'_>]) -> Result<Self> {
        let start = |database: &mut Database<'_>| {
            let objects = database.connection.contents()?;
            if let Some(object) = objects.iter().find(|object| !object.is_container) {
                let message = format!(
                    "a scratch database is emptied, so it needs to be an empty database from the start, and this one has {}",
                    object.name
                );
                return Err(Error::usage(message)
                    .remedy("create an empty database, and name it in place of this one, as with --scratch URL"));
            }
            Ok(Start { objects, roles: database.connection.roles()?.into_iter().map(|role| role.name).collect() })
        };
        databases.iter_mut().map(start).collect::<Result<_>>().map(Self)
    }

    /// Roles belong to the whole server, where others may be creating theirs. Only the chain's own are dropped.
    pub fn empty(&self, databases: &mut [Database<'_>], options: &Options) -> Result<()> {
        for (Database { connection, .. }, start) in databases.iter_mut().zip(&self.0) {
            let mut roles = connection.roles()?;
            roles.retain(|role| {
                !start.roles.contains(&role.name) && (role.is_used_here || options.may_have_created_role(&role.name))
            });
            for object in connection.contents()?.iter().filter(|object| !start.objects.contains(object)) {
                connection.batch(&object.drop)?;
            }
            roles.iter().try_for_each(|role| connection.batch(&role.drop).map(drop))?;
        }
        Ok(())
    }
}
