//! The per-fragment operations before and after the shader, in the order of the specification's
//! chapters "Fragment Operations" and "The Framebuffer".
//!
//! Coverage is an `I32` with a bit for each sample of a fragment.

use super::abi::{Context, FragmentConstants, MAX_COLOR_TARGETS, MAX_DUAL_SOURCE_TARGETS};
use super::blend::BlendInputs;
use super::depth_stencil::Sample;
use super::texel::Color;
use super::{ColorTarget, DepthStencilKey, Fragments, Grain};
use crate::ir::{Builder, Space, Type, Val};
use smallvec::SmallVec;
use std::mem::offset_of;

/// When depth and stencil are tested.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum TestTiming {
    /// Before the shader, with their writes.
    Early,
    /// After the shader.
    Late,
    /// After the shader, and also before it without writes, so that fragments which cannot pass are
    /// not shaded.
    LateWithEarlyReject,
}

/// The state that the per-fragment operations are specialised on.
#[derive(Clone, PartialEq, Eq, Hash, Debug)]
pub struct OutputKey {
    pub samples: u8,
    pub grain: Grain,
    pub timing: TestTiming,
    pub depth_stencil: DepthStencilKey,
    /// Whether the shader writes the depth, and the stencil reference.
    pub shader_depth: bool,
    pub shader_stencil: bool,
    pub alpha_to_coverage: bool,
    pub alpha_to_one: bool,
    /// Whether the primitives are smooth lines, whose coverage goes into alpha.
    pub smooth_lines: bool,
    /// Whether samples and invocations are counted for queries.
    pub counted: bool,
    /// Whether this is a depth pre-pass, in which each sample that passes writes its
    /// [`Fragments::visibility_id`] to the visibility buffer.
    pub writes_visibility: bool,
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

    /// Every value, in the order of the exchange slots that carry them to a routine.
    pub fn values(&mut self) -> impl Iterator<Item = &mut Val<'b>> {
        [&mut self.coverage, &mut self.depth, &mut self.stencil]
            .into_iter()
            .chain(self.colors.as_flattened_mut())
    }

    /// The index in `colors` of the colour that an exchange slot is part of.
    pub fn color_of_slot(slot: usize) -> Option<usize> {
        Some(slot.checked_sub(3)? / 4)
    }
}

/// Adds the lanes in which `condition` holds to the context's counter at `offset`.
fn count_lanes(fragments: &Fragments, offset: usize, condition: Val) {
    let total = fragments
        .context
        .load(Type::I64, Space::Private, offset as u32);
    let lanes = condition.ballot().count_ones().zero_extend();
    fragments.context.store(offset as u32, total + lanes);
}

