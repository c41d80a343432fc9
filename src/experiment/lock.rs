//! One writer for a folder.

use std::fs::{File, TryLockError};
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};

use crate::error::{Error, Result};

const LOCK_FILE: &str = ".lock";

/// The open lock files of this process, by the number of their [`FolderLock`].
type OpenFiles = Vec<(u64, File)>;

static OPEN_FILES: Mutex<OpenFiles> = Mutex::new(Vec::new());
static LOCKS_MADE: AtomicU64 = AtomicU64::new(0);

/// Keeps other runs and sweeps from writing a folder, as [`Run`](crate::Run) does with its own.
///
/// The lock ends when it is dropped or its process ends, however that happens. A forked child has no share in it.
///
/// ```
/// use gmkf::__private::FolderLock;
///
/// let folder = tempfile::tempdir()?;
/// let lock = FolderLock::take(&folder)?;
/// assert!(FolderLock::take(&folder).is_err());
/// drop(lock);
/// FolderLock::take(&folder)?;
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Debug)]
pub struct FolderLock {
    number: u64,
    warning: Option<String>,
}

impl FolderLock {
    /// Locks a folder that exists, or fails at once if it is in use. A file system with no working locks, as on some
    /// clusters, gives a [`warning`](Self::warning) instead.
    pub fn take(folder: impl AsRef<Path>) -> Result<Self> {
        let folder = folder.as_ref();
        let path = folder.join(LOCK_FILE);
        #[cfg(unix)]
        forks::close_files_in_children();
        // Held from before the file is opened, so that no fork comes in between.
        let mut files = open_files();
        let file = File::options()
            .create(true)
            .append(true)
            .open(&path)
            .map_err(|cause| Error::write(&path, cause))?;
        let warning = match file.try_lock() {
            Ok(()) => None,
            Err(TryLockError::WouldBlock) => {
                return Err(Error::input(
                    folder.display(),
                    "is in use: another run or sweep is writing this folder",
                ));
            }
            Err(TryLockError::Error(cause)) => Some(format!(
                "{} cannot be locked: {cause}. Take care that no other run or sweep writes there at the same time",
                folder.display()
            )),
        };
        let number = LOCKS_MADE.fetch_add(1, Ordering::Relaxed);
        files.push((number, file));
        Ok(Self { number, warning })
    }

    /// Why the folder is not protected, if it is not.
    pub fn warning(&self) -> Option<&str> {
        self.warning.as_deref()
    }
}

impl Drop for FolderLock {
    fn drop(&mut self) {
        for (_, file) in open_files().extract_if(.., |(number, _)| *number == self.number) {
            // Closing alone would leave the lock with any program that another thread is just starting.
            let _ = file.unlock();
        }
    }
}

fn open_files() -> MutexGuard<'static, OpenFiles> {
    OPEN_FILES.lock().unwrap_or_else(PoisonError::into_inner)
}

/// A lock lasts while any process has its file open, and a fork copies every open file.
#[cfg(unix)]
mod forks {
    use std::cell::Cell;
    use std::sync::{MutexGuard, Once};

    use super::{OpenFiles, open_files};

    thread_local! {
        static HELD_OVER_FORK: Cell<Option<MutexGuard<'static, OpenFiles>>> = const { Cell::new(None) };
    }

    pub(super) fn close_files_in_children() {
        static REGISTERED: Once = Once::new();
        REGISTERED.call_once(|| {
            // SAFETY: in the child the handler only closes files and frees a mutex that its own thread holds.
            unsafe { libc::pthread_atfork(Some(before), Some(in_parent), Some(in_child)) };
        });
    }

    extern "C" fn before() {
        let _ = HELD_OVER_FORK.try_with(|held| held.set(Some(open_files())));
    }

    extern "C" fn in_parent() {
        let _ = HELD_OVER_FORK.try_with(Cell::take);
    }

    extern "C" fn in_child() {
        if let Ok(Some(mut files)) = HELD_OVER_FORK.try_with(Cell::take) {
            files.clear();
        }
    }
}
