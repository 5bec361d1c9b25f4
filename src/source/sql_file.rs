//! From one SQL file to a step.

use std::sync::Arc;

use super::directives::Header;
use super::draft::Draft;
use super::drizzle::BREAKPOINT;
use super::halves::{Half, Halves};
use super::placeholders::{Filling, Placeholders};
use super::{Body, Code, SqlFile};
use crate::plan::{Node, Step, StepKind};
use crate::sql::{Edit, Text, lines};
use crate::{Error, Result};

impl Draft {
    /// A step as its directives and marks describe it. With no `placeholders`, `${…}` is plain text.
    pub(super) fn sql_node(
        &mut self,
        step: Step,
        place: String,
        written: Text,
        placeholders: Option<&Placeholders>,
    ) -> Result<Node<Body>> {
        let header = Header::parse(written.as_str(), &place)?;
        if !header.placement.sites.is_empty() && !step.is_task() {
            return Err(Error::in_source("only a task can be for a site")
                .at(&place)
                .remedy("name the file R__name.sql, or remove the directive"));
        }
        if header.is_compatible && step.kind != StepKind::Update {
            return Err(Error::in_source("only an update can be compatible").at(&place).remedy("remove the directive"));
        }
        if let Some((version, release)) = &header.deleted {
            self.declare_deleted(version, Some(release));
        }
        let split = if step.kind.goes_back() { Halves::of_way_down } else { Halves::of };
        let halves = split(written.as_str(), self.dialect);
        let Filling { edits, faults } = changes(written.as_str(), &halves, placeholders);
        let written = Arc::new(written);
        let text = if edits.is_empty() { Arc::clone(&written) } else { Arc::new(written.edited(&edits)) };

        let body = |half: &Half| {
            let file = |part: &std::ops::Range<usize>| SqlFile {
                name: place.clone(),
                text: Arc::clone(&text),
                part: Edit::moved(&edits, part.start)..Edit::moved(&edits, part.end),
            };
            let fault = faults.iter().find(|(at, _)| half.parts.iter().any(|part| part.contains(at)));
            Body {
                no_transaction: header.no_transaction || half.no_transaction,
                allowed: header.allowed.clone(),
                fault: fault.map(|(at, fault)| fault.copy().at(format_args!("{place}:{}", line_of(&written, *at)))),
                written: Some(Arc::clone(&written)),
                ..Body::new(Code::Sql(half.parts.iter().map(file).collect()))
            }
        };
        let down_step = || Step { kind: StepKind::Down, ..step.clone() };
        let has_down = !halves.down.parts.is_empty();
        let down = has_down.then(|| Box::new(Node::new(down_step(), place.clone(), body(&halves.down))));
        // A task runs again when a value changes. An update is the same update with any values.
        let has_values = placeholders.is_some_and(|own| !own.is_empty());
        let checksum = if step.is_task() && has_values { text.checksum() } else { written.checksum() };
        let node = Node::new(Step { description: header.description, ..step }, place.clone(), body(&halves.up));
        let mut placement = header.placement;
        if !placement.after.is_empty() || !placement.before.is_empty() {
            placement.text = text.as_str().to_owned();
        }
        Ok(Node { checksum, is_compatible: header.is_compatible, placement, releases: header.releases, down, ..node })
    }
}

/// What the file's own tool would change before the engine sees it.
fn changes<'a>(text: &str, halves: &Halves, placeholders: Option<&'a Placeholders>) -> Filling<'a> {
    let filled = placeholders
        .filter(|_| text.contains('$'))
        .and_then(|values| values.fill_for_goose(text).or_else(|| (!values.is_empty()).then(|| values.fill(text))));
    let mut filling = filled.unwrap_or_default();
    filling.faults.extend(halves.doubt.map(|at| (at, unclear_mark())));
    let ends_line =
        |at: usize| lines(&text[at + BREAKPOINT.len()..]).next().is_none_or(|(_, rest)| rest.trim().is_empty());
    let breakpoints = text.match_indices(BREAKPOINT).filter(|(at, _)| ends_line(*at));
    let doubled = if halves.doubles_semicolons { text } else { "" }.match_indices(";;");
    filling.edits.extend(breakpoints.chain(doubled).map(|(at, found)| Edit::new(at..at + found.len(), ";")));
    filling.edits.sort_by_key(Edit::start);
    filling
}

fn unclear_mark() -> Error {
    Error::in_source("the statements below this comment may be the way down")
        .remedy("if they are, write the comment as `-- Down Migration`. If they are not, reword it")
}

fn line_of(text: &Text, offset: usize) -> usize {
    lines(text.as_str()).take_while(|(start, _)| *start <= offset).count()
}
