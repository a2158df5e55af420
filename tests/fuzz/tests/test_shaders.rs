//! Work on all the shaders that the other tests have made. `cargo xtask test` runs it after those.

use fuzz::{containers, modules};
use scoria_codegen::cross_compile;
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

/// A few shaders are there to be refused, on any architecture.
#[test]
#[ignore = "needs the shaders of the other tests"]
fn every_test_shader_becomes_aarch64_code() {
    const RET: [u8; 4] = 0xd65f_03c0_u32.to_le_bytes();
    let (all, mut generated) = (shaders(), 0);
    for (path, module) in &all {
        let lowered = modules::source(module).lowered();
        let Ok(function) = lowered.inspect_err(|error| println!("{}: {error:?}", path.display()))
        else {
            continue;
        };
        let code = cross_compile(&function, "aarch64-unknown-linux-gnu")
            .unwrap_or_else(|error| panic!("{path:?}: {error}"));
        assert!(
            code.bytes.chunks(4).any(|instruction| instruction == RET),
            "{path:?}"
        );
        generated += 1;
    }
    println!(
        "aarch64 code was generated for {generated} of {} shaders",
        all.len()
    );
    assert!(
        generated > 100 && generated * 10 > all.len() * 9,
        "{generated} of {}",
        all.len()
    );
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
