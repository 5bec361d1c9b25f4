//! What a file is, by its path in the folder.

use crate::Engine;
use crate::plan::Order;

/// What a file named `U1__name.sql` is. Flyway and refinery disagree, and a wrong guess would destroy data.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum UFiles {
    /// The way back from `V1__name.sql`, as in Flyway.
    Undo,
    /// An update that may run after higher versions have, as in refinery.
    Unordered,
}

#[derive(Clone, Debug, PartialEq)]
pub(super) struct Named<'a> {
    pub role: Role,
    /// Empty unless it is an update or the way back from one.
    pub version: String,
    pub name: &'a str,
    pub order: Order,
    /// The one engine that it is for.
    pub engine: Option<Engine>,
    /// Its folder says so, not its own name.
    pub in_engine_folder: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Role {
    Update,
    Down,
    /// `U1__name.sql`.
    Ambiguous,
    Task,
    Xml,
    Install,
    Uninstall,
    /// A SQL file with no version.
    Unversioned,
    /// A SQL file in a subfolder that no layout has.
    Stray,
}

/// `None` for a file that is none of our business.
pub(super) fn parse(path: &str) -> Option<Named<'_>> {
    let (mut folders, file) =
        path.rsplit_once('/').map_or((Vec::new(), path), |(folders, file)| (folders.split('/').collect(), file));
    // A Joomla extension's `sql` folder has its install scripts beside `updates/mysql`.
    if matches!(folders[..], ["updates", engine] if Engine::from_word(engine).is_some()) {
        folders.remove(0);
    }
    let folder_engine = folders.first().and_then(|first| Engine::from_word(first));
    folders.drain(..usize::from(folder_engine.is_some()));
    let mut named = Named {
        role: Role::Stray,
        version: String::new(),
        name: "",
        order: Order::Parts,
        engine: folder_engine,
        in_engine_folder: folder_engine.is_some(),
    };

    if let Some(name) = strip_ending(file, "xml") {
        return folders.is_empty().then_some(Named { role: Role::Xml, name, ..named });
    }
    let mut stem = strip_ending(file, "sql")?;
    let mut role = Role::Update;
    while let Some((rest, mark)) = stem.rsplit_once('.') {
        match Engine::from_word(mark) {
            Some(engine) => (named.engine, named.in_engine_folder) = (Some(engine), false),
            None if mark.eq_ignore_ascii_case("down") => role = Role::Down,
            // Joomla's `install.mysql.utf8.sql`.
            None if ["up", "utf8"].iter().any(|word| mark.eq_ignore_ascii_case(word)) => {}
            None => break,
        }
        stem = rest;
    }

    let is = |word: &str| stem.eq_ignore_ascii_case(word);
    Some(match (flyway(stem), &folders[..]) {
        // Flyway and refinery look into every subfolder.
        (Some((own_role, version, name)), _) => {
            Named { role: if own_role == Role::Update { role } else { own_role }, version, name, ..named }
        }
        (None, []) if is("install") => Named { role: Role::Install, name: "install", ..named },
        (None, []) if is("uninstall") => Named { role: Role::Uninstall, name: "uninstall", ..named },
        (None, []) => match versioned(stem) {
            Some((version, name)) => Named { role, version: version.to_owned(), name, ..named },
            None => Named { role: Role::Unversioned, ..named },
        },
        (None, [folder]) if is("up") || is("down") => {
            let role = if is("up") { Role::Update } else { Role::Down };
            match (diesel(folder), versioned(folder)) {
                (Some((version, name)), _) => {
                    Named { role, version: version.to_owned(), name, order: Order::Text, ..named }
                }
                (None, Some((version, name))) => Named { role, version: version.to_owned(), name, ..named },
                (None, None) => Named { role: Role::Unversioned, ..named },
            }
        }
        _ => named,
    })
}

fn strip_ending<'a>(file: &'a str, ending: &str) -> Option<&'a str> {
    file.rsplit_once('.').filter(|(_, found)| found.eq_ignore_ascii_case(ending)).map(|(stem, _)| stem)
}

/// `V1_1__name`, `U1__name` and `R__name`.
fn flyway(stem: &str) -> Option<(Role, String, &str)> {
    let (head, name) = stem.split_once("__").unwrap_or((stem, ""));
    let (letter, version) = head.split_at_checked(1)?;
    let is_version =
        version.split(['.', '_']).all(|part| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_digit()));
    match letter {
        "R" | "r" if version.is_empty() && !name.is_empty() => Some((Role::Task, String::new(), name)),
        "V" | "v" if is_version => Some((Role::Update, version.replace('_', "."), name)),
        "U" | "u" if is_version => Some((Role::Ambiguous, version.replace('_', "."), name)),
        _ => None,
    }
}

/// `2024-01-02-030405_name`.
fn diesel(folder: &str) -> Option<(&str, &str)> {
    let (version, name) = folder.split_once('_')?;
    let is_version = version.starts_with(|first: char| first.is_ascii_digit())
        && version.bytes().all(|byte| byte.is_ascii_digit() || byte == b'-');
    is_version.then_some((version, name))
}

/// `42_name`, `042-name`, `1.2.0-beta1`, `1.2_name` and `2024-01-02_name`.
fn versioned(stem: &str) -> Option<(&str, &str)> {
    let digits = stem.bytes().take_while(u8::is_ascii_digit).count();
    let (head, name) = stem.split_once(['_', ' ']).unwrap_or((stem, ""));
    match &stem.as_bytes()[digits..] {
        _ if digits == 0 => None,
        [b'.', b'0'..=b'9', ..] => Some((head, name)),
        [b'-', b'0'..=b'9', b'0'..=b'9', b'-', b'0'..=b'9', b'0'..=b'9', ..] if digits == 4 => {
            let (date, name) =
                stem.split_at(stem.bytes().take_while(|byte| byte.is_ascii_digit() || *byte == b'-').count());
            Some((date.trim_end_matches('-'), name.trim_start_matches(['_', ' ', '.'])))
        }
        [] | [b'_' | b'-' | b' ' | b'.', ..] => {
            Some((&stem[..digits], stem[digits..].trim_start_matches(['_', '-', ' ', '.'])))
        }
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_layout_is_read() {
        let expected = [
            ("42_add_tags.sql", Role::Update, "42", "add_tags"),
            ("042-2fa.SQL", Role::Update, "042", "2fa"),
            ("7_x.down.postgres.sql", Role::Down, "7", "x"),
            ("mysql/4.0.0-2018-03-05.sql", Role::Update, "4.0.0-2018-03-05", ""),
            ("2024-01-02-add-users.sql", Role::Update, "2024-01-02", "add-users"),
            ("2019/V1_1__a__b.sql", Role::Update, "1.1", "a__b"),
            ("U3__undo.sql", Role::Ambiguous, "3", "undo"),
            ("R__seed.sql", Role::Task, "", "seed"),
            ("2024-01-02-030405_a/up.sql", Role::Update, "2024-01-02-030405", "a"),
            ("01-add_users/down.sql", Role::Down, "01", "add_users"),
            ("install.mysql.utf8.sql", Role::Install, "", "install"),
            ("2fa.sql", Role::Unversioned, "", ""),
            ("old/1_a.sql", Role::Stray, "", ""),
        ];
        for (path, role, version, name) in expected {
            let named = parse(path).unwrap();
            assert_eq!((named.role, named.version.as_str(), named.name), (role, version, name), "{path}");
        }
        assert_eq!(parse("1_a.sql.bak"), None);
    }
}
