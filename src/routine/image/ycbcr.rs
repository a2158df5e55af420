//! Sampling through a Y′CbCr conversion.
//! Chroma is reconstructed implicitly: each plane is filtered by itself.

use super::{ImageAccess, Input, Inputs};
use crate::format::{Component, Format};
use crate::resource::{ColorModel, Filter, ImageDescriptor, ViewKey};
use crate::routine::texel::Color;

impl<'b> ImageAccess<'b> {
    pub(super) fn sample_converted(&self, inputs: &Inputs<'b>) -> Color<'b> {
        let format = self.view_key.format;
        let Some(components) = format.components else {
            return self.convert(self.sample(inputs), format);
        };
        let mut sampled = [None; 3];
        let [red, green, blue] = components.map(|component| {
            sampled[component.part].get_or_insert_with(|| self.sample_part(inputs, component))
                [component.channel]
        });
        self.convert(
            self.swizzle([red, green, blue, self.b().f32(1.0)]),
            components[1].format,
        )
    }

    fn sample_part(
        &self,
        inputs: &Inputs<'b>,
        Component {
            part,
            format,
            halved,
            ..
        }: Component,
    ) -> Color<'b> {
        let (key, mut inputs) = (self.sampler_key, *inputs);
        let adjust = |axis: usize| {
            let coordinate = inputs
                .float(Input::Coordinate, axis)
                .unwrap_or(self.b().f32(0.0));
            let shift = [key.conversion.cosited_across, key.conversion.cosited_down][axis]
                && key.magnify == Filter::Linear;
            match (halved[axis], key.unnormalized) {
                (true, true) => coordinate.fma(0.5, if shift { 0.25 } else { 0.0 }),
                (true, false) if shift => {
                    coordinate + coordinate.literal(0.5) / self.extent(axis).to_f32()
                }
                _ => coordinate,
            }
        };
        let coordinates = [0, 1].map(adjust);
        inputs.set_all(Input::Coordinate, &coordinates);
        let view = self.view + (part * ImageDescriptor::PART_BYTES) as u32;
        ImageAccess {
            view,
            view_key: ViewKey::plain(format, 1),
            ..*self
        }
        .sample(&inputs)
    }

    /// Expands the range and changes the colour model. `source` gives the bits of a code.
    fn convert(&self, color @ [cr, y, cb, alpha]: Color<'b>, source: Format) -> Color<'b> {
        let conversion = self.sampler_key.conversion;
        let weights = match conversion.model {
            ColorModel::Rgb => return color,
            ColorModel::Ycbcr => None,
            ColorModel::Bt709 => Some((0.2126, 0.0722)),
            ColorModel::Bt601 => Some((0.299, 0.114)),
            ColorModel::Bt2020 => Some((0.2627, 0.0593)),
        };
        let codes = (1u64 << source.channels[0].map_or(8, |channel| channel.bits)) as f64;
        // From the first code that is used, and how many steps follow it, on the scale of eight
        // bits.
        let narrow =
            |first: f64, steps: f64| ((codes - 1.0) * 256.0 / (codes * steps), -first / steps);
        let (luma, chroma) = match conversion.narrow {
            true => (narrow(16.0, 219.0), narrow(128.0, 224.0)),
            false => ((1.0, 0.0), (1.0, -0.5 * codes / (codes - 1.0))),
        };
        let (y, cb, cr) = (
            y.fma(luma.0, luma.1),
            cb.fma(chroma.0, chroma.1),
            cr.fma(chroma.0, chroma.1),
        );
        let Some((of_red, of_blue)) = weights else {
            return [cr, y, cb, alpha];
        };
        let (to_red, to_blue, of_green): (f64, f64, f64) = (
            2.0 - 2.0 * of_red,
            2.0 - 2.0 * of_blue,
            1.0 - of_red - of_blue,
        );
        let green = cr.fma(
            -of_red * to_red / of_green,
            cb.fma(-of_blue * to_blue / of_green, y),
        );
        [cr.fma(to_red, y), green, cb.fma(to_blue, y), alpha]
    }
}
