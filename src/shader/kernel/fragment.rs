//! The kernel of a fragment shader: from a list of batches to the tile's attachments.

use super::Kernel;
use super::records::place_in_record;
use crate::ir::{Access, Odds, Space, Type, Val};
use crate::routine::abi::{
    FragmentConstants, FragmentJob, MAX_COLOR_TARGETS, MAX_DUAL_SOURCE_TARGETS, Primitive,
    VertexLayout,
};
use crate::routine::{Fragments, Outputs, Packing, Position};
use crate::shader::routines::{receive, send};
use crate::shader::{FixedState, Interface, Trait};
use crate::spirv::{
    self, BuiltIn, Evaluation, ExecutionMode, Input, Outcome, Rate, Record, Result, Slot, fail,
};
use std::mem::offset_of;

struct Inputs<'a, 'b> {
    fragments: &'a Fragments<'b>,
    rasterized: Val<'b>,
    /// The coverage that the shader is told of.
    sample_mask: Val<'b>,
    samples: Val<'b>,
    /// Whether the draw shades each sample by itself.
    per_sample: Val<'b>,
    /// Whether the shader has an input that asks for that.
    wants_per_sample: bool,
    sees_coverage: bool,
    read: VertexLayout,
}

impl<'b> Inputs<'_, 'b> {
    fn locate(&mut self, place: Slot) -> Result<(usize, usize)> {
        place_in_record(place).inspect(|(slot, _)| self.read.0 |= 1 << slot)
    }

    fn position_of(&self, sample: Val<'b>) -> Position<'b> {
        let (b, table) = (
            self.fragments.b,
            offset_of!(FragmentConstants, sample_positions) as u32,
        );
        if self.samples.as_const() == Some(1) {
            return [b.f32(0.5); 2];
        }
        let read = |axis| Access::new(Space::Constant, Type::F32, table + axis);
        [0, 4].map(|axis| {
            self.fragments
                .constants
                .gather(Type::F32, read(axis), (sample & 15) * 8, b.bool(true))
        })
    }

    fn position(&mut self, evaluation: Evaluation<'b>) -> Position<'b> {
        let own = self.position_of(self.fragments.sample());
        match evaluation {
            Evaluation::AtOffset(offset) => offset.map(|offset| offset.to_f32() + 0.5),
            Evaluation::AtSample(sample) => self.position_of(sample),
            Evaluation::PerSample => {
                self.wants_per_sample = true;
                own
            }
            Evaluation::Centroid => {
                self.sees_coverage = true;
                let partial = self.rasterized.ne(self.samples.low_mask()) & self.rasterized.ne(0);
                self.position_of(self.rasterized.trailing_zeros())
                    .map(|first| partial.select(first, 0.5))
            }
            Evaluation::Center | Evaluation::Flat => {
                own.map(|own| self.per_sample.select(own, 0.5))
            }
        }
    }

    fn built_in(&mut self, built_in: BuiltIn, element: usize) -> Option<Val<'b>> {
        let (fragments, at) = (self.fragments, self.position(Evaluation::Center));
        Some(match (built_in, element) {
            (BuiltIn::FragCoord, ..2) => fragments.pixel[element] + at[element],
            (BuiltIn::FragCoord, 2) => fragments.depth(at),
            (BuiltIn::FragCoord, 3) => fragments.evaluate(offset_of!(Primitive, inverse_w), at),
            (BuiltIn::PointCoord, ..2) => fragments.weights(at, true)[element],
            (BuiltIn::FrontFacing, _) => fragments.is_front_facing(),
            (BuiltIn::SampleMask, _) => {
                self.sees_coverage = true;
                self.sample_mask
            }
            (BuiltIn::SamplePosition, ..2) => self.position(Evaluation::PerSample)[element],
            (BuiltIn::SampleId, _) => {
                self.wants_per_sample = true;
                fragments.sample()
            }
            (BuiltIn::PrimitiveId, _) => fragments.primitive(Type::I32, offset_of!(Primitive, id)),
            (BuiltIn::Layer, _) => fragments.primitive(Type::I32, offset_of!(Primitive, layer)),
            (BuiltIn::ViewportIndex, _) => fragments
                .primitive(Type::I32, offset_of!(Primitive, front_facing))
                .shr_signed(16),
            (BuiltIn::ViewIndex, _) => fragments
                .job
                .field(Type::I32, offset_of!(FragmentJob, view)),
            _ => return None,
        })
    }
}

