//! Packs covered pixels into batches, and runs the fragment shader on them.

use super::coverage::Coverage;
use super::pipeline::{ActiveQuery, FragmentStage};
use super::scene::{Draw, Scene};
use super::tile_memory::word_of;
use crate::routine::Packing;
use crate::routine::abi::{Batch, FragmentJob, Primitive, Quad, address_of};
use crate::shader::Runner;
use ash::vk;

/// Batches for one call of a kernel.
pub const CAPACITY: usize = 64;

/// Shades the fragments of one draw in one tile.
pub struct Batcher<'a> {
    runner: &'a mut Runner,
    stage: &'a FragmentStage,
    queries: &'a [ActiveQuery],
    job: FragmentJob,
    batches: &'a mut [Batch; CAPACITY],
    samples: usize,
    packing: Packing,
    /// Batches that are complete.
    count: usize,
    /// Quads in the batch after those.
    quads: usize,
}

impl<'a> Batcher<'a> {
    pub fn new(runner: &'a mut Runner, scene: &'a Scene, draw: &Draw, batches: &'a mut [Batch; CAPACITY]) -> Self {
        let pipeline = scene.pipeline(draw);
        let stage = pipeline.fragment.as_ref().expect("only rasterized draws are binned");
        let (bindings, constants) = (address_of(&scene.bindings[draw.bindings as usize]), address_of(&stage.constants));
        let job = FragmentJob { bindings, constants, batches: 0, count: 0, view: draw.view };
        let (queries, samples) = (&pipeline.queries[..], pipeline.raster.samples);
        Batcher { runner, stage, queries, job, batches, samples, packing: Packing::Quads, count: 0, quads: 0 }
    }

    /// Call before the blocks of each primitive. A large one gets a call of the kernel to itself.
    #[inline]
    pub fn begin_primitive(&mut self, large: bool) {
        let packing = if large && self.stage.program.variant.takes_blocks() { Packing::Blocks } else { Packing::Quads };
        if packing == Packing::Blocks || self.packing == Packing::Blocks {
            self.flush();
        }
        self.packing = packing;
    }

    #[inline]
    pub fn add_block(&mut self, primitive: &Primitive, position: [i32; 2], coverage: &Coverage) {
        if self.stage.constants.per_sample == 0 {
            return self.add(primitive, position, coverage, 0);
        }
        for sample in (0..self.samples).filter(|&sample| coverage[sample] != 0) {
            let mut alone = Coverage::default();
            alone[sample] = coverage[sample];
            self.add(primitive, position, &alone, sample as u64);
        }
    }

    #[inline]
    fn add(&mut self, primitive: &Primitive, [x, y]: [i32; 2], coverage: &Coverage, sample: u64) {
        let (primitive, offset) = (address_of(primitive), word_of(x as u32, y as u32) as u16 * 4);
        if self.packing == Packing::Blocks {
            let batch = &mut self.batches[self.count];
            (batch.coverage, batch.offsets[0], batch.sample) = (*coverage, offset, sample);
            batch.quads[0] = Quad { position: [x as f32, y as f32], primitive };
            return self.complete_batch();
        }
        let any_sample = coverage[..self.samples].iter().fold(0, |all, mask| all | mask);
        for quad in (0..4).filter(|quad| any_sample >> (quad * 4) & 15 != 0) {
            let position = [x + (quad & 1) * 2, y + (quad & 2)].map(|pixel| pixel as f32);
            self.add_quad(
                Quad { position, primitive },
                offset + quad as u16 * 16,
                &coverage.map(|mask| mask >> (quad * 4) & 15),
                sample,
            );
        }
    }

    #[inline]
    fn add_quad(&mut self, quad: Quad, offset: u16, coverage: &Coverage, sample: u64) {
        // The lanes of a batch read the tile together, so none may need what another is about to write.
        let batch = &self.batches[self.count];
        let overlaps = |other: usize| {
            batch.offsets[other] == offset
                && (0..self.samples).any(|s| batch.coverage[s] >> (other * 4) & coverage[s] != 0)
        };
        if self.quads > 0 && (batch.sample != sample || (0..self.quads).any(overlaps)) {
            self.complete_batch();
        }
        let (batch, place) = (&mut self.batches[self.count], self.quads);
        if place == 0 {
            // Places that stay empty cover nothing, but must be readable.
            (batch.coverage, batch.offsets, batch.sample, batch.quads) = (*coverage, [offset; 4], sample, [quad; 4]);
        } else {
            batch.coverage = std::array::from_fn(|sample| batch.coverage[sample] | coverage[sample] << (place * 4));
            (batch.offsets[place], batch.quads[place]) = (offset, quad);
        }
        self.quads += 1;
        if self.quads == 4 {
            self.complete_batch();
        }
    }

    #[inline]
    fn complete_batch(&mut self) {
        (self.count, self.quads) = (self.count + 1, 0);
        if self.count == CAPACITY {
            self.flush();
        }
    }

    pub fn flush(&mut self) {
        let count = std::mem::take(&mut self.count) + std::mem::take(&mut self.quads).min(1);
        if count == 0 {
            return;
        }
        let job = FragmentJob { batches: address_of(self.batches), count: count as u32, ..self.job };
        self.runner.run(&self.stage.program.shader, &self.stage.program.variant, self.packing, &job);
        if !self.queries.is_empty() {
            let passed = std::mem::take(&mut self.runner.context.samples_passed);
            self.queries
                .iter()
                .filter(|active| active.pool.kind == vk::QueryType::OCCLUSION)
                .for_each(|active| active.query().add(0, passed));
            let shaded = std::mem::take(&mut self.runner.context.fragments_shaded);
            ActiveQuery::count(self.queries, vk::QueryPipelineStatisticFlags::FRAGMENT_SHADER_INVOCATIONS, shaded);
        }
    }
}
