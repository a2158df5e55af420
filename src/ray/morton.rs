//! Groups nearby primitives into clusters, by a radix sort on the Morton codes of their centroids.
//!
//! One pass fits a grid of up to 8 × 8 × 8 cells to the centroids, and does a counting sort by the
//! cells' 9-bit Morton codes.
//! The result is split at the bits of the code, highest first, until each part fits a cluster.
//! A cell with too many primitives gets a pass and a grid of its own, so an outlier costs the
//! others no precision.
//!
//! Every sort is stable, and chunks depend only on the number of primitives, so the number of
//! threads does not affect the result.

use super::Threads;
use super::aabb::{Aabb, SimdAabb, bin_scale};
use super::cluster::{Cluster, MAX_CLUSTER_SIZE};
use super::median_split::order_for_leaves;
use super::reader::PrimitiveRef;
use crate::simd::{Quad, prefetch};
use std::ops::Range;

/// Cells along the longest side of a grid.
const SIDE: usize = 8;
const CELLS: usize = SIDE.pow(3);

/// An extra cell after the others, for primitives so large that they would swell any cluster.
const OVERSIZED: usize = CELLS;

/// A primitive this many times the mean size is oversized, unless it is small beside a cell.
const OVERSIZED_FACTOR: f32 = 8.0;

/// The fewest primitives that a thread sorts at a time, and the most chunks in a pass.
const MIN_CHUNK: usize = 8192;
const MAX_CHUNKS: usize = 64;

/// How many primitives ahead their boxes are prefetched.
const PREFETCH_DISTANCE: usize = 64;

/// Where each cell starts among sorted primitives, and where the last one ends.
struct CellOffsets([u32; OVERSIZED + 2]);

impl CellOffsets {
    #[inline]
    fn range(&self, cells: &Range<usize>) -> Range<usize> {
        self.0[cells.start] as usize..self.0[cells.end] as usize
    }

    /// Halves `cells` until each group is one cell or fits a cluster. Empty groups are left out.
    ///
    /// Each halving is a split at the next bit of the Morton code.
    fn group(&self, cells: Range<usize>, groups: &mut Vec<Range<usize>>) {
        let count = self.range(&cells).len();
        if count == 0 {
            return;
        }
        if count <= MAX_CLUSTER_SIZE || cells.len() == 1 {
            groups.push(cells);
        } else {
            let middle = cells.start.midpoint(cells.end);
            self.group(cells.start..middle, groups);
            self.group(middle..cells.end, groups);
        }
    }
}

/// What a grid is fitted to.
#[derive(Clone, Copy)]
struct Statistics {
    centroid_bounds: SimdAabb,
    extent_sum: Quad,
}

impl Statistics {
    const EMPTY: Statistics = Statistics {
        centroid_bounds: SimdAabb::EMPTY,
        extent_sum: Quad::splat(0.0),
    };

    fn gather(boxes: &[Aabb], refs: &[PrimitiveRef]) -> Statistics {
        let mut total = Statistics::EMPTY;
        for (index, reference) in refs.iter().enumerate() {
            if let Some(later) = refs.get(index + PREFETCH_DISTANCE) {
                prefetch(boxes.as_ptr().wrapping_add(later.index()).addr() as u64);
            }
            let bounds = SimdAabb::from(boxes[reference.index()]);
            total = total.merge(Statistics {
                centroid_bounds: SimdAabb::of_point(bounds.centroid()),
                extent_sum: bounds.extent(),
            });
        }
        total
    }

    #[inline(always)]
    fn merge(self, other: Statistics) -> Statistics {
        Statistics {
            centroid_bounds: self.centroid_bounds.union(other.centroid_bounds),
            extent_sum: self.extent_sum + other.extent_sum,
        }
    }
}

/// One chunk of primitives after the counting sort.
struct SortedChunk<'a> {
    refs: &'a [PrimitiveRef],
    offsets: CellOffsets,
}

/// A grid over the centroids, whose cells are roughly cubes.
struct Grid {
    origin: Quad,
    scale: Quad,
    /// A primitive whose three extents add up to more is oversized.
    max_size: f32,
    /// Whether the centroids are too close to tell apart.
    /// If not, each cell is under a fifth as long as the grid, which bounds the recursion.
    is_degenerate: bool,
}

