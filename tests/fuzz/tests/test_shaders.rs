//! Work on all the shaders that the other tests have made. `cargo xtask test` runs it after those.

use fuzz::containers;
use harness::Child;
use std::path::{Path, PathBuf};

fn directory() -> PathBuf {
    std::env::var_os(harness::SHADER_DIRECTORY)
        .expect("`cargo xtask test` names the directory")
        .into()
}

fn shaders() -> Vec<(PathBuf, Vec<u8>)> {
    let paths = directory()
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let modules = paths.filter(|path| path.extension().is_some_and(|ending| ending == "spv"));
    modules
        .map(|path| (path.clone(), std::fs::read(path).unwrap()))
        .collect()
}

/// The IR of each function that the log shows going to a back end.
fn lowered_functions(log: &str) -> Vec<String> {
    let after_headings = log.split(", after lowering:\n").skip(1);
    let function = |rest: &str| {
        let lines = rest
            .lines()
            .map_while(|line| line.strip_prefix("scoria:   "));
        lines.flat_map(|line| [line, "\n"]).collect()
    };
    after_headings.map(function).collect()
}

/// It leaves that IR for the test of aarch64 code in `src/codegen/tests/`.
/// A few shaders are there to be refused.
#[test]
#[ignore = "needs the shaders of the other tests"]
fn the_log_shows_the_ir_of_nearly_every_test_shader() {
    let child = Child::new(|_| {
        for (_, module) in shaders() {
            containers::seed(&module);
        }
        Vec::new()
    });
    // A baseline CPU has no wide back end, so each shader is compiled once.
    let variables = [("SCORIA_LOG", "debug"), ("SCORIA_CPU", "baseline")];
    let functions = lowered_functions(&child.run(&variables, &[]).log);
    let (lowered, all) = (functions.len(), shaders().len());
    assert!(
        lowered > 100 && lowered * 10 > all * 9,
        "{lowered} of {all}"
    );
    for (index, function) in functions.iter().enumerate() {
        std::fs::write(directory().join(format!("{index}.ir")), function).unwrap();
    }
}

/// They are the seeds of the fuzzer's `containers`.
#[test]
#[ignore = "needs the shaders of the other tests"]
fn the_binary_of_every_test_shader_loads() {
    for (path, module) in shaders() {
        if let Some(binary) = containers::seed(&module) {
            containers::check(&binary);
            std::fs::write(Path::with_extension(&path, "bin"), binary).unwrap();
        }
    }
}
