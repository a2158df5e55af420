//! The `scoria` command.

use harness::Driver;
use std::collections::BTreeSet;
use std::fs;
use std::os::unix::process::ExitStatusExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

/// A directory with the command and the library under test, as `cargo build` leaves them.
fn built(name: &str) -> PathBuf {
    let directory = Path::new(env!("CARGO_TARGET_TMPDIR"))
        .join("command")
        .join(name);
    _ = fs::remove_dir_all(&directory);
    fs::create_dir_all(&directory).unwrap();
    fs::hard_link(env!("CARGO_BIN_EXE_scoria"), directory.join("scoria")).unwrap();
    fs::hard_link(
        Driver::scoria().library.as_ref().unwrap(),
        directory.join("libvulkan_scoria.so"),
    )
    .unwrap();
    directory
}

fn scoria(directory: &Path, arguments: &[&str]) -> Command {
    let mut command = harness::command(directory.join("scoria"));
    command.args(arguments).current_dir(directory);
    command
}

/// The exit status, stdout and stderr.
fn outcome(command: &mut Command) -> (Option<i32>, String, String) {
    let Output {
        status,
        stdout,
        stderr,
    } = command.output().unwrap();
    (
        status.code(),
        String::from_utf8(stdout).unwrap(),
        String::from_utf8(stderr).unwrap(),
    )
}

#[test]
fn info_shows_what_the_driver_chose_and_draws_a_valid_triangle() {
    let directory = built("info");
    let variables = [
        ("SCORIA_THREADS", "3"),
        ("SCORIA_BACKEND", "cranelift"),
        ("VK_INSTANCE_LAYERS", "VK_LAYER_KHRONOS_validation"),
    ];
    let (status, report, log) = outcome(scoria(&directory, &["info"]).envs(variables));
    assert_eq!((status, &log[..]), (Some(0), ""), "{report}");
    for line in [
        "back end: cranelift",
        "threads:  3",
        "triangle: drawn correctly",
        env!("CARGO_PKG_VERSION"),
    ] {
        assert!(report.contains(line), "{report}");
    }
    assert!(
        report.contains("info/scoria_icd.json") && !report.contains("VUID"),
        "{report}"
    );
}

#[test]
fn info_names_the_cause_of_a_failure() {
    let directory = built("broken");
    let complaint = |command: &mut Command| {
        let (status, _, log) = outcome(command);
        assert_eq!(status, Some(1), "{log}");
        log
    };
    fs::write(directory.join("libvulkan.so.1"), "").unwrap();
    assert!(
        complaint(scoria(&directory, &["info"]).env("LD_LIBRARY_PATH", &directory))
            .contains("libvulkan1")
    );
    let library = directory.join("libvulkan_scoria.so");
    fs::remove_file(&library).unwrap();
    assert!(complaint(&mut scoria(&directory, &["info"])).contains("the driver is missing"));
    fs::write(&library, "no library").unwrap();
    assert!(complaint(&mut scoria(&directory, &["info"])).contains("cannot load the driver"));
}

#[test]
fn run_passes_on_arguments_and_the_way_that_the_program_ended() {
    let directory = built("run");
    let run = |arguments: &[&str]| outcome(scoria(&directory, &["run"]).args(arguments));
    assert_eq!(
        run(&["--", "sh", "-c", "echo $1; exit 7", "sh", "--gl"]),
        (Some(7), "--gl\n".into(), String::new())
    );
    assert_eq!(
        scoria(&directory, &["run", "sh", "-c", "kill $$"])
            .status()
            .unwrap()
            .signal(),
        Some(libc::SIGTERM)
    );
    assert_eq!(run(&["--", "./nothing"]).0, Some(127));
    assert_eq!(run(&["--", "./scoria_icd.json"]).0, Some(126));
    assert_eq!(
        run(&["--capture", "scoria/frames", "--", "true"]).0,
        Some(1)
    );
    for misuse in [
        &[][..],
        &["--"],
        &["--capture"],
        &["--capture", "--", "true"],
        &["--fast", "--", "true"],
    ] {
        let (status, _, log) = run(misuse);
        assert!(
            status == Some(2) && log.contains("--help"),
            "{misuse:?}: {log}"
        );
    }
}

