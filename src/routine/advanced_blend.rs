//! The operations of `VK_EXT_blend_operation_advanced`.

use super::texel::Color;
use crate::ir::Val;
use ash::vk::{BlendOp as Op, BlendOverlapEXT as Overlap};
use std::array::from_fn;

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug, Default)]
pub struct AdvancedBlend {
    pub op: Op,
    pub source_premultiplied: bool,
    pub destination_premultiplied: bool,
    pub overlap: Overlap,
    pub clamps: bool,
}

type Rgb<'b> = [Val<'b>; 3];

fn rgb([r, g, b, _]: Color) -> Rgb {
    [r, g, b]
}

fn complement(value: Val) -> Val {
    value.literal(1) - value
}

fn without_alpha(color @ [.., alpha]: Color) -> Rgb {
    rgb(color).map(|channel| alpha.eq(0).select(alpha.literal(0), channel / alpha))
}

fn least([r, g, b]: Rgb) -> Val {
    r.min(g).min(b)
}

fn greatest([r, g, b]: Rgb) -> Val {
    r.max(g).max(b)
}

fn luminosity([r, g, b]: Rgb) -> Val {
    r.fma(0.30, g.fma(0.59, b * 0.11))
}

/// Shifts a colour to the luminosity of another, then pulls it toward grey until it is in range.
fn with_luminosity<'b>(color: Rgb<'b>, of: Rgb<'b>) -> Rgb<'b> {
    let color = color.map(|channel| channel + (luminosity(of) - luminosity(color)));
    let (grey, low, high) = (luminosity(color), least(color), greatest(color));
    let raised = color.map(|channel| {
        low.lt(0)
            .select(grey + (channel - grey) * grey / (grey - low), channel)
    });
    raised.map(|channel| {
        high.gt(1).select(
            grey + (channel - grey) * complement(grey) / (high - grey),
            channel,
        )
    })
}

fn with_saturation<'b>(color: Rgb<'b>, of: Rgb<'b>) -> Rgb<'b> {
    let [own, wanted] = [color, of].map(|color| greatest(color) - least(color));
    color.map(|channel| own.gt(0).select((channel - least(color)) * wanted / own, 0))
}

/// Where both cover the pixel, of an operation that takes each channel by itself.
fn mix_channel<'b>(op: Op, s: Val<'b>, d: Val<'b>) -> Val<'b> {
    let (zero, one) = (s.literal(0), s.literal(1));
    let light = |decider: Val<'b>| {
        decider
            .le(0.5)
            .select(s * d * 2, complement(complement(s) * complement(d) * 2))
    };
    let dodge = |by: Val<'b>| by.gt(0).select((d / by).min(1), one);
    let burn = |by: Val<'b>| {
        by.gt(0)
            .select(complement((complement(d) / by).min(1)), zero)
    };
    match op {
        Op::SRC_EXT | Op::SRC_OVER_EXT | Op::SRC_IN_EXT | Op::SRC_ATOP_EXT => s,
        Op::DST_EXT | Op::DST_OVER_EXT | Op::DST_IN_EXT | Op::DST_ATOP_EXT => d,
        Op::MULTIPLY_EXT => s * d,
        Op::SCREEN_EXT => s + d - s * d,
        Op::OVERLAY_EXT => light(d),
        Op::HARDLIGHT_EXT => light(s),
        Op::DARKEN_EXT => s.min(d),
        Op::LIGHTEN_EXT => s.max(d),
        Op::COLORDODGE_EXT => d.le(0).select(zero, dodge(complement(s))),
        Op::COLORBURN_EXT => d.ge(1).select(one, burn(s)),
        Op::SOFTLIGHT_EXT => {
            let brighter = d
                .le(0.25)
                .select(d * d.fma(16, -12).fma(d, 3), d.sqrt() - d);
            s.fma(2, -1)
                .fma(s.le(0.5).select(d * complement(d), brighter), d)
        }
        Op::DIFFERENCE_EXT => (d - s).abs(),
        Op::EXCLUSION_EXT => s + d - s * d * 2,
        Op::INVERT_EXT => complement(d),
        Op::INVERT_RGB_EXT => s * complement(d),
        Op::LINEARDODGE_EXT => (s + d).min(1),
        Op::LINEARBURN_EXT => (s + d - 1).max(0),
        Op::VIVIDLIGHT_EXT => s.lt(0.5).select(burn(s * 2), dodge(complement(s) * 2)),
        Op::LINEARLIGHT_EXT => (s.fma(2, d) - 1).clamp(0, 1),
        Op::PINLIGHT_EXT => s.fma(2, -1).gt(d).select(s.fma(2, -1).max(0), d.min(s * 2)),
        Op::HARDMIX_EXT => (s + d).lt(1).select(zero, one),
        _ => zero,
    }
}

