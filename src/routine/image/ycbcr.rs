//! Sampling through a Y′CbCr conversion.
//!
//! Chroma uses the specification's "Implicit Reconstruction": each plane is filtered by itself, at
//! adjusted coordinates. Range expansion and model conversion follow.

use super::{ImageEmitter, Input, Inputs};
use crate::format::{Component, Format};
use crate::resource::{ColorModel, Filter, ImageDescriptor, ViewKey};
use crate::routine::texel::Color;

/// The shares of red and blue in luma, which define a colour model. Green has the rest.
struct LumaWeights {
    red: f64,
    blue: f64,
}

/// `value * scale + offset` takes a sampled channel to its nominal range.
struct RangeExpansion {
    scale: f64,
    offset: f64,
}

impl RangeExpansion {
    /// For luma and for chroma, whose channels have `bits`.
    fn new(bits: u32, is_narrow: bool) -> [RangeExpansion; 2] {
        let codes = (1u64 << bits) as f64;
        if !is_narrow {
            let chroma_offset = -0.5 * codes / (codes - 1.0);
            return [0.0, chroma_offset].map(|offset| RangeExpansion { scale: 1.0, offset });
        }
        // On the scale of eight bits: the code that means zero, and the steps in one unit.
        let narrow = |zero: f64, steps: f64| RangeExpansion {
            scale: (codes - 1.0) * 256.0 / (codes * steps),
            offset: -zero / steps,
        };
        [narrow(16.0, 219.0), narrow(128.0, 224.0)]
    }
}

impl<'b> ImageEmitter<'b> {
    /// Samples, and applies the sampler's conversion if it has one.
    pub(super) fn sample_converted(&self, inputs: &Inputs<'b>) -> Color<'b> {
        let format = self.view_key.format;
        let Some(components) = format.components else {
            return self.convert(self.sample(inputs), format);
        };
        let mut parts = [None; 3];
        let [red, green, blue] = components.map(|component| {
            let part =
                parts[component.part].get_or_insert_with(|| self.sample_part(inputs, component));
            part[component.channel]
        });
        let color = self.swizzle([red, green, blue, self.b().f32(1.0)]);
        self.convert(color, components[1].format)
    }

    /// Samples the plane that holds `component`, as an image of its own.
    fn sample_part(&self, inputs: &Inputs<'b>, component: Component) -> Color<'b> {
        let key = self.sampler_key;
        let is_cosited = [key.conversion.cosited_across, key.conversion.cosited_down];
        let coordinates = [0, 1].map(|axis| {
            let coordinate = inputs
                .float(Input::Coordinate, axis)
                .unwrap_or(self.b().f32(0.0));
            // Cosited chroma lies half a luma texel before the centre of its own texel.
            let is_shifted = is_cosited[axis] && key.magnify == Filter::Linear;
            if !component.halved[axis] {
                coordinate
            } else if key.unnormalized {
                coordinate.fma(0.5, if is_shifted { 0.25 } else { 0.0 })
            } else if is_shifted {
                coordinate + coordinate.literal(0.5) / self.extent(axis).to_f32()
            } else {
                coordinate
            }
        });
        let mut inputs = *inputs;
        inputs.set_all(Input::Coordinate, &coordinates);
        let part = ImageEmitter {
            view: self.view + (component.part * ImageDescriptor::PART_BYTES) as u32,
            view_key: ViewKey::plain(component.format, 1),
            ..*self
        };
        part.sample(&inputs)
    }

    /// Expands the range and converts the colour model. `source` gives the bits of a channel.
    fn convert(&self, color: Color<'b>, source: Format) -> Color<'b> {
        let conversion = self.sampler_key.conversion;
        let weights = match conversion.model {
            ColorModel::Rgb => return color,
            ColorModel::Ycbcr => None,
            ColorModel::Bt709 => Some(LumaWeights {
                red: 0.2126,
                blue: 0.0722,
            }),
            ColorModel::Bt601 => Some(LumaWeights {
                red: 0.299,
                blue: 0.114,
            }),
            ColorModel::Bt2020 => Some(LumaWeights {
                red: 0.2627,
                blue: 0.0593,
            }),
        };
        let bits = source.channels[0].map_or(8, |channel| channel.bits);
        let [luma, chroma] = RangeExpansion::new(bits, conversion.narrow);
        let [cr, y, cb, alpha] = color;
        let y = y.fma(luma.scale, luma.offset);
        let cb = cb.fma(chroma.scale, chroma.offset);
        let cr = cr.fma(chroma.scale, chroma.offset);
        let Some(weights) = weights else {
            return [cr, y, cb, alpha];
        };
        let cr_to_red = 2.0 - 2.0 * weights.red;
        let cb_to_blue = 2.0 - 2.0 * weights.blue;
        let green_weight = 1.0 - weights.red - weights.blue;
        let cr_to_green = -weights.red * cr_to_red / green_weight;
        let cb_to_green = -weights.blue * cb_to_blue / green_weight;
        let green = cr.fma(cr_to_green, cb.fma(cb_to_green, y));
        [cr.fma(cr_to_red, y), green, cb.fma(cb_to_blue, y), alpha]
    }
}
