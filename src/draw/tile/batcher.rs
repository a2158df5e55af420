//! Packs the covered pixels of a draw into SIMD batches, and runs the fragment kernel on them.
//!
//! Small primitives are listed as quads, and share batches. A large one is shaded in whole blocks:
//! the kernel then reads the primitive once, but more of its lanes are idle.
//!
//! Invariant: the quads that wait are shaded before any blocks, so primitives keep their order.

use super::masks::{BLOCK, BLOCK_PIXELS, BLOCKS_IN_ROW, Coverage};
use super::planes::word_of;
use super::quads::{self, BATCH_QUADS, Collector, Quads};
use crate::draw::bins::Item;
use crate::draw::pipeline::fragment::FragmentOps;
use crate::draw::scene::{DrawId, Scene};
use crate::draw::state::shading_rate::Rate;
use crate::resource::ActiveQuery;
use crate::routine::Packing;
use crate::routine::abi::{Block, FragmentJob, QuadList, address_of};
use crate::shader::{Runner, Trait};
use crate::simd::Vectors;
use ash::vk::{QueryPipelineStatisticFlags as Statistic, QueryType};
use bytemuck::Zeroable;
use scoria_base::fast_path::{self, FastPath};

static BLOCK_SHADING: FastPath = FastPath::new("block shading");

/// From this many pixels in its bounds on, a primitive is shaded in blocks.
const LARGE: u32 = 1024;
/// The same for a costly shader, which loses more by its idle lanes.
const LARGE_FOR_COSTLY: u32 = 3000;
/// The same for a primitive that fills its bounds, and so leaves no lane idle.
const LARGE_IF_FULL: u32 = 256;
const NEVER: u32 = u32::MAX;

const TILE_BLOCKS: usize = BLOCKS_IN_ROW * BLOCKS_IN_ROW;

/// One thread's memory for the lists.
#[derive(Zeroable)]
pub struct Lists {
    pub quads: QuadList,
    /// The last of a list is followed by an empty one, for kernels that take two at a time.
    blocks: [Block; TILE_BLOCKS + 1],
}

/// Runs the kernel of one draw.
pub struct Launcher<'a> {
    runner: &'a mut Runner,
    fragment: &'a FragmentOps,
    queries: &'a [ActiveQuery],
    /// What all its jobs have in common.
    job: FragmentJob,
}

impl<'a> Launcher<'a> {
    #[inline(always)]
    pub fn new(
        runner: &'a mut Runner,
        scene: &'a Scene,
        fragment: &'a FragmentOps,
        draw: DrawId,
    ) -> Self {
        let (part, draw) = scene.draw(draw);
        Launcher {
            runner,
            fragment,
            queries: &part.pipeline(draw).queries,
            job: FragmentJob {
                bindings: part.bindings_address(draw),
                constants: address_of(&fragment.constants),
                view: draw.view,
                shaded_samples: u32::MAX,
                ..Zeroable::zeroed()
            },
        }
    }

    /// For the fragments of later lists.
    pub fn set_rate(&mut self, rate: Rate) {
        self.job.shading_rate = rate.encode();
    }

    /// # Safety
    /// `list` must have so many batches of this packing, whose primitives lie at `primitives`.
    /// The context must have the planes of each attachment that the draw reads.
    #[inline(never)]
    pub unsafe fn shade(&mut self, packing: Packing, primitives: u64, list: u64, batches: usize) {
        let FragmentOps {
            program, constants, ..
        } = self.fragment;
        let mut job = FragmentJob {
            primitives,
            list,
            count: batches as u32,
            ..self.job
        };
        if constants.per_sample == 0 {
            // SAFETY: the caller vouches for the list and the planes, and `Renderer::draw` for the
            // bindings.
            unsafe { self.runner.run(program, packing, &job) };
        } else {
            for sample in 0..constants.samples {
                job.sample = sample;
                job.shaded_samples = 1 << sample;
                // SAFETY: as above.
                unsafe { self.runner.run(program, packing, &job) };
            }
        }
        if !self.queries.is_empty() {
            self.count_for_queries();
        }
    }

    fn count_for_queries(&mut self) {
        let passed = std::mem::take(&mut self.runner.context.samples_passed);
        for active in self.queries {
            if active.pool.kind == QueryType::OCCLUSION {
                active.query().add(0, passed);
            }
        }
        let shaded = std::mem::take(&mut self.runner.context.fragments_shaded);
        ActiveQuery::count(self.queries, Statistic::FRAGMENT_SHADER_INVOCATIONS, shaded);
    }
}

