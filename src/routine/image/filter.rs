//! Reads the texels around a location, and mixes or gathers them.

use super::footprint::{Corner, Footprint};
use super::lod::Location;
use super::{ImageAccess, Input, Inputs};
use crate::format::Numeric;
use crate::ir::Val;
use crate::resource::{AddressMode, Filter, Reduction, SamplerDescriptor};
use crate::routine::depth_stencil::compare;
use crate::routine::texel::{self, Color, Words};
use ash::vk::CompareOp;
use std::array::from_fn;
use std::mem::offset_of;

struct Sampling<'a, 'b> {
    access: &'a ImageAccess<'b>,
    inputs: &'a Inputs<'b>,
    location: Location<'b>,
    /// In each lane, whether the filter is linear.
    linear: Val<'b>,
    /// Whether texels are mixed as codes, and normalised once at the end.
    as_codes: bool,
}

impl<'b> ImageAccess<'b> {
    pub(super) fn sample(&self, inputs: &Inputs<'b>) -> Color<'b> {
        let (b, key, format) = (self.b(), self.sampler_key, self.view_key.format);
        let location = self.locate(inputs);
        let detail = self.detail(inputs, &location);
        let gathers = self.op.kind.gathers();
        let is_linear =
            |filter| b.bool(gathers || (filter == Filter::Linear && !format.is_integer()));
        let linear = detail
            .lod
            .le(0)
            .select(is_linear(key.magnify), is_linear(key.minify));
        let has_border =
            key.address[..self.op.dimension.axes()].contains(&AddressMode::CLAMP_TO_BORDER);
        let as_codes = !self.op.kind.asks_residency()
            && format.numeric == Numeric::Unorm
            && !has_border
            && inputs.float(Input::Reference, 0).is_none()
            && !gathers;
        let sampling = Sampling {
            access: self,
            inputs,
            location,
            linear,
            as_codes,
        };
        if gathers {
            let texels =
                sampling.texels(&sampling.footprint(b.u32(0), sampling.location.coordinates));
            let (component, is_shown) = (usize::from(self.op.component & 3), self.min_lod().lt(1));
            let gathered = |corner: usize| self.swizzle(texels[corner % texels.len()])[component];
            return [2, 3, 1, 0].map(|corner| is_shown.select(gathered(corner), 0));
        }
        let level = self.level_for(detail.lod);
        let color = match detail.anisotropy {
            Some((taps, line)) => sampling.along_line(level, taps, line),
            None => sampling.across_levels(level, sampling.location.coordinates),
        };
        self.swizzle(from_fn(|index| match format.channels[index] {
            Some(channel) if as_codes => texel::normalize_in_place(color[index], channel),
            _ => color[index],
        }))
    }
}

impl<'b> Sampling<'_, 'b> {
    fn along_line(&self, level: Val<'b>, taps: Val<'b>, line: [Val<'b>; 3]) -> Color<'b> {
        let b = self.access.b();
        let (mean, spacing) = ([(); 4].map(|()| b.variable(b.f32(0.0))), b.f32(1.0) / taps);
        b.for_each(taps.to_i32(), |tap| {
            let (tap, centre) = (tap.to_f32(), self.location.coordinates);
            let shift = (tap + 0.5).fma(spacing, -0.5);
            let color =
                self.across_levels(level, from_fn(|axis| line[axis].fma(shift, centre[axis])));
            let mixed = self.mix(
                mean.map(|channel| channel.get()),
                color,
                b.f32(1.0) / (tap + 1),
            );
            (0..4).for_each(|channel| {
                mean[channel].set(tap.eq(0).select(color[channel], mixed[channel]))
            });
        });
        mean.map(|channel| channel.get())
    }

    fn footprint(&self, level: Val<'b>, coordinates: [Val<'b>; 3]) -> Footprint<'b> {
        self.access.footprint(
            self.inputs,
            self.access.level(level),
            &self.location,
            coordinates,
            self.linear,
        )
    }

