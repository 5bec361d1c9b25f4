//! schema-chain, its peers and the bare drivers, in one run. `bench/run` builds and starts it.

mod build_cost;
mod chains;
mod contenders;
mod large;
mod loops;
mod pools;
mod rehearsal;
mod results;
mod servers;
mod verifying;

use bench::database::{ENGINES, Site};
use results::Contest;
use schema_chain::Updater;

/// A name, whether client and server share one core, and the measurement.
type Work = (&'static str, bool, fn(&Site) -> Vec<Contest>);

/// Short timings vary threefold unless they are pinned.
const WORKS: [Work; 9] = [
    ("check", true, chains::check),
    ("pool", true, pools::pool),
    ("first", true, chains::first_check),
    ("apply", false, chains::apply),
    ("loop", true, loops::loops),
    ("file", false, large::file),
    ("schema", false, large::schema),
    ("verify", false, verifying::verify),
    ("rehearsal", false, rehearsal::rehearsal),
];

fn main() {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    match arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["first-check", tool, url] => {
            let mut call = contenders::connect(tool, url, "check");
            println!("{}", chains::seconds(&mut call));
        }
        ["apply-folder", folder, url] => {
            Updater::new().only_chains(["app"]).dir(folder).ensure_current(url).unwrap();
            println!("{} {}", large::peak_memory(), large::processor_seconds());
        }
        ["rehearse", folder, url, scratch] => {
            rehearsal::rehearse(folder, url, scratch);
            println!("{}", large::peak_memory());
        }
        ["--json", path, ref chosen @ ..] | [ref chosen @ .., "--json", path] => {
            let contests: Vec<_> = measure(chosen).iter().map(Contest::to_json).collect();
            std::fs::write(path, format!("{:#}\n", serde_json::Value::from(contests))).unwrap();
        }
        ref chosen => drop(measure(chosen)),
    }
}

/// `chosen` may name works and engines. Where it names none of a kind, all are meant.
fn measure(chosen: &[&str]) -> Vec<Contest> {
    let (works, engines) = (
        WORKS.map(|(name, ..)| name.to_owned()).into_iter().chain(["build".to_owned()]).collect::<Vec<_>>(),
        ENGINES.map(|engine| engine.to_string()),
    );
    if !chosen.iter().all(|word| works.iter().chain(&engines).any(|known| known == word)) {
        eprintln!("usage: bench/run [--json FILE] [{}] [{}]", works.join("] ["), engines.join("] ["));
        std::process::exit(2);
    }
    let is_wanted = |name: &str, kind: &[String]| {
        chosen.contains(&name) || !kind.iter().any(|other| chosen.contains(&other.as_str()))
    };
    println!("Each line: median, quartiles, ratio to the first line, samples.");
    let mut all = Vec::new();
    for (_, is_pinned, work) in WORKS.into_iter().filter(|(name, ..)| is_wanted(name, &works)) {
        servers::pin(is_pinned);
        for engine in ENGINES.into_iter().filter(|engine| is_wanted(&engine.to_string(), &engines)) {
            all.extend(work(&servers::Server::start(engine).site).into_iter().inspect(Contest::print));
        }
    }
    if is_wanted("build", &works) {
        servers::pin(false);
        all.extend(build_cost::build_cost().into_iter().inspect(Contest::print));
    }
    all
}
