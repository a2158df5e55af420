//! Divides a patch into points and primitives.
//!
//! Coordinates are fixed-point numbers that floats hold exactly.
//! So `1 - x` is exact too, and two patches that share an edge put the same points on it, from
//! whichever end they walk it.

use crate::draw::MAX_TESSELLATION_LEVEL;
use crate::routine::abi::MAX_LANES;
use smallvec::SmallVec;

const ONE: u32 = 1 << 22;

/// The least that the two short segments have grown, so that points stay distinct and in order.
const LEAST_GROWTH: f64 = 1.0 / 1024.0;

#[derive(Clone, Copy, PartialEq)]
pub enum Domain {
    Triangles,
    Quads,
    Isolines,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Spacing {
    Equal,
    FractionalEven,
    FractionalOdd,
}

#[derive(Clone, Copy, PartialEq)]
pub struct Mode {
    pub domain: Domain,
    pub spacing: Spacing,
    /// Whether triangles turn from the u axis toward the v axis.
    pub positive: bool,
    pub points: bool,
}

/// How an edge is cut.
/// A fractional level blends the even cut with two segments fewer into the one with all of them.
/// The two new segments grow where GPUs put them: successive levels split the old segments in turn,
/// as on a ruler.
#[derive(Clone, Copy, PartialEq)]
struct Division {
    segments: u32,
    /// Clamped, and rounded if the spacing is equal.
    level: f32,
}

impl Division {
    fn new(spacing: Spacing, level: f32) -> Self {
        let most = MAX_TESSELLATION_LEVEL as f32;
        let (least, most) = match spacing {
            Spacing::Equal => (1.0, most),
            Spacing::FractionalEven => (2.0, most),
            Spacing::FractionalOdd => (1.0, most - 1.0),
        };
        let level = if level > least {
            level.min(most)
        } else {
            least
        };
        let whole = level as u32 + u32::from(level > (level as u32) as f32);
        match spacing {
            Spacing::Equal => Division {
                segments: whole,
                level: whole as f32,
            },
            Spacing::FractionalEven => Division {
                segments: whole.next_multiple_of(2),
                level,
            },
            Spacing::FractionalOdd => Division {
                segments: whole | 1,
                level,
            },
        }
    }

    /// An inner level of one counts as a little more, unless the patch is not divided at all.
    /// With odd spacing that puts the inner points on the edge, so that the triangles which are off
    /// it do not depend on the outer levels.
    fn with_interior(self, spacing: Spacing) -> Self {
        match spacing {
            _ if self.segments > 1 => self,
            Spacing::FractionalOdd => Division {
                segments: 3,
                level: 1.0,
            },
            _ => Division::new(spacing, 2.0),
        }
    }

    fn at(self, point: u32) -> u32 {
        match point {
            0 => 0,
            _ if point * 2 > self.segments => ONE - self.at(self.segments - point),
            _ if self.level == 1.0 => 0,
            _ => {
                let fewer = self.segments - 2;
                let split = (fewer / 2)
                    .checked_ilog2()
                    .map_or(0, |bit| (fewer / 2 - (1 << bit)) * 2 + 1);
                let before = f64::from(point - u32::from(point > split)) / f64::from(fewer.max(1));
                let after = f64::from(point) / f64::from(self.segments);
                let growth = ((f64::from(self.level) - f64::from(fewer)) / 2.0).max(LEAST_GROWTH);
                ((before * (1.0 - growth) + after * growth) * f64::from(ONE) + 0.5) as u32
            }
        }
    }
}

/// Points along one side of a ring, from corner to corner.
/// Sides turn from the u axis toward the v axis.
type Side = SmallVec<[u16; MAX_TESSELLATION_LEVEL as usize + 1]>;

#[derive(Default)]
pub struct Tessellator {
    /// What the points and primitives were made from. Neighbouring patches often have the same.
    made_from: Option<(Mode, [Division; 4], [Division; 2])>,
    points: Vec<[u32; 2]>,
    /// Padded to whole batches.
    pub coordinates: [Vec<f32>; 3],
    pub primitives: Vec<[u16; 3]>,
}

impl Tessellator {
    fn point(&mut self, at: [u32; 2]) -> u16 {
        self.points.push(at);
        (self.points.len() - 1) as u16
    }