    fn across_levels(&self, level: Val<'b>, coordinates: [Val<'b>; 3]) -> Color<'b> {
        let (access, b) = (self.access, self.access.b());
        let finer = self.footprint(level.to_i32(), coordinates);
        if !access.view_key.mipmapped
            || access.sampler_key.mipmap == Filter::Nearest
            || access.view_key.format.is_integer()
        {
            return self.within_only_level(&finer, coordinates);
        }
        let (coarser, fraction) = (
            || self.footprint(level.ceil().to_i32(), coordinates),
            level - level.floor(),
        );
        // Found ahead of the branch, the coarser texels cost little more than the wait for the
        // finer ones.
        let ahead = access.has_spare_registers().then(coarser);
        let finer = self.within_level(&finer);
        let both = || {
            self.mix(
                finer,
                self.within_level(&ahead.unwrap_or_else(coarser)),
                fraction,
            )
        };
        b.choose((b.active() & fraction.gt(0)).any(), both, || finer)
    }

    /// A constant coordinate usually names one row or column of a table, whose neighbour then
    /// weighs nothing.
    fn within_only_level(&self, footprint: &Footprint<'b>, coordinates: [Val<'b>; 3]) -> Color<'b> {
        let (access, whole) = (self.access, || self.within_level(footprint));
        let mut axes = usize::from(access.loads_pairs())..footprint.weights.len();
        match axes.find(|&axis| coordinates[axis].as_const().is_some()) {
            Some(axis) if footprint.is_inside() && !access.crosses_faces() => {
                access
                    .b()
                    .choose(footprint.weights[axis].ne(0).any(), whole, || {
                        self.within_level(&footprint.without(axis))
                    })
            }
            _ => whole(),
        }
    }

    fn within_level(&self, footprint: &Footprint<'b>) -> Color<'b> {
        let (mut texels, weights) = match &footprint.weights[..] {
            [across, others @ ..] if self.mixes_halves(footprint) => {
                (self.mix_halves(footprint, *across), others)
            }
            weights => (self.texels(footprint), weights),
        };
        for &weight in weights {
            texels = texels
                .chunks(2)
                .map(|pair| self.mix(pair[0], pair[1], weight))
                .collect();
        }
        texels[0]
    }

    fn mixes_halves(&self, footprint: &Footprint<'b>) -> bool {
        let (access, format) = (self.access, self.access.view_key.format);
        format.numeric == Numeric::Sfloat
            && format.channels[0].is_some_and(|channel| channel.bits == 16)
            && access.loads_pairs()
            && footprint.is_inside()
            && access.clamps_position(self.inputs, 0)
            && access.sampler_key.reduction == Reduction::Average
            && self.inputs.float(Input::Reference, 0).is_none()
    }

    /// Does what [`Sampling::mix`] does to each row of half floats, without its tests.
    /// A texel of no weight becomes -0.
    /// Two equal ones give their value, since it has bits to spare and the two weights add up to
    /// exactly one.
    fn mix_halves(&self, footprint: &Footprint<'b>, weight: Val<'b>) -> Vec<Color<'b>> {
        const MINUS_ZEROS: u32 = 0x8000_8000;
        let rest = weight.literal(1) - weight;
        let weight = weight.literal(1) - rest;
        let row = |(pair, corners): (&[Words<'b>], &[Corner<'b>])| {
            let right: Words = pair[1]
                .iter()
                .map(|&word| weight.eq(0).select(word.literal(MINUS_ZEROS), word))
                .collect();
            let (a, b) = (
                self.decode(&pair[0], corners[0].inside),
                self.decode(&right, corners[1].inside),
            );
            from_fn(|channel| {
                if a[channel].is(b[channel]) {
                    a[channel]
                } else {
                    b[channel].fma(weight, a[channel] * rest)
                }
            })
        };
        self.access
            .load_pairs(footprint)
            .chunks(2)
            .zip(footprint.corners.chunks(2))
            .map(row)
            .collect()
    }

    fn mix(&self, first: Color<'b>, second: Color<'b>, weight: Val<'b>) -> Color<'b> {
        // A texel of no weight must not count, even if it is infinite.
        let unbounded = matches!(
            self.access.view_key.format.numeric,
            Numeric::Sfloat | Numeric::Ufloat
        );
        from_fn(|channel| {
            match (
                first[channel],
                second[channel],
                self.access.sampler_key.reduction,
            ) {
                (a, b, _) if a.is(b) => a,
                (a, b, Reduction::Min) => weight.gt(0).select(a.min(b), a),
                (a, b, Reduction::Max) => weight.gt(0).select(a.max(b), a),
                (a, b, Reduction::Average) if unbounded => {
                    (weight.gt(0) & a.ne(b)).select(b.fma(weight, a * (-weight + 1)), a)
                }
                (a, b, Reduction::Average) => a.lerp(b, weight),
            }
        })
    }

    fn texels(&self, footprint: &Footprint<'b>) -> Vec<Color<'b>> {
        let (access, corners, is_filtered) = (
            self.access,
            &footprint.corners,
            !footprint.weights.is_empty(),
        );
        if is_filtered && access.crosses_faces() {
            self.across_edges(footprint)
        } else if is_filtered && access.loads_pairs() && !access.op.kind.asks_residency() {
            let texels = access.load_pairs(footprint);
            texels
                .into_iter()
                .zip(corners)
                .map(|(words, corner)| self.decode(&words, corner.inside))
                .collect()
        } else {
            corners
                .iter()
                .map(|&Corner { offset, inside }| self.read(offset, inside))
                .collect()
        }
    }

    /// Replaces the texels that lie off a cube's face with those of its neighbours.
    fn across_edges(
        &self,
        Footprint {
            level,
            firsts: first,
            corners,
            ..
        }: &Footprint<'b>,
    ) -> Vec<Color<'b>> {
        let (access, b, size) = (self.access, self.access.b(), level.size[0]);
        let clamped: [Val; 4] = from_fn(|corner| corners[corner].offset);
        let face = self
            .location
            .face
            .as_ref()
            .expect("only cube maps have edges");
        let at = |corner: usize| [0, 1].map(|axis| first[axis] + (corner >> axis & 1) as u32);
        let off =
            |corner| at(corner).map(|index| self.linear & (index.lt(0) | index.ge(size.to_f32())));
        let continued = |corner: usize| {
            let (index, [x, y]) = face.continue_at(at(corner), size);
            access.texel_offset(level, [x, y, b.u32(0)], self.location.layer + index)
        };
        let near_edge = off(0)[0] | off(0)[1] | off(3)[0] | off(3)[1];
        let texels = b
            .choose(near_edge, || from_fn(continued), || clamped)
            .map(|offset| self.read(offset, b.bool(true)));
        if access.view_key.format.is_integer() || access.sampler_key.reduction != Reduction::Average
        {
            return texels.to_vec();
        }
        // Where three faces meet, the missing fourth texel is the mean of the others.
        let missing: [Val; 4] = from_fn(|corner| off(corner)[0] & off(corner)[1]);
        let flat: [Val; 16] = from_fn(|index| texels[index / 4][index % 4]);
        let patched = || {
            from_fn(|index| {
                let others = (1..4)
                    .map(|step| flat[(index + step * 4) % 16])
                    .reduce(|sum, value| sum + value);
                missing[index / 4].select(others.expect("there are three") / 3, flat[index])
            })
        };
        let flat = b.choose(
            missing[0] | missing[1] | missing[2] | missing[3],
            patched,
            || flat,
        );
        (0..4)
            .map(|corner| from_fn(|channel| flat[corner * 4 + channel]))
            .collect()
    }

    fn read(&self, offset: Val<'b>, inside: Val<'b>) -> Color<'b> {
        let (access, anywhere) = (self.access, self.access.b().bool(true));
        if access.op.kind.asks_residency() {
            return [access
                .is_missing(offset, inside)
                .select(access.b().f32(1.0), 0); 4];
        }
        self.decode(
            &access.load_texels(access.read_only_space(), offset, anywhere),
            inside,
        )
    }

    fn decode(&self, words: &[Val<'b>], inside: Val<'b>) -> Color<'b> {
        let (access, b, format) = (self.access, self.access.b(), self.access.view_key.format);
        let mut color = texel::unpack(format, words);
        let codes = texel::unpack_codes(format, words);
        for channel in (0..4).filter(|&channel| format.channels[channel].is_some()) {
            let border = access.sampler.field(
                color[channel].ty(),
                offset_of!(SamplerDescriptor, border) + channel * 4,
            );
            let border = match format.numeric {
                Numeric::Unorm | Numeric::Srgb => border.clamp(0, 1),
                Numeric::Snorm => border.clamp(-1, 1),
                _ => border,
            };
            color[channel] = codes[channel]
                .filter(|_| self.as_codes)
                .unwrap_or(inside.select(color[channel], border));
        }
        if let Some(reference) = self
            .inputs
            .float(Input::Reference, 0)
            .filter(|_| !format.is_integer())
        {
            let reference = if format.numeric == Numeric::Unorm {
                reference.clamp(0, 1)
            } else {
                reference
            };
            let passes = compare(
                CompareOp::from_raw(access.sampler_key.comparison as i32),
                reference,
                color[0],
            );
            color[0] = passes.select(b.f32(1.0), 0);
        }
        color
    }
}
