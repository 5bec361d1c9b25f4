//! What generated updates are made of. Nearly every word gives another result if it runs twice, or not at all.

use fastrand::Rng;
use schema_chain::Engine;

#[derive(Clone, Debug)]
pub enum Op {
    Sql(String),
    /// Keeps the rows `(id, n)` of a query.
    Read(String),
    ReadInStep(String),
    /// A statement for each of those rows.
    Loop,
    /// Empties `t`, and fills it again from what it read.
    Refill,
    /// Logs how many rows a statement changed.
    LogCount(String),
    /// Runs a statement or not, by a query's answer.
    Branch(String),
    ToggleColumn,
    Remember,
    CheckToken,
    Backfill(u32),
}

#[derive(Debug)]
pub struct Program {
    pub is_function: bool,
    pub no_transaction: bool,
    pub ops: Vec<Op>,
}

pub fn tables(engine: Engine) -> String {
    let (id, own) = match engine {
        Engine::Sqlite => ("INTEGER", ""),
        Engine::Postgres => ("serial", ""),
        _ => (
            "INT AUTO_INCREMENT",
            "; CREATE TABLE audited (n INT) {beside}; CREATE TABLE audit (n INT) ENGINE = MyISAM;
             CREATE TRIGGER audits AFTER INSERT ON audited FOR EACH ROW INSERT INTO audit VALUES (NEW.n)",
        ),
    };
    format!(
        "CREATE TABLE t (id INT PRIMARY KEY, n INT); INSERT INTO t VALUES (1, 1), (2, 2), (3, 3), (4, 5), (5, 8);
         CREATE TABLE log (v INT); CREATE TABLE ids (id {id} PRIMARY KEY, v INT);
         CREATE TABLE hidden (n INT); INSERT INTO hidden VALUES (0);
         CREATE TABLE scratch (id INT, n INT); INSERT INTO scratch VALUES (1, 77){own}"
    )
}

/// What the statements so far have made.
struct Generator<'a> {
    dice: &'a mut Rng,
    engine: Engine,
    /// Gives each new thing its own number.
    serial: usize,
    columns: Vec<String>,
    has_temporary: bool,
    has_id: bool,
    has_variable: bool,
    has_prepared: bool,
}

impl Program {
    pub fn generate(dice: &mut Rng, engine: Engine) -> Self {
        let (is_function, no_transaction, length) = (dice.bool(), dice.bool(), dice.usize(4..=14));
        let mut generator = Generator {
            dice,
            engine,
            serial: 0,
            columns: Vec::new(),
            has_temporary: false,
            has_id: false,
            has_variable: false,
            has_prepared: false,
        };
        let mut ops = Vec::new();
        for _ in 0..length {
            generator.serial += 1;
            if is_function && generator.dice.bool() {
                ops.push(generator.code());
            } else {
                ops.extend(generator.statements().into_iter().map(Op::Sql));
            }
        }
        Self { is_function, no_transaction, ops }
    }

    pub fn statements(&self) -> impl Iterator<Item = &str> {
        self.ops.iter().filter_map(|op| if let Op::Sql(sql) = op { Some(sql.as_str()) } else { None })
    }

    pub fn script(&self) -> Option<String> {
        let head = if self.no_transaction { "-- no-transaction\n" } else { "" };
        (!self.is_function)
            .then(|| head.to_owned() + &self.statements().map(|sql| format!("{sql};\n")).collect::<String>())
    }
}

