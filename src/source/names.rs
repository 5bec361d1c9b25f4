//! What a file is, by its path in the folder.

use super::audience::Audience;
use super::callbacks::Callback;
use super::unread::may_be_code;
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
    /// Empty unless it is, or may be, an update or the way back from one.
    pub version: String,
    pub name: &'a str,
    pub order: Order,
    pub audience: Audience,
    /// Its folder says so, not its own name.
    pub in_engine_folder: bool,
    /// Flyway would read it.
    pub is_flyway: bool,
    /// `NAME.autocommit.up.sql`.
    pub no_transaction: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Role {
    Update,
    Down,
    /// `U1__name.sql`.
    Ambiguous,
    /// `B5__name.sql`, which stands for all up to 5.
    Baseline,
    Task,
    Callback(Callback),
    Xml,
    Install,
    Uninstall,
    /// A SQL file with no version.
    Unversioned,
    /// A SQL file in a subfolder that no layout has.
    Stray,
    /// It has a version, or its folder has, but it is no file that we can run.
    Unread,
}

/// `None` for a file that is none of our business.
pub(super) fn parse(path: &str) -> Option<Named<'_>> {
    let (mut folders, file) =
        path.rsplit_once('/').map_or((Vec::new(), path), |(folders, file)| (folders.split('/').collect(), file));
    // A Joomla extension's `sql` folder has its install scripts beside `updates/mysql`.
    if matches!(folders[..], ["updates", engine] if Audience::named(engine).is_some()) {
        folders.remove(0);
    }
    let folder_audience = folders.first().and_then(|first| Audience::named(first));
    folders.drain(..usize::from(folder_audience.is_some()));
    let mut named = Named {
        role: Role::Stray,
        version: String::new(),
        name: "",
        order: Order::Parts,
        audience: folder_audience.unwrap_or(Audience::Any),
        in_engine_folder: folder_audience.is_some(),
        is_flyway: false,
        no_transaction: false,
    };

    if let Some(name) = strip_ending(file, "xml") {
        let version = version_of_code(file, &folders).unwrap_or_default();
        return folders.is_empty().then_some(Named { role: Role::Xml, version, name, ..named });
    }
    let Some(stem) = strip_ending(file, "sql") else {
        let version = version_of_code(file, &folders)
            .filter(|_| may_be_code(file) || (folders.is_empty() && strip_ending(file, "json").is_some()))?;
        return Some(Named { role: Role::Unread, version, is_flyway: file.contains("__"), ..named });
    };
    let (stem, role) = named.take_marks(stem);
    let is = |word: &str| stem.eq_ignore_ascii_case(word);
    // Flyway and refinery look into every subfolder.
    if let Some((own_role, version, name)) = flyway(stem) {
        let role = if own_role == Role::Update { role } else { own_role };
        return Some(Named { role, version, name, is_flyway: true, ..named });
    }
    if let Some(callback) = Callback::named(stem) {
        return Some(Named { role: Role::Callback(callback), name: stem, is_flyway: true, ..named });
    }
    let of_version = |role, found: Option<(&str, _)>, named| match found {
        Some((version, name)) => Named { role, version: version.to_owned(), name, ..named },
        None => Named { role: Role::Unversioned, ..named },
    };
    Some(match folders[..] {
        [] if is("install") => Named { role: Role::Install, name: "install", ..named },
        [] if is("uninstall") => Named { role: Role::Uninstall, name: "uninstall", ..named },
        [] => of_version(role, versioned(stem), named),
        [folder] if is("migration") => Named { role, version: folder.to_owned(), order: Order::Name, ..named },
        [folder] if is("up") || is("down") => {
            let role = if is("up") { Role::Update } else { Role::Down };
            match diesel(folder) {
                Some(found) => of_version(role, Some(found), Named { order: Order::Text, ..named }),
                None => of_version(role, versioned(folder), named),
            }
        }
        [folder, ..] if versioned(folder).is_some() => of_version(Role::Unread, versioned(folder), named),
        _ => named,
    })
}

