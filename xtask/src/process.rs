//! Running other programs.

use anyhow::{Context, ensure};
use harness::Driver;
use std::path::{Path, PathBuf};
use std::process::Command;

/// The top of the repository.
pub fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .parent()
        .expect("xtask is in the repository")
}

pub fn run(command: &mut Command) -> anyhow::Result<()> {
    let program = command.get_program().to_string_lossy().into_owned();
    let status = command
        .status()
        .with_context(|| format!("cannot start {program}"))?;
    ensure!(status.success(), "{program} ended with {status}");
    Ok(())
}

/// What a program that must succeed writes to stdout.
pub fn output(command: &mut Command) -> anyhow::Result<String> {
    let program = command.get_program().to_string_lossy().into_owned();
    let ended = command
        .output()
        .with_context(|| format!("cannot start {program}"))?;
    let complaint = String::from_utf8_lossy(&ended.stderr);
    ensure!(
        ended.status.success(),
        "{program} ended with {}\n{complaint}",
        ended.status
    );
    Ok(String::from_utf8_lossy(&ended.stdout).into_owned())
}

pub fn cargo_command() -> Command {
    let mut command = Command::new(std::env::var_os("CARGO").unwrap_or("cargo".into()));
    // `cargo run` describes this package in the environment.
    // Build scripts that watch those variables would run again.
    let describes_package =
        |name: &str| name.starts_with("CARGO_PKG_") || name.starts_with("CARGO_MANIFEST_");
    for (name, _) in
        std::env::vars_os().filter(|(name, _)| describes_package(&name.to_string_lossy()))
    {
        command.env_remove(name);
    }
    command.current_dir(root());
    command
}

pub fn cargo(subcommand: &str) -> Command {
    let mut command = cargo_command();
    command.args([subcommand, "--release"]);
    command
}

/// Brings the driver up to date.
/// Started without cargo, as under a profiler, this takes it as it is.
pub fn build_driver() -> anyhow::Result<&'static Driver> {
    if std::env::var_os("CARGO").is_some() {
        run(&mut cargo("build"))?;
    }
    Ok(Driver::scoria())
}

pub fn find_program(name: &str) -> Option<PathBuf> {
    let file = format!("{name}{}", std::env::consts::EXE_SUFFIX);
    std::env::split_paths(&std::env::var_os("PATH")?)
        .map(|directory| directory.join(&file))
        .find(|path| path.is_file())
}

pub use system::{
    children_cpu_time, create_private_directory, is_root, link_directory, set_mode, set_paused,
};

#[cfg(unix)]
#[path = "process/unix.rs"]
mod system;
#[cfg(windows)]
#[path = "process/windows.rs"]
mod system;