impl OutputKey {
    /// Runs the depth and stencil tests, and gives the coverage that is left.
    /// Attachments and counters change only if `update` is set.
    fn test_samples<'b>(
        &self,
        fragments: &Fragments<'b>,
        coverage: Val<'b>,
        outputs: Option<&Outputs<'b>>,
        update: bool,
    ) -> Val<'b> {
        let b = fragments.b;
        let is_counted = self.counted && update;
        if !self.depth_stencil.is_active() && !is_counted {
            return coverage;
        }
        let test = |index: Val<'b>| {
            let position = if self.samples == 1 {
                [b.f32(0.5); 2]
            } else {
                fragments.sample_position(index)
            };
            let depth = match outputs {
                Some(outputs) if self.shader_depth => outputs.depth.as_float(),
                _ => fragments.depth(position),
            };
            let stencil_reference = match outputs {
                Some(outputs) if self.shader_stencil => Some(outputs.stencil.bits()),
                _ => None,
            };
            let bit = b.u32(1) << index;
            let sample = Sample {
                index,
                covered: (coverage & bit).ne(0),
                depth,
                stencil_reference,
            };
            let passes = self.depth_stencil.test(fragments, sample, update);
            if is_counted {
                count_lanes(fragments, offset_of!(Context, samples_passed), passes);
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

    /// What happens before the shader.
    /// Returns the coverage that the rasterizer found, and what is left of it for the shader.
    pub fn before<'b>(&self, fragments: &Fragments<'b>) -> [Val<'b>; 2] {
        let rasterized = fragments.coverage(self.samples.into());
        let surviving = match self.timing {
            TestTiming::Late => rasterized,
            timing => {
                fragments.for_each_pixel(self.samples.into(), rasterized, |pixels, coverage| {
                    self.test_samples(pixels, coverage, None, timing == TestTiming::Early)
                })
            }
        };
        if self.counted {
            count_lanes(
                fragments,
                offset_of!(Context, fragments_shaded),
                surviving.ne(0),
            );
        }
        [rasterized, surviving]
    }

    /// What happens after the shader.
    pub fn after<'b>(&self, fragments: &Fragments<'b>, outputs: Outputs<'b>) {
        fragments.for_each_pixel(self.samples.into(), outputs.coverage, |pixels, coverage| {
            let mut of_pixels = outputs;
            of_pixels.coverage = coverage;
            self.finish_pixels(pixels, of_pixels);
            coverage
        });
    }

    /// [`OutputKey::after`], for one pixel of each fragment.
    fn finish_pixels<'b>(&self, fragments: &Fragments<'b>, mut outputs: Outputs<'b>) {
        let b = fragments.b;
        let mut coverage = outputs.coverage;
        let is_first_integer =
            |target: &ColorTarget| target.location == 0 && target.format.is_integer();
        let alpha = &mut outputs.colors[0][3];
        if self.smooth_lines && !self.targets.iter().any(is_first_integer) {
            *alpha = alpha.as_float() * fragments.line_coverage();
        }
        // "Multisample Coverage": alpha goes into the coverage before it is replaced by one.
        if self.alpha_to_coverage {
            let share = alpha.as_float().clamp(0, 1);
            let kept_samples = (share * u32::from(self.samples)).round_even().to_i32();
            coverage = coverage & ((b.u32(1) << kept_samples) - 1);
        }
        if self.timing != TestTiming::Early {
            coverage = self.test_samples(fragments, coverage, Some(&outputs), true);
        }
        if self.alpha_to_one {
            for target in self
                .targets
                .iter()
                .filter(|target| !target.format.is_integer())
            {
                outputs.colors[usize::from(target.location)][3] = b.f32(1.0);
            }
            for second_source in &mut outputs.colors[MAX_COLOR_TARGETS..] {
                second_source[3] = b.f32(1.0);
            }
        }
        self.write_samples(fragments, coverage, &outputs);
    }

    fn write_samples<'b>(
        &self,
        fragments: &Fragments<'b>,
        coverage: Val<'b>,
        outputs: &Outputs<'b>,
    ) {
        let b = fragments.b;
        let constants = [0, 1, 2, 3].map(|channel| {
            let offset = offset_of!(FragmentConstants, blend_constants) + channel * 4;
            fragments.constants.field(Type::F32, offset)
        });
        b.for_each(b.u32(self.samples.into()), |sample| {
            let covered = (coverage & (b.u32(1) << sample)).ne(0);
            if self.writes_visibility {
                let visibility = fragments.in_tile(offset_of!(Context, visibility), 1, sample);
                visibility.store(0, covered, fragments.visibility_id);
            }
            for target in &self.targets {
                let location = usize::from(target.location);
                let inputs = BlendInputs {
                    source: outputs.colors[location],
                    second_source: outputs.colors
                        [MAX_COLOR_TARGETS + location % MAX_DUAL_SOURCE_TARGETS],
                    constants,
                };
                let attachment =
                    offset_of!(Context, color) + usize::from(target.attachment) * size_of::<u64>();
                let texels = fragments.in_tile(attachment, target.format.words(), sample);
                target.write(&texels, covered, &inputs);
            }
        });
    }
}
