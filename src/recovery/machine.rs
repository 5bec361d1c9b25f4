//! When a step's transaction begins and commits, as a state machine over plain values.
//!
//! `docs/recovery.md` draws it. Nothing here touches a database: [`State::on`] says what to send, and
//! `committer.rs` sends it.

use crate::engine::Effect;
use crate::value::stored::stored;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(super) struct State {
    phase: Phase,
    scope: Scope,
}

/// How the database stands to the journal.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
enum Phase {
    /// No transaction is open, and the journal accounts for all that took effect.
    #[default]
    Idle,
    /// A transaction is open. A rollback leads back to the last checkpoint.
    Open,
    /// As `Open`, but the step has asked for a commit. Its next checkpoint or its end will do.
    CommitDue,
    /// An intent is committed, and its statement is running outside any transaction of ours.
    Announced,
    /// An intent is written but not committed, and its statement is running. It is found only if that commits.
    Staged,
    /// An announced statement has run. Until the next checkpoint, only the catalog shows that.
    Witnessed,
    /// A statement has failed after part of it took effect. Its intent stays unless the step goes on.
    InDoubt,
    /// The transaction is lost. Nothing more runs, even if the step ignores the error.
    Aborted,
}

/// What the step's statements are inside of.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(super) enum Scope {
    #[default]
    Step,
    /// The step's own SAVEPOINT with no BEGIN, which on SQLite stands for one.
    Savepoints,
    /// The step's own BEGIN, with no statement since.
    EmptyBlock,
    /// The step's own BEGIN, for which a savepoint stands. So a COMMIT at its end can be the one that records it.
    Block,
    /// The same, but we have had to commit a part of it, so it cannot be rolled back.
    SplitBlock,
    /// The same, but the engine has ended it, as MySQL does at DDL. Its ROLLBACK undoes nothing.
    EndedBlock,
    /// A backfill's batch, which is one transaction.
    Batch,
}

stored!(
    enum Scope {
        Step,
        Savepoints,
        EmptyBlock,
        Block,
        SplitBlock,
        EndedBlock,
        Batch,
    }
);

impl Scope {
    fn is_block(self) -> bool {
        matches!(self, Self::EmptyBlock | Self::Block | Self::SplitBlock)
    }

    /// After a commit of ours.
    fn split(self) -> Self {
        match self {
            Self::Block => Self::SplitBlock,
            Self::Savepoints => Self::Step,
            other => other,
        }
    }

