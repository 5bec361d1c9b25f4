//! Walks every state that the machine can reach, beside a model of what the server and the journal then hold.

use std::collections::HashSet;

use super::{Action, Event, Refusal, State};
use crate::engine::Effect;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
struct Model {
    state: State,
    in_transaction: bool,
    has_savepoint: bool,
    /// The step's own COMMIT has not been carried out yet.
    owes_commit: bool,
    /// Something has taken effect that no checkpoint counts.
    has_unrecorded_effect: bool,
    has_committed_intent: bool,
    /// The statement that is under way.
    running: Option<Running>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Running {
    InTransaction,
    Announced,
    Staged,
}

const EFFECTS: [Effect; 8] = [
    Effect::Transactional,
    Effect::Session,
    Effect::SelfCommitting,
    Effect::MayCommit,
    Effect::Begin,
    Effect::Savepoint,
    Effect::Commit,
    Effect::Rollback,
];

impl Model {
    /// All that can happen next.
    fn events(self) -> Vec<Event> {
        use Event::*;
        match self.running {
            Some(Running::InTransaction) => vec![Succeeded, Failed, Rewound, Fatal],
            Some(Running::Announced) => vec![CommittedWithWitness, Committed, Failed, FailedHalfway, Fatal],
            Some(Running::Staged) => vec![Succeeded, Committed, Failed, Rewound, Fatal],
            None => {
                let others = [
                    Read,
                    Autocommit,
                    AutocommitLater,
                    Checkpoint,
                    ImplicitCommit,
                    SavepointsReleased,
                    BatchesStart,
                    BatchesEnd,
                    Fatal,
                    Abandon,
                ];
                EFFECTS.map(Write).into_iter().chain(others).collect()
            }
        }
    }

    fn after(mut self, event: Event) -> Option<Self> {
        let (state, actions) = self.state.on(event).ok()?;
        if matches!(event, Event::Committed | Event::CommittedWithWitness | Event::FailedHalfway) {
            self.has_committed_intent |= self.running == Some(Running::Staged);
            self.has_unrecorded_effect = true;
            self.in_transaction = false;
            self.has_savepoint = false;
        }
        self.in_transaction |= event == Event::Rewound;
        actions.iter().for_each(|action| self.send(*action, event));
        self.state = state;
        self.running = match event {
            Event::Write(Effect::SelfCommitting) => Some(Running::Announced),
            Event::Write(Effect::MayCommit) => Some(Running::Staged),
            Event::Read | Event::Write(_) => Some(Running::InTransaction),
            _ => None,
        };
        Some(self)
    }

    fn send(&mut self, action: Action, event: Event) {
        assert_eq!(
            self.in_transaction,
            !matches!(action, Action::Begin | Action::BeginForIntent),
            "{action:?} on {event:?} in {self:?}"
        );
        match action {
            Action::Begin | Action::BeginForIntent => self.in_transaction = true,
            Action::Checkpoint | Action::Announce => {
                *self = Self { has_committed_intent: action == Action::Announce, ..Self::default() };
            }
            Action::OpenBlock => self.has_savepoint = true,
            Action::CloseBlock => self.owes_commit = true,
            Action::RollBackBlock => assert!(self.has_savepoint && !self.owes_commit, "{self:?}"),
            Action::Stage => {}
        }
    }
}

/// Each step that can be taken: where from, by which event, and where to.
fn transitions() -> Vec<(Model, Event, Model)> {
    let mut seen = HashSet::from([Model::default()]);
    let mut unvisited = vec![Model::default()];
    let mut all = Vec::new();
    while let Some(from) = unvisited.pop() {
        for event in from.events() {
            let Some(to) = from.after(event) else { continue };
            all.push((from, event, to));
            if seen.insert(to) {
                unvisited.push(to);
            }
        }
    }
    all
}

#[test]
fn every_phase_and_scope_is_reached() {
    let states: Vec<State> = transitions().iter().map(|(_, _, to)| to.state).collect();
    assert_eq!(states.iter().map(|state| state.phase).collect::<HashSet<_>>().len(), 8);
    assert_eq!(states.iter().map(|state| state.scope).collect::<HashSet<_>>().len(), 7);
}

#[test]
fn a_crash_anywhere_finds_a_checkpoint_or_an_intent_for_all_that_took_effect() {
    for (_, _, to) in transitions() {
        let is_at_risk = to.has_unrecorded_effect || to.running == Some(Running::Announced);
        assert!(!is_at_risk || to.has_committed_intent, "{to:?}");
    }
}

#[test]
fn no_statement_runs_while_an_earlier_one_is_unrecorded() {
    for (_, _, to) in transitions().into_iter().filter(|(_, _, to)| to.running.is_some()) {
        assert!(!to.has_unrecorded_effect, "{to:?}");
    }
}

#[test]
fn only_a_self_committing_statement_runs_outside_a_transaction() {
    for (_, event, to) in transitions() {
        match event {
            Event::Write(Effect::SelfCommitting) => assert!(!to.in_transaction, "{to:?}"),
            Event::Write(Effect::Rollback) => {}
            Event::Read | Event::Write(_) => assert!(to.in_transaction, "{to:?}"),
            _ => {}
        }
    }
}

#[test]
fn a_steps_own_commit_is_made_before_it_writes_again_or_is_abandoned() {
    for (from, event, to) in transitions() {
        let is_lost = from.state.on(Event::Read) == Err(Refusal::Aborted);
        if matches!(event, Event::Write(Effect::Transactional | Effect::MayCommit) | Event::Abandon) && !is_lost {
            assert!(!to.owes_commit, "{from:?}");
        }
    }
}

#[test]
fn no_statement_commits_inside_a_batch() {
    for (from, event, _) in transitions().into_iter().filter(|(from, ..)| from.state.is_in_batch()) {
        if matches!(event, Event::Read | Event::Write(_) | Event::Autocommit) {
            let (_, actions) = from.state.on(event).unwrap();
            assert!(actions.iter().all(|action| [Action::Begin, Action::Stage].contains(action)), "{from:?}");
        }
    }
}

#[test]
fn nothing_is_sent_after_a_fatal_error() {
    for (_, _, to) in transitions().into_iter().filter(|(_, event, _)| *event == Event::Fatal) {
        for event in to.events() {
            assert!(to.state.on(event).map_or(true, |(_, actions)| actions.is_empty()), "{event:?}");
        }
    }
}

#[test]
fn plain_statements_share_one_transaction_and_write_no_checkpoint() {
    let events = [Event::Read, Event::Succeeded, Event::Write(Effect::Transactional), Event::Succeeded].repeat(2);
    let mut state = State::default();
    let mut sent = Vec::new();
    for event in events {
        let (next, actions) = state.on(event).unwrap();
        state = next;
        sent.extend(actions);
    }
    assert_eq!(sent, [Action::Begin]);
}
