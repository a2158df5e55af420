//! `scoria.exe`.

use harness::*;
use std::fs;
use std::process::Command;

/// A directory with the command and the library under test.
fn installed() -> ScratchDirectory {
    let mut directory = ScratchDirectory::default();
    directory.path.as_mut_os_string().push(" it's here");
    fs::create_dir_all(&directory.path).unwrap();
    let library = Driver::scoria().library.as_ref().unwrap();
    fs::copy(library, directory.path.join("vulkan_scoria.dll")).unwrap();
    fs::copy(
        env!("CARGO_BIN_EXE_scoria"),
        directory.path.join("scoria.exe"),
    )
    .unwrap();
    directory
}

fn manifest_in(directory: &ScratchDirectory) -> String {
    format!(r"{}\scoria_icd.json", directory.text())
}

/// The exit status, stdout and stderr.
fn outcome(command: &mut Command) -> (i32, String, String) {
    let ended = command.output().unwrap();
    let [output, log] = [ended.stdout, ended.stderr].map(|it| String::from_utf8_lossy(&it).into());
    (ended.status.code().unwrap(), output, log)
}

fn scoria(directory: &ScratchDirectory, arguments: &[&str]) -> (i32, String, String) {
    let mut command = Command::new(directory.path.join("scoria.exe"));
    outcome(command.args(arguments).current_dir(&directory.path))
}

#[test]
fn info_draws_its_triangle_and_leaves_a_manifest_that_the_loader_can_follow() {
    let directory = installed();
    let (status, report, log) = scoria(&directory, &["info", "--direct"]);
    assert_eq!((status, &log[..]), (0, ""), "{report}");
    assert!(report.contains("triangle: drawn correctly"), "{report}");
    assert!(
        report.contains(&format!("manifest: {}\n", manifest_in(&directory))),
        "{report}"
    );
    let manifest = fs::read_to_string(manifest_in(&directory)).unwrap();
    assert!(
        manifest.contains(r#""library_path": ".\\vulkan_scoria.dll""#),
        "{manifest}"
    );

    fs::write(directory.path.join("vulkan_scoria.dll"), "no library").unwrap();
    let (status, _, log) = scoria(&directory, &["info"]);
    assert!(
        status == 1 && log.contains("cannot load the driver"),
        "{log}"
    );
}

#[test]
fn run_sets_the_variables_and_passes_on_all_bits_of_the_status() {
    let directory = installed();
    let run = |words: &[&str]| scoria(&directory, &[&["run", "--"], words].concat());
    let (status, listing, _) = run(&["cmd", "/c", "set", "VK_DRIVER_FILES"]);
    assert_eq!(
        (status, listing.trim()),
        (0, &*format!("VK_DRIVER_FILES={}", manifest_in(&directory)))
    );
    assert_eq!(run(&["cmd", "/c", "exit", "70000"]).0, 70_000);
    assert_eq!(run(&["nothing-of-this-name"]).0, 127);
}

#[test]
fn env_quotes_for_powershell() {
    let directory = installed();
    let manifest = manifest_in(&directory);
    for (option, line) in [
        ("--plain", format!("VK_DRIVER_FILES={manifest}")),
        (
            "--powershell",
            format!("$env:VK_DRIVER_FILES = '{}'", manifest.replace('\'', "''")),
        ),
    ] {
        let (_, script, _) = scoria(&directory, &["env", option]);
        assert!(script.lines().any(|set| set == line), "{script}");
    }
}

#[test]
#[ignore = "it is the program that the next test checks"]
fn subject() {
    let gpu = Gpu::new();
    let set = gpu.set(&[Descriptor::Storage(gpu.buffer(&[0u32; 4]))]);
    let source = "layout(binding = 0) buffer Data { uint data[]; }; void main() { data[9] = 1; }";
    let shader = gpu.shader(&set.layout, &Code::glsl(COMPUTE, source));
    gpu.run(|cmd| _ = cmd.bind_shaders(&[shader]).bind_set(set).dispatch([1; 3]));
    // So the summary comes from the handler at exit.
    std::mem::forget(gpu);
}

#[test]
fn check_sums_up_the_findings_of_a_program() {
    let directory = installed();
    let tests = std::env::current_exe().unwrap();
    let subject = [
        tests.to_str().unwrap(),
        "command_on_windows::subject",
        "--exact",
        "--ignored",
    ];
    let (status, _, log) = scoria(&directory, &[&["check", "--"], &subject[..]].concat());
    let summary = "scoria: check: 1 finding (1 bounds) on 1 device";
    assert_eq!((status, log.lines().last()), (1, Some(summary)), "{log}");
    assert!(log.contains("this device had 1 finding"), "{log}");
}

/// What the system's own tool says of a manifest's entry.
fn is_registered(manifest: &str) -> bool {
    let key = r"HKLM\SOFTWARE\Khronos\Vulkan\Drivers";
    let (status, listing, _) = outcome(Command::new("reg").args(["query", key, "/v", manifest]));
    status == 0
        && listing
            .split_whitespace()
            .rev()
            .take(2)
            .eq(["0x0", "REG_DWORD"])
}

/// It leaves the registry as it was. Without an administrator's rights, it checks the refusal.
#[test]
fn install_icd_registers_the_manifest_and_removes_it_again() {
    let [own, other] = [installed(), installed()];
    let [own_manifest, other_manifest] = [&own, &other].map(manifest_in);
    let warns = || {
        scoria(&own, &["run", "cmd", "/c", "exit"])
            .2
            .contains("scoria install-icd")
    };
    let is_elevated = warns();
    let (status, report, log) = scoria(&own, &["install-icd"]);
    if !is_elevated {
        assert!(status == 1 && log.contains("as an administrator"), "{log}");
        return assert!(!is_registered(&own_manifest));
    }
    assert_eq!(
        (status, report),
        (0, format!("registered {own_manifest}\n"))
    );
    assert!(is_registered(&own_manifest) && !warns());

    assert!(scoria(&other, &["install-icd"]).2.contains(&own_manifest));
    assert_eq!(scoria(&own, &["install-icd", "--remove"]).0, 0);
    assert!(!is_registered(&own_manifest) && is_registered(&other_manifest) && warns());

    drop(other);
    assert_eq!(scoria(&own, &["install-icd", "--remove"]).0, 0);
    assert!(
        !is_registered(&other_manifest),
        "the entry of a deleted copy goes too"
    );
    let again = scoria(&own, &["install-icd", "--remove"]);
    assert_eq!(
        (again.0, &again.1[..]),
        (0, "this copy is not registered\n")
    );
    assert_eq!(scoria(&own, &["install-icd", "--all"]).0, 2);
}
