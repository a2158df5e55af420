//! Trust by owner and access list.
//!
//! The system and the administrators count as the user, since they can change any file.
//! The administrators also own what an elevated process makes.
//! Files are found by their paths, so the check of each open file is what keeps the invariant.

use super::check;
use super::security::{Permissions, Sid, create_directory_for};
use std::fs::{self, File, Metadata, OpenOptions, ReadDir, TryLockError};
use std::io::{self, ErrorKind};
use std::os::windows::fs::OpenOptionsExt;
use std::os::windows::io::AsRawHandle;
use std::path::{Path, PathBuf};
use windows_sys::Win32::Foundation::{ERROR_LOCK_VIOLATION, GENERIC_READ};
use windows_sys::Win32::Storage::FileSystem::{
    FILE_FLAG_BACKUP_SEMANTICS, FILE_FLAG_OPEN_REPARSE_POINT, FILE_WRITE_ATTRIBUTES, LockFile,
    UnlockFile, WriteFile,
};
use windows_sys::Win32::System::IO::{OVERLAPPED, OVERLAPPED_0_0};

pub const NO_USER_CACHES: &str = "LOCALAPPDATA is not set";

pub fn user_caches() -> Option<PathBuf> {
    let path = PathBuf::from(std::env::var_os("LOCALAPPDATA")?);
    path.is_absolute().then_some(path)
}

fn check_private(file: &File, user: &Sid) -> io::Result<()> {
    let Permissions { owner, writers } = Permissions::of(file)?;
    let is_trusted = |account: &Sid| account.is_trusted_by(user);
    let fault = if !is_trusted(&owner) {
        "it belongs to another user"
    } else if !writers.is_some_and(|writers| writers.iter().all(is_trusted)) {
        "other users can write to it"
    } else {
        return Ok(());
    };
    Err(io::Error::new(ErrorKind::PermissionDenied, fault))
}

/// A file that is opened only to append could not be cut short, so each write says where it goes.
pub struct AppendFile(File);

impl AppendFile {
    /// A lock keeps others from writing the bytes that it covers.
    /// So it covers one that no file reaches, at so many times 4 GiB.
    const LOCKED_AT: u32 = 1 << 30;

    pub fn bytes(&self) -> io::Result<u64> {
        Ok(self.0.metadata()?.len())
    }

    pub fn set_bytes(&self, len: u64) -> io::Result<()> {
        self.0.set_len(len)
    }

    pub fn append(&self, bytes: &[u8]) -> io::Result<()> {
        let len = u32::try_from(bytes.len()).map_err(|_| ErrorKind::FileTooLarge)?;
        let mut at_end = OVERLAPPED::default();
        at_end.Anonymous.Anonymous = OVERLAPPED_0_0 {
            Offset: u32::MAX,
            OffsetHigh: u32::MAX,
        };
        let file = self.0.as_raw_handle();
        let mut written = 0;
        // SAFETY: the file is synchronous, so the call is over when it returns.
        check(unsafe { WriteFile(file, bytes.as_ptr(), len, &mut written, &mut at_end) })
    }

    pub fn try_lock(&self) -> Result<(), TryLockError> {
        // SAFETY: the file is open.
        let locked = check(unsafe { LockFile(self.0.as_raw_handle(), 0, Self::LOCKED_AT, 1, 0) });
        locked.map_err(|error| match error.raw_os_error() {
            Some(code) if code as u32 == ERROR_LOCK_VIOLATION => TryLockError::WouldBlock,
            _ => TryLockError::Error(error),
        })
    }

    pub fn unlock(&self) -> io::Result<()> {
        // SAFETY: the file is open.
        check(unsafe { UnlockFile(self.0.as_raw_handle(), 0, Self::LOCKED_AT, 1, 0) })
    }
}

pub struct PrivateDirectory {
    path: PathBuf,
    user: Sid,
}

impl PrivateDirectory {
    pub fn open(path: &Path) -> io::Result<Self> {
        // The process may change its working directory.
        let path = std::path::absolute(path)?;
        let directory = OpenOptions::new()
            .read(true)
            // Only with this can a directory be opened.
            .custom_flags(FILE_FLAG_BACKUP_SEMANTICS)
            .open(&path)?;
        if !directory.metadata()?.is_dir() {
            return Err(ErrorKind::NotADirectory.into());
        }
        let user = Sid::of_user()?;
        check_private(&directory, &user)?;
        Ok(PrivateDirectory { path, user })
    }

    /// Makes the directory and its parents, where they are missing.
    pub fn open_or_create(path: &Path) -> io::Result<Self> {
        match Self::open(path) {
            Err(error) if error.kind() == ErrorKind::NotFound => {}
            outcome => return outcome,
        }
        if let Some(parent) = path.parent() {
            fs::create_dir_all(parent)?;
        }
        match create_directory_for(&Sid::of_user()?, path) {
            // Another process may have been quicker.
            Err(error) if error.kind() != ErrorKind::AlreadyExists => Err(error),
            _ => Self::open(path),
        }
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    fn open_file(&self, name: &str, options: &mut OpenOptions) -> io::Result<(File, Metadata)> {
        // A link or a directory is opened as itself, and so is refused below.
        options.custom_flags(FILE_FLAG_OPEN_REPARSE_POINT | FILE_FLAG_BACKUP_SEMANTICS);
        let file = options.open(self.path.join(name))?;
        let metadata = file.metadata()?;
        if !metadata.is_file() {
            return Err(io::Error::other("it is not a regular file"));
        }
        check_private(&file, &self.user)?;
        Ok((file, metadata))
    }

    /// Its times can be set too, unless the disk is read-only.
    pub fn open_to_read(&self, name: &str) -> io::Result<(File, Metadata)> {
        let open = |rights| self.open_file(name, OpenOptions::new().access_mode(rights));
        match open(GENERIC_READ | FILE_WRITE_ATTRIBUTES) {
            Err(error) if error.kind() != ErrorKind::NotFound => open(GENERIC_READ),
            outcome => outcome,
        }
    }

    /// Makes the file if it is missing.
    pub fn open_to_append(&self, name: &str) -> io::Result<AppendFile> {
        let mut options = OpenOptions::new();
        let (file, _) = self.open_file(name, options.read(true).write(true).create(true))?;
        Ok(AppendFile(file))
    }

    /// Fails if the file exists.
    pub fn create_new(&self, name: &str) -> io::Result<File> {
        let mut options = OpenOptions::new();
        let (file, _) = self.open_file(name, options.read(true).write(true).create_new(true))?;
        Ok(file)
    }

    /// Replaces any file called `new`, in one step.
    pub fn rename(&self, old: &str, new: &str) -> io::Result<()> {
        fs::rename(self.path.join(old), self.path.join(new))
    }

    /// A file that is gone already is no failure.
    pub fn remove(&self, name: &str) -> io::Result<()> {
        match fs::remove_file(self.path.join(name)) {
            Err(error) if error.kind() != ErrorKind::NotFound => Err(error),
            _ => Ok(()),
        }
    }

    pub fn list(&self) -> io::Result<ReadDir> {
        self.path.read_dir()
    }
}
