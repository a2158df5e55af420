//! `cargo xtask dist` and `cargo xtask install`.
//!
//! All three forms have one layout, which works from any prefix.
//! The manifest lies outside the loader's search path, so no program gets Scoria unless it is asked
//! for.

use crate::licences::third_party_notices;
use crate::packages::{self, Package};
use crate::process::{build_driver, output, root, run};
use anyhow::{Context, bail};
use lexopt::prelude::*;
use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::Command;

const COMMAND: &str = "bin/scoria";
const LIBRARY: &str = "lib/scoria/libvulkan_scoria.so";
const MANIFEST: &str = "share/scoria/scoria_icd.json";
const DOCS: &str = "share/doc/scoria";

const BINUTILS: Package = Package::with_program("binutils", "strip");

/// What cargo has built.
struct Build {
    library: PathBuf,
    command: PathBuf,
    version: String,
}

/// Writes through a new file, since a running program may have the old one mapped.
fn put(
    path: &Path,
    mode: u32,
    write: impl FnOnce(&Path) -> anyhow::Result<()>,
) -> anyhow::Result<()> {
    let draft = path.with_added_extension("new");
    let place = || {
        fs::create_dir_all(path.parent().expect("a file is in a directory"))?;
        write(&draft)?;
        fs::set_permissions(&draft, Permissions::from_mode(mode))?;
        anyhow::Ok(fs::rename(&draft, path)?)
    };
    place().with_context(|| format!("cannot write {}", path.display()))
}

fn put_text(path: &Path, text: impl AsRef<[u8]>) -> anyhow::Result<()> {
    put(path, 0o644, |draft| Ok(fs::write(draft, text)?))
}

impl Build {
    fn at(library: PathBuf, command: PathBuf) -> anyhow::Result<Build> {
        packages::require(&[BINUTILS])?;
        let version = output(Command::new(&command).arg("--version"))?
            .trim()
            .trim_start_matches("scoria ")
            .into();
        Ok(Build {
            library,
            command,
            version,
        })
    }

    fn fresh() -> anyhow::Result<Build> {
        let library = build_driver()?
            .library
            .clone()
            .expect("Scoria's library is known");
        Build::at(library.clone(), library.with_file_name("scoria"))
    }

    fn install(&self, prefix: &Path) -> anyhow::Result<()> {
        for (built, path, mode) in [
            (&self.command, COMMAND, 0o755),
            (&self.library, LIBRARY, 0o644),
        ] {
            put(&prefix.join(path), mode, |draft| {
                run(Command::new("strip").arg("-o").arg(draft).arg(built))
            })?;
        }
        let manifest = fs::read_to_string(root().join("icd_manifest/scoria_icd.json"))?;
        let relative = format!("../../{LIBRARY}");
        put_text(
            &prefix.join(MANIFEST),
            manifest.replace("../target/release/libvulkan_scoria.so", &relative),
        )?;
        let pages = root()
            .join("docs")
            .read_dir()?
            .map(|entry| Ok(Path::new("docs").join(entry?.file_name())));
        for page in ["README.md", "CHANGELOG.md", "LICENSE-MIT", "LICENSE-APACHE"]
            .map(|name| anyhow::Ok(name.into()))
            .into_iter()
            .chain(pages)
        {
            let page: PathBuf = page?;
            put_text(
                &prefix.join(DOCS).join(&page),
                fs::read(root().join(&page))?,
            )?;
        }
        put_text(
            &prefix.join(DOCS).join("THIRD-PARTY"),
            third_party_notices()?,
        )
    }

    /// Fills a new directory within `directory`, has `pack` read it, and removes it.
    fn staged(
        directory: &Path,
        pack: impl FnOnce(&Path) -> anyhow::Result<()>,
    ) -> anyhow::Result<()> {
        let stage = directory.join(format!("stage-{}", std::process::id()));
        let outcome = pack(&stage);
        _ = fs::remove_dir_all(stage);
        outcome
    }

