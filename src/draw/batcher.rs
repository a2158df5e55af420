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

/// Shades the fragments of one draw in one tile. It has at most `N` samples.
pub struct Batcher<'a, const N: usize> {
    runner: &'a mut Runner,
    stage: &'a FragmentStage,
    queries: &'a [ActiveQuery],
    job: FragmentJob,
    batches: &'a mut [Batch; CAPACITY],

    packing: Packing,
    /// Batches that are complete.
    count: usize,
    /// Quads in the batch after those, with their coverage and their offsets, 16 bits each.
    quads: usize,
    coverage: Coverage<N>,
    offsets: u64,
}

impl<'a, const N: usize> Batcher<'a, N> {
    pub fn new(runner: &'a mut Runner, scene: &'a Scene, draw: &Draw, batches: &'a mut [Batch; CAPACITY]) -> Self {
        let pipeline = scene.pipeline(draw);
        let stage = pipeline.fragment.as_ref().expect("only rasterized draws are binned");
        let (bindings, constants) = (address_of(&scene.bindings[draw.bindings as usize]), address_of(&stage.constants));
        let job = FragmentJob { bindings, constants, batches: 0, count: 0, view: draw.view };
        let (queries, packing) = (&pipeline.queries[..], Packing::Quads);
        Batcher { runner, stage, queries, job, batches, packing, count: 0, quads: 0, coverage: [0; N], offsets: 0 }
    }

    /// Call before the blocks of each primitive. A large one gets a call of the kernel to itself. Returns the multiple
    /// of pixels at which its blocks must start.
    #[inline(always)]
    pub fn begin_primitive(&mut self, large: bool) -> i32 {
        let packing = if large && self.stage.program.variant.takes_blocks() { Packing::Blocks } else { Packing::Quads };
        if packing == Packing::Blocks || self.packing == Packing::Blocks {
            self.flush();
        }
        self.packing = packing;
        if packing == Packing::Blocks { 4 } else { 2 }
    }

    #[inline(always)]
    pub fn add_block(&mut self, primitive: &Primitive, position: [i32; 2], coverage: Coverage<N>) {
        if N > 1 && self.stage.constants.per_sample != 0 {
            return self.add_each_sample(primitive, position, coverage);
        }
        self.add(primitive, position, coverage, 0);
    }

    #[inline(never)]
    fn add_each_sample(&mut self, primitive: &Primitive, position: [i32; 2], coverage: Coverage<N>) {
        for sample in (0..N).filter(|&sample| coverage[sample] != 0) {
            let mut alone = [0; N];
            alone[sample] = coverage[sample];
            if self.quads > 0 && self.batches[self.count].sample != sample as u64 {
                self.close_quads();
            }
            self.add(primitive, position, alone, sample as u64);
        }
    }

    #[inline(always)]
    fn add(&mut self, primitive: &Primitive, [x, y]: [i32; 2], coverage: Coverage<N>, sample: u64) {
        let (primitive, offset) = (address_of(primitive), |x: i32, y: i32| word_of(x as u32, y as u32) as u16 * 4);
        if self.packing == Packing::Blocks {
            let batch = &mut self.batches[self.count % CAPACITY];
            batch.coverage[..N].copy_from_slice(&coverage);
            (batch.offsets[0], batch.sample) = (offset(x, y), sample);
            batch.quads[0] = Quad { position: [x as f32, y as f32], primitive };
            return self.next_batch();
        }
        let mut pending = coverage.iter().fold(0, |all, mask| all | mask);
        while pending != 0 {
            let (first_bit, mut own) = (pending.trailing_zeros() & !3, coverage);
            pending &= !(15 << first_bit);
            own.iter_mut().for_each(|pixels| *pixels = *pixels >> first_bit & 15);
            let (x, y) = (x + (first_bit as i32 >> 1 & 2), y + (first_bit as i32 >> 2 & 2));
            self.add_quad(Quad { position: [x as f32, y as f32], primitive }, offset(x, y), own, sample);
        }
    }

    #[inline(always)]
    fn add_quad(&mut self, quad: Quad, offset: u16, coverage: Coverage<N>, sample: u64) {
        // The lanes of a batch read the tile together, so none may need what another is about to write.
        let (mut same_place, mut overlap) = (0, 0);
        for other in 0..3 {
            same_place |= u16::from((self.offsets >> (other * 16)) as u16 == offset) << (other * 4);
        }
        self.coverage.iter().zip(coverage).for_each(|(taken, own)| overlap |= taken & (own * same_place));
        if overlap != 0 {
            self.close_quads();
        }
        let (batch, place) = (&mut self.batches[self.count % CAPACITY], self.quads % 4);
        (batch.quads[place], batch.sample) = (quad, sample);
        self.coverage.iter_mut().zip(coverage).for_each(|(all, own)| *all |= own << (place * 4));
        self.offsets |= u64::from(offset) << (place * 16);
        self.quads += 1;
        if self.quads == 4 {
            self.close_quads();
        }
    }

    #[inline(always)]
    fn close_quads(&mut self) {
        let batch = &mut self.batches[self.count % CAPACITY];
        batch.coverage[..N].copy_from_slice(&std::mem::replace(&mut self.coverage, [0; N]));
        batch.offsets = bytemuck::cast(std::mem::take(&mut self.offsets));
        // Places that stay empty cover nothing, but must be readable.
        for place in std::mem::take(&mut self.quads)..4 {
            batch.quads[place] = batch.quads[0];
        }
        self.next_batch();
    }

    #[inline(always)]
    fn next_batch(&mut self) {
        self.count += 1;
        if self.count == CAPACITY {
            self.shade();
        }
    }

    #[inline(always)]
    pub fn flush(&mut self) {
        if self.quads > 0 {
            self.close_quads();
        }
        self.shade();
    }

    #[inline(never)]
    fn shade(&mut self) {
        let count = std::mem::take(&mut self.count);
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
