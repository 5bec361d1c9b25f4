//! Other tools keep the way up and the way down in one file, with marks between them.

use std::ops::Range;

use super::cuts::Cuts;
use crate::sql::{Dialect, Words, lines};

/// The parts of a file that go up and down, each in the file's order.
#[derive(Default)]
pub(super) struct Halves {
    pub up: Half,
    pub down: Half,
    /// Play writes `;;` for a semicolon that ends no statement.
    pub doubles_semicolons: bool,
    /// Where a comment may or may not start the way down.
    pub doubt: Option<usize>,
}

#[derive(Default)]
pub(super) struct Half {
    pub parts: Vec<Range<usize>>,
    pub no_transaction: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Way {
    Up,
    Down,
}

#[derive(Clone, Copy, PartialEq)]
enum Style {
    /// goose, sql-migrate and dbmate. An empty way down is a way down.
    Annotation,
    Play,
    /// tern and MyBatis, which mark only the way down.
    Divider,
    /// node-pg-migrate's `Up Migration` and `Down Migration`, with nothing else on the line.
    Heading,
    /// The same words, and more. They may be a remark.
    Sentence,
    /// A bare `down` or `rollback`, which is no tool's that we know.
    Word,
}

#[derive(Clone, Copy)]
struct Mark {
    style: Style,
    /// `None` for a setting, such as `+goose NO TRANSACTION`.
    way: Option<Way>,
    no_transaction: bool,
}

/// Whether a line speaks to another tool, and so describes nothing.
pub(super) fn is_mark(line: &str) -> bool {
    Mark::parse(line).is_some_and(|mark| !matches!(mark.style, Style::Sentence | Style::Word))
}

impl Mark {
    fn parse(line: &str) -> Option<Self> {
        let line = line.trim_start();
        if let Some(inside) = line.trim_end().strip_prefix("/*").and_then(|rest| rest.strip_suffix("*/")) {
            let mark = Self::parse(&format!("-- {inside}")).filter(|mark| mark.way == Some(Way::Down))?;
            return Some(Self { style: Style::Word, ..mark });
        }
        let comment = line.strip_prefix("--").or_else(|| line.strip_prefix('#'))?.trim().to_ascii_lowercase();
        let mark = |style, way| Some(Self { style, way: Some(way), no_transaction: false });
        let annotation =
            ["+goose", "+migrate", "+micrate", "migrate:"].iter().find_map(|own| comment.strip_prefix(own));
        if let Some(words) = annotation.filter(|_| line.starts_with("--")) {
            return Some(Self::annotation(words.trim()));
        }
        let bare = comment.trim_matches(|character: char| character.is_whitespace() || "-=*#:".contains(character));
        let words: Vec<&str> = bare.split_whitespace().collect();
        match words[..] {
            ["!ups", ..] => mark(Style::Play, Way::Up),
            ["!downs", ..] => mark(Style::Play, Way::Down),
            ["create", "above", "/", "drop", "below"] => mark(Style::Divider, Way::Down),
            ["tern:", "disable-tx"] => Some(Self { style: Style::Divider, way: None, no_transaction: true }),
            _ if bare.starts_with("//") && line.contains("@UNDO") => mark(Style::Divider, Way::Down),
            ["up", "migration"] => mark(Style::Heading, Way::Up),
            ["down", "migration"] => mark(Style::Heading, Way::Down),
            ["up", next, ..] if next.starts_with("migration") => mark(Style::Sentence, Way::Up),
            ["down", next, ..] if next.starts_with("migration") => mark(Style::Sentence, Way::Down),
            ["down" | "+down" | "@down" | "!down" | "undo" | "@undo" | "rollback" | "revert"]
            | ["migrate", "down"]
            | ["down:", ..] => mark(Style::Word, Way::Down),
            _ => None,
        }
    }

    fn annotation(words: &str) -> Self {
        let way = match words.split_whitespace().next() {
            Some("up") => Some(Way::Up),
            Some("down") => Some(Way::Down),
            _ => None,
        };
        let no_transaction =
            ["no transaction", "notransaction", "transaction:false"].iter().any(|own| words.contains(own));
        Self { style: Style::Annotation, way, no_transaction }
    }
}

impl Halves {
    pub fn of(text: &str, dialect: Dialect) -> Self {
        let has_code = |part: Range<usize>| Words::new(&text[part], dialect).peek().is_some();
        let first_code = Words::new(text, dialect).peek().map_or(text.len(), |word| word.start);
        let follows_code = |at: usize| first_code < at;
        let mut marks: Vec<(usize, Mark)> =
            lines(text).filter_map(|(at, line)| Some((at, Mark::parse(line)?))).collect();
        let mut top_marks = marks.iter().take_while(|(at, _)| !follows_code(*at));
        let is_annotated = top_marks.any(|(at, mark)| mark.style == Style::Annotation && !has_code(0..*at));
        marks.retain(|(_, mark)| !is_annotated || mark.style == Style::Annotation);
        let cuts = Cuts::new(text, dialect);
        let may_cut = |at: usize| is_annotated || cuts.allows(at);
        let last_up = marks.iter().rfind(|(at, mark)| mark.way == Some(Way::Up) && may_cut(*at)).map(|(at, _)| *at);

        let (mut halves, mut way, mut start) = (Self::default(), Way::Up, 0);
        for &(at, mark) in &marks {
            let counts = match (mark.style, mark.way) {
                (Style::Heading, Some(Way::Down)) => last_up.is_some() || follows_code(at),
                (Style::Sentence, Some(Way::Down)) => last_up.is_some_and(|up| up > at || follows_code(at)),
                // Once a tool's own mark has begun the way down, no remark ends it.
                (Style::Sentence, Some(Way::Up)) => last_up == Some(at) && !follows_code(start),
                (Style::Word, _) => false,
                _ => true,
            };
            if !counts {
                let is_doubtful = way == Way::Up && mark.way == Some(Way::Down) && follows_code(at);
                if is_doubtful && halves.doubt.is_none() && may_cut(at) {
                    halves.doubt = Some(at);
                }
                continue;
            }
            if halves.is_unchanged_by(mark, way) || !may_cut(at) {
                continue;
            }
            if let Some(next) = mark.way.filter(|next| *next != way) {
                halves.half(way).parts.push(start..at);
                (way, start) = (next, at);
            }
            halves.half(mark.way.unwrap_or(Way::Up)).no_transaction |= mark.no_transaction;
            halves.doubles_semicolons |= mark.style == Style::Play;
        }
        halves.half(way).parts.push(start..text.len());
        halves.doubt = halves.doubt.filter(|&at| has_code(at..text.len()));
        halves.down.no_transaction |= halves.up.no_transaction;
        if !is_annotated {
            halves.down.parts.retain(|part| has_code(part.clone()));
        }
        halves
    }

