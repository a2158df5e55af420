//! `cargo xtask test`.

use crate::packages::{self, Evidence, GLSLANG, LOADER, Package};
use crate::process::{self, cargo};
use std::ffi::OsString;

const VALIDATION_LAYER: &str = "/usr/share/vulkan/explicit_layer.d/VkLayer_khronos_validation.json";

const PACKAGES: [Package; 9] = [
    LOADER,
    Package::with_program("binutils", "nm"),
    GLSLANG,
    Package::with_program("spirv-tools", "spirv-as"),
    Package::with_program("vulkan-tools", "vkcube"),
    Package::with_program("xvfb", "Xvfb"),
    Package { name: "libwayland-client0", evidence: Evidence::Library("libwayland-client.so.0") },
    Package { name: "libx11-xcb1", evidence: Evidence::Library("libX11-xcb.so.1") },
    Package { name: "vulkan-validationlayers", evidence: Evidence::File(VALIDATION_LAYER) },
];

pub fn run(arguments: &[OsString]) -> anyhow::Result<()> {
    packages::require(&PACKAGES)?;
    process::run(cargo("test").args(["--workspace", "--no-fail-fast", "--"]).args(arguments))
}
