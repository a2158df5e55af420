//! Divides the primitives under a node among its children.
//!
//! A wide node comes from repeated binary splits: the child with the largest surface area is split
//! until there are eight. Splits fall between clusters ([`super::sah`]) until one cluster is left,
//! and then follow the order that [`super::median_split`] gave it.

use super::cluster::Cluster;
use super::layout::WIDTH;
use super::median_split::split_point;
use super::sah::{Bin, centroid_bounds, split_at_median, split_by_sah};
use smallvec::SmallVec;
use std::ops::Range;

#[derive(Clone, Copy)]
enum Strategy {
    Sah,
    /// Equal numbers of clusters, for where the SAH might make the tree too deep.
    Balanced,
}

enum Contents<'a> {
    /// Any number but one.
    Clusters(&'a mut [Cluster]),
    /// One cluster or a part of it, from this index of the sorted references on.
    Members { start: usize },
}

/// The primitives under one node or leaf.
pub struct Span<'a> {
    /// Where they start in the structure: how many primitives the leaves before them hold.
    pub first: usize,
    pub count: usize,
    half_area: f32,
    contents: Contents<'a>,
}

impl<'a> Span<'a> {
    pub fn new(first: usize, clusters: &'a mut [Cluster]) -> Self {
        let total = clusters.iter().map(Bin::of).fold(Bin::EMPTY, Bin::merge);
        let contents = match clusters {
            [only] => Contents::Members {
                start: only.members().start,
            },
            _ => Contents::Clusters(clusters),
        };
        Span {
            first,
            count: total.primitives,
            half_area: total.bounds.half_area(),
            contents,
        }
    }

    /// Calls `visit` with each range of the sorted references that the span has.
    pub fn for_each_range(&self, mut visit: impl FnMut(Range<usize>)) {
        match &self.contents {
            Contents::Clusters(clusters) => {
                for cluster in clusters.iter() {
                    visit(cluster.members());
                }
            }
            &Contents::Members { start } => visit(start..start + self.count),
        }
    }

    fn cluster_count(&self) -> usize {
        match &self.contents {
            Contents::Clusters(clusters) => clusters.len(),
            Contents::Members { .. } => 1,
        }
    }

    fn split(self, leaf_capacity: usize, strategy: Strategy) -> [Span<'a>; 2] {
        match self.contents {
            Contents::Clusters(clusters) => {
                let centroids = centroid_bounds(clusters);
                let by_sah = match strategy {
                    Strategy::Sah => split_by_sah(clusters, centroids, leaf_capacity),
                    Strategy::Balanced => None,
                };
                let split = by_sah.unwrap_or_else(|| split_at_median(clusters, centroids));
                let (left, right) = clusters.split_at_mut(split);
                let left = Span::new(self.first, left);
                let right = Span::new(self.first + left.count, right);
                [left, right]
            }
            Contents::Members { start } => {
                let part = |offset: usize, count: usize| Span {
                    first: self.first + offset,
                    count,
                    // The area only decides which child is split next, so an estimate will do.
                    half_area: self.half_area * count as f32 / self.count as f32,
                    contents: Contents::Members {
                        start: start + offset,
                    },
                };
                let split = split_point(self.count);
                [part(0, split), part(split, self.count - split)]
            }
        }
    }

    /// Whether it should be split before `other`. The number of primitives breaks a tie.
    #[inline]
    fn outranks(&self, other: &Span, strategy: Strategy) -> bool {
        let size = |span: &Span| match strategy {
            Strategy::Sah => f64::from(span.half_area),
            Strategy::Balanced => span.cluster_count() as f64,
        };
        (size(self), self.count) > (size(other), other.count)
    }

    /// Splits until there are eight children, or each fits a leaf.
    /// No child will need more than `levels` of nodes.
    pub fn into_children(self, leaf_capacity: usize, levels: u32) -> SmallVec<[Span<'a>; WIDTH]> {
        // The SAH may leave nearly every cluster in one child, so it is used only if a child has
        // room for them all. The last level is kept for the node of each cluster.
        let child_capacity = (WIDTH as u64).pow(levels.saturating_sub(1));
        let strategy = if self.cluster_count() as u64 > child_capacity {
            Strategy::Balanced
        } else {
            Strategy::Sah
        };

        let mut children = SmallVec::<[Span; WIDTH]>::new();
        children.push(self);
        while children.len() < WIDTH {
            let Some(index) = next_to_split(&children, leaf_capacity, strategy) else {
                break;
            };
            for half in children.swap_remove(index).split(leaf_capacity, strategy) {
                children.push(half);
            }
        }
        children
    }
}

/// `None` if each child fits a leaf.
#[inline]
fn next_to_split(children: &[Span], leaf_capacity: usize, strategy: Strategy) -> Option<usize> {
    let mut best: Option<usize> = None;
    for (index, child) in children.iter().enumerate() {
        if child.count > leaf_capacity
            && best.is_none_or(|best| child.outranks(&children[best], strategy))
        {
            best = Some(index);
        }
    }
    best
}
