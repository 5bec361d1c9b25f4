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

pub(super) struct Watched {
    sql: String,
    turns: u64,
    prepared: Option<Statement>,
}

impl Repeated {
    /// To be called before anything that may change the type of a parameter.
    pub fn forget(&mut self) {
        self.0.clear();
    }

    /// To be called before a statement that seems not to. Through a function it still may, unless it is of the loop.
    pub fn note(&mut self, sql: &str) -> &mut Watched {
        let at = self.0.iter().position(|watched| watched.sql == sql).unwrap_or_else(|| {
            self.0.truncate(MOST - 1);
            self.0.iter_mut().for_each(|other| (other.turns, other.prepared) = (0, None));
            self.0.insert(0, Watched { sql: sql.to_owned(), turns: 0, prepared: None });
            0
        });
        &mut self.0[at]
    }
}

impl Watched {
    /// Counts one more turn, and gives the statement prepared once it has had a few.
    pub fn turn(&mut self, client: &mut Client) -> Result<Option<&Statement>> {
        self.turns += 1;
        // The server keeps its plan while the loop fills the table, so it gets a new one each time the turns double.
        if self.turns >= FIRST_TURN && self.turns.is_power_of_two() {
            self.prepared = Some(client.prepare(&self.sql)?);
        }
        Ok(self.prepared.as_ref())
    }
}
