//! Gathers primitives that lie close together into clusters, each of which fills at most one node
//! with leaves.
//!
//! A run of primitives is sorted by the Morton codes of a small grid around its centres, and cut at
//! the bits of those codes.
//! A cell that holds too many gets a grid of its own, so an outlier costs the others no precision.
//! Every sort is stable, and work is cut by the number of primitives, so threads change nothing.

use super::Threads;
use super::arrange::{CAPACITY, arrange};
use super::bounds::{Bounds, Corners};
use super::input::Place;
use super::split::Cluster;
use crate::simd::{Quad, prefetch};
use std::ops::Range;

/// Cells along the longest side of a grid.
const SIDE: usize = 8;
const CELLS: usize = SIDE.pow(3);

/// Follows the cells. It takes primitives so large that they would swell any cluster.
const OUTSIZED: usize = CELLS;

/// The fewest primitives that a thread sorts at a time, and the most such chunks in a run.
const CHUNK: usize = 8192;
const MOST_CHUNKS: usize = 64;

/// How many boxes are on their way into the cache during a survey.
const LOOK_AHEAD: usize = 64;

/// Where each cell starts among sorted primitives, and where the last ends.
type Starts = [u32; OUTSIZED + 2];

/// What a grid is fitted to.
#[derive(Clone, Copy)]
struct Survey {
    centers: Corners,
    /// The sum of the extents.
    extents: Quad,
}

impl Survey {
    const EMPTY: Survey = Survey {
        centers: Corners::EMPTY,
        extents: Quad::splat(0.0),
    };

    #[inline(always)]
    fn of(corners: Corners) -> Survey {
        Survey {
            centers: Corners::at(corners.center()),
            extents: corners.extent(),
        }
    }

    #[inline(always)]
    fn join(self, other: Survey) -> Survey {
        Survey {
            centers: self.centers.union(other.centers),
            extents: self.extents + other.extents,
        }
    }
}

/// Cells that are about as long on every axis.
struct Grid {
    origin: Quad,
    scale: Quad,
    /// A primitive whose extents add up to more is outsized.
    most_extent: f32,
    /// Whether the centres are too close to be told apart.
    /// If not, each cell is under a fifth as long as the grid, which bounds how deeply grids nest.
    is_point: bool,
}

impl Grid {
    fn new(Survey { centers, extents }: Survey, count: usize) -> Grid {
        let (spread, extents) = (centers.extent().to_array(), extents.to_array());
        let widest = spread[0].max(spread[1]).max(spread[2]);
        let cells = |spread: f32| {
            1 << [0.18, 0.35, 0.71]
                .iter()
                .filter(|&&share| spread > share * widest)
                .count()
        };
        let mean = (extents[0] + extents[1] + extents[2]) / count as f32;
        Grid {
            origin: centers.low,
            scale: Quad::new(spread.map(|spread| Corners::scale(cells(spread), spread))),
            is_point: Corners::scale(SIDE, widest) == 0.0,
            most_extent: (8.0 * mean).max(widest / SIDE as f32),
        }
    }

    #[inline(always)]
    fn cell(&self, corners: Corners) -> u16 {
        const SPREAD_BITS: [u16; SIDE] = [0o000, 0o001, 0o010, 0o011, 0o100, 0o101, 0o110, 0o111];
        let [x, y, z, _] = corners
            .cell(self.origin, self.scale)
            .map(|step| SPREAD_BITS[step as usize % SIDE]);
        let [width, height, depth, _] = corners.extent().to_array();
        if width + height + depth > self.most_extent {
            OUTSIZED as u16
        } else {
            x << 2 | y << 1 | z
        }
    }

    fn sort(&self, boxes: &[Bounds], places: &[Place], sorted: &mut [Place]) -> Starts {
        let cells: Vec<u16> = places
            .iter()
            .map(|place| self.cell(boxes[place.index()].into()))
            .collect();
        let mut starts = [0; _];
        cells
            .iter()
            .for_each(|&cell| starts[usize::from(cell)] += 1);
        let mut total = 0;
        for start in &mut starts {
            total += *start;
            *start = total;
        }
        for (&place, &cell) in places.iter().zip(&cells).rev() {
            starts[usize::from(cell)] -= 1;
            sorted[starts[usize::from(cell)] as usize] = place;
        }
        starts
    }
}

/// Halves `cells` until each part is one cell or fits a cluster.
fn group(cells: Range<usize>, starts: &Starts, groups: &mut Vec<Range<usize>>) {
    match (starts[cells.end] - starts[cells.start]) as usize {
        0 => {}
        count if count <= CAPACITY || cells.len() == 1 => groups.push(cells),
        _ => {
            let middle = cells.start.midpoint(cells.end);
            group(cells.start..middle, starts, groups);
            group(middle..cells.end, starts, groups);
        }
    }
}

