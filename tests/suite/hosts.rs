//! Whole host programs, built by Cargo.

use std::path::Path;
use std::process::{Command, Stdio};

use schema_chain::Engine;

use crate::support::{Client, Done, Folder};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// A program that depends on the crates `plugin` and `other`.
fn host() -> Folder {
    let folder = Folder::with(&[]);
    let manifest = |name: &str, more: &str| {
        format!("[package]\nname = '{name}'\nedition = '2024'\n[dependencies]\nschema-chain.path = '{ROOT}'\n{more}")
    };
    folder.write("Cargo.toml", manifest("host", "plugin.path = 'plugin'\nother.path = 'other'"));
    folder.write("Cargo.lock", std::fs::read(Path::new(ROOT).join("Cargo.lock")).unwrap());
    folder.write("plugin/Cargo.toml", manifest("plugin", ""));
    folder.write("other/Cargo.toml", manifest("other", ""));
    folder.write("other/src/lib.rs", "");
    folder.write("plugin/src/lib.rs", update(1, "from_plugin"));
    folder
}

fn update(serial: u64, name: &str) -> String {
    format!(
        "#[schema_chain::schema_update({serial})]\nfn {name}(_: &mut schema_chain::Db) -> schema_chain::Result<()> {{ Ok(()) }}\n"
    )
}

