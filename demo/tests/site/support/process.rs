use std::io::{BufRead, BufReader};
use std::process::{Child, ChildStdout, Command, Stdio};
use std::thread;

/// A child process, killed on drop.
pub struct Process {
    child: Child,
    output: BufReader<ChildStdout>,
}

impl Process {
    pub fn spawn(command: &mut Command) -> Self {
        let spawned = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn();
        let mut child = spawned.unwrap_or_else(|error| panic!("cannot run {:?}: {error}", command.get_program()));

        // Passed through `eprintln!`, the child's log is shown only when its test fails.
        let log = BufReader::new(child.stderr.take().unwrap());
        thread::spawn(|| log.lines().map_while(Result::ok).for_each(|line| eprintln!("{line}")));
        Self { output: BufReader::new(child.stdout.take().unwrap()), child }
    }

    /// Waits for a line that starts with `prefix`, and returns the rest of it.
    pub fn line_after(&mut self, prefix: &str) -> String {
        (&mut self.output)
            .lines()
            .find_map(|line| Some(line.unwrap().trim().strip_prefix(prefix)?.trim().to_owned()))
            .unwrap_or_else(|| panic!("the process ended without printing {prefix:?}"))
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}
