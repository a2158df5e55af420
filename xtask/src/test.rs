//! `cargo xtask test`.

use crate::packages::{self, Evidence, GLSLANG, LOADER, Package};
use crate::process::{self, root};
use crate::target::{LeftOut, Screen, System, Target};
use anyhow::Context;
use std::ffi::OsString;
use std::path::PathBuf;
use std::process::Command;

const VALIDATION_LAYER: &str = "/usr/share/vulkan/explicit_layer.d/VkLayer_khronos_validation.json";

const SPIRV_TOOLS: Package = Package::with_program("spirv-tools", "spirv-as");

const XVFB: Package = Package::with_program("xvfb", "Xvfb");

/// For the tests of a Linux host.
pub const PACKAGES: &[Package] = &[
    LOADER,
    Package::with_program("binutils", "nm"),
    Package::with_program("curl", "curl"),
    GLSLANG,
    Package {
        name: "libasan8",
        evidence: Evidence::File("/usr/share/doc/libasan8"),
    },
    Package {
        name: "libtsan2",
        evidence: Evidence::File("/usr/share/doc/libtsan2"),
    },
    Package::with_program("qemu-user", "qemu-x86_64"),
    Package::with_program("unzip", "unzip"),
    Package::with_program("valgrind", "valgrind"),
    SPIRV_TOOLS,
    Package::with_program("vulkan-tools", "vkcube"),
    XVFB,
    Package::with_program("zip", "zip"),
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

struct Options<'a> {
    target: Target,
    /// The test executables. None stands for all.
    executables: Vec<&'a OsString>,
    /// For those executables.
    arguments: &'a [OsString],
}

impl Options<'_> {
    fn parse(arguments: &[OsString]) -> anyhow::Result<Options<'_>> {
        let mut options = Options {
            target: Target::host(),
            executables: Vec::new(),
            arguments,
        };
        while let [option, rest @ ..] = options.arguments
            && (option == "--target" || option == "--test")
        {
            let (value, rest) = rest
                .split_first()
                .with_context(|| format!("{} needs a value", option.display()))?;
            if option == "--target" {
                let target = value.to_string_lossy().parse();
                options.target = target.map_err(anyhow::Error::msg)?;
            } else {
                options.executables.push(value);
            }
            options.arguments = rest;
        }
        Ok(options)
    }
}

fn require_tools(target: Target) -> anyhow::Result<()> {
    match Target::host().system() {
        System::Linux if target.is_native() => packages::require(PACKAGES),
        System::Linux => packages::require(&[GLSLANG, SPIRV_TOOLS, XVFB]),
        _ => packages::require(&[GLSLANG, SPIRV_TOOLS])
            .context("glslangValidator and spirv-as must be on PATH; the Vulkan SDK has both"),
    }
}

fn cargo_test(target: Target) -> anyhow::Result<Command> {
    let mut command = target.cargo_to_run("test")?;
    command.args(["--workspace", "--no-fail-fast"]);
    let verifies = std::env::var_os("SCORIA_VERIFY").unwrap_or("1".into());
    command.env("SCORIA_VERIFY", verifies);
    Ok(command)
}

/// In an emulator, "all" are the integration tests: the unit tests would compile the driver again.
fn run_some(options: &Options) -> anyhow::Result<()> {
    let mut command = cargo_test(options.target)?;
    let emulator = options.target.emulator()?;
    for name in &options.executables {
        command.arg("--test").arg(name);
    }
    if emulator.is_some() && options.executables.is_empty() {
        command.args(["--test", "*"]);
    }
    let is_under_wine = emulator.is_some() && options.target.system() == System::Windows;
    let _screen = is_under_wine
        .then(|| Screen::start_for(&mut command))
        .transpose()?;
    command.arg("--").args(options.arguments);
    for LeftOut { tests, reason } in emulator.iter().flat_map(|emulator| emulator.left_out) {
        eprintln!("Left out, since {reason}: {}", tests.join(", "));
        command.args(tests.iter().flat_map(|name| ["--skip", name]));
    }
    process::run(&mut command)
}

pub fn run(arguments: &[OsString]) -> anyhow::Result<()> {
    let options = Options::parse(arguments)?;
    let target = options.target;
    require_tools(target)?;
    if !target.is_native() || !options.executables.is_empty() || !options.arguments.is_empty() {
        return run_some(&options);
    }
    _ = std::fs::remove_dir_all(shader_directory());
    std::fs::create_dir_all(shader_directory())?;
    let keeping = [(harness::SHADER_DIRECTORY, shader_directory())];
    process::run(cargo_test(target)?.envs(keeping.clone()))?;
    process::run(cargo_test(target)?.envs(keeping.clone()).args([
        "--test",
        "test_shaders",
        "--",
        "--ignored",
    ]))?;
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
