//! The check through a sqlx pool, and the gate in front of it.

use std::hint::black_box;

use bench::database::{Driver, Site};
use schema_chain::{AsyncTarget, Engine, Login, Role, Updater};
use tokio::runtime::Runtime;

use crate::chains::{applied, seconds};
use crate::contenders::{GUARDED, SELECT, US, create_head, guarded_select};
use crate::results::Contest;

pub fn pool(site: &Site) -> Vec<Contest> {
    let database = applied(site, US, "check");
    create_head(&mut Driver::open(&database.url));
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap();
    macro_rules! through {
        ($pool:ty) => {{
            let pool = runtime.block_on(<$pool>::connect(&database.url)).unwrap();
            let select = async || drop(sqlx::query_scalar::<_, String>(SELECT).fetch_one(&pool).await.unwrap());
            let guarded = async || drop(sqlx::raw_sql(guarded_select(site.engine)).fetch_one(&pool).await.unwrap());
            let contests = vec![check(site, &runtime, &pool, select, guarded), gate(site, &runtime, pool.clone())];
            runtime.block_on(pool.close());
            contests
        }};
    }
    match site.engine {
        Engine::Sqlite => through!(sqlx::SqlitePool),
        Engine::Postgres => through!(sqlx::PgPool),
        _ => through!(sqlx::MySqlPool),
    }
}

fn check(
    site: &Site,
    runtime: &Runtime,
    pool: impl Into<AsyncTarget<'static>> + Copy,
    select: impl AsyncFn(),
    guarded: impl AsyncFn(),
) -> Contest {
    let mut contest = Contest::new(format!("Check through a sqlx pool, {}", site.engine), "µs");
    let updater = Updater::new().only_chains(["check"]);
    let ours = async || drop(updater.ensure_current_async(pool).await.unwrap());
    for _ in 0..101 {
        contest.add("the pool's own SELECT", each_of(20, runtime, &select) * 1e6);
        contest.add(GUARDED, each_of(20, runtime, &guarded) * 1e6);
        contest.add(US, each_of(20, runtime, &ours) * 1e6);
    }
    contest
}

fn gate(site: &Site, runtime: &Runtime, pool: impl Into<AsyncTarget<'static>>) -> Contest {
    let mut contest = Contest::new(format!("The gate, database current, {}", site.engine), "ns");
    let gate = Updater::new().only_chains(["check"]).gate(pool);
    let ours = async || assert!(matches!(black_box(&gate).check(Role::User).await, Ok(Login::Current)));
    (0..101).for_each(|_| contest.add(US, each_of(10_000, runtime, &ours) * 1e9));
    contest
}

/// The seconds for one call, after one that warms the caches.
fn each_of(count: u32, runtime: &Runtime, call: &impl AsyncFn()) -> f64 {
    runtime.block_on(call());
    let all = async {
        for _ in 0..count {
            call().await;
        }
    };
    seconds(|| runtime.block_on(all)) / f64::from(count)
}
