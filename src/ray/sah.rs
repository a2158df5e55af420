//! Splits a list of clusters in two, by the binned surface area heuristic (SAH).
//!
//! The SAH takes the chance that a ray enters a box to be proportional to its surface area.
//! Clusters are binned by centroid on each axis, and the cheapest boundary between two bins is the
//! split. An object-median split is the fallback.

use super::aabb::{SimdAabb, best_axis, bin_scale};
use super::cluster::Cluster;
use crate::simd::Quad;

const MAX_BINS: usize = 16;

/// Of a long list, only about this many clusters are binned.
const SAMPLES: usize = 1024;

/// The bounds and the size of a set of clusters.
#[derive(Clone, Copy)]
pub struct Bin {
    pub bounds: SimdAabb,
    pub primitives: usize,
}

impl Bin {
    pub const EMPTY: Bin = Bin {
        bounds: SimdAabb::EMPTY,
        primitives: 0,
    };

    #[inline(always)]
    pub fn of(cluster: &Cluster) -> Bin {
        Bin {
            bounds: cluster.bounds(),
            primitives: cluster.primitive_count(),
        }
    }

    #[inline(always)]
    pub fn merge(self, other: Bin) -> Bin {
        Bin {
            bounds: self.bounds.union(other.bounds),
            primitives: self.primitives + other.primitives,
        }
    }

    /// Counts leaves rather than primitives, since a leaf takes as long to test however full it is.
    #[inline(always)]
    fn cost(&self, leaf_capacity: usize) -> f32 {
        // The capacity is a power of two, so a shift divides by it.
        let leaves = (self.primitives + leaf_capacity - 1) >> leaf_capacity.ilog2();
        self.bounds.half_area() * leaves as u32 as f32
    }
}

#[derive(Clone, Copy)]
struct SplitPlane {
    axis: usize,
    first_right_bin: usize,
}

/// Sweeps the first `bin_count` bins of each axis. `None` if every plane leaves one side empty.
#[inline(always)]
fn cheapest_plane(
    bins: &[[Bin; MAX_BINS]; 3],
    bin_count: usize,
    primitives: usize,
    leaf_capacity: usize,
) -> Option<SplitPlane> {
    let mut best = None;
    let mut best_cost = f32::INFINITY;
    for (axis, bins) in bins.iter().enumerate() {
        let mut right = Bin::EMPTY;
        let mut right_costs = [0.0; MAX_BINS];
        for bin in (1..bin_count).rev() {
            right = right.merge(bins[bin]);
            right_costs[bin] = right.cost(leaf_capacity);
        }
        let mut left = Bin::EMPTY;
        for bin in 1..bin_count {
            left = left.merge(bins[bin - 1]);
            let cost = left.cost(leaf_capacity) + right_costs[bin];
            if cost < best_cost && (1..primitives).contains(&left.primitives) {
                best = Some(SplitPlane {
                    axis,
                    first_right_bin: bin,
                });
                best_cost = cost;
            }
        }
    }
    best
}

/// Moves the clusters that go left to the front, and counts them: a branchless Lomuto partition.
fn partition(clusters: &mut [Cluster], goes_left: impl Fn(&Cluster) -> bool) -> usize {
    let mut left = 0;
    for index in 0..clusters.len() {
        let step = usize::from(goes_left(&clusters[index]));
        clusters.swap(left, index);
        left += step;
    }
    left
}

pub fn centroid_bounds(clusters: &[Cluster]) -> SimdAabb {
    clusters
        .iter()
        .map(|cluster| SimdAabb::of_point(cluster.bounds().centroid()))
        .fold(SimdAabb::EMPTY, SimdAabb::union)
}

/// Partitions the clusters at the cheapest plane, and returns how many are left of it.
/// `None` if no plane separates the centroids.
pub fn split_by_sah(
    clusters: &mut [Cluster],
    centroid_bounds: SimdAabb,
    leaf_capacity: usize,
) -> Option<usize> {
    // A short list gets fewer bins, or the sweep would cost more than the binning.
    let bin_count = (4 + clusters.len() / 8).min(MAX_BINS);
    let spread = centroid_bounds.extent().to_array();
    let scale = Quad::new(spread.map(|spread| bin_scale(bin_count, spread)));
    let bins_of = |cluster: &Cluster| {
        let bins = cluster.bounds().centroid_bins(centroid_bounds.min, scale);
        bins.map(|bin| bin as usize % MAX_BINS)
    };

    let mut bins = [[Bin::EMPTY; MAX_BINS]; 3];
    let mut primitives = 0;
    // An odd stride does not alias with the rows of a regular mesh.
    let stride = (clusters.len() / SAMPLES) | 1;
    for cluster in clusters.iter().step_by(stride) {
        for (axis_bins, bin) in bins.iter_mut().zip(bins_of(cluster)) {
            axis_bins[bin] = axis_bins[bin].merge(Bin::of(cluster));
        }
        primitives += cluster.primitive_count();
    }

    let plane = cheapest_plane(&bins, bin_count, primitives, leaf_capacity)?;
    let goes_left = |cluster: &Cluster| bins_of(cluster)[plane.axis] < plane.first_right_bin;
    Some(partition(clusters, goes_left))
}

/// Partitions the clusters at the median of the widest axis, and returns how many are left of it.
pub fn split_at_median(clusters: &mut [Cluster], centroid_bounds: SimdAabb) -> usize {
    let [spread @ .., _] = centroid_bounds.extent().to_array();
    let axis = best_axis(spread, |spread, widest| spread > widest);
    let middle = clusters.len() / 2;
    let position = |cluster: &Cluster| cluster.bounds().centroid().to_array()[axis];
    clusters.select_nth_unstable_by(middle, |a, b| position(a).total_cmp(&position(b)));
    middle
}