/// Whether the result covers the part of the pixel that both cover, that the source alone does, and
/// the destination.
fn kept_parts(op: Op) -> [bool; 3] {
    match op {
        Op::ZERO_EXT => [false; 3],
        Op::SRC_EXT | Op::DST_ATOP_EXT => [true, true, false],
        Op::DST_EXT | Op::SRC_ATOP_EXT | Op::INVERT_EXT | Op::INVERT_RGB_EXT => [true, false, true],
        Op::SRC_IN_EXT | Op::DST_IN_EXT => [true, false, false],
        Op::SRC_OUT_EXT => [false, true, false],
        Op::DST_OUT_EXT => [false, false, true],
        Op::XOR_EXT => [false, true, true],
        _ => [true; 3],
    }
}

impl AdvancedBlend {
    pub fn takes(op: Op) -> bool {
        (Op::ZERO_EXT.as_raw()..=Op::BLUE_EXT.as_raw()).contains(&op.as_raw())
    }

    /// The operations that weigh three parts of the pixel.
    fn by_coverage<'b>(&self, source: Color<'b>, destination: Color<'b>) -> Color<'b> {
        let base = |color, is_premultiplied| {
            if is_premultiplied {
                without_alpha(color)
            } else {
                rgb(color)
            }
        };
        let (s, d) = (
            base(source, self.source_premultiplied),
            base(destination, self.destination_premultiplied),
        );
        let both = match self.op {
            Op::HSL_HUE_EXT => with_luminosity(with_saturation(s, d), d),
            Op::HSL_SATURATION_EXT => with_luminosity(with_saturation(d, s), d),
            Op::HSL_COLOR_EXT => with_luminosity(s, d),
            Op::HSL_LUMINOSITY_EXT => with_luminosity(d, s),
            op => from_fn(|channel| mix_channel(op, s[channel], d[channel])),
        };
        let (a, b) = (source[3], destination[3]);
        let shares = match self.overlap {
            Overlap::CONJOINT => [a.min(b), (a - b).max(0), (b - a).max(0)],
            Overlap::DISJOINT => [
                (a + b - 1).max(0),
                a.min(complement(b)),
                b.min(complement(a)),
            ],
            _ => [a * b, a * complement(b), b * complement(a)],
        };
        from_fn(|channel| {
            let term = |part: usize| {
                [both, s, d][part]
                    .get(channel)
                    .map_or(shares[part], |&value| value * shares[part])
            };
            (0..3)
                .filter(|&part| kept_parts(self.op)[part])
                .fold(a.literal(0), |sum, part| sum + term(part))
        })
    }

    /// The operations on premultiplied channels.
    fn by_sums<'b>(&self, source: Color<'b>, destination: Color<'b>) -> Color<'b> {
        let (a, b) = (source[3], destination[3]);
        let covered = (a + b).min(1);
        from_fn(|channel| {
            let premultiplied = |color: Color<'b>, is_already: bool| {
                if is_already || channel == 3 {
                    color[channel]
                } else {
                    color[channel] * color[3]
                }
            };
            let s = premultiplied(source, self.source_premultiplied);
            let d = premultiplied(destination, self.destination_premultiplied);
            match (self.op, channel) {
                (Op::PLUS_EXT, _) => s + d,
                (Op::PLUS_CLAMPED_EXT, _) => (s + d).min(1),
                (Op::PLUS_CLAMPED_ALPHA_EXT, _) => (s + d).min(covered),
                (Op::PLUS_DARKER_EXT, _) => (covered - ((a - s) + (b - d))).max(0),
                (Op::MINUS_EXT, _) => d - s,
                (Op::MINUS_CLAMPED_EXT, _) => (d - s).max(0),
                (Op::CONTRAST_EXT, ..3) => (b.fma(-0.5, d) * 2).fma(a.fma(-0.5, s), b * 0.5),
                (Op::INVERT_OVG_EXT, ..3) => a.fma(complement(d), complement(a) * d),
                (Op::INVERT_OVG_EXT, _) => a + b - a * b,
                (Op::RED_EXT, 0) | (Op::GREEN_EXT, 1) | (Op::BLUE_EXT, 2) => s,
                _ => d,
            }
        })
    }

    pub(super) fn blend<'b>(&self, source: Color<'b>, destination: Color<'b>) -> Color<'b> {
        let mut result = if self.op.as_raw() < Op::PLUS_EXT.as_raw() {
            self.by_coverage(source, destination)
        } else {
            self.by_sums(source, destination)
        };
        if !self.destination_premultiplied {
            let [r, g, b] = without_alpha(result);
            result = [r, g, b, result[3]];
        }
        result.map(|channel| {
            if self.clamps {
                channel.clamp(0, 1)
            } else {
                channel
            }
        })
    }
}
