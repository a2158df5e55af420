//! Gives the build an identity.
//! Stored machine code is reused only by a build from the same sources.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::io;
use std::path::Path;

/// Directories of `src/` that are no part of the library. An edit there does not rebuild it.
const LEFT_OUT: [&str; 2] = ["bin", "tests"];

fn hash(path: &Path, hasher: &mut DefaultHasher) -> io::Result<()> {
    if !path.is_dir() {
        // A new file shows too, since another must name it as a module.
        println!("cargo::rerun-if-changed={}", path.display());
        std::fs::read(path)?.hash(hasher);
        return Ok(());
    }
    let mut entries = Vec::new();
    for entry in std::fs::read_dir(path)? {
        entries.push(entry?.path());
    }
    entries.retain(|entry| !LEFT_OUT.iter().any(|name| entry.ends_with(name)));
    entries.sort();
    entries.iter().try_for_each(|entry| hash(entry, hasher))
}

fn main() -> io::Result<()> {
    let mut hasher = DefaultHasher::new();
    for input in ["src", "Cargo.toml", "Cargo.lock"].map(Path::new) {
        if input.exists() {
            hash(input, &mut hasher)?;
        }
    }
    println!("cargo::rustc-env=SCORIA_BUILD_ID={}", hasher.finish());
    // The library's pages must stay after the loader has closed it; `os::library` says why.
    if std::env::var("CARGO_CFG_TARGET_OS").is_ok_and(|system| system == "linux") {
        println!("cargo::rustc-link-arg-cdylib=-Wl,-z,nodelete");
    }
    Ok(())
}
