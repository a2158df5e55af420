//! Debian's packages for another architecture, unpacked and not installed.

use crate::downloads;
use crate::packages::{self, Package};
use crate::process::{output, run};
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

/// `apt-get` with the machine's sources, but with lists and downloads of its own in `state`.
/// It takes nothing to be installed, so it fetches every dependency.
fn apt_get(architecture: &str, state: &Path) -> Command {
    let state = state.display();
    let mut command = Command::new("apt-get");
    command.arg("-qq");
    for option in [
        format!("APT::Architecture={architecture}"),
        format!("APT::Architectures={architecture}"),
        format!("Dir::State={state}"),
        format!("Dir::State::status={state}/status"),
        format!("Dir::Cache={state}"),
    ] {
        command.args(["--option", &option]);
    }
    command
}

fn unpack(architecture: &str, names: &[&str], root: &Path) -> anyhow::Result<()> {
    packages::require(&[
        Package::with_program("apt", "apt-get"),
        Package::with_program("dpkg", "dpkg-deb"),
    ])?;
    let state = root.join("apt");
    for directory in ["lists/partial", "archives/partial"] {
        fs::create_dir_all(state.join(directory))?;
    }
    fs::write(state.join("status"), "")?;
    // One source that cannot be reached fails the update, and need not fail the download.
    _ = output(apt_get(architecture, &state).arg("update"))
        .inspect_err(|error| eprintln!("warning: {error}"));
    let mut download = apt_get(architecture, &state);
    download
        .args(["install", "--download-only", "--no-install-recommends"])
        .args(names);
    output(&mut download)?;

    for entry in state.join("archives").read_dir()? {
        let path = entry?.path();
        if path.extension().is_some_and(|ending| ending == "deb") {
            run(Command::new("dpkg-deb")
                .arg("--extract")
                .args([&path, root]))?;
        }
    }
    // Newer packages leave this link to the installer.
    if !root.join("lib").exists() {
        run(Command::new("ln")
            .args(["-s", "usr/lib", "lib"])
            .current_dir(root))?;
    }
    Ok(fs::remove_dir_all(state)?)
}

/// Gives a directory that holds these packages and all that they depend on.
pub fn root_with(architecture: &str, names: &[&str]) -> anyhow::Result<PathBuf> {
    let contents = format!("{} for {architecture}", names.join(", "));
    downloads::once(&format!("debian/{architecture}"), &contents, |root| {
        unpack(architecture, names, root)
    })
}