impl<'b> spirv::Stage<'b> for Inputs<'_, 'b> {
    fn input(&mut self, input: Input<'b>) -> Result<Val<'b>> {
        if let Slot::BuiltIn(
            kind @ (BuiltIn::BaryCoordKHR | BuiltIn::BaryCoordNoPerspKHR),
            vertex @ ..3,
        ) = input.slot
        {
            return Ok(self.fragments.given_weight(
                vertex,
                self.position(input.evaluation),
                kind == BuiltIn::BaryCoordKHR,
            ));
        }
        if let Slot::BuiltIn(built_in, element) = input.slot
            && let Some(value) = self.built_in(built_in, element as usize)
        {
            return Ok(value);
        }
        let (slot, word) = self.locate(input.slot)?;
        Ok(match input.evaluation {
            _ if input.rate == Rate::Primitive => self.fragments.own_word(slot, word),
            Evaluation::Flat => self.fragments.vertex(0, slot, word),
            evaluation => self.fragments.interpolate(
                slot,
                word,
                self.fragments
                    .weights(self.position(evaluation), input.perspective),
            ),
        })
    }

    fn load(&mut self, record: Record<'b>, slot: Slot) -> Result<Val<'b>> {
        let (slot, word) = self.locate(slot)?;
        Ok(self.fragments.given_vertex(record.index, slot, word))
    }
}

fn collect<'b>(
    outcome: &Outcome<'b>,
    coverage: Val<'b>,
    interface: &mut Interface,
) -> Result<Outputs<'b>> {
    let mut outputs = Outputs::zeroed(coverage.builder());
    outputs.coverage = if outcome.discards {
        outcome.helper.select(coverage.literal(0), coverage)
    } else {
        coverage
    };
    for &(slot, value) in &outcome.outputs {
        let (place, written) = match slot {
            Slot::Location {
                location,
                component,
                index,
            } if (location as usize)
                < if index == 0 {
                    MAX_COLOR_TARGETS
                } else {
                    MAX_DUAL_SOURCE_TARGETS
                } =>
            {
                let color = location as usize + if index == 0 { 0 } else { MAX_COLOR_TARGETS };
                interface.colors |= 1 << color;
                outputs.colors[color][component as usize] = value;
                continue;
            }
            Slot::BuiltIn(BuiltIn::SampleMask, 1..) => continue,
            Slot::BuiltIn(BuiltIn::SampleMask, _) => {
                outputs.coverage = outputs.coverage & value.bits();
                interface.set(Trait::WritesSampleMask, true);
                continue;
            }
            Slot::BuiltIn(BuiltIn::FragDepth, _) => (&mut outputs.depth, Trait::WritesDepth),
            Slot::BuiltIn(BuiltIn::FragStencilRefEXT, _) => {
                (&mut outputs.stencil, Trait::WritesStencil)
            }
            _ => fail!("a fragment shader has no output {slot:?}"),
        };
        *place = value;
        interface.set(written, true);
    }
    Ok(outputs)
}

fn build_step<'b>(kernel: &mut Kernel<'_, 'b>, step: Val<'b>) -> Result<()> {
    let (b, context, job) = (kernel.b, kernel.b.argument(0), kernel.b.argument(1));
    let mut fragments = Fragments::new(
        context,
        job,
        step,
        kernel
            .fusion
            .map_or(Packing::Quads, |fusion| fusion.packing),
    );
    let constants = fragments.constants;
    let constant = |ty, offset| constants.field(ty, offset);
    let call = |routine| {
        b.call(
            Type::Void,
            constant(Type::I64, routine),
            &[context, job, step.zero_extend()],
        )
    };
    let (fused, [rasterized, coverage], samples, per_sample) = match kernel.state() {
        Some(FixedState::Fragment { output, per_sample }) => (
            Some(output),
            output.before(&fragments),
            b.u32(output.samples.into()),
            b.bool(*per_sample),
        ),
        _ => {
            call(offset_of!(FragmentConstants, before_routine));
            let per_sample = constant(Type::I32, offset_of!(FragmentConstants, per_sample)).ne(0);
            (
                None,
                [receive(b, 0), receive(b, 1)],
                constant(Type::I32, offset_of!(FragmentConstants, samples)),
                per_sample,
            )
        }
    };
    let mut wanted = coverage;
    if kernel.module.looks_at_neighbours() || kernel.has_mode(ExecutionMode::RequireFullQuadsKHR) {
        wanted = [[1, 0, 3, 2], [2, 3, 0, 1]]
            .into_iter()
            .fold(wanted, |all, pattern| all | all.quad_swizzle(pattern));
    }
    b.when(coverage.ne(0).any(), || {
        fragments.find_w_at_centres();
        let sample_mask = if kernel.has_mode(ExecutionMode::PostDepthCoverage) {
            coverage
        } else {
            rasterized
        };
        let mut inputs = Inputs {
            fragments: &fragments,
            rasterized,
            sample_mask,
            samples,
            per_sample,
            wants_per_sample: false,
            sees_coverage: false,
            read: VertexLayout(0),
        };
        let outcome = kernel.shade(wanted.ne(0), coverage.eq(0), &mut inputs)?;
        kernel
            .interface
            .set(Trait::PerSample, inputs.wants_per_sample);
        kernel.interface.set(
            Trait::SeesCoverage,
            inputs.sees_coverage || kernel.module.tells_helpers_apart(),
        );
        kernel.interface.inputs = inputs.read;
        let mut outputs = collect(&outcome, coverage, &mut kernel.interface)?;
        if let Some(output) = fused {
            output.after(&fragments, outputs);
            return Ok(());
        }
        // The routine reads no colours but the first, the second sources, and those that the shader
        // writes.
        let sent = |slot: usize| {
            slot < 7
                || (kernel.interface.colors | u32::MAX << MAX_COLOR_TARGETS) >> ((slot - 3) / 4) & 1
                    != 0
        };
        outputs
            .values()
            .enumerate()
            .filter(|&(slot, _)| sent(slot))
            .for_each(|(slot, value)| send(slot, *value));
        call(offset_of!(FragmentConstants, after_routine));
        Ok(())
    })
}

pub fn build(kernel: &mut Kernel) -> Result<()> {
    kernel.interface.set(
        Trait::EarlyTests,
        kernel.has_mode(ExecutionMode::EarlyFragmentTests),
    );
    let locks = [
        ExecutionMode::PixelInterlockOrderedEXT,
        ExecutionMode::PixelInterlockUnorderedEXT,
    ];
    kernel.interface.set(
        Trait::LocksPixels,
        locks.into_iter().any(|mode| kernel.has_mode(mode)),
    );
    kernel.odds_of_running = Odds::InSomeLane;
    let (b, mut result) = (kernel.b, Ok(()));
    b.for_each(Fragments::steps(b.argument(1)), |step| {
        result = build_step(kernel, step)
    });
    result
}
