//! Where macOS keeps caches.

use crate::os::unix::private_directory::own_home;
pub use crate::os::unix::private_directory::{AppendFile, PrivateDirectory};
use std::path::PathBuf;

pub const NO_USER_CACHES: &str = "HOME is no directory of this user";

pub fn user_caches() -> Option<PathBuf> {
    Some(own_home()?.join("Library/Caches"))
}
