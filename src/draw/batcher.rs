//! Packs covered pixels into batches, and runs the fragment shader on them.

use super::coverage::{Coverage, MAX_ROW_BLOCKS};
use super::pipeline::{ActiveQuery, FragmentStage};
use super::scene::{Draw, Scene};
use super::tile_memory::word_of;
use crate::routine::Packing;
use crate::routine::abi::{Batch, FragmentJob, Primitive, Quad, address_of};
use crate::shader::{Runner, Trait};
use ash::vk;

/// Batches for one call of a kernel.
pub const CAPACITY: usize = 128;

/// From this many pixels in its bounds on, a primitive is shaded in blocks. They are cheaper to set up than quads, but
/// more of their lanes are idle.
const LARGE: u32 = 256;
const LARGE_FOR_COSTLY: u32 = 3000;

/// The pixel at which each quad of four blocks starts, at the place of its bits of coverage.
const ROW_COLUMNS: u64 = 0xecec_a8a8_6464_2020;
const STAMP_COLUMNS: u64 = 0x6464_2020_6464_2020;
const STAMP_ROWS: u64 = 0x6644_6644_2200_2200;

#[inline(always)]
fn offset_of_pixel(x: i32, y: i32) -> u16 {
    word_of(x as u32, y as u32) as u16 * 4
}

/// Shades the fragments of one draw in one tile. It has at most `N` samples.
pub struct Batcher<'a, const N: usize> {
    runner: &'a mut Runner,
    stage: &'a FragmentStage,
    queries: &'a [ActiveQuery],
    job: FragmentJob,
    batches: &'a mut [Batch; CAPACITY],

    least_for_blocks: u32,
    packing: Packing,
    /// Batches that are complete.
    count: usize,
    /// Quads in the batch after those, with their coverage and their offsets, 16 bits each.
    quads: usize,
    coverage: Coverage<N>,
    offsets: u64,
}

impl<'a, const N: usize> Batcher<'a, N> {
    pub fn new(
        runner: &'a mut Runner,
        scene: &'a Scene,
        draw: &Draw,
        stage: &'a FragmentStage,
        batches: &'a mut [Batch; CAPACITY],
    ) -> Self {
        let least_for_blocks = match stage.program.shader.interface().has(Trait::Costly) {
            _ if !stage.program.variant.is_hot() => u32::MAX,
            true => LARGE_FOR_COSTLY,
            false => LARGE,
        };
        let (bindings, constants) = (address_of(&scene.bindings[draw.bindings as usize]), address_of(&stage.constants));
        let job = FragmentJob { bindings, constants, batches: 0, count: 0, view: draw.view };
        let (queries, packing) = (&scene.pipeline(draw).queries[..], Packing::Quads);
        Batcher {
            runner,
            stage,
            queries,
            job,
            batches,
            least_for_blocks,
            packing,
            count: 0,
            quads: 0,
            coverage: [0; N],
            offsets: 0,
        }
    }

    /// Call before the blocks of each primitive, with the pixels in its bounds. A large one gets a call of the kernel to itself. Returns the multiple
    /// of pixels at which its blocks must start.
    #[inline(always)]
    pub fn begin_primitive(&mut self, pixels: u32) -> i32 {
        let packing = if pixels >= self.least_for_blocks { Packing::Blocks } else { Packing::Quads };
        if packing == Packing::Blocks || self.packing == Packing::Blocks {
            self.flush();
        }
        self.packing = packing;
        if packing == Packing::Blocks { 4 } else { 2 }
    }

    /// Blocks side by side, any of which may be empty.
    #[inline(always)]
    pub fn add_row(&mut self, primitive: &Primitive, [x, y]: [i32; 2], blocks: &[Coverage<N>]) {
        if N > 1 && self.stage.constants.per_sample != 0 {
            return self.add_each_sample(primitive, [x, y], blocks);
        }
        self.add_blocks(primitive, [x, y], blocks, 0);
    }

    #[inline(never)]
    fn add_each_sample(&mut self, primitive: &Primitive, position: [i32; 2], blocks: &[Coverage<N>]) {
        for sample in (0..N).filter(|&sample| blocks.iter().any(|block| block[sample] != 0)) {
            let mut alone = [[0; N]; MAX_ROW_BLOCKS];
            alone.iter_mut().zip(blocks).for_each(|(alone, block)| alone[sample] = block[sample]);
            if self.quads > 0 && self.batches[self.count].sample != sample as u64 {
                self.close_quads();
            }
            self.add_blocks(primitive, position, &alone[..blocks.len()], sample as u64);
        }
    }

    #[inline(always)]
    fn add_blocks(&mut self, primitive: &Primitive, [x, y]: [i32; 2], blocks: &[Coverage<N>], sample: u64) {
        let primitive = address_of(primitive);
        if self.packing == Packing::Blocks {
            if self.count + blocks.len() >= CAPACITY {
                self.shade();
            }
            let (mut count, mut offset, mut position) = (self.count, offset_of_pixel(x, y), [x as f32, y as f32]);
            for coverage in blocks {
                let batch = &mut self.batches[count % CAPACITY];
                batch.coverage[..N].copy_from_slice(coverage);
                (batch.offsets[0], batch.sample, batch.quads[0]) = (offset, sample, Quad { position, primitive });
                count += usize::from(*coverage != [0; N]);
                (offset, position[0]) = (offset + 64, position[0] + 4.0);
            }
            self.count = count;
            return;
        }
        for (left, four) in (x..).step_by(16).zip(blocks.chunks(4)) {
            let mut pending = 0;
            for (block, coverage) in four.iter().enumerate() {
                pending |= u64::from(coverage.iter().fold(0, |all, pixels| all | pixels)) << (block * 16);
            }
            while pending != 0 {
                let first_bit = pending.trailing_zeros() & !3;
                pending &= !(15 << first_bit);
                let mut own = four[first_bit as usize / 16];
                own.iter_mut().for_each(|pixels| *pixels = *pixels >> (first_bit % 16) & 15);
                let (x, y) = (left + (ROW_COLUMNS >> first_bit & 15) as i32, y + (first_bit >> 2 & 2) as i32);
                self.add_quad(Quad { position: [x as f32, y as f32], primitive }, offset_of_pixel(x, y), own, sample);
            }
        }
    }

    /// The quads of a stamp of one sample.
    #[inline(always)]
    pub fn add_stamp(&mut self, primitive: &Primitive, [x, y]: [i32; 2], mut pending: u64) {
        while pending != 0 {
            let first_bit = pending.trailing_zeros() & !3;
            let own = (pending >> first_bit & 15) as u16;
            pending &= !(15 << first_bit);
            let (x, y) = (x + (STAMP_COLUMNS >> first_bit & 15) as i32, y + (STAMP_ROWS >> first_bit & 15) as i32);
            let quad = Quad { position: [x as f32, y as f32], primitive: address_of(primitive) };
            self.add_quad(quad, offset_of_pixel(x, y), [own; N], 0);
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
