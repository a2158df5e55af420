//! `cargo xtask run`: one program of a target, in that target's emulator if it needs one.
//! Its loader finds the driver that was last built for that target.

use crate::process;
use crate::target::Target;
use anyhow::bail;
use std::ffi::OsString;
use std::path::PathBuf;

/// The variable that gives the loader its drivers.
const DRIVERS: &str = "VK_DRIVER_FILES";

/// A bare name is looked for among what cargo has built, and then in the emulator's root.
fn locate(target: Target, program: &OsString) -> anyhow::Result<PathBuf> {
    let root = target.emulator()?.and_then(|emulator| emulator.root);
    let directories = [
        Some(target.directory()),
        root.map(|root| root.join("usr/bin")),
    ];
    let mut candidates = directories.into_iter().flatten().map(|at| at.join(program));
    Ok(candidates
        .find(|path| path.is_file())
        .unwrap_or(program.into()))
}

pub fn run(arguments: &[OsString]) -> anyhow::Result<()> {
    let (target, program, arguments) = match arguments {
        [option, triple, program, rest @ ..] if option == "--target" => {
            let target = triple.to_string_lossy().parse();
            (target.map_err(anyhow::Error::msg)?, program, rest)
        }
        _ => bail!("usage: cargo xtask run --target T PROGRAM [ARGUMENTS]"),
    };
    let program = locate(target, program)?;
    let mut command = Target::command(target, &program)?;
    if target.library().exists() && std::env::var_os(DRIVERS).is_none() {
        command.env(DRIVERS, target.write_manifest()?);
    }
    process::run(command.args(arguments))
}
