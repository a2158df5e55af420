//! Blits and resolves.

use super::abi::PLANE_BYTES;
use super::image::{Dimension, ImageAccess, ImageOp, Input, Inputs, Kind, Neighbours};
use super::texel::{self, Words};
use crate::format::{Format, Numeric};
use crate::ir::{Builder, Space, Type, Val};
use crate::resource::{AddressMode, Filter, ImageDescriptor, SamplerKey, ViewKey};
use ash::vk::ResolveModeFlags as Mode;
use bytemuck::{Pod, Zeroable};
use std::mem::offset_of;

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub struct ResolveKey {
    pub format: Format,
    pub samples: u32,
    pub mode: Mode,
}

impl ResolveKey {
    fn combine<'b>(&self, sample: impl Fn(u32) -> Words<'b>) -> Words<'b> {
        let first = sample(0);
        if self.mode == Mode::SAMPLE_ZERO
            || (self.mode == Mode::AVERAGE && self.format.is_integer())
        {
            return first;
        }
        let all: Vec<Words> = std::iter::once(first.clone())
            .chain((1..self.samples).map(sample))
            .collect();
        let b = first[0].builder();
        let differs = all[1..]
            .iter()
            .flat_map(|words| words.iter().zip(&first))
            .fold(b.u32(0), |any, (&a, &b)| any | (a ^ b))
            .ne(0);
        let result: Vec<_> = first.iter().map(|&word| b.variable(word)).collect();
        b.when(differs, || {
            let merge = |a: Val<'b>, b| match self.mode {
                Mode::MIN => a.min(b),
                Mode::MAX => a.max(b),
                _ => a + b,
            };
            // Codes add up exactly, so the mean does not depend on which samples have which value.
            let as_codes = self.mode == Mode::AVERAGE && self.format.numeric == Numeric::Unorm;
            let colors = all.iter().map(|words| match as_codes {
                true => {
                    texel::unpack_codes(self.format, words).map(|code| code.unwrap_or(b.f32(0.0)))
                }
                false => texel::unpack(self.format, words),
            });
            let mut color = colors
                .reduce(|a, b| std::array::from_fn(|c| merge(a[c], b[c])))
                .expect("there are samples");
            if self.mode == Mode::AVERAGE {
                color = color.map(|sum| sum / self.samples);
            }
            for (mean, channel) in color
                .iter_mut()
                .zip(self.format.channels)
                .filter(|_| as_codes)
            {
                channel.inspect(|channel| *mean = texel::normalize_in_place(*mean, *channel));
            }
            result
                .iter()
                .zip(texel::pack(self.format, color))
                .for_each(|(result, word)| result.set(word));
        });
        result.iter().map(|word| word.get()).collect()
    }

    /// Takes the planes of a tile's attachment, the planes for the result, and the bytes to do of
    /// each plane.
    pub fn build_for_tile(&self, b: &Builder) {
        let (words, step) = (self.format.words(), b.lanes() * 4);
        b.for_each(b.argument(2).low().div_unsigned(step), |index| {
            let (source, target) = (
                b.argument(0).at(index * step),
                b.argument(1).at(index * step),
            );
            let plane = |plane| source.load_lanes(Type::I32, Space::Private, plane * PLANE_BYTES);
            let resolved = self.combine(|sample| {
                (0..words)
                    .map(|word| plane(sample * words + word))
                    .collect()
            });
            (0..)
                .zip(resolved)
                .for_each(|(word, value)| target.store_lanes(word * PLANE_BYTES, value));
        });
    }

    /// Takes a row of the first sample, the row for the result, its texels, and the distance
    /// between samples.
    pub fn build_for_row(&self, b: &Builder) {
        for_each_texel(
            self.format,
            b.argument(1),
            b.argument(2).low(),
            |x, inside| {
                let row = |sample: u32| b.argument(0) + b.argument(3) * sample;
                self.combine(|sample| {
                    texel::load(
                        self.format,
                        Space::Shared,
                        row(sample),
                        x * self.format.bytes,
                        inside,
                    )
                })
            },
        );
    }
}

fn for_each_texel<'b>(
    format: Format,
    row: Val<'b>,
    count: Val<'b>,
    texel: impl FnOnce(Val<'b>, Val<'b>) -> Words<'b>,
) {
    let b = row.builder();
    b.for_each((count + (b.lanes() - 1)).div_unsigned(b.lanes()), |step| {
        let x = step * b.lanes() + b.lane();
        texel::store(
            format,
            row,
            x * format.bytes,
            x.lt(count),
            &texel(x, x.lt(count)),
        );
    });
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub struct BlitKey {
    pub source: ViewKey,
    pub target: Format,
    pub filter: Filter,
    pub is_3d: bool,
}

/// One row of a blit.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct BlitRow {
    pub source: ImageDescriptor,
    pub target: u64,
    pub count: u32,
    /// Where the row's left edge lies in the source, in texels.
    pub start: [f32; 3],
    pub step: f32,
    pub padding: u32,
}

impl BlitKey {
    /// Takes a [`BlitRow`].
    pub fn build(&self, b: &Builder, vector_lanes: u32) {
        let row = b.argument(0);
        let (address, filter) = ([AddressMode::CLAMP_TO_EDGE; 3], self.filter);
        let sampler_key = SamplerKey {
            magnify: filter,
            minify: filter,
            address,
            unnormalized: true,
            ..Zeroable::zeroed()
        };
        let dimension = if self.is_3d {
            Dimension::D3
        } else {
            Dimension::D2
        };
        let op = ImageOp::new(Kind::Sample, dimension, false);
        let access = ImageAccess {
            neighbours: Neighbours::InRows,
            vector_lanes,
            op,
            view_key: self.source,
            sampler_key,
            view: row,
            sampler: b.zeros(),
        };
        let (target, count) = (
            row.field(Type::I64, offset_of!(BlitRow, target)),
            row.field(Type::I32, offset_of!(BlitRow, count)),
        );
        for_each_texel(self.target, target, count, |x, _| {
            let mut start =
                [0, 4, 8].map(|axis| row.field(Type::F32, offset_of!(BlitRow, start) + axis));
            start[0] =
                (x.to_f32() + 0.5).fma(row.field(Type::F32, offset_of!(BlitRow, step)), start[0]);
            let mut inputs = Inputs::default();
            inputs.set_all(Input::Coordinate, &start);
            texel::pack(self.target, access.build(&inputs))
        });
    }
}
