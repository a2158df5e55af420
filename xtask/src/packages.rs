//! The packages of Debian that commands need.

use crate::process::{find_program, is_root, run};
use anyhow::bail;
use std::path::Path;
use std::process::{Command, Stdio};

/// What shows that a package's contents are there, however they came.
#[derive(Clone, Copy)]
pub enum Evidence {
    Program(&'static str),
    Library(&'static str),
    File(&'static str),
}

#[derive(Clone, Copy)]
pub struct Package {
    pub name: &'static str,
    pub evidence: Evidence,
}

pub const LOADER: Package = Package::with_library("libvulkan1", "libvulkan.so.1");

pub const GLSLANG: Package = Package::with_program("glslang-tools", "glslangValidator");

impl Package {
    pub const fn with_program(name: &'static str, program: &'static str) -> Package {
        Package {
            name,
            evidence: Evidence::Program(program),
        }
    }

    pub const fn with_library(name: &'static str, library: &'static str) -> Package {
        Package {
            name,
            evidence: Evidence::Library(library),
        }
    }

    pub fn is_present(&self) -> bool {
        match self.evidence {
            Evidence::Program(name) => find_program(name).is_some(),
            // SAFETY: these system libraries do nothing when they are opened.
            Evidence::Library(name) => unsafe { libloading::Library::new(name) }.is_ok(),
            Evidence::File(path) => Path::new(path).exists(),
        }
    }
}

/// `apt-get` as root, if that needs no password.
fn apt_get() -> Option<Command> {
    find_program("apt-get")?;
    let mut command = if is_root() {
        Command::new("env")
    } else {
        Command::new("sudo")
            .args(["-n", "true"])
            .stderr(Stdio::null())
            .status()
            .ok()
            .filter(|status| status.success())?;
        let mut sudo = Command::new("sudo");
        sudo.args(["-n", "env"]);
        sudo
    };
    command
        .args(["DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq"])
        .stdout(std::io::stderr());
    Some(command)
}

/// Installs what is missing, or fails with its names.
pub fn require(packages: &[Package]) -> anyhow::Result<()> {
    let missing = || {
        packages
            .iter()
            .filter(|package| !package.is_present())
            .map(|package| package.name)
            .collect::<Vec<_>>()
    };
    let names = missing();
    if names.is_empty() {
        return Ok(());
    }
    if let Some((mut update, mut install)) = apt_get().zip(apt_get()) {
        eprintln!("Installing {}", names.join(", "));
        // One source that cannot be reached fails the update, and need not fail the installation.
        for step in [
            update.arg("update"),
            install
                .args(["install", "--yes", "--no-install-recommends"])
                .args(&names),
        ] {
            _ = run(step).inspect_err(|error| eprintln!("warning: apt-get: {error}"));
        }
    }
    match missing().join(" ") {
        names if names.is_empty() => Ok(()),
        names => bail!("some packages are missing; on Debian: sudo apt-get install {names}"),
    }
}
