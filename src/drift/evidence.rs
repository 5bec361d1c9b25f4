//! What a run's own statements say. Two schemas cannot tell a rename from a drop and an add, nor a new definition from
//! an altered one.

use std::collections::HashSet;

use crate::schema::bare;
use crate::sql::{Dialect, Words, has_word};

/// The words of the statements that rename or create anything, in lower case. A block's code counts as one statement.
#[derive(Debug, Default)]
pub(crate) struct Evidence {
    renaming: HashSet<String>,
    creating: HashSet<String>,
}

impl Evidence {
    pub fn note(&mut self, sql: &str, dialect: Dialect) {
        if Words::new(sql, dialect).at(&["SELECT", "INSERT", "UPDATE", "DELETE", "REPLACE", "COPY", "WITH"]) {
            return;
        }
        if has_word(sql, "RENAME") || has_word(sql, "CHANGE") {
            self.renaming.extend(words(sql));
        }
        if has_word(sql, "CREATE") {
            self.creating.extend(words(sql));
        }
    }

    pub fn add(&mut self, more: Self) {
        self.renaming.extend(more.renaming);
        self.creating.extend(more.creating);
    }

    pub(super) fn may_have_renamed(&self, old: &str, new: &str) -> bool {
        words(bare(old)).chain(words(bare(new))).all(|word| self.renaming.contains(&word))
    }

    pub(super) fn may_have_created(&self, name: &str) -> bool {
        words(bare(name)).all(|word| self.creating.contains(&word))
    }
}

fn words(text: &str) -> impl Iterator<Item = String> {
    let pieces = text.split(|character: char| !character.is_alphanumeric() && character != '_');
    pieces.filter(|piece| !piece.is_empty()).map(str::to_lowercase)
}
