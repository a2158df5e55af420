//! Trust by owner and mode. Each name is resolved in the open directory, not by its path.

use std::ffi::{CString, c_int};
use std::fs::{DirBuilder, File, Metadata, OpenOptions, ReadDir, TryLockError};
use std::io::{self, ErrorKind, Write};
use std::os::fd::{AsRawFd, FromRawFd};
use std::os::unix::fs::{DirBuilderExt, MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

const DIRECTORY_MODE: u32 = 0o700;
const FILE_MODE: libc::c_uint = 0o600;
const WRITABLE_BY_OTHERS: u32 = 0o022;

/// The XDG Base Directory Specification has a relative path ignored.
pub fn absolute_path_in(variable: &str) -> Option<PathBuf> {
    let path = PathBuf::from(std::env::var_os(variable)?);
    path.is_absolute().then_some(path)
}

/// Under `sudo`, `HOME` may be another user's, who could not remove what root leaves there.
pub fn own_home() -> Option<PathBuf> {
    absolute_path_in("HOME").filter(|home| home.metadata().is_ok_and(|found| is_own(&found)))
}

/// Whether the file or directory belongs to the user that this process acts as.
fn is_own(metadata: &Metadata) -> bool {
    // SAFETY: the call only reads the state of the process.
    metadata.uid() == unsafe { libc::geteuid() }
}

fn check_private(metadata: &Metadata) -> io::Result<()> {
    let fault = if !is_own(metadata) {
        "it belongs to another user"
    } else if metadata.mode() & WRITABLE_BY_OTHERS != 0 {
        "other users can write to it"
    } else {
        return Ok(());
    };
    Err(io::Error::new(ErrorKind::PermissionDenied, fault))
}

fn check_status(status: c_int) -> io::Result<c_int> {
    if status < 0 {
        return Err(io::Error::last_os_error());
    }
    Ok(status)
}

pub struct AppendFile(File);

impl AppendFile {
    pub fn bytes(&self) -> io::Result<u64> {
        Ok(self.0.metadata()?.len())
    }

    pub fn set_bytes(&self, len: u64) -> io::Result<()> {
        self.0.set_len(len)
    }

    pub fn append(&self, bytes: &[u8]) -> io::Result<()> {
        (&self.0).write_all(bytes)
    }

    pub fn try_lock(&self) -> Result<(), TryLockError> {
        self.0.try_lock()
    }

    pub fn unlock(&self) -> io::Result<()> {
        self.0.unlock()
    }
}

pub struct PrivateDirectory {
    handle: File,
    path: PathBuf,
}

impl PrivateDirectory {
    pub fn open(path: &Path) -> io::Result<Self> {
        let handle = OpenOptions::new()
            .read(true)
            .custom_flags(libc::O_DIRECTORY)
            .open(path)?;
        check_private(&handle.metadata()?)?;
        // The process may change its working directory.
        let path = std::path::absolute(path)?;
        Ok(PrivateDirectory { handle, path })
    }

    /// Makes the directory and its parents, where they are missing.
    pub fn open_or_create(path: &Path) -> io::Result<Self> {
        match Self::open(path) {
            Err(error) if error.kind() == ErrorKind::NotFound => {
                let mut builder = DirBuilder::new();
                builder.recursive(true).mode(DIRECTORY_MODE).create(path)?;
                Self::open(path)
            }
            outcome => outcome,
        }
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    fn open_file(&self, name: &str, access: c_int) -> io::Result<(File, Metadata)> {
        let name = CString::new(name)?;
        // Without `O_NONBLOCK`, opening a named pipe would wait for its other end.
        let flags = access | libc::O_CLOEXEC | libc::O_NOFOLLOW | libc::O_NONBLOCK;
        // SAFETY: the directory is open, and the name ends in a zero.
        let status =
            unsafe { libc::openat(self.handle.as_raw_fd(), name.as_ptr(), flags, FILE_MODE) };
        // SAFETY: the descriptor is new, so nothing else owns it.
        let file = unsafe { File::from_raw_fd(check_status(status)?) };
        let metadata = file.metadata()?;
        if !metadata.is_file() {
            return Err(io::Error::other("it is not a regular file"));
        }
        check_private(&metadata)?;
        Ok((file, metadata))
    }

    pub fn open_to_read(&self, name: &str) -> io::Result<(File, Metadata)> {
        self.open_file(name, libc::O_RDONLY)
    }

    /// Makes the file if it is missing.
    pub fn open_to_append(&self, name: &str) -> io::Result<AppendFile> {
        let (file, _) = self.open_file(name, libc::O_WRONLY | libc::O_APPEND | libc::O_CREAT)?;
        Ok(AppendFile(file))
    }

    /// Fails if the file exists.
    pub fn create_new(&self, name: &str) -> io::Result<File> {
        let (file, _) = self.open_file(name, libc::O_WRONLY | libc::O_CREAT | libc::O_EXCL)?;
        Ok(file)
    }

    /// Replaces any file called `new`, in one step.
    pub fn rename(&self, old: &str, new: &str) -> io::Result<()> {
        let (old, new) = (CString::new(old)?, CString::new(new)?);
        let directory = self.handle.as_raw_fd();
        // SAFETY: the directory is open, and the names end in a zero.
        let status = unsafe { libc::renameat(directory, old.as_ptr(), directory, new.as_ptr()) };
        check_status(status).map(drop)
    }

    /// A file that is gone already is no failure.
    pub fn remove(&self, name: &str) -> io::Result<()> {
        let name = CString::new(name)?;
        // SAFETY: the directory is open, and the name ends in a zero.
        let status = unsafe { libc::unlinkat(self.handle.as_raw_fd(), name.as_ptr(), 0) };
        match check_status(status) {
            Err(error) if error.kind() != ErrorKind::NotFound => Err(error),
            _ => Ok(()),
        }
    }

    /// This alone goes by the path, so what it gives is only a hint.
    pub fn list(&self) -> io::Result<ReadDir> {
        self.path.read_dir()
    }
}
