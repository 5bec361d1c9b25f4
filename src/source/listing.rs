//! The files of a folder, whether it is on disk or compiled in.

use std::borrow::Cow;
use std::path::{Path, PathBuf};
use std::{fs, io};

use schema_chain_files::Walk;

use super::registry::Folder;
use crate::{Error, Result};

pub(super) enum Listing {
    Disk(PathBuf, Vec<String>),
    CompiledIn(&'static Folder),
}

impl Listing {
    pub fn on_disk(root: &Path) -> Result<Self> {
        let Walk { paths, too_deep } = Walk::of(root).map_err(|error| {
            Error::in_source(format!("cannot read the folder of updates: {error}"))
                .at(root.display())
                .remedy("name the folder with --dir (Updater::dir)")
        })?;
        too_deep.iter().for_each(|folder| log::warn!("{} lies too deep, and is passed over", folder.display()));
        Ok(Self::Disk(root.to_owned(), paths))
    }

    /// Sorted, with `/` between their parts. Hidden files are left out.
    pub fn paths(&self) -> impl ExactSizeIterator<Item = &str> {
        let count = match self {
            Self::Disk(_, paths) => paths.len(),
            Self::CompiledIn(folder) => folder.files.len(),
        };
        (0..count).map(move |at| match self {
            Self::Disk(_, paths) => &paths[at],
            Self::CompiledIn(folder) => folder.files[at].path,
        })
    }

    pub fn folder(&self) -> Option<&'static Folder> {
        if let Self::CompiledIn(folder) = *self { Some(folder) } else { None }
    }

    /// A path as errors show it.
    pub fn place(&self, path: &str) -> String {
        match self {
            Self::Disk(root, _) => root.join(path).display().to_string(),
            Self::CompiledIn(folder) => [folder.name.trim_end_matches('/'), "/", path].concat(),
        }
    }

    pub fn read(&self, path: &str, limit: u64) -> Result<Cow<'static, [u8]>> {
        match self {
            Self::Disk(root, _) => read_file(&root.join(path), limit).map(Cow::Owned),
            Self::CompiledIn(folder) => {
                let bytes = folder.file(path).map_or(&[][..], |file| file.bytes);
                check_size(bytes.len() as u64, limit)
                    .map(|()| Cow::Borrowed(bytes))
                    .map_err(|error| error.at(self.place(path)))
            }
        }
    }
}

pub(crate) fn read_file(path: &Path, limit: u64) -> Result<Vec<u8>> {
    let unreadable = |error: io::Error| {
        Error::in_source(format!("cannot read this file: {error}"))
            .remedy("check that it exists and that this user may read it")
    };
    let read = || {
        let metadata = fs::metadata(path).map_err(unreadable)?;
        // A pipe or a device might never end.
        if !metadata.is_file() {
            return Err(unreadable(io::Error::other("it is not a regular file")));
        }
        check_size(metadata.len(), limit)?;
        fs::read(path).map_err(unreadable)
    };
    read().map_err(|error| error.at(path.display()))
}

fn check_size(size: u64, limit: u64) -> Result<()> {
    if size <= limit {
        return Ok(());
    }
    let in_words = if limit > 0 && limit.is_multiple_of(1 << 20) {
        format!("{} MiB", limit >> 20)
    } else {
        format!("{limit} bytes")
    };
    Err(Error::in_source(format!("this file has {size} bytes, and the limit is {in_words}"))
        .remedy("split it, or raise the limit with --max-file-size (Updater::max_file_size)"))
}

#[cfg(feature = "snapshot")]
pub(crate) fn read_snapshot(path: &Path) -> Result<crate::schema::Schema> {
    let text = crate::sql::Text::decode(read_file(path, u64::MAX)?.into());
    match text.damage() {
        [] => crate::schema::Schema::from_toml(text.as_str()),
        _ => Err(Error::in_source("the snapshot is not valid UTF-8").remedy("save it as UTF-8")),
    }
    .map_err(|error| error.at(path.display()))
}
