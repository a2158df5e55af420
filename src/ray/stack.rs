//! The traversal stack, and the descent from it to the next leaf, nearest child first.
//!
//! One array serves both levels: the entries of a BLAS lie on top of those of the TLAS. It is part
//! of the [`super::Query`], so that traversal can stop for a shader and resume.

use super::each_bit;
use super::layout::{Child, Leaf, MAX_DEPTH, Node, WIDTH};
use super::slab::SlabRay;
use crate::simd::{Floats, Vectors};
use bytemuck::{Pod, Zeroable, cast};

/// On each level, every node on the way down leaves up to seven children waiting.
const DEEPEST: usize = 2 * (WIDTH - 1) * MAX_DEPTH as usize;

/// The extra entries hold a suspended leaf, and pad a query to the size that it asserts.
pub const STACK_SIZE: usize = DEEPEST + 11;

/// A child that the ray has yet to visit, in the low half, and the distance to its box.
///
/// The bits of floats that are not negative order as the floats do, so nearer entries compare less.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(transparent)]
pub struct StackEntry(u64);

impl StackEntry {
    #[inline(always)]
    pub fn new(child: Child, distance: f32) -> Self {
        let child: u32 = cast(child);
        StackEntry(u64::from(distance.to_bits()) << 32 | u64::from(child))
    }

    #[inline(always)]
    fn child(self) -> Child {
        cast(self.0 as u32)
    }

    #[inline(always)]
    fn distance(self) -> f32 {
        f32::from_bits((self.0 >> 32) as u32)
    }
}

/// A compare-exchange: the nearer, then the farther.
#[inline(always)]
fn in_order(a: StackEntry, b: StackEntry) -> (StackEntry, StackEntry) {
    (a.min(b), a.max(b))
}

/// The modulo spares a bounds check.
#[inline(always)]
fn lowest_slot(mask: u32) -> usize {
    mask.trailing_zeros() as usize % WIDTH
}

#[inline(always)]
fn without_lowest(mask: u32) -> u32 {
    mask & (mask - 1)
}

/// The part of a query's stack that one level uses: the entries from `base` up to `top`.
pub struct Stack<'a> {
    pub entries: &'a mut [StackEntry; STACK_SIZE],
    pub base: usize,
    pub top: usize,
}

impl Stack<'_> {
    #[inline(always)]
    pub fn push(&mut self, entry: StackEntry) {
        self.entries[self.top] = entry;
        self.top += 1;
    }

    /// Returns the nearest of the children in the mask `hits`, and pushes the others, farthest
    /// first.
    ///
    /// Most nodes have up to three hits, which a sorting network orders. The rest are inserted.
    #[inline(always)]
    fn push_all_but_nearest(&mut self, node: &Node, hits: u32, distances: impl Floats) -> Child {
        let after_one = without_lowest(hits);
        if after_one == 0 {
            return node.children[lowest_slot(hits)];
        }

        let distances = distances.to_array();
        let entry = |slot: usize| StackEntry::new(node.children[slot], distances[slot]);
        let (first, second) = in_order(entry(lowest_slot(hits)), entry(lowest_slot(after_one)));
        let after_two = without_lowest(after_one);
        if after_two == 0 {
            self.push(second);
            return first.child();
        }

        let (second, third) = in_order(second, entry(lowest_slot(after_two)));
        let (mut first, second) = in_order(first, second);
        let start = self.top;
        self.push(third);
        self.push(second);
        for slot in each_bit(without_lowest(after_two)) {
            let mut nearer = entry(slot);
            for waiting in &mut self.entries[start..self.top] {
                (nearer, *waiting) = in_order(nearer, *waiting);
            }
            (first, nearer) = in_order(first, nearer);
            self.push(nearer);
        }
        first.child()
    }

    /// The next leaf whose box the ray enters by `t_max`. `None` once this level is exhausted.
    #[inline(always)]
    pub fn next_leaf<V: Vectors>(
        &mut self,
        nodes: &[Node],
        ray: &SlabRay<V>,
        t_max: f32,
    ) -> Option<Leaf> {
        while self.top > self.base {
            self.top -= 1;
            let entry = self.entries[self.top];
            // A hit may have shortened the ray since the entry was pushed.
            if entry.distance() > t_max {
                continue;
            }
            let mut child = entry.child();
            loop {
                if let Some(leaf) = child.leaf() {
                    return Some(leaf);
                }
                let node = &nodes[child.node_index()];
                let hits = ray.intersect(&node.planes, t_max);
                if hits.mask == 0 {
                    break;
                }
                child = self.push_all_but_nearest(node, hits.mask, hits.t_near);
            }
        }
        None
    }
}
