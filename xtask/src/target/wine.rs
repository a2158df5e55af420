//! Running Windows programs with Wine, in a prefix of their own under `target/`.

use super::{Emulator, LeftOut, Target};
use crate::packages::{self, Package};
use crate::process::{self, root};
use std::ffi::OsString;
use std::path::Path;
use std::process::Command;

const PROGRAM: &str = "wine";

const LEFT_OUT: &[LeftOut] = &[];

/// It is a crate of its own. As a module that is never compiled, rustfmt still finds it.
#[cfg(false)]
#[path = "bcryptprimitives.rs"]
mod bcryptprimitives;

/// Builds the stand-in for a library that Rust's runtime imports, and that Wine 8.0 lacks.
fn build_bcryptprimitives(library: &Path) -> anyhow::Result<()> {
    let mut command = Target::WINDOWS.rustc_to_link()?;
    command
        .arg("xtask/src/target/bcryptprimitives.rs")
        .args(["--edition=2024", "--crate-type=cdylib", "--deny=warnings"])
        .args(["-O", "-Cpanic=abort"])
        .arg("-o")
        .arg(library);
    process::run(&mut command)
}

pub fn prepare() -> anyhow::Result<Emulator> {
    packages::require(&[Package::with_program("wine", PROGRAM)])?;
    let prefix = root().join("target/wine");
    let channels = std::env::var_os("WINEDEBUG").unwrap_or("-all".into());
    let variables: Vec<(_, OsString)> = vec![
        ("WINEPREFIX", prefix.clone().into()),
        ("WINEDEBUG", channels),
        // A new prefix would offer to install .NET and a browser, and add to the desktop's menus.
        (
            "WINEDLLOVERRIDES",
            "mscoree,mshtml,winemenubuilder.exe=".into(),
        ),
        (harness::TOOLS_ARE_FOREIGN, "1".into()),
    ];
    let library = prefix.join("drive_c/windows/system32/bcryptprimitives.dll");
    if !library.exists() {
        eprintln!("Making a prefix for Wine in {}", prefix.display());
        let mut boot = Command::new(PROGRAM);
        boot.args(["wineboot", "--init"]).envs(variables.clone());
        process::run(&mut boot)?;
    }
    if !library.exists() {
        build_bcryptprimitives(&library)?;
    }
    Ok(Emulator {
        program: PROGRAM.into(),
        variables,
        root: None,
        left_out: LEFT_OUT,
    })
}
