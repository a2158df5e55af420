//! One `vkCmdTraceRays*` command: its pipeline, its shader binding tables, and the batches that it
//! is cut into.

use super::pipeline::{GroupHandle, RayPipeline, ShaderId};
use crate::log::log;
use crate::resource::BufferRange;
use crate::routine::abi::{LaneWords, MAX_LANES};
use crate::shader::{BoundResources, Compiler, FixedState, Stage, Variant};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, OnceLock};

/// A shader binding table (SBT). One that was not given is empty, and its records name no shader.
#[derive(Default)]
pub struct Table {
    /// Shorter than 2^31 bytes.
    pub range: BufferRange,
    pub stride: u64,
}

pub struct Tables {
    pub generation: Table,
    pub miss: Table,
    pub hit: Table,
    pub callable: Table,
}

/// A shader that a record names.
#[derive(Clone, Copy)]
pub(super) struct Callee {
    /// Its index in [`RayPipeline::shaders`].
    pub shader: usize,
    /// The offset of the record's data in its table.
    pub data: u32,
}

pub struct Launch {
    pub(super) pipeline: Arc<RayPipeline>,
    /// One for all shaders, or else one for each, since each has its own snapshot of the heaps.
    resources: Vec<BoundResources>,
    pub(super) size: [u32; 3],
    tables: Tables,
    /// A batch is a block of invocations, as square as the size allows. This is the base-2
    /// logarithm of its extent along each axis.
    block_bits: [u32; 3],
    /// For each shader, from its first call on.
    variants: Vec<OnceLock<Arc<Variant>>>,
    has_complained: AtomicBool,
}

impl Launch {
    /// `resources` must have every set that the shaders need.
    pub fn new(
        pipeline: Arc<RayPipeline>,
        resources: Vec<BoundResources>,
        tables: Tables,
        size: [u32; 3],
    ) -> Self {
        let mut block_bits = [0; 3];
        for bit in 0..MAX_LANES.ilog2() as usize {
            let has_more = |&axis: &usize| size[axis] > 1 << block_bits[axis];
            // Double the block along x and y in turn, and along z only once it covers both.
            let preferred_axes = [bit % 2, 1 - bit % 2, 2];
            let axis = preferred_axes.into_iter().find(has_more).unwrap_or(0);
            block_bits[axis] += 1;
        }
        let variants = pipeline.shaders.iter().map(|_| OnceLock::new()).collect();
        Launch {
            pipeline,
            resources,
            size,
            tables,
            block_bits,
            variants,
            has_complained: AtomicBool::new(false),
        }
    }

    fn blocks(&self) -> [u64; 3] {
        [0, 1, 2].map(|axis| self.size[axis].div_ceil(1 << self.block_bits[axis]).into())
    }

    pub fn batches(&self) -> u64 {
        self.blocks().into_iter().fold(1, u64::saturating_mul)
    }

    /// Fills in the launch IDs of a batch, and returns the lanes that have one.
    pub(super) fn fill_launch_ids(&self, batch: u64, ids: &mut [LaneWords]) -> u32 {
        let [across, down, _] = self.blocks();
        let position = [
            batch % across,
            batch / across % down,
            batch / (across * down),
        ];
        let mut lanes = (1 << MAX_LANES) - 1;
        // A lane's index holds its x within the block in the lowest bits, then its y, then its z.
        let mut shift = 0;
        for (axis, block) in position.into_iter().enumerate() {
            let bits = self.block_bits[axis];
            for (lane, id) in (0..).zip(&mut ids[axis].0) {
                let within_block = lane >> shift & ((1 << bits) - 1);
                *id = (block as u32) << bits | within_block;
                lanes &= !(u32::from(*id >= self.size[axis]) << lane);
            }
            shift += bits;
        }
        lanes
    }

    #[inline]
    pub(super) fn table(&self, stage: Stage) -> &Table {
        match stage {
            Stage::RayGeneration => &self.tables.generation,
            Stage::Miss => &self.tables.miss,
            Stage::Callable => &self.tables.callable,
            _ => &self.tables.hit,
        }
    }

    #[cold]
    fn complain(&self, stage: Stage, index: u64, reason: &str) -> Option<Callee> {
        if !self.has_complained.swap(true, Ordering::Relaxed) {
            log!(
                Error,
                "skipped a {stage:?} shader: record {index} of its shader binding table {reason}"
            );
        }
        None
    }

    /// The shader of this stage that a record names, if it names one.
    pub(super) fn callee(&self, stage: Stage, index: u64) -> Option<Callee> {
        let table = self.table(stage);
        let bytes = table.range.bytes();
        let Some(handle) = bytes.try_read::<GroupHandle>(index.saturating_mul(table.stride)) else {
            if bytes.is_empty() {
                return None;
            }
            return self.complain(stage, index, "lies outside the table's memory");
        };
        let id = match stage {
            Stage::AnyHit => handle.any_hit,
            Stage::Intersection => handle.intersection,
            _ => handle.main,
        };
        let is_of_stage = |&shader: &usize| self.pipeline.shaders[shader].source.stage == stage;
        match self.pipeline.find(id).filter(is_of_stage) {
            Some(shader) => Some(Callee {
                shader,
                data: (index * table.stride) as u32 + size_of::<GroupHandle>() as u32,
            }),
            None if id == ShaderId::NONE => None,
            None => self.complain(stage, index, "names no such shader of the pipeline"),
        }
    }

    #[inline]
    pub(super) fn resources(&self, shader: usize) -> &BoundResources {
        &self.resources[shader.min(self.resources.len() - 1)]
    }

    pub(super) fn variant(&self, shader: usize, compiler: &Compiler) -> &Arc<Variant> {
        self.variants[shader].get_or_init(|| {
            self.pipeline.shaders[shader].variant(
                compiler,
                FixedState::None,
                self.resources(shader),
            )
        })
    }
}
