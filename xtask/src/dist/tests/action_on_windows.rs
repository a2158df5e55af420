//! The action's branch for Windows, with stand-ins for `scoria.exe` and for Git's `cygpath`.

use super::runner::{Runner, write_sum};
use std::fs;

const NAME: &str = "scoria-1.2.3-x86_64-windows.zip";

const PACKAGE: (&str, &str) = ("package", r"D:\scoria-1.2.3-x86_64-windows.zip");

/// The drive D: is the runner's directory.
const CYGPATH: &str = r#"
    if [[ $1 == --unix ]]; then
        path=${3/#D:/$HOME}; echo "${path//\\//}"
    else
        path=${3/#"$HOME"/D:}; echo "${path//\//\\}"
    fi"#;

fn windows(name: &str) -> Runner {
    let mut runner = Runner::new(name);
    runner.set("RUNNER_OS", "Windows");
    runner.set("RUNNER_ARCH", "X64");
    runner.set("RUNNER_TEMP", r"D:\temp [1]");
    runner.set("LOCALAPPDATA", r"D:\local data");
    runner.program("stand-ins/cygpath", CYGPATH);
    runner
}

#[test]
fn the_driver_is_registered_before_it_is_tried_and_paths_have_the_form_of_windows() {
    let runner = windows("windows");
    runner.stand_in_package(NAME, "");
    runner.action(&[PACKAGE, ("cache", "true")]).unwrap();
    let calls = [
        "--version",
        "install-icd --remove",
        "install-icd",
        "info",
        "env --plain",
    ];
    assert_eq!(
        runner.lines("calls"),
        calls.map(|call| format!("scoria.exe {call}"))
    );

    let outputs = runner.values("GITHUB_OUTPUT");
    let prefix = &outputs["prefix"];
    assert!(prefix.starts_with(r"D:\temp [1]\scoria."), "{prefix}");
    assert_eq!(outputs["manifest"], r"D:\a b\scoria_icd.json");
    assert_eq!(runner.lines("GITHUB_PATH"), [format!(r"{prefix}\bin")]);
    let variables = runner.values("GITHUB_ENV");
    assert_eq!(variables["VK_DRIVER_FILES"], outputs["manifest"]);
    assert_eq!(variables["SCORIA_CACHE"], r"D:\local data\scoria-action");
    assert!(runner.directory.join("local data/scoria-action").is_dir());
}

#[test]
fn a_runner_that_is_not_elevated_is_told_to_leave_the_registry_alone() {
    let runner = windows("not elevated");
    runner.stand_in_package(NAME, "install-icd) exit 1 ;;");
    runner.assert_action_fails(&[PACKAGE], "set the input 'register' to false");
    runner.action(&[PACKAGE, ("register", "false")]).unwrap();
    assert!(!runner.lines("calls").concat().contains("install-icd"));
}

#[test]
fn a_missing_loader_or_a_damaged_zip_fails_the_step() {
    let runner = windows("windows faults");
    let complaint = "the Vulkan loader is missing";
    let package = runner.stand_in_package(NAME, &format!("info) echo {complaint} >&2; exit 1 ;;"));
    runner.assert_action_fails(&[PACKAGE], complaint);
    assert!(!runner.lines("calls").concat().contains("apt-get"));
    runner.action(&[PACKAGE, ("direct", "true")]).unwrap();

    fs::write(&package, "no archive").unwrap();
    runner.assert_action_fails(&[PACKAGE], "but should be");
    write_sum(&package);
    runner.assert_action_fails(&[PACKAGE], "is no .zip of Scoria");
}
