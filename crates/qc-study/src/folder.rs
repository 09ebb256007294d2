//! Files that appear whole or not at all.

use std::{
    borrow::Borrow,
    fs,
    io::{self, Write},
    path::{Path, PathBuf},
};

use crate::{
    Listener,
    error::{Result, StudyError},
    plot::Chart,
};

/// A folder for result files.
pub struct Folder {
    path: PathBuf,
    pub listener: Listener,
}

impl Folder {
    pub fn create(path: &Path, listener: &Listener) -> Result<Self> {
        let new: Vec<&Path> = path.ancestors().take_while(|folder| !folder.exists()).collect();
        fs::create_dir_all(path).map_err(StudyError::file(path))?;
        for parent in new.into_iter().filter_map(Path::parent) {
            sync_folder(&Path::new(".").join(parent)).map_err(StudyError::file(path))?;
        }
        Ok(Self { path: path.into(), listener: listener.clone() })
    }

    /// Writes a chart as a picture and as a table.
    pub fn chart(&self, name: &str, chart: &Chart) -> Result<()> {
        self.write(&format!("{name}.csv"), chart.table().csv())?;
        self.write(&format!("{name}.svg"), &chart.svg()?)
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> Result<()> {
        self.write_with(name, |file| file.write_all(contents.as_ref()))
    }

    /// Writes a file that only shows a result. A failure is a warning.
    pub fn export(&self, name: &str, contents: Result<impl AsRef<[u8]>>) {
        let outcome = contents.and_then(|contents| self.write(name, contents));
        self.warn_if_unwritten(name, outcome);
    }

    /// For a file that only shows a result, and whose loss must not cost it.
    pub fn warn_if_unwritten(
        &self,
        name: &str,
        outcome: std::result::Result<(), impl Borrow<StudyError>>,
    ) {
        let (Err(failure), path) = (outcome, self.path.join(name)) else { return };
        let cause = match failure.borrow() {
            StudyError::File { path: named, source } if *named == path => source.to_string(),
            other => other.to_string(),
        };
        self.listener.warn(format_args!("{} is not written: {cause}", path.display()));
    }

    /// The file appears whole or not at all, whenever the process dies or the disk fills. Once this
    /// has returned, the file survives a loss of power.
    pub fn write_with(
        &self,
        name: &str,
        fill: impl FnOnce(&mut fs::File) -> io::Result<()>,
    ) -> Result<()> {
        let (path, prefix) = (self.path.join(name), format!(".{name}."));
        let write = || {
            let create = |path: &Path| fs::File::create_new(path);
            let mut partial = tempfile::Builder::new()
                .prefix(&prefix)
                .suffix(PARTIAL)
                .make_in(&self.path, create)?;
            fill(partial.as_file_mut())?;
            partial.as_file().sync_all()?;
            partial.persist(&path).map_err(|failure| failure.error)?;
            sync_folder(&self.path)
        };
        write().map_err(StudyError::file(&path))
    }

    /// Clears away what a killed run left half written. The caller must hold the folder's lock.
    pub fn remove_partial_files(&self) -> Result<()> {
        let entries = fs::read_dir(&self.path)
            .map_err(StudyError::file(&self.path))?
            .filter_map(|entry| entry.ok());
        let mut partial = entries.filter(|entry| is_partial(&entry.file_name().to_string_lossy()));
        partial.try_for_each(|entry| {
            fs::remove_file(entry.path()).map_err(StudyError::file(entry.path()))
        })
    }
}

/// A new name is on the disk only once its folder is. Many file systems cannot open or sync a
/// folder, and each says so differently, so only a failure of the disk itself counts.
fn sync_folder(folder: &Path) -> io::Result<()> {
    const EIO: i32 = 5;
    let is_lost = |error: &io::Error| {
        matches!(error.kind(), io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded)
            || (cfg!(unix) && error.raw_os_error() == Some(EIO))
    };
    match fs::File::open(folder).and_then(|folder| folder.sync_all()) {
        Err(error) if is_lost(&error) => Err(error),
        _ => Ok(()),
    }
}

const PARTIAL: &str = ".partial";

pub fn is_partial(name: &str) -> bool {
    name.starts_with('.') && name.ends_with(PARTIAL)
}
