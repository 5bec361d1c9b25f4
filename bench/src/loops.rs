//! An update function that sends one statement for each row, beside the driver's own prepared statement.

use bench::database::{Driver, Site};
use mysql::prelude::Queryable;
use schema_chain::{Db, Result, Updater, schema_update};

use crate::chains::seconds;
use crate::contenders::US;
use crate::results::Contest;

const TURNS: i64 = 100_000;
const CREATE: &str = "CREATE TABLE t (id BIGINT PRIMARY KEY, name TEXT)";
const INSERT: &str = "INSERT INTO t VALUES (?, ?)";

fn rows() -> impl Iterator<Item = (i64, String)> {
    (0..TURNS).map(|id| (id, format!("name {id}")))
}

#[schema_update(1, chain = "loop")]
fn create(db: &mut Db) -> Result<()> {
    db.execute_script(CREATE)
}

#[schema_update(2, chain = "loop")]
fn fill(db: &mut Db) -> Result<()> {
    rows().try_for_each(|row| db.execute(INSERT, row).map(drop))
}

fn fill_with_driver(driver: &mut Driver) {
    driver.run("BEGIN");
    match driver {
        Driver::Sqlite(connection) => {
            let mut insert = connection.prepare(INSERT).unwrap();
            rows().for_each(|row| assert_eq!(insert.execute(row).unwrap(), 1));
        }
        Driver::Postgres(client) => {
            let insert = client.prepare("INSERT INTO t VALUES ($1, $2)").unwrap();
            rows().for_each(|(id, name)| assert_eq!(client.execute(&insert, &[&id, &name]).unwrap(), 1));
        }
        Driver::Mysql(conn) => {
            let insert = conn.prep(INSERT).unwrap();
            rows().for_each(|row| conn.exec_drop(&insert, row).unwrap());
        }
    }
    driver.run("COMMIT");
}

pub fn loops(site: &Site) -> Vec<Contest> {
    let mut contest = Contest::new(format!("A loop of 100,000 statements, {}", site.engine), "ms");
    let updater = Updater::new().only_chains(["loop"]);
    let ours = |driver: &mut Driver| drop(updater.ensure_current(driver.lend()).unwrap());
    let contenders: [(&str, &dyn Fn(&mut Driver)); 2] = [("the driver, prepared", &fill_with_driver), (US, &ours)];
    for _ in 0..5 {
        for (name, fill) in contenders {
            let database = site.create();
            let mut driver = Driver::open(&database.url);
            updater.clone().to(1).ensure_current(driver.lend()).unwrap();
            contest.add(name, seconds(|| fill(&mut driver)) * 1e3);
            assert_eq!(driver.text("SELECT CAST(count(*) AS CHAR(6)) FROM t"), TURNS.to_string());
        }
    }
    vec![contest]
}
