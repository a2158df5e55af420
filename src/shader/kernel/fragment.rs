//! The kernel of a fragment shader: from the rasterizer's list of batches to the tile's
//! attachments.
//!
//! Each step runs the early tests, skips the rest if no sample is left, and then runs the shader
//! and the late operations. A cold kernel calls a routine on each side of the shader.

use super::Kernel;
use super::fragment_inputs::{Inputs, Usage};
use crate::ir::{Odds, Type, Val};
use crate::routine::abi::{FragmentConstants, MAX_COLOR_TARGETS, MAX_DUAL_SOURCE_TARGETS};
use crate::routine::{Fragments, Grain, OutputKey, Outputs, Packing};
use crate::shader::routines::{receive, send};
use crate::shader::{FixedState, Interface, Trait};
use crate::spirv::{BuiltIn, ExecutionMode, Outcome, Result, Slot, fail};
use std::mem::offset_of;

/// The index in [`Outputs::colors`] of an output. `index` is 1 for a second source of blending.
fn color_index(location: usize, index: u32) -> Option<usize> {
    match index {
        0 => (location < MAX_COLOR_TARGETS).then_some(location),
        _ => (location < MAX_DUAL_SOURCE_TARGETS).then_some(MAX_COLOR_TARGETS + location),
    }
}

/// Sorts what the shader has written, and notes it in the interface.
fn collect_outputs<'b>(
    outcome: &Outcome<'b>,
    coverage: Val<'b>,
    interface: &mut Interface,
) -> Result<Outputs<'b>> {
    let mut outputs = Outputs::zeroed(coverage.builder());
    // An invocation that has been discarded or demoted ends as a helper.
    outputs.coverage = if outcome.discards {
        outcome.helper.select(coverage.literal(0), coverage)
    } else {
        coverage
    };
    for &(slot, value) in &outcome.outputs {
        match slot {
            Slot::Location {
                location,
                component,
                index,
            } => {
                let Some(color) = color_index(location as usize, index) else {
                    fail!("a fragment shader has no output {slot:?}")
                };
                outputs.colors[color][component as usize] = value;
                interface.colors |= 1 << color;
            }
            Slot::BuiltIn(BuiltIn::SampleMask, 0) => {
                outputs.coverage = outputs.coverage & value.bits();
                interface.set(Trait::WritesSampleMask, true);
            }
            // Further words are for samples beyond the 32nd.
            Slot::BuiltIn(BuiltIn::SampleMask, _) => {}
            Slot::BuiltIn(BuiltIn::FragDepth, _) => {
                outputs.depth = value;
                interface.set(Trait::WritesDepth, true);
            }
            Slot::BuiltIn(BuiltIn::FragStencilRefEXT, _) => {
                outputs.stencil = value;
                interface.set(Trait::WritesStencil, true);
            }
            _ => fail!("a fragment shader has no output {slot:?}"),
        }
    }
    Ok(outputs)
}

/// One step of the kernel's loop.
struct Step<'a, 'b> {
    index: Val<'b>,
    fragments: Fragments<'b>,
    /// In hot code.
    fused: Option<FusedOutput<'a>>,
}

#[derive(Clone, Copy)]
struct FusedOutput<'a> {
    key: &'a OutputKey,
    per_sample: bool,
}

/// What is known of a step's samples when the shader starts.
struct Coverage<'b> {
    rasterized: Val<'b>,
    /// After the early tests.
    surviving: Val<'b>,
    samples: Val<'b>,
    per_sample: Val<'b>,
}