impl Generator<'_> {
    fn pick(&self, sqlite: String, postgres: String, mysql: String) -> String {
        match self.engine {
            Engine::Sqlite => sqlite,
            Engine::Postgres => postgres,
            _ => mysql,
        }
    }

    fn code(&mut self) -> Op {
        let table = if self.dice.bool() { "t" } else { "scratch" };
        let read = format!("SELECT id, n FROM {table} WHERE n % 3 <> {}", self.dice.u8(..3));
        match self.dice.u8(..12) {
            0 | 1 => Op::Read(read),
            2 => Op::ReadInStep(read),
            3 | 4 => Op::Loop,
            5 => Op::Refill,
            6 => Op::LogCount("UPDATE t SET n = n + 1 WHERE n % 2 = 0".to_owned()),
            7 => Op::Branch(self.write()),
            8 => Op::ToggleColumn,
            9 => Op::Remember,
            10 => Op::CheckToken,
            _ => Op::Backfill(self.dice.u32(1..4)),
        }
    }

    fn write(&mut self) -> String {
        match self.dice.u8(..4) {
            0 => format!("UPDATE t SET n = (n * 2 + {}) % 1000 WHERE id <> {}", self.serial, self.dice.u8(1..6)),
            1 => "INSERT INTO log SELECT sum(n) FROM t".to_owned(),
            2 => "UPDATE scratch SET n = n + 1".to_owned(),
            _ => "INSERT INTO log SELECT sum(n) FROM scratch".to_owned(),
        }
    }

    fn statements(&mut self) -> Vec<String> {
        match self.dice.u8(..16) {
            0..=2 => vec![self.write()],
            3..=6 => self.ddl(),
            7 => {
                let end = if self.dice.bool() { "COMMIT" } else { "ROLLBACK" };
                vec!["BEGIN".to_owned(), self.write(), self.write(), end.to_owned()]
            }
            8 | 9 => vec![self.temporary()],
            10 | 11 => vec![self.last_id()],
            12 | 13 => vec![self.variable()],
            14 if self.engine == Engine::Mysql && self.dice.bool() => {
                vec![format!("INSERT INTO audited VALUES ({})", self.serial)]
            }
            _ => vec![self.prepared()],
        }
    }

    fn ddl(&mut self) -> Vec<String> {
        let serial = self.serial;
        match (self.dice.u8(..4), self.columns.last().cloned()) {
            (0, Some(column)) => {
                self.columns.pop();
                vec![
                    format!("INSERT INTO log SELECT sum({column}) FROM t"),
                    format!("ALTER TABLE t DROP COLUMN {column}"),
                ]
            }
            (0 | 1, _) => {
                self.columns.push(format!("c{serial}"));
                vec![
                    format!("ALTER TABLE t ADD COLUMN c{serial} INT DEFAULT 1"),
                    format!("UPDATE t SET c{serial} = c{serial} + n"),
                ]
            }
            (2, _) => vec![format!("CREATE TABLE copy{serial} AS SELECT id, n FROM t")],
            _ => vec![self.pick(
                "VACUUM".to_owned(),
                format!("CREATE INDEX CONCURRENTLY i{serial} ON t (n)"),
                format!("CREATE INDEX i{serial} ON t (n)"),
            )],
        }
    }

    /// It hides the real table `scratch`.
    fn temporary(&mut self) -> String {
        self.has_temporary = !self.has_temporary;
        if self.has_temporary { "CREATE TEMPORARY TABLE scratch AS SELECT id, n FROM t" } else { "DROP TABLE scratch" }
            .to_owned()
    }

    fn last_id(&mut self) -> String {
        self.has_id = !self.has_id;
        if self.has_id {
            return format!("INSERT INTO ids (v) VALUES ({})", self.serial);
        }
        let id = self.pick("last_insert_rowid()".into(), "currval('ids_id_seq')".into(), "LAST_INSERT_ID()".into());
        format!("UPDATE t SET n = n + coalesce((SELECT v FROM ids WHERE id = {id}), 100)")
    }

    fn variable(&mut self) -> String {
        self.has_variable = !self.has_variable;
        if self.has_variable {
            return self.pick(
                format!("PRAGMA cache_size = {}", self.serial),
                "DO $$ BEGIN PERFORM set_config('app.sum', (SELECT sum(n) FROM t)::text, false); END $$".into(),
                "SET @sum = (SELECT sum(n) FROM t)".into(),
            );
        }
        let value = self.pick(
            "(SELECT * FROM pragma_cache_size)".into(),
            "current_setting('app.sum')::int".into(),
            "@sum".into(),
        );
        format!("INSERT INTO log VALUES ({value})")
    }

    fn prepared(&mut self) -> String {
        const WRITE: &str = "INSERT INTO log SELECT max(n) FROM t";
        if std::mem::replace(&mut self.has_prepared, true) {
            return self.pick(WRITE.into(), "EXECUTE p".into(), "EXECUTE p".into());
        }
        self.pick(WRITE.into(), format!("PREPARE p AS {WRITE}"), format!("PREPARE p FROM '{WRITE}'"))
    }
}
