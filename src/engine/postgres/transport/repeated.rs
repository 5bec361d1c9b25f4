//! The statements of a loop, which the server need not parse and plan for each turn.

use postgres::{Client, Statement};

use crate::Result;

/// How many texts are watched.
const MOST: usize = 16;

/// The turn at which a statement is first prepared.
const FIRST_TURN: u64 = 4;

/// Dropping it closes them.
#[derive(Default)]
pub(super) struct Repeated(Vec<Watched>);

struct Watched {
    sql: String,
    turns: u64,
    prepared: Option<Statement>,
}

impl Repeated {
    /// To be called before anything that may change the type of a parameter.
    pub fn forget(&mut self) {
        self.0.clear();
    }

    /// Counts one more turn of `sql`, and gives it prepared once it has had a few.
    pub fn turn(&mut self, client: &mut Client, sql: &str) -> Result<Option<&Statement>> {
        let Some(at) = self.0.iter().position(|watched| watched.sql == sql) else {
            self.0.truncate(MOST - 1);
            self.0.insert(0, Watched { sql: sql.to_owned(), turns: 1, prepared: None });
            return Ok(None);
        };
        let watched = &mut self.0[at];
        watched.turns += 1;
        // The server keeps its plan while the loop fills the table, so it gets a new one each time the turns double.
        if watched.turns >= FIRST_TURN && watched.turns.is_power_of_two() {
            watched.prepared = Some(client.prepare(sql)?);
        }
        Ok(watched.prepared.as_ref())
    }
}
