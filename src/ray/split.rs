//! Cuts the primitives under a node into its children: between clusters by the surface area
//! heuristic over bins, and within a cluster by halving.

use super::arrange::halfway;
use super::bounds::Corners;
use super::layout::WIDTH;
use crate::simd::Quad;
use smallvec::SmallVec;
use std::array::from_fn;
use std::ops::Range;

const BINS: usize = 16;

/// A long span is cut by what about this many of its clusters say.
const SAMPLES: usize = 1024;

/// Primitives that stay together in the tree, and that one node's leaves can hold.
#[derive(Clone, Copy)]
pub struct Cluster {
    /// The fourth coordinates hold the start and the length of its members, under
    /// [`Cluster::MARK`].
    corners: Corners,
}

impl Cluster {
    /// Makes an index the bits of a normal float, since arithmetic on denormal ones can be slow.
    const MARK: u32 = 1 << 30;

    /// `members` is a range of the sorted places.
    #[inline]
    pub fn new(Corners { low, high }: Corners, members: Range<usize>) -> Self {
        let with = |corner: Quad, index: usize| {
            let [x, y, z, _] = corner.to_array();
            Quad::new([x, y, z, f32::from_bits(index as u32 | Self::MARK)])
        };
        Cluster {
            corners: Corners {
                low: with(low, members.start),
                high: with(high, members.len()),
            },
        }
    }

    #[inline(always)]
    fn count(&self) -> usize {
        (self.corners.high.to_bits()[3] & !Self::MARK) as usize
    }

    fn members(&self) -> Range<usize> {
        let start = (self.corners.low.to_bits()[3] & !Self::MARK) as usize;
        start..start + self.count()
    }
}

#[derive(Clone, Copy)]
struct Bin {
    corners: Corners,
    /// Of primitives.
    count: usize,
}

impl Bin {
    const EMPTY: Bin = Bin {
        corners: Corners::EMPTY,
        count: 0,
    };

    #[inline(always)]
    fn of(cluster: &Cluster) -> Bin {
        Bin {
            corners: cluster.corners,
            count: cluster.count(),
        }
    }

    #[inline(always)]
    fn join(self, other: Bin) -> Bin {
        Bin {
            corners: self.corners.union(other.corners),
            count: self.count + other.count,
        }
    }

    /// A leaf takes as long to test whether it is full or not.
    #[inline(always)]
    fn cost(&self, leaf_capacity: usize) -> f32 {
        let leaves = (self.count + leaf_capacity - 1) >> leaf_capacity.ilog2();
        self.corners.half_area() * leaves as u32 as f32
    }
}

/// Moves the clusters that go left to the front, and counts them. No branch depends on the data.
fn partition(clusters: &mut [Cluster], goes_left: impl Fn(&Cluster) -> bool) -> usize {
    let mut left = 0;
    for index in 0..clusters.len() {
        let step = usize::from(goes_left(&clusters[index]));
        clusters.swap(left, index);
        left += step;
    }
    left
}

/// Orders the clusters for the cheapest cut, and gives its place.
/// `None` if no cut parts the centres.
fn cut_by_area(clusters: &mut [Cluster], centers: Corners, leaf_capacity: usize) -> Option<usize> {
    let used = (4 + clusters.len() / 8).min(BINS);
    let scale = Quad::new(
        centers
            .extent()
            .to_array()
            .map(|spread| Corners::scale(used, spread)),
    );
    let bins_of = |cluster: &Cluster| {
        cluster
            .corners
            .cell(centers.low, scale)
            .map(|bin| bin as usize % BINS)
    };
    let (mut bins, mut total) = ([[Bin::EMPTY; BINS]; 3], 0);
    // An odd step does not fall in with the rows of a regular mesh.
    for cluster in clusters.iter().step_by((clusters.len() / SAMPLES) | 1) {
        for (bins, bin) in bins.iter_mut().zip(bins_of(cluster)) {
            bins[bin] = bins[bin].join(Bin::of(cluster));
        }
        total += cluster.count();
    }
    let (mut best, mut least) = (None, f32::INFINITY);
    for (axis, bins) in bins.iter().enumerate() {
        let (mut left, mut right, mut right_costs) = (Bin::EMPTY, Bin::EMPTY, [0.0; BINS]);
        for bin in (1..used).rev() {
            right = right.join(bins[bin]);
            right_costs[bin] = right.cost(leaf_capacity);
        }
        for bin in 1..used {
            left = left.join(bins[bin - 1]);
            let cost = left.cost(leaf_capacity) + right_costs[bin];
            if cost < least && (1..total).contains(&left.count) {
                (best, least) = (Some((axis, bin)), cost);
            }
        }
    }
    best.map(|(axis, bin)| partition(clusters, |cluster| bins_of(cluster)[axis] < bin))
}

