//! `cargo xtask instructions`: how many instructions of generated code a frame takes on aarch64 and
//! on x86-64, counted by qemu. Time in an emulator says nothing about a real CPU.

use crate::packages::{self, GLSLANG, LOADER, Package};
use crate::process::{self, root};
use crate::target::Target;
use anyhow::{Context, ensure};
use lexopt::prelude::*;
use std::fs;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

/// It is a crate of its own. As a module that is never compiled, rustfmt still finds it.
#[cfg(false)]
#[path = "target/instruction_counter.rs"]
mod instruction_counter;

/// Scenes that are small enough for an emulator.
const DEFAULT_SCENES: [&str; 4] = ["matmul", "nbody", "facets", "prefilter"];

const X86_EMULATOR: &str = "qemu-x86_64";

struct Count {
    instructions: u64,
    /// What the scene has made.
    result: Vec<Vec<u8>>,
}

fn build_plugin() -> anyhow::Result<PathBuf> {
    let plugin = root().join("target/instruction_counter.so");
    let mut command = crate::target::rustc();
    command
        .arg("xtask/src/target/instruction_counter.rs")
        .args(["--edition=2024", "--crate-type=cdylib", "--deny=warnings"])
        .args(["-O", "-o"])
        .arg(&plugin);
    process::run(&mut command)?;
    Ok(plugin)
}

fn hexadecimal_pairs(path: &Path) -> anyhow::Result<Vec<[u64; 2]>> {
    let text = fs::read_to_string(path).with_context(|| format!("no {}", path.display()))?;
    fs::remove_file(path)?;
    let pair = |line: &str| {
        let mut numbers = line.split(' ').map(|word| u64::from_str_radix(word, 16));
        Some([numbers.next()?.ok()?, numbers.next()?.ok()?])
    };
    let pairs = text.lines().map(pair).collect::<Option<_>>();
    pairs.with_context(|| format!("{} is damaged", path.display()))
}

/// A command that runs the target's `xtask` under qemu, even if this machine could run it.
fn emulated_xtask(target: Target) -> anyhow::Result<Command> {
    let xtask = target.directory().join("xtask");
    if !target.is_native() {
        return target.command(&xtask);
    }
    let mut command = Command::new(X86_EMULATOR);
    command.args(["-cpu", "max"]).arg(xtask);
    Ok(command)
}

fn count(target: Target, scene: &str, plugin: &Path) -> anyhow::Result<Count> {
    let counts = root().join("target/instruction-counts.txt");
    let mut command = emulated_xtask(target)?;
    command
        .args(benches::worker::arguments_for_one_frame(scene))
        .arg(target.write_manifest()?)
        .env("QEMU_PLUGIN", plugin)
        .env("INSTRUCTION_COUNTS", &counts)
        .envs([
            ("NODEVICE_SELECT", "1"),
            ("SCORIA_BACKEND", "cranelift"),
            ("SCORIA_PERF_MAP", "1"),
            ("SCORIA_THREADS", "1"),
        ])
        .env(
            "SCORIA_HOT",
            std::env::var_os("SCORIA_HOT").unwrap_or("always".into()),
        );
    let worker = command
        .stdin(Stdio::null())
        .stdout(Stdio::piped())
        .spawn()?;
    let map = PathBuf::from(format!("/tmp/perf-{}.map", worker.id()));
    let ended = worker.wait_with_output()?;
    ensure!(ended.status.success(), "qemu ended with {}", ended.status);

    let functions = hexadecimal_pairs(&map)?.into_iter();
    let generated: Vec<Range<u64>> = functions.map(|[start, len]| start..start + len).collect();
    let is_generated = |[address, _]: &[u64; 2]| generated.iter().any(|at| at.contains(address));
    let blocks = hexadecimal_pairs(&counts)?.into_iter().filter(is_generated);
    Ok(Count {
        instructions: blocks.map(|[_, count]| count).sum(),
        result: benches::worker::result_in(&ended.stdout)?,
    })
}

pub fn run(mut parser: lexopt::Parser) -> anyhow::Result<()> {
    let mut scenes = Vec::new();
    while let Some(argument) = parser.next()? {
        match argument {
            Value(scene) => scenes.push(scene.string()?),
            _ => return Err(argument.unexpected().into()),
        }
    }
    if scenes.is_empty() {
        scenes.extend(DEFAULT_SCENES.map(String::from));
    }
    ensure!(
        Target::X86_LINUX.is_host(),
        "this command runs on x86-64 Linux"
    );
    let qemu = Package::with_program("qemu-user", X86_EMULATOR);
    packages::require(&[GLSLANG, LOADER, qemu])?;
    let plugin = build_plugin()?;
    Target::X86_LINUX.build_workspace()?;
    Target::ARM_LINUX.build_workspace()?;

    println!("| Scene | x86-64, millions | aarch64, millions | Ratio |");
    println!("| --- | ---: | ---: | ---: |");
    for scene in &scenes {
        let x86 = count(Target::X86_LINUX, scene, &plugin)?;
        let arm = count(Target::ARM_LINUX, scene, &plugin)?;
        let [x86_count, arm_count] = [&x86, &arm].map(|count| count.instructions as f64 / 1e6);
        let ratio = arm_count / x86_count;
        println!("| `{scene}` | {x86_count:.0} | {arm_count:.0} | {ratio:.2} |");
        ensure!(x86.result == arm.result, "`{scene}` gives other bytes");
    }
    Ok(())
}
