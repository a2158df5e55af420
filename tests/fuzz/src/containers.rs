//! Shader binaries and pipeline caches, as they come and behind a checksum that has been made
//! right. No code is run.

use crate::modules::{assert_orderly, source, stages};
use scoria_codegen::cpu_signature;
use std::ops::Range;
use vulkan_scoria::shader::binary::{self, BUILD, Container};
use vulkan_scoria::shader::{Shader, ShaderCache, Source};

/// See `docs/binary-format.md`.
const CHECKSUM: Range<usize> = 8..16;
const SIZE: Range<usize> = 24..32;
const IDENTITY: Range<usize> = 32..56;

/// The binary of a module, if it compiles.
pub fn seed(module: &[u8]) -> Option<Vec<u8>> {
    Shader::compile(source(module))
        .ok()
        .map(|shader| binary::write(&shader))
}

/// Marks each container as made by this build for `source`'s layout if `as_own`, and gives it the
/// right checksum.
fn seal(mut bytes: &mut [u8], source: &Source, as_own: bool) {
    while let Some(size) = bytes
        .get(SIZE)
        .map(|field| u64::from_le_bytes(field.try_into().unwrap()) as usize)
        && let Some(container) = bytes
            .split_off_mut(..size)
            .filter(|container| container.len() >= IDENTITY.end)
    {
        if as_own {
            let identity = [BUILD, cpu_signature(), source.layout_hash()];
            container[IDENTITY].copy_from_slice(identity.map(u64::to_le_bytes).as_flattened());
        }
        let checksum = xxhash_rust::xxh3::xxh3_64(&container[CHECKSUM.end..]);
        container[CHECKSUM].copy_from_slice(&checksum.to_le_bytes());
    }
}

fn load(bytes: &[u8], source: &Source) {
    let cache = ShaderCache::from_bytes(bytes);
    let kept = cache.containers();
    assert!(kept.iter().map(|container| container.len()).sum::<usize>() <= bytes.len());
    assert_eq!(
        ShaderCache::from_bytes(&kept.concat()).containers(),
        kept,
        "a cache keeps what it has taken"
    );

    let Ok(container) = Container::open(bytes) else {
        return;
    };
    for stage in stages() {
        if let Ok(shader) = container
            .load(stage, source.sets.clone())
            .inspect_err(assert_orderly)
        {
            assert!(
                Container::open(&binary::write_entry(&shader)).is_ok(),
                "what was loaded can be saved"
            );
        }
    }
}

pub fn check(bytes: &[u8]) {
    /// Where the SPIR-V is in a container that this driver wrote.
    const HEADER_BYTES: usize = 112;
    let source = source(bytes.get(HEADER_BYTES..).unwrap_or_default());
    load(bytes, &source);
    // A foreign mark leads into the compiler, which is slow and has a target of its own.
    let (mut sealed, as_own) = (
        bytes.to_vec(),
        bytes.get(CHECKSUM.start).is_none_or(|byte| byte % 16 != 0),
    );
    seal(&mut sealed, &source, as_own);
    load(&sealed, &source);
}