    fn tarball(&self, directory: &Path) -> anyhow::Result<PathBuf> {
        let name = format!("scoria-{}-{}-linux", self.version, std::env::consts::ARCH);
        let path = directory.join(format!("{name}.tar.gz"));
        Build::staged(directory, |stage| {
            self.install(&stage.join(&name))?;
            let options = [
                "--create",
                "--gzip",
                "--sort=name",
                "--owner=0",
                "--group=0",
                "--numeric-owner",
                "--mode=go+rX",
            ];
            run(Command::new("tar")
                .args(options)
                .arg("--file")
                .arg(&path)
                .arg("--directory")
                .arg(stage)
                .arg(&name))
        })?;
        Ok(path)
    }

    /// The newest version of glibc whose symbols are used.
    fn glibc(&self) -> anyhow::Result<String> {
        let symbols = output(
            Command::new("objdump")
                .arg("--dynamic-syms")
                .args([&self.library, &self.command]),
        )?;
        let versions = symbols
            .split("GLIBC_")
            .skip(1)
            .filter_map(|rest| rest.split([')', ' ']).next());
        let numbers = |version: &&str| {
            version
                .split('.')
                .map(|part| part.parse().unwrap_or(0))
                .collect::<Vec<u32>>()
        };
        Ok(versions
            .max_by_key(numbers)
            .context("the library does not use glibc")?
            .into())
    }

    fn debian_package(&self, directory: &Path) -> anyhow::Result<PathBuf> {
        packages::require(&[Package::with_program("dpkg", "dpkg-deb")])?;
        let (version, glibc) = (&self.version, self.glibc()?);
        let architecture = output(Command::new("dpkg").arg("--print-architecture"))?
            .trim()
            .to_owned();
        let path = directory.join(format!("scoria_{version}_{architecture}.deb"));
        let control = format!(
            "Package: scoria\nVersion: {version}\nArchitecture: {architecture}\nMaintainer: The Scoria project\n\
             Section: graphics\nPriority: optional\nDepends: libc6 (>= {glibc}), libgcc-s1, libvulkan1\n\
             Suggests: libxcb1, libxcb-shm0, libx11-xcb1, libwayland-client0\n\
             Description: Vulkan driver that runs on the CPU\n \
             For headless rendering and CI. Programs use it when they are started with\n \
             `scoria run`, or with VK_ICD_FILENAMES=/usr/{MANIFEST}.\n"
        );
        Build::staged(directory, |stage| {
            self.install(&stage.join("usr"))?;
            put_text(
                &stage.join("usr").join(DOCS).join("copyright"),
                fs::read(root().join("LICENSE-MIT"))?,
            )?;
            put_text(&stage.join("DEBIAN/control"), control)?;
            run(Command::new("chmod").args(["-R", "go+rX,go-w"]).arg(stage))?;
            output(
                Command::new("dpkg-deb")
                    .args(["--root-owner-group", "-Zgzip", "--build"])
                    .arg(stage)
                    .arg(&path),
            )
            .map(drop)
        })?;
        Ok(path)
    }
}

/// The one option that a command takes.
fn directory(mut parser: lexopt::Parser, option: &str) -> anyhow::Result<Option<PathBuf>> {
    let mut given = None;
    while let Some(argument) = parser.next()? {
        match argument {
            Long(name) if name == option => given = Some(std::path::absolute(parser.value()?)?),
            _ => return Err(argument.unexpected().into()),
        }
    }
    Ok(given)
}

pub fn dist(parser: lexopt::Parser) -> anyhow::Result<()> {
    let (directory, build) = (
        directory(parser, "output")?.unwrap_or(root().join("target/dist")),
        Build::fresh()?,
    );
    println!("Wrote {}", build.tarball(&directory)?.display());
    println!("Wrote {}", build.debian_package(&directory)?.display());
    Ok(())
}

