//! The rows of a query that is walked, for as long as the log has room for them.

use crate::{Row, Value};

pub(super) enum KeptRows {
    All { rows: Vec<Row>, room: usize },
    TooMany,
}

impl KeptRows {
    pub fn within(bytes: usize) -> Self {
        Self::All { rows: Vec::new(), room: bytes }
    }

    pub fn push(&mut self, row: &Row) {
        let Self::All { rows, room } = self else { return };
        match room.checked_sub(size_of::<Row>() + Value::bytes(row.values())) {
            Some(left) => {
                *room = left;
                rows.push(row.clone());
            }
            None => *self = Self::TooMany,
        }
    }

    /// Whether the query has given no row.
    pub fn is_empty(&self) -> bool {
        matches!(self, Self::All { rows, .. } if rows.is_empty())
    }

    pub fn into_rows(self) -> Option<Vec<Row>> {
        if let Self::All { rows, .. } = self { Some(rows) } else { None }
    }
}
