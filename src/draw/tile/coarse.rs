//! Rasterizes draws whose fragments may be several pixels each.
//!
//! Coverage is found by pixel, as for any draw, one aligned square of 8x8 at a time.
//! Such a square has one rate, and holds whole quads of fragments of any size.
//!
//! Invariant: the quads that wait have one rate, and no two items among them share a square.
//! So the lanes of a batch never share a sample.

use super::batcher::Launcher;
use super::coverage::{Edges, stamp_quads};
use super::masks::{SQUARE, align_down};
use super::quads::{self, BATCH_QUADS, Collector, Quads};
use super::rasterize::Rasterizer;
use crate::draw::bins::Item;
use crate::draw::bins::outline::Outline;
use crate::draw::pipeline::coarse::CoarseShading;
use crate::draw::pipeline::rasterization::Rasterization;
use crate::draw::screen::Rect;
use crate::draw::state::shading_rate::{MIN_RATE_REGION, Rate, RateAttachment};
use crate::routine::Packing;
use crate::routine::abi::{
    MAX_COARSE_SAMPLES, MAX_SAMPLES, SAMPLES_IN_WORD, TILE_SIZE, address_of,
};
use crate::simd::{Baseline, Words};

const SIDE: usize = SQUARE as usize;
const _: () = assert!(MIN_RATE_REGION as usize == SIDE);

/// For each pixel of a square, by row and then by column, a bit for each sample that is covered.
#[derive(Default, PartialEq)]
struct SquareCoverage([[u16; SIDE]; SIDE]);

impl SquareCoverage {
    /// Adds what an item covers of `rect`, which lies in the square. It has at most `N` samples.
    fn add<const N: usize>(
        &mut self,
        edges: &mut Edges,
        raster: &Rasterization,
        item: &Item,
        rect: Rect,
    ) {
        let mut add_quads = |quads| self.add_quads(quads);
        match &item.outline {
            _ if rect.is_empty() => {}
            Outline::Stamp(stamp) => add_quads(stamp_quads::<N, _>(Baseline, stamp, rect)),
            Outline::Polygon(polygon) => {
                edges.scan_quads::<N, _>(Baseline, polygon, rect, raster, add_quads)
            }
        }
    }

    fn add_quads(&mut self, quads: Quads<Baseline>) {
        let corners = quads.pixels.to_array();
        let low = quads.coverage[0].to_array();
        let high = quads.coverage[1].to_array();
        for lane in 0..corners.len() {
            if low[lane] | high[lane] == 0 {
                continue;
            }
            // Quads start at even pixels, so each lies whole in the square.
            let column = corners[lane] as usize % SIDE / 2 * 2;
            let row = (corners[lane] >> 16) as usize % SIDE / 2 * 2;
            for pixel in 0..4 {
                let samples =
                    samples_of(low[lane], pixel) | samples_of(high[lane], pixel) << SAMPLES_IN_WORD;
                self.0[row + pixel / 2][column + pixel % 2] |= samples;
            }
        }
    }

    /// The coverage mask of the fragment that starts at this pixel of the square.
    /// Its first pixel has the highest bits.
    fn mask(&self, [x, y]: [usize; 2], [width, height]: [usize; 2], samples: usize) -> u32 {
        let mut mask = 0;
        for row in &self.0[y..y + height] {
            for &pixel in &row[x..x + width] {
                mask = mask << samples | u32::from(pixel);
            }
        }
        mask
    }
}

/// A bit for each covered sample of one pixel of a quad, from a word with four bits for each sample.
fn samples_of(coverage: u32, pixel: usize) -> u16 {
    let every_fourth = coverage >> pixel & 0x1111_1111;
    let pairs = (every_fourth | every_fourth >> 3) & 0x0303_0303;
    let fours = (pairs | pairs >> 6) & 0x000f_000f;
    (fours | fours >> 12) as u16 & 0xff
}

/// The quads that wait to be shaded.
struct CoarseBatcher<'a> {
    launcher: Launcher<'a>,
    quads: Collector<'a, MAX_SAMPLES>,
    /// The address of the first item's primitive.
    primitives: u64,
    rate: Rate,
    /// A bit for each square of the tile that has any.
    squares: u64,
}

