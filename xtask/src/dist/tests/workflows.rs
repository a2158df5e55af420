//! The scripts of the Dockerfile, and of this repository's own workflows.

use super::runner::{Runner, assert_fails};
use super::{sum_file, tarball, text};
use crate::process::{output, root};
use std::fs;
use std::process::Command;

#[test]
fn the_image_gets_a_working_driver_and_the_variables_of_scoria_env() {
    let runner = Runner::new("image");
    let prefix = runner.directory.join("usr/local");
    let install = || output(runner.script("image.sh").arg(".").arg(&prefix));
    assert_fails(install(), "holds no package");
    let package = runner.directory.join(tarball().file_name().unwrap());
    fs::copy(tarball(), &package).unwrap();
    fs::write(sum_file(&package), "0".repeat(64)).unwrap();
    assert_fails(install(), "but should be");
    assert!(!prefix.exists());

    fs::copy(sum_file(tarball()), sum_file(&package)).unwrap();
    assert!(install().unwrap().contains("triangle: drawn correctly"));
    let variables = output(Command::new(prefix.join("bin/scoria")).args(["env", "--plain"]));
    let variables = variables.unwrap().replace(text(&prefix), "/usr/local");
    let dockerfile = fs::read_to_string(root().join("Dockerfile")).unwrap();
    let in_image = dockerfile
        .lines()
        .filter_map(|line| line.strip_prefix("ENV "));
    assert_eq!(Vec::from_iter(in_image), Vec::from_iter(variables.lines()));
}

#[test]
fn a_runner_gets_the_rust_of_the_workspace_and_on_windows_the_shader_compilers() {
    let version = env!("CARGO_PKG_RUST_VERSION");
    let mut runner = Runner::new("prepare");
    output(&mut runner.script("prepare-runner.sh")).unwrap();
    assert_eq!(runner.values("GITHUB_ENV")["RUSTUP_TOOLCHAIN"], version);
    let install = format!("rustup toolchain install {version} ");
    assert!(matches!(&runner.lines("calls")[..], [only] if only.starts_with(&install)));

    runner.set("RUNNER_OS", "Windows");
    runner.set("MSYS2_ROOT", "m sys");
    runner.stand_in("m sys/usr/bin/pacman", "");
    output(&mut runner.script("prepare-runner.sh")).unwrap();
    assert!(runner.lines("calls")[0].ends_with("-glslang mingw-w64-x86_64-spirv-tools"));
    assert_eq!(runner.lines("GITHUB_PATH"), ["m sys/mingw64/bin"]);
    assert_eq!(
        runner.values("GITHUB_ENV")["RUSTUP_TOOLCHAIN"],
        format!("{version}-x86_64-pc-windows-gnu")
    );
}
