//! `cargo xtask test`.

use crate::packages::{self, Evidence, GLSLANG, LOADER, Package};
use crate::process::{self, cargo, root};
use std::ffi::OsString;
use std::path::PathBuf;

const VALIDATION_LAYER: &str = "/usr/share/vulkan/explicit_layer.d/VkLayer_khronos_validation.json";

pub const PACKAGES: &[Package] = &[
    LOADER,
    Package::with_program("binutils", "nm"),
    GLSLANG,
    Package {
        name: "libasan8",
        evidence: Evidence::File("/usr/lib/x86_64-linux-gnu/libasan.so.8"),
    },
    Package {
        name: "libtsan2",
        evidence: Evidence::File("/usr/lib/x86_64-linux-gnu/libtsan.so.2"),
    },
    Package::with_program("qemu-user", "qemu-x86_64"),
    Package::with_program("valgrind", "valgrind"),
    Package::with_program("spirv-tools", "spirv-as"),
    Package::with_program("vulkan-tools", "vkcube"),
    Package::with_program("xvfb", "Xvfb"),
    Package {
        name: "libwayland-client0",
        evidence: Evidence::Library("libwayland-client.so.0"),
    },
    Package {
        name: "libx11-xcb1",
        evidence: Evidence::Library("libX11-xcb.so.1"),
    },
    Package {
        name: "vulkan-validationlayers",
        evidence: Evidence::File(VALIDATION_LAYER),
    },
];

/// Where a run of all tests leaves their shaders.
pub fn shader_directory() -> PathBuf {
    root().join("target/test-shaders")
}

pub fn run(arguments: &[OsString]) -> anyhow::Result<()> {
    packages::require(PACKAGES)?;
    let test = || {
        let mut command = cargo("test");
        command
            .args(["--workspace", "--no-fail-fast"])
            .env("SCORIA_VERIFY", "1");
        command
    };
    if !arguments.is_empty() {
        return process::run(test().arg("--").args(arguments));
    }
    _ = std::fs::remove_dir_all(shader_directory());
    std::fs::create_dir_all(shader_directory())?;
    let keeping = [(harness::SHADER_DIRECTORY, shader_directory())];
    process::run(test().envs(keeping.clone()))?;
    process::run(
        test()
            .envs(keeping.clone())
            .args(["--test", "test_shaders", "--", "--ignored"]),
    )?;
    // Cranelift's aarch64 back end is in no other build, and this profile compiles it quickly.
    let mut aarch64 = process::cargo_command();
    aarch64.args([
        "test",
        "--profile=unoptimized",
        "--package=scoria-codegen",
        "--features=aarch64",
        "--test=aarch64",
    ]);
    process::run(aarch64.envs(keeping))
}
