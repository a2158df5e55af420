//! What happens to each texel before it is filtered: format conversion, "Border Replacement" and
//! the "Depth Compare Operation".

use super::Input;
use super::footprint::Footprint;
use super::sample::Sampling;
use crate::format::Numeric;
use crate::ir::Val;
use crate::resource::SamplerDescriptor;
use crate::routine::depth_stencil::compare;
use crate::routine::texel::{self, Color, Words};
use ash::vk::CompareOp;
use std::mem::offset_of;

impl<'b> Sampling<'_, 'b> {
    /// The colours of a footprint's texels, in its order.
    pub(super) fn read_texels(&self, footprint: &Footprint<'b>) -> Vec<Color<'b>> {
        if footprint.may_leave_face {
            return self.read_across_cube_edges(footprint);
        }
        if self.plan.loads_pairs {
            return self.decode_all(footprint, &self.image.load_footprint(self.plan, footprint));
        }
        // Decoding each texel as it comes keeps fewer values live.
        let texels = footprint.texels.iter();
        texels
            .map(|texel| self.read_texel(texel.offset, texel.is_inside))
            .collect()
    }

    pub(super) fn decode_all(
        &self,
        footprint: &Footprint<'b>,
        loaded: &[Words<'b>],
    ) -> Vec<Color<'b>> {
        let texels = footprint.texels.iter().zip(loaded);
        texels
            .map(|(texel, words)| self.decode(words, texel.is_inside))
            .collect()
    }

    /// For a query of residency, the colour is one if the texel is not resident, and else zero.
    pub(super) fn read_texel(&self, offset: Val<'b>, is_inside: Val<'b>) -> Color<'b> {
        let image = self.image;
        let always = image.b().bool(true);
        if image.op.kind.asks_residency() {
            let is_missing = image.is_non_resident(offset, is_inside);
            return [is_missing.select(image.b().f32(1.0), 0); 4];
        }
        let words = image.load_texel(self.plan, image.read_only_space(), offset, always);
        self.decode(&words, is_inside)
    }

    /// From the packed words of a texel to what is filtered.
    pub(super) fn decode(&self, words: &[Val<'b>], is_inside: Val<'b>) -> Color<'b> {
        let format = self.image.view_key.format;
        let mut color = texel::unpack(format, words);
        let codes = texel::unpack_scaled_codes(format, words);
        // The channels that the format lacks keep their defaults, in the border too.
        for (channel, code) in codes.into_iter().enumerate() {
            let Some(code) = code else {
                continue;
            };
            let bordered = self.replace_border(color[channel], channel, is_inside);
            color[channel] = if self.filters_codes { code } else { bordered };
        }
        if let Some(reference) = self.inputs.float(Input::Reference, 0)
            && !format.is_integer()
        {
            color[0] = self.compare_depth(reference, color[0]);
        }
        color
    }

    fn replace_border(&self, value: Val<'b>, channel: usize, is_inside: Val<'b>) -> Val<'b> {
        let offset = offset_of!(SamplerDescriptor, border) + channel * size_of::<u32>();
        let border = self.image.sampler.field(value.ty(), offset);
        // A custom border colour may lie outside the range of the format.
        let border = match self.image.view_key.format.numeric {
            Numeric::Unorm | Numeric::Srgb => border.clamp(0, 1),
            Numeric::Snorm => border.clamp(-1, 1),
            _ => border,
        };
        is_inside.select(value, border)
    }

    /// One if the comparison passes, and else zero.
    fn compare_depth(&self, reference: Val<'b>, depth: Val<'b>) -> Val<'b> {
        let image = self.image;
        // "Depth Compare Operation" clamps the reference only for a UNORM format.
        let reference = match image.view_key.format.numeric {
            Numeric::Unorm => reference.clamp(0, 1),
            _ => reference,
        };
        let op = CompareOp::from_raw(image.sampler_key.comparison as i32);
        compare(op, reference, depth).select(image.b().f32(1.0), 0)
    }
}
