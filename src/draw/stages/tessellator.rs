//! The fixed-function tessellator: subdivides a patch into points and primitives.
//!
//! A triangle becomes concentric rings, and a quad a grid within one outer ring. Strips of
//! triangles stitch each ring to the next. Coordinates are in [fixed point](super::spacing).

use super::spacing::{Division, ONE};
use crate::draw::limits::MAX_TESSELLATION_LEVEL;
use crate::draw::pipeline::tessellation::{Domain, Spacing, TessellatorMode};
use crate::routine::abi::padded_to_batches;
use scoria_base::fast_path::FastPath;
use smallvec::SmallVec;

/// Neighbouring patches often have the same levels, and then share their points and primitives.
static PATTERN_REUSE: FastPath = FastPath::new("tessellation pattern reuse");

const MAX_SEGMENTS: usize = MAX_TESSELLATION_LEVEL as usize;

/// The points along one side of a ring, from corner to corner.
/// Sides turn from the u axis toward the v axis.
type Side = SmallVec<[u16; MAX_SEGMENTS + 1]>;

/// All that the points and primitives of a patch depend on.
#[derive(Clone, Copy, PartialEq)]
struct Pattern {
    mode: TessellatorMode,
    outer: [Division; 4],
    inner: [Division; 2],
}

#[derive(Default)]
pub struct Tessellator {
    /// What the fields below hold.
    pattern: Option<Pattern>,
    points: Vec<[u32; 2]>,
    /// u, v and w of each point, padded to whole batches.
    pub coordinates: [Vec<f32>; 3],
    pub primitives: Vec<[u16; 3]>,
}

impl Tessellator {
    fn add_point(&mut self, at: [u32; 2]) -> u16 {
        self.points.push(at);
        (self.points.len() - 1) as u16
    }

    /// `point` is given a side and a step along it.
    /// It is not asked for a side's last point, which is the first of the next side.
    fn add_ring<const N: usize>(
        &mut self,
        segments: [u32; N],
        point: impl Fn(usize, u32) -> [u32; 2],
    ) -> [Side; N] {
        let mut sides: [Side; N] = std::array::from_fn(|_| Side::new());
        for (index, side) in sides.iter_mut().enumerate() {
            for step in 0..segments[index] {
                side.push(self.add_point(point(index, step)));
            }
        }
        for index in 0..N {
            let corner = sides[(index + 1) % N][0];
            sides[index].push(corner);
        }
        sides
    }

