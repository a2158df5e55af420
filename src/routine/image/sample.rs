//! Sampling above the level of a footprint: anisotropic filtering, mipmap filtering and gathers.
//!
//! An anisotropic sample is the mean of trilinear taps, spaced evenly along the major axis of the
//! pixel's footprint. A trilinear tap blends two levels, each filtered by [`super::filter`].

use super::footprint::Footprint;
use super::lod::{Anisotropy, Location};
use super::plan::LoadPlan;
use super::{ImageEmitter, Input, Inputs};
use crate::format::Numeric;
use crate::ir::Val;
use crate::resource::{AddressMode, Filter, Reduction};
use crate::routine::fast_path::emit_record_run;
use crate::routine::texel::{self, Color};
use scoria_base::fast_path::FastPath;
use std::array::from_fn;

static SPECULATION: FastPath = FastPath::new("early addressing of the coarser level");

/// The texels of a footprint in the order of a gather's results, which "Texel Gathering" gives as
/// (i0, j1), (i1, j1), (i1, j0) and (i0, j0).
const GATHER_ORDER: [usize; 4] = [2, 3, 1, 0];

/// The limit `maxSamplerAnisotropy`. It also ends the loop of a damaged descriptor.
const MAX_TAPS: u32 = 16;

/// What all the taps of one sampling instruction share.
pub(super) struct Sampling<'a, 'b> {
    pub image: &'a ImageEmitter<'b>,
    pub inputs: &'a Inputs<'b>,
    pub plan: LoadPlan,
    pub location: Location<'b>,
    /// In each lane, whether the filter is linear. Minification and magnification may differ.
    pub is_linear: Val<'b>,
    /// Whether the integer codes of a UNORM format are filtered, and normalised once at the end.
    /// It changes the rounding, so it is no optional fast path.
    pub filters_codes: bool,
}

impl<'b> ImageEmitter<'b> {
    /// Whether a footprint has two texels along each axis, with this filter of the sampler.
    fn is_linear(&self, filter: Filter) -> bool {
        self.op.kind.gathers() || (filter == Filter::Linear && !self.view_key.format.is_integer())
    }

    /// Whether that is so at any level of detail that the instruction can have.
    pub(super) fn may_filter_linearly(&self) -> bool {
        let key = self.sampler_key;
        let may_minify = !key.unnormalized;
        self.op.kind.uses_sampler()
            && (self.is_linear(key.magnify) || (may_minify && self.is_linear(key.minify)))
    }

    /// Whether a tap may read two levels ("Texel Mipmap Filtering").
    pub(super) fn blends_levels(&self) -> bool {
        self.view_key.mipmapped
            && self.sampler_key.mipmap == Filter::Linear
            && !self.view_key.format.is_integer()
    }

