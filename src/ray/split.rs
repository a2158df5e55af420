//! Cuts a run of primitives into the children of a node, by the surface area heuristic over bins.

use super::Threads;
use super::bounds::Bounds;
use super::layout::WIDTH;
use bytemuck::{Pod, Zeroable};
use smallvec::SmallVec;
use std::array::from_fn;

const BINS: usize = 16;

/// A long run is cut by what about this many of its references say.
const SAMPLES: usize = 1024;

/// References that one thread takes at a time.
pub const CHUNK: usize = 4096;

/// A box with a fourth coordinate that means nothing, so that each corner is one vector.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Corners {
    low: [f32; 4],
    high: [f32; 4],
}

impl Corners {
    const EMPTY: Corners = Corners { low: [f32::INFINITY; 4], high: [f32::NEG_INFINITY; 4] };

    #[inline(always)]
    fn union(self, other: Corners) -> Corners {
        Corners {
            low: from_fn(|axis| if other.low[axis] < self.low[axis] { other.low[axis] } else { self.low[axis] }),
            high: from_fn(|axis| if other.high[axis] > self.high[axis] { other.high[axis] } else { self.high[axis] }),
        }
    }

    /// Twice the centre.
    #[inline(always)]
    fn center(&self) -> [f32; 4] {
        from_fn(|axis| self.low[axis] + self.high[axis])
    }

    #[inline(always)]
    fn half_area(&self) -> f32 {
        let [x, y, z, _]: [f32; 4] = from_fn(|axis| self.high[axis] - self.low[axis]);
        x * y + y * z + z * x
    }
}

/// A primitive while it is being sorted into the tree.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Reference {
    /// The fourth coordinates hold the indices of its geometry and of itself, under [`Reference::MARK`].
    corners: Corners,
}

impl Reference {
    /// Makes an index the bits of a normal float, since arithmetic on denormal ones can be slow.
    const MARK: u32 = 1 << 30;

    #[inline]
    pub fn new(Bounds { low, high }: Bounds, geometry: u32, primitive: u32) -> Self {
        // Areas stay finite.
        const LIMIT: f32 = 1e12;
        let corner = |point: [f32; 3], index: u32| {
            let [x, y, z] = point.map(|at| at.clamp(-LIMIT, LIMIT));
            [x, y, z, f32::from_bits(index | Self::MARK)]
        };
        Reference { corners: Corners { low: corner(low, geometry), high: corner(high, primitive) } }
    }

    pub fn geometry(&self) -> u32 {
        self.corners.low[3].to_bits() & !Self::MARK
    }

    pub fn primitive(&self) -> u32 {
        self.corners.high[3].to_bits() & !Self::MARK
    }
}

/// The references under one child.
pub struct Span<'a> {
    /// The place of the first among all.
    pub first: usize,
    pub references: &'a mut [Reference],
    half_area: f32,
    centers: Corners,
}

#[derive(Clone, Copy)]
struct Bin {
    corners: Corners,
    count: usize,
}

impl Bin {
    const EMPTY: Bin = Bin { corners: Corners::EMPTY, count: 0 };

    #[inline(always)]
    fn join(self, other: Bin) -> Bin {
        Bin { corners: self.corners.union(other.corners), count: self.count + other.count }
    }

    /// A leaf takes as long to test whether it is full or not.
    #[inline(always)]
    fn cost(&self, leaf_capacity: usize) -> f32 {
        let leaves = (self.count + leaf_capacity - 1) >> leaf_capacity.ilog2();
        self.corners.half_area() * leaves as u32 as f32
    }
}

/// From a centre to its bin on each axis.
#[derive(Clone, Copy)]
struct Grid {
    origin: [f32; 4],
    scale: [f32; 4],
}

impl Grid {
    fn new(Corners { low, high }: Corners, bins: usize) -> Self {
        let scale =
            |axis: usize| Some((bins as f32 - 0.01) / (high[axis] - low[axis])).filter(|scale| scale.is_finite());
        Grid { origin: low, scale: from_fn(|axis| scale(axis).unwrap_or(0.0)) }
    }

    /// Adding 1.5 * 2^23 rounds to an integer, which then stands in the low bits. That is quicker than a cast.
    #[inline(always)]
    fn bin(&self, Reference { corners }: &Reference, axis: usize) -> usize {
        let place = (corners.low[axis] + corners.high[axis] - self.origin[axis]) * self.scale[axis] - 0.499;
        (place + (3 << 22) as f32).to_bits() as usize % BINS
    }