impl CoarseBatcher<'_> {
    fn add(
        &mut self,
        item: &Item,
        [left, top]: [u32; 2],
        rate: Rate,
        coverage: &SquareCoverage,
        samples: usize,
    ) {
        let [column, row] = [left, top].map(|pixel| pixel % TILE_SIZE / SIDE as u32);
        let square = 1 << (row * (TILE_SIZE / SIDE as u32) + column);
        if rate != self.rate || self.squares & square != 0 || self.quads.count >= quads::FULL {
            self.shade();
        }
        self.rate = rate;
        self.squares |= square;

        let size = rate.size().map(|side| side as usize);
        let [width, height] = size;
        for y in (0..SIDE).step_by(2 * height) {
            for x in (0..SIDE).step_by(2 * width) {
                let row = |y| {
                    let first = coverage.mask([x, y], size, samples);
                    let second = coverage.mask([x + width, y], size, samples);
                    first | second << MAX_COARSE_SAMPLES
                };
                let rows = [row(y), row(y + height)];
                if rows != [0; 2] {
                    let primitive = address_of(&item.primitive) - self.primitives;
                    let pixel = (left + x as u32) | (top + y as u32) << 16;
                    self.quads.push(primitive as u16, pixel, rows);
                }
            }
        }
    }

    fn shade(&mut self) {
        if self.quads.count > 0 {
            self.quads.finish(Baseline);
            self.launcher.set_rate(self.rate);
            let list = address_of(&self.quads.list.offsets);
            let batches = self.quads.count.div_ceil(BATCH_QUADS);
            // SAFETY: a finished list is padded to whole batches.
            // The caller of `shade_coarse` vouches for the rest.
            unsafe {
                self.launcher
                    .shade(Packing::Quads, self.primitives, list, batches)
            };
        }
        self.quads.count = 0;
        self.squares = 0;
    }
}

impl Rasterizer<'_> {
    /// `layer` is the tile's. Fragments may span the draw's regions, so this takes them all.
    ///
    /// # Safety
    /// As for [`Rasterizer::shade_covered`].
    #[cold]
    pub unsafe fn shade_coarse(
        self,
        shading: &CoarseShading,
        rates: Option<&RateAttachment>,
        layer: u32,
    ) {
        let Rasterizer {
            runner,
            scratch,
            scene,
            fragment,
            within,
            items,
        } = self;
        let raster = &scene.pipeline(items[0].draw).raster;
        let add_coverage = match raster.samples {
            1 => SquareCoverage::add::<1>,
            2..=4 => SquareCoverage::add::<4>,
            5..=8 => SquareCoverage::add::<8>,
            _ => SquareCoverage::add::<MAX_SAMPLES>,
        };
        let mut batcher = CoarseBatcher {
            launcher: Launcher::new(runner, scene, fragment, items[0].draw),
            quads: Collector {
                list: &mut scratch.lists.quads,
                count: 0,
                kernel_lanes: fragment.program.variant().hot_lanes(),
            },
            primitives: address_of(&items[0].primitive),
            rate: Rate::ONE_PIXEL,
            squares: 0,
        };
        for item in items {
            let bounds = item.bounds.intersect(within);
            // SAFETY: the caller vouches for the records.
            let own_rate = unsafe { shading.rate_of(&item.primitive) };
            for square in squares_of(bounds) {
                let mut coverage = SquareCoverage::default();
                for region in &raster.regions {
                    let rect = square.intersect(bounds).intersect(*region);
                    add_coverage(&mut coverage, &mut scratch.edges, raster, item, rect);
                }
                if coverage != SquareCoverage::default() {
                    let corner = square.min.map(|pixel| pixel as u32);
                    let of_region =
                        rates.map_or(Rate::ONE_PIXEL, |rates| rates.rate_at(corner, layer));
                    let rate = shading.final_rate(own_rate, of_region);
                    batcher.add(item, corner, rate, &coverage, raster.samples);
                }
            }
        }
        batcher.shade();
    }
}

/// The aligned squares that a rectangle touches.
fn squares_of(rect: Rect) -> impl Iterator<Item = Rect> {
    let along =
        move |axis: usize| (align_down(rect.min[axis], SQUARE)..rect.max[axis]).step_by(SIDE);
    along(1).flat_map(move |y| {
        along(0).map(move |x| Rect {
            min: [x, y],
            max: [x + SQUARE, y + SQUARE],
        })
    })
}
