use crate::support::{Database, Demo, on_every_engine};

on_every_engine!(an_update_that_fails_in_its_rehearsal_is_not_started);

fn an_update_that_fails_in_its_rehearsal_is_not_started(database: Database) {
    let scratch = database.sibling();
    let demo = Demo::spawn(Demo::command().env("DATABASE_URL", &database.url).env("SCRATCH_URL", &scratch.url));
    let set_authors =
        |list: &str| database.execute(&format!("UPDATE #__publications SET author_list = '{list}' WHERE id = 4"));
    set_authors("No comma");

    let login = demo.log_in_admin();
    demo.outcome(login.cookie()).assert_status(500).assert_has("nothing was applied").assert_has("No comma");
    assert_eq!(database.serial(), 2);

    set_authors("Author 1, Sample");
    demo.try_again(login.cookie()).assert_status(200).assert_has("The rehearsal passed").assert_has("demo_authorships");
    assert_eq!(database.serial(), 8);
}