    fn fill<'a>(&self, references: impl Iterator<Item = &'a Reference>) -> [[Bin; BINS]; 3] {
        let mut bins = [[Bin::EMPTY; BINS]; 3];
        for reference in references {
            for (axis, bins) in bins.iter_mut().enumerate() {
                let bin = &mut bins[self.bin(reference, axis)];
                *bin = bin.join(Bin { corners: reference.corners, count: 1 });
            }
        }
        bins
    }
}

/// Moves the references that go left to the front, and counts them. No branch depends on the data.
fn partition(references: &mut [Reference], goes_left: impl Fn(&Reference) -> bool) -> usize {
    let mut left = 0;
    for index in 0..references.len() {
        let step = usize::from(goes_left(&references[index]));
        references.swap(left, index);
        left += step;
    }
    left
}

impl<'a> Span<'a> {
    pub fn new(first: usize, references: &'a mut [Reference], threads: Threads) -> Self {
        let join = |a: [Corners; 2], b: [Corners; 2]| [a[0].union(b[0]), a[1].union(b[1])];
        let of_one =
            |Reference { corners }: &Reference| [*corners, Corners { low: corners.center(), high: corners.center() }];
        let measure = |chunk: &[Reference]| chunk.iter().map(of_one).fold([Corners::EMPTY; 2], join);
        let [corners, centers] = match references.len() {
            ..=CHUNK => measure(references),
            _ => threads.map(references.chunks(CHUNK), measure).into_iter().fold([Corners::EMPTY; 2], join),
        };
        Span { first, references, half_area: corners.half_area(), centers }
    }

    pub fn len(&self) -> usize {
        self.references.len()
    }

    /// Orders the references for the cheapest cut, and gives its place. `None` if no cut parts the centres.
    fn cut_by_area(&mut self, leaf_capacity: usize) -> Option<usize> {
        let used = (4 + self.len() / 16).min(BINS);
        let grid = Grid::new(self.centers, used);
        // An odd step does not fall in with the rows of a regular mesh.
        let samples = self.references.iter().step_by((self.len() / SAMPLES) | 1);
        let total = samples.len();
        let (mut best, mut least) = (None, f32::INFINITY);
        for (axis, bins) in grid.fill(samples).iter().enumerate() {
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
        best.map(|(axis, bin)| partition(self.references, |reference| grid.bin(reference, axis) < bin))
    }

    fn cut_in_half(&mut self) -> usize {
        let spread = |axis: usize| self.centers.high[axis] - self.centers.low[axis];
        let axis = (1..3).fold(0, |widest, axis| if spread(axis) > spread(widest) { axis } else { widest });
        let middle = self.len() / 2;
        self.references
            .select_nth_unstable_by(middle, |a, b| a.corners.center()[axis].total_cmp(&b.corners.center()[axis]));
        middle
    }

    /// Cuts until there are eight parts, or each fits a leaf. No part needs more than `levels` of nodes beneath it.
    pub fn children(self, leaf_capacity: usize, levels: u32, threads: Threads) -> SmallVec<[Span<'a>; WIDTH]> {
        let must_balance = self.len() as u64 > (WIDTH as u64).pow(levels);
        let urgency = |span: &Span| if must_balance { span.len() as f64 } else { span.half_area.into() };
        let mut parts = SmallVec::<[Span; WIDTH]>::from_iter([self]);
        while parts.len() < WIDTH {
            let large = parts.iter().enumerate().filter(|(_, part)| part.len() > leaf_capacity);
            let most_urgent =
                large.max_by(|(_, a), (_, b)| urgency(a).total_cmp(&urgency(b)).then(a.len().cmp(&b.len())));
            let Some((index, _)) = most_urgent else { break };
            let mut part = parts.remove(index);
            let cut = if must_balance { None } else { part.cut_by_area(leaf_capacity) };
            let cut = cut.unwrap_or_else(|| part.cut_in_half());
            let (left, right) = part.references.split_at_mut(cut);
            parts.insert_many(
                index,
                [Span::new(part.first, left, threads), Span::new(part.first + cut, right, threads)],
            );
        }
        parts
    }
}
