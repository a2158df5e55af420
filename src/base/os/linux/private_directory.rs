//! Where Linux keeps caches.

pub use crate::os::unix::private_directory::{AppendFile, PrivateDirectory};
use crate::os::unix::private_directory::{absolute_path_in, own_home};
use std::path::PathBuf;

pub const NO_USER_CACHES: &str = "XDG_CACHE_HOME is not set, and HOME is no directory of this user";

pub fn user_caches() -> Option<PathBuf> {
    absolute_path_in("XDG_CACHE_HOME").or_else(|| Some(own_home()?.join(".cache")))
}