fn cut_in_half(clusters: &mut [Cluster], centers: Corners) -> usize {
    let spread = centers.extent().to_array();
    let axis = (1..3).fold(0, |widest, axis| {
        if spread[axis] > spread[widest] {
            axis
        } else {
            widest
        }
    });
    let middle = clusters.len() / 2;
    let position = |cluster: &Cluster| cluster.corners.center().to_array()[axis];
    clusters.select_nth_unstable_by(middle, |a, b| position(a).total_cmp(&position(b)));
    middle
}

enum Contents<'a> {
    /// At least two.
    Clusters(&'a mut [Cluster]),
    /// One cluster or a part of it, from this index of the sorted places on.
    Members(usize),
}

/// The primitives under one child.
pub struct Span<'a> {
    /// How many primitives the leaves before it hold.
    pub first: usize,
    pub count: usize,
    half_area: f32,
    contents: Contents<'a>,
}

impl<'a> Span<'a> {
    pub fn new(first: usize, clusters: &'a mut [Cluster]) -> Self {
        let Bin { corners, count } = clusters.iter().map(Bin::of).fold(Bin::EMPTY, Bin::join);
        let contents = match clusters {
            [only] => Contents::Members(only.members().start),
            _ => Contents::Clusters(clusters),
        };
        Span {
            first,
            count,
            half_area: corners.half_area(),
            contents,
        }
    }

    /// Calls `visit` with each range of the sorted places that it has.
    pub fn members(&self, mut visit: impl FnMut(Range<usize>)) {
        match &self.contents {
            Contents::Clusters(clusters) => clusters.iter().map(Cluster::members).for_each(visit),
            &Contents::Members(start) => visit(start..start + self.count),
        }
    }

    fn clusters(&self) -> usize {
        if let Contents::Clusters(clusters) = &self.contents {
            clusters.len()
        } else {
            1
        }
    }

    fn cut(self, leaf_capacity: usize, must_balance: bool) -> [Span<'a>; 2] {
        match self.contents {
            Contents::Clusters(clusters) => {
                let centers = clusters
                    .iter()
                    .map(|cluster| Corners::at(cluster.corners.center()));
                let centers = centers.fold(Corners::EMPTY, Corners::union);
                let cut = if must_balance {
                    None
                } else {
                    cut_by_area(clusters, centers, leaf_capacity)
                };
                let cut = cut.unwrap_or_else(|| cut_in_half(clusters, centers));
                let (left, right) = clusters.split_at_mut(cut);
                let left = Span::new(self.first, left);
                let right = Span::new(self.first + left.count, right);
                [left, right]
            }
            Contents::Members(start) => {
                let cuts = [0, halfway(self.count), self.count];
                from_fn(|side| {
                    let (skipped, count) = (cuts[side], cuts[side + 1] - cuts[side]);
                    // The area only says which part to cut next, so its share will do.
                    let half_area = self.half_area * count as f32 / self.count as f32;
                    Span {
                        first: self.first + skipped,
                        count,
                        half_area,
                        contents: Contents::Members(start + skipped),
                    }
                })
            }
        }
    }

    /// Cuts until there are eight parts, or each fits a leaf.
    /// No part needs more than `levels` of nodes beneath it.
    pub fn children(self, leaf_capacity: usize, levels: u32) -> SmallVec<[Span<'a>; WIDTH]> {
        // The last level is kept for the node of a cluster.
        let must_balance = self.clusters() as u64 > (WIDTH as u64).pow(levels.saturating_sub(1));
        let urgency = |span: &Span| {
            (
                if must_balance {
                    span.clusters() as f64
                } else {
                    span.half_area.into()
                },
                span.count,
            )
        };
        let mut parts = SmallVec::<[Span; WIDTH]>::new();
        parts.push(self);
        while parts.len() < WIDTH {
            let large = parts
                .iter()
                .enumerate()
                .filter(|(_, part)| part.count > leaf_capacity);
            let most_urgent = large.reduce(|most, next| {
                if urgency(next.1) > urgency(most.1) {
                    next
                } else {
                    most
                }
            });
            let Some((index, _)) = most_urgent else { break };
            for half in parts.swap_remove(index).cut(leaf_capacity, must_balance) {
                parts.push(half);
            }
        }
        parts
    }
}
