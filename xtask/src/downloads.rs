//! Pinned packages of PyPI, npm and conda-forge, and public models.
//! All go under `target/packages/`, each through its registry's own client.

use crate::packages::{self, Evidence, Package};
use crate::process::{find_program, root, run};
use anyhow::Context;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

/// The file that says what a directory holds.
const STAMP: &str = "installed";

fn directory_of(place: &str) -> PathBuf {
    root().join("target/packages").join(place)
}

/// Whether [`once`] would have nothing to do.
pub fn is_installed(place: &str, contents: &str) -> bool {
    fs::read_to_string(directory_of(place).join(STAMP)).is_ok_and(|installed| installed == contents)
}

/// Gives the directory `target/packages/{place}`, after `fill` has put into it what `contents`
/// describes.
///
/// A stamp is written last, so a directory that was left half full, or holds other versions, is
/// made again.
pub fn once(
    place: &str,
    contents: &str,
    fill: impl FnOnce(&Path) -> anyhow::Result<()>,
) -> anyhow::Result<PathBuf> {
    let directory = directory_of(place);
    if is_installed(place, contents) {
        return Ok(directory);
    }
    eprintln!("Installing {contents}");
    if directory.exists() {
        fs::remove_dir_all(&directory)
            .with_context(|| format!("cannot remove {}", directory.display()))?;
    }
    fs::create_dir_all(directory.parent().context("a place has a parent")?)?;
    fill(&directory).with_context(|| format!("cannot install {contents}"))?;
    fs::write(directory.join(STAMP), contents)?;
    Ok(directory)
}

pub const NUMPY: &str = "numpy==2.4.6";

/// A virtual environment.
pub struct Python {
    pub name: &'static str,
    /// Such as `wgpu==0.33.0`.
    pub requirements: &'static [&'static str],
}

impl Python {
    /// Gives the interpreter.
    pub fn install(&self) -> anyhow::Result<PathBuf> {
        let directory = once(
            &format!("python/{}", self.name),
            &self.requirements.join(" "),
            |directory| {
                let probe = Command::new("python3")
                    .args(["-c", "import ensurepip"])
                    .output();
                if !probe.is_ok_and(|ended| ended.status.success()) {
                    let evidence = Evidence::File("/usr/share/doc/python3-venv");
                    packages::require(&[Package {
                        name: "python3-venv",
                        evidence,
                    }])?;
                }
                run(Command::new("python3").args(["-m", "venv"]).arg(directory))?;
                let mut pip = Command::new(directory.join("bin/python"));
                pip.args([
                    "-m",
                    "pip",
                    "install",
                    "--quiet",
                    "--no-compile",
                    "--disable-pip-version-check",
                ]);
                run(pip.args(self.requirements))
            },
        )?;
        Ok(directory.join("bin/python"))
    }
}

/// An environment with packages of conda-forge, such as `mesa-lavapipe=26.2.3`, with spaces between.
/// Gives its prefix.
pub fn conda(name: &str, specifications: &str) -> anyhow::Result<PathBuf> {
    once(&format!("conda/{name}"), specifications, |prefix| {
        let client = ["micromamba", "mamba", "conda"]
            .into_iter()
            .find_map(find_program);
        let mut command =
            Command::new(client.context("none of micromamba, mamba and conda is on PATH")?);
        command.args([
            "create",
            "--quiet",
            "--yes",
            "--override-channels",
            "--channel",
            "conda-forge",
            "--prefix",
        ]);
        run(command
            .arg(prefix)
            .args(specifications.split(' '))
            .stdout(std::io::stderr()))
    })
}

/// Packages of npm, such as `three@0.188.0`. Gives their `node_modules`.
pub fn npm(name: &str, specifications: &[&str]) -> anyhow::Result<PathBuf> {
    let directory = once(
        &format!("npm/{name}"),
        &specifications.join(" "),
        |directory| {
            packages::require(&[Package::with_program("npm", "npm")])?;
            let mut command = Command::new("npm");
            command.args([
                "install",
                "--loglevel=error",
                "--no-audit",
                "--no-fund",
                "--save-exact",
                "--prefix",
            ]);
            run(command
                .arg(directory)
                .args(specifications)
                .stdout(std::io::stderr()))
        },
    )?;
    Ok(directory.join("node_modules"))
}

/// Some files of a model on Hugging Face.
pub struct Model {
    pub name: &'static str,
    pub commit: &'static str,
    pub files: &'static [&'static str],
}

const HUB_CLIENT: Python = Python {
    name: "huggingface",
    requirements: &["huggingface_hub==2.8.0"],
};

impl Model {
    /// Gives the directory that holds the files.
    pub fn download(&self) -> anyhow::Result<PathBuf> {
        let contents = format!("{} at {}: {}", self.name, self.commit, self.files.join(" "));
        once(&format!("models/{}", self.name), &contents, |directory| {
            let mut command = Command::new(HUB_CLIENT.install()?.with_file_name("hf"));
            command
                .args(["download", self.name])
                .args(self.files)
                .args(["--revision", self.commit]);
            run(command
                .arg("--local-dir")
                .arg(directory)
                .stdout(std::io::stderr()))
        })
    }
}
