//! Pages for generated code. No thread can both write and execute them (W^X).
//!
//! They are mapped, filled within [`write()`], and then made executable.

use super::system::code_pages as system;

/// Zeroed pages that can become executable.
pub use system::map;

/// Runs a function that writes such pages. It must not call generated code.
pub use system::write;

/// Makes pages executable, and has every core see the code in them.
///
/// # Safety
/// The span must lie in mappings from [`map`] that the caller owns.
/// Nothing may write it again.
pub use system::make_executable;
