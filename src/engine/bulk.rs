//! The answer to several statements in one request.

use std::ops::Range;

use super::{Call, Effect, Effects, Notice};
use crate::Error;

/// What the server has said of one of `statements`, by their places in the request.
pub(crate) struct Located<T> {
    pub statements: Range<usize>,
    pub said: T,
}

impl<T> Located<T> {
    pub(super) fn at(statement: usize, said: T) -> Self {
        Self { statements: statement..statement + 1, said }
    }
}

#[derive(Default)]
pub(crate) struct BulkAnswer {
    pub notices: Vec<Located<Notice>>,
    /// All statements before it have worked.
    pub failure: Option<Located<Error>>,
}

impl BulkAnswer {
    pub(super) fn one_by_one(connection: &mut (impl Effects + ?Sized), statements: &[&str]) -> Self {
        let mut answer = Self::default();
        for (at, sql) in statements.iter().enumerate() {
            let result = connection.send(&Call::new(sql), Effect::Transactional);
            answer.notices.extend(connection.take_notices().into_iter().map(|notice| Located::at(at, notice)));
            if let Err(error) = result {
                answer.failure = Some(Located::at(at, error));
                break;
            }
        }
        answer
    }
}
