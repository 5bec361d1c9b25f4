//! Several statements in one request. Each would clear the warnings of the one before, so those are listed in between.

use super::Mysql;
use super::reports::{LIST_WARNINGS, notices};
use super::transport::StatementResult;
use crate::engine::{BulkAnswer, Located};

pub(super) const LIMIT: usize = 1 << 20;

impl Mysql<'_> {
    pub(super) fn send_together(&mut self, statements: &[&str]) -> BulkAnswer {
        let request: Vec<&str> = statements.iter().flat_map(|sql| [sql, LIST_WARNINGS]).collect();
        let (results, ended) = self.conn.request_each(&request.join(";"));
        let (pairs, _) = results.as_chunks::<2>();
        let mut answer = BulkAnswer::default();
        for (at, [StatementResult { count, warnings, .. }, listed]) in pairs.iter().enumerate() {
            answer.notices.extend(notices(&listed.rows, *warnings).map(|notice| Located::at(at, notice)));
            self.counts.after_steps_statement(*count, false);
            self.counts.cover_changed();
            self.last_warnings.clone_from(&listed.rows);
        }
        answer.failure = ended.err().map(|error| Located::at(pairs.len().min(statements.len() - 1), error));
        answer
    }
}
