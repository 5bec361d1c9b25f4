//! Each driver gives the same cells, and stores the same parameters, as the blocking one.

use schema_chain::{Db, Result, Row, Updater, Value};

use super::on_each_pool;
use crate::support::{Client, TestDb, off_runtime};

on_engines! {
    every: [],
    postgres: [every_type_goes_and_comes_as_with_the_blocking_driver],
    mysql: [every_type_goes_and_comes_as_with_the_blocking_driver],
}

/// Types, each with values that fit it and some that do not.
const POSTGRES: &[(&str, &[&str])] = &[
    ("smallint", &["-32768", "32768", "x"]),
    ("bigint", &["-9223372036854775808", "1.5"]),
    ("boolean", &["1", "off", "maybe"]),
    ("real", &["0.1", "NaN"]),
    ("numeric(6, 2)", &["-1234.5", "123456"]),
    ("varchar(3)", &["東京", "four"]),
    ("char(3)", &["a", "four"]),
    ("short_text", &["abc", "four"]),
    ("bit(3)", &["101", "1"]),
    ("bytea", &["\\x00ff", "plain"]),
    ("date", &["2024-02-29", "infinity", "2023-02-29"]),
    ("timestamp(3)", &["2024-02-29 01:02:03.450"]),
    ("timestamptz", &["2024-02-29 01:02:03+02"]),
    ("time", &["23:59:59.5"]),
    ("uuid", &["A0EEBC99-9C0B-4EF8-BB6D-6BB9BD380A11"]),
    ("jsonb", &["{\"b\": 1, \"a\": [null]}", "{"]),
    ("\"Mood\"", &["fine", "other"]),
    ("\"Mood\"[]", &["{fine}"]),
    ("int[]", &["{1,2}"]),
    ("interval", &["1 day"]),
    ("citext", &["MiXed"]),
];

const MYSQL: &[(&str, &[&str])] = &[
    ("TINYINT(1)", &["-128", "127", "200"]),
    ("TINYINT(1) UNSIGNED", &["255"]),
    ("MEDIUMINT", &["-8388608"]),
    ("INT UNSIGNED", &["4294967295"]),
    ("BIGINT", &["-9223372036854775808"]),
    ("BIGINT UNSIGNED", &["18446744073709551615"]),
    ("YEAR", &["2155"]),
    ("FLOAT", &["0.1"]),
    ("DOUBLE", &["-1e300"]),
    ("DECIMAL(30, 5)", &["-1234567890123456789012345.5"]),
    ("BIT(16)", &["ab"]),
    ("DATE", &["2024-02-29", "0000-00-00"]),
    ("DATETIME", &["2024-02-29 00:00:00", "0000-00-00 00:00:00"]),
    ("DATETIME(3)", &["2024-02-29 01:02:03.450", "2024-02-29"]),
    ("DATETIME(6)", &["2024-02-29 01:02:03.000001"]),
    ("TIME", &["-838:59:59", "00:00:00"]),
    ("TIME(2)", &["25:00:00.10"]),
    ("VARCHAR(3)", &["東京", "four"]),
    ("VARCHAR(3) COLLATE utf8mb4_bin", &["abc"]),
    ("TEXT CHARACTER SET latin1", &["é"]),
    ("VARBINARY(3)", &["abc"]),
    ("BLOB", &["abc"]),
    ("ENUM('a', 'b')", &["b"]),
    ("SET('a', 'b')", &["a,b"]),
    ("JSON", &["[1]"]),
];

/// What each statement has answered.
fn try_all(db: &mut Db<'_>, types: &[(&str, &[&str])]) -> Result<Vec<String>> {
    let mut answers = Vec::new();
    let mut note = |what: &str, result: Result<Vec<Row>>| {
        answers.push(format!("{what}: {:?}", result.map_err(|error| error.kind())));
    };
    for (kind, values) in types {
        db.execute(&format!("CREATE TABLE cells (n INT, cell {kind})"), ())?;
        for value in values.iter().map(|text| Value::from(*text)).chain([Value::Null, 1.into()]) {
            note(kind, db.query("INSERT INTO cells VALUES (?, ?)", (1, value)));
        }
        note(kind, db.query("SELECT cell FROM cells", ()));
        note(kind, db.query("SELECT cell, concat(cell) AS text FROM cells WHERE n = ? LIMIT ?", (1, 10)));
        db.execute("DROP TABLE cells", ())?;
    }
    Ok(answers)
}

fn every_type_goes_and_comes_as_with_the_blocking_driver(db: TestDb) {
    let types = db.pick(POSTGRES, POSTGRES, MYSQL);
    let own_types =
        "CREATE TYPE \"Mood\" AS ENUM ('fine'); CREATE DOMAIN short_text AS varchar(3); CREATE EXTENSION citext;
                     SET timezone = 'UTC'";
    on_each_pool(&db, 1, async |db, pool| {
        let expected = off_runtime(|| {
            let mut client: Client = db.connect();
            client.run(db.pick("", own_types, "DO 0"));
            Updater::new().with_db(client.lend(), |db| try_all(db, types)).unwrap()
        });
        let through_pool =
            move |updater: &Updater, target: schema_chain::Target<'_>| updater.with_db(target, |db| try_all(db, types));
        let found = Updater::new().call_async(pool.target(), through_pool).await.unwrap();
        assert!(expected.iter().filter(|answer| answer.contains("Row")).count() > types.len());
        found.iter().zip(&expected).for_each(|(found, expected)| assert_eq!(found, expected));
    });
}
