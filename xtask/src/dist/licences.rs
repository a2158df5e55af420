//! The notices that a distributed copy of the driver must carry.

use crate::packages::{self, Evidence, Package};
use crate::process::{cargo_command, output};
use crate::target::Target;
use std::fs;
use std::path::PathBuf;

pub fn third_party_notices(target: Target) -> anyhow::Result<String> {
    let mut notices = crate_notices(target)?;
    if target == Target::WINDOWS && !target.is_native() {
        notices += &mingw_notices()?;
    }
    Ok(notices)
}

/// The linker adds MinGW's start-up code, and some of its C library.
fn mingw_notices() -> anyhow::Result<String> {
    const PATH: &str = "/usr/share/doc/mingw-w64-common/copyright";
    packages::require(&[Package {
        name: "mingw-w64-common",
        evidence: Evidence::File(PATH),
    }])?;
    let text = fs::read_to_string(PATH)?;
    Ok(format!("\n======== Parts of MinGW-w64's runtime\n\n{text}"))
}

/// The licences of the crates that are linked in, each with the texts that it ships.
fn crate_notices(target: Target) -> anyhow::Result<String> {
    let mut tree = cargo_command();
    tree.args([
        "tree",
        "--target",
        target.triple,
        "--edges",
        "normal,no-proc-macro",
        "--prefix",
        "none",
        "--no-dedupe",
        "--format",
        "{p}|{l}",
    ]);
    let listing = output(&mut tree)?;
    let others = listing.lines().filter(|line| !line.starts_with("scoria-"));
    let crates: std::collections::BTreeSet<_> =
        others.filter_map(|line| line.split_once('|')).collect();
    let home = std::env::var_os("CARGO_HOME")
        .map(PathBuf::from)
        .or(std::env::home_dir().map(|home| home.join(".cargo")));
    let registries = home
        .and_then(|home| home.join("registry/src").read_dir().ok())
        .into_iter()
        .flatten()
        .flatten();
    let registries: Vec<_> = registries.map(|entry| entry.path()).collect();
    let mut notices = String::from("Scoria contains these crates.\n");
    for (name, licence) in crates {
        notices += &format!("\n======== {name}: {licence}\n");
        let directory = registries
            .iter()
            .find_map(|registry| registry.join(name.replacen(" v", "-", 1)).read_dir().ok());
        let mut files: Vec<_> = directory
            .into_iter()
            .flatten()
            .flatten()
            .map(|entry| entry.path())
            .collect();
        files.retain(|path| {
            path.file_name()
                .is_some_and(|name| name.to_string_lossy().starts_with("LICENSE"))
        });
        files.sort();
        notices.extend(
            files
                .iter()
                .filter_map(|path| fs::read_to_string(path).ok())
                .map(|text| format!("\n{text}")),
        );
    }
    Ok(notices)
}
