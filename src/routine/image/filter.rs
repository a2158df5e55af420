//! Linear filtering within one level ("Texel Linear Filtering"), one axis after another.
//!
//! Invariant: a texel of zero weight never affects the result, even if it is infinite or NaN. The
//! [`LoadPlan`](super::plan::LoadPlan) relies on that, when it loads another texel or none in its
//! place.

use super::Input;
use super::footprint::Footprint;
use super::sample::Sampling;
use crate::format::Numeric;
use crate::ir::Val;
use crate::resource::Reduction;
use crate::routine::fast_path::emit_record_run;
use crate::routine::texel::{Color, Words};
use scoria_base::fast_path::FastPath;
use std::array::from_fn;

static FLAT_FOOTPRINTS: FastPath = FastPath::new("footprints of one colour");
static ZERO_WEIGHT_SKIP: FastPath = FastPath::new("skipping texels of zero weight");

/// Two half floats of -0, which is the one value whose addition changes nothing.
const NEGATIVE_ZERO_HALVES: u32 = 0x8000_8000;

/// In each lane, whether filtering gives just the first texel: all have the same bits, and no
/// weight is a NaN.
fn is_flat<'b>(footprint: &Footprint<'b>, loaded: &[Words<'b>]) -> Val<'b> {
    let first = &loaded[0];
    let mut difference = first[0].literal(0);
    for other in &loaded[1..] {
        for (&word, &other_word) in first.iter().zip(other) {
            difference = difference | (word ^ other_word);
        }
    }
    let weights = footprint.weights.iter();
    weights.fold(difference.eq(0), |flat, &weight| flat & weight.eq(weight))
}

impl<'b> Sampling<'_, 'b> {
    pub(super) fn filter_level(&self, footprint: &Footprint<'b>) -> Color<'b> {
        if footprint.may_leave_face && self.plan.loads_pairs {
            return self.filter_cube(footprint);
        }
        let Some(axis) = self.plan.zero_weight_axis else {
            return self.filter_footprint(footprint);
        };
        let b = self.image.b();
        let whole = || self.filter_footprint(footprint);
        let half = || {
            emit_record_run(b, &ZERO_WEIGHT_SKIP);
            self.filter_footprint(&footprint.collapse(axis))
        };
        b.choose(footprint.weights[axis].ne(0).any(), whole, half)
    }

    pub(super) fn filter_footprint(&self, footprint: &Footprint<'b>) -> Color<'b> {
        if footprint.may_leave_face || !(self.plan.loads_pairs || self.has_half_float_rows()) {
            return self.reduce(self.read_texels(footprint), &footprint.weights);
        }
        let loaded = self.image.load_footprint(self.plan, footprint);
        if !self.plan.tests_flatness {
            return self.filter_loaded(footprint, &loaded);
        }
        let b = self.image.b();
        let first = &loaded[0];
        let done = b.begin_scope();
        // One comparison turns away nearly all of a detailed image.
        b.when(first[0].eq(loaded[loaded.len() - 1][0]).all(), || {
            b.when(is_flat(footprint, &loaded).all(), || {
                emit_record_run(b, &FLAT_FOOTPRINTS);
                b.jump_with(done, &self.decode(first, b.bool(true)));
            });
        });
        let filtered = self.filter_loaded(footprint, &loaded);
        b.jump_with(done, &filtered);
        // Code that cannot be reached gives a scope no parameters.
        let chosen: Color = b.end().try_into().unwrap_or(filtered);
        from_fn(|channel| match filtered[channel].as_const() {
            Some(_) => filtered[channel],
            None => chosen[channel],
        })
    }

    fn filter_loaded(&self, footprint: &Footprint<'b>, loaded: &[Words<'b>]) -> Color<'b> {
        match &footprint.weights[..] {
            [along_row, others @ ..] if self.has_half_float_rows() => {
                self.reduce(self.interpolate_half_float_rows(loaded, *along_row), others)
            }
            weights => self.reduce(self.decode_all(footprint, loaded), weights),
        }
    }

    /// Halves the number of colours with each weight.
    fn reduce(&self, mut colors: Vec<Color<'b>>, weights: &[Val<'b>]) -> Color<'b> {
        for &weight in weights {
            colors = colors
                .chunks(2)
                .map(|pair| self.interpolate(pair[0], pair[1], weight))
                .collect();
        }
        colors[0]
    }

    /// Reduces two colours as the sampler says. `weight` is that of the second.
    pub(super) fn interpolate(
        &self,
        first: Color<'b>,
        second: Color<'b>,
        weight: Val<'b>,
    ) -> Color<'b> {
        let may_be_infinite = matches!(
            self.image.view_key.format.numeric,
            Numeric::Sfloat | Numeric::Ufloat
        );
        from_fn(|channel| {
            let a = first[channel];
            let b = second[channel];
            match self.image.sampler_key.reduction {
                // As for a channel that the format lacks.
                _ if a.is(b) => a,
                Reduction::Min => weight.gt(0).select(a.min(b), a),
                Reduction::Max => weight.gt(0).select(a.max(b), a),
                // `lerp` takes a difference, which infinities would turn into NaN.
                Reduction::Average if may_be_infinite => {
                    let has_effect = weight.gt(0) & a.ne(b);
                    has_effect.select(b.fma(weight, a * (-weight + 1)), a)
                }
                Reduction::Average => a.lerp(b, weight),
            }
        })
    }

    /// Whether the first axis is filtered by [`Self::interpolate_half_float_rows`].
    ///
    /// That rounds its weights differently from [`Self::interpolate`], so it is part of the result
    /// and no optional fast path. This choice must not depend on the plan, the tier or the CPU.
    fn has_half_float_rows(&self) -> bool {
        let image = self.image;
        let format = image.view_key.format;
        format.numeric == Numeric::Sfloat
            && format.channels[0].is_some_and(|red| red.bits == 16)
            && format.bytes.is_power_of_two()
            && !image.uses_border()
            && image.clamps_coordinate(self.inputs, 0)
            && image.sampler_key.reduction == Reduction::Average
            && !self.inputs.has(Input::Reference)
    }

    /// Interpolates each row of a footprint, without the two tests for each channel that
    /// [`Self::interpolate`] needs for floats.
    ///
    /// A texel of zero weight is replaced by -0 while it is still packed. Two equal texels give
    /// their own value, because the weights add up to exactly one and a half float has bits to
    /// spare in an `f32`.
    fn interpolate_half_float_rows(&self, loaded: &[Words<'b>], weight: Val<'b>) -> Vec<Color<'b>> {
        let left_weight = weight.literal(1) - weight;
        let right_weight = weight.literal(1) - left_weight;
        let is_inside = self.image.b().bool(true);
        let mut rows = Vec::new();
        for words in loaded.chunks(2) {
            let unless_weightless = |&word: &Val<'b>| {
                right_weight
                    .eq(0)
                    .select(word.literal(NEGATIVE_ZERO_HALVES), word)
            };
            let right_words: Words = words[1].iter().map(unless_weightless).collect();
            let left = self.decode(&words[0], is_inside);
            let right = self.decode(&right_words, is_inside);
            rows.push(from_fn(|channel| {
                if left[channel].is(right[channel]) {
                    left[channel]
                } else {
                    right[channel].fma(right_weight, left[channel] * left_weight)
                }
            }));
        }
        rows
    }
}