    /// `point` gives a side's points, but for its last, which is the first of the next side.
    fn ring<const N: usize>(
        &mut self,
        segments: [u32; N],
        point: impl Fn(usize, u32) -> [u32; 2],
    ) -> [Side; N] {
        let mut sides: [Side; N] = std::array::from_fn(|side| {
            (0..segments[side])
                .map(|step| self.point(point(side, step)))
                .collect()
        });
        (0..N).for_each(|side| sides[side].push(sides[(side + 1) % N][0]));
        sides
    }

    /// Fills the strip between a side and the same side of the next ring inward.
    fn stitch(&mut self, outer: &[u16], inner: &[u16]) {
        let (outer_segments, inner_segments, mut i, mut j) =
            (outer.len() - 1, inner.len() - 1, 0, 0);
        while i < outer_segments || j < inner_segments {
            let outer_is_behind = (2 * i + 1) * (inner_segments + 2) < (2 * j + 3) * outer_segments;
            if j == inner_segments || (i < outer_segments && outer_is_behind) {
                self.primitives.push([outer[i], outer[i + 1], inner[j]]);
                i += 1;
            } else {
                self.primitives.push([outer[i], inner[j + 1], inner[j]]);
                j += 1;
            }
        }
    }

    fn triangle(&mut self, outer: [Division; 4], inner: Division) {
        // A point is `along` a side, and `inset` from it.
        let place = |side: usize, along: u32, inset: u32| match side {
            0 => [along, inset],
            1 => [ONE - along - inset, along],
            _ => [inset, ONE - along - inset],
        };
        let edges = [outer[1], outer[2], outer[0]];
        let mut around = self.ring(edges.map(|edge| edge.segments), |side, step| {
            place(side, edges[side].at(step), 0)
        });
        for ring in 1..=inner.segments / 2 {
            let (segments, half_inset) = (inner.segments - 2 * ring, inner.at(ring) / 3);
            let along = |step: u32| {
                if step == 0 {
                    2 * half_inset
                } else {
                    inner.at(ring + step) - half_inset
                }
            };
            let within = if segments == 0 {
                let centre = self.point([ONE / 3; 2]);
                std::array::from_fn(|_| Side::from_slice(&[centre]))
            } else {
                self.ring([segments; 3], |side, step| {
                    place(side, along(step), 2 * half_inset)
                })
            };
            (0..3).for_each(|side| self.stitch(&around[side], &within[side]));
            around = within;
        }
        if inner.segments % 2 == 1 {
            self.primitives.push(around.map(|side| side[0]));
        }
    }

    fn quad(&mut self, outer: [Division; 4], [across, down]: [Division; 2]) {
        let edges = [outer[1], outer[2], outer[3], outer[0]];
        let around = self.ring(edges.map(|edge| edge.segments), |side, step| {
            let along = edges[side].at(step);
            [
                [along, 0],
                [ONE, along],
                [ONE - along, ONE],
                [0, ONE - along],
            ][side]
        });
        if across.segments == 1 {
            let [a, b, c, d] = around.map(|side| side[0]);
            return self.primitives.extend([[a, b, d], [b, c, d]]);
        }
        let (first, columns, rows) = (
            self.points.len() as u16,
            across.segments as u16 - 1,
            down.segments as u16 - 1,
        );
        let us: SmallVec<[u32; 64]> = (1..across.segments)
            .map(|column| across.at(column))
            .collect();
        for v in (1..down.segments).map(|row| down.at(row)) {
            self.points.extend(us.iter().map(|&u| [u, v]));
        }
        let grid = |column: u16, row: u16| first + row * columns + column;
        let within: [Side; 4] = [
            (0..columns).map(|column| grid(column, 0)).collect(),
            (0..rows).map(|row| grid(columns - 1, row)).collect(),
            (0..columns)
                .rev()
                .map(|column| grid(column, rows - 1))
                .collect(),
            (0..rows).rev().map(|row| grid(0, row)).collect(),
        ];
        (0..4).for_each(|side| self.stitch(&around[side], &within[side]));
        for row in 1..rows {
            for column in 1..columns {
                let [a, b, c, d] = [
                    grid(column - 1, row - 1),
                    grid(column, row - 1),
                    grid(column, row),
                    grid(column - 1, row),
                ];
                // Diagonals point at the centre, so that the patch looks the same from each of its
                // corners. The one in the centre joins u = 1 to v = 1, as on GPUs.
                let is_main = (column * 2 < columns) == (row * 2 < rows)
                    && [column * 2, row * 2] != [columns, rows];
                self.primitives.extend(if is_main {
                    [[a, b, c], [a, c, d]]
                } else {
                    [[a, b, d], [b, c, d]]
                });
            }
        }
    }