/// Primitives that have yet to become clusters.
pub struct Run<'a> {
    /// Of all primitives, by their places.
    pub boxes: &'a [Bounds],
    /// How many come before these.
    pub first: usize,
    pub places: &'a mut [Place],
    /// As long as `places`.
    pub spare: &'a mut [Place],
}

impl<'a> Run<'a> {
    fn take(&mut self, count: usize) -> Run<'a> {
        let split = |all: &mut &'a mut [Place]| {
            all.split_off_mut(..count)
                .expect("the parts of a run add up to it")
        };
        self.first += count;
        Run {
            first: self.first - count,
            places: split(&mut self.places),
            spare: split(&mut self.spare),
            ..*self
        }
    }

    /// Makes a cluster of each primitive.
    pub fn singles(self, clusters: &mut Vec<Cluster>) {
        let single = |(first, place): (usize, &Place)| {
            Cluster::new(self.boxes[place.index()].into(), first..first + 1)
        };
        clusters.extend((self.first..).zip(&*self.places).map(single));
    }

    fn cluster(self) -> Cluster {
        let corners = arrange(self.places, |place| self.boxes[place.index()].into());
        Cluster::new(corners, self.first..self.first + self.places.len())
    }

    /// Sorts the places by their cells.
    /// Takes out parts that fit a cluster or fill a cell, and leaves the outsized.
    fn divide(&mut self, threads: Threads) -> Vec<Run<'a>> {
        let (boxes, count) = (self.boxes, self.places.len());
        let chunk = CHUNK.max(count.div_ceil(MOST_CHUNKS));
        let surveys = threads.map(self.places.chunks(chunk), |places| {
            places
                .iter()
                .enumerate()
                .fold(Survey::EMPTY, |all, (index, place)| {
                    if let Some(later) = places.get(index + LOOK_AHEAD) {
                        prefetch(boxes.as_ptr().wrapping_add(later.index()).addr() as u64);
                    }
                    all.join(Survey::of(boxes[place.index()].into()))
                })
        });
        let grid = Grid::new(surveys.into_iter().fold(Survey::EMPTY, Survey::join), count);
        let chunks = self.places.chunks(chunk).zip(self.spare.chunks_mut(chunk));
        let sorted = threads.map(chunks, |(places, sorted)| {
            (grid.sort(boxes, places, sorted), &*sorted)
        });
        let mut starts: Starts = [0; _];
        for (own, _) in &sorted {
            starts
                .iter_mut()
                .zip(own)
                .for_each(|(start, own)| *start += own);
        }
        let mut groups = Vec::new();
        group(0..CELLS, &starts, &mut groups);
        let length = |cells: &Range<usize>| (starts[cells.end] - starts[cells.start]) as usize;
        let mut rest = &mut *self.places;
        let targets = groups.iter().chain([&(OUTSIZED..OUTSIZED + 1)]);
        let targets = targets.map(|cells| {
            (
                cells,
                rest.split_off_mut(..length(cells)).unwrap_or_default(),
            )
        });
        threads.map(targets, |(cells, target)| {
            let mut done = 0;
            for (starts, places) in &sorted {
                let places = &places[starts[cells.start] as usize..starts[cells.end] as usize];
                target[done..][..places.len()].copy_from_slice(places);
                done += places.len();
            }
        });
        if grid.is_point {
            let count = length(&(0..CELLS));
            return (0..count)
                .step_by(CAPACITY)
                .map(|done| self.take(CAPACITY.min(count - done)))
                .collect();
        }
        groups
            .iter()
            .map(|cells| self.take(length(cells)))
            .collect()
    }

    /// Orders the places by their clusters, and those of a cluster by their leaves.
    pub fn clusters(mut self, threads: Threads, clusters: &mut Vec<Cluster>) {
        let count = self.places.len();
        if count <= CAPACITY {
            return clusters.push(self.cluster());
        }
        let parts = self.divide(threads);
        self.singles(clusters);
        if count <= CHUNK {
            return parts
                .into_iter()
                .for_each(|part| part.clusters(Threads::OWN, clusters));
        }
        // A part that has much of the work is shared out in its turn.
        let (large, small): (Vec<_>, Vec<_>) = parts
            .into_iter()
            .partition(|part| part.places.len() > (4 * CHUNK).max(count / 16));
        let found = threads.map(small, |part| {
            let mut clusters = Vec::new();
            part.clusters(Threads::OWN, &mut clusters);
            clusters
        });
        clusters.extend(found.into_iter().flatten());
        large
            .into_iter()
            .for_each(|part| part.clusters(threads, clusters));
    }
}
