//! `cargo xtask dist` and `cargo xtask install`.
//!
//! A package is put in its place, with its sum, only when it has drawn its triangle.

mod binaries;
mod formats;
mod glibc;
mod layout;
mod licences;
#[cfg(all(test, target_os = "linux"))]
mod tests;
mod trial;

use crate::process::{output, root};
use crate::target::{System, Target};
use anyhow::{Context, bail, ensure};
use binaries::Binaries;
use formats::Format;
use glibc::Sysroot;
use harness::ScratchDirectory;
use lexopt::prelude::*;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

/// The workspace's, which is also the driver's.
const VERSION: &str = env!("CARGO_PKG_VERSION");

/// Makes one package in `directory`, with its sum beside it. Gives its path.
fn pack(binaries: &Binaries, format: Format, directory: &Path) -> anyhow::Result<PathBuf> {
    let stage = ScratchDirectory {
        path: directory.join(format!("stage-{}", std::process::id())),
    };
    fs::create_dir_all(&stage.path)
        .with_context(|| format!("cannot write in {}", directory.display()))?;
    let name = format.file_name(binaries.target)?;
    let draft = stage.path.join(&name);
    format.pack(binaries, &stage.path.join("files"), &draft)?;
    trial::draw_triangle(binaries.target, format, &draft)
        .with_context(|| format!("{name} does not work"))?;

    let sum = output(
        Command::new("sha256sum")
            .arg(&name)
            .current_dir(&stage.path),
    )?;
    let package = directory.join(&name);
    fs::rename(draft, &package).with_context(|| format!("cannot write {}", package.display()))?;
    layout::put_text(&package.with_added_extension("sha256"), sum)?;
    Ok(package)
}

/// The old glibc to link against. Only a package whose target was not named can do without it.
fn sysroot(named: Option<Target>) -> anyhow::Result<Option<Sysroot>> {
    match named {
        Some(target) if target.system() == System::Linux => Sysroot::install(target).map(Some),
        Some(_) => Ok(None),
        None => Ok(Sysroot::install(Target::host())
            .inspect_err(|error| eprintln!("warning: using this machine's glibc: {error:#}"))
            .ok()),
    }
}

pub fn dist(mut parser: lexopt::Parser) -> anyhow::Result<()> {
    let mut directory = root().join("target/dist");
    let mut named: Option<Target> = None;
    while let Some(argument) = parser.next()? {
        match argument {
            Long("output") => directory = std::path::absolute(parser.value()?)?,
            Long("target") if named.is_some() => bail!("--target is given twice"),
            Long("target") => named = Some(parser.value()?.parse()?),
            _ => return Err(argument.unexpected().into()),
        }
    }
    let target = named.unwrap_or_else(Target::host);
    let formats = Format::all_for(target)?;
    ensure!(
        Target::host().system() == System::Linux,
        "packages are made on Linux, also that for Windows"
    );
    let sysroot = sysroot(named)?;

    let mut binaries = Binaries::build(target)?;
    if let Some(sysroot) = sysroot {
        binaries = sysroot.relink(&binaries)?;
    }
    for &format in formats {
        println!("Wrote {}", pack(&binaries, format, &directory)?.display());
    }
    if target.system() == System::Linux {
        println!("They need glibc {} or later.", glibc::needed_by(&binaries)?);
    }
    Ok(())
}

pub fn install(mut parser: lexopt::Parser) -> anyhow::Result<()> {
    let mut prefix = None;
    while let Some(argument) = parser.next()? {
        match argument {
            Long("prefix") => prefix = Some(std::path::absolute(parser.value()?)?),
            _ => return Err(argument.unexpected().into()),
        }
    }
    let prefix = prefix.context("say where, such as --prefix ~/.local")?;
    let target = Target::host();
    layout::install(&Binaries::build(target)?, &prefix)?;
    println!(
        "Installed. To check it: {} info",
        prefix.join(layout::command(target)).display()
    );
    println!(
        "To use it: VK_ICD_FILENAMES={}",
        prefix.join(layout::MANIFEST).display()
    );
    Ok(())
}
