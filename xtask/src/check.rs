//! `cargo xtask check`: clippy for each target, with warnings denied.

use crate::process;
use crate::target::{System, Target};
use anyhow::Context;
use lexopt::prelude::*;

fn check(target: Target) -> anyhow::Result<()> {
    let mut command = target.cargo_to_check("clippy")?;
    command.arg("--locked");
    if target.system() == System::MacOs {
        // The tests and the tools are not written for macOS.
        command.args(["--lib", "--bins"]);
    } else {
        command.args(["--workspace", "--all-targets"]);
    }
    process::run(command.args(["--", "--deny=warnings"]))
}

pub fn run(mut parser: lexopt::Parser) -> anyhow::Result<()> {
    let mut targets = Vec::new();
    while let Some(argument) = parser.next()? {
        match argument {
            Long("target") => targets.push(parser.value()?.parse()?),
            _ => return Err(argument.unexpected().into()),
        }
    }
    if targets.is_empty() {
        targets.extend(Target::ALL);
    }
    for target in targets {
        eprintln!("Checking {target}");
        check(target).with_context(|| format!("the check of {target} has failed"))?;
    }
    Ok(())
}
