//! The server's notices. The driver hands them only to whoever opened the connection, so a lent one has none for us.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use postgres::error::{DbError, Severity};

use crate::engine::Notice;

/// How many of one statement's are kept. The rest are counted.
const MOST: usize = 1_000;

#[derive(Clone, Default)]
pub(super) struct Notices(Arc<Mutex<Inbox>>);

#[derive(Default)]
struct Inbox {
    /// A statement of the step's is running.
    is_open: bool,
    kept: Vec<Notice>,
    dropped: usize,
}

impl Notices {
    pub fn callback(&self) -> impl Fn(DbError) + Send + Sync + 'static {
        let notices = self.clone();
        move |notice| {
            let mut inbox = notices.inbox();
            // Between the step's statements, only a deferred trigger's RAISE is the author's.
            if !inbox.is_open && notice.routine() != Some("exec_stmt_raise") {
                return;
            }
            if inbox.kept.len() == MOST {
                inbox.dropped += 1;
                return;
            }
            let text = [Some(notice.message()), notice.detail(), notice.hint()]
                .into_iter()
                .flatten()
                .collect::<Vec<_>>()
                .join(". ");
            inbox.kept.push(Notice { text, is_warning: notice.parsed_severity() == Some(Severity::Warning) });
        }
    }

    pub fn set_open(&self, on: bool) {
        self.inbox().is_open = on;
    }

    pub fn take(&self) -> Vec<Notice> {
        let mut inbox = self.inbox();
        let (mut notices, dropped) = (std::mem::take(&mut inbox.kept), std::mem::take(&mut inbox.dropped));
        notices.extend((dropped > 0).then(|| Notice { text: format!("and {dropped} more"), is_warning: true }));
        notices
    }

    fn inbox(&self) -> MutexGuard<'_, Inbox> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
