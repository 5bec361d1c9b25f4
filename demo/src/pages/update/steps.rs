//! The entries of a list of steps.

use maud::{Markup, html};
use schema_chain::{Record, Step};

use crate::pages::format::duration;
use crate::update::CurrentStep;

pub fn done(records: &[Record]) -> Markup {
    html! { @for record in records { (entry(record.step(), "done", &duration(record.duration()))) } }
}

pub fn running(current: &CurrentStep) -> Markup {
    entry(&current.step, "running", &format!("running for {}", duration(current.started.elapsed())))
}

pub fn pending(steps: &[Step]) -> Markup {
    html! { @for step in steps { (entry(step, "pending", "pending")) } }
}

fn entry(step: &Step, class: &str, state: &str) -> Markup {
    html! {
        li class=(class) {
            div {
                p { (step.description()) }
                code.faint { (step) }
            }
            span.state { (state) }
        }
    }
}
