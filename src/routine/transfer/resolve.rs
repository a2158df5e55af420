//! Multisample resolves, of a tile's attachment or of one row of an image.
//!
//! A pixel whose samples are all equal, as most are, keeps those bits without being unpacked.

use super::fill_row;
use crate::format::{Format, Numeric};
use crate::ir::{Builder, Space, Type};
use crate::routine::abi::PLANE_BYTES;
use crate::routine::texel::{self, Color, Words};
use ash::vk::ResolveModeFlags as Mode;

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub struct ResolveKey {
    pub format: Format,
    pub samples: u32,
    pub mode: Mode,
}

impl ResolveKey {
    /// The routine takes the planes of a tile's attachment, the planes for the result, and the
    /// bytes to resolve of each plane.
    pub fn build_for_tile(&self, b: &Builder) {
        let words = self.format.words();
        let batch_bytes = b.lanes() * 4;
        b.for_each(b.argument(2).low().div_unsigned(batch_bytes), |batch| {
            let source = b.argument(0).at(batch * batch_bytes);
            let target = b.argument(1).at(batch * batch_bytes);
            let load_plane =
                |plane| source.load_lanes(Type::I32, Space::Private, plane * PLANE_BYTES);
            let resolved = self.resolve(|sample| {
                (0..words)
                    .map(|word| load_plane(sample * words + word))
                    .collect()
            });
            for (plane, word) in (0..).zip(resolved) {
                target.store_lanes(plane * PLANE_BYTES, word);
            }
        });
    }

    /// The routine takes a row of the first sample, the row for the result, the number of texels,
    /// and the bytes from one sample to the next.
    pub fn build_for_row(&self, b: &Builder) {
        let format = self.format;
        fill_row(
            format,
            b.argument(1),
            b.argument(2).low(),
            |x, is_inside| {
                self.resolve(|sample| {
                    let row = b.argument(0) + b.argument(3) * sample;
                    texel::load(format, Space::Shared, row, x * format.bytes, is_inside)
                })
            },
        );
    }

    fn resolve<'b>(&self, load_sample: impl Fn(u32) -> Words<'b>) -> Words<'b> {
        // `vkCmdResolveImage` takes a single sample of an integer format.
        if self.mode == Mode::SAMPLE_ZERO
            || (self.mode == Mode::AVERAGE && self.format.is_integer())
        {
            return load_sample(0);
        }
        let samples: Vec<Words> = (0..self.samples).map(load_sample).collect();
        let first = &samples[0];
        let b = first[0].builder();
        let mut different_bits = b.u32(0);
        for sample in &samples[1..] {
            for (&word, &first_word) in sample.iter().zip(first) {
                different_bits = different_bits | (word ^ first_word);
            }
        }
        let samples_differ = different_bits.ne(0);
        let result: Vec<_> = first.iter().map(|&word| b.variable(word)).collect();
        b.when(samples_differ, || {
            let words = texel::pack(self.format, self.reduce(&samples));
            for (variable, word) in result.iter().zip(words) {
                variable.set(word);
            }
        });
        result.iter().map(|variable| variable.get()).collect()
    }

    /// The minimum, maximum or mean of the samples.
    fn reduce<'b>(&self, samples: &[Words<'b>]) -> Color<'b> {
        let b = samples[0][0].builder();
        // Codes add up exactly, so their mean does not depend on the order of the samples.
        let sums_codes = self.mode == Mode::AVERAGE && self.format.numeric == Numeric::Unorm;
        let unpack = |words: &Words<'b>| {
            if sums_codes {
                texel::unpack_scaled_codes(self.format, words)
                    .map(|code| code.unwrap_or(b.f32(0.0)))
            } else {
                texel::unpack(self.format, words)
            }
        };
        let mut color = unpack(&samples[0]);
        for sample in &samples[1..] {
            for (total, value) in color.iter_mut().zip(unpack(sample)) {
                *total = match self.mode {
                    Mode::MIN => (*total).min(value),
                    Mode::MAX => (*total).max(value),
                    _ => *total + value,
                };
            }
        }
        if self.mode == Mode::AVERAGE {
            color = color.map(|sum| sum / self.samples);
        }
        std::array::from_fn(|index| match self.format.channels[index] {
            Some(channel) if sums_codes => texel::normalize_scaled_code(color[index], channel),
            _ => color[index],
        })
    }
}
