//! `cargo xtask lint`: the linters of all that is not Rust.

use crate::downloads::{self, Python};
use crate::packages::{self, Package};
use crate::process::{self, root};
use std::path::PathBuf;
use std::process::Command;

const SCRIPTS: &str = "tests/clients";

const WORKFLOW_LINTERS: &str = "actionlint=1.7.12 shellcheck=0.11.0";

pub fn run() -> anyhow::Result<()> {
    lint_workflows()?;
    lint_clients()
}

/// The files in one of the repository's directories.
fn files_in(directory: &str) -> anyhow::Result<Vec<PathBuf>> {
    let entries = root().join(directory).read_dir()?;
    entries.map(|entry| Ok(entry?.path())).collect()
}

/// The shell scripts, the workflows, and the inputs that those give to `action.yml`.
fn lint_workflows() -> anyhow::Result<()> {
    let programs = downloads::conda("linters", WORKFLOW_LINTERS)?.join("bin");
    let shellcheck = programs.join("shellcheck");
    process::run(
        Command::new(&shellcheck)
            .args(["--external-sources", "--source-path=SCRIPTDIR", ".ci/run"])
            .args(files_in("scripts")?)
            .current_dir(root()),
    )?;
    process::run(
        Command::new(programs.join("actionlint"))
            .arg("-shellcheck")
            .arg(shellcheck)
            .args(files_in(".github/workflows")?)
            .current_dir(root()),
    )
}

/// The scripts that clients run.
fn lint_clients() -> anyhow::Result<()> {
    let python = Python {
        name: "ruff",
        requirements: &["ruff==0.14.0"],
    }
    .install()?;
    let own_modules = format!("--config=src=[{SCRIPTS:?}]");
    for verb in [
        &["check", "--extend-select=ANN,B,E,I,UP", &own_modules][..],
        &["format", "--check"],
    ] {
        let mut ruff = Command::new(&python);
        process::run(
            ruff.args(["-m", "ruff"])
                .args(verb)
                .args(["--no-cache", "--line-length=120", SCRIPTS])
                .current_dir(root()),
        )?;
    }
    packages::require(&[Package::with_program("npm", "npx")])?;
    process::run(
        Command::new("npx")
            .args(["--yes", "oxlint@1.14.0", "--deny-warnings", SCRIPTS])
            .current_dir(root()),
    )
}