impl Grid {
    /// 1, 2, 4 or 8: the power of two that makes cells closest in length to those of the widest
    /// axis.
    fn cells_along(spread: f32, widest: f32) -> usize {
        /// The geometric means of 1/8, 1/4, 1/2 and 1, in pairs.
        const THRESHOLDS: [f32; 3] = [0.18, 0.35, 0.71];
        let passed = THRESHOLDS.iter().filter(|&&share| spread > share * widest);
        1 << passed.count()
    }

    fn new(statistics: Statistics, count: usize) -> Grid {
        let spread = statistics.centroid_bounds.extent().to_array();
        let widest = spread[0].max(spread[1]).max(spread[2]);
        let scale = spread.map(|spread| bin_scale(Self::cells_along(spread, widest), spread));
        let [x, y, z, _] = statistics.extent_sum.to_array();
        let mean_size = (x + y + z) / count as f32;
        Grid {
            origin: statistics.centroid_bounds.min,
            scale: Quad::new(scale),
            max_size: (OVERSIZED_FACTOR * mean_size).max(widest / SIDE as f32),
            is_degenerate: bin_scale(SIDE, widest) == 0.0,
        }
    }

    /// The Morton code of a primitive's cell, or [`OVERSIZED`].
    #[inline(always)]
    fn cell(&self, bounds: SimdAabb) -> u16 {
        /// Puts two zeros between the bits of a coordinate, so that three interleave.
        const SPREAD_BITS: [u16; SIDE] = [0o000, 0o001, 0o010, 0o011, 0o100, 0o101, 0o110, 0o111];
        let [x, y, z, _] = bounds
            .centroid_bins(self.origin, self.scale)
            .map(|bin| SPREAD_BITS[bin as usize % SIDE]);
        let [width, height, depth, _] = bounds.extent().to_array();
        if width + height + depth > self.max_size {
            OVERSIZED as u16
        } else {
            x << 2 | y << 1 | z
        }
    }

    /// A stable counting sort of `refs` by cell, into `sorted`.
    fn sort<'a>(
        &self,
        boxes: &[Aabb],
        refs: &[PrimitiveRef],
        sorted: &'a mut [PrimitiveRef],
    ) -> SortedChunk<'a> {
        let cells: Vec<u16> = refs
            .iter()
            .map(|reference| self.cell(boxes[reference.index()].into()))
            .collect();
        let mut offsets = [0; _];
        for &cell in &cells {
            offsets[usize::from(cell)] += 1;
        }
        // The prefix sum gives the end of each cell. Filling it backwards leaves its start.
        let mut total = 0;
        for offset in &mut offsets {
            total += *offset;
            *offset = total;
        }
        for (&reference, &cell) in refs.iter().zip(&cells).rev() {
            let offset = &mut offsets[usize::from(cell)];
            *offset -= 1;
            sorted[*offset as usize] = reference;
        }
        SortedChunk {
            refs: sorted,
            offsets: CellOffsets(offsets),
        }
    }
}

/// Concatenates what each chunk has in `cells`.
fn gather_cells(chunks: &[SortedChunk], cells: &Range<usize>, target: &mut [PrimitiveRef]) {
    let mut done = 0;
    for chunk in chunks {
        let refs = &chunk.refs[chunk.offsets.range(cells)];
        target[done..][..refs.len()].copy_from_slice(refs);
        done += refs.len();
    }
}

/// A range of the build's primitive references that is yet to become clusters.
pub struct Unclustered<'a> {
    /// Of all primitives of the build, indexed by [`PrimitiveRef`].
    pub boxes: &'a [Aabb],
    /// Where `refs` starts among all references.
    pub first: usize,
    pub refs: &'a mut [PrimitiveRef],
    /// The second buffer of the sort, as long as `refs`.
    pub spare: &'a mut [PrimitiveRef],
}

