//! What `cargo xtask dist` makes, and what it refuses.

use super::runner::assert_fails;
use super::{built, empty_directory, sum_file, tarball};
use crate::dist::binaries::Binaries;
use crate::dist::formats::Format;
use crate::dist::glibc::{self, Version};
use crate::dist::layout::{self, DOCS, MANIFEST};
use crate::dist::{dist, pack, trial};
use crate::process::{find_program, output};
use crate::target::Target;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

/// Unpacks the package, and runs a real program on it. Gives the path of its library.
fn check(format: Format, package: &Path, name: &str) -> PathBuf {
    let mut sha256sum = Command::new("sha256sum");
    sha256sum.arg("--check").arg(sum_file(package));
    output(sha256sum.current_dir(package.parent().unwrap())).unwrap();

    let host = Target::host();
    let prefix = format
        .unpack(host, package, &empty_directory(name))
        .unwrap();
    trial::check_prefix(host, &prefix).unwrap();

    let server = harness::Xvfb::start(&[]);
    let frames = prefix.join("frames");
    let mut cube = Command::new(prefix.join(layout::command(host)));
    cube.args(["run", "--capture"])
        .arg(&frames)
        .args(["--", "vkcube", "--c", "3"])
        .env("DISPLAY", &server.display);
    output(&mut cube).unwrap();
    assert_eq!(frames.read_dir().unwrap().count(), 3);
    assert!(
        !prefix.join("share/vulkan").exists(),
        "the loader would find the driver unasked"
    );
    let notices = fs::read_to_string(prefix.join(DOCS).join("THIRD-PARTY")).unwrap();
    assert!(notices.contains("cranelift-codegen"));
    prefix.join(layout::library(host))
}

/// The values of one tag in a library's dynamic section.
fn dynamic(library: &Path, tag: &str) -> Vec<String> {
    let headers = output(Command::new("objdump").arg("-p").arg(library)).unwrap();
    let values = headers
        .lines()
        .filter_map(|line| line.trim().strip_prefix(tag));
    values.map(|value| value.trim().into()).collect()
}

#[test]
fn the_tarball_works_wherever_it_is_unpacked_and_its_library_is_small_and_plain() {
    let library = check(Format::Tarball, tarball(), "tarball");
    assert!(library.metadata().unwrap().len() < 15_000_000);
    let needed = dynamic(&library, "NEEDED");
    let is_runtime = |name: &String| {
        ["libc.so", "libm.so", "libgcc_s.so", "ld-linux"]
            .iter()
            .any(|start| name.starts_with(start))
    };
    assert!(
        !needed.is_empty() && needed.iter().all(is_runtime),
        "{needed:?}"
    );
}

#[test]
fn the_debian_package_holds_a_working_driver() {
    let package = pack(&built(), Format::Debian, &empty_directory("deb")).unwrap();
    let mut dpkg = Command::new("dpkg-deb");
    let depends = output(dpkg.arg("--field").arg(&package).arg("Depends")).unwrap();
    assert!(
        depends.starts_with("libc6 (>= 2.") && depends.contains("libvulkan1"),
        "{depends}"
    );
    check(Format::Debian, &package, "deb unpacked");
}

#[test]
fn a_package_that_cannot_draw_does_not_replace_the_last_one() {
    let directory = empty_directory("not replaced");
    let last = directory.join(Format::Zip.file_name(Target::host()).unwrap());
    fs::write(&last, "the last one").unwrap();
    let broken = Binaries {
        library: find_program("true").unwrap(),
        ..built()
    };
    assert_fails(
        pack(&broken, Format::Zip, &directory),
        "cannot load the driver",
    );
    assert_eq!(fs::read_to_string(&last).unwrap(), "the last one");
    assert_eq!(directory.read_dir().unwrap().count(), 1);
}

#[test]
fn a_manifest_that_leads_into_the_checkout_fails_the_trial() {
    let host = Target::host();
    let prefix = Format::Tarball.unpack(host, tarball(), &empty_directory("leads back"));
    let prefix = prefix.unwrap();
    let manifest = layout::manifest_text(host).unwrap().replace(
        "../../lib/scoria/libvulkan_scoria.so",
        super::text(&built().library),
    );
    fs::write(prefix.join(MANIFEST), manifest).unwrap();
    assert_fails(trial::check_prefix(host, &prefix), "should say `library: ");
}

#[test]
fn the_manifest_for_windows_has_its_separator() {
    let manifest = layout::manifest_text(Target::WINDOWS).unwrap();
    let line = r#""library_path": "..\\..\\lib\\scoria\\vulkan_scoria.dll""#;
    assert!(manifest.contains(line), "{manifest}");
}

#[test]
fn a_relinked_library_is_like_the_one_from_cargo() {
    let host = Target::host();
    let prefix = Format::Tarball.unpack(host, tarball(), &empty_directory("relinked"));
    let prefix = prefix.unwrap();
    let original = built().library;
    let relinked = prefix.join(layout::library(host));
    fs::remove_file(&relinked).unwrap();
    glibc::link_library(host, original.parent().unwrap(), &[], &relinked).unwrap();
    trial::check_prefix(host, &prefix).unwrap();

    let exports = |library: &Path| {
        let mut nm = Command::new("nm");
        nm.args(["--dynamic", "--defined-only", "--format=just-symbols"]);
        output(nm.arg(library)).unwrap()
    };
    assert_eq!(exports(&relinked), exports(&original));
    for tag in ["FLAGS", "NEEDED", "INIT_ARRAYSZ", "FINI_ARRAYSZ", "RUNPATH"] {
        assert_eq!(dynamic(&relinked, tag), dynamic(&original, tag), "{tag}");
    }
}

#[test]
fn versions_of_glibc_are_compared_as_numbers() {
    let highest = |names: &[&str]| {
        let line = |name| format!("  0x0010:   Name: {name}  Flags: none  Version: 2\n");
        let report: String = names.iter().map(line).collect();
        glibc::highest_in(&report).map(|version| version.to_string())
    };
    let names = ["GLIBC_2.2.5", "GLIBC_2.28", "GLIBC_2.9", "GCC_4.2.0"];
    assert_eq!(highest(&names).unwrap(), "2.28");
    assert_eq!(
        highest(&["GLIBC_2.28", "GLIBC_ABI_DT_RELR"]).unwrap(),
        "2.36"
    );
    assert_fails(
        highest(&["GLIBC_2.28", "GLIBC_PRIVATE"]),
        "which glibc has PRIVATE",
    );
    assert_fails(highest(&["GCC_3.0"]), "does not use glibc");
}

#[test]
fn a_binary_that_needs_a_later_glibc_is_refused() {
    let needed = glibc::needed_by(&built()).unwrap();
    glibc::check_runs_on(&built(), needed).unwrap();
    let earlier = Version {
        minor: needed.minor - 1,
        ..needed
    };
    let words = format!("needs glibc {needed}, but must run on {earlier}");
    assert_fails(glibc::check_runs_on(&built(), earlier), &words);
}

#[test]
fn a_target_without_a_package_is_refused() {
    let dist_for = |triple| dist(lexopt::Parser::from_args(["--target", triple]));
    assert_fails(
        dist_for("aarch64-apple-darwin"),
        "no package is made for macOS",
    );
    assert_fails(
        dist_for("sparc"),
        "the targets are x86_64-unknown-linux-gnu",
    );
}