impl Named<'_> {
    /// Takes in the words before the ending, as in `NAME.postgres.down.sql`. Gives what is left, and the way.
    fn take_marks<'s>(&mut self, mut stem: &'s str) -> (&'s str, Role) {
        let mut role = Role::Update;
        while let Some((rest, mark)) = stem.rsplit_once('.') {
            match (Audience::named(mark), mark.to_ascii_lowercase().as_str()) {
                (Some(audience), _) => (self.audience, self.in_engine_folder) = (audience, false),
                (None, "down") => role = Role::Down,
                (None, "autocommit") => self.no_transaction = true,
                // Joomla's `install.mysql.utf8.sql`.
                (None, "up" | "utf8") => {}
                (None, _) => break,
            }
            stem = rest;
        }
        (stem, role)
    }
}

/// The version in the name of a file that is not SQL, or in that of its folder. Flyway's tasks have an empty one.
fn version_of_code(file: &str, folders: &[&str]) -> Option<String> {
    let stem = file.rsplit_once('.').map_or(file, |(stem, _)| stem);
    // sea-orm's `m20220101_000001_name.rs`.
    let digits: String = stem.chars().take(16).filter(char::is_ascii_digit).collect();
    match flyway(stem).filter(|_| stem.contains("__")) {
        Some((_, version, _)) => Some(version),
        None if Callback::named(stem).is_some_and(|own| own != Callback::Unrelated) => Some(String::new()),
        None if stem.starts_with('m') && digits.len() == 14 => Some(digits),
        None => versioned(folders.first().unwrap_or(&stem)).map(|(version, _)| version.to_owned()),
    }
}

fn strip_ending<'a>(file: &'a str, ending: &str) -> Option<&'a str> {
    file.rsplit_once('.').filter(|(_, found)| found.eq_ignore_ascii_case(ending)).map(|(stem, _)| stem)
}

/// `V1_1__name`, `V1.name`, `U1__name`, `B1__name` and `R__name`.
fn flyway(stem: &str) -> Option<(Role, String, &str)> {
    let before_word = |(at, _): &(usize, &str)| stem[at + 1..].starts_with(char::is_alphabetic);
    let dotted = || stem.match_indices('.').find(before_word).map(|(at, _)| (&stem[..at], &stem[at + 1..]));
    let (head, name) = stem.split_once("__").or_else(dotted).unwrap_or((stem, ""));
    let (letter, version) = head.trim_end_matches('.').split_at_checked(1)?;
    let is_version =
        version.split(['.', '_']).all(|part| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_digit()));
    let role = match letter {
        "R" | "r" if version.is_empty() && stem.contains("__") && !name.is_empty() => Role::Task,
        "V" | "v" if is_version => Role::Update,
        "U" | "u" if is_version => Role::Ambiguous,
        "B" if is_version && stem.contains("__") => Role::Baseline,
        _ => return None,
    };
    Some((role, version.replace('_', "."), name))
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
            ("V2.0.__a.sql", Role::Update, "2.0", "a"),
            ("V2.1.add_users.sql", Role::Update, "2.1", "add_users"),
            ("3.add_users.sql", Role::Update, "3", "add_users"),
            ("B5__all.sql", Role::Baseline, "5", "all"),
            ("01_init/migration.sql", Role::Update, "01_init", ""),
            ("m20220101_000001_a.rs", Role::Unread, "20220101000001", ""),
            ("R__views.java", Role::Unread, "", ""),
            ("4_fill.go", Role::Unread, "4", ""),
            ("java/V4_1__Fill.java", Role::Unread, "4.1", ""),
            ("4_fill/forward.sql", Role::Unread, "4", "fill"),
            ("2fa.sql", Role::Unversioned, "", ""),
            ("old/1_a.sql", Role::Stray, "", ""),
        ];
        for (path, role, version, name) in expected {
            let named = parse(path).unwrap();
            assert_eq!((named.role, named.version.as_str(), named.name), (role, version, name), "{path}");
        }
        for path in ["1_a.sql.bak", "1_a.sql~", "1_notes.md", "meta/0001_snapshot.json", "mod.rs"] {
            assert_eq!(parse(path), None, "{path}");
        }
    }
}
