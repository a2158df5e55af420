//! `cargo xtask lint`: the linters of the scripts that clients run.

use crate::downloads::Python;
use crate::packages::{self, Package};
use crate::process::{self, root};
use std::process::Command;

const SCRIPTS: &str = "tests/clients";

pub fn run() -> anyhow::Result<()> {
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
