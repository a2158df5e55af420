//! `cargo xtask soak`: the runs that are too long for `cargo xtask test`.

use crate::downloads;
use crate::packages::{self, Package};
use crate::peers::LAVAPIPE;
use crate::process::{self, cargo, cargo_command, children_cpu_time, find_program, root};
use crate::target::{System, Target};
use crate::test;
use anyhow::{Context, ensure};
use lexopt::prelude::*;
use std::ffi::OsString;
use std::fs;

struct Fuzzer {
    name: &'static str,
    /// The ending of the test shaders' files that it starts from.
    seeds: Option<&'static str>,
    max_bytes: u32,
}

const FUZZERS: [Fuzzer; 4] = [
    Fuzzer {
        name: "spirv",
        seeds: Some("spv"),
        max_bytes: 16 << 10,
    },
    Fuzzer {
        name: "containers",
        seeds: Some("bin"),
        max_bytes: 32 << 10,
    },
    Fuzzer {
        name: "streams",
        seeds: None,
        max_bytes: 1024,
    },
    Fuzzer {
        name: "indirect",
        seeds: None,
        max_bytes: 1024,
    },
];

const STRESS: &str = "stress";
const SHADERS: &str = "shaders";

/// It brings SPIRV-Tools.
/// Debian has glslang only as a program, which takes longer to start than a shader to check.
const GLSLANG: &str = "glslang=16.6.0";

fn cargo_fuzz(verb: &str, target: &str) -> std::process::Command {
    let mut command = cargo_command();
    // The parsers have no unsafe code, and generated code cannot be instrumented; guard pages watch
    // that instead.
    command.args([
        "fuzz",
        verb,
        "--sanitizer=none",
        "--codegen-units=16",
        "--features=libfuzzer",
        "--fuzz-dir=tests/fuzz",
    ]);
    // A forged binary may hold bad SPIR-V, for which the verifiers would blame the compiler.
    command
        .args(["--target-dir=target/fuzz", target])
        .env("SCORIA_LOG", "off")
        .env(
            "SCORIA_VERIFY",
            if target == "containers" { "0" } else { "1" },
        );
    command
}

fn fuzz(
    Fuzzer {
        name,
        seeds,
        max_bytes,
    }: Fuzzer,
    seconds: u64,
) -> anyhow::Result<()> {
    packages::require(&[Package::with_program("g++", "c++")])?;
    if find_program("cargo-fuzz").is_none() {
        process::run(cargo_command().args(["install", "--locked", "cargo-fuzz"]))?;
    }
    let corpus = root().join("target/fuzz/corpus").join(name);
    fs::create_dir_all(&corpus)?;
    if let Some(ending) = seeds {
        if !test::shader_directory().exists() {
            test::run(&[])?;
        }
        for entry in test::shader_directory().read_dir()? {
            let entry = entry?;
            if entry
                .path()
                .extension()
                .is_some_and(|found| found == ending)
                && entry.metadata()?.len() <= max_bytes.into()
            {
                fs::copy(entry.path(), corpus.join(entry.file_name()))?;
            }
        }
    }
    process::run(&mut cargo_fuzz("build", name))?;
    let (before, findings) = (children_cpu_time()?, root().join("tests/fuzz/findings"));
    let mut run = cargo_fuzz("run", name);
    run.arg(corpus).args([
        "--",
        "-timeout=60",
        "-rss_limit_mb=4096",
        "-verbosity=0",
        "-print_final_stats=1",
    ]);
    // A module near the limits takes seconds, and is no finding.
    run.arg("-report_slow_units=60");
    run.args([
        format!("-max_total_time={seconds}"),
        format!("-max_len={max_bytes}"),
    ]);
    run.arg(format!("-artifact_prefix={}/{name}-", findings.display()));
    process::run(&mut run)
        .with_context(|| format!("the input that fails is in {}", findings.display()))?;
    println!(
        "{name}: nothing found in {:.0?} of CPU time",
        children_cpu_time()? - before
    );
    Ok(())
}

fn stress(seconds: u64) -> anyhow::Result<()> {
    packages::require(test::PACKAGES)?;
    let mut command = cargo("test");
    command.args([
        "--workspace",
        "--test",
        "faults",
        "--",
        "--nocapture",
        "stress::",
    ]);
    process::run(command.env("STRESS_SECONDS", seconds.to_string()))
}

/// Shaders are always made and interpreted on the host. Only the workers run in an emulator.
fn generator(target: Target) -> anyhow::Result<std::process::Command> {
    Target::host().build_workspace()?;
    let mut command = std::process::Command::new(Target::host().directory().join("generator"));
    if target.is_host() {
        command.arg("--witness").arg(LAVAPIPE.manifest()?);
        return Ok(command);
    }
    target.build_workspace()?;
    let worker = match target.system() {
        System::Windows => "generator.exe",
        _ => "generator",
    };
    command.arg("--worker").arg(target.directory().join(worker));
    command.arg("--driver").arg(target.library());
    if target.architecture() == "aarch64" {
        command.args(["--tiers", "cold,hot-cranelift"]);
    }
    if let Some(emulator) = target.emulator()? {
        emulator.offer_to(&mut command);
    }
    Ok(command)
}

/// Generated shaders against their reference. The options are those of `tests/generator`.
fn shaders(options: &[OsString]) -> anyhow::Result<()> {
    let (target, options) = match options {
        [option, triple, rest @ ..] if option == "--target" => {
            let target = triple.to_string_lossy().parse();
            (target.map_err(anyhow::Error::msg)?, rest)
        }
        _ => (Target::host(), options),
    };
    let mut command = generator(target)?;
    command.args(options);
    if options.iter().any(|option| option == "--system-tools") {
        packages::require(&[
            packages::GLSLANG,
            Package::with_program("spirv-tools", "spirv-opt"),
        ])?;
    } else {
        command
            .arg("--tools")
            .arg(downloads::conda("glslang", GLSLANG)?);
    }
    process::run(&mut command)
}

pub fn run(mut parser: lexopt::Parser) -> anyhow::Result<()> {
    // With options, this run is the only one.
    let mut arguments = parser.raw_args()?;
    if let [name, option, ..] = arguments.as_slice()
        && name == SHADERS
        && option.as_encoded_bytes().starts_with(b"--")
    {
        arguments.next();
        return shaders(arguments.as_slice());
    }
    let (mut names, mut seconds) = (Vec::new(), None);
    while let Some(argument) = parser.next()? {
        match argument {
            Long("seconds") => {
                seconds = Some(parser.value()?.parse::<std::num::NonZeroU64>()?.get())
            }
            Value(name) => names.push(name.string()?),
            _ => return Err(argument.unexpected().into()),
        }
    }
    let known = [&[STRESS, SHADERS][..], &FUZZERS.map(|fuzzer| fuzzer.name)].concat();
    for name in &names {
        ensure!(
            known.contains(&&**name),
            "there is no run `{name}`; the runs are {}",
            known.join(", ")
        );
    }
    let is_chosen = |name: &str| names.is_empty() || names.iter().any(|chosen| chosen == name);
    if is_chosen(STRESS) {
        stress(seconds.unwrap_or(10 * 60))?;
    }
    if is_chosen(SHADERS) {
        shaders(&[])?;
    }
    FUZZERS
        .into_iter()
        .filter(|fuzzer| is_chosen(fuzzer.name))
        .try_for_each(|fuzzer| fuzz(fuzzer, seconds.unwrap_or(15 * 60)))
}
