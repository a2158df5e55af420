//! The action on Linux, with a local package.

use super::runner::{Runner, action_inputs, input_variable, write_sum};
use super::{sum_file, tarball, text};
use crate::dist::VERSION;
use crate::process::{output, root};
use std::fs;
use std::path::Path;
use std::process::Command;

#[test]
fn later_steps_get_the_driver_and_the_command() {
    let runner = Runner::new("action");
    let directory = tarball().parent().unwrap();
    let report = runner.action(&[("package", text(directory))]).unwrap();
    assert!(report.contains("triangle: drawn correctly"), "{report}");
    assert_eq!(runner.lines("calls"), [""; 0]);

    let outputs = runner.values("GITHUB_OUTPUT");
    let prefix = &outputs["prefix"];
    assert!(Path::new(prefix).starts_with(&runner.variables["RUNNER_TEMP"]));
    assert_eq!(outputs["version"], VERSION);
    assert_eq!(
        outputs["manifest"],
        format!("{prefix}/share/scoria/scoria_icd.json")
    );
    assert_eq!(runner.lines("GITHUB_PATH"), [format!("{prefix}/bin")]);

    let variables = runner.values("GITHUB_ENV");
    for unasked in [
        "GALLIUM_DRIVER",
        "SCORIA_CACHE",
        "SCORIA_CONFORMANCE_OVERRIDE",
    ] {
        assert!(!variables.contains_key(unasked), "{unasked}");
    }
    let mut later = Command::new("vulkaninfo");
    later.arg("--summary").env_remove("DISPLAY").envs(variables);
    let summary = output(&mut later).unwrap();
    let devices: Vec<_> = summary
        .lines()
        .filter(|line| line.contains("deviceName"))
        .collect();
    assert!(
        matches!(devices[..], [only] if only.contains("Scoria")),
        "{summary}"
    );
}

#[test]
fn the_options_set_their_variables_and_the_driver_trusts_the_cache() {
    let runner = Runner::new("options");
    let inputs = [
        ("package", text(tarball())),
        ("gl", "true"),
        ("wgpu", "true"),
        ("cache", "true"),
    ];
    runner.action(&inputs).unwrap();
    let variables = runner.values("GITHUB_ENV");
    assert_eq!(variables["GALLIUM_DRIVER"], "zink");
    assert_eq!(variables["SCORIA_CONFORMANCE_OVERRIDE"], "1.4.0.0");

    let cache = Path::new(&variables["SCORIA_CACHE"]);
    assert_eq!(cache.read_dir().unwrap().count(), 0);
    let scoria = Path::new(&runner.lines("GITHUB_PATH")[0]).join("scoria");
    output(Command::new(scoria).arg("info").envs(&variables)).unwrap();
    assert_ne!(cache.read_dir().unwrap().count(), 0);
}

#[test]
fn a_package_runs_only_if_it_has_the_right_sum() {
    let runner = Runner::new("sums");
    let package = runner.stand_in_package("a package.tar.gz", "");
    let sum = write_sum(&package);
    let named = ("package", "a package.tar.gz");
    let other = "0".repeat(64);
    let refuses = |given: &str, words: &str| {
        runner.assert_action_fails(&[named, ("sha256", given)], words);
        assert_eq!(runner.lines("calls"), [""; 0]);
    };
    refuses(&other, &format!("is {sum}, but should be {other}"));
    refuses(&sum[1..], "is no SHA-256 sum");
    for (contents, words) in [(&other[..], "but should be"), ("", "is no SHA-256 sum")] {
        fs::write(sum_file(&package), contents).unwrap();
        refuses("", words);
    }
    fs::remove_file(sum_file(&package)).unwrap();
    refuses("", "a package.tar.gz.sha256 is missing");

    runner
        .action(&[named, ("sha256", &sum.to_uppercase())])
        .unwrap();
    fs::write(sum_file(&package), format!("{sum}\r\n")).unwrap();
    runner.action(&[named]).unwrap();
}

#[test]
fn bad_inputs_are_named() {
    let runner = Runner::new("inputs");
    for (inputs, words) in [
        (&[][..], "give the input 'version' or 'package'"),
        (&[("version", "latest")], "must be like 1.2.3"),
        (&[("version", "1.2.3")], "give the input 'repository'"),
        (&[("version", "1.2.3"), ("repository", "a b")], "OWNER/NAME"),
        (
            &[("version", "1.2.3"), ("package", ".")],
            "one or the other",
        ),
        (&[("cache", "yes")], "'cache' must be true or false"),
        (
            &[("package", "no where")],
            "there is no package at no where",
        ),
        (
            &[("package", ".")],
            "holds no package named scoria-VERSION-",
        ),
    ] {
        runner.assert_action_fails(inputs, words);
    }
}