    fn isolines(&mut self, lines: Division, along: Division) {
        for v in (0..lines.segments).map(|line| lines.at(line)) {
            self.point([0, v]);
            for step in 1..=along.segments {
                let end = self.point([along.at(step), v]);
                self.primitives.push([end - 1, end, end]);
            }
        }
    }

    fn make(&mut self, mode: Mode, outer: [Division; 4], mut inner: [Division; 2]) {
        self.points.clear();
        self.primitives.clear();
        if outer
            .iter()
            .chain(&inner)
            .any(|division| division.segments > 1)
        {
            inner = inner.map(|division| division.with_interior(mode.spacing));
        }
        match mode.domain {
            Domain::Triangles => self.triangle(outer, inner[0]),
            Domain::Quads => self.quad(outer, inner),
            Domain::Isolines => self.isolines(outer[0], outer[1]),
        }
        if mode.points {
            self.primitives.clear();
            self.primitives
                .extend((0..self.points.len() as u16).map(|point| [point; 3]));
            // Vulkan leaves the order of points open, but it shows where they overlap.
            // As on GPUs, those round a triangle start at v = 1, with the edge where u = 0.
            if mode.domain == Domain::Triangles {
                let around: u32 = outer[..3].iter().map(|edge| edge.segments).sum();
                self.primitives[..around as usize].rotate_right(outer[0].segments as usize);
            }
        } else if mode.domain != Domain::Isolines && !mode.positive {
            self.primitives
                .iter_mut()
                .for_each(|corners| corners.swap(1, 2));
        }
        let third = |[u, v]: [u32; 2]| {
            if mode.domain == Domain::Triangles {
                ONE - u - v
            } else {
                0
            }
        };
        for (axis, floats) in self.coordinates.iter_mut().enumerate() {
            floats.clear();
            floats.extend(
                self.points
                    .iter()
                    .map(|&point| [point[0], point[1], third(point)][axis] as f32 / ONE as f32),
            );
            floats.resize(self.points.len().next_multiple_of(MAX_LANES), 0.0);
        }
    }

    /// Gives the number of points, or `None` if the levels discard the patch.
    pub fn divide(&mut self, mode: Mode, outer: [f32; 4], inner: [f32; 4]) -> Option<usize> {
        let (outer_count, inner_count) = match mode.domain {
            Domain::Triangles => (3, 1),
            Domain::Quads => (4, 2),
            Domain::Isolines => (2, 0),
        };
        if !outer[..outer_count].iter().all(|&level| level > 0.0) {
            return None;
        }
        let division = |levels: &[f32], index: usize| {
            let counts_lines = mode.domain == Domain::Isolines && index == 0;
            let spacing = if counts_lines {
                Spacing::Equal
            } else {
                mode.spacing
            };
            levels
                .get(index)
                .map_or(Division::new(Spacing::Equal, 1.0), |&level| {
                    Division::new(spacing, level)
                })
        };
        let outer = std::array::from_fn(|edge| division(&outer[..outer_count], edge));
        let inner = std::array::from_fn(|axis| division(&inner[..inner_count], axis));
        if self.made_from.replace((mode, outer, inner)) != Some((mode, outer, inner)) {
            self.make(mode, outer, inner);
        }
        Some(self.points.len())
    }
}
