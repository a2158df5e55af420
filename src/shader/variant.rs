//! Shader variants and tiered compilation.
//!
//! A variant is a shader together with the state that it runs in: its fixed function, and the keys
//! of its images and samplers. It starts in the shader's cold code, which suits any state.
//! Once that has run for the tier-up threshold, hot code is compiled in the background, specialised
//! on that state. Both tiers give the same bits, so a worker may switch between any two calls.
//! A variant whose hot code is in the cache on disk starts hot.
//! So does one that must drop writes to unbound pages of buffers, since cold code cannot.

use super::disk_cache::{DiskCache, HotEntry};
use super::hot_queue::Urgency;
use super::kernel::{self, Fusion};
use super::tier_up::TierUp;
use super::{
    Compiled, Compiler, Error, ImageSite, RoutineKey, Scratch, Shader, SnapshotEntry, Source,
};
use super::{Stage, Trait, compilation};
use crate::check::Checker;
use crate::codegen::{CodegenTarget, Executable, FloatMode, MachineCode};
use crate::config::HotPolicy;
use crate::log::log;
use crate::resource::{Bytes, DescriptorSet, ImageDescriptor, SamplerDescriptor};
use crate::routine::abi::{Bindings, MAX_SETS, SetAddresses, VertexLayout, address_of};
use crate::routine::{FetchKey, Grain, OutputKey, Packing};
use parking_lot::Mutex;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use std::hash::Hash;
use std::mem::offset_of;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

/// For each shader. The least recently used one is evicted.
const MAX_VARIANTS: usize = 64;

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
    /// Whether each write to a buffer first looks its page up; see [`crate::resource::unbound`].
    pub guards_writes: bool,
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
        unsafe { self.bind_bytes(number, set.bytes(), dynamic_offsets) };
    }

    /// Binds any memory in the place of a set.
    ///
    /// # Safety
    /// As for [`BoundResources::bind_set`].
    #[inline]
    pub unsafe fn bind_bytes(&mut self, number: usize, bytes: Bytes, dynamic_offsets: &[u32]) {
        // SAFETY: see the function.
        let bytes = unsafe { bytes.assume_alive() };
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
    /// Of a fragment shader whose batch is one slice of pixels, the kernel for [`Packing::Blocks`].
    pub blocks: Option<Executable>,
    pub scratch: Scratch,
}

pub struct Variant {
    source: Arc<Source>,
    sites: Vec<ImageSite>,
    snapshot: Vec<SnapshotEntry>,
    key: VariantKey,
    hot_target: CodegenTarget,
    /// What the shader's own code calls: the fetch routine, or those before and after a fragment
    /// shader.
    routines: SmallVec<[Arc<Executable>; 2]>,
    pub(super) tier_up: TierUp,
    pub(super) hot: OnceLock<HotCode>,
}

impl Variant {
    pub fn routine_address(&self, index: usize) -> u64 {
        self.routines
            .get(index)
            .map_or(0, |routine| routine.address())
    }

    pub fn is_hot(&self) -> bool {
        self.hot.get().is_some()
    }

    /// Whether it has code for [`Packing::Blocks`].
    pub fn takes_blocks(&self) -> bool {
        self.hot.get().is_some_and(|hot| hot.blocks.is_some())
    }

    /// The invocations in a batch of its hot code. Its cold code takes no more.
    pub fn hot_lanes(&self) -> u32 {
        self.hot_target.batch_lanes()
    }

    /// Whether the variant still fits after descriptors have changed.
    pub fn suits(&self, resources: &BoundResources) -> bool {
        self.sites
            .iter()
            .zip(&self.key.images)
            .all(|(site, keys)| resources.keys(site) == *keys)
    }

    /// Asks for hot code, once cold code has run for long enough.
    pub(super) fn count_cold_time(self: &Arc<Self>, time: Duration, compiler: &Compiler) {
        if let Some(urgency) = self.tier_up.count(time) {
            compiler.request_hot(self, urgency);
        }
    }

    /// All that its hot code is compiled from. The sites and the snapshot follow from the source.
    fn hot_inputs(&self) -> impl Hash {
        (&self.source, &self.key, self.hot_target)
    }

    fn compile_kernel(
        &self,
        packing: Packing,
        checker: Option<&Checker>,
    ) -> Result<Compiled, Error> {
        let fusion = Fusion {
            key: &self.key,
            sites: &self.sites,
            snapshot: &self.snapshot,
            packing,
            checker,
        };
        compilation::compile_again(&self.source, self.hot_target, Some(fusion))
    }

