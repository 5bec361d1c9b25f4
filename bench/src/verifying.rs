//! How the time of `verify` grows with the chain, beside that of the engine's own DDL.

use std::path::Path;

use bench::database::{Driver, Site};
use schema_chain::{Engine, Updater};

use crate::chains::seconds;
use crate::results::Contest;

const ROUNDS: usize = 3;

/// A chain whose updates each create a table.
#[derive(Clone, Copy)]
struct Chain {
    updates: usize,
    has_downs: bool,
}

fn up(n: usize) -> String {
    format!("CREATE TABLE t{n} (id INTEGER PRIMARY KEY, name VARCHAR(80) NOT NULL, n INTEGER)")
}

fn down(n: usize) -> String {
    format!("DROP TABLE t{n}")
}

impl Chain {
    fn write(self, folder: &Path) {
        for n in 1..=self.updates {
            std::fs::write(folder.join(format!("{n}_table.sql")), up(n)).unwrap();
            if self.has_downs {
                std::fs::write(folder.join(format!("{n}_table.down.sql")), down(n)).unwrap();
            }
        }
    }

    /// The DDL that `verify` cannot do without: a run in one go, one with stops, one with cuts, and one with each way
    /// down. The database is emptied after each.
    fn statements(self) -> Vec<String> {
        let all = || 1..=self.updates;
        let plain: Vec<String> = all().map(up).chain(all().map(down)).collect();
        let mut statements = [&plain[..]; 3].concat();
        if self.has_downs {
            statements.extend(all().flat_map(|n| [up(n), down(n), up(n)]).chain(all().map(down)));
        }
        statements
    }
}

pub fn verify(site: &Site) -> Vec<Contest> {
    let shorter: &[usize] = if site.engine == Engine::Sqlite { &[20, 100] } else { &[20] };
    let pairs = shorter.iter().flat_map(|&updates| [false, true].map(|has_downs| Chain { updates, has_downs }));
    pairs.flat_map(|chain| tenfold(site, chain)).collect()
}

/// `short`, and a chain with ten times its updates.
fn tenfold(site: &Site, short: Chain) -> [Contest; 2] {
    let downs = if short.has_downs { "with" } else { "without" };
    let [mut ours, mut floor] = ["Verify", "Its DDL through the bare driver"].map(|work| {
        Contest::new(format!("{work}, from {} updates {downs} a way down, {}", short.updates, site.engine), "ms")
    });
    let database = site.create();
    // This is where `verify` runs unless it is told otherwise, and no wait for the disk hides the growth.
    let url = if site.engine == Engine::Sqlite { "sqlite::memory:" } else { database.url.as_str() };
    for _ in 0..ROUNDS {
        for chain in [short, Chain { updates: 10 * short.updates, ..short }] {
            let folder = tempfile::tempdir().unwrap();
            chain.write(folder.path());
            let (name, statements) = (format!("{} updates", chain.updates), chain.statements());
            let updater = Updater::new().only_chains(["app"]).dir(folder.path());
            ours.add(&name, seconds(|| updater.verify(url).unwrap()) * 1e3);
            let mut driver = Driver::open(url);
            floor.add(&name, seconds(|| statements.iter().for_each(|sql| driver.run(sql))) * 1e3);
        }
    }
    [ours, floor]
}
