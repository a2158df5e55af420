//! Trying a package as a user would: unpacked outside the checkout, with none of its variables.

use super::VERSION;
use super::formats::Format;
use super::layout::{self, MANIFEST};
use crate::packages::LOADER;
use crate::process::{create_private_directory, output};
use crate::target::{System, Target};
use anyhow::{Context, ensure};
use harness::ScratchDirectory;
use std::path::Path;

/// Whether a variable could lead to other files than the package's, or change what the driver does.
fn is_left_out(variable: &str) -> bool {
    ["LD_LIBRARY_PATH", "SCORIA_", "VK_"]
        .iter()
        .any(|start| variable.starts_with(start))
}

/// What `scoria info` says under `prefix`.
fn info(target: Target, prefix: &Path) -> anyhow::Result<String> {
    let mut scoria = target.command(&prefix.join(layout::command(target)))?;
    scoria.arg("info").current_dir(prefix);
    // Wine's loader leads to the host's drivers.
    if target.system() == System::Windows || (target.is_native() && !LOADER.is_present()) {
        scoria.arg("--direct");
    }
    for (name, _) in std::env::vars_os() {
        if is_left_out(&name.to_string_lossy()) {
            scoria.env_remove(name);
        }
    }
    output(scoria.env("SCORIA_CACHE", "off"))
}

/// Fails unless the files under `prefix`, and no others, draw the triangle.
pub fn check_prefix(target: Target, prefix: &Path) -> anyhow::Result<()> {
    let prefix = prefix.canonicalize()?;
    let report = info(target, &prefix)?;
    let within = |path: &str| prefix.join(path).display().to_string();
    for (key, expected) in [
        ("version:", VERSION.into()),
        ("manifest:", within(MANIFEST)),
        ("library:", within(&layout::library(target))),
        ("triangle:", "drawn correctly".into()),
    ] {
        let row = report.lines().find_map(|line| line.strip_prefix(key));
        let mut value = row.unwrap_or_default().trim().to_owned();
        if target.system() == System::Windows {
            // Wine has the host's files on this drive.
            value = value.trim_start_matches("Z:").replace('\\', "/");
        }
        ensure!(
            value == expected,
            "`scoria info` should say `{key} {expected}`, but says\n{report}"
        );
    }
    Ok(())
}

pub fn draw_triangle(target: Target, format: Format, package: &Path) -> anyhow::Result<()> {
    let unique = harness::scratch_path();
    let name = unique.file_name().expect("it has a name");
    let path = std::env::temp_dir().join(format!("scoria-{}", name.display()));
    create_private_directory(&path).with_context(|| format!("cannot make {}", path.display()))?;
    let elsewhere = ScratchDirectory { path };
    let prefix = format.unpack(target, package, &elsewhere.path.join("any place"))?;
    check_prefix(target, &prefix)
}