impl<'b> Step<'_, 'b> {
    /// Calls the routine whose address is at `offset` in the [`FragmentConstants`].
    fn call(&self, offset: usize) {
        let Fragments {
            b,
            context,
            job,
            constants,
            ..
        } = self.fragments;
        let routine = constants.field(Type::I64, offset);
        b.call(
            Type::Void,
            routine,
            &[context, job, self.index.zero_extend()],
        );
    }

    fn before_shader(&self) -> Coverage<'b> {
        let b = self.fragments.b;
        if let Some(fused) = self.fused {
            let [rasterized, surviving] = fused.key.before(&self.fragments);
            return Coverage {
                rasterized,
                surviving,
                samples: b.u32(fused.key.samples.into()),
                per_sample: b.bool(fused.per_sample),
            };
        }
        self.call(offset_of!(FragmentConstants, before_routine));
        let constant = |offset| self.fragments.constants.field(Type::I32, offset);
        Coverage {
            per_sample: constant(offset_of!(FragmentConstants, per_sample)).ne(0),
            rasterized: receive(b, 0),
            surviving: receive(b, 1),
            samples: constant(offset_of!(FragmentConstants, samples)),
        }
    }

    /// `written_colors` has a bit for each of [`Outputs::colors`] that the shader writes.
    fn after_shader(&self, mut outputs: Outputs<'b>, written_colors: u32) {
        if let Some(fused) = self.fused {
            fused.key.after(&self.fragments, outputs);
            return;
        }
        // Whatever the shader writes, the routine may read the first colour, for its alpha, and the
        // second sources.
        let is_read = |color: usize| {
            color == 0 || color >= MAX_COLOR_TARGETS || written_colors >> color & 1 != 0
        };
        for (slot, value) in outputs.values().enumerate() {
            if Outputs::color_of_slot(slot).is_none_or(is_read) {
                send(slot, *value);
            }
        }
        self.call(offset_of!(FragmentConstants, after_routine));
    }
}

/// In each lane, the union of the coverage of its quad.
fn quad_coverage(coverage: Val) -> Val {
    let of_row = coverage | coverage.quad_swizzle([1, 0, 3, 2]);
    of_row | of_row.quad_swizzle([2, 3, 0, 1])
}

fn build_step<'b>(kernel: &mut Kernel<'_, 'b>, index: Val<'b>) -> Result<()> {
    let b = kernel.b;
    let packing = kernel
        .fusion
        .map_or(Packing::Quads, |fusion| fusion.packing);
    let fused = match kernel.state() {
        Some(&FixedState::Fragment {
            ref output,
            per_sample,
        }) => Some(FusedOutput {
            key: output,
            per_sample,
        }),
        _ => None,
    };
    // Cold code suits any state.
    let grain = fused.map_or(Grain::Coarse, |fused| fused.key.grain);
    let fragments = Fragments::new(b.argument(0), b.argument(1), index, packing, grain);
    let mut step = Step {
        index,
        fragments,
        fused,
    };
    let coverage = step.before_shader();
    let surviving = coverage.surviving;

    // Derivatives need "Helper Invocations" in the rest of each quad.
    let needs_helpers =
        kernel.module.looks_at_neighbours() || kernel.has_mode(ExecutionMode::RequireFullQuadsKHR);
    let invoked = if needs_helpers {
        quad_coverage(surviving)
    } else {
        surviving
    };

    b.when(surviving.ne(0).any(), || {
        step.fragments.precompute_w();
        let sample_mask = if kernel.has_mode(ExecutionMode::PostDepthCoverage) {
            surviving
        } else {
            coverage.rasterized
        };
        let mut inputs = Inputs {
            fragments: &step.fragments,
            rasterized: coverage.rasterized,
            sample_mask,
            samples: coverage.samples,
            per_sample: coverage.per_sample,
            usage: Usage::NONE,
        };
        let outcome = kernel.shade(invoked.ne(0), surviving.eq(0), &mut inputs)?;
        let sees_coverage = inputs.usage.sees_coverage || kernel.module.tells_helpers_apart();
        let interface = &mut kernel.interface;
        interface.set(Trait::PerSample, inputs.usage.wants_per_sample);
        interface.set(Trait::SeesCoverage, sees_coverage);
        interface.set(Trait::SeesFullCoverage, inputs.usage.sees_full_coverage);
        interface.inputs = inputs.usage.slots;
        let outputs = collect_outputs(&outcome, surviving, interface)?;
        step.after_shader(outputs, interface.colors);
        Ok(())
    })
}

pub fn build(kernel: &mut Kernel) -> Result<()> {
    kernel.copy_modes(&[
        (ExecutionMode::EarlyFragmentTests, Trait::EarlyTests),
        (ExecutionMode::PixelInterlockOrderedEXT, Trait::LocksPixels),
        (
            ExecutionMode::PixelInterlockUnorderedEXT,
            Trait::LocksPixels,
        ),
    ]);
    kernel.odds_of_running = Odds::InSomeLane;
    let b = kernel.b;
    let mut result = Ok(());
    b.for_each(Fragments::step_count(b.argument(1)), |step| {
        result = build_step(kernel, step);
    });
    result
}
