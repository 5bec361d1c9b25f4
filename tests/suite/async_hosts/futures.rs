//! Updates that wait for a future.

use std::time::Duration;

use schema_chain::{Db, ErrorKind, Result, schema_update};
use tokio::runtime::{Builder, Handle};
use tokio::sync::mpsc;

use super::{block_on, on_each_pool};
use crate::support::{TestDb, chain, off_runtime, refused};

on_engines! {
    every: [
        an_update_asks_a_task_of_the_hosts,
        a_blocking_call_waits_too_unless_it_holds_up_the_runtime,
        a_panic_in_the_future_is_the_updates_error,
    ],
}

type Questions = mpsc::UnboundedSender<tokio::sync::oneshot::Sender<i64>>;

#[schema_update(1, chain = "asks")]
fn ask_the_host(db: &mut Db) -> Result<()> {
    let ask = || {
        let (reply, answer) = tokio::sync::oneshot::channel();
        db.context::<Questions>().unwrap().send(reply).unwrap();
        async { answer.await.unwrap() }
    };
    let (first, second) = (ask(), ask());
    let answers = (db.block_on(first)?, Handle::current().block_on(second));
    db.execute("CREATE TABLE answers (first_one INT, second_one INT)", ())?;
    db.execute("INSERT INTO answers VALUES (?, ?)", answers).map(drop)
}

fn an_update_asks_a_task_of_the_hosts(db: TestDb) {
    let updater = || {
        let (questions, mut asked): (Questions, _) = mpsc::unbounded_channel();
        tokio::spawn(async move {
            while let Some(reply) = asked.recv().await {
                tokio::time::sleep(Duration::from_millis(1)).await;
                reply.send(42).unwrap();
            }
        });
        chain("asks").context(questions)
    };
    on_each_pool(&db, 1, async |db, pool| {
        updater().ensure_current_async(pool.target()).await.unwrap();
        assert_eq!(off_runtime(|| db.rows("SELECT * FROM answers")), ["42|42"]);
    });
    let by_url = db.sibling();
    block_on(async { updater().ensure_current_async(&by_url.url).await.unwrap() });
    assert_eq!(by_url.rows("SELECT * FROM answers"), ["42|42"]);
}

#[schema_update(1, chain = "sleeps")]
fn sleep_a_little(db: &mut Db) -> Result<()> {
    // Even an update that passes over the error must not count as applied.
    let _ = db.block_on(async { tokio::time::sleep(Duration::from_millis(1)).await });
    db.execute_script("CREATE TABLE #__slept (n INT)")
}

fn a_blocking_call_waits_too_unless_it_holds_up_the_runtime(db: TestDb) {
    let apply = |prefix: &str| chain("sleeps").prefix(prefix).ensure_current(&db.url);
    apply("plain_").unwrap();
    Builder::new_multi_thread().enable_all().build().unwrap().block_on(async { apply("main_") }).unwrap();
    refused(block_on(async { apply("blocked_") }), ErrorKind::Usage, &["futures.rs:", "ensure_current_async"]);
    assert_eq!(db.tables(), ["main_slept", "plain_slept"]);
}

#[schema_update(1, chain = "future_panics")]
fn panics(db: &mut Db) -> Result<()> {
    db.execute("UPDATE counter SET n = 1", ())?;
    db.block_on(async { panic!("no luck") })
}

fn a_panic_in_the_future_is_the_updates_error(db: TestDb) {
    on_each_pool(&db, 1, async |db, pool| {
        off_runtime(|| db.run("CREATE TABLE counter (n INT); INSERT INTO counter VALUES (0)"));
        refused(chain("future_panics").ensure_current_async(pool.target()).await, ErrorKind::Host, &["no luck"]);
        assert_eq!(off_runtime(|| db.rows("SELECT n FROM counter")), ["0"]);
    });
}
