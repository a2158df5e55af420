//! All that happens to fragments before and after their shader, in the specification's order.
//!
//! Coverage is an `I32` with a bit for each sample.

use super::abi::{Context, FragmentConstants, MAX_COLOR_TARGETS, MAX_DUAL_SOURCE_TARGETS};
use super::blend::BlendInputs;
use super::depth_stencil::Sample;
use super::texel::Color;
use super::{ColorTarget, DepthStencilKey, Fragments};
use crate::ir::{Builder, Space, Type, Val};
use smallvec::SmallVec;
use std::mem::offset_of;

/// When depth and stencil are tested.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum TestTiming {
    Early,
    Late,
    /// Late, but fragments that cannot pass are not shaded.
    LateWithPreview,
}

#[derive(Clone, PartialEq, Eq, Hash, Debug)]
pub struct OutputKey {
    pub samples: u8,
    pub timing: TestTiming,
    pub depth_stencil: DepthStencilKey,
    pub shader_depth: bool,
    pub shader_stencil: bool,
    pub alpha_to_coverage: bool,
    pub alpha_to_one: bool,
    /// Whether the primitives are smooth lines, whose coverage goes into alpha.
    pub smooth_lines: bool,
    /// Whether samples and invocations are counted for queries.
    pub counted: bool,
    /// Whether each sample that passes gets the low word of its primitive's address in the planes
    /// of owners.
    pub marks_owners: bool,
    pub targets: SmallVec<[ColorTarget; 2]>,
}

/// What a fragment shader gives.
#[derive(Clone, Copy)]
pub struct Outputs<'b> {
    /// By location; the second sources of dual-source blending come last.
    pub colors: [Color<'b>; MAX_COLOR_TARGETS + MAX_DUAL_SOURCE_TARGETS],
    pub depth: Val<'b>,
    pub stencil: Val<'b>,
    pub coverage: Val<'b>,
}

impl<'b> Outputs<'b> {
    pub fn zeroed(b: &'b Builder) -> Self {
        let zero = b.u32(0);
        Outputs {
            colors: [[zero; 4]; MAX_COLOR_TARGETS + MAX_DUAL_SOURCE_TARGETS],
            depth: zero,
            stencil: zero,
            coverage: zero,
        }
    }

    /// Every value, in a fixed order.
    pub fn values(&mut self) -> impl Iterator<Item = &mut Val<'b>> {
        [&mut self.coverage, &mut self.depth, &mut self.stencil]
            .into_iter()
            .chain(self.colors.as_flattened_mut())
    }
}

fn count(fragments: &Fragments, counter: usize, condition: Val) {
    let total = fragments
        .context
        .load(Type::I64, Space::Private, counter as u32);
    fragments.context.store(
        counter as u32,
        total + condition.ballot().count_ones().zero_extend(),
    );
}

impl OutputKey {
    fn test<'b>(
        &self,
        fragments: &Fragments<'b>,
        coverage: Val<'b>,
        outputs: Option<&Outputs<'b>>,
        update: bool,
    ) -> Val<'b> {
        let b = fragments.b;
        let counted = self.counted && update;
        if !self.depth_stencil.is_active() && !counted {
            return coverage;
        }
        let test = |index: Val<'b>| {
            let position = if self.samples == 1 {
                [b.f32(0.5); 2]
            } else {
                fragments.sample_position(index)
            };
            let written_depth = outputs
                .filter(|_| self.shader_depth)
                .map(|outputs| outputs.depth.as_float());
            let depth = written_depth.unwrap_or_else(|| fragments.depth(position));
            let reference = outputs
                .filter(|_| self.shader_stencil)
                .map(|outputs| outputs.stencil.bits());
            let bit = b.u32(1) << index;
            let sample = Sample {
                index,
                covered: (coverage & bit).ne(0),
                depth,
                reference,
            };
            let passes = self.depth_stencil.test(fragments, sample, update);
            if counted {
                count(fragments, offset_of!(Context, samples_passed), passes);
            }
            passes.select(bit, 0)
        };
        if self.samples == 1 {
            return test(b.u32(0));
        }
        let passed = b.variable(b.u32(0));
        b.for_each(b.u32(self.samples.into()), |index| {
            passed.set(passed.get() | test(index))
        });
        passed.get()
    }

    /// Returns the coverage that the rasterizer found, and what is left of it for the shader.
    pub fn before<'b>(&self, fragments: &Fragments<'b>) -> [Val<'b>; 2] {
        let rasterized = fragments.coverage(self.samples.into());
        let left = match self.timing {
            TestTiming::Late => rasterized,
            timing => self.test(fragments, rasterized, None, timing == TestTiming::Early),
        };
        if self.counted {
            count(fragments, offset_of!(Context, fragments_shaded), left.ne(0));
        }
        [rasterized, left]
    }

    pub fn after<'b>(&self, fragments: &Fragments<'b>, mut outputs: Outputs<'b>) {
        let b = fragments.b;
        let mut coverage = outputs.coverage;
        let is_integer = |target: &ColorTarget| target.location == 0 && target.format.is_integer();
        if self.smooth_lines && !self.targets.iter().any(is_integer) {
            outputs.colors[0][3] = outputs.colors[0][3].as_float() * fragments.line_coverage();
        }
        if self.alpha_to_coverage {
            let kept = (outputs.colors[0][3].as_float().clamp(0, 1) * u32::from(self.samples))
                .round_even()
                .to_i32();
            coverage = coverage & ((b.u32(1) << kept) - 1);
        }
        if self.timing != TestTiming::Early {
            coverage = self.test(fragments, coverage, Some(&outputs), true);
        }
        if self.alpha_to_one {
            let floats = self
                .targets
                .iter()
                .filter(|target| !target.format.is_integer())
                .map(|target| target.location.into());
            floats
                .chain(MAX_COLOR_TARGETS..outputs.colors.len())
                .for_each(|location| outputs.colors[location][3] = b.f32(1.0));
        }
        let constants = [0, 4, 8, 12].map(|at| {
            fragments.constants.field(
                Type::F32,
                offset_of!(FragmentConstants, blend_constants) + at,
            )
        });
        b.for_each(b.u32(self.samples.into()), |sample| {
            let covered = (coverage & (b.u32(1) << sample)).ne(0);
            if self.marks_owners {
                fragments
                    .in_tile(offset_of!(Context, owners), 1, sample)
                    .store(0, covered, fragments.owner);
            }
            for target in &self.targets {
                let attachment = offset_of!(Context, color) + usize::from(target.attachment) * 8;
                let location = usize::from(target.location);
                let (source, second_source) = (
                    outputs.colors[location],
                    outputs.colors[MAX_COLOR_TARGETS + location % MAX_DUAL_SOURCE_TARGETS],
                );
                let texels = fragments.in_tile(attachment, target.format.words(), sample);
                target.write(
                    &texels,
                    covered,
                    &BlendInputs {
                        source,
                        second_source,
                        constants,
                    },
                );
            }
        });
    }
}
