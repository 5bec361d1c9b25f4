//! What the caller asks for, beyond "everything that is missing".

#[derive(Clone, Debug, Default)]
pub(crate) struct Request {
    pub to: Option<String>,
    pub task: Option<String>,
    pub site: Option<String>,
    pub recheck: bool,
    pub allow_out_of_order: bool,
    pub allow_ahead: bool,
    /// Run the updates even where an install script could stand in for them.
    pub no_install: bool,
}

impl Request {
    /// Whether steps may run even where the heads are as the code expects.
    pub fn forces_tasks(&self) -> bool {
        self.recheck || self.task.is_some()
    }
}
