//! The kinds of package: their names, and how each is packed and unpacked.

use super::binaries::Binaries;
use super::layout::{self, DOCS, MANIFEST, put_text};
use super::{VERSION, glibc};
use crate::packages::{self, Package};
use crate::process::{output, root, run};
use crate::target::{System, Target};
use anyhow::bail;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

const ZIP_TOOLS: [Package; 2] = [
    Package::with_program("zip", "zip"),
    Package::with_program("unzip", "unzip"),
];

const DPKG: Package = Package::with_program("dpkg", "dpkg-deb");

#[derive(Clone, Copy, Debug)]
pub enum Format {
    Tarball,
    Debian,
    Zip,
}

/// The one directory in an archive.
fn top_directory(target: Target) -> String {
    let system = match target.system() {
        System::Linux => "linux",
        System::Windows => "windows",
        System::MacOs => "macos",
    };
    format!("scoria-{VERSION}-{}-{system}", target.architecture())
}

fn debian_architecture(target: Target) -> anyhow::Result<&'static str> {
    match target.architecture() {
        "x86_64" => Ok("amd64"),
        "aarch64" => Ok("arm64"),
        other => bail!("Scoria has no Debian package for {other}"),
    }
}

fn debian_control(binaries: &Binaries) -> anyhow::Result<String> {
    let architecture = debian_architecture(binaries.target)?;
    let glibc = glibc::needed_by(binaries)?;
    Ok(format!(
        "Package: scoria\n\
         Version: {VERSION}\n\
         Architecture: {architecture}\n\
         Maintainer: The Scoria project\n\
         Section: graphics\n\
         Priority: optional\n\
         Depends: libc6 (>= {glibc}), libgcc-s1 | libgcc1, libvulkan1\n\
         Suggests: libxcb1, libxcb-shm0, libx11-xcb1, libwayland-client0\n\
         Description: Vulkan driver that runs on the CPU\n \
         For headless rendering and CI. Programs use it when they are started with\n \
         `scoria run`, or with VK_ICD_FILENAMES=/usr/{MANIFEST}.\n"
    ))
}

impl Format {
    pub fn all_for(target: Target) -> anyhow::Result<&'static [Format]> {
        match target.system() {
            System::Linux => Ok(&[Format::Tarball, Format::Debian]),
            System::Windows => Ok(&[Format::Zip]),
            System::MacOs => bail!("no package is made for macOS, where Scoria has never run"),
        }
    }

    /// `scripts/package.sh` and `scripts/publish.sh` know these names too.
    pub fn file_name(self, target: Target) -> anyhow::Result<String> {
        Ok(match self {
            Format::Tarball => format!("{}.tar.gz", top_directory(target)),
            Format::Debian => format!("scoria_{VERSION}_{}.deb", debian_architecture(target)?),
            Format::Zip => format!("{}.zip", top_directory(target)),
        })
    }

    /// The prefix within the package.
    fn prefix(self, target: Target) -> String {
        match self {
            Format::Tarball | Format::Zip => top_directory(target),
            Format::Debian => "usr".into(),
        }
    }

    /// Gathers the files in `stage`, a new directory. Both paths are absolute.
    pub fn pack(self, binaries: &Binaries, stage: &Path, package: &Path) -> anyhow::Result<()> {
        let prefix = self.prefix(binaries.target);
        layout::install(binaries, &stage.join(&prefix))?;
        if let Format::Debian = self {
            let licence = fs::read(root().join("LICENSE-MIT"))?;
            put_text(&stage.join(&prefix).join(DOCS).join("copyright"), licence)?;
            put_text(&stage.join("DEBIAN/control"), debian_control(binaries)?)?;
        }
        run(Command::new("chmod").args(["-R", "go+rX,go-w"]).arg(stage))?;
        self.compress(stage, &prefix, package)
    }

    fn compress(self, stage: &Path, prefix: &str, package: &Path) -> anyhow::Result<()> {
        match self {
            Format::Tarball => run(Command::new("tar")
                .args(["--create", "--gzip", "--sort=name"])
                .args(["--owner=0", "--group=0", "--numeric-owner", "--file"])
                .arg(package)
                .arg(prefix)
                .current_dir(stage)),
            Format::Debian => {
                packages::require(&[DPKG])?;
                let mut command = Command::new("dpkg-deb");
                command.args(["--root-owner-group", "-Zgzip", "--build"]);
                output(command.args([stage, package])).map(drop)
            }
            Format::Zip => {
                packages::require(&ZIP_TOOLS)?;
                run(Command::new("zip")
                    .args(["--quiet", "--recurse-paths", "-X"])
                    .arg(package)
                    .arg(prefix)
                    .current_dir(stage))
            }
        }
    }

    /// Gives the prefix, which is within `directory`.
    pub fn unpack(
        self,
        target: Target,
        package: &Path,
        directory: &Path,
    ) -> anyhow::Result<PathBuf> {
        let (program, option, before_directory): (_, _, &[&str]) = match self {
            Format::Tarball => ("tar", "-xf", &["-C"]),
            Format::Debian => ("dpkg-deb", "--extract", &[]),
            Format::Zip => ("unzip", "-q", &["-d"]),
        };
        fs::create_dir_all(directory)?;
        run(Command::new(program)
            .arg(option)
            .arg(package)
            .args(before_directory)
            .arg(directory))?;
        Ok(directory.join(self.prefix(target)))
    }
}