#[test]
fn env_gives_a_shell_and_a_ci_file_what_run_sets() {
    let (directory, options) = (
        built("it's $here"),
        ["--gl", "--wgpu", "--capture", "my frames"],
    );
    let (_, by_run, _) = outcome(
        scoria(&directory, &["run"])
            .args(options)
            .args(["--", "env"]),
    );
    let (_, script, _) = outcome(scoria(&directory, &["env"]).args(options));
    let (_, by_shell, _) = outcome(Command::new("sh").args(["-c", &format!("{script}env")]));
    let (_, plain, _) = outcome(scoria(&directory, &["env", "--plain"]).args(options));
    for line in plain.lines() {
        assert!(
            [&by_run, &by_shell]
                .iter()
                .all(|listing| listing.lines().any(|set| set == line)),
            "{line}"
        );
    }
    let path = directory.canonicalize().unwrap();
    for line in [
        format!("VK_ICD_FILENAMES={}/scoria_icd.json", path.display()),
        format!("SCORIA_CAPTURE={}/my frames", path.display()),
        "MESA_LOADER_DRIVER_OVERRIDE=zink".into(),
        "WGPU_ALLOW_UNDERLYING_NONCOMPLIANT_ADAPTER=1".into(),
    ] {
        assert!(plain.lines().any(|set| set == line), "{plain}");
    }
    assert!(
        !outcome(&mut scoria(&directory, &["env"]))
            .1
            .contains("zink")
    );
    assert_eq!(
        outcome(&mut scoria(
            &directory,
            &["env", "--plain", "--capture", "a\nPATH=b"]
        ))
        .0,
        Some(1)
    );
}

#[test]
fn run_sets_exactly_what_each_option_asks_for() {
    let directory = built("variables");
    let set_by = |options: &[&str]| {
        let (_, listing, _) = outcome(
            scoria(&directory, &["run"])
                .args(options)
                .args(["--", "/usr/bin/env"])
                .env_clear(),
        );
        listing.lines().map(String::from).collect::<BTreeSet<_>>()
    };
    let manifest = directory.canonicalize().unwrap().join("scoria_icd.json");
    let always = set_by(&[]);
    let expected = [
        "GGML_VK_VISIBLE_DEVICES=0",
        &format!("VK_DRIVER_FILES={}", manifest.display()),
        &format!("VK_ICD_FILENAMES={}", manifest.display()),
        "WGPU_ALLOW_UNDERLYING_NONCOMPLIANT_ADAPTER=1",
        "WGPU_BACKEND=vulkan",
        "WGPU_BACKEND_TYPE=Vulkan",
    ];
    assert_eq!(Vec::from_iter(&always), expected);
    let added_by = |option| Vec::from_iter(&set_by(&[option]) - &always);
    assert_eq!(added_by("--wgpu"), ["SCORIA_CONFORMANCE_OVERRIDE=1.4.0.0"]);
    let zink = [
        "GALLIUM_DRIVER=zink",
        "LIBGL_ALWAYS_SOFTWARE=1",
        "MESA_LOADER_DRIVER_OVERRIDE=zink",
        "SCORIA_HIDE_FORMATS=R4G4_UNORM_PACK8",
        "__GLX_VENDOR_LIBRARY_NAME=mesa",
    ];
    assert_eq!(added_by("--gl"), zink);
}

#[test]
fn info_can_do_without_the_loader_and_there_is_no_registry() {
    let directory = built("direct");
    let (status, report, _) = outcome(&mut scoria(&directory, &["info", "--direct"]));
    let is_direct = report.contains("loader:   none") && report.contains("drawn correctly");
    assert!(status == Some(0) && is_direct, "{report}");
    let (status, _, log) = outcome(&mut scoria(&directory, &["install-icd"]));
    assert!(status == Some(1) && log.contains("is for Windows"), "{log}");
}
