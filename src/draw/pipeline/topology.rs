//! Primitive assembly: which vertices make up which primitive (Vulkan, "Primitive Topologies").
//!
//! A *run* is a sequence of vertices without a primitive restart. A *position* counts vertices
//! from the start of their run.

use crate::draw::state::GraphicsState;
use ash::vk::PrimitiveTopology as Topology;
use std::ops::Range;

/// The kinds of primitive that are rasterized. Each has the value of its number of corners.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum TopologyClass {
    Point = 1,
    Line,
    Triangle,
}

impl TopologyClass {
    pub fn corners(self) -> usize {
        self as usize
    }

    /// Undoes the rotation that has put a triangle's provoking vertex first.
    pub fn in_api_order<T: Copy>(self, [a, b, c]: [T; 3], provoking_last: bool) -> [T; 3] {
        if provoking_last && self == TopologyClass::Triangle {
            [b, c, a]
        } else {
            [a, b, c]
        }
    }
}

/// How many vertices the primitives of a run take.
struct VertexCounts {
    first: u32,
    /// What each further primitive adds.
    step: u32,
}

/// How the positions of a run make primitives.
#[derive(Clone, Copy)]
pub struct Assembly {
    pub topology: Topology,
    pub patch_size: u32,
    pub restart: bool,
    pub provoking_last: bool,
}

impl Assembly {
    pub fn new(state: &GraphicsState) -> Self {
        Assembly {
            topology: state.topology,
            patch_size: state.patch_size,
            restart: state.primitive_restart,
            provoking_last: state.provokes_last(),
        }
    }

    #[inline]
    fn counts(&self) -> VertexCounts {
        let (first, step) = match self.topology {
            Topology::POINT_LIST => (1, 1),
            Topology::LINE_LIST => (2, 2),
            Topology::LINE_STRIP => (2, 1),
            Topology::LINE_LIST_WITH_ADJACENCY => (4, 4),
            Topology::LINE_STRIP_WITH_ADJACENCY => (4, 1),
            Topology::TRIANGLE_STRIP | Topology::TRIANGLE_FAN => (3, 1),
            Topology::TRIANGLE_LIST_WITH_ADJACENCY => (6, 6),
            Topology::TRIANGLE_STRIP_WITH_ADJACENCY => (6, 2),
            Topology::PATCH_LIST => (self.patch_size, self.patch_size),
            _ => (3, 3),
        };
        VertexCounts { first, step }
    }

    pub fn is_line_strip(&self) -> bool {
        matches!(
            self.topology,
            Topology::LINE_STRIP | Topology::LINE_STRIP_WITH_ADJACENCY
        )
    }

    pub fn class(&self) -> TopologyClass {
        match self.topology {
            Topology::POINT_LIST => TopologyClass::Point,
            Topology::LINE_LIST | Topology::LINE_LIST_WITH_ADJACENCY => TopologyClass::Line,
            _ if self.is_line_strip() => TopologyClass::Line,
            _ => TopologyClass::Triangle,
        }
    }

    /// The whole primitives in a run of so many vertices.
    pub fn primitive_count(&self, vertices: u32) -> u32 {
        let VertexCounts { first, step } = self.counts();
        vertices
            .checked_sub(first)
            .map_or(0, |more| more / step + 1)
    }

    /// The vertices that these primitives add to those before them.
    pub fn new_vertices(&self, primitives: Range<u32>) -> u32 {
        let VertexCounts { first, step } = self.counts();
        let to_begin_run = if primitives.start == 0 {
            first - step
        } else {
            0
        };
        primitives.len() as u32 * step + to_begin_run
    }

    /// The positions that some of a run's primitives use, but for the centre of a fan.
    pub fn positions(&self, mut primitives: Range<u32>, run_primitives: u32) -> Range<u32> {
        if self.topology == Topology::TRIANGLE_STRIP_WITH_ADJACENCY {
            // Adjacent vertices belong to the primitives on either side.
            primitives = primitives.start.saturating_sub(1)..run_primitives.min(primitives.end + 1);
        }
        let VertexCounts { first, step } = self.counts();
        primitives.start * step..(primitives.end - 1) * step + first
    }

    /// The positions of a primitive's corners, without its adjacent vertices.
    /// A triangle starts with its provoking vertex and keeps its winding. A line keeps its
    /// direction.
    #[inline]
    pub fn corners(&self, primitive: u32) -> [u32; 3] {
        let start = primitive * self.counts().step;
        // Every other triangle of a strip is flipped, so that all have one winding.
        let is_odd = primitive & 1 == 1;
        // `last` is the corner that comes first if the last vertex provokes.
        let (offsets, last) = match self.topology {
            Topology::POINT_LIST => ([0, 0, 0], 0),
            Topology::LINE_LIST | Topology::LINE_STRIP => ([0, 1, 1], 0),
            Topology::LINE_LIST_WITH_ADJACENCY | Topology::LINE_STRIP_WITH_ADJACENCY => {
                ([1, 2, 2], 0)
            }
            Topology::TRIANGLE_FAN if self.provoking_last => return [start + 2, 0, start + 1],
            Topology::TRIANGLE_FAN => return [start + 1, start + 2, 0],
            Topology::TRIANGLE_STRIP if is_odd => ([0, 2, 1], 1),
            Topology::TRIANGLE_STRIP_WITH_ADJACENCY if is_odd => ([0, 4, 2], 1),
            Topology::TRIANGLE_LIST_WITH_ADJACENCY | Topology::TRIANGLE_STRIP_WITH_ADJACENCY => {
                ([0, 2, 4], 2)
            }
            _ => ([0, 1, 2], 2),
        };
        let [a, b, c] = [start + offsets[0], start + offsets[1], start + offsets[2]];
        let provoking = if self.provoking_last { last } else { 0 };
        match provoking {
            0 => [a, b, c],
            1 => [b, c, a],
            _ => [c, a, b],
        }
    }

    /// The positions of all of a primitive's vertices, adjacent ones too, in the order of a
    /// geometry shader's inputs. The last is repeated to make six.
    pub fn geometry_inputs(&self, primitive: u32, run_primitives: u32) -> [u32; 6] {
        let start = primitive * self.counts().step;
        match self.topology {
            Topology::LINE_LIST_WITH_ADJACENCY | Topology::LINE_STRIP_WITH_ADJACENCY => {
                [0, 1, 2, 3, 3, 3].map(|offset| start + offset)
            }
            Topology::TRIANGLE_LIST_WITH_ADJACENCY => {
                [0, 1, 2, 3, 4, 5].map(|offset| start + offset)
            }
            Topology::TRIANGLE_STRIP_WITH_ADJACENCY => {
                // The ends of the strip have no neighbouring triangle to take a vertex from.
                let is_last = primitive + 1 == run_primitives;
                let behind = if primitive == 0 { 1 } else { start - 2 };
                let ahead = if is_last { start + 5 } else { start + 6 };
                if primitive & 1 == 0 {
                    [start, behind, start + 2, ahead, start + 4, start + 3]
                } else if self.provoking_last {
                    [start + 2, behind, start, start + 3, start + 4, ahead]
                } else {
                    [start, start + 3, start + 4, ahead, start + 2, behind]
                }
            }
            _ => {
                let corners = self.corners(primitive);
                let [a, b, c] = self.class().in_api_order(corners, self.provoking_last);
                [a, b, c, c, c, c]
            }
        }
    }
}
