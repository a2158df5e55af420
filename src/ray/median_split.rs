//! Orders the primitives of one cluster into leaves, by recursive object-median splits.
//!
//! Only the order is kept.
//! The split points depend on the count alone ([`split_point`]), so the tree builder finds them
//! again.

use super::aabb::{ROUNDING_BIAS, SimdAabb, best_axis, bin_scale};
use super::cluster::MAX_CLUSTER_SIZE;
use super::layout::WIDTH;
use crate::simd::Quad;
use bytemuck::{Zeroable, cast, cast_slice, cast_slice_mut};
use std::array::from_fn;

/// Centroids are quantised to this many steps along the longest side of the cluster.
const STEPS: usize = 1 << 12;

/// How many of `count` primitives go left. The halves need no more leaves than the whole.
///
/// The number is even, which tends to keep the two triangles of a quad together.
pub fn split_point(count: usize) -> usize {
    let leaves = count.div_ceil(WIDTH) as u32;
    let left_leaves = leaves / 2;
    let left_pairs = (count as u32 * left_leaves).div_ceil(2 * leaves);
    left_pairs as usize * 2
}

/// A sort key for each axis: the quantised centroid, with the member's index in the low six bits so
/// that no two keys are equal. Each is an integer plus [`ROUNDING_BIAS`].
#[derive(Clone, Copy)]
struct Key(Quad);

impl Key {
    #[inline(always)]
    fn new(position: Quad, member: usize) -> Key {
        let bias = Quad::splat(ROUNDING_BIAS);
        let rounded = position + bias - bias;
        let low_bits = Quad::splat(ROUNDING_BIAS + member as u8 as f32);
        Key(rounded * Quad::splat(MAX_CLUSTER_SIZE as f32) + low_bits)
    }

    #[inline(always)]
    fn member(self) -> usize {
        self.0.to_bits()[0] as usize % MAX_CLUSTER_SIZE
    }
}

/// For each of up to `MAX` keys, how many are less on `axis`. Only the low bits hold that count.
#[inline(always)]
fn ranks<const MAX: usize>(keys: &[Key], axis: usize) -> [u32; MAX] {
    /// Keys that are ranked at once, in four vectors.
    const BLOCK: usize = 16;

    let mut values = [0.0; MAX];
    for (value, key) in values.iter_mut().zip(keys) {
        let lanes: &[f32] = cast_slice(std::slice::from_ref(&key.0));
        *value = lanes[axis];
    }
    let mut ranks = [0; MAX];
    let (value_blocks, _) = values.as_chunks::<BLOCK>();
    let (rank_blocks, _) = ranks.as_chunks_mut::<BLOCK>();
    let used_blocks = keys.len().div_ceil(BLOCK);
    for (block, ranks) in value_blocks.iter().zip(rank_blocks).take(used_blocks) {
        let block: [Quad; 4] = cast(*block);
        let mut counts = [Quad::splat(ROUNDING_BIAS); 4];
        for &value in &values[..keys.len()] {
            counts = from_fn(|quad| {
                let is_less = Quad::splat(value).below(block[quad]);
                counts[quad] + is_less.and(Quad::splat(1.0))
            });
        }
        cast_slice_mut(ranks).copy_from_slice(&cast::<_, [u32; BLOCK]>(counts));
    }
    ranks
}

/// A rank sort: quadratic, but vectorised and with no branch on the keys.
#[inline(always)]
fn sorted<const MAX: usize>(keys: &[Key], axis: usize) -> [Key; MAX] {
    let mut sorted = [Key(Quad::zeroed()); MAX];
    for (&key, rank) in keys.iter().zip(ranks::<MAX>(keys, axis)) {
        sorted[rank as usize % MAX] = key;
    }
    sorted
}

/// Chooses the axis of each split, and sorts along it.
struct Splitter<'a> {
    /// Indexed by [`Key::member`].
    boxes: &'a [SimdAabb; MAX_CLUSTER_SIZE],
    /// Of the members, in the units of keys.
    mean_extent: Quad,
}

