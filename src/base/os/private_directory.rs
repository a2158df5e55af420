//! A directory that only this user can write, for files that must be trusted.
//!
//! Invariant: a file is opened only if it is a regular one that this user owns and no one else can
//! write. Each check is made on the open file, so nothing can be exchanged between a check and its
//! use.

use super::system::private_directory as system;

pub use system::PrivateDirectory;

/// A file that many processes append to at once. Its lock holds up none of them.
pub use system::AppendFile;

/// The directory in which this user's programs keep their caches, if the environment names one.
pub use system::user_caches;

/// Why [`user_caches`] has found none.
pub use system::NO_USER_CACHES;
