//! deadpool's pools of `tokio-postgres` clients.

use std::sync::Arc;

use deadpool_postgres::Object;
use tokio_postgres::Client;

use super::tokio::{lend, read_heads};
use crate::engine::async_target::{Lent, LifeSign, Loan, Pool};
use crate::engine::pools::{Hold, Wear, no_connection};
use crate::engine::postgres::heads::HeadsQuery;
use crate::engine::{AsyncTarget, Engine, Setup};
use crate::runtime::BoxFuture;
use crate::{Result, Row};

impl Pool for deadpool_postgres::Pool {
    fn engine(&self) -> Engine {
        Engine::Postgres
    }

    fn identity(&self) -> usize {
        std::ptr::from_ref(self.manager()).addr()
    }

    fn life_sign(&self) -> LifeSign {
        let pool = self.weak();
        Box::new(move || pool.upgrade().is_some())
    }

    fn acquire(&self) -> BoxFuture<'_, Result<Box<dyn Loan>>> {
        Box::pin(async { Ok(Box::new(self.get().await.map_err(no_connection)?) as _) })
    }

    fn refresh(&self) {
        self.refresh_cheaply();
        // The idle ones make way for some with the new defaults.
        self.retain(|_, _| false);
    }

    fn refresh_cheaply(&self) {
        // This reaches the clients that are in use as well.
        self.manager().statement_caches.clear();
    }
}

impl Loan for Object {
    fn engine(&self) -> Engine {
        Engine::Postgres
    }

    fn heads<'s>(&'s mut self, table: &'s str, setup: &'s Setup) -> BoxFuture<'s, Option<Vec<Row>>> {
        Box::pin(read_heads(self, HeadsQuery::plain(setup.schema.as_deref(), table)))
    }

    fn lend<'a>(self: Box<Self>) -> BoxFuture<'a, Result<Lent<'a>>> {
        let pool = Self::pool(&self).map(|pool| Arc::new(pool) as _);
        Box::pin(async { Ok(lend(*self, pool)) })
    }
}

impl Hold for Object {
    type Connection = Client;

    fn connection(&mut self) -> &mut Client {
        self
    }

    /// An update may have left anything in the session, so a worn client never returns to the pool.
    async fn give_back(self, wear: Wear) {
        if wear == Wear::Worn {
            self.cut();
        }
    }

    fn cut(self) {
        drop(Self::take(self));
    }
}

impl From<&deadpool_postgres::Pool> for AsyncTarget<'_> {
    fn from(pool: &deadpool_postgres::Pool) -> Self {
        pool.clone().into()
    }
}

impl From<deadpool_postgres::Pool> for AsyncTarget<'_> {
    fn from(pool: deadpool_postgres::Pool) -> Self {
        Self::of_pool(pool)
    }
}