pub fn install(parser: lexopt::Parser) -> anyhow::Result<()> {
    let Some(prefix) = directory(parser, "prefix")? else {
        bail!("say where, such as --prefix ~/.local")
    };
    Build::fresh()?.install(&prefix)?;
    println!(
        "Installed. To check it: {} info",
        prefix.join(COMMAND).display()
    );
    println!(
        "To use it: VK_ICD_FILENAMES={}",
        prefix.join(MANIFEST).display()
    );
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    /// What `cargo test --workspace` has built, and an empty directory.
    fn prepare(name: &str) -> (Build, PathBuf) {
        let library = harness::Driver::scoria().library.clone().unwrap();
        let directory = library.with_file_name("../../tmp").join(name);
        _ = fs::remove_dir_all(&directory);
        fs::create_dir_all(&directory).unwrap();
        (
            Build::at(library.clone(), library.with_file_name("../scoria")).unwrap(),
            directory.canonicalize().unwrap(),
        )
    }

    /// Only files under `prefix` may be used.
    fn check(prefix: &Path) {
        let scoria = || Command::new(prefix.join(COMMAND));
        let report = output(scoria().arg("info").current_dir("/")).unwrap();
        assert!(
            report.contains(prefix.join(LIBRARY).to_str().unwrap())
                && report.contains("drawn correctly"),
            "{report}"
        );

        let (server, frames) = (harness::Xvfb::start(&[]), prefix.join("frames"));
        let mut cube = scoria();
        cube.args(["run", "--capture"])
            .arg(&frames)
            .args(["--", "vkcube", "--c", "3"])
            .env("DISPLAY", &server.display);
        output(&mut cube).unwrap();
        assert_eq!(frames.read_dir().unwrap().count(), 3);
        assert!(
            !prefix.join("share/vulkan").exists(),
            "the loader would find the driver unasked"
        );
        assert!(
            fs::read_to_string(prefix.join(DOCS).join("THIRD-PARTY"))
                .unwrap()
                .contains("cranelift-codegen")
        );
    }

    #[test]
    fn the_tarball_works_wherever_it_is_unpacked_and_its_library_is_small_and_plain() {
        let (build, directory) = prepare("tarball");
        let (tarball, prefix) = (
            build.tarball(&directory).unwrap(),
            directory.join("some other place"),
        );
        fs::create_dir(&prefix).unwrap();
        run(Command::new("tar")
            .args(["--strip-components=1", "-xf"])
            .arg(tarball)
            .arg("-C")
            .arg(&prefix))
        .unwrap();
        check(&prefix);

        assert!(prefix.join(LIBRARY).metadata().unwrap().len() < 15_000_000);
        let headers = output(Command::new("objdump").arg("-p").arg(prefix.join(LIBRARY))).unwrap();
        let needed: Vec<_> = headers
            .lines()
            .filter_map(|line| line.trim().strip_prefix("NEEDED"))
            .map(str::trim)
            .collect();
        let is_runtime = |name: &&str| {
            ["libc.so", "libm.so", "libgcc_s.so", "ld-linux"]
                .iter()
                .any(|s| name.starts_with(s))
        };
        assert!(
            !needed.is_empty() && needed.iter().all(is_runtime),
            "{needed:?}"
        );
    }

    #[test]
    fn the_debian_package_holds_a_working_driver() {
        let (build, directory) = prepare("deb");
        let package = build.debian_package(&directory).unwrap();
        let depends = output(
            Command::new("dpkg-deb")
                .arg("--field")
                .arg(&package)
                .arg("Depends"),
        )
        .unwrap();
        assert!(
            depends.starts_with("libc6 (>= 2.") && depends.contains("libvulkan1"),
            "{depends}"
        );
        run(Command::new("dpkg-deb")
            .arg("--extract")
            .arg(&package)
            .arg(directory.join("root")))
        .unwrap();
        check(&directory.join("root/usr"));
    }
}
