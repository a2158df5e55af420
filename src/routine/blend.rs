//! The write to one colour attachment: "Blending", "Logical Operations" and the "Color Write Mask".
//!
//! The tile holds packed texels, so each write unpacks the destination and packs the result. It
//! therefore rounds as a write to memory would.

use super::AdvancedBlend;
use super::fragments::TileTexels;
use super::texel::{self, Color, Words};
use crate::format::{Format, Numeric};
use crate::ir::Val;
use ash::vk::{BlendFactor as Factor, BlendOp, LogicOp};

/// A write mask of red, green, blue and alpha.
const ALL_CHANNELS: u8 = 0b1111;

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug, Default)]
pub struct BlendEquation {
    pub source: Factor,
    pub destination: Factor,
    pub op: BlendOp,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug, Default)]
pub enum Blend {
    #[default]
    Replace,
    /// For colour, then for alpha.
    Equations([BlendEquation; 2]),
    Advanced(AdvancedBlend),
    Logic(LogicOp),
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub struct ColorTarget {
    pub attachment: u8,
    /// The shader output that goes there.
    pub location: u8,
    pub format: Format,
    pub write_mask: u8,
    pub blend: Blend,
}

pub struct BlendInputs<'b> {
    pub source: Color<'b>,
    pub second_source: Color<'b>,
    pub constants: Color<'b>,
}

impl<'b> BlendInputs<'b> {
    /// `None` for zero, whose term is left out so that an infinite value gives no NaN.
    fn factor(&self, factor: Factor, channel: usize, destination: &Color<'b>) -> Option<Val<'b>> {
        let one = destination[0].literal(1);
        let value = match factor {
            Factor::ZERO => return None,
            Factor::SRC_COLOR | Factor::ONE_MINUS_SRC_COLOR => self.source[channel],
            Factor::DST_COLOR | Factor::ONE_MINUS_DST_COLOR => destination[channel],
            Factor::SRC_ALPHA | Factor::ONE_MINUS_SRC_ALPHA => self.source[3],
            Factor::DST_ALPHA | Factor::ONE_MINUS_DST_ALPHA => destination[3],
            Factor::CONSTANT_COLOR | Factor::ONE_MINUS_CONSTANT_COLOR => self.constants[channel],
            Factor::CONSTANT_ALPHA | Factor::ONE_MINUS_CONSTANT_ALPHA => self.constants[3],
            Factor::SRC1_COLOR | Factor::ONE_MINUS_SRC1_COLOR => self.second_source[channel],
            Factor::SRC1_ALPHA | Factor::ONE_MINUS_SRC1_ALPHA => self.second_source[3],
            Factor::SRC_ALPHA_SATURATE if channel < 3 => self.source[3].min(one - destination[3]),
            _ => one,
        };
        const INVERTED: [Factor; 8] = [
            Factor::ONE_MINUS_SRC_COLOR,
            Factor::ONE_MINUS_DST_COLOR,
            Factor::ONE_MINUS_SRC_ALPHA,
            Factor::ONE_MINUS_DST_ALPHA,
            Factor::ONE_MINUS_CONSTANT_COLOR,
            Factor::ONE_MINUS_CONSTANT_ALPHA,
            Factor::ONE_MINUS_SRC1_COLOR,
            Factor::ONE_MINUS_SRC1_ALPHA,
        ];
        Some(if INVERTED.contains(&factor) {
            one - value
        } else {
            value
        })
    }

    fn blend(&self, equation: BlendEquation, channel: usize, destination: &Color<'b>) -> Val<'b> {
        let mut new = self.source[channel];
        let mut old = destination[channel];
        match equation.op {
            // "Blend Operations": these two ignore the factors.
            BlendOp::MIN => return new.min(old),
            BlendOp::MAX => return new.max(old),
            BlendOp::SUBTRACT => old = -old,
            BlendOp::REVERSE_SUBTRACT => new = -new,
            _ => {}
        }
        let source_term = match self.factor(equation.source, channel, destination) {
            Some(factor) => new * factor,
            None => new.literal(0),
        };
        match self.factor(equation.destination, channel, destination) {
            Some(factor) => old.fma(factor, source_term),
            None => source_term,
        }
    }
}

/// The number of a `VkLogicOp` is its truth table: each bit says whether one minterm is included.
fn logic_op<'b>(op: LogicOp, new: Val<'b>, old: Val<'b>) -> Val<'b> {
    let minterms = [new & old, new & !old, !new & old, !new & !old];
    let mut result = new.literal(0);
    for (bit, minterm) in minterms.into_iter().enumerate() {
        if op.as_raw() >> bit & 1 != 0 {
            result = result | minterm;
        }
    }
    result
}

impl ColorTarget {
    /// Whether no bit of the old texel has a part in the new one.
    pub fn is_opaque(&self) -> bool {
        self.blend == Blend::Replace
            && texel::channel_bits(self.format, self.write_mask)
                == texel::channel_bits(self.format, ALL_CHANNELS)
    }

    /// Writes one sample of the lanes that are `covered`.
    pub(super) fn write<'b>(
        &self,
        texels: &TileTexels<'b>,
        covered: Val<'b>,
        inputs: &BlendInputs<'b>,
    ) {
        let format = self.format;
        let old: Words = (0..format.words()).map(|word| texels.load(word)).collect();
        let new = self.combine(inputs, &old);
        let written = texel::channel_bits(format, self.write_mask);
        let all = texel::channel_bits(format, ALL_CHANNELS);
        for word in (0..new.len()).filter(|&word| written[word] != 0) {
            let merged = if written[word] == all[word] {
                new[word]
            } else {
                (new[word] & written[word]) | (old[word] & !written[word])
            };
            texels.store(word as u32, covered, merged);
        }
    }

    /// The new texel, before the write mask.
    fn combine<'b>(&self, inputs: &BlendInputs<'b>, old: &Words<'b>) -> Words<'b> {
        let format = self.format;
        // "Blending" clamps its operands to the range of a fixed-point attachment.
        let clamp = |color: Color<'b>| {
            color.map(|value| match format.numeric {
                Numeric::Unorm | Numeric::Srgb => value.as_float().clamp(0, 1),
                Numeric::Snorm => value.as_float().clamp(-1, 1),
                _ => value.as_float(),
            })
        };
        match self.blend {
            Blend::Replace => texel::pack(format, inputs.source),
            Blend::Logic(op) => {
                let new = texel::pack(format, inputs.source);
                new.iter()
                    .zip(old)
                    .map(|(&new, &old)| logic_op(op, new, old))
                    .collect()
            }
            Blend::Advanced(advanced) => {
                let blended =
                    advanced.blend(format, clamp(inputs.source), texel::unpack(format, old));
                texel::pack(format, blended)
            }
            Blend::Equations([for_color, for_alpha]) => {
                let inputs = BlendInputs {
                    source: clamp(inputs.source),
                    second_source: clamp(inputs.second_source),
                    constants: clamp(inputs.constants),
                };
                let destination = texel::unpack(format, old);
                let blended = std::array::from_fn(|channel| {
                    let equation = if channel < 3 { for_color } else { for_alpha };
                    inputs.blend(equation, channel, &destination)
                });
                texel::pack(format, blended)
            }
        }
    }
}
