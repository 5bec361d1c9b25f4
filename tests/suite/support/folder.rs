//! A project's folder, and the command run inside it.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};

use schema_chain::Updater;
use tempfile::TempDir;

use super::Driver;

pub struct Folder(TempDir);

/// What the command left behind.
#[derive(Debug)]
pub struct Done {
    pub code: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Folder {
    /// With these files under `updates/`.
    pub fn with(files: &[(&str, &str)]) -> Self {
        let folder = Self(TempDir::new().unwrap());
        files.iter().for_each(|(name, text)| folder.put(name, text));
        folder
    }

    pub fn root(&self) -> &Path {
        self.0.path()
    }

    pub fn updates(&self) -> PathBuf {
        self.root().join("updates")
    }

    /// Writes a file under `updates/`.
    pub fn put(&self, name: &str, content: impl AsRef<[u8]>) {
        self.write(&format!("updates/{name}"), content);
    }

    pub fn write(&self, path: &str, content: impl AsRef<[u8]>) {
        let path = self.root().join(path);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, content).unwrap();
    }

    pub fn remove(&self, name: &str) {
        fs::remove_file(self.updates().join(name)).unwrap();
    }

    /// An updater for `updates/` alone.
    pub fn updater(&self) -> Updater {
        super::chain("app").dir(self.updates())
    }

    pub fn start(&self, url: &str, words: &[&str]) -> Child {
        let mut command = Command::new(command_path());
        command.args(words).env("DATABASE_URL", url).current_dir(self.root());
        command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
    }

    /// Runs a script of bash in this folder, which is also its home, with the command in `$SC`.
    pub fn shell(&self, script: &str, variables: &[(&str, &str)]) -> Done {
        let mut command = Command::new("bash");
        command.args(["-ec", script]).current_dir(self.root()).env("HOME", self.root()).env_remove("DATABASE_URL");
        command.env("SC", command_path()).envs(variables.iter().copied());
        Done::from(command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap())
    }

    pub fn command(&self, url: &str, words: &[&str]) -> Done {
        Done::from(self.start(url, words))
    }
}

impl From<Child> for Done {
    fn from(child: Child) -> Self {
        let output = child.wait_with_output().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Self { code: output.status.code(), stdout: text(output.stdout), stderr: text(output.stderr) }
    }
}

impl Done {
    #[track_caller]
    pub fn exits(self, code: i32) -> Self {
        assert_eq!(self.code, Some(code), "{}{}", self.stdout, self.stderr);
        self
    }

    #[track_caller]
    pub fn says(self, phrase: &str) -> Self {
        let said = format!("{}{}", self.stdout, self.stderr);
        assert!(said.to_lowercase().contains(&phrase.to_lowercase()), "{phrase:?} is not in: {said}");
        self
    }

    #[track_caller]
    pub fn never_says(self, phrase: &str) -> Self {
        let said = format!("{}{}", self.stdout, self.stderr);
        assert!(!said.to_lowercase().contains(&phrase.to_lowercase()), "{phrase:?} is in: {said}");
        self
    }

    #[track_caller]
    pub fn json(&self) -> serde_json::Value {
        serde_json::from_str(&self.stdout).unwrap()
    }
}

fn command_path() -> String {
    std::env::var("SCHEMA_CHAIN_TEST_COMMAND").unwrap_or_else(|_| {
        assert_eq!(Driver::chosen(), Driver::Blocking, "run scripts/test-drivers");
        env!("CARGO_BIN_EXE_schema-chain").to_owned()
    })
}