/// Shades some items of one draw in one tile. It has at most `N` samples.
pub struct Batcher<'a, const N: usize> {
    launcher: Launcher<'a>,
    /// The address of the first item's primitive. Quads name theirs by its distance from that.
    primitives: u64,
    /// In pixels.
    min_for_blocks: u32,
    quads: Collector<'a, N>,
    blocks: &'a mut [Block; TILE_BLOCKS + 1],
    block_count: usize,
}

impl<'a, const N: usize> Batcher<'a, N> {
    /// # Safety
    /// The runner's context must have the planes of each attachment that `fragment` reads.
    /// Only `items` may be added, and only with pixels of that tile.
    #[inline(always)]
    pub unsafe fn new(
        runner: &'a mut Runner,
        scene: &'a Scene,
        fragment: &'a FragmentOps,
        items: &'a [Item],
        lists: &'a mut Lists,
    ) -> Self {
        let program = &fragment.program;
        // Only hot code has a kernel for blocks.
        let min_for_blocks = if !program.variant().takes_blocks() || !fast_path::are_enabled() {
            NEVER
        } else if program.interface().has(Trait::Costly) {
            LARGE_FOR_COSTLY
        } else {
            LARGE
        };
        Batcher {
            launcher: Launcher::new(runner, scene, fragment, items[0].draw),
            primitives: address_of(&items[0].primitive),
            min_for_blocks,
            quads: Collector {
                list: &mut lists.quads,
                count: 0,
                kernel_lanes: program.variant().hot_lanes(),
            },
            blocks: &mut lists.blocks,
            block_count: 0,
        }
    }

    /// Whether a primitive with bounds of this size is better given to [`Batcher::add_blocks`].
    #[inline(always)]
    pub fn wants_blocks(&self, [width, height]: [u32; 2]) -> bool {
        width * height >= self.min_for_blocks
    }

    /// The same for a primitive that fills its bounds.
    #[inline(always)]
    pub fn wants_full_blocks(&self, [width, height]: [u32; 2]) -> bool {
        self.min_for_blocks != NEVER && width * height >= LARGE_IF_FULL
    }

    #[inline(always)]
    pub fn add_quads<V: Vectors>(&mut self, v: V, item: &Item, quads: Quads<V>) {
        let primitive = address_of(&item.primitive) - self.primitives;
        self.quads.add(primitive as u16, quads);
        if self.quads.count >= quads::FULL {
            self.shade_quads(v);
        }
    }

    /// Shades the quads that wait, with a new call of the kernel at each conflict.
    #[inline(always)]
    pub fn shade_quads(&mut self, v: impl Vectors) {
        if self.quads.count > 0 {
            self.quads.finish(v);
        }
        let mut start = 0;
        while start < self.quads.count {
            let end = self.quads.first_conflict(v, start);
            let batches = (end - start).div_ceil(BATCH_QUADS);
            self.quads.cut_at(end, |list| {
                let first_quad = address_of(&list.offsets[start]);
                // SAFETY: a finished list is padded to whole batches. For the rest, see `new`.
                unsafe {
                    self.launcher
                        .shade(Packing::Quads, self.primitives, first_quad, batches)
                };
            });
            start = end;
        }
        self.quads.count = 0;
    }

    /// Blocks side by side, any of which may be empty.
    /// [`Batcher::shade_blocks`] must follow those of each item.
    #[inline(always)]
    pub fn add_blocks(&mut self, [x, y]: [i32; 2], blocks: &[Coverage<N>]) {
        const WORD_BYTES: usize = size_of::<u32>();
        let mut count = self.block_count;
        let mut position = [x as f32, y as f32];
        let mut offset = (word_of(x as u32, y as u32) * WORD_BYTES) as u32;
        for coverage in blocks {
            // To spare a branch, every block is written, and the next overwrites an empty one.
            let block = &mut self.blocks[count % TILE_BLOCKS];
            block.coverage[..N].copy_from_slice(coverage);
            block.offset = offset;
            block.position = position;
            count += usize::from(*coverage != [0; N]);
            position[0] += BLOCK as f32;
            offset += (BLOCK_PIXELS * WORD_BYTES) as u32;
        }
        self.block_count = count;
    }

    #[inline(always)]
    pub fn shade_blocks(&mut self, v: impl Vectors, item: &Item) {
        let count = std::mem::take(&mut self.block_count);
        if count == 0 {
            return;
        }
        BLOCK_SHADING.record_run();
        self.shade_quads(v);
        self.blocks[count].coverage = Default::default();
        let primitive = address_of(&item.primitive);
        // SAFETY: the list has so many blocks, and an empty one. For the rest, see `new`.
        unsafe {
            self.launcher
                .shade(Packing::Blocks, primitive, address_of(self.blocks), count)
        };
    }
}
