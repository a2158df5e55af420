//! Shader variants and tiered compilation.
//!
//! A variant is a shader together with the state that it runs in: its fixed function, and the keys
//! of its images and samplers. It starts in the shader's cold code, which suits any state.
//! Once that has run for the tier-up threshold, hot code is compiled in the background, specialised
//! on that state. Both tiers give the same bits, so a worker may switch between any two calls.

use super::kernel::{self, Fusion};
use super::{Compiler, Error, ImageSite, RoutineKey, Scratch, Shader, Source, compilation};
use crate::codegen::{CodegenTarget, Executable};
use crate::config::HotPolicy;
use crate::log::log;
use crate::resource::{Bytes, DescriptorSet, ImageDescriptor, SamplerDescriptor};
use crate::routine::abi::{
    Bindings, MAX_SETS, PAIRED_LANES, SetAddresses, VertexLayout, address_of,
};
use crate::routine::{FetchKey, OutputKey, Packing};
use parking_lot::Mutex;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use std::mem::offset_of;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

/// For each shader. The least recently used one is evicted.
const MAX_VARIANTS: usize = 64;

/// The tier-up threshold is about the time that compiling takes, so that neither waiting nor
/// compiling can waste more than the other would have cost. That time is estimated as so much for
/// each IR instruction, with so many instructions added for the fixed function.
const COMPILE_NANOSECONDS_PER_INSTRUCTION: u64 = 2000;
const FIXED_FUNCTION_INSTRUCTIONS: u64 = 500;

/// The fixed function next to a shader.
#[derive(Clone, PartialEq, Eq, Hash, Debug)]
pub enum FixedState {
    /// With the slots of its records that anything reads.
    Vertex {
        fetch: FetchKey,
        wanted: VertexLayout,
    },
    Fragment {
        output: OutputKey,
        per_sample: bool,
    },
    None,
}

