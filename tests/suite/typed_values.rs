//! Other crates' types as parameters and results, and the host's own values in an update.

use std::fmt::Debug;

use schema_chain::{Db, ErrorKind, FromValue, Result, Updater, Value, schema_update};

use crate::support::{TestDb, chain, refused};

on_engines! {
    every: [
        dates_and_times_are_stored_alike_and_come_back,
        an_instant_is_the_same_in_any_zone_of_the_session,
        ids_decimals_and_json_come_back,
        a_decimal_is_a_number_in_any_expression,
        what_a_type_cannot_hold_is_an_error,
        an_update_gets_the_hosts_context,
    ],
}

/// Stores `value` in a column of `kind`, where the engine's own client must find it as `text`.
fn round_trip<T: Into<Value> + FromValue + Clone + Debug + PartialEq>(
    test: &TestDb,
    kind: &str,
    value: T,
    text: &str,
) -> T {
    test.run(&format!("DROP TABLE IF EXISTS t; CREATE TABLE t (v {kind})"));
    let stored: Value = value.into();
    let found = Updater::new().with_db(&test.url, |db| {
        db.execute("INSERT INTO t VALUES (?)", [&stored])?;
        Ok([db.query("SELECT v FROM t", ())?, db.query("SELECT v FROM t WHERE 1 = ?", [1])?].concat())
    });
    assert_eq!(test.run_in_own_client(&format!("SELECT count(*) FROM t WHERE v = {text};")), ["1"], "{stored:?}");
    let [plain, prepared] = [0, 1].map(|at| found.as_ref().unwrap()[at].get::<T>(0).unwrap());
    assert_eq!(plain, prepared);
    plain
}

fn dates_and_times_are_stored_alike_and_come_back(test: TestDb) {
    let (stamp, at) = (test.pick("TIMESTAMP", "TIMESTAMP", "DATETIME(6)"), "'2024-02-29 23:59:59.999999'");
    let local = jiff::civil::datetime(2024, 2, 29, 23, 59, 59, 999_999_999);
    assert_eq!(round_trip(&test, "DATE", local.date(), "'2024-02-29'"), local.date());
    assert_eq!(round_trip(&test, "TIME(6)", local.time(), "'23:59:59.999999'").subsec_nanosecond(), 999_999_000);
    assert_eq!(round_trip(&test, stamp, local, at).date(), local.date());

    let local = chrono::NaiveDate::from_ymd_opt(2024, 2, 29).unwrap().and_hms_micro_opt(23, 59, 59, 999_999).unwrap();
    assert_eq!(round_trip(&test, "DATE", local.date(), "'2024-02-29'"), local.date());
    assert_eq!(round_trip(&test, "TIME(6)", local.time(), "'23:59:59.999999'"), local.time());
    assert_eq!(round_trip(&test, stamp, local, at), local);
    assert_eq!(round_trip(&test, stamp, local.and_utc(), at), local.and_utc());

    let local = time::Date::from_ordinal_date(2024, 60).unwrap().with_hms_micro(23, 59, 59, 999_999).unwrap();
    assert_eq!(round_trip(&test, "DATE", local.date(), "'2024-02-29'"), local.date());
    assert_eq!(round_trip(&test, "TIME(6)", local.time(), "'23:59:59.999999'"), local.time());
    assert_eq!(round_trip(&test, stamp, local, at), local);
    let elsewhere = local.assume_utc().to_offset(time::UtcOffset::from_hms(9, 30, 0).unwrap());
    assert_eq!(round_trip(&test, stamp, elsewhere, at), elsewhere);
}

fn an_instant_is_the_same_in_any_zone_of_the_session(test: TestDb) {
    test.run(&format!("CREATE TABLE t (v {})", test.pick("TIMESTAMP", "TIMESTAMPTZ", "DATETIME")));
    let instant = jiff::Timestamp::from_second(86_400).unwrap();
    let in_tokyo =
        Updater::new().init_sql(test.pick("SELECT 1", "SET timezone = 'Asia/Tokyo'", "SET time_zone = '+09:00'"));
    let found = in_tokyo.with_db(&test.url, |db| {
        db.execute("INSERT INTO t VALUES (?)", [instant])?;
        db.query_value::<jiff::Timestamp>("SELECT v FROM t", ())
    });
    assert_eq!(found.unwrap(), instant);
    let in_utc = test.pick("v", "v AT TIME ZONE 'UTC'", "v");
    assert_eq!(test.run_in_own_client(&format!("SELECT {in_utc} FROM t;")), ["1970-01-02 00:00:00"]);
}

