//! Packages, and the scripts that install and publish them.
//!
//! The real package is made of what `cargo test --workspace` has built.
//! Programs that would change this machine or reach another are replaced by stand-ins.

mod action;
mod action_on_windows;
mod packages;
mod releases;
mod runner;
mod workflows;

use super::binaries::Binaries;
use super::formats::Format;
use crate::target::Target;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

fn built() -> Binaries {
    let library = harness::Driver::scoria().library.clone().unwrap();
    Binaries {
        target: Target::host(),
        command: library.with_file_name("../scoria"),
        library,
    }
}

/// Its path has a space.
fn empty_directory(name: &str) -> PathBuf {
    let directory = built().library.with_file_name("../../tmp/dist tests");
    let directory = directory.join(name);
    _ = fs::remove_dir_all(&directory);
    fs::create_dir_all(&directory).unwrap();
    directory.canonicalize().unwrap()
}

/// The real package. It is made once, and its directory holds nothing else but its sum.
fn tarball() -> &'static Path {
    static PATH: OnceLock<PathBuf> = OnceLock::new();
    PATH.get_or_init(|| super::pack(&built(), Format::Tarball, &empty_directory("real")).unwrap())
}

fn sum_file(package: &Path) -> PathBuf {
    package.with_added_extension("sha256")
}

fn text(path: &Path) -> &str {
    path.to_str().unwrap()
}
