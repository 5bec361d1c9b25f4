//! Writes the chains that each tool compiles in, in its own layout.

use std::fs;
use std::path::Path;

fn main() {
    println!("cargo::rerun-if-changed=generated");
    let small = |n: u32| {
        format!("UPDATE counter SET n = n + 1 WHERE n = {n} AND EXISTS (SELECT 1 FROM (SELECT 1 AS one) AS always);\n")
    };
    let check = |n: u32| if n == 1 { "CREATE TABLE counter (n INTEGER);\n".to_owned() } else { small(n) };
    let apply = |n: u32| format!("CREATE TABLE t{n} (id INTEGER PRIMARY KEY, name TEXT);\n");
    chain("check10", 10, &check, false);
    chain("check10000", 10_000, &check, false);
    chain("check", 1_000, &check, true);
    chain("apply", 200, &apply, true);
}

fn chain(name: &str, length: u32, sql: &dyn Fn(u32) -> String, for_peers: bool) {
    for n in 1..=length {
        write(&format!("{name}/plain/{n}_step.sql"), &sql(n));
        if for_peers {
            write(&format!("{name}/refinery/V{n}__step.sql"), &sql(n));
            write(&format!("{name}/diesel/{n:08}_step/up.sql"), &sql(n));
        }
    }
    write(&format!("{name}/texts.rs"), &format!("&{:?}", (1..=length).map(sql).collect::<Vec<_>>()));
}

/// A file that is right already keeps its date, or each build would cause another.
fn write(path: &str, text: &str) {
    let path = Path::new("generated").join(path);
    if fs::read_to_string(&path).ok().as_deref() != Some(text) {
        fs::create_dir_all(path.parent().unwrap()).and_then(|()| fs::write(&path, text)).unwrap();
    }
}