fn ids_decimals_and_json_come_back(test: TestDb) {
    let id = uuid::Uuid::from_u128(0xabc);
    let text = "'00000000-0000-0000-0000-000000000abc'";
    assert_eq!(round_trip(&test, test.pick("TEXT", "UUID", "CHAR(36)"), id, text), id);
    assert_eq!(uuid::Uuid::from_value(&id.as_bytes().to_vec().into()), Some(id));

    let price = rust_decimal::Decimal::new(-1_250, 2);
    assert_eq!(round_trip(&test, "DECIMAL(60, 30)", price, "-12.5"), price);

    let json = serde_json::json!({ "it's": [1, null] });
    let text = test.pick(r#"'{"it''s":[1,null]}'"#, r#"'{"it''s":[1,null]}'::jsonb"#, r#"JSON_EXTRACT(v, '$')"#);
    let text = if test.is_mariadb() { r#"'{"it''s":[1,null]}'"# } else { text };
    assert_eq!(round_trip(&test, test.pick("TEXT", "JSONB", "JSON"), json.clone(), text), json);
}

fn a_decimal_is_a_number_in_any_expression(test: TestDb) {
    test.run("CREATE TABLE orders (price DECIMAL(28, 18), n INT); INSERT INTO orders VALUES (0.10, 3), (0.25, 1000)");
    let number = |digits: &str| rust_decimal::Decimal::from_str_exact(digits).unwrap();
    let run = |sql: &str, digits: &str| Updater::new().with_db(&test.url, |db| db.execute(sql, (0, number(digits))));
    assert_eq!(run("DELETE FROM orders WHERE n > ? AND price * n < ?", "100").unwrap(), 1);
    assert_eq!(run("UPDATE orders SET n = 7 WHERE n > ? AND n / ? > 333.2", "3").unwrap(), 1);
    let finest = run("UPDATE orders SET price = price + ? + ?", "1.000000000000000001");
    if test.engine == schema_chain::Engine::Sqlite {
        refused(finest, ErrorKind::Conversion, &["15 digits", "TEXT column"]);
    } else {
        assert_eq!((finest.unwrap(), test.rows("SELECT price FROM orders")), (1, vec!["1.250000000000000001".into()]));
    }
}

fn what_a_type_cannot_hold_is_an_error(test: TestDb) {
    let sql = "SELECT '2024-02-30' AS a, '2024-02-29 12:00:00+09:00' AS b, '0.12345678901234567890123456789012' AS c, NULL AS d";
    let rows = Updater::new().with_db(&test.url, |db| db.query(sql, ())).unwrap();
    refused(rows[0].get::<chrono::NaiveDate>("a"), ErrorKind::Conversion, &["column a", "NaiveDate"]);
    refused(rows[0].get::<time::Date>("b"), ErrorKind::Conversion, &["column b"]);
    refused(rows[0].get::<jiff::civil::DateTime>("b"), ErrorKind::Conversion, &["column b"]);
    assert_eq!(rows[0].get::<jiff::Timestamp>("b").unwrap().as_second(), 1_709_175_600);
    refused(rows[0].get::<rust_decimal::Decimal>("c"), ErrorKind::Conversion, &["column c"]);
    refused(rows[0].get::<serde_json::Value>("d"), ErrorKind::Conversion, &["Option"]);
}

struct Settings {
    owner: String,
}

#[schema_update(1, chain = "with_context")]
fn first_owner(db: &mut Db) -> Result<()> {
    let settings = db.context::<Settings>()?;
    let since = db.remember("since", |_| Ok(jiff::Timestamp::UNIX_EPOCH))?;
    db.execute_script("CREATE TABLE owners (name VARCHAR(9), since DATE)")?;
    db.execute("INSERT INTO owners VALUES (?, ?)", (&settings.owner, jiff::tz::Offset::UTC.to_datetime(since).date()))
        .map(drop)
}

fn an_update_gets_the_hosts_context(test: TestDb) {
    let updater = chain("with_context").context("a secret");
    let error = refused(
        updater.ensure_current(&test.url),
        ErrorKind::Usage,
        &["Settings", "&str", "Updater::context", "typed_values.rs:"],
    );
    assert!(!format!("{error} {updater:?}").contains("a secret"));
    let owned_by = |owner: &str| Settings { owner: owner.to_owned() };
    updater.context(owned_by("nobody")).context(owned_by("root")).ensure_current(&test.url).unwrap();
    assert_eq!(test.rows("SELECT name, since FROM owners"), ["root|1970-01-01"]);
}
