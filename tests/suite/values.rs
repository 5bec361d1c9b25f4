//! Parameters and cells.

use schema_chain::{Db, ErrorKind, Result, Updater, Value};

use crate::support::{TestDb, refused};

on_engines! {
    every: [values_fit_their_columns_and_come_back, a_wrong_type_is_an_error_that_names_the_column, marks_inside_text_are_text],
    postgres: [postgres_types_read_as_their_text],
}

fn with_db(db: &TestDb, work: impl FnOnce(&mut Db) -> Result<()> + Send) {
    Updater::new().prefix("p_").with_db(&db.url, work).unwrap();
}

fn values_fit_their_columns_and_come_back(test: TestDb) {
    let blob = test.pick("BLOB", "BYTEA", "BLOB");
    with_db(&test, |db| {
        db.execute(&format!("CREATE TABLE #__t (i INT, s SMALLINT, f DOUBLE PRECISION, b BOOLEAN, t TEXT, x {blob}, d DATE, m DECIMAL(8, 2), z INT)"), ())?;
        let text = "it's \\ \"; DROP TABLE p_t; -- 😀";
        let values = (7_i64, 8_u64, 0.1, true, text, vec![0_u8, 255], "2024-02-29", "12.25", None::<i64>);
        assert_eq!(db.execute("INSERT INTO #__t VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", values)?, 1);
        for row in [db.query("SELECT * FROM #__t", ())?, db.query("SELECT * FROM #__t WHERE i = ?", [7_i64])?].concat()
        {
            assert_eq!((row.get("I")?, row.get("s")?, row.get("f")?, row.get("b")?), (7_u8, 8_i64, 0.1, true));
            assert_eq!((row.get::<String>("t")?, row.get::<Vec<u8>>("x")?), (text.to_owned(), vec![0, 255]));
            assert_eq!(
                (row.get::<String>("d")?, row.get("m")?, row.get(8)?),
                ("2024-02-29".to_owned(), 12.25, None::<i32>)
            );
            assert_eq!(row.values()[0], Value::Integer(7));
        }
        assert_eq!(db.query_value::<i32>("SELECT SUM(i) FROM #__t", ())?, 7);
        assert_eq!(db.query_value::<Option<i32>>("SELECT i FROM #__t WHERE i = 0", ())?, None);
        Ok(())
    });
    assert_eq!(test.rows("SELECT i, s FROM p_t"), ["7|8"]);
}

fn a_wrong_type_is_an_error_that_names_the_column(test: TestDb) {
    with_db(&test, |db| {
        let row = &db.query("SELECT 300 AS big, NULL AS nothing_here", ())?[0];
        refused(row.get::<u8>("big"), ErrorKind::Conversion, &["big", "300", "u8"]);
        refused(row.get::<String>(1), ErrorKind::Conversion, &["nothing_here", "Option"]);
        refused(row.get::<i64>(2), ErrorKind::Conversion, &["no column 2", "big"]);
        refused(db.query("SELECT ?, ?", [1]), ErrorKind::Sql, &["values.rs:"]);
        refused(db.execute("SELECT ?; SELECT 2", [1]), ErrorKind::Usage, &["several statements"]);
        Ok(())
    });
}

fn marks_inside_text_are_text(test: TestDb) {
    with_db(&test, |db| {
        assert_eq!(db.query("SELECT '? #__', /* ? */ ?", ["#__?"])?[0].values(), ["? #__".into(), "#__?".into()]);
        Ok(())
    });
}

fn postgres_types_read_as_their_text(test: TestDb) {
    test.run("CREATE TYPE mood AS ENUM ('fine')");
    with_db(&test, |db| {
        db.execute("SET TIME ZONE 'UTC'", ())?;
        let numbers = ["0", "-0.00012", "10000", "123456789.000", "1e-20", "1e20", "NaN"]
            .map(|number| format!("'{number}'::numeric"));
        let others = [
            "gen_random_uuid()",
            "now()",
            "'1999-12-31 23:59:59.25'::timestamp",
            "'infinity'::date",
            "'24:00'::time",
            "'[1]'::jsonb",
            "'fine'::mood",
        ];
        for expression in numbers.iter().map(String::as_str).chain(others) {
            let row = &db.query(&format!("SELECT v, v::text FROM (SELECT {expression} AS v OFFSET 0) s"), ())?[0];
            assert_eq!(row.values()[0], row.values()[1]);
        }
        assert!(db.query_value::<bool>("SELECT '{\"k\": 1}'::jsonb ?? ?", ["k"])?);
        refused(db.query("SELECT point(1, 2) AS p", ()), ErrorKind::Conversion, &["p::text"]);
        Ok(())
    });
}