    fn compile_hot(&self, checker: Option<&Checker>) -> Result<HotEntry, Error> {
        let _mode = FloatMode::enter();
        let main = self.compile_kernel(Packing::Quads, checker)?;
        let mut blocks = None;
        if let FixedState::Fragment { output, .. } = &self.key.state
            && output.grain == Grain::Fine
            && self.hot_target.slices == 1
        {
            blocks = Some(self.compile_kernel(Packing::Blocks, checker)?.code);
        }
        Ok(HotEntry {
            main: main.code,
            blocks,
            scratch: main.interface.scratch,
        })
    }

    fn map_hot(&self, entry: HotEntry) -> Result<HotCode, Error> {
        let map = |code: MachineCode, packing: Packing| {
            let code = Executable::map(&code).map_err(|_| Error::OutOfMemory)?;
            Ok::<_, Error>(code.named(format_args!("hot {:#} ({packing:?})", self.source)))
        };
        let blocks = entry.blocks.map(|code| map(code, Packing::Blocks));
        Ok(HotCode {
            main: map(entry.main, Packing::Quads)?,
            blocks: blocks.transpose()?,
            scratch: entry.scratch,
        })
    }

    fn install_hot(&self, entry: Result<HotEntry, Error>) {
        match entry.and_then(|entry| self.map_hot(entry)) {
            Ok(code) => _ = self.hot.set(code),
            Err(error) => log!(
                Error,
                "the {:#} stays in its slower form: {error:?}",
                self.source
            ),
        }
    }

    /// Gets hot code on this thread, unless another has begun to.
    /// It looks in the cache again, which another process may have filled meanwhile.
    pub(super) fn make_hot(&self, cache: &DiskCache) {
        if self.tier_up.claim() {
            let name = format_args!("hot {}", self.source);
            let compile = || self.compile_hot(None);
            self.install_hot(cache.load_or_compile(&self.hot_inputs(), &name, compile));
        }
    }

    /// Gets checked code, which holds addresses of this process and so is never kept on disk.
    fn make_checked(&self, checker: &Checker) {
        self.tier_up.claim();
        self.install_hot(self.compile_hot(Some(checker)));
        if !self.is_hot() {
            checker.note_unchecked(&*self.source);
        }
    }

    /// Takes what earlier processes have left: hot code, or else word that they needed none.
    fn recall(&mut self, cache: &DiskCache) {
        let name = format_args!("hot {}", self.source);
        if let Some(entry) = cache.load(&self.hot_inputs(), &name) {
            self.tier_up.claim();
            self.install_hot(Ok(entry));
        } else if cache.was_seen_before(&self.hot_inputs()) {
            self.tier_up.raise_threshold();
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
        let guards_writes =
            compiler.has_unbound_pages() && self.interface().has(Trait::WritesMemory);
        let key = VariantKey {
            state,
            images,
            guards_writes,
        };
        let mut variants = self.variants.0.lock();
        variants.get_or_insert(key, |key| self.new_variant(compiler, key))
    }

    /// A compute shader without images has only one variant, which is known before any dispatch.
    /// If it may run for long, an idle thread can have its hot code ready by then.
    pub(super) fn anticipate_hot_code(&self, compiler: &Compiler) {
        let has_one_variant = self.source.stage == Stage::Compute && self.compiled.sites.is_empty();
        let may_run_long = self.interface().has(Trait::Costly);
        if compiler.policy == HotPolicy::Auto && has_one_variant && may_run_long {
            let variant = self.variant(compiler, FixedState::None, &BoundResources::default());
            compiler.request_hot(&variant, Urgency::WhenIdle);
        }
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
        let mut variant = Variant {
            source: self.source.clone(),
            sites: self.compiled.sites.clone(),
            snapshot: self.compiled.snapshot.clone(),
            key,
            hot_target: self
                .compiled
                .hot_target(self.source.stage, compiler.backend),
            routines: routines.iter().map(|key| compiler.routine(key)).collect(),
            tier_up: TierUp::new(self.interface().size),
            hot: OnceLock::new(),
        };
        match compiler.policy {
            _ if let Some(checker) = &compiler.checker => variant.make_checked(checker),
            _ if variant.key.guards_writes => variant.make_hot(&compiler.cache),
            HotPolicy::Auto => variant.recall(&compiler.cache),
            HotPolicy::Always => variant.make_hot(&compiler.cache),
            HotPolicy::Never => _ = variant.tier_up.claim(),
        }
        variant
    }
}
