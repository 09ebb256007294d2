//! Results on standard output and in files.

use std::{
    borrow::Borrow,
    fs,
    io::{self, Write},
    path::{Path, PathBuf},
};

use crate::{
    error::{Failure, Result},
    plot::Chart,
    progress,
};

/// A command's result, for people and for scripts.
#[derive(Debug)]
pub struct Report {
    pub text: String,
    pub json: serde_json::Value,
}

impl Report {
    /// If its files could not be written, the command fails, but the report is still printed.
    pub fn with_files(self, written: Result<()>) -> Result<Self> {
        match written {
            Ok(()) => Ok(self),
            Err(failure) => Err(Failure::Unwritten { report: self.into(), source: failure.into() }),
        }
    }

    pub fn print(&self, as_json: bool) -> Result<()> {
        let text = if as_json { format!("{:#}", self.json) } else { self.text.trim_end().into() };
        match writeln!(io::stdout(), "{text}") {
            // A reader such as `head` may leave early.
            Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(Failure::Output(error)),
            _ => Ok(()),
        }
    }
}

/// A folder for result files.
pub struct Folder(PathBuf);

impl Folder {
    pub fn create(path: &Path) -> Result<Self> {
        let new: Vec<&Path> = path.ancestors().take_while(|folder| !folder.exists()).collect();
        fs::create_dir_all(path).map_err(Failure::file(path))?;
        for parent in new.into_iter().filter_map(Path::parent) {
            sync_folder(&Path::new(".").join(parent)).map_err(Failure::file(path))?;
        }
        Ok(Self(path.into()))
    }

    /// Writes a chart as a picture and as a table.
    pub fn chart(&self, name: &str, chart: &Chart) -> Result<()> {
        self.write(&format!("{name}.csv"), chart.table().csv())?;
        self.write(&format!("{name}.svg"), &chart.svg()?)
    }

    pub fn path(&self) -> &Path {
        &self.0
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> Result<()> {
        self.write_with(name, |file| file.write_all(contents.as_ref()))
    }

    /// Writes a file that only shows a result. A failure is a warning.
    pub fn export(&self, name: &str, contents: Result<impl AsRef<[u8]>>) {
        let outcome = contents.and_then(|contents| self.write(name, contents));
        warn_if_unwritten(&self.0.join(name), outcome);
    }

    /// The file appears whole or not at all, whenever the process dies or the disk fills. Once this
    /// has returned, the file survives a loss of power.
    pub fn write_with(
        &self,
        name: &str,
        fill: impl FnOnce(&mut fs::File) -> io::Result<()>,
    ) -> Result<()> {
        let (path, prefix) = (self.0.join(name), format!(".{name}."));
        let write = || {
            let create = |path: &Path| fs::File::create_new(path);
            let mut partial = tempfile::Builder::new()
                .prefix(&prefix)
                .suffix(PARTIAL)
                .make_in(&self.0, create)?;
            fill(partial.as_file_mut())?;
            partial.as_file().sync_all()?;
            partial.persist(&path).map_err(|failure| failure.error)?;
            sync_folder(&self.0)
        };
        write().map_err(Failure::file(&path))
    }

    /// Clears away what a killed run left half written. The caller must hold the folder's lock.
    pub fn remove_partial_files(&self) -> Result<()> {
        let entries =
            fs::read_dir(&self.0).map_err(Failure::file(&self.0))?.filter_map(|entry| entry.ok());
        let mut partial = entries.filter(|entry| is_partial(&entry.file_name().to_string_lossy()));
        partial.try_for_each(|entry| {
            fs::remove_file(entry.path()).map_err(Failure::file(entry.path()))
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

/// For a file that only shows a result, and whose loss must not cost it.
pub fn warn_if_unwritten<T>(path: &Path, outcome: std::result::Result<T, impl Borrow<Failure>>) {
    let Err(failure) = outcome else { return };
    let cause = match failure.borrow() {
        Failure::File { path: named, source } if named == path => source.to_string(),
        other => other.to_string(),
    };
    progress::warn(format_args!("{} is not written: {cause}", path.display()));
}

const PARTIAL: &str = ".partial";

pub fn is_partial(name: &str) -> bool {
    name.starts_with('.') && name.ends_with(PARTIAL)
}

/// Rows of text under a header.
pub struct Table {
    pub header: Vec<String>,
    pub rows: Vec<Vec<String>>,
}

impl Table {
    pub fn new(header: &[&str], rows: impl IntoIterator<Item = Vec<String>>) -> Self {
        Self {
            header: header.iter().map(|&title| title.into()).collect(),
            rows: rows.into_iter().collect(),
        }
    }

    fn lines(&self) -> impl Iterator<Item = &Vec<String>> {
        std::iter::once(&self.header).chain(&self.rows)
    }

    pub fn aligned(&self) -> String {
        let width = |column: usize| {
            self.lines().map(|line| line[column].chars().count()).max().unwrap_or(0)
        };
        let widths: Vec<usize> = (0..self.header.len()).map(width).collect();
        let format = |line: &Vec<String>| {
            let cells: String =
                line.iter().zip(&widths).map(|(cell, &width)| format!("{cell:width$}  ")).collect();
            format!("{}\n", cells.trim_end())
        };
        self.lines().map(format).collect()
    }

    pub fn csv(&self) -> String {
        self.lines()
            .map(|line| line.iter().map(|cell| csv_cell(cell)).collect::<Vec<_>>().join(",") + "\n")
            .collect()
    }
}

/// Quotes as RFC 4180 asks. Text that a spreadsheet would run as a formula gets an apostrophe.
fn csv_cell(cell: &str) -> String {
    let is_formula =
        cell.starts_with(['=', '+', '-', '@', '\t', '\r']) && cell.parse::<f64>().is_err();
    let cell = if is_formula { format!("'{cell}") } else { cell.into() };
    if cell.contains([',', '"', '\n', '\r']) {
        format!("\"{}\"", cell.replace('"', "\"\""))
    } else {
        cell
    }
}

/// An empty cell for a missing value.
pub fn optional<T: ToString>(value: Option<T>) -> String {
    value.map(|value| value.to_string()).unwrap_or_default()
}
