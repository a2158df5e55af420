//! The key of an entry: a hash of all that its code depends on.
//!
//! Every setting that changes generated code must be hashed here.

use super::entry::Kind;
use crate::codegen::{self, Backend};
use crate::config;
use crate::log::{self, Level};
use crate::shader::binary::BUILD;
use scoria_base::cache::Key;
use scoria_base::fast_path;
use std::hash::Hash;
use std::sync::LazyLock;
use xxhash_rust::xxh3::Xxh3;

/// The vendor, the model and the features of the CPU, which the back ends choose instructions by.
#[cfg(target_arch = "x86_64")]
fn cpu_identity() -> Vec<u32> {
    use std::arch::x86_64::__cpuid_count as cpuid;
    const STEPPING: u32 = 0xf;
    const EXTENDED_FEATURES: u32 = 7;
    let vendor = cpuid(0, 0);
    // Its `ebx` is left out, since it names the core that asks.
    let basic = cpuid(1, 0);
    let mut words = vec![vendor.ebx, basic.eax & !STEPPING, basic.ecx, basic.edx];
    if vendor.eax >= EXTENDED_FEATURES {
        for subleaf in [0, 1] {
            let features = cpuid(EXTENDED_FEATURES, subleaf);
            words.extend([features.eax, features.ebx, features.ecx, features.edx]);
        }
    }
    words
}

/// Cranelift is the only back end. Its signature has every extension that it uses.
#[cfg(not(target_arch = "x86_64"))]
fn cpu_identity() -> Vec<u32> {
    Vec::new()
}

/// Of what is the same for all code of this process.
static PROCESS_HASH: LazyLock<u128> = LazyLock::new(|| {
    let mut hasher = Xxh3::new();
    BUILD.hash(&mut hasher);
    cpu_identity().hash(&mut hasher);
    codegen::cpu_signature().hash(&mut hasher);
    Backend::available().hash(&mut hasher);
    config::is_cpu_masked().hash(&mut hasher);
    config::subgroup_size().hash(&mut hasher);
    fast_path::are_enabled().hash(&mut hasher);
    // This changes no code. But who asks for the verifiers must get code that has passed them.
    config::is_verifying().hash(&mut hasher);
    hasher.digest128()
});

pub fn key_of(kind: Kind, inputs: &impl Hash) -> Key {
    let mut hasher = Xxh3::new();
    PROCESS_HASH.hash(&mut hasher);
    kind.hash(&mut hasher);
    if kind.depends_on_log() {
        let watches_bounds = log::enabled(Level::Warn);
        let reports_fast_paths = log::enabled(Level::Info);
        (watches_bounds, reports_fast_paths).hash(&mut hasher);
    }
    inputs.hash(&mut hasher);
    Key(hasher.digest128())
}