/// The bytes of the keys of the descriptors at an [`ImageSite`].
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct SiteKeys {
    pub view: [u8; 8],
    pub sampler: [u8; 16],
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct VariantKey {
    pub state: FixedState,
    /// For each of the shader's sites.
    pub images: SmallVec<[SiteKeys; 2]>,
}

/// The descriptor sets and push constants of a bind point.
#[derive(Clone, Copy)]
pub struct BoundResources {
    table: Bindings,
    sets: [Bytes<'static>; MAX_SETS],
}

impl Default for BoundResources {
    fn default() -> Self {
        BoundResources {
            table: bytemuck::Zeroable::zeroed(),
            sets: Default::default(),
        }
    }
}

impl BoundResources {
    /// What generated code reads.
    #[inline]
    pub fn table(&self) -> &Bindings {
        &self.table
    }

    pub fn push_constants_mut(&mut self) -> &mut [u8] {
        &mut self.table.push_constants
    }

    /// # Safety
    /// The set and the offsets must outlive every use of these resources, and of copies of them.
    #[inline]
    pub unsafe fn bind_set(&mut self, number: usize, set: &DescriptorSet, dynamic_offsets: &[u32]) {
        // SAFETY: see the function.
        let bytes = unsafe { set.bytes().assume_alive() };
        self.sets[number] = bytes;
        self.table.set_bytes[number] = bytes.len().min(u32::MAX as usize) as u32;
        self.table.sets[number] = SetAddresses {
            descriptors: bytes.address(),
            dynamic_offsets: address_of(dynamic_offsets),
        };
    }

    fn keys(&self, site: &ImageSite) -> SiteKeys {
        SiteKeys {
            view: self.key(site.view, offset_of!(ImageDescriptor, key)),
            sampler: match site.sampler {
                ImageSite::NO_SAMPLER => [0; 16],
                handle => self.key(handle, offset_of!(SamplerDescriptor, key)),
            },
        }
    }

    /// The null key for a descriptor that lies past the end of its buffer.
    fn key<const N: usize>(&self, handle: u32, field: usize) -> [u8; N] {
        let set = self.sets[(handle >> kernel::SET_SHIFT) as usize];
        let offset = handle % (1 << kernel::SET_SHIFT);
        set.try_read(u64::from(offset) + field as u64)
            .unwrap_or([0; N])
    }

    /// The first set that the shader needs and does not find.
    pub fn missing_set(&self, shader: &Shader) -> Option<usize> {
        shader
            .interface()
            .set_bytes
            .iter()
            .zip(&self.sets)
            .position(|(&needed, set)| needed as usize > set.len())
    }
}

pub(super) struct HotCode {
    pub main: Executable,
    /// Of a fragment shader, the kernel for [`Packing::Blocks`].
    pub blocks: Option<Executable>,
    pub scratch: Scratch,
}

pub struct Variant {
    source: Arc<Source>,
    sites: Vec<ImageSite>,
    key: VariantKey,
    hot_target: CodegenTarget,
    /// What the shader's own code calls: the fetch routine, or those before and after a fragment
    /// shader.
    routines: SmallVec<[Arc<Executable>; 2]>,
    /// Nanoseconds of cold code left until the tier-up threshold.
    /// Zero once it has been reached, and if the policy leaves nothing to count.
    until_tier_up: AtomicU64,
    pub(super) hot: OnceLock<HotCode>,
}

impl Variant {
    pub fn routine_address(&self, index: usize) -> u64 {
        self.routines
            .get(index)
            .map_or(0, |routine| routine.address())
    }

    /// Only a hot fragment shader takes [`Packing::Blocks`].
    pub fn is_hot(&self) -> bool {
        self.hot.get().is_some()
    }

    /// Whether its code may take two batches of fragments at a time.
    pub fn pairs_batches(&self) -> bool {
        self.hot_target.lanes as usize == PAIRED_LANES
    }

    /// Whether the variant still fits after descriptors have changed.
    pub fn suits(&self, resources: &BoundResources) -> bool {
        self.sites
            .iter()
            .zip(&self.key.images)
            .all(|(site, keys)| resources.keys(site) == *keys)
    }

    /// The one call that reaches the tier-up threshold asks for hot code.
    pub(super) fn count_cold_time(self: &Arc<Self>, time: Duration, compiler: &Compiler) {
        let spent = time.as_nanos() as u64;
        let count_down = |left: u64| (left > 0).then_some(left.saturating_sub(spent));
        let before =
            self.until_tier_up
                .fetch_update(Ordering::Relaxed, Ordering::Relaxed, count_down);
        if before.is_ok_and(|left| left <= spent) {
            compiler.request_hot(self);
        }
    }

    fn compile_kernel(&self, packing: Packing) -> Result<(Executable, Scratch), Error> {
        let fusion = Fusion {
            key: &self.key,
            sites: &self.sites,
            packing,
        };
        let compiled = compilation::compile_again(&self.source, self.hot_target, Some(fusion))?;
        let code = Executable::map(&compiled.code).map_err(|_| Error::OutOfMemory)?;
        let code = code.named(format_args!("hot {:#} ({packing:?})", self.source));
        Ok((code, compiled.interface.scratch))
    }

    fn compile_hot(&self) -> Result<HotCode, Error> {
        let (main, scratch) = self.compile_kernel(Packing::Quads)?;
        let mut blocks = None;
        if let FixedState::Fragment { .. } = self.key.state {
            let (code, _) = self.compile_kernel(Packing::Blocks)?;
            blocks = Some(code);
        }
        Ok(HotCode {
            main,
            blocks,
            scratch,
        })
    }

    pub(super) fn make_hot(&self) {
        match self.compile_hot() {
            Ok(code) => _ = self.hot.set(code),
            Err(error) => log!(
                Error,
                "the {:#} stays in its slower form: {error:?}",
                self.source
            ),
        }
    }
}

struct CachedVariant {
    variant: Arc<Variant>,
    /// The number of the look-up that last found it.
    last_used: u64,
}

/// The variants of one shader, as an LRU cache.
#[derive(Default)]
pub(super) struct VariantCache(Mutex<Variants>);

#[derive(Default)]
struct Variants {
    by_key: FxHashMap<VariantKey, CachedVariant>,
    lookups: u64,
}

impl Variants {
    fn get_or_insert(
        &mut self,
        key: VariantKey,
        create: impl FnOnce(VariantKey) -> Variant,
    ) -> Arc<Variant> {
        self.lookups += 1;
        if let Some(cached) = self.by_key.get_mut(&key) {
            cached.last_used = self.lookups;
            return cached.variant.clone();
        }
        if self.by_key.len() >= MAX_VARIANTS {
            let oldest = self.by_key.values().map(|cached| cached.last_used).min();
            self.by_key
                .retain(|_, cached| Some(cached.last_used) != oldest);
        }
        let variant = Arc::new(create(key.clone()));
        let cached = CachedVariant {
            variant: variant.clone(),
            last_used: self.lookups,
        };
        self.by_key.insert(key, cached);
        variant
    }
}

impl Shader {
    /// `resources` must have every set that the shader needs.
    pub fn variant(
        &self,
        compiler: &Compiler,
        state: FixedState,
        resources: &BoundResources,
    ) -> Arc<Variant> {
        let sites = self.compiled.sites.iter();
        let images = sites.map(|site| resources.keys(site)).collect();
        let key = VariantKey { state, images };
        let mut variants = self.variants.0.lock();
        variants.get_or_insert(key, |key| self.new_variant(compiler, key))
    }

    /// In nanoseconds.
    fn tier_up_threshold(&self) -> u64 {
        let instructions = u64::from(self.interface().size) + FIXED_FUNCTION_INSTRUCTIONS;
        instructions * COMPILE_NANOSECONDS_PER_INSTRUCTION
    }

    fn new_variant(&self, compiler: &Compiler, key: VariantKey) -> Variant {
        let attributes = self.interface().attributes;
        let caller = self.cold.target;
        let routines = match &key.state {
            FixedState::Vertex { fetch, .. } if attributes != 0 => {
                vec![RoutineKey::Fetch(fetch.clone(), attributes, caller)]
            }
            FixedState::Fragment { output, .. } => {
                vec![
                    RoutineKey::Before(output.clone(), caller),
                    RoutineKey::After(output.clone(), caller),
                ]
            }
            _ => Vec::new(),
        };
        let until_tier_up = match compiler.policy {
            HotPolicy::Auto => self.tier_up_threshold(),
            HotPolicy::Always | HotPolicy::Never => 0,
        };
        let variant = Variant {
            source: self.source.clone(),
            sites: self.compiled.sites.clone(),
            key,
            hot_target: self
                .compiled
                .hot_target(self.source.stage, compiler.backend),
            routines: routines.iter().map(|key| compiler.routine(key)).collect(),
            until_tier_up: AtomicU64::new(until_tier_up),
            hot: OnceLock::new(),
        };
        if compiler.policy == HotPolicy::Always {
            variant.make_hot();
        }
        variant
    }
}
