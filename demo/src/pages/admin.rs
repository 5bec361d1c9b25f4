//! The drift, with its repair, and the history of updates.

use axum::http::StatusCode;
use axum::response::Response;
use maud::{Markup, html};
use schema_chain::{DifferenceKind, Drift, DriftBasis, Error, Origin, Record};

use super::format::{count, duration};
use super::{fact, layout};
use crate::accounts::Account;

const TITLE: &str = "Database";

pub fn page(
    admin: &Account,
    history: &[Record],
    drift: &Result<Drift, Error>,
    failed_repair: Option<&Error>,
) -> Response {
    let state = match drift {
        Ok(drift) if drift.is_empty() => "None".to_owned(),
        Ok(drift) => count(drift.differences().len() as u64, "difference"),
        Err(_) => "Unknown".to_owned(),
    };
    let content = html! {
        h1 { (TITLE) }
        dl.facts {
            (fact("Updates applied", &history.len().to_string()))
            (fact("Last update", history.last().map_or("never", day)))
            (fact("Drift", &state))
        }
        h2 { "Changes outside the updates" }
        @if let Some(error) = failed_repair {
            pre.error role="alert" { "The repair stopped: " (error) }
        }
        @match drift {
            Ok(drift) => (differences(drift)),
            Err(error) => pre.error { (error) },
        }
        h2 { "History" }
        ol.card.rows.history { @for record in history.iter().rev() { (entry(record)) } }
    };
    let status = if failed_repair.is_some() { StatusCode::INTERNAL_SERVER_ERROR } else { StatusCode::OK };
    layout(status, TITLE, Some(admin), content)
}

fn differences(drift: &Drift) -> Markup {
    let may_be_repaired = drift.differences().iter().any(|own| own.kind() != DifferenceKind::Extra);
    html! {
        @if drift.is_empty() {
            p.lead { "The schema is as the updates have made it." }
        } @else {
            ul.card.rows.drift {
                @for difference in drift.differences() {
                    li {
                        span class={ "kind " (difference.kind()) } { (difference.kind()) }
                        code { (difference) }
                    }
                }
            }
        }
        @if drift.basis() == DriftBasis::InheritedRecord {
            p.note { "The record began with tables that were there already. Changes from before that are not known." }
        }
        @for gap in drift.unchecked() { p.note { "Not compared: " (gap) "." } }
        @if may_be_repaired {
            form.actions method="post" action="/admin/repair" {
                button { "Put back what is missing" }
                span.faint { "Nothing is dropped. Lost rows and values do not come back." }
            }
        }
    }
}

fn entry(record: &Record) -> Markup {
    html! {
        li {
            time.faint datetime=(record.applied_at()) { (record.applied_at().replace('T', " ").replace('Z', " UTC")) }
            code { (record.step()) }
            span.state {
                @if record.origin() == Origin::Ran { (duration(record.duration())) } @else { (record.origin()) }
            }
        }
    }
}

fn day(record: &Record) -> &str {
    record.applied_at().split('T').next().unwrap_or_default()
}
