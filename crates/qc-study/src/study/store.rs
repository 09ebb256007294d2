//! A study's folder of results: whose it is, who is using it, and each case's files.

use std::{
    fs::{self, File},
    io::ErrorKind,
    path::{Path, PathBuf},
    sync::Once,
    time::Instant,
};

use serde::{Deserialize, Serialize};

use super::{
    checkpoint::{Checkpoint, Unreadable},
    file::{Case, Study},
    lock::{Access, LOCK, lock},
};
use crate::{
    Listener,
    error::{Result, StudyError},
    folder::{Folder, is_partial},
};

const MANIFEST: &str = "manifest.json";
const CHECKPOINT: &str = "checkpoint.qc";
const FAILURE: &str = "failure.txt";
/// Of the folder's layout, which is the same for every format of study.
const FORMAT: u32 = 1;

#[derive(Serialize, Deserialize)]
struct Manifest {
    format: u32,
    fingerprint: String,
}

pub struct Store {
    pub folder: Folder,
    fingerprint: String,
    /// Whether it has been said that the file system has no locks.
    warned: Once,
    /// The system releases it however the process ends.
    _lock: File,
}

/// The files of one case, locked against other runs.
pub struct Slot {
    pub folder: Folder,
    fingerprint: String,
    case: usize,
    opened: Instant,
    _lock: File,
}

fn read_if_present(path: &Path) -> Result<Option<Vec<u8>>> {
    match fs::read(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
        bytes => bytes.map(Some).map_err(StudyError::file(path)),
    }
}

impl Store {
    pub fn open(path: &Path, study: &Study, access: Access, listener: &Listener) -> Result<Self> {
        let folder = Folder::create(path, listener)?;
        // Listed first: another shard may write the manifest, and then results, at any moment.
        let names = fs::read_dir(path)
            .map_err(StudyError::file(path))?
            .filter_map(|entry| Some(entry.ok()?.file_name()));
        let is_vacant =
            names.into_iter().all(|name| name == LOCK || is_partial(&name.to_string_lossy()));
        if !is_vacant && !path.join(MANIFEST).exists() {
            return Err(StudyError::ForeignFolder(path.into()));
        }
        let warned = Once::new();
        let lock = lock(path, access, |warning| warned.call_once(|| listener.warn(warning)))?;
        if !path.join(MANIFEST).exists() {
            let manifest = Manifest { format: FORMAT, fingerprint: study.fingerprint.clone() };
            folder.write(MANIFEST, serde_json::to_string_pretty(&manifest)? + "\n")?;
        }
        let bytes = read_if_present(&path.join(MANIFEST))?.unwrap_or_default();
        match serde_json::from_slice::<Manifest>(&bytes) {
            Ok(manifest) if manifest.format != FORMAT => {
                Err(StudyError::Newer(path.join(MANIFEST)))
            }
            Ok(manifest) if manifest.fingerprint == study.fingerprint => {
                Ok(Self { folder, fingerprint: manifest.fingerprint, warned, _lock: lock })
            }
            Ok(_) => Err(StudyError::Changed(path.into())),
            Err(_) => Err(StudyError::ForeignFolder(path.into())),
        }
    }

    pub fn case_path(&self, case: &Case) -> PathBuf {
        self.folder.path().join("cases").join(case.name())
    }

    pub fn slot(&self, case: &Case) -> Result<Slot> {
        let folder = Folder::create(&self.case_path(case), &self.folder.listener)?;
        let lock = lock(folder.path(), Access::Alone, |warning| {
            self.warned.call_once(|| folder.listener.warn(warning))
        })?;
        folder.remove_partial_files()?;
        Ok(Slot {
            folder,
            fingerprint: self.fingerprint.clone(),
            case: case.number,
            opened: Instant::now(),
            _lock: lock,
        })
    }
}

impl Slot {
    /// The case's checkpoint. A damaged one is set aside with a warning, and counts as none.
    pub fn load(&self) -> Result<Option<Checkpoint>> {
        let path = self.folder.path().join(CHECKPOINT);
        match read_if_present(&path)?.map(|bytes| Checkpoint::decode(&bytes)) {
            None => Ok(None),
            Some(Ok(found))
                if (&found.fingerprint, found.case) == (&self.fingerprint, self.case) =>
            {
                Ok(Some(found))
            }
            Some(Ok(_)) => Err(StudyError::Changed(self.folder.path().into())),
            Some(Err(Unreadable::Newer)) => Err(StudyError::Newer(path)),
            Some(Err(Unreadable::Damaged)) => {
                let aside = (1..)
                    .map(|n| path.with_extension(format!("damaged-{n}")))
                    .find(|name| !name.exists())
                    .unwrap_or_default();
                fs::rename(&path, &aside).map_err(StudyError::file(&path))?;
                self.folder.listener.warn(format_args!(
                    "a checkpoint is damaged, and its case must start again; it is kept as {}",
                    aside.display()
                ));
                Ok(None)
            }
        }
    }

    pub fn blank(&self, unknowns: usize) -> Checkpoint {
        Checkpoint {
            fingerprint: self.fingerprint.clone(),
            case: self.case,
            unknowns,
            seconds: Some(0.0),
            ..Checkpoint::default()
        }
    }

    pub fn save(&self, checkpoint: &Checkpoint) -> Result<()> {
        self.folder.write(CHECKPOINT, checkpoint.encode(self.opened.elapsed().as_secs_f64())?)
    }

    /// Why the last attempt failed, if it did.
    pub fn failure(&self) -> Option<String> {
        fs::read_to_string(self.folder.path().join(FAILURE)).ok().map(|text| text.trim_end().into())
    }

    /// Remembers how an attempt ended, for a later merge. A full disk may not allow even that.
    pub fn record(&self, outcome: &Result<()>) {
        match outcome {
            Ok(()) => drop(fs::remove_file(self.folder.path().join(FAILURE))),
            Err(failure) => drop(self.folder.write(FAILURE, format!("{failure}\n"))),
        }
    }

    /// Takes over another folder's files for this case, unless it is finished here.
    pub fn adopt(&self, other: &Self) -> Result<()> {
        if self.load()?.is_some_and(|ours| ours.is_finished) {
            return Ok(());
        }
        if let Some(theirs) = other.load()? {
            self.save(&theirs)?;
        }
        let entries =
            fs::read_dir(other.folder.path()).map_err(StudyError::file(other.folder.path()))?;
        for entry in entries
            .filter_map(|entry| entry.ok())
            .filter(|entry| ![LOCK, CHECKPOINT].contains(&&*entry.file_name().to_string_lossy()))
        {
            let bytes = fs::read(entry.path()).map_err(StudyError::file(entry.path()));
            self.folder.export(&entry.file_name().to_string_lossy(), bytes);
        }
        Ok(())
    }
}
