//! The nearest `.env`, in the current folder or above it. The process's own environment is not changed.

use std::path::PathBuf;

use crate::sql::Text;
use crate::{Error, Result};

#[derive(Clone, Default)]
pub(super) struct Dotenv {
    variables: Vec<(String, String)>,
    /// The file, if some of it could not be read.
    faulty: Option<PathBuf>,
}

impl Dotenv {
    pub fn read() -> Self {
        let here = std::env::current_dir().unwrap_or_default();
        let Some(path) = here.ancestors().map(|folder| folder.join(".env")).find(|path| path.is_file()) else {
            return Self::default();
        };
        let Ok(bytes) = std::fs::read(&path) else { return Self { faulty: Some(path), ..Self::default() } };
        let text = Text::decode(bytes.into());
        let lines: Vec<_> = dotenvy::from_read_iter(text.as_str().as_bytes()).collect();
        let faulty = lines.iter().any(|line| line.is_err()).then_some(path);
        Self { variables: lines.into_iter().flatten().collect(), faulty }
    }

    pub fn variables(&self) -> &[(String, String)] {
        &self.variables
    }

    pub fn database_url(&self) -> Result<Option<String>> {
        let url = self.variables.iter().find(|(name, url)| name == "DATABASE_URL" && !url.is_empty());
        match (url, &self.faulty) {
            // The line is not shown, since it may hold a password.
            (None, Some(path)) => Err(Error::usage("no database is given, and some lines of this file cannot be read")
                .at(path.display())
                .remedy("write each line as NAME='value', or pass --database URL")),
            _ => Ok(url.map(|(_, url)| url.clone())),
        }
    }
}
