//! Lists the covered pixels of a draw, and runs the fragment shader on them.

use super::coverage::Coverage;
use super::planes::word_of;
use super::quads::{self, Collector, Quads};
use crate::draw::bins::Item;
use crate::draw::fragment_stage::FragmentStage;
use crate::draw::queries::ActiveQuery;
use crate::draw::scene::Scene;
use crate::routine::Packing;
use crate::routine::abi::{Block, FragmentJob, QuadList, TILE_SIZE, address_of};
use crate::shader::{Runner, Trait};
use crate::simd::Vectors;
use ash::vk;
use bytemuck::Zeroable;

/// From this many pixels in its bounds on, a primitive is shaded in blocks.
/// The kernel then reads the primitive once, but more of its lanes are idle.
const LARGE: u32 = 1024;
const LARGE_FOR_COSTLY: u32 = 3000;
const LARGE_IF_FULL: u32 = 256;

const TILE_BLOCKS: usize = (TILE_SIZE * TILE_SIZE / 16) as usize;

/// One thread's memory for the lists.
#[derive(Zeroable)]
pub struct Lists {
    quads: QuadList,
    /// The last of a list is followed by an empty one, for kernels that take two at a time.
    blocks: [Block; TILE_BLOCKS + 1],
}

/// Runs the kernel of one draw.
struct Launcher<'a> {
    runner: &'a mut Runner,
    stage: &'a FragmentStage,
    queries: &'a [ActiveQuery],
    job: FragmentJob,
}

impl Launcher<'_> {
    #[inline(never)]
    fn shade(&mut self, packing: Packing, primitives: u64, list: u64, batches: usize) {
        let (program, constants) = (&self.stage.program, &self.stage.constants);
        let mut job = FragmentJob {
            primitives,
            list,
            count: batches as u32,
            ..self.job
        };
        if constants.per_sample == 0 {
            // SAFETY: the list has these batches, and the tile's planes are in the context.
            unsafe { self.runner.run(program, packing, &job) };
        } else {
            for sample in 0..constants.samples {
                (job.sample, job.shaded_samples) = (sample, 1 << sample);
                // SAFETY: the list has these batches, and the tile's planes are in the context.
                unsafe { self.runner.run(program, packing, &job) };
            }
        }
        if !self.queries.is_empty() {
            let passed = std::mem::take(&mut self.runner.context.samples_passed);
            self.queries
                .iter()
                .filter(|active| active.pool.kind == vk::QueryType::OCCLUSION)
                .for_each(|active| active.query().add(0, passed));
            let shaded = std::mem::take(&mut self.runner.context.fragments_shaded);
            ActiveQuery::count(
                self.queries,
                vk::QueryPipelineStatisticFlags::FRAGMENT_SHADER_INVOCATIONS,
                shaded,
            );
        }
    }
}

/// Shades some items of one draw in one tile. It has at most `N` samples.
pub struct Batcher<'a, const N: usize> {
    launcher: Launcher<'a>,
    /// The address of the first item's primitive.
    primitives: u64,
    least_for_blocks: u32,
    quads: Collector<'a, N>,
    blocks: &'a mut [Block; TILE_BLOCKS + 1],
    block_count: usize,
}

impl<'a, const N: usize> Batcher<'a, N> {
    #[inline(always)]
    pub fn new(
        runner: &'a mut Runner,
        scene: &'a Scene,
        stage: &'a FragmentStage,
        items: &[Item],
        lists: &'a mut Lists,
    ) -> Self {
        let least_for_blocks = match stage.program.shader().interface().has(Trait::Costly) {
            _ if !stage.program.variant().is_hot() => u32::MAX,
            true => LARGE_FOR_COSTLY,
            false => LARGE,
        };
        let (part, draw) = scene.draw(items[0].draw);
        let (bindings, constants) = (part.bindings_address(draw), address_of(&stage.constants));
        let job = FragmentJob {
            bindings,
            constants,
            view: draw.view,
            shaded_samples: u32::MAX,
            ..Zeroable::zeroed()
        };
        Batcher {
            launcher: Launcher {
                runner,
                stage,
                queries: &part.pipeline(draw).queries,
                job,
            },
            primitives: address_of(&items[0].primitive),
            least_for_blocks,
            quads: Collector {
                list: &mut lists.quads,
                count: 0,
                is_paired: stage.program.variant().pairs_batches(),
            },
            blocks: &mut lists.blocks,
            block_count: 0,
        }
    }

    /// Whether a primitive with so many pixels in its bounds is better given to
    /// [`Batcher::add_blocks`].
    #[inline(always)]
    pub fn wants_blocks(&self, [width, height]: [u32; 2]) -> bool {
        width * height >= self.least_for_blocks
    }

    /// The same for a primitive that fills them, and so leaves no lane idle.
    #[inline(always)]
    pub fn wants_full_blocks(&self, [width, height]: [u32; 2]) -> bool {
        self.least_for_blocks != u32::MAX && width * height >= LARGE_IF_FULL
    }

    #[inline(always)]
    pub fn add_quads<V: Vectors>(&mut self, v: V, item: &Item, quads: Quads<V>) {
        self.quads.add(
            (address_of(&item.primitive) - self.primitives) as u16,
            quads,
        );
        if self.quads.count >= quads::FULL {
            self.shade_quads(v);
        }
    }

    #[inline(always)]
    pub fn shade_quads(&mut self, v: impl Vectors) {
        if self.quads.count > 0 {
            self.quads.finish();
        }
        let mut start = 0;
        while start < self.quads.count {
            let end = self.quads.first_conflict(v, start);
            self.quads.cut_at(end, |list| {
                let list = address_of(&list.offsets[start]);
                self.launcher.shade(
                    Packing::Quads,
                    self.primitives,
                    list,
                    (end - start).div_ceil(4),
                );
            });
            start = end;
        }
        self.quads.count = 0;
    }

    /// Blocks side by side, any of which may be empty.
    /// [`Batcher::shade_blocks`] must follow those of each item.
    #[inline(always)]
    pub fn add_blocks(&mut self, [x, y]: [i32; 2], blocks: &[Coverage<N>]) {
        let (mut count, mut position) = (self.block_count, [x as f32, y as f32]);
        for (offset, coverage) in (word_of(x as u32, y as u32) as u32 * 4..)
            .step_by(64)
            .zip(blocks)
        {
            let block = &mut self.blocks[count % TILE_BLOCKS];
            block.coverage[..N].copy_from_slice(coverage);
            (block.offset, block.position) = (offset, position);
            count += usize::from(*coverage != [0; N]);
            position[0] += 4.0;
        }
        self.block_count = count;
    }

    #[inline(always)]
    pub fn shade_blocks(&mut self, v: impl Vectors, item: &Item) {
        let count = std::mem::take(&mut self.block_count);
        if count > 0 {
            self.shade_quads(v);
            self.blocks[count].coverage = Default::default();
            self.launcher.shade(
                Packing::Blocks,
                address_of(&item.primitive),
                address_of(self.blocks),
                count,
            );
        }
    }
}
