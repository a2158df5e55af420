//! Cranelift makes aarch64 code of every shader that the driver's tests have used.
//!
//! `cargo xtask test` runs this last, once those tests have left their IR in a directory.

use scoria_codegen::cross_compile;
use scoria_ir::Function;

const RET: [u8; 4] = 0xd65f_03c0_u32.to_le_bytes();

#[test]
fn every_test_shader_becomes_aarch64_code() {
    let directory =
        std::env::var_os("HARNESS_SHADERS").expect("`cargo xtask test` names the directory");
    let mut count = 0;
    for entry in std::fs::read_dir(directory).unwrap() {
        let path = entry.unwrap().path();
        if path.extension().is_none_or(|ending| ending != "ir") {
            continue;
        }
        let text = std::fs::read_to_string(&path).unwrap();
        let function: Function = text
            .parse()
            .unwrap_or_else(|error| panic!("{path:?}: {error}"));
        let code = cross_compile(&function, "aarch64-unknown-linux-gnu")
            .unwrap_or_else(|error| panic!("{path:?}: {error}"));
        assert!(
            code.bytes.chunks(4).any(|instruction| instruction == RET),
            "{path:?}"
        );
        count += 1;
    }
    assert!(count > 100, "there are only {count} shaders");
}
