//! The lexer and the splitter, by example and with seeded random scripts.

use super::properties::DIALECTS;
use super::*;
use crate::engine::{mysql, postgres};

fn split(text: &str, dialect: Dialect) -> Vec<&str> {
    Script::new("test", text).statements(dialect).map(|statement| statement.unwrap().text).collect()
}

/// Whole statements with semicolons inside, for each of `DIALECTS`.
const STATEMENTS: [&[&str]; 3] = [
    &[
        "SELECT 'a;''b', \"c;\", [d;], `e;`, 'c:\\'",
        "CREATE TRIGGER t AFTER UPDATE OF begin ON a BEGIN UPDATE a SET end = CASE 1 WHEN 1 THEN 2 END; SELECT 1; END",
        "CREATE TABLE event (trigger_name, begin)",
        "BEGIN",
    ],
    &[
        "SELECT E'\\';', '\\', $$;$$, $a$ $$; $a$, a$b, $1 /* /* ; */ ; */ + 1",
        "CREATE FUNCTION f() RETURNS int BEGIN ATOMIC SELECT CASE WHEN true THEN 1 END; SELECT 1 AS end; END",
        "CREATE PROCEDURE p() BEGIN ATOMIC END",
        "CREATE RULE r AS ON INSERT TO t DO (SELECT 1; SELECT 2)",
        "SELECT j\n#>> '{a}', 5 # 3, j\n#-'{a}'",
    ],
    &[
        "SELECT 'a\\';', \"b\\\";\", `c;`, 5--1",
        "/*!50003 CREATE*/ /*!50003 TRIGGER t BEFORE INSERT ON a FOR EACH ROW BEGIN SET NEW.begin = 1; END */",
        "CREATE TRIGGER t BEFORE INSERT ON a FOR EACH ROW IF (NEW.n) THEN SET NEW.n = IF(1, 2, 3); END IF",
        "CREATE TRIGGER t BEFORE INSERT ON a FOR EACH ROW SET NEW.n = CASE WHEN 1 THEN REPEAT('a', 2) END",
        "CREATE DEFINER = a@b PROCEDURE IF NOT EXISTS p() l: BEGIN DECLARE EXIT HANDLER FOR 1 BEGIN END; DROP TABLE IF EXISTS a; \
         REPEAT SELECT begin, end FROM t; UNTIL 1 END REPEAT; CASE 1 WHEN 1 THEN LEAVE l; END CASE; \
         IF NOT EXISTS (SELECT 1) THEN m: LOOP LEAVE m; END LOOP m; END IF; FOR i IN 1..2 DO DO 1; END FOR; END l",
        "CREATE TRIGGER t BEFORE UPDATE ON a FOR EACH ROW IF (NEW.i, NEW.j) <> (OLD.i, OLD.j) THEN SET NEW.i = 1; END IF",
        "CREATE PROCEDURE p() BEGIN ALTER TABLE t ADD COLUMN IF NOT EXISTS (k INT); END",
        "BEGIN NOT ATOMIC SELECT 1; END",
        "CREATE EVENT e ON SCHEDULE EVERY 1 DAY DO BEGIN DO 1; END",
        "CREATE TABLE event (begin INT)",
        "BEGIN",
    ],
];

#[test]
fn random_scripts_split_into_the_statements_that_they_were_made_of() {
    const BETWEEN: &[&str] = &[" ", "\n", "\r\n", ";", "-- it's; \n", "/* '; */", "\n# it's;\n", "-- ;\r"];
    let mut dice = fastrand::Rng::with_seed(1);
    for (dialect, pool) in DIALECTS.into_iter().zip(STATEMENTS) {
        for _ in 0..2_000 {
            let statements: Vec<&str> = (0..dice.usize(..6)).map(|_| *dice.choice(pool).unwrap()).collect();
            let (mut script, mut starts) = (String::new(), Vec::new());
            for statement in &statements {
                script.push_str(if script.is_empty() { "" } else { "; " });
                (0..dice.usize(..4)).for_each(|_| script.push_str(&format!("{} ", dice.choice(BETWEEN).unwrap())));
                starts.push(lines(&format!("{script}.")).count());
                script.push_str(statement);
            }
            assert_eq!(split(&script, dialect), statements, "{script}");
            assert_eq!(
                Script::new("", &script).statements(dialect).map(|found| found.unwrap().line).collect::<Vec<_>>(),
                starts,
                "{script}"
            );
        }
    }
}

#[test]
fn any_text_is_covered_by_its_tokens_and_is_read_without_a_panic() {
    const PIECES: &[&str] = &[
        "'",
        "\"",
        "`",
        "[",
        "]",
        "\\",
        "$",
        "$$",
        "$a$",
        "E",
        ";",
        "--",
        "#",
        "#__",
        "/*",
        "*/",
        "/*!",
        "\n",
        "\r",
        " ",
        "(",
        ")",
        "?",
        "é",
        "\u{feff}",
        ".",
        "DELIMITER ",
        "CREATE TRIGGER ",
        "BEGIN ",
        "END",
        "IF ",
        "DO ",
        "COPY t FROM stdin",
        "\n\\.\n",
        "SET sql_mode=",
        "password",
    ];
    let mut dice = fastrand::Rng::with_seed(2);
    for _ in 0..30_000 {
        let text: String = (0..dice.usize(..14)).map(|_| *dice.choice(PIECES).unwrap()).collect();
        properties::hold_for(text.as_bytes());
    }
}

#[test]
fn a_quoted_text_is_one_token_that_gives_the_text_back() {
    let mut dice = fastrand::Rng::with_seed(3);
    for _ in 0..5_000 {
        let text: String =
            (0..dice.usize(..8)).map(|_| dice.choice(['\'', '"', '`', '\\', ';', '-', 'E', '\n']).unwrap()).collect();
        for dialect in DIALECTS {
            let (name, string) = (dialect.name(&text), dialect.string(&text));
            assert_eq!(Lexer::new(&name, dialect).map(|token| token.unquoted()).collect::<Vec<_>>(), [text.as_str()]);
            assert_eq!(Lexer::new(&string, dialect).map(|token| token.kind).collect::<Vec<_>>(), [Kind::String]);
        }
    }
}

#[test]
fn a_script_can_change_whether_backslashes_escape() {
    let script =
        "SET @old = @@sql_mode, sql_mode = 'NO_BACKSLASH_ESCAPES'; SELECT 'c:\\'; SET sql_mode = @old; SELECT '\\';'";
    assert_eq!(split(script, mysql::DIALECT).len(), 4);
    assert_eq!(split("SET standard_conforming_strings = off; SELECT '\\';'", postgres::DIALECT).len(), 2);
}

#[test]
fn a_delimiter_of_the_files_own_does_not_hide_plain_statements() {
    let script = "DELIMITER $$\nDROP PROCEDURE p; CREATE PROCEDURE p() BEGIN DO 1; END$$\nDO 2; DO 3";
    assert_eq!(
        split(script, mysql::DIALECT),
        ["DROP PROCEDURE p", "CREATE PROCEDURE p() BEGIN DO 1; END", "DO 2", "DO 3"]
    );
}

#[test]
fn an_error_shows_no_password() {
    let sql = "CREATE USER 'ann' IDENTIFIED BY 'hunter2 again'";
    assert_eq!(excerpt(sql, mysql::DIALECT), "CREATE USER 'ann' IDENTIFIED BY '***'");
    assert_eq!(redact_secret("near 'hunter2 ag' at line 1", "hunter2 again"), "near '***' at line 1");
}