fn run(host: &Folder, items: &str) -> Done {
    let main = "fn main() -> schema_chain::Result<()> {
        let report = schema_chain::ensure_schema_current(\"sqlite:host.db\")?;
        report.applied().iter().for_each(|record| println!(\"{}\", record.step()));
        Ok(())
    }";
    let text = format!("#![forbid(unsafe_code)]\n#![deny(warnings)]\n{items}\n{main}");
    // Writing the same text again would make Cargo rebuild, and hide a stale build.
    if std::fs::read_to_string(host.root().join("src/main.rs")).ok().as_ref() != Some(&text) {
        host.write("src/main.rs", text);
    }
    let mut cargo = Command::new(env!("CARGO"));
    cargo
        .args(["run", "--quiet", "--offline"])
        .env("CARGO_PROFILE_DEV_DEBUG", "0")
        .env("CARGO_TARGET_DIR", Path::new(env!("CARGO_TARGET_TMPDIR")).join("hosts"));
    cargo.current_dir(host.root()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap().into()
}

#[test]
fn the_linker_gathers_every_update_or_the_host_is_told() {
    let host = host();
    run(&host, "").exits(1).says("no update is registered").says("use that_crate as _;");
    run(&host, &format!("use plugin as _;\n{}", update(1, "from_host")))
        .exits(1)
        .says("from_plugin")
        .says("from_host")
        .says("twice");
    assert!(!host.root().join("host.db").exists());

    let items = "use plugin as _;\nschema_chain::include_updates!(\"updates\");";
    host.put("2_second.rs", update(2, "second"));
    run(&host, items).exits(101).says("cargo::rerun-if-changed=updates");
    host.write("build.rs", "fn main() { println!(\"cargo::rerun-if-changed=build.rs\"); }");
    run(&host, items).exits(101).says("cargo::rerun-if-changed=updates");
    host.write("build.rs", "fn main() { println!(\"cargo::rerun-if-changed=updates\"); }");
    assert_eq!(run(&host, items).exits(0).stdout, "app:1 from_plugin\napp:2 second\n");

    host.put("3_third.sql", "SELECT 1;");
    host.put("4_fourth.rs", "// In another tool's form.");
    run(&host, items).exits(1).says("4_fourth.rs");
    host.put("4_fourth.rs", update(4, "fourth"));
    assert_eq!(run(&host, items).exits(0).stdout, "app:3 third\napp:4 fourth\n");
    two_extension_crates_change_one_core_table(&host, items);
}

fn two_extension_crates_change_one_core_table(host: &Folder, items: &str) {
    let declare = |chain: &str, table: &str| {
        format!(
            "use schema_chain::schema::*;\n#[schema_chain::schema_tables(chain = \"{chain}\")]
             fn tables(schema: &mut Schema) -> schema_chain::Result<()> {{
                 {table}.set_column(Column::new(\"{chain}\", Type::Text));
                 Ok(())
             }}\n"
        )
    };
    let existing = "schema.table_mut(\"users\")?";
    host.write("plugin/src/lib.rs", update(1, "from_plugin") + &declare("plugin", existing));
    host.write("other/src/lib.rs", declare("addon", existing));
    host.put("tables.rs", declare("app", "schema.set_table(Table::new(\"users\")).table_mut(\"users\")?"));
    assert_eq!(run(host, &format!("use other as _;\n{items}")).exits(0).stdout, "schema-chain:tables\n");
    let mut db = Client::connect(Engine::Sqlite, &format!("sqlite:{}", host.root().join("host.db").display()));
    assert_eq!(db.rows("SELECT name FROM pragma_table_info('users')"), ["app", "addon", "plugin"]);
}

#[test]
fn a_host_with_the_default_features_builds_no_async_crate() {
    let host = host();
    host.write("src/main.rs", "fn main() {}");
    let tree = host
        .shell(&format!("{} tree --offline --prefix none", env!("CARGO")), &cargo_homes())
        .exits(0)
        .says("rusqlite");
    ["tokio", "sqlx", "futures", "tower", "http", "deadpool", "chrono", "jiff", "uuid"]
        .into_iter()
        .fold(tree, Done::never_says);
}

/// A folder's shell has that folder as its home.
fn cargo_homes() -> [(&'static str, &'static str); 1] {
    [("HOME", env!("HOME"))]
}

#[test]
#[ignore = "it builds axum and sqlx anew, which takes minutes"]
fn the_manuals_host_runs_from_a_git_url() {
    let block = |language: &str| {
        let rest = include_str!("../../docs/web.md").split_once(&format!("```{language}\n")).unwrap().1;
        rest.split_once("```").unwrap().0.to_owned()
    };
    let (host, main) = (Folder::with(&[]), block("rust,no_run"));
    assert!(main.lines().count() < 40);
    let dependencies = block("toml").replacen("path = \"../schema-chain\"", &format!("git = \"file://{ROOT}\""), 1);
    host.write("Cargo.toml", format!("[package]\nname = 'host'\nedition = '2024'\n{dependencies}"));
    host.write("src/main.rs", main);
    let script = r#"
        cargo build --quiet
        coproc env DATABASE_URL=sqlite::memory: target/debug/host
        trap 'kill $COPROC_PID' EXIT
        read -r site <&"${COPROC[0]}"
        curl -si "$site" | grep -ic '^HTTP/1.1 503\|^retry-after'
        curl -sX POST "$site/login" -w '\n'
        curl -s "$site"
    "#;
    assert_eq!(host.shell(script, &cargo_homes()).exits(0).stdout, "2\nWelcome\nHello");
}

/// Runs the page's `sh` blocks in one shell. The lines of each `text` block must be among what they print, in order.
#[test]
fn the_tutorial_works_and_a_debug_build_warns_of_an_edited_function() {
    let blocks = |language: &'static str| {
        let fenced = include_str!("../../docs/tutorial.md").split("```").skip(1).step_by(2);
        fenced.filter_map(move |block| block.strip_prefix(language)?.strip_prefix('\n')).collect::<String>()
    };
    let add = format!("cp '{ROOT}/Cargo.lock' . && cargo add schema-chain --path '{ROOT}'");
    let folder = Folder::with(&[]);
    let script = blocks("sh").replace("cargo add schema-chain --path ../schema-chain", &add);
    let done = in_cargos_shell(&folder, &script).exits(0);
    let mut printed = done.stdout.lines();
    for line in blocks("text").lines() {
        assert!(printed.any(|own| own.trim() == line), "{line:?} is not in its place in:\n{}", done.stdout);
    }

    let in_project = |script: &str| in_cargos_shell(&folder, &format!("cd notes\n{script}"));
    in_project("cargo run -q").exits(0).never_says("warning");
    let edit = "sed -i 's/rsplit_once/split_once/' updates/3_fill_tags.rs; cargo run -q";
    in_project(edit).exits(0).says("warning: app:3 fill_tags").says("redo").says("after 0 update");
    in_project("cargo run -q -- db repair").exits(0).says("fill_tags");
    in_project("cargo run -q").exits(0).never_says("warning");
    in_project("cargo run -q -- db new later --rust; cargo run -q").exits(1).says("still blank").says("4_later.rs");
}

fn in_cargos_shell(folder: &Folder, script: &str) -> Done {
    let target = format!("{}/hosts", env!("CARGO_TARGET_TMPDIR"));
    let build = [("CARGO_TARGET_DIR", &*target), ("CARGO_NET_OFFLINE", "true"), ("CARGO_PROFILE_DEV_DEBUG", "0")];
    folder.shell(script, &[&cargo_homes()[..], &build].concat())
}

#[test]
fn each_link_in_the_manual_leads_to_a_file_and_a_heading() {
    let root = Path::new(ROOT);
    let docs = std::fs::read_dir(root.join("docs")).unwrap().map(|entry| entry.unwrap().path());
    let pages = docs.filter(|path| path.is_file()).chain([root.join("README.md"), root.join("demo/README.md")]);
    let anchor = |heading: &str| {
        let words = heading.trim_start_matches(['#', ' ']).to_lowercase().replace(' ', "-");
        words.replace(|letter: char| !letter.is_alphanumeric() && !"-_".contains(letter), "")
    };
    for page in pages {
        let text = std::fs::read_to_string(&page).unwrap();
        let links = text.split("](").skip(1).filter_map(|rest| rest.split(')').next());
        for link in links.filter(|link| !link.contains("://")) {
            let (path, section) = link.split_once('#').unwrap_or((link, ""));
            let target = if path.is_empty() { page.clone() } else { page.with_file_name(path) };
            let has_section = || {
                let text = std::fs::read_to_string(&target).unwrap();
                text.lines().any(|line| line.starts_with('#') && anchor(line) == section)
            };
            assert!(target.exists() && (section.is_empty() || has_section()), "{link} in {}", page.display());
        }
    }
}
