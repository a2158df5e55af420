//! Blending, logic operations and write masks of one colour attachment.

use super::AdvancedBlend;
use super::fragments::TileTexels;
use super::texel::{self, Color, Words};
use crate::format::{Format, Numeric};
use crate::ir::Val;
use ash::vk::{BlendFactor as Factor, BlendOp, LogicOp};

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
    /// `None` for zero.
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
        let (new, old) = (self.source[channel], destination[channel]);
        let (new, old) = match equation.op {
            BlendOp::MIN => return new.min(old),
            BlendOp::MAX => return new.max(old),
            BlendOp::SUBTRACT => (new, -old),
            BlendOp::REVERSE_SUBTRACT => (-new, old),
            _ => (new, old),
        };
        let from_source = self
            .factor(equation.source, channel, destination)
            .map_or(new.literal(0), |factor| new * factor);
        self.factor(equation.destination, channel, destination)
            .map_or(from_source, |factor| old.fma(factor, from_source))
    }
}

/// The number of a logic operation is its truth table.
fn logic<'b>(op: LogicOp, new: Val<'b>, old: Val<'b>) -> Val<'b> {
    let rows = [new & old, new & !old, !new & old, !new & !old];
    (0..4)
        .filter(|row| op.as_raw() >> row & 1 != 0)
        .fold(new.literal(0), |result, row| result | rows[row])
}

impl ColorTarget {
    /// Whether no bit of the old texel has a part in the new one.
    pub fn is_opaque(&self) -> bool {
        self.blend == Blend::Replace
            && texel::channel_bits(self.format, self.write_mask)
                == texel::channel_bits(self.format, 0xf)
    }

    pub(super) fn write<'b>(
        &self,
        texels: &TileTexels<'b>,
        covered: Val<'b>,
        inputs: &BlendInputs<'b>,
    ) {
        let format = self.format;
        let old: Words = (0..format.words()).map(|word| texels.load(word)).collect();
        let limit = |value: Val<'b>| match format.numeric {
            Numeric::Unorm | Numeric::Srgb => value.as_float().clamp(0, 1),
            Numeric::Snorm => value.as_float().clamp(-1, 1),
            _ => value.as_float(),
        };
        let new = match self.blend {
            Blend::Advanced(how) => texel::pack(
                format,
                how.blend(inputs.source.map(limit), texel::unpack(format, &old)),
            ),
            Blend::Replace => texel::pack(format, inputs.source),
            Blend::Logic(op) => texel::pack(format, inputs.source)
                .iter()
                .zip(&old)
                .map(|(&new, &old)| logic(op, new, old))
                .collect(),
            Blend::Equations(equations) => {
                let [source, second_source, constants] =
                    [inputs.source, inputs.second_source, inputs.constants]
                        .map(|color| color.map(limit));
                let (inputs, destination) = (
                    BlendInputs {
                        source,
                        second_source,
                        constants,
                    },
                    texel::unpack(format, &old),
                );
                texel::pack(
                    format,
                    std::array::from_fn(|channel| {
                        inputs.blend(equations[channel / 3], channel, &destination)
                    }),
                )
            }
        };
        let (written, all) = (
            texel::channel_bits(format, self.write_mask),
            texel::channel_bits(format, 0xf),
        );
        for word in (0..new.len()).filter(|&word| written[word] != 0) {
            let merged = if written[word] == all[word] {
                new[word]
            } else {
                (new[word] & written[word]) | (old[word] & !written[word])
            };
            texels.store(word as u32, covered, merged);
        }
    }
}
