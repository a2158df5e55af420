//! Building values, taking them apart, and choosing between them.

use super::Translator;
use crate::ir::{Type, Val};
use crate::spirv::error::{Result, fail};
use crate::spirv::parse::Instruction;
use crate::spirv::value::{Ty, repack_bits};
use ::spirv::Op;
use std::ops::Range;

/// The scalars of the part of a composite that literal indices name.
fn part(mut ty: &Ty, indices: &[u32]) -> Result<Range<usize>> {
    let mut first = 0;
    for &index in indices {
        let (child, offset) = ty.child(index)?;
        ty = child;
        first += offset as usize;
    }
    Ok(first..first + ty.scalars as usize)
}

impl<'b> Translator<'_, 'b> {
    pub(super) fn composite(&mut self, inst: &Instruction) -> Result<Option<Vec<Val<'b>>>> {
        let result = || self.ty(inst.word(0)?);
        Ok(Some(match inst.op {
            // An undefined value is zero, so that results are the same everywhere.
            Op::Undef | Op::ConstantNull => self.zeros(&*result()?)?,
            Op::CopyLogical | Op::CopyObject | Op::ExpectKHR => {
                self.data(inst.word(2)?)?.parts.to_vec()
            }
            Op::CompositeConstruct
            | Op::ConstantComposite
            | Op::SpecConstantComposite
            | Op::SampledImage => {
                // This only checks the size of the type.
                result()?.flatten()?;
                let mut parts = Vec::new();
                for &id in inst.rest(2) {
                    parts.extend_from_slice(&self.data(id)?.parts);
                }
                parts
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
                // An index of 0xFFFFFFFF leaves the component undefined.
                let both = [self.operand(inst, 2)?.parts, self.operand(inst, 3)?.parts].concat();
                inst.rest(4)
                    .iter()
                    .map(|&index| both.get(index as usize).copied().unwrap_or(both[0]))
                    .collect()
            }
            Op::VectorExtractDynamic => {
                let vector = self.operand(inst, 2)?;
                let index = self.index(inst.word(3)?)?;
                let mut found = vector.at(0);
                for (at, &part) in (1u32..).zip(&vector.parts[1..]) {
                    found = index.eq(at).select(part, found);
                }
                vec![found]
            }
            Op::VectorInsertDynamic => {
                let new = self.operand(inst, 3)?.at(0);
                let index = self.index(inst.word(4)?)?;
                (0u32..)
                    .zip(&*self.operand(inst, 2)?.parts)
                    .map(|(at, &old)| index.eq(at).select(new, old))
                    .collect()
            }
            Op::Select => {
                let condition = self.operand(inst, 2)?;
                let a = self.operand(inst, 3)?;
                let b = self.operand(inst, 4)?;
                (0..a.parts.len())
                    .map(|index| condition.at(index).select(a.at(index), b.at(index)))
                    .collect()
            }
            Op::Bitcast | Op::ConvertPtrToU | Op::ConvertUToPtr => {
                let value = self.operand(inst, 2)?;
                let to = result()?.scalar()?;
                let from = value.ty.scalar()?;
                if [from.ir(), to.ir()].contains(&Type::Bool) {
                    fail!("booleans have no bits");
                }
                let encoded: Vec<_> = value.parts.iter().map(|&part| from.encode(part)).collect();
                let mut bits = repack_bits(&encoded, from.bits(), to.bits());
                bits.truncate(result()?.scalars as usize);
                bits.into_iter().map(|bits| to.decode(bits)).collect()
            }
            _ => return Ok(None),
        }))
    }
}
