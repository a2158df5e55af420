//! Pages that are mapped at several addresses, which sparse resources need.

use super::system::aliases as system;

/// Where this is false, [`map_shared`] and [`alias`] fail.
pub use system::ARE_SUPPORTED;

/// Zeroed pages that can be given to [`alias`].
pub use system::map_shared;

/// Maps the shared pages that `source` starts with a second time, at `target`.
///
/// # Safety
/// As for [`discard`](super::pages::discard), of `target`. `source` must be at least as long.
pub use system::alias;

/// Zeroes shared pages, wherever they are mapped, and gives their memory back to the system.
///
/// # Safety
/// As for [`discard`](super::pages::discard).
pub use system::discard_shared;
