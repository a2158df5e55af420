//! The files of the cache on disk: where they are, and how many there may be.
//! The driver and the `scoria` command both use it. It does not know what an entry holds.

mod directory;
mod settings;

pub use directory::{CacheDirectory, Key, Usage};
pub use settings::{CacheSettings, Disabled};
