//! Building values, taking them apart, and choosing between them.

use super::module::Instruction;
use super::types::Ty;
use super::{Result, Translator, fail};
use crate::ir::{Type, Val};
use ::spirv::Op;
use std::ops::Range;

/// The scalars of the part of a value that literal indices name.
fn part(mut ty: &Ty, indices: &[u32]) -> Result<Range<usize>> {
    let mut first = 0;
    for &index in indices {
        let (child, offset) = ty.child(index)?;
        (ty, first) = (child, first + offset as usize);
    }
    Ok(first..first + ty.scalars as usize)
}

/// Cuts or joins integers of `from` bits into integers of `to` bits, low bits first.
pub(super) fn regroup<'b>(values: &[Val<'b>], from: u32, to: u32) -> Vec<Val<'b>> {
    if from >= to {
        let pieces = values
            .iter()
            .flat_map(|value| (0..from / to).map(move |piece| value.bit_field(piece * to, to)));
        return pieces
            .map(|piece| if to == 64 { piece } else { piece.low() })
            .collect();
    }
    let join = |group: &[Val<'b>]| {
        let placed = (0u32..).zip(group).map(|(index, &piece)| {
            (if to == 64 { piece.zero_extend() } else { piece }) << (index * from)
        });
        placed
            .reduce(|all, piece| all | piece)
            .expect("chunks are not empty")
    };
    values.chunks((to / from) as usize).map(join).collect()
}

impl<'b> Translator<'_, 'b> {
    pub(super) fn composite(&mut self, inst: &Instruction) -> Result<Option<Vec<Val<'b>>>> {
        let result = || self.ty(inst.word(0)?);
        Ok(Some(match inst.op {
            Op::Undef | Op::ConstantNull => self.zeros(&*result()?)?,
            Op::CopyLogical | Op::CopyObject | Op::ExpectKHR => {
                self.data(inst.word(2)?)?.parts.to_vec()
            }
            Op::CompositeConstruct
            | Op::ConstantComposite
            | Op::SpecConstantComposite
            | Op::SampledImage => {
                result()?.flatten()?;
                inst.rest(2)
                    .iter()
                    .map(|&id| Ok(self.data(id)?.parts))
                    .collect::<Result<Vec<_>>>()?
                    .concat()
            }
            Op::CompositeConstructReplicateEXT
            | Op::ConstantCompositeReplicateEXT
            | Op::SpecConstantCompositeReplicateEXT => {
                let element = self.operand(inst, 2)?;
                (0..result()?.flatten()?.len())
                    .map(|index| element.at(index))
                    .collect()
            }
            Op::Image => vec![self.operand(inst, 2)?.at(0)],
            Op::CompositeExtract => {
                let whole = self.data(inst.word(2)?)?;
                whole.parts[part(&whole.ty, inst.rest(3))?].to_vec()
            }
            Op::CompositeInsert => {
                let whole = self.data(inst.word(3)?)?;
                let mut parts = whole.parts.to_vec();
                parts.splice(
                    part(&whole.ty, inst.rest(4))?,
                    self.data(inst.word(2)?)?.parts.iter().copied(),
                );
                parts
            }
            Op::VectorShuffle => {
                let both = [self.operand(inst, 2)?.parts, self.operand(inst, 3)?.parts].concat();
                inst.rest(4)
                    .iter()
                    .map(|&index| both.get(index as usize).copied().unwrap_or(both[0]))
                    .collect()
            }
            Op::VectorExtractDynamic => {
                let (vector, index) = (self.operand(inst, 2)?, self.index(inst.word(3)?)?);
                let others = (1u32..).zip(&vector.parts[1..]);
                vec![others.fold(vector.at(0), |found, (at, &part)| {
                    index.eq(at).select(part, found)
                })]
            }
            Op::VectorInsertDynamic => {
                let (new, index) = (self.operand(inst, 3)?.at(0), self.index(inst.word(4)?)?);
                (0u32..)
                    .zip(&*self.operand(inst, 2)?.parts)
                    .map(|(at, &old)| index.eq(at).select(new, old))
                    .collect()
            }
            Op::Select => {
                let (condition, a, b) = (
                    self.operand(inst, 2)?,
                    self.operand(inst, 3)?,
                    self.operand(inst, 4)?,
                );
                (0..a.parts.len())
                    .map(|index| condition.at(index).select(a.at(index), b.at(index)))
                    .collect()
            }
            Op::Bitcast | Op::ConvertPtrToU | Op::ConvertUToPtr => {
                let (value, to) = (self.operand(inst, 2)?, result()?.scalar()?);
                let from = value.ty.scalar()?;
                if [from.ir(), to.ir()].contains(&Type::Bool) {
                    fail!("booleans have no bits");
                }
                let encoded: Vec<_> = value.parts.iter().map(|&part| from.encode(part)).collect();
                let mut bits = regroup(&encoded, from.bits(), to.bits());
                bits.truncate(result()?.scalars as usize);
                bits.into_iter().map(|bits| to.decode(bits)).collect()
            }
            _ => return Ok(None),
        }))
    }
}
