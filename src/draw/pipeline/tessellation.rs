//! The two tessellation shaders, and the mode of the tessellator between them.

use super::topology::TopologyClass;
use crate::draw::state::GraphicsState;
use crate::routine::abi::{ControlJob, EvaluationJob, SlotOffsets, VertexLayout};
use crate::shader::{Program, Trait};
use ash::vk::TessellationDomainOrigin;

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
pub struct TessellatorMode {
    pub domain: Domain,
    pub spacing: Spacing,
    /// The winding: whether triangles turn from the u axis toward the v axis.
    pub turns_from_u_to_v: bool,
    pub point_mode: bool,
}

pub struct Tessellation {
    pub control: Program<ControlJob>,
    pub evaluation: Program<EvaluationJob>,
    pub mode: TessellatorMode,
    /// The control points of a patch that the control shader writes.
    pub output_vertices: u32,
    /// Of the records that the control shader reads.
    pub input_offsets: SlotOffsets,
    /// Of those that it writes for each control point, and for each patch.
    pub vertex_offsets: SlotOffsets,
    pub patch_offsets: SlotOffsets,
}

impl Tessellation {
    pub fn new(
        input: VertexLayout,
        control: Program<ControlJob>,
        evaluation: Program<EvaluationJob>,
        state: &GraphicsState,
    ) -> Result<Self, &'static str> {
        // Either shader may declare each execution mode (Vulkan, "Tessellator").
        let shaders = [control.interface(), evaluation.interface()];
        let declares = |mode| shaders.iter().any(|shader| shader.has(mode));
        let domain = if declares(Trait::Quads) {
            Domain::Quads
        } else if declares(Trait::Isolines) {
            Domain::Isolines
        } else {
            Domain::Triangles
        };
        let spacing = if declares(Trait::FractionalEven) {
            Spacing::FractionalEven
        } else if declares(Trait::FractionalOdd) {
            Spacing::FractionalOdd
        } else {
            Spacing::Equal
        };
        let is_upper_left = state.domain_origin == TessellationDomainOrigin::UPPER_LEFT;
        let mode = TessellatorMode {
            domain,
            spacing,
            turns_from_u_to_v: declares(Trait::Clockwise) == is_upper_left,
            point_mode: declares(Trait::PointMode),
        };
        let output_vertices = shaders
            .iter()
            .map(|shader| shader.output_vertices)
            .find(|&count| count > 0)
            .ok_or("neither tessellation shader gives the size of a patch")?;
        Ok(Tessellation {
            mode,
            output_vertices,
            input_offsets: input.offsets(),
            vertex_offsets: control.interface().vertex_layout.offsets(),
            patch_offsets: control.interface().primitive_layout.offsets(),
            control,
            evaluation,
        })
    }

    pub fn class(&self) -> TopologyClass {
        if self.mode.point_mode {
            TopologyClass::Point
        } else if self.mode.domain == Domain::Isolines {
            TopologyClass::Line
        } else {
            TopologyClass::Triangle
        }
    }

    /// The lanes of the control shader that a patch takes, active or not.
    pub fn patch_lanes(&self) -> usize {
        self.output_vertices.next_power_of_two() as usize
    }
}