#[test]
fn each_runner_takes_its_own_package_from_a_directory() {
    let mut runner = Runner::new("systems");
    let here = [("package", ".")];
    for name in ["x86_64", "aarch64"] {
        let package = format!("scoria-1.2.3-{name}-linux.tar.gz");
        runner.stand_in_package(&package, &format!("info) echo {name} ;;"));
    }
    for (architecture, report) in [("X64", "x86_64\n"), ("ARM64", "aarch64\n")] {
        runner.set("RUNNER_ARCH", architecture);
        assert_eq!(runner.action(&here).unwrap(), report);
    }
    runner.stand_in_package("scoria-1.2.4-aarch64-linux.tar.gz", "");
    runner.assert_action_fails(&here, "holds several versions");
    for system in ["macOS", "Windows"] {
        runner.set("RUNNER_OS", system);
        runner.assert_action_fails(&here, &format!("no package for {system} on ARM64"));
    }
}

#[test]
fn a_package_that_does_not_work_is_not_handed_on() {
    let runner = Runner::new("broken");
    let named = [("package", "broken.tar.gz")];
    for (cases, words) in [
        ("--version) exit 126 ;;", "does not run here"),
        ("info) echo no triangle >&2; exit 1 ;;", "no triangle"),
        ("env*) echo no variables >&2; exit 1 ;;", "no variables"),
    ] {
        runner.stand_in_package("broken.tar.gz", cases);
        runner.assert_action_fails(&named, words);
        assert!(
            runner
                .lines("calls")
                .iter()
                .all(|call| call.starts_with("scoria "))
        );
    }

    let package = runner.directory.join("broken.tar.gz");
    let mut tar = Command::new("tar");
    tar.arg("-czf").arg(&package).arg("README.md");
    output(tar.current_dir(root())).unwrap();
    write_sum(&package);
    runner.assert_action_fails(&named, "it lacks bin/scoria");

    fs::write(&package, "no archive").unwrap();
    write_sum(&package);
    runner.assert_action_fails(&named, "is no .tar.gz of Scoria");
}

#[test]
fn a_missing_loader_is_installed_unless_the_triangle_is_drawn_directly() {
    let mut runner = Runner::new("loader");
    // The real command takes this for the loader, and cannot load it.
    let hiding = runner.directory.join("libvulkan.so.1");
    fs::write(&hiding, "no library").unwrap();
    runner.set("LD_LIBRARY_PATH", runner.directory.clone());
    let package = ("package", text(tarball()));

    let report = runner.action(&[package, ("direct", "true")]).unwrap();
    assert!(report.contains("loader:   none"), "{report}");
    assert_eq!(runner.lines("calls"), [""; 0]);

    runner.stand_in("stand-ins/apt-get", "exit 100");
    runner.assert_action_fails(&[package], "cannot install the Vulkan loader");

    runner.program("stand-ins/id", "echo 1000");
    runner.stand_in(
        "stand-ins/apt-get",
        r#"[[ $2 == update ]] || rm "$HOME/libvulkan.so.1""#,
    );
    let report = runner.action(&[package]).unwrap();
    assert!(report.contains("triangle: drawn correctly"), "{report}");
    let install = "sudo -n apt-get -qq install --yes --no-install-recommends libvulkan1";
    assert!(runner.lines("calls").contains(&install.into()));
}

#[test]
fn every_input_reaches_its_step_and_has_a_row_in_the_manual() {
    let read = |path| fs::read_to_string(root().join(path)).unwrap();
    let [action, script, manual] = ["action.yml", "scripts/action.sh", "docs/install.md"].map(read);
    for name in action_inputs().keys() {
        assert!(manual.contains(&format!("\n| `{name}` |")), "{name}");
        let value = format!("${{{{ inputs.{name} }}}}");
        if name == "cache-key" {
            assert!(action.contains(&value));
            continue;
        }
        let variable = input_variable(name);
        assert!(action.contains(&format!("{variable}: {value}\n")), "{name}");
        assert!(script.contains(&variable), "{name}");
    }
}
