//! What a run's own statements say. Two schemas cannot tell a rename from a drop and an add, nor a new definition from
//! an altered one.

use std::collections::HashSet;

use crate::schema::bare;
use crate::sql::{Dialect, Words, has_word, lowercase_words};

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
            self.renaming.extend(lowercase_words(sql));
        }
        if has_word(sql, "CREATE") {
            self.creating.extend(lowercase_words(sql));
        }
    }

    pub fn add(&mut self, more: Self) {
        self.renaming.extend(more.renaming);
        self.creating.extend(more.creating);
    }

    pub(super) fn may_have_renamed(&self, old: &str, new: &str) -> bool {
        lowercase_words(bare(old)).chain(lowercase_words(bare(new))).all(|word| self.renaming.contains(&word))
    }

    pub(super) fn may_have_created(&self, name: &str) -> bool {
        lowercase_words(bare(name)).all(|word| self.creating.contains(&word))
    }
}
