//! Who is logged in. Kept in memory, where no update can change it.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use axum::http::header::{COOKIE, SET_COOKIE};
use axum::http::{HeaderMap, HeaderName};

use crate::accounts::Account;
use crate::error::Result;
use crate::token;

const COOKIE_NAME: &str = "demo_session";
const LIFETIME: Duration = Duration::from_secs(8 * 60 * 60);

pub type SetCookie = [(HeaderName, String); 1];

#[derive(Clone, Default)]
pub struct Sessions(Arc<Mutex<HashMap<String, Session>>>);

struct Session {
    account: Account,
    ends: Instant,
}

impl Sessions {
    pub fn start(&self, account: Account) -> Result<SetCookie> {
        let token = token::generate::<32>()?;
        let cookie = set_cookie(&token, LIFETIME);
        let now = Instant::now();

        let mut sessions = self.lock();
        sessions.retain(|_, session| session.ends > now);
        sessions.insert(token, Session { account, ends: now + LIFETIME });
        Ok(cookie)
    }

    /// The account that sent a request.
    pub fn visitor(&self, headers: &HeaderMap) -> Option<Account> {
        let sessions = self.lock();
        let session = sessions.get(sent_token(headers)?)?;
        (session.ends > Instant::now()).then(|| session.account.clone())
    }

    pub fn end(&self, headers: &HeaderMap) -> SetCookie {
        if let Some(token) = sent_token(headers) {
            self.lock().remove(token);
        }
        set_cookie("", Duration::ZERO)
    }

    fn lock(&self) -> MutexGuard<'_, HashMap<String, Session>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// The demo speaks plain HTTP on loopback. Behind HTTPS, add `Secure`.
fn set_cookie(token: &str, lifetime: Duration) -> SetCookie {
    [(SET_COOKIE, format!("{COOKIE_NAME}={token}; Max-Age={}; Path=/; HttpOnly; SameSite=Lax", lifetime.as_secs()))]
}

fn sent_token(headers: &HeaderMap) -> Option<&str> {
    headers
        .get_all(COOKIE)
        .iter()
        .filter_map(|header| str::from_utf8(header.as_bytes()).ok())
        .flat_map(|header| header.split(';'))
        .find_map(|cookie| cookie.trim().strip_prefix(COOKIE_NAME)?.strip_prefix('='))
}
