//! The files under a folder.

use std::path::{Path, PathBuf};
use std::{fs, io};

/// Where Drizzle lists a folder's migrations.
pub const DRIZZLE_JOURNAL: &str = "meta/_journal.json";

/// How deep folders may nest, which also ends a loop of links.
const DEPTH: usize = 8;

/// What a walk has found. Hidden files and folders are left out.
#[derive(Debug, Default)]
pub struct Walk {
    /// Of the files: sorted, from the root on, with `/` between their parts.
    pub paths: Vec<String>,
    /// The folders that were not entered.
    pub too_deep: Vec<PathBuf>,
}

impl Walk {
    /// Follows links.
    pub fn of(root: &Path) -> io::Result<Self> {
        let mut walk = Self::default();
        walk.enter(root, "")?;
        walk.paths.sort();
        Ok(walk)
    }

    fn enter(&mut self, root: &Path, under: &str) -> io::Result<()> {
        for entry in fs::read_dir(root.join(under))? {
            let entry = entry?;
            let name = entry.file_name().to_string_lossy().into_owned();
            if name.starts_with('.') {
                continue;
            }
            let kind = entry.file_type()?;
            let is_folder = kind.is_dir() || (kind.is_symlink() && entry.path().is_dir());
            if !is_folder {
                self.paths.push(format!("{under}{name}"));
            } else if under.matches('/').count() < DEPTH {
                self.enter(root, &format!("{under}{name}/"))?;
            } else {
                self.too_deep.push(entry.path());
            }
        }
        Ok(())
    }
}