impl<'a> Unclustered<'a> {
    fn split_off_front(&mut self, count: usize) -> Unclustered<'a> {
        const ADDS_UP: &str = "the parts of a range add up to it";
        let front = Unclustered {
            boxes: self.boxes,
            first: self.first,
            refs: self.refs.split_off_mut(..count).expect(ADDS_UP),
            spare: self.spare.split_off_mut(..count).expect(ADDS_UP),
        };
        self.first += count;
        front
    }

    /// Makes a cluster of each primitive.
    pub fn into_singletons(self, clusters: &mut Vec<Cluster>) {
        let singletons = (self.first..).zip(&*self.refs).map(|(index, reference)| {
            Cluster::new(self.boxes[reference.index()].into(), index..index + 1)
        });
        clusters.extend(singletons);
    }

    fn into_one_cluster(self) -> Cluster {
        let bounds = order_for_leaves(self.refs, |reference| self.boxes[reference.index()].into());
        Cluster::new(bounds, self.first..self.first + self.refs.len())
    }

    /// One pass of the sort. Splits off parts that fit a cluster or fill one cell, and leaves the
    /// oversized primitives in `self`.
    fn sort_and_split(&mut self, threads: Threads) -> Vec<Unclustered<'a>> {
        let boxes = self.boxes;
        let count = self.refs.len();
        let chunk_size = MIN_CHUNK.max(count.div_ceil(MAX_CHUNKS));

        let statistics = threads
            .map(self.refs.chunks(chunk_size), |refs| {
                Statistics::gather(boxes, refs)
            })
            .into_iter()
            .fold(Statistics::EMPTY, Statistics::merge);
        let grid = Grid::new(statistics, count);

        // Sort each chunk by itself, into the spare buffer.
        let chunks = self
            .refs
            .chunks(chunk_size)
            .zip(self.spare.chunks_mut(chunk_size));
        let chunks = threads.map(chunks, |(refs, spare)| grid.sort(boxes, refs, spare));
        let mut offsets = CellOffsets([0; _]);
        for chunk in &chunks {
            for (total, offset) in offsets.0.iter_mut().zip(&chunk.offsets.0) {
                *total += offset;
            }
        }

        // Merge the chunks back into `refs`, a group of cells at a time.
        let mut groups = Vec::new();
        offsets.group(0..CELLS, &mut groups);
        let oversized = OVERSIZED..OVERSIZED + 1;
        let mut rest = &mut *self.refs;
        let targets = groups.iter().chain([&oversized]).map(|cells| {
            let target = rest.split_off_mut(..offsets.range(cells).len());
            (cells, target.unwrap_or_default())
        });
        threads.map(targets, |(cells, target)| {
            gather_cells(&chunks, cells, target)
        });

        if grid.is_degenerate {
            // Another pass would not separate them, so they form clusters in the order they have.
            let count = offsets.range(&(0..CELLS)).len();
            return (0..count)
                .step_by(MAX_CLUSTER_SIZE)
                .map(|done| self.split_off_front(MAX_CLUSTER_SIZE.min(count - done)))
                .collect();
        }
        groups
            .iter()
            .map(|cells| self.split_off_front(offsets.range(cells).len()))
            .collect()
    }

    /// Sorts the references by cluster, and those of each cluster by leaf.
    pub fn into_clusters(mut self, threads: Threads, clusters: &mut Vec<Cluster>) {
        let count = self.refs.len();
        if count <= MAX_CLUSTER_SIZE {
            clusters.push(self.into_one_cluster());
            return;
        }
        let parts = self.sort_and_split(threads);
        // Only the oversized are left.
        self.into_singletons(clusters);
        if count <= MIN_CHUNK {
            for part in parts {
                part.into_clusters(Threads::OWN, clusters);
            }
            return;
        }

        // Small parts run in parallel, one to a thread. A part with much of the work would keep the
        // other threads waiting, so it gets them all afterwards.
        let max_small = (4 * MIN_CHUNK).max(count / 16);
        let (large, small): (Vec<_>, Vec<_>) = parts
            .into_iter()
            .partition(|part| part.refs.len() > max_small);
        let found = threads.map(small, |part| {
            let mut clusters = Vec::new();
            part.into_clusters(Threads::OWN, &mut clusters);
            clusters
        });
        clusters.extend(found.into_iter().flatten());
        for part in large {
            part.into_clusters(threads, clusters);
        }
    }
}