    /// Of a file that is a way down by its name. All of it runs, unless it has a way up as well.
    pub fn of_way_down(text: &str, dialect: Dialect) -> Self {
        let both = Self::of(text, dialect);
        let has_way_up = lines(text).any(|(_, line)| Mark::parse(line).is_some_and(|mark| mark.way == Some(Way::Up)));
        let mut only = both.down;
        if !has_way_up || only.parts.is_empty() {
            only.parts = std::iter::once(0..text.len()).collect();
        }
        Self { up: only, doubles_semicolons: both.doubles_semicolons, ..Self::default() }
    }

    /// `way` is the one that the mark stands in.
    fn is_unchanged_by(&self, mark: Mark, way: Way) -> bool {
        let stays = mark.way.is_none_or(|next| next == way);
        let starts_doubling = mark.style == Style::Play && !self.doubles_semicolons;
        stays && !starts_doubling && !mark.no_transaction
    }

    fn half(&mut self, way: Way) -> &mut Half {
        if way == Way::Up { &mut self.up } else { &mut self.down }
    }
}

#[cfg(all(test, feature = "postgres"))]
mod tests {
    use super::*;
    use crate::engine::postgres::DIALECT;
    use crate::sql::Script;

    /// The statements of each way, and whether there is a doubt.
    fn split(text: &str) -> (String, String, bool) {
        let halves = Halves::of(text, DIALECT);
        let statements = |half: &Half| {
            let scripts = half.parts.iter().map(|part| Script { part: part.clone(), ..Script::new("", text) });
            scripts.flat_map(|script| script.statements(DIALECT)).map(|own| own.unwrap().text).collect::<String>()
        };
        (statements(&halves.up), statements(&halves.down), halves.doubt.is_some())
    }

    #[test]
    fn each_tools_way_down_is_set_apart() {
        for text in [
            "-- migrate:up\nA;\n-- migrate:down\nX;\n-- migrate:up\nB;\n-- migrate:down\nY;",
            "A;\n-- +goose Up\nB;\n-- +goose Down\nX; Y;",
            "-- Up Migration\nA; B\n-- Down Migration\nX; Y;",
            "-- down migration: undo\nX; Y;\n-- up migration: do\nA; B;",
            "A; B;\n--- Down Migration ---\nX; Y;",
            "A; B;\n---- create above / drop below ----\nX; Y;",
            "# --- !Ups\nA; B;\n# --- !Downs\nX; Y;",
            "-- // create\nA; B;\n--//@UNDO\nX;\n-- up migration made this\nY;",
        ] {
            assert_eq!(split(text), ("AB".to_owned(), "XY".to_owned(), false), "{text}");
        }
    }

    #[test]
    fn a_remark_hides_no_statement() {
        for text in [
            "-- Down migration\nA; B;",
            "-- Up migration: adds\n-- Down migration: none\nA; B;",
            "A;\n/*\n-- +goose Down\nX;\n*/\nB;",
            "A; B;\n-- down\n-- X;",
        ] {
            assert_eq!(split(text), ("AB".to_owned(), String::new(), false), "{text}");
        }
        for remark in
            ["-- Down", "-- Down migration follows", "-- ROLLBACK:", "-- DOWN: drop it", "/* Down Migration */"]
        {
            assert!(split(&format!("A;\n{remark}\nX;")).2, "{remark}");
        }
    }

    /// Reading the file up to each of them would take many minutes.
    #[test]
    fn many_marks_take_linear_time() {
        let started = std::time::Instant::now();
        for (repeated, has_way_down, has_doubt) in [
            ("-- Down\n", false, false),
            ("-- Down\nB;\n", false, true),
            ("-- Down\nB,\n", false, true),
            ("-- Down Migration\nX;\n", true, false),
            ("DO $$\n-- Down\n$$;\n", false, false),
        ] {
            let (_, down, is_doubted) = split(&format!("A;\n{}", repeated.repeat(30_000)));
            assert_eq!((!down.is_empty(), is_doubted), (has_way_down, has_doubt), "{repeated}");
        }
        assert!(started.elapsed().as_secs() < 60);
    }

    #[cfg(feature = "mysql")]
    #[test]
    fn a_remark_in_a_routine_is_no_mark_under_any_delimiter() {
        for remark in ["-- rollback", "-- Down Migration"] {
            let text = format!("DELIMITER $$\nCREATE PROCEDURE p() BEGIN\n{remark}\nROLLBACK;\nEND$$\n");
            let halves = Halves::of(&text, crate::engine::mysql::DIALECT);
            assert!(halves.doubt.is_none() && halves.down.parts.is_empty(), "{remark}");
        }
    }
}
