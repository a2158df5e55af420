//! Paths and files. The temporary directory is the user's own, so a file there needs no more care.

use std::fs::{File, OpenOptions};
use std::io;
use std::path::{Component, Path, PathBuf, Prefix};

pub const LIST_SEPARATOR: u8 = b';';

/// Rust's canonical paths start with `\\?\`, after which `..` and `/` mean nothing.
/// The loader joins paths with those.
pub fn real_path(path: &Path) -> io::Result<PathBuf> {
    let canonical = path.canonicalize()?;
    let mut components = canonical.components();
    let Some(Component::Prefix(prefix)) = components.next() else {
        return Ok(canonical);
    };
    let root = match prefix.kind() {
        Prefix::VerbatimDisk(letter) => format!("{}:", char::from(letter)),
        Prefix::VerbatimUNC(server, share) => {
            format!(r"\\{}\{}", server.display(), share.display())
        }
        _ => return Ok(canonical),
    };
    let mut real = PathBuf::from(root);
    real.extend(components);
    Ok(real)
}

pub fn create_temporary(path: &Path) -> io::Result<File> {
    File::create_new(path)
}

pub fn open_perf_map() -> io::Result<File> {
    let path = std::env::temp_dir().join(format!("perf-{}.map", std::process::id()));
    OpenOptions::new().create(true).append(true).open(path)
}