impl Splitter<'_> {
    #[inline(always)]
    fn half_area(&self, keys: &[Key]) -> f32 {
        let mut bounds = SimdAabb::EMPTY;
        for key in keys {
            bounds = bounds.union(self.boxes[key.member()]);
        }
        bounds.half_area()
    }

    /// For the last split, since the boxes of leaves matter most: tries all three axes, and keeps
    /// the one whose halves have the least surface area.
    fn sort_on_best_axis<const MAX: usize>(&self, keys: &mut [Key]) {
        let count = keys.len();
        let split = split_point(count);
        let orders = [
            sorted::<MAX>(keys, 0),
            sorted::<MAX>(keys, 1),
            sorted::<MAX>(keys, 2),
        ];
        let costs = orders
            .each_ref()
            .map(|order| self.half_area(&order[..split]) + self.half_area(&order[split..count]));
        let axis = best_axis(costs, |cost, least| cost < least);
        keys.copy_from_slice(&orders[axis][..count]);
    }

    /// Takes the axis where a split would save the most area if the members filled their box
    /// evenly.
    fn sort_on_estimated_axis<const MAX: usize>(&self, keys: &mut [Key]) {
        let mut key_bounds = SimdAabb::EMPTY;
        for key in &*keys {
            key_bounds = key_bounds.union(SimdAabb::of_point(key.0));
        }
        let spread = key_bounds.extent();
        let [x, y, z, _] = (spread + self.mean_extent).to_array();
        let [spread_x, spread_y, spread_z, _] = spread.to_array();
        let savings = [spread_x * (y + z), spread_y * (z + x), spread_z * (x + y)];
        let axis = best_axis(savings, |saving, most| saving > most);
        keys.copy_from_slice(&sorted::<MAX>(keys, axis)[..keys.len()]);
    }

    fn order(&self, keys: &mut [Key]) {
        match keys.len() {
            ..=WIDTH => return,
            9..=16 => return self.sort_on_best_axis::<16>(keys),
            17..=32 => self.sort_on_estimated_axis::<32>(keys),
            _ => self.sort_on_estimated_axis::<MAX_CLUSTER_SIZE>(keys),
        }
        let (left, right) = keys.split_at_mut(split_point(keys.len()));
        self.order(left);
        self.order(right);
    }
}

/// Orders the members of a cluster so that splitting at [`split_point`] makes good leaves of them.
/// Returns the bounds of all.
pub fn order_for_leaves<T: Copy>(members: &mut [T], bounds_of: impl Fn(T) -> SimdAabb) -> SimdAabb {
    let count = members.len();
    let mut boxes = [SimdAabb::EMPTY; MAX_CLUSTER_SIZE];
    let mut bounds = SimdAabb::EMPTY;
    let mut extent_sum = Quad::splat(0.0);
    for (aabb, &member) in boxes.iter_mut().zip(&*members) {
        *aabb = bounds_of(member);
        bounds = bounds.union(*aabb);
        extent_sum = extent_sum + aabb.extent();
    }

    // Centroids are doubled, so the origin and the extent are too.
    let [x, y, z, _] = bounds.extent().to_array();
    let origin = bounds.min + bounds.min;
    let scale = bin_scale(STEPS, 2.0 * x.max(y).max(z));
    let mut keys = [Key(Quad::zeroed()); MAX_CLUSTER_SIZE];
    for (member, (key, aabb)) in keys.iter_mut().zip(&boxes[..count]).enumerate() {
        let position = (aabb.centroid() - origin) * Quad::splat(scale);
        // The centroid of an inverted AABB may lie outside the bounds.
        let position = position
            .max(Quad::splat(0.0))
            .min(Quad::splat(STEPS as f32));
        *key = Key::new(position, member);
    }

    let key_units = scale * (2 * MAX_CLUSTER_SIZE) as f32;
    let splitter = Splitter {
        boxes: &boxes,
        mean_extent: extent_sum * Quad::splat(key_units / count as f32),
    };
    splitter.order(&mut keys[..count]);

    let mut unordered = [members[0]; MAX_CLUSTER_SIZE];
    unordered[..count].copy_from_slice(members);
    for (member, key) in members.iter_mut().zip(&keys) {
        *member = unordered[key.member()];
    }
    bounds
}
