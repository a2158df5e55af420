//! Running aarch64 Linux programs with qemu-user.
//!
//! Nothing is registered with the kernel, so an emulated program cannot start another by itself.
//! The harness therefore puts the emulator in front of such a command.
//! The host's own programs start as usual.

use super::{Emulator, LeftOut, debian};
use crate::packages::{self, Package};
use std::fs;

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

const LEFT_OUT: &[LeftOut] = &[];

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
            ("QEMU_CPU", cpu),
            ("QEMU_LD_PREFIX", root.clone().into()),
            (harness::EMULATOR, PROGRAM.into()),
        ],
        root: Some(root),
        left_out: LEFT_OUT,
    })
}
