//! Running aarch64 Linux programs with qemu-user.
//!
//! Nothing is registered with the kernel, so an emulated program cannot start another by itself.
//! The harness therefore puts the emulator in front of such a command.
//! The host's own programs start as usual.

use super::{Emulator, LeftOut, debian};
use crate::packages::{self, Package};
use crate::process;
use std::ffi::OsString;
use std::fs;
use std::process::Command;

const PROGRAM: &str = "qemu-aarch64";

/// The core of many Arm servers. The default has pointer authentication, which is slow to emulate.
const CPU: &str = "neoverse-n1";

/// The loader, and what the tests open or run.
const PACKAGES: [&str; 6] = [
    "libgcc-s1",
    "libvulkan1",
    "libwayland-client0",
    "libx11-xcb1",
    "vulkan-tools",
    "vulkan-validationlayers",
];

const LEFT_OUT: &[LeftOut] = &[
    LeftOut {
        tests: &["sparse::", "sparse_strict::"],
        reason: "qemu 7.2 refuses the mremap that maps pages a second time",
    },
    LeftOut {
        tests: &["a_full_disk_costs_only_time", "a_read_only_disk_is_read"],
        reason: "qemu refuses seccomp filters",
    },
    LeftOut {
        tests: &["memory::a_full_address_space"],
        reason: "qemu ignores a limit on the address space",
    },
    LeftOut {
        tests: &["command::run_sets_exactly_what_each_option_asks_for"],
        reason: "an empty environment leaves qemu without the target's libraries",
    },
    LeftOut {
        tests: &["surroundings::thread_sanitizer", "teardown::leak_checkers"],
        reason: "the sanitizers and valgrind are the host's, and would watch qemu",
    },
];

/// Of the root's programs, those that tests start by name.
const TOOLS: [&str; 2] = ["vkcube", "vulkaninfo"];

/// A value of `PATH` by which each of [`TOOLS`] is the root's, in the emulator.
fn path_with_tools() -> anyhow::Result<OsString> {
    let directory = process::root().join("target/qemu-tools");
    fs::create_dir_all(&directory)?;
    for tool in TOOLS {
        let path = directory.join(tool);
        if !path.exists() {
            let start = format!(r#"exec {PROGRAM} "$QEMU_LD_PREFIX/usr/bin/{tool}" "$@""#);
            fs::write(&path, format!("#!/bin/sh\n{start}\n"))?;
            process::run(Command::new("chmod").arg("+x").arg(path))?;
        }
    }
    let usual = std::env::var_os("PATH").unwrap_or_default();
    let directories = std::iter::once(directory).chain(std::env::split_paths(&usual));
    Ok(std::env::join_paths(directories)?)
}

pub fn prepare() -> anyhow::Result<Emulator> {
    packages::require(&[Package::with_program("qemu-user", PROGRAM)])?;
    let root = debian::root_with("arm64", &PACKAGES)?;
    // The emulator looks for each path in the root first. These hide the host's layers and drivers.
    for directory in ["implicit_layer.d", "icd.d"] {
        fs::create_dir_all(root.join("usr/share/vulkan").join(directory))?;
    }
    let cpu = std::env::var_os("QEMU_CPU").unwrap_or(CPU.into());
    Ok(Emulator {
        program: PROGRAM.into(),
        variables: vec![
            ("PATH", path_with_tools()?),
            ("QEMU_CPU", cpu),
            ("QEMU_LD_PREFIX", root.clone().into()),
            (harness::EMULATOR, PROGRAM.into()),
        ],
        root: Some(root),
        left_out: LEFT_OUT,
    })
}