    /// After a commit that the engine's own client would have seen as well.
    fn ended(self) -> Self {
        if self.is_block() { Self::EndedBlock } else { self.split() }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Event {
    /// A query or a look at the catalog is about to run.
    Read,
    /// Any other statement is about to run.
    Write(Effect),
    /// It has run, and a rollback would undo it.
    Succeeded,
    /// It has committed, and the catalog will go on showing that.
    CommittedWithWitness,
    /// It has committed, and nothing but a checkpoint can show that.
    Committed,
    /// It has failed, and left nothing.
    Failed,
    /// It has failed, and may have left something that no rollback undoes.
    FailedHalfway,
    /// An error has ended the transaction.
    Fatal,
    /// The step commits as it goes, unless it is inside a block or a batch.
    Autocommit,
    /// The same, but the next write or the section's end will do.
    AutocommitLater,
    /// All so far must be committed now.
    Checkpoint,
    /// The statement that comes next ends the step's own transaction, as MySQL's DDL does.
    ImplicitCommit,
    /// The step has released the SAVEPOINT that stood for its BEGIN.
    SavepointsReleased,
    BatchesStart,
    BatchesEnd,
    /// The transaction was rolled back from outside the machine.
    RolledBack,
    /// It was rolled back, and made again up to the statement that failed.
    Rewound,
    /// The step has failed.
    Abandon,
}

/// What to send, in order.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Action {
    Begin,
    /// The same, for a transaction that will hold nothing but [`Action::Announce`].
    BeginForIntent,
    /// Commit, with the step's progress.
    Checkpoint,
    /// The same, with the intent to run the statement.
    Announce,
    /// Write that intent, and do not commit.
    Stage,
    OpenBlock,
    CloseBlock,
    RollBackBlock,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Refusal {
    Aborted,
    EndsBatch,
    RollbackWithoutBegin,
    RollbackAfterCommit,
}

type Transition = Result<(State, Vec<Action>), Refusal>;

impl State {
    /// Of a step that goes on from a checkpoint.
    pub fn resumed(scope: Scope) -> Self {
        Self { phase: Phase::Idle, scope }
    }

    /// What a run that resumes is inside of, if it finds what `action` writes. `None` stands for the step alone.
    pub fn scope_for(self, action: Action) -> Option<Scope> {
        let scope = if action == Action::Stage { self.scope.ended() } else { self.scope.split() };
        Some(scope).filter(|scope| !matches!(scope, Scope::Step | Scope::Batch))
    }

    /// The next state, and what to send to get there.
    pub fn on(self, event: Event) -> Transition {
        match event {
            Event::Fatal => Ok(Plan::from(self).then(Phase::Aborted, &[]).done()),
            Event::Abandon => Ok(Plan::from(self).abandon().done()),
            _ if self.phase == Phase::Aborted => Err(Refusal::Aborted),
            _ => Plan::from(self).on(event).map(Plan::done),
        }
    }

    pub fn is_open(self) -> bool {
        matches!(self.phase, Phase::Open | Phase::CommitDue)
    }

    /// Whether a rollback would lead back to the last checkpoint.
    pub fn can_roll_back(self) -> bool {
        self.is_open() || self.phase == Phase::Idle
    }

    pub fn has_pending_checkpoint(self) -> bool {
        matches!(self.phase, Phase::CommitDue | Phase::Witnessed | Phase::InDoubt)
    }

    /// Whether all is committed, and only the catalog shows the last statement.
    pub fn is_witnessed(self) -> bool {
        self.phase == Phase::Witnessed
    }

    pub fn is_in_batch(self) -> bool {
        self.scope == Scope::Batch
    }

    pub fn is_in_block(self) -> bool {
        self.scope.is_block()
    }

    pub fn is_in_savepoints(self) -> bool {
        self.scope == Scope::Savepoints
    }

    /// Whether statements have run since the step's own BEGIN, which the engine's own client would roll back now.
    pub fn lacks_commit(self) -> bool {
        matches!(self.scope, Scope::Block | Scope::SplitBlock)
    }

    /// Whether [`Event::Autocommit`] would be obeyed.
    pub fn may_autocommit(self) -> bool {
        matches!(self.scope, Scope::Step | Scope::EndedBlock)
    }
}

/// A transition that is being put together.
struct Plan {
    state: State,
    actions: Vec<Action>,
}

impl From<State> for Plan {
    fn from(state: State) -> Self {
        Self { state, actions: Vec::new() }
    }
}

impl Plan {
    fn on(self, event: Event) -> Result<Self, Refusal> {
        let State { phase, scope } = self.state;
        Ok(match (event, phase) {
            (Event::Read, Phase::CommitDue) => self,
            (Event::Read, _) => self.ready(),
            (Event::Write(effect), _) => return self.write(effect),

            (Event::Succeeded | Event::Failed, Phase::Staged) => self.then(Phase::Open, &[]),
            (Event::Failed, Phase::Announced) => self.checkpoint(),
            (Event::CommittedWithWitness, _) => self.then(Phase::Witnessed, &[]),
            (Event::Committed, Phase::Staged) => self.within(scope.ended()).then(Phase::Announced, &[]).checkpoint(),
            (Event::Committed, _) => self.then(Phase::Announced, &[]).checkpoint(),
            (Event::FailedHalfway, _) => self.then(Phase::InDoubt, &[]),

            (Event::Autocommit, Phase::Idle) => self,
            (Event::Autocommit, _) if self.state.may_autocommit() => self.checkpoint(),
            (Event::AutocommitLater, Phase::Open) if self.state.may_autocommit() => self.then(Phase::CommitDue, &[]),
            (Event::Checkpoint, _) => self.checkpoint(),

            (Event::ImplicitCommit, _) => self.within(scope.ended()),
            (Event::SavepointsReleased, _) if scope == Scope::Savepoints => self.within(Scope::Step),
            (Event::BatchesEnd, _) => self.within(Scope::Step),
            (Event::BatchesStart, _) => self.settle().within(Scope::Batch),
            (Event::Rewound, Phase::Idle | Phase::Staged) => self.then(Phase::Open, &[]),
            (Event::RolledBack, _) => self.then(Phase::Idle, &[]),
            _ => self,
        })
    }

    fn write(self, effect: Effect) -> Result<Self, Refusal> {
        let State { phase, scope } = self.state;
        Ok(match effect {
            Effect::Session if phase == Phase::CommitDue => self,
            Effect::Session | Effect::Transactional => self.ready(),
            Effect::MayCommit => self.ready().then(Phase::Staged, &[Action::Stage]),
            _ if scope == Scope::Batch => return Err(Refusal::EndsBatch),

            Effect::SelfCommitting => self.announce().within(scope.split()),
            Effect::Savepoint if self.state.may_autocommit() => {
                self.ready().then(Phase::Open, &[Action::OpenBlock]).within(Scope::Savepoints)
            }
            Effect::Savepoint => self.ready(),
            Effect::Begin if scope.is_block() => self.settle().begin(),
            Effect::Begin => self.settle().begin().within(Scope::EmptyBlock),
            Effect::Commit => self.settle().begin().then(Phase::CommitDue, &[Action::CloseBlock]).within(Scope::Step),
            Effect::Rollback => match scope {
                Scope::Block | Scope::Savepoints => self.then(Phase::Open, &[Action::RollBackBlock]),
                Scope::EmptyBlock | Scope::EndedBlock => self.settle(),
                Scope::SplitBlock => return Err(Refusal::RollbackAfterCommit),
                Scope::Step | Scope::Batch => return Err(Refusal::RollbackWithoutBegin),
            }
            .within(Scope::Step),
        })
    }

    /// For a statement that runs inside the transaction.
    fn ready(self) -> Self {
        let open = self.settle().begin();
        match open.state.scope {
            Scope::EmptyBlock => open.then(Phase::Open, &[Action::OpenBlock]).within(Scope::Block),
            _ => open,
        }
    }

    /// A step's own COMMIT holds even though the step fails later.
    fn abandon(self) -> Self {
        let kept = match self.state.phase {
            Phase::CommitDue | Phase::Witnessed => self.checkpoint(),
            _ => self,
        };
        kept.then(Phase::Aborted, &[])
    }

    /// Writes the checkpoint that is pending, if one is.
    fn settle(self) -> Self {
        if self.state.has_pending_checkpoint() { self.checkpoint() } else { self }
    }

    fn checkpoint(self) -> Self {
        let scope = self.state.scope.split();
        self.begin().then(Phase::Idle, &[Action::Checkpoint]).within(scope)
    }

    fn announce(self) -> Self {
        let begun = if self.state.is_open() { self } else { self.then(Phase::Open, &[Action::BeginForIntent]) };
        begun.then(Phase::Announced, &[Action::Announce])
    }

    fn begin(self) -> Self {
        if self.state.is_open() { self } else { self.then(Phase::Open, &[Action::Begin]) }
    }

    fn then(mut self, phase: Phase, actions: &[Action]) -> Self {
        self.state.phase = phase;
        self.actions.extend_from_slice(actions);
        self
    }

    fn within(mut self, scope: Scope) -> Self {
        self.state.scope = scope;
        self
    }

    fn done(self) -> (State, Vec<Action>) {
        (self.state, self.actions)
    }
}

#[cfg(test)]
#[path = "machine_tests.rs"]
mod tests;
