//! Paths, and files that need the system's own calls.

use super::system::files as system;

/// What stands between the paths of a list in a variable.
pub use system::LIST_SEPARATOR;

/// The absolute path of something that exists, without links, as other programs spell it.
pub use system::real_path;

/// Makes a file in the temporary directory that other users cannot read. Fails if it exists.
pub use system::create_temporary;

/// Opens, for appending, the file in which profilers look for the names of generated code.
pub use system::open_perf_map;
