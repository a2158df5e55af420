//! Shader binaries and pipeline caches, as they come and behind a checksum that has been made
//! right. No code is run.

use crate::linked::GPU;
use crate::shaders::{Description, STAGES};
use harness::vk::{self, ShaderCodeTypeEXT};
use std::ops::Range;
use std::sync::OnceLock;

// See `docs/binary-format.md`.
const CHECKSUM: Range<usize> = 8..16;
const SIZE: Range<usize> = 24..32;
/// The hashes of the build, the CPU and the set layouts.
const IDENTITY: Range<usize> = 32..56;
/// Where the SPIR-V is in a container that this driver wrote.
const HEADER_BYTES: usize = 112;

/// A forged binary may hold good code beside bad SPIR-V.
/// The verifiers would blame the compiler when that SPIR-V is compiled again, and abort.
pub const WITHOUT_VERIFIERS: (&str, &str) = ("SCORIA_VERIFY", "0");

/// The binary of a module, if it compiles.
pub fn seed(module: &[u8]) -> Option<Vec<u8>> {
    Description::of_module(module).create(ShaderCodeTypeEXT::SPIRV, module)
}

/// The identity that this build gives to binaries with the description's layouts.
fn own_identity(description: &Description) -> Vec<u8> {
    static EMPTY_SHADER: OnceLock<Vec<u32>> = OnceLock::new();
    let source = "@compute @workgroup_size(1) fn main() {}";
    let words = EMPTY_SHADER.get_or_init(|| harness::Code::wgsl(source, "main").words);
    let module = harness::bytemuck::cast_slice(words);
    let description = Description::of_module(module).with_layouts_of(description);
    let binary = description.create(ShaderCodeTypeEXT::SPIRV, module);
    binary.expect("an empty shader compiles")[IDENTITY].to_vec()
}

/// Gives each container the identity, if there is one, and the right checksum.
fn seal(mut bytes: &mut [u8], identity: Option<&[u8]>) {
    while let Some(field) = bytes.get(SIZE) {
        let size = u64::from_le_bytes(field.try_into().unwrap()) as usize;
        let Some(container) = bytes.split_off_mut(..size).filter(|_| size >= IDENTITY.end) else {
            return;
        };
        if let Some(identity) = identity {
            container[IDENTITY].copy_from_slice(identity);
        }
        let checksum = xxhash_rust::xxh3::xxh3_64(&container[CHECKSUM.end..]);
        container[CHECKSUM].copy_from_slice(&checksum.to_le_bytes());
    }
}

/// What a pipeline cache saves after it was created from `data`.
fn through_cache(data: &[u8]) -> Vec<u8> {
    GPU.with(|gpu| {
        let info = vk::PipelineCacheCreateInfo::default().initial_data(data);
        // SAFETY: the description is complete.
        let cache = unsafe { gpu.device.create_pipeline_cache(&info, None) }.unwrap();
        let saved = gpu.cache_data(cache);
        // SAFETY: nothing uses it.
        unsafe { gpu.device.destroy_pipeline_cache(cache, None) };
        saved
    })
}

fn load(bytes: &[u8], description: &Description) {
    let header = through_cache(&[]);
    let given = [&header, bytes].concat();
    let kept = through_cache(&given);
    assert!(kept.len() <= given.len());
    assert_eq!(
        through_cache(&kept),
        kept,
        "a cache keeps what it has taken"
    );

    for (stage, _) in STAGES {
        let description = description.at_stage(stage);
        if let Some(saved) = description.create(ShaderCodeTypeEXT::BINARY, bytes) {
            let again = description.create(ShaderCodeTypeEXT::BINARY, &saved);
            assert!(again.is_some(), "what was loaded can be saved");
        }
    }
}

pub fn check(bytes: &[u8]) {
    let description = Description::of_module(bytes.get(HEADER_BYTES..).unwrap_or_default());
    load(bytes, &description);
    // A foreign identity leads into the compiler, which is slow and has a target of its own.
    let stays_foreign = bytes.get(CHECKSUM.start).is_some_and(|byte| byte % 16 == 0);
    let identity = (!stays_foreign).then(|| own_identity(&description));
    let mut sealed = bytes.to_vec();
    seal(&mut sealed, identity.as_deref());
    load(&sealed, &description);
}
