//! A shader together with the state that it runs in.

use super::kernel::{self, Fusion};
use super::{Compiler, Error, ImageSite, RoutineKey, Scratch, Shader, Source, steps};
use crate::codegen::{Executable, Form};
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

/// For each shader. The one that was used longest ago makes room.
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

/// The bytes of a view's key and of a sampler's.
pub(super) type SiteKeys = ([u8; 8], [u8; 16]);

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
        let sampler = Some(site.sampler).filter(|&handle| handle != ImageSite::NO_SAMPLER);
        (
            self.key(site.view, offset_of!(ImageDescriptor, key)),
            sampler.map_or([0; 16], |handle| {
                self.key(handle, offset_of!(SamplerDescriptor, key))
            }),
        )
    }

    /// The null key for a descriptor that lies past the end of its buffer.
    fn key<const N: usize>(&self, handle: u32, field: usize) -> [u8; N] {
        let (set, offset) = (
            self.sets[(handle >> kernel::SET_SHIFT) as usize],
            handle % (1 << kernel::SET_SHIFT),
        );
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
    /// For its hot code.
    form: Form,
    /// What the shader's own code calls: the fetch routine, or those before and after a fragment
    /// shader.
    routines: SmallVec<[Arc<Executable>; 2]>,
    /// Nanoseconds left to run before it is worth compiling.
    patience: AtomicU64,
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
        self.form.lanes as usize == PAIRED_LANES
    }

    /// Whether the variant still fits after descriptors have changed.
    pub fn suits(&self, resources: &BoundResources) -> bool {
        self.sites
            .iter()
            .zip(&self.key.images)
            .all(|(site, keys)| resources.keys(site) == *keys)
    }

    pub(super) fn count_cold_time(self: &Arc<Self>, time: Duration, compiler: &Compiler) {
        let spent = time.as_nanos() as u64;
        let before = self
            .patience
            .fetch_update(Ordering::Relaxed, Ordering::Relaxed, |left| {
                left.checked_sub(spent).or((left > 0).then_some(0))
            });
        if before.is_ok_and(|left| left > 0 && left <= spent) {
            compiler.request_hot(self);
        }
    }

    fn compile_hot(&self) -> Result<HotCode, Error> {
        let compile = |packing| {
            let compiled = steps::compile_again(
                &self.source,
                self.form,
                Some(Fusion {
                    key: &self.key,
                    sites: &self.sites,
                    packing,
                }),
            )?;
            let code = Executable::map(&compiled.code).map_err(|_| Error::OutOfMemory)?;
            Ok::<_, Error>((
                code.named(format_args!("hot {:#} ({packing:?})", self.source)),
                compiled.interface.scratch,
            ))
        };
        let (main, scratch) = compile(Packing::Quads)?;
        let blocks = matches!(self.key.state, FixedState::Fragment { .. })
            .then(|| compile(Packing::Blocks))
            .transpose()?;
        Ok(HotCode {
            main,
            blocks: blocks.map(|(code, _)| code),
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

/// When a variant was last used, counted in look-ups.
type Clock = u64;
type Variants = FxHashMap<VariantKey, (Arc<Variant>, Clock)>;

#[derive(Default)]
pub(super) struct VariantCache(Mutex<(Variants, Clock)>);

impl Shader {
    /// `resources` must have every set that the shader needs.
    pub fn variant(
        &self,
        compiler: &Compiler,
        state: FixedState,
        resources: &BoundResources,
    ) -> Arc<Variant> {
        let key = VariantKey {
            state,
            images: self
                .compiled
                .sites
                .iter()
                .map(|site| resources.keys(site))
                .collect(),
        };
        let (variants, clock) = &mut *self.variants.0.lock();
        *clock += 1;
        if let Some((variant, used)) = variants.get_mut(&key) {
            *used = *clock;
            return variant.clone();
        }
        if variants.len() >= MAX_VARIANTS {
            let oldest = variants.values().map(|&(_, used)| used).min();
            variants.retain(|_, &mut (_, used)| Some(used) != oldest);
        }
        let variant = Arc::new(self.new_variant(compiler, key.clone()));
        variants.insert(key, (variant.clone(), *clock));
        variant
    }

    fn new_variant(&self, compiler: &Compiler, key: VariantKey) -> Variant {
        /// About what compiling takes.
        const NANOSECONDS_PER_INSTRUCTION: u64 = 2000;
        let attributes = self.interface().attributes;
        let caller = self.cold.form;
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
        let patience = u64::from(self.interface().size + 500) * NANOSECONDS_PER_INSTRUCTION;
        let variant = Variant {
            source: self.source.clone(),
            sites: self.compiled.sites.clone(),
            key,
            form: self.compiled.hot_form(self.source.stage, compiler.backend),
            routines: routines.iter().map(|key| compiler.routine(key)).collect(),
            patience: AtomicU64::new(if compiler.policy == HotPolicy::Auto {
                patience
            } else {
                0
            }),
            hot: OnceLock::new(),
        };
        if compiler.policy == HotPolicy::Always {
            variant.make_hot();
        }
        variant
    }
}
