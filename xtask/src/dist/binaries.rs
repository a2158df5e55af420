//! The two programs in a package: the driver and the command.

use crate::packages::{self, Package};
use crate::process::run;
use crate::target::{System, Target};
use anyhow::ensure;
use std::path::{Path, PathBuf};
use std::process::Command;

pub const BINUTILS: Package = Package::with_program("binutils", "strip");

pub struct Binaries {
    pub target: Target,
    pub library: PathBuf,
    pub command: PathBuf,
}

pub fn command_name(target: Target) -> &'static str {
    match target.system() {
        System::Windows => "scoria.exe",
        System::Linux | System::MacOs => "scoria",
    }
}

impl Binaries {
    /// Brings them up to date. Started without cargo, this takes them as they are.
    pub fn build(target: Target) -> anyhow::Result<Binaries> {
        if std::env::var_os("CARGO").is_some() {
            run(&mut target.cargo_to_build("build")?)?;
        }
        let binaries = Binaries {
            target,
            library: target.library(),
            command: target.directory().join(command_name(target)),
        };
        for path in [&binaries.library, &binaries.command] {
            ensure!(path.exists(), "{} has not been built", path.display());
        }
        Ok(binaries)
    }
}

/// Writes a copy of one of the target's programs, without the names of its functions.
pub fn strip(target: Target, original: &Path, copy: &Path) -> anyhow::Result<()> {
    let (package, program) = match target {
        _ if target.is_native() => (BINUTILS.name, "strip"),
        Target::ARM_LINUX => ("binutils-aarch64-linux-gnu", "aarch64-linux-gnu-strip"),
        Target::WINDOWS => ("binutils-mingw-w64-x86-64", "x86_64-w64-mingw32-strip"),
        _ => anyhow::bail!("programs for {target} cannot be packed on this machine"),
    };
    packages::require(&[Package::with_program(package, program)])?;
    run(Command::new(program).arg("-o").arg(copy).arg(original))
}
