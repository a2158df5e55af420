//! Linking against an old glibc, so that a package runs on older systems than the one that made it.
//!
//! Rust's object files name no versions of symbols: the linker takes those of the glibc that it sees.
//! So only the last step is repeated, and neither the driver nor a dependency is compiled again.

use super::binaries::{BINUTILS, Binaries};
use crate::process::{output, run};
use crate::target::Target;
use crate::{downloads, packages};
use anyhow::{Context, ensure};
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{fmt, fs};

/// That of Debian 10 and of Red Hat Enterprise Linux 8.
pub const OLDEST: Version = Version {
    major: 2,
    minor: 28,
};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug)]
pub struct Version {
    pub major: u32,
    pub minor: u32,
}

impl fmt::Display for Version {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(formatter, "{}.{}", self.major, self.minor)
    }
}

/// The highest version of glibc in a report of `readelf --version-info`.
pub fn highest_in(report: &str) -> anyhow::Result<Version> {
    let parse = |name: &str| {
        let mut numbers = name.split('.').map(|number| number.parse().ok());
        Some(Version {
            major: numbers.next()??,
            minor: numbers.next()??,
        })
    };
    let mut highest = None;
    for rest in report.split("Name: GLIBC_").skip(1) {
        let name = rest.split_whitespace().next().unwrap_or_default();
        let version = match name {
            // Packed relocations, which some systems' linkers make by default.
            "ABI_DT_RELR" => Version {
                major: 2,
                minor: 36,
            },
            _ => parse(name).with_context(|| format!("it is not known which glibc has {name}"))?,
        };
        highest = highest.max(Some(version));
    }
    highest.context("it does not use glibc")
}

fn needed_by_file(path: &Path) -> anyhow::Result<Version> {
    packages::require(&[BINUTILS])?;
    let mut readelf = Command::new("readelf");
    readelf.args(["--version-info", "--wide"]).arg(path);
    highest_in(&output(readelf.env("LC_ALL", "C"))?)
        .with_context(|| format!("cannot tell which glibc {} needs", path.display()))
}

pub fn needed_by(binaries: &Binaries) -> anyhow::Result<Version> {
    Ok(needed_by_file(&binaries.library)?.max(needed_by_file(&binaries.command)?))
}

pub fn check_runs_on(binaries: &Binaries, glibc: Version) -> anyhow::Result<()> {
    for path in [&binaries.library, &binaries.command] {
        let needed = needed_by_file(path)?;
        ensure!(
            needed <= glibc,
            "{} needs glibc {needed}, but must run on {glibc}",
            path.display()
        );
    }
    Ok(())
}

fn joined(option: &str, path: &Path) -> OsString {
    let mut word = OsString::from(option);
    word.push(path);
    word
}

/// Links the driver again as `library`, from the rlib that cargo has left in `dependencies`.
///
/// A shared library exports the C functions of the crates that it uses.
/// So a crate that only names the driver's gives the same library as cargo's.
pub fn link_library(
    target: Target,
    dependencies: &Path,
    flags: &[OsString],
    library: &Path,
) -> anyhow::Result<()> {
    let source = library.with_file_name("relinked.rs");
    fs::create_dir_all(source.parent().context("a file is in a directory")?)?;
    fs::write(&source, "extern crate vulkan_scoria;\n")?;
    let rlib = dependencies.join("libvulkan_scoria.rlib");
    let macros = Target::host().directory().join("deps");
    run(target
        .rustc_to_link()?
        .args(["--edition=2024", "--crate-type=cdylib", "-O"])
        .arg(joined("--extern=vulkan_scoria=", &rlib))
        .args([dependencies, &macros].map(|path| joined("-Ldependency=", path)))
        // As in build.rs.
        .arg("-Clink-arg=-Wl,-z,nodelete")
        // A function that this glibc lacks must fail now, and not when the library is loaded.
        .arg("-Clink-arg=-Wl,--no-undefined")
        .args(flags)
        .arg("-o")
        .args([library, &source]))
}

/// The files of glibc [`OLDEST`] for one target.
pub struct Sysroot {
    path: PathBuf,
}

impl Sysroot {
    pub fn install(target: Target) -> anyhow::Result<Sysroot> {
        let architecture = target.architecture();
        let platform = match architecture {
            "x86_64" => "64",
            other => other,
        };
        let name = format!("sysroot_linux-{platform}");
        let prefix = downloads::conda(&name, &format!("{name}={OLDEST}"))?;
        Ok(Sysroot {
            path: prefix.join(format!("{architecture}-conda-linux-gnu/sysroot")),
        })
    }

    fn rustc_flags(&self) -> [OsString; 4] {
        let libraries = self.path.join("usr/lib64");
        [
            joined("-Clink-arg=--sysroot=", &self.path),
            // The C compiler would still look in its own directories first.
            joined("-Clink-arg=-B", &libraries),
            joined("-Clink-arg=-L", &libraries),
            // This machine's libgcc_s needs this machine's glibc. An older system has its own.
            "-Clink-arg=-Wl,--allow-shlib-undefined".into(),
        ]
    }

    /// Gives binaries that need no later glibc than this one.
    pub fn relink(&self, built: &Binaries) -> anyhow::Result<Binaries> {
        let target = built.target;
        let flags = self.rustc_flags();
        let directory = target.directory().join(format!("glibc-{OLDEST}"));
        let moved = |path: &Path| directory.join(path.file_name().expect("it has a name"));
        let relinked = Binaries {
            target,
            library: moved(&built.library),
            command: moved(&built.command),
        };
        let dependencies = target.directory().join("deps");
        link_library(target, &dependencies, &flags, &relinked.library)?;

        // The command is small. Cargo passes these flags to it alone.
        let mut cargo = target.cargo_to_build("rustc")?;
        run(cargo.args(["--bin=scoria", "--"]).args(&flags))?;
        fs::copy(&built.command, &relinked.command)?;

        check_runs_on(&relinked, OLDEST)?;
        Ok(relinked)
    }
}
