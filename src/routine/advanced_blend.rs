//! The operations of `VK_EXT_blend_operation_advanced`, as in "Advanced Blend Operations".
//!
//! Most are Porter-Duff compositing: the two alphas divide a pixel into the area that both colours
//! cover, and those that each covers alone. The rest are sums of premultiplied channels.
//! As in the specification, `s` is the source and `d` the destination.

use super::texel::Color;
use crate::format::{Format, Numeric};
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

fn unpremultiply(color @ [.., alpha]: Color) -> Rgb {
    rgb(color).map(|channel| alpha.eq(0).select(alpha.literal(0), channel / alpha))
}

fn min_channel([r, g, b]: Rgb) -> Val {
    r.min(g).min(b)
}

fn max_channel([r, g, b]: Rgb) -> Val {
    r.max(g).max(b)
}

/// With the weights that the specification gives for its HSL operations.
fn luminosity([r, g, b]: Rgb) -> Val {
    r.fma(0.30, g.fma(0.59, b * 0.11))
}

/// Shifts a colour to the luminosity of another, then pulls it toward grey until it is in range.
fn with_luminosity<'b>(color: Rgb<'b>, of: Rgb<'b>) -> Rgb<'b> {
    let color = color.map(|channel| channel + (luminosity(of) - luminosity(color)));
    let grey = luminosity(color);
    let low = min_channel(color);
    let high = max_channel(color);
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

/// Scales a colour to the saturation of another, with its lowest channel at zero.
fn with_saturation<'b>(color: Rgb<'b>, of: Rgb<'b>) -> Rgb<'b> {
    let [own, wanted] = [color, of].map(|color| max_channel(color) - min_channel(color));
    color.map(|channel| {
        own.gt(0)
            .select((channel - min_channel(color)) * wanted / own, 0)
    })
}

/// The blend function f(s, d) of an operation that takes each channel by itself.
/// It gives the colour of the area that both cover.
fn blend_separable<'b>(op: Op, s: Val<'b>, d: Val<'b>, least_one: f32) -> Val<'b> {
    let zero = s.literal(0);
    let one = s.literal(1);
    let multiply_or_screen = |decider: Val<'b>| {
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
        Op::OVERLAY_EXT => multiply_or_screen(d),
        Op::HARDLIGHT_EXT => multiply_or_screen(s),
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
        Op::HARDMIX_EXT => (s + d).lt(least_one).select(zero, one),
        _ => zero,
    }
}

/// The least value that counts as one in a channel of an attachment: what rounds to its largest code.
///
/// Hard mix compares a sum with one, and "Blending" lets it do so at the attachment's precision.
/// A destination of 0.75 then still meets a source of 0.25, though 8 bits have rounded it down.
fn least_one(format: Format, channel: usize) -> f32 {
    match format.channels[channel] {
        Some(channel) if format.numeric == Numeric::Unorm => {
            1.0 - 0.5 / ((1u64 << channel.bits) - 1) as f32
        }
        _ => 1.0,
    }
}

/// The specification's (X, Y, Z): whether the result keeps the area that both cover, that of the
/// source alone, and that of the destination alone.
fn kept_areas(op: Op) -> [bool; 3] {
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
    /// Whether `op` is an advanced operation.
    pub fn takes(op: Op) -> bool {
        (Op::ZERO_EXT.as_raw()..=Op::BLUE_EXT.as_raw()).contains(&op.as_raw())
    }

    /// The Porter-Duff operations.
    fn composite<'b>(
        &self,
        format: Format,
        source: Color<'b>,
        destination: Color<'b>,
    ) -> Color<'b> {
        let base = |color, is_premultiplied| {
            if is_premultiplied {
                unpremultiply(color)
            } else {
                rgb(color)
            }
        };
        let s = base(source, self.source_premultiplied);
        let d = base(destination, self.destination_premultiplied);
        let both = match self.op {
            Op::HSL_HUE_EXT => with_luminosity(with_saturation(s, d), d),
            Op::HSL_SATURATION_EXT => with_luminosity(with_saturation(d, s), d),
            Op::HSL_COLOR_EXT => with_luminosity(s, d),
            Op::HSL_LUMINOSITY_EXT => with_luminosity(d, s),
            op => from_fn(|channel| {
                blend_separable(op, s[channel], d[channel], least_one(format, channel))
            }),
        };
        let source_alpha = source[3];
        let destination_alpha = destination[3];
        let areas = self.areas(source_alpha, destination_alpha);
        let colors = [both, s, d];
        from_fn(|channel| {
            let mut sum = source_alpha.literal(0);
            for area in (0..3).filter(|&area| kept_areas(self.op)[area]) {
                let term = match channel {
                    3 => areas[area],
                    _ => colors[area][channel] * areas[area],
                };
                sum = sum + term;
            }
            sum
        })
    }

    /// The sizes of the three areas, from the two alphas: the specification's p0, p1 and p2.
    fn areas<'b>(&self, s: Val<'b>, d: Val<'b>) -> [Val<'b>; 3] {
        match self.overlap {
            Overlap::CONJOINT => [s.min(d), (s - d).max(0), (d - s).max(0)],
            Overlap::DISJOINT => [
                (s + d - 1).max(0),
                s.min(complement(d)),
                d.min(complement(s)),
            ],
            _ => [s * d, s * complement(d), d * complement(s)],
        }
    }

    /// The operations on premultiplied channels.
    fn add_premultiplied<'b>(&self, source: Color<'b>, destination: Color<'b>) -> Color<'b> {
        let source_alpha = source[3];
        let destination_alpha = destination[3];
        let covered = (source_alpha + destination_alpha).min(1);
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
                (Op::PLUS_DARKER_EXT, _) => {
                    (covered - ((source_alpha - s) + (destination_alpha - d))).max(0)
                }
                (Op::MINUS_EXT, _) => d - s,
                (Op::MINUS_CLAMPED_EXT, _) => (d - s).max(0),
                (Op::CONTRAST_EXT, ..3) => {
                    let from_middle = destination_alpha.fma(-0.5, d) * 2;
                    from_middle.fma(source_alpha.fma(-0.5, s), destination_alpha * 0.5)
                }
                (Op::INVERT_OVG_EXT, ..3) => {
                    source_alpha.fma(complement(d), complement(source_alpha) * d)
                }
                (Op::INVERT_OVG_EXT, _) => {
                    source_alpha + destination_alpha - source_alpha * destination_alpha
                }
                (Op::RED_EXT, 0) | (Op::GREEN_EXT, 1) | (Op::BLUE_EXT, 2) => s,
                _ => d,
            }
        })
    }

    pub(super) fn blend<'b>(
        &self,
        format: Format,
        source: Color<'b>,
        destination: Color<'b>,
    ) -> Color<'b> {
        let mut result = if self.op.as_raw() < Op::PLUS_EXT.as_raw() {
            self.composite(format, source, destination)
        } else {
            self.add_premultiplied(source, destination)
        };
        if !self.destination_premultiplied {
            let [r, g, b] = unpremultiply(result);
            result = [r, g, b, result[3]];
        }
        if self.clamps {
            result = result.map(|channel| channel.clamp(0, 1));
        }
        result
    }
}
