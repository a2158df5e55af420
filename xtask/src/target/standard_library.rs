//! Rust's standard library for a foreign target.
//!
//! It is rustup's, if that has the target or can add it.
//! Otherwise it is built once from source, into a sysroot under `target/packages/`.

use super::{System, Target, rustc, rustc_says};
use crate::downloads;
use crate::process::{self, cargo_command, find_program, root};
use anyhow::Context;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

/// A crate with nothing in it, for which cargo builds the library.
const EMPTY_CRATE: &str = r#"
[package]
name = "empty"
edition = "2024"

[lib]
path = "empty.rs"

[workspace]
"#;

fn is_in_toolchain(target: Target) -> anyhow::Result<bool> {
    let mut command = rustc();
    command.args(["--print=target-libdir", "--target", target.triple]);
    Ok(Path::new(process::output(&mut command)?.trim()).is_dir())
}

fn add_with_rustup(target: Target) -> bool {
    let Some(rustup) = find_program("rustup") else {
        return false;
    };
    eprintln!("Asking rustup for {target}");
    let mut command = Command::new(rustup);
    command
        .args(["target", "add", target.triple])
        .current_dir(root());
    command.output().is_ok_and(|ended| ended.status.success())
}

fn build(target: Target, sysroot: &Path) -> anyhow::Result<()> {
    let specification = format!("rust-src={}", rustc_says("release"));
    let source = downloads::conda("rust-src", &specification)?.join("lib/rustlib/src/rust/library");
    let scratch = sysroot.join("scratch");
    fs::create_dir_all(&scratch)?;
    fs::write(scratch.join("Cargo.toml"), EMPTY_CRATE)?;
    fs::write(scratch.join("empty.rs"), "")?;

    let is_never_linked = target.system() == System::MacOs;
    let mut command = cargo_command();
    command
        .arg(if is_never_linked { "check" } else { "build" })
        .args(["--release", "-Zbuild-std=std,panic_unwind,test"])
        .args(["--target", target.triple, "--target-dir=built"])
        .current_dir(&scratch)
        .env("CARGO_INCREMENTAL", "0")
        .env("RUSTC_BOOTSTRAP", "1")
        // Cargo has no other way to take the source from outside the toolchain.
        .env("__CARGO_TESTS_ONLY_SRC_ROOT", source);
    process::run(&mut command)?;

    let built = scratch.join(format!("built/{target}/release/deps"));
    let libraries = sysroot.join(format!("lib/rustlib/{target}/lib"));
    fs::create_dir_all(&libraries)?;
    for entry in built.read_dir()? {
        let entry = entry?;
        let name = entry.file_name().to_string_lossy().into_owned();
        let is_library = name.ends_with(".rlib") || name.ends_with(".rmeta");
        if is_library && !name.starts_with("libempty-") {
            fs::rename(entry.path(), libraries.join(name))?;
        }
    }
    Ok(fs::remove_dir_all(scratch)?)
}

/// Gives the sysroot that rustc must be told of, or none if its own has the library.
pub fn provide(target: Target) -> anyhow::Result<Option<PathBuf>> {
    let place = format!("sysroots/{target}");
    let contents = format!("Rust's library {} for {target}", rustc_says("release"));
    let is_built = downloads::is_installed(&place, &contents);
    if is_in_toolchain(target)? || (!is_built && add_with_rustup(target)) {
        return Ok(None);
    }
    downloads::once(&place, &contents, |sysroot| build(target, sysroot))
        .map(Some)
        .with_context(|| format!("`rustup target add {target}` has not worked either"))
}
