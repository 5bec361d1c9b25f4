//! XML schema files and Joomla manifests, beyond the scenarios.

use schema_chain::{Db, ErrorKind, Result, schema_update};

use crate::support::{Cut, Folder, Proxy, TestDb, chain, refused};

on_engines! {
    every: [the_file_for_this_engine_is_chosen_and_decoded_as_it_declares, an_update_can_run_a_schema],
    sqlite: [mistakes_are_named_and_no_external_entity_is_read],
    mysql: [an_action_that_is_cut_short_is_finished, a_manifest_forgives_what_joomla_forgives],
}

fn schema(driver: &str, actions: &str) -> String {
    format!("<schema><meta><drivers><driver>{driver}</driver></drivers></meta>\n<sql>{actions}</sql></schema>")
}

const CREATE: &str = "<action table='t'><condition type='missing'/><query>CREATE TABLE t (s VARCHAR(20))</query><query>INSERT INTO t VALUES ('é')</query></action>";

fn the_file_for_this_engine_is_chosen_and_decoded_as_it_declares(db: TestDb) {
    let folder = Folder::with(&[
        ("other.xml", &schema("sqlsrv", "<action><query>not SQL</query></action>")),
        ("pom.xml", "<project/>"),
    ]);
    refused(folder.updater().ensure_current(&db.url), ErrorKind::Source, &["other.xml", &db.engine.to_string()]);
    let text = format!(
        "<?xml version='1.0' encoding='ISO-8859-1'?>{}",
        schema(db.pick("sqlite", "pgsql", "pdomysql"), CREATE)
    );
    folder.put("own.XML", text.chars().map(|character| u8::try_from(character).unwrap()).collect::<Vec<_>>());
    folder.updater().ensure_current(&db.url).unwrap();
    assert_eq!(
        folder.updater().recheck(true).ensure_current(&db.url).unwrap().applied()[0].outcome().to_string(),
        "OK"
    );
    assert_eq!(db.rows("SELECT s FROM t"), ["é"]);
}

#[schema_update(1, chain = "from-xml")]
fn from_xml(db: &mut Db) -> Result<()> {
    let failing = "<action canfail='yes'><condition type='equals' value='' operator='not'>SELECT * FROM absent</condition><query>SELECT 'open</query></action>";
    let null = "<action><condition type='equals' value=''>SELECT NULL</condition><query>INSERT INTO t VALUES ('null')</query></action>";
    db.apply_xml(schema(&db.engine().to_string(), &format!("{CREATE}{failing}{null}")))?;
    Ok(())
}

fn an_update_can_run_a_schema(db: TestDb) {
    chain("from-xml").ensure_current(&db.url).unwrap();
    assert_eq!(db.rows("SELECT s FROM t"), ["é", "null"]);
}

fn mistakes_are_named_and_no_external_entity_is_read(db: TestDb) {
    let folder = Folder::with(&[("secret.txt", "CREATE TABLE leaked (n)")]);
    let entity = format!("<!DOCTYPE schema [<!ENTITY e SYSTEM 'file://{}/secret.txt'>]>", folder.updates().display());
    let mistakes = [
        (entity + &schema("sqlite", "<action><query>&e;</query></action>"), "entity"),
        (schema("sqlite", "<action><conditon type='true'/></action>"), "nearest is `condition`"),
        (schema("sqlite", "<action table='t'><condition type='nullable'/></action>"), "needs `value`"),
        (schema("sqlite", "<action>"), "well-formed"),
        (schema("sqlite", &"<a>".repeat(100_000)), "too deeply"),
    ];
    for (text, phrase) in mistakes {
        folder.put("schema.xml", text);
        refused(folder.updater().ensure_current(&db.url), ErrorKind::Source, &["schema.xml:2", phrase]);
    }
    folder.put("schema.xml", schema("sqlite", "<action><query>SELECT 1;\nSELECT * FROM absent</query></action>"));
    refused(folder.updater().ensure_current(&db.url), ErrorKind::Sql, &["schema.xml:3"]);
    assert_eq!(db.tables(), [""; 0]);
}

/// Its condition is false as soon as its first query has run, so starting afresh would lose the second.
fn an_action_that_is_cut_short_is_finished(db: TestDb) {
    let (folder, whole) = (Folder::with(&[("schema.xml", &schema("mysql", CREATE))]), Proxy::new(&db, Cut::Never));
    folder.updater().ensure_current(&whole.url).unwrap();
    let number =
        whole.take_requests().iter().position(|request| request.ends_with("CREATE TABLE t (s VARCHAR(20))")).unwrap()
            + 1;
    for (edited, rows) in [(CREATE.to_owned(), 1), (CREATE.replace("20", "30"), 0)] {
        let db = db.sibling();
        folder.put("schema.xml", schema("mysql", CREATE));
        folder.updater().ensure_current(&Proxy::new(&db, Cut::After(number)).url).unwrap_err();
        folder.put("schema.xml", schema("mysql", &edited));
        folder.updater().ensure_current(&db.url).unwrap();
        assert_eq!(db.rows("SELECT s FROM t").len(), rows);
    }
}

fn a_manifest_forgives_what_joomla_forgives(db: TestDb) {
    let files = |name: &str| {
        format!(
            "<{name}><sql><file driver='mysql'>{name}.sql</file><file driver='mysqli'>{name}.sql</file></sql></{name}>"
        )
    };
    let manifest = format!(
        "<extension type='plugin'>{}{}<update><schemas><schemapath type='mysql'>up</schemapath></schemas></update></extension>",
        files("install"),
        files("uninstall")
    );
    let folder = Folder::with(&[
        ("p.xml", &manifest),
        ("install.sql", "CREATE TABLE t (a INT);"),
        ("uninstall.sql", "DROP TABLE t;"),
        ("up/1.0.sql", "old"),
        ("up/1.1.sql", "old"),
    ]);
    let updater = chain("app").dir(folder.updates().join("p.xml"));
    updater.ensure_current(&db.url).unwrap();
    folder.remove("up/1.0.sql");
    folder.put("up/1.0.5.sql", "added below the newest");
    folder.put("up/1.1.sql", "edited");
    folder.put("up/1.2.sql", "ALTER TABLE t ADD b INT; INSERT INTO t VALUES (1, 2);");
    updater.ensure_current(&db.url).unwrap();
    assert_eq!(db.rows("SELECT * FROM t"), ["1|2"]);
    updater.allow_data_loss(true).remove(&db.url, None).unwrap();
    assert_eq!(db.tables(), [""; 0]);
}