    /// Fills the strip between a side and the same side of the next ring inward.
    fn stitch(&mut self, outer: &[u16], inner: &[u16]) {
        let outer_segments = outer.len() - 1;
        let inner_segments = inner.len() - 1;
        let (mut i, mut j) = (0, 0);
        while i < outer_segments || j < inner_segments {
            // Compares the midpoints of the next two segments. The inner side is taken to lack one
            // segment at each end.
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

    fn stitch_rings(&mut self, outer: &[Side], inner: &[Side]) {
        for (outer, inner) in outer.iter().zip(inner) {
            self.stitch(outer, inner);
        }
    }

    fn triangle(&mut self, outer: [Division; 4], inner: Division) {
        // A point is `along` a side, and `inset` from it.
        let point = |side: usize, along: u32, inset: u32| match side {
            0 => [along, inset],
            1 => [ONE - along - inset, along],
            _ => [inset, ONE - along - inset],
        };
        // The edges where v, w and u are zero.
        let edges = [outer[1], outer[2], outer[0]];
        let on_edge = |side: usize, step| point(side, edges[side].at(step), 0);
        let mut around = self.add_ring(edges.map(|edge| edge.segments), on_edge);
        for ring in 1..=inner.segments / 2 {
            let segments = inner.segments - 2 * ring;
            let half_inset = inner.at(ring) / 3;
            let inset = 2 * half_inset;
            let along = |step: u32| {
                if step == 0 {
                    inset
                } else {
                    inner.at(ring + step) - half_inset
                }
            };
            let within = if segments == 0 {
                let centre = self.add_point([ONE / 3; 2]);
                std::array::from_fn(|_| Side::from_slice(&[centre]))
            } else {
                self.add_ring([segments; 3], |side, step| point(side, along(step), inset))
            };
            self.stitch_rings(&around, &within);
            around = within;
        }
        if inner.segments % 2 == 1 {
            // The innermost ring is one triangle.
            self.primitives.push(around.map(|side| side[0]));
        }
    }

    fn quad(&mut self, outer: [Division; 4], [across, down]: [Division; 2]) {
        // The edges where v is zero, u is one, v is one and u is zero.
        let edges = [outer[1], outer[2], outer[3], outer[0]];
        let on_edge = |side: usize, step| {
            let along = edges[side].at(step);
            match side {
                0 => [along, 0],
                1 => [ONE, along],
                2 => [ONE - along, ONE],
                _ => [0, ONE - along],
            }
        };
        let around = self.add_ring(edges.map(|edge| edge.segments), on_edge);
        if across.segments == 1 {
            let [a, b, c, d] = around.map(|side| side[0]);
            self.primitives.extend([[a, b, d], [b, c, d]]);
            return;
        }

        let first = self.points.len() as u16;
        let columns = across.segments as u16 - 1;
        let rows = down.segments as u16 - 1;
        let us: SmallVec<[u32; MAX_SEGMENTS]> = (1..across.segments)
            .map(|column| across.at(column))
            .collect();
        for row in 1..down.segments {
            let v = down.at(row);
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
        self.stitch_rings(&around, &within);

        for row in 1..rows {
            for column in 1..columns {
                let a = grid(column - 1, row - 1);
                let b = grid(column, row - 1);
                let c = grid(column, row);
                let d = grid(column - 1, row);
                // Diagonals point at the centre, so that the patch looks the same from each of its
                // corners. The one in the centre joins u = 1 to v = 1, as on GPUs.
                let is_centre = column * 2 == columns && row * 2 == rows;
                if (column * 2 < columns) == (row * 2 < rows) && !is_centre {
                    self.primitives.extend([[a, b, c], [a, c, d]]);
                } else {
                    self.primitives.extend([[a, b, d], [b, c, d]]);
                }
            }
        }
    }

    fn isolines(&mut self, lines: Division, along: Division) {
        for line in 0..lines.segments {
            let v = lines.at(line);
            self.add_point([0, v]);
            for step in 1..=along.segments {
                let end = self.add_point([along.at(step), v]);
                self.primitives.push([end - 1, end, end]);
            }
        }
    }

    /// Replaces the primitives with one for each point.
    fn use_point_mode(&mut self, domain: Domain, outer: [Division; 4]) {
        self.primitives.clear();
        self.primitives
            .extend((0..self.points.len() as u16).map(|point| [point; 3]));
        // Vulkan leaves the order of points open, but it shows where they overlap.
        // As on GPUs, those round a triangle start at v = 1, with the edge where u = 0.
        if domain == Domain::Triangles {
            let around: u32 = outer[..3].iter().map(|edge| edge.segments).sum();
            self.primitives[..around as usize].rotate_right(outer[0].segments as usize);
        }
    }

    fn convert_to_floats(&mut self, domain: Domain) {
        let with_third = |&[u, v]: &[u32; 2]| match domain {
            Domain::Triangles => [u, v, ONE - u - v],
            Domain::Quads | Domain::Isolines => [u, v, 0],
        };
        for (axis, floats) in self.coordinates.iter_mut().enumerate() {
            let points = self.points.iter().map(with_third);
            floats.clear();
            floats.extend(points.map(|point| point[axis] as f32 / ONE as f32));
            floats.resize(padded_to_batches(self.points.len()), 0.0);
        }
    }

    fn generate(&mut self, pattern: Pattern) {
        let Pattern {
            mode,
            outer,
            mut inner,
        } = pattern;
        self.pattern = Some(pattern);
        self.points.clear();
        self.primitives.clear();
        let is_divided = outer
            .iter()
            .chain(&inner)
            .any(|division| division.segments > 1);
        if is_divided {
            inner = inner.map(|division| division.with_interior(mode.spacing));
        }
        match mode.domain {
            Domain::Triangles => self.triangle(outer, inner[0]),
            Domain::Quads => self.quad(outer, inner),
            Domain::Isolines => self.isolines(outer[0], outer[1]),
        }
        if mode.point_mode {
            self.use_point_mode(mode.domain, outer);
        } else if mode.domain != Domain::Isolines && !mode.turns_from_u_to_v {
            for corners in &mut self.primitives {
                corners.swap(1, 2);
            }
        }
        self.convert_to_floats(mode.domain);
    }

    /// Gives the number of points, or `None` if the levels discard the patch.
    pub fn subdivide(
        &mut self,
        mode: TessellatorMode,
        outer: [f32; 4],
        inner: [f32; 4],
    ) -> Option<usize> {
        let (outer, inner) = match mode.domain {
            Domain::Triangles => (&outer[..3], &inner[..1]),
            Domain::Quads => (&outer[..4], &inner[..2]),
            Domain::Isolines => (&outer[..2], &inner[..0]),
        };
        // A NaN discards it too (Vulkan, "Tessellator Patch Discard").
        if !outer.iter().all(|&level| level > 0.0) {
            return None;
        }
        let division = |levels: &[f32], index: usize| {
            // The number of isolines ignores the spacing.
            let counts_lines = mode.domain == Domain::Isolines && index == 0;
            match levels.get(index) {
                Some(&level) if counts_lines => Division::new(Spacing::Equal, level),
                Some(&level) => Division::new(mode.spacing, level),
                None => Division::new(Spacing::Equal, 1.0),
            }
        };
        let pattern = Pattern {
            mode,
            outer: std::array::from_fn(|edge| division(outer, edge)),
            inner: std::array::from_fn(|axis| division(inner, axis)),
        };
        let is_reused = self.pattern == Some(pattern) && PATTERN_REUSE.take();
        if !is_reused {
            self.generate(pattern);
        }
        Some(self.points.len())
    }
}