    /// Samples or gathers, up to and including the swizzle.
    pub(super) fn sample(&self, inputs: &Inputs<'b>) -> Color<'b> {
        let b = self.b();
        let key = self.sampler_key;
        let format = self.view_key.format;
        let location = self.locate(inputs);
        let lod = self.level_of_detail(inputs, &location);
        let is_magnified = lod.clamped.le(0);
        let is_linear = is_magnified.select(
            b.bool(self.is_linear(key.magnify)),
            b.bool(self.is_linear(key.minify)),
        );
        // Border colours, depth references and residency are not in the scale of the codes.
        let filters_codes = format.numeric == Numeric::Unorm
            && !key.address[..self.op.dimension.axes()].contains(&AddressMode::CLAMP_TO_BORDER)
            && !inputs.has(Input::Reference)
            && !self.op.kind.asks_residency()
            && !self.op.kind.gathers();
        let sampling = Sampling {
            image: self,
            inputs,
            plan: LoadPlan::choose(self, inputs),
            location,
            is_linear,
            filters_codes,
        };
        if self.op.kind.gathers() {
            return sampling.gather();
        }
        let level = self.select_level(lod.clamped);
        let color = match lod.anisotropy {
            Some(anisotropy) => sampling.filter_anisotropically(level, anisotropy),
            None => sampling.filter_mipmaps(level, sampling.location.coordinates, b.active()),
        };
        self.swizzle(from_fn(|index| match format.channels[index] {
            Some(channel) if filters_codes => texel::normalize_scaled_code(color[index], channel),
            _ => color[index],
        }))
    }
}

impl<'b> Sampling<'_, 'b> {
    fn gather(&self) -> Color<'b> {
        let image = self.image;
        let footprint = self.footprint(image.b().u32(0), self.location.coordinates);
        let texels = self.read_texels(&footprint);
        let channel = usize::from(image.op.component) % 4;
        // "Texel Gathering": a gather reads the base level, and gives zeros if `minLod` hides it.
        let is_visible = image.min_lod().lt(1);
        GATHER_ORDER.map(|index| {
            // Only an invalid gather, from a 1D image, has fewer than four texels.
            let texel = image.swizzle(texels[index % texels.len()]);
            is_visible.select(texel[channel], 0)
        })
    }

    /// The loop is uniform, and ends after the most taps that any active lane has.
    /// A lane that has had all its own repeats the last with no weight, so it misses no cache.
    fn filter_anisotropically(&self, level: Val<'b>, anisotropy: Anisotropy<'b>) -> Color<'b> {
        let b = self.image.b();
        let mean: [_; 4] = from_fn(|_| b.variable(b.f32(0.0)));
        let spacing = b.f32(1.0) / anisotropy.taps;
        let taps = b.active().select(anisotropy.taps.min(MAX_TAPS), 1);
        let tap = b.variable(b.f32(0.0));
        b.repeat(|done| {
            let is_wanted = tap.get().lt(taps);
            // From -0.5 to 0.5.
            let along = (tap.get().min(taps - 1) + 0.5).fma(spacing, -0.5);
            let centre = self.location.coordinates;
            let coordinates = from_fn(|axis| anisotropy.major_axis[axis].fma(along, centre[axis]));
            let color = self.filter_mipmaps(level, coordinates, b.active() & is_wanted);
            // A running mean, unlike a sum, also serves the reductions to a minimum or maximum.
            let so_far = mean.map(|channel| channel.get());
            let count = tap.get() + 1;
            let updated = self.interpolate(so_far, color, is_wanted.select(b.f32(1.0) / count, 0));
            for channel in 0..4 {
                mean[channel].set(if self.filters_codes && self.is_average() {
                    // With finite numbers that are not -0, weights of one and zero are exact.
                    updated[channel]
                } else {
                    let later = is_wanted.select(updated[channel], so_far[channel]);
                    count.eq(1).select(color[channel], later)
                });
            }
            tap.set(count);
            b.jump_if(!count.lt(taps).any(), done);
        });
        mean.map(|channel| channel.get())
    }

    fn is_average(&self) -> bool {
        self.image.sampler_key.reduction == Reduction::Average
    }

    /// The fraction of `level` is the weight of the coarser of two levels.
    /// The result is right in the lanes that `is_wanted`.
    fn filter_mipmaps(
        &self,
        level: Val<'b>,
        coordinates: [Val<'b>; 3],
        is_wanted: Val<'b>,
    ) -> Color<'b> {
        let b = self.image.b();
        let finer_footprint = self.footprint(level.to_i32(), coordinates);
        if !self.image.blends_levels() {
            return self.filter_level(&finer_footprint);
        }
        let fraction = level - level.floor();
        let coarser_footprint =
            || -> Footprint<'b> { self.footprint(level.ceil().to_i32(), coordinates) };
        let mut speculated = None;
        if self.plan.speculates_coarser_level {
            emit_record_run(b, &SPECULATION);
            speculated = Some(coarser_footprint());
        }
        let finer = self.filter_level(&finer_footprint);
        let blended = || {
            let coarser = self.filter_level(&speculated.unwrap_or_else(coarser_footprint));
            self.interpolate(finer, coarser, fraction)
        };
        let needs_coarser = (is_wanted & fraction.gt(0)).any();
        b.choose(needs_coarser, blended, || finer)
    }
}
