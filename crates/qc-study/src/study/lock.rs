//! Keeping other runs out of a folder.

use std::{
    fs::{File, TryLockError},
    io::ErrorKind,
    path::Path,
};

use crate::error::{Result, StudyError};

pub const LOCK: &str = "lock";

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Access {
    Alone,
    /// Beside other shards.
    Shared,
}

/// The system releases the lock when the file is closed, however the process ends.
pub fn lock(folder: &Path, access: Access, warn: impl FnOnce(String)) -> Result<File> {
    let path = folder.join(LOCK);
    let file = File::options()
        .read(true)
        .append(true)
        .create(true)
        .open(&path)
        .map_err(StudyError::file(&path))?;
    loop {
        match if access == Access::Alone { file.try_lock() } else { file.try_lock_shared() } {
            Ok(()) => return Ok(file),
            Err(TryLockError::WouldBlock) => return Err(StudyError::Busy(folder.into())),
            Err(TryLockError::Error(error)) => match error.kind() {
                ErrorKind::Interrupted => {}
                // This is how some network file systems say that another holds the lock.
                ErrorKind::PermissionDenied => return Err(StudyError::file(path)(error)),
                // The file is open, so the fault is in locking, which each system words its own way.
                _ => {
                    warn(format!(
                        "{} cannot be locked, so a second run would go unnoticed: {error}",
                        path.display()
                    ));
                    return Ok(file);
                }
            },
        }
    }
}
