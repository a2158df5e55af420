//! Orders the members of a cluster into its leaves, by halving them across one axis after another.

use super::bounds::Corners;
use super::layout::WIDTH;
use crate::simd::Quad;
use bytemuck::{Zeroable, cast, cast_slice, cast_slice_mut};
use std::array::from_fn;

/// The most primitives in a cluster.
pub const CAPACITY: usize = WIDTH * WIDTH;

/// The positions that a centre is rounded to along a cluster.
const STEPS: usize = 1 << 12;

/// Where a cluster, or a part of one, is cut. It comes to as few leaves as can hold it.
/// The cut is even, which keeps the halves of a quad together.
pub fn halfway(count: usize) -> usize {
    let leaves = count.div_ceil(WIDTH) as u32;
    (count as u32 * (leaves / 2)).div_ceil(2 * leaves) as usize * 2
}

/// On each axis a rounded centre, with the member's number in the low bits so that no two are
/// equal.
#[derive(Clone, Copy)]
struct Key(Quad);

impl Key {
    /// Floats from here on are one apart.
    const WHOLE: f32 = (3 << 22) as f32;

    #[inline(always)]
    fn new(position: Quad, number: usize) -> Key {
        let whole = Quad::splat(Self::WHOLE);
        Key((position + whole - whole) * Quad::splat(CAPACITY as f32)
            + Quad::splat(Self::WHOLE + number as u8 as f32))
    }

    #[inline(always)]
    fn number(self) -> usize {
        self.0.to_bits()[0] as usize % CAPACITY
    }
}

/// How many keys are less than each on an axis. Counting takes few vectors and no branch.
#[inline(always)]
fn ranks<const MOST: usize>(keys: &[Key], axis: usize) -> [u32; MOST] {
    let (mut values, mut ranks) = ([0.0; MOST], [0; MOST]);
    values
        .iter_mut()
        .zip(keys)
        .for_each(|(value, key)| *value = cast_slice(std::slice::from_ref(&key.0))[axis]);
    let blocks = values
        .as_chunks::<16>()
        .0
        .iter()
        .zip(ranks.as_chunks_mut::<16>().0);
    for (block, ranks) in blocks.take(keys.len().div_ceil(16)) {
        let (block, mut counts): ([Quad; 4], _) = (cast(*block), [Quad::splat(Key::WHOLE); 4]);
        for &value in &values[..keys.len()] {
            counts = from_fn(|at| {
                counts[at] + Quad::splat(value).below(block[at]).and(Quad::splat(1.0))
            });
        }
        cast_slice_mut(ranks).copy_from_slice(&cast::<_, [u32; 16]>(counts));
    }
    ranks
}

/// Gives the keys in order of their `ranks`.
#[inline(always)]
fn sorted<const MOST: usize>(keys: &[Key], axis: usize) -> [Key; MOST] {
    let mut sorted = [Key(Quad::zeroed()); MOST];
    keys.iter()
        .zip(ranks::<MOST>(keys, axis))
        .for_each(|(&key, rank)| sorted[rank as usize % MOST] = key);
    sorted
}

struct Members<'a> {
    boxes: &'a [Corners; CAPACITY],
    /// The mean extent, as keys measure it.
    typical: Quad,
}

impl Members<'_> {
    /// Tries every axis, since the boxes of leaves matter most.
    fn halve_exactly<const MOST: usize>(&self, keys: &mut [Key]) {
        let (count, cut) = (keys.len(), halfway(keys.len()));
        let area = |keys: &[Key]| {
            keys.iter()
                .fold(Corners::EMPTY, |all, key| {
                    all.union(self.boxes[key.number()])
                })
                .half_area()
        };
        let orders = [
            sorted::<MOST>(keys, 0),
            sorted::<MOST>(keys, 1),
            sorted::<MOST>(keys, 2),
        ];
        let costs = orders
            .each_ref()
            .map(|order| area(&order[..cut]) + area(&order[cut..count]));
        let axis = (1..3).fold(0, |best, axis| {
            if costs[axis] < costs[best] {
                axis
            } else {
                best
            }
        });
        keys.copy_from_slice(&orders[axis][..count]);
    }

    /// Takes the axis where a cut would save the most area if the members filled their box evenly.
    fn halve<const MOST: usize>(&self, keys: &mut [Key]) {
        let spread = keys
            .iter()
            .fold(Corners::EMPTY, |all, key| all.union(Corners::at(key.0)))
            .extent();
        let ([x, y, z, _], spread) = ((spread + self.typical).to_array(), spread.to_array());
        let savings = [
            spread[0] * (y + z),
            spread[1] * (z + x),
            spread[2] * (x + y),
        ];
        let axis = (1..3).fold(0, |best, axis| {
            if savings[axis] > savings[best] {
                axis
            } else {
                best
            }
        });
        keys.copy_from_slice(&sorted::<MOST>(keys, axis)[..keys.len()]);
    }

    fn order(&self, keys: &mut [Key]) {
        match keys.len() {
            ..=WIDTH => return,
            9..=16 => return self.halve_exactly::<16>(keys),
            17..=32 => self.halve::<32>(keys),
            _ => self.halve::<CAPACITY>(keys),
        }
        let (left, right) = keys.split_at_mut(halfway(keys.len()));
        self.order(left);
        self.order(right);
    }
}

/// Orders `items` so that the cuts at [`halfway`] make good leaves of them, and gives the box
/// around all.
pub fn arrange<T: Copy>(items: &mut [T], corners_of: impl Fn(T) -> Corners) -> Corners {
    let (count, mut boxes, mut given) = (
        items.len(),
        [Corners::EMPTY; CAPACITY],
        [items[0]; CAPACITY],
    );
    let (mut all, mut extents) = (Corners::EMPTY, Quad::splat(0.0));
    for (corners, &item) in boxes.iter_mut().zip(&*items) {
        *corners = corners_of(item);
        (all, extents) = (all.union(*corners), extents + corners.extent());
    }
    // Centres are doubled. That of an inverted box may lie outside the others.
    let [x, y, z, _] = all.extent().to_array();
    let (origin, scale) = (
        all.low + all.low,
        Corners::scale(STEPS, 2.0 * x.max(y).max(z)),
    );
    let mut keys = [Key(Quad::zeroed()); CAPACITY];
    for (number, (key, corners)) in keys.iter_mut().zip(&boxes[..count]).enumerate() {
        let position = (corners.center() - origin) * Quad::splat(scale);
        *key = Key::new(
            position
                .max(Quad::splat(0.0))
                .min(Quad::splat(STEPS as f32)),
            number,
        );
    }
    let typical = extents * Quad::splat(scale * (2 * CAPACITY) as f32 / count as f32);
    Members {
        boxes: &boxes,
        typical,
    }
    .order(&mut keys[..count]);
    given[..count].copy_from_slice(items);
    items
        .iter_mut()
        .zip(&keys)
        .for_each(|(item, key)| *item = given[key.number()]);
    all
}
