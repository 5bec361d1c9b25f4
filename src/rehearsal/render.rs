//! A rehearsal as text and as HTML.

use std::fmt;

use super::{Rehearsal, RehearsedStatement, RehearsedStep, TableRows};
use crate::release::escape_html;
use crate::wording::{count, duration};

impl Rehearsal {
    /// A fragment for a page, with everything escaped: a `<section class="rehearsal passed">` or `"rehearsal failed"`.
    /// The rows of tables that lose any have the class `loss`.
    pub fn to_html(&self) -> String {
        let class = if self.passed() { "passed" } else { "failed" };
        let mut html = format!("<section class=\"rehearsal {class}\">\n<p>{}</p>\n", self.verdict());
        html.extend(self.failure.iter().map(|error| format!("<pre>{}</pre>\n", escape_html(&error.to_string()))));
        if !self.tables.is_empty() {
            html += "<table>\n<tr><th>Table</th><th>Rows before</th><th>Rows after</th><th>Change</th></tr>\n";
            html.extend(self.tables.iter().map(TableRows::to_html));
            html += "</table>\n";
        }
        html.extend(self.steps.iter().map(RehearsedStep::to_html));
        html.extend(self.notes.iter().map(|note| format!("<p class=\"note\">{}</p>\n", escape_html(note))));
        html + "</section>\n"
    }

    /// Holds no text of the user's.
    pub(crate) fn verdict(&self) -> String {
        let steps = self.steps.len();
        let verdict = match (self.passed(), steps) {
            (true, 0) => return "Nothing is pending, so nothing was rehearsed.".to_owned(),
            (true, _) => {
                let time = duration(self.steps.iter().map(|step| step.duration).sum());
                format!("The rehearsal passed: {} in {time}", count(steps, "step"))
            }
            (false, _) => "The rehearsal failed".to_owned(),
        };
        let with_losses = self.tables.iter().filter(|table| table.lost() > 0);
        let (kept, gone): (Vec<_>, Vec<_>) = with_losses.partition(|table| table.after.is_some());
        let sentence = |tables: &[_], what: &str| {
            (!tables.is_empty()).then(|| format!(" {} {what}.", count(tables.len(), "table")))
        };
        let losses = [sentence(&kept, "would lose rows"), sentence(&gone, "with rows would be dropped or renamed")];
        let losses: String = losses.into_iter().flatten().collect();
        format!("{verdict}, on a copy that took {} to make.{losses}", duration(self.copying_time))
    }
}

impl fmt::Display for Rehearsal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{}", self.verdict())?;
        if let Some(error) = &self.failure {
            writeln!(f, "\n{error}")?;
        }
        if !self.tables.is_empty() {
            let width = self.tables.iter().map(|table| table.name.chars().count()).max().unwrap_or(0).max(5);
            writeln!(f, "\n{:width$}  {:>11}  {:>11}", "Table", "Rows before", "Rows after")?;
            for [name, before, after, change] in self.tables.iter().map(TableRows::cells) {
                writeln!(f, "{}", format!("{name:width$}  {before:>11}  {after:>11}  {change}").trim_end())?;
            }
        }
        for step in &self.steps {
            writeln!(f, "\n{}", step.title())?;
            for statement in &step.statements {
                writeln!(f, "  {}\n    {}", statement.title(), statement.sql)?;
                statement.warning.iter().try_for_each(|text| writeln!(f, "    the server warns: {text}"))?;
            }
            step.rest().iter().try_for_each(|rest| writeln!(f, "  {rest}"))?;
        }
        self.notes.iter().try_for_each(|note| writeln!(f, "\n{note}"))
    }
}

impl TableRows {
    fn cells(&self) -> [String; 4] {
        let number = |rows: Option<u64>| rows.map_or("-".to_owned(), |rows| rows.to_string());
        let change = match (self.before, self.after) {
            (None, _) => "new".to_owned(),
            (_, None) => "dropped or renamed".to_owned(),
            (Some(before), Some(after)) if after < before => format!("loses {}", before - after),
            (Some(before), Some(after)) if after > before => format!("gains {}", after - before),
            _ => String::new(),
        };
        [self.name.clone(), number(self.before), number(self.after), change]
    }

    fn to_html(&self) -> String {
        let cells: String = self.cells().iter().map(|cell| format!("<td>{}</td>", escape_html(cell))).collect();
        format!("<tr{}>{cells}</tr>\n", if self.lost() > 0 { " class=\"loss\"" } else { "" })
    }
}

impl RehearsedStep {
    fn title(&self) -> String {
        format!("{}: {}", self.step, duration(self.duration))
    }

    fn rest(&self) -> Option<String> {
        (self.unlisted > 0).then(|| format!("and {} more", self.unlisted))
    }

    fn to_html(&self) -> String {
        let mut html = format!("<details>\n<summary>{}</summary>\n<ol>\n", escape_html(&self.title()));
        for statement in &self.statements {
            html += &format!("<li>{}<br><code>{}</code>", escape_html(&statement.title()), escape_html(&statement.sql));
            html.extend(statement.warning.iter().map(|text| format!("<br>The server warns: {}", escape_html(text))));
            html += "</li>\n";
        }
        html.extend(self.rest().map(|rest| format!("<li>{rest}</li>\n")));
        html + "</ol>\n</details>\n"
    }
}

impl RehearsedStatement {
    fn title(&self) -> String {
        let times = (self.times > 1).then(|| format!("{} times", self.times));
        let rows = (self.rows_changed > 0).then(|| count(self.rows_changed, "row"));
        let facts: Vec<String> = [times, Some(duration(self.duration)), rows].into_iter().flatten().collect();
        format!("{}: {}", self.place, facts.join(", "))
    }
}
