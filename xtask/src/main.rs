//! The project's commands. `cargo xtask` lists them.

mod bench;
mod check;
mod clients;
mod cts;
mod demo;
mod dist;
mod downloads;
mod instructions;
mod lint;
mod packages;
mod peers;
mod process;
mod run;
mod simulate;
mod soak;
mod target;
mod test;
mod weston;

use anyhow::bail;
use std::process::ExitCode;

const USAGE: &str = "\
cargo xtask demo [FILE]        Draw a picture (default target/demo.png).
    generated                  The scene of device-generated commands (target/generated.png).
    paths                      The path-traced scene (target/paths.png).
    --width N                  In pixels (default 1920).

cargo xtask test [ARGUMENTS]   Run every test. Arguments go to the test executables.
    --target T                 For another system, under qemu or Wine unless this machine is one.
    --test NAME                Only this test executable, such as driver; may be repeated.

cargo xtask check              Run clippy for every target, with warnings denied.
    --target T                 Only for this one; may be repeated.

cargo xtask run --target T PROGRAM [ARGUMENTS]
                               Run a program of that target, under qemu or Wine if it needs them.

cargo xtask soak [RUN...]      The long runs: stress, shaders, and the fuzzers spirv, containers, streams and indirect.
    --seconds N                For each (default 600 for stress, 900 for a fuzzer).

cargo xtask soak shaders       Check generated shaders against a reference; docs/generated-shaders.md has more options.
    --target T                 For another system, under qemu or Wine. It must come first.
    --count N [--seed S]       How many, from which seed (default 20000 from 0).
    --verify                   With the compiler's verifiers on.
    --replay FILE              Instead, check one shader that was kept.

cargo xtask clients [NAME...]  Run real programs on Scoria and on lavapipe, and compare them.
    --rounds N                 Give the median of N times (default 1).
    --frames                   Instead, give the time of one more frame, or inference.
    --steps                    Instead, the steady time of a compute program's step, also on its own CPU back end.
    --warm                     Instead, a compute program's second process, with the drivers' caches filled.
    --checks                   Instead, the time and the memory with all checks on, against a plain run.
    --alone                    Leave lavapipe out.
    --sample N [--seed S]      How many of piglit's tests to run (default 200), and which.
    --filter TEXT              Only piglit's tests whose names hold this.

cargo xtask lint               Lint the scripts of those programs, the shell scripts and the workflows.

cargo xtask install --prefix DIR
                               Install the driver and the `scoria` command.

cargo xtask dist               Make a tarball and a Debian package, with their sums, and try each.
    --target T                 For this system. Linux packages then run on glibc 2.28; Windows gets a zip.
    --output DIR               Where (default target/dist).

cargo xtask bench [SCENE...]   Compare Scoria with lavapipe and SwiftShader.
    --alone                    Run only Scoria.
    --peer NAME                In place of the usual peers: lavapipe, or any driver's manifest.
    --in-process               Run only Scoria, in this process, for a profiler.
    --cpu-time                 Count the time of all threads, in place of wall time.
    --seconds N                Repeat each frame for this long (default 1).
    --save DIR                 Keep the pictures.
    --plot FILE                Draw the ratios as SVG.
    --scaling                  Instead, time Scoria with a second thread.
    --threads                  Instead, time small dispatches on 1 to 64 threads, idle and under load.
    --growth                   Instead, give Scoria's time and memory for an input and for a larger one.
    --samples                  Instead, time each kind of texture sample beside a hand-written AVX2 loop.
    --same-bytes               Instead, compare Scoria's results across back ends, threads and tiers.

cargo xtask instructions [SCENE...]
                               Count the generated instructions of a frame on aarch64 and on x86-64, under qemu.

cargo xtask simulate FILE      Replay a frame from a file of SCORIA_JOB_TRACE on 2, 4, 16 and 64 cores.
    --buffers N                The command buffers of a frame, for a program that does not present (default 1).

cargo xtask cts --deqp PATH    Run the conformance suite. PATH is its deqp-vk.
    --cases FILE               Take the cases from a list, in place of asking the suite.
    --filter PATTERN           Only names that match; * stands for any text.
    --sample N [--seed S]      Only N cases, spread over all groups, or with `groups` one from each.
                               A group with a failure is then run whole.
    --shard I/N                Only part I of N.
    --jobs N                   Processes at once (default: one for each core).
    --timeout SECONDS          For each case (default 60).
    --output DIR               For results and logs (default target/cts).
    --resume                   Go on with the run in that directory.
    --lavapipe all|missed      Then run all cases on lavapipe, or those that Scoria has not passed.
    --system-loader            Use the system's Vulkan loader, in place of conda-forge's.
    --time                     Instead, compare the time spent within Scoria and within lavapipe.
cargo xtask cts --merge DIR... Join the runs of several shards into one, in --output DIR.

The targets are x86_64-unknown-linux-gnu, aarch64-unknown-linux-gnu, x86_64-pc-windows-gnu and, only for `check`,
aarch64-apple-darwin.
Lavapipe is 26.2.3, from conda-forge. LAVAPIPE_MANIFEST or SWIFTSHADER_MANIFEST names another driver's manifest.
LLAMA_CPU_PROGRAMS names a directory with the llama-bench that `clients --steps` runs on the CPU.
";

fn run() -> anyhow::Result<()> {
    let mut arguments = std::env::args_os().skip(1);
    let command = arguments.next().unwrap_or_default();
    let rest: Vec<_> = arguments.collect();
    match &*command.to_string_lossy() {
        "bench" => bench::run(lexopt::Parser::from_args(rest)),
        benches::worker::COMMAND => benches::worker::serve(&rest),
        "check" => check::run(lexopt::Parser::from_args(rest)),
        "clients" => clients::run(lexopt::Parser::from_args(rest)),
        "cts" => cts::run(lexopt::Parser::from_args(rest)),
        "demo" => demo::run(lexopt::Parser::from_args(rest)),
        "dist" => dist::dist(lexopt::Parser::from_args(rest)),
        "install" => dist::install(lexopt::Parser::from_args(rest)),
        "instructions" => instructions::run(lexopt::Parser::from_args(rest)),
        "lint" if rest.is_empty() => lint::run(),
        "run" => run::run(&rest),
        "simulate" => simulate::run(lexopt::Parser::from_args(rest)),
        "soak" => soak::run(lexopt::Parser::from_args(rest)),
        "test" => test::run(&rest),
        "" | "help" | "--help" | "-h" => {
            print!("{USAGE}");
            Ok(())
        }
        other => bail!("there is no command `{other}`\n\n{USAGE}"),
    }
}

fn main() -> ExitCode {
    run()
        .inspect_err(|error| eprintln!("error: {error:#}"))
        .map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}
