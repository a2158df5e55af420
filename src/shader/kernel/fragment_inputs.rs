//! The inputs of a fragment shader: built-ins, and varyings at the position that their
//! "Interpolation Decorations" ask for.

use super::records::{self, RecordWord};
use crate::ir::{Access, Space, Type, Val};
use crate::routine::abi::{FragmentConstants, FragmentJob, Primitive, VertexLayout};
use crate::routine::{Fragments, Position};
use crate::spirv::{self, BuiltIn, Evaluation, Input, Rate, Record, Result, Slot};
use std::array::from_fn;
use std::mem::offset_of;

pub struct Inputs<'a, 'b> {
    pub fragments: &'a Fragments<'b>,
    /// The coverage before any test.
    pub rasterized: Val<'b>,
    /// The coverage that the shader is told of.
    pub sample_mask: Val<'b>,
    pub samples: Val<'b>,
    /// Whether the draw shades each sample by itself.
    pub per_sample: Val<'b>,
    pub usage: Usage,
}

/// What the shader has read so far.
pub struct Usage {
    /// Whether it has an input that turns "Sample Shading" on.
    pub wants_per_sample: bool,
    pub sees_coverage: bool,
    pub sees_full_coverage: bool,
    pub slots: VertexLayout,
}

impl Usage {
    pub const NONE: Usage = Usage {
        wants_per_sample: false,
        sees_coverage: false,
        sees_full_coverage: false,
        slots: VertexLayout(0),
    };
}

impl<'b> Inputs<'_, 'b> {
    fn locate(&mut self, variable: Slot) -> Result<RecordWord> {
        let found = records::locate(variable)?;
        self.usage.slots.0 |= 1 << found.slot;
        Ok(found)
    }

    /// `sample` may differ by lane.
    fn position_of(&self, sample: Val<'b>) -> Position<'b> {
        let b = self.fragments.b;
        if self.samples.as_const() == Some(1) {
            return [b.f32(0.5); 2];
        }
        let table = offset_of!(FragmentConstants, sample_positions) as u32;
        let entry = Fragments::sample_position_offset(sample);
        [0, 1].map(|axis| {
            let access = Access::new(Space::Constant, Type::F32, table + axis * 4);
            self.fragments
                .constants
                .gather(Type::F32, access, entry, b.bool(true))
        })
    }

    /// Of the sample that has this bit of the coverage mask.
    fn position_of_bit(&self, bit: Val<'b>) -> Position<'b> {
        let within_pixel = self.position_of(bit & (self.samples - 1));
        self.fragments
            .in_pixel(within_pixel, bit >> self.samples.trailing_zeros())
    }

    fn position(&mut self, evaluation: Evaluation<'b>) -> Position<'b> {
        let own = self.position_of(self.fragments.sample());
        let centre = self.fragments.centre();
        match evaluation {
            Evaluation::AtOffset(offset) => from_fn(|axis| offset[axis].to_f32() + centre[axis]),
            Evaluation::AtSample(sample) => self.position_of_bit(sample),
            Evaluation::PerSample => {
                self.usage.wants_per_sample = true;
                own
            }
            Evaluation::Centroid => {
                self.usage.sees_coverage = true;
                // A centroid must lie in the primitive. The first covered sample always does.
                let all = (self.samples * self.fragments.pixel_count()).low_mask();
                let is_partial = self.rasterized.ne(all) & self.rasterized.ne(0);
                let first = self.position_of_bit(self.rasterized.trailing_zeros());
                from_fn(|axis| is_partial.select(first[axis], centre[axis]))
            }
            Evaluation::Center | Evaluation::Flat => {
                from_fn(|axis| self.per_sample.select(own[axis], centre[axis]))
            }
        }
    }

    fn built_in(&mut self, built_in: BuiltIn, element: usize) -> Option<Val<'b>> {
        let fragments = self.fragments;
        let at = self.position(Evaluation::Center);
        Some(match (built_in, element) {
            (BuiltIn::FragCoord, ..2) => fragments.pixel[element] + at[element],
            (BuiltIn::FragCoord, 2) => fragments.depth(at),
            (BuiltIn::FragCoord, 3) => fragments.evaluate(offset_of!(Primitive, inverse_w), at),
            (BuiltIn::PointCoord, ..2) => fragments.weights(at, true)[element],
            (BuiltIn::FrontFacing, _) => fragments.is_front_facing(),
            (BuiltIn::FullyCoveredEXT, _) => {
                self.usage.sees_full_coverage = true;
                fragments.is_fully_covered()
            }
            (BuiltIn::ShadingRateKHR, _) => fragments.shading_rate,
            (BuiltIn::SampleMask, _) => {
                self.usage.sees_coverage = true;
                self.sample_mask
            }
            (BuiltIn::SamplePosition, ..2) => self.position(Evaluation::PerSample)[element],
            (BuiltIn::SampleId, _) => {
                self.usage.wants_per_sample = true;
                fragments.sample()
            }
            (BuiltIn::PrimitiveId, _) => fragments.primitive(Type::I32, offset_of!(Primitive, id)),
            (BuiltIn::Layer, _) => fragments.primitive(Type::I32, offset_of!(Primitive, layer)),
            (BuiltIn::ViewportIndex, _) => fragments.viewport_index(),
            (BuiltIn::ViewIndex, _) => fragments
                .job
                .field(Type::I32, offset_of!(FragmentJob, view)),
            _ => return None,
        })
    }
}

impl<'b> spirv::StageInterface<'b> for Inputs<'_, 'b> {
    fn input(&mut self, input: Input<'b>) -> Result<Val<'b>> {
        if let Slot::BuiltIn(
            kind @ (BuiltIn::BaryCoordKHR | BuiltIn::BaryCoordNoPerspKHR),
            vertex @ ..3,
        ) = input.slot
        {
            let at = self.position(input.evaluation);
            let perspective = kind == BuiltIn::BaryCoordKHR;
            return Ok(self.fragments.barycentric(vertex, at, perspective));
        }
        if let Slot::BuiltIn(built_in, element) = input.slot
            && let Some(value) = self.built_in(built_in, element as usize)
        {
            return Ok(value);
        }
        let RecordWord { slot, word } = self.locate(input.slot)?;
        Ok(match input.evaluation {
            _ if input.rate == Rate::Primitive => self.fragments.per_primitive_word(slot, word),
            Evaluation::Flat => self.fragments.vertex_word(0, slot, word),
            evaluation => {
                let at = self.position(evaluation);
                let weights = self.fragments.weights(at, input.perspective);
                self.fragments.interpolate(slot, word, weights)
            }
        })
    }

    fn load(&mut self, record: Record<'b>, slot: Slot) -> Result<Val<'b>> {
        let RecordWord { slot, word } = self.locate(slot)?;
        Ok(self.fragments.per_vertex_word(record.index, slot, word))
    }
}
