//! Instructions that look at other invocations: subgroup operations, derivatives and helpers.

use super::Emitter;
use crate::ir::{Builder, Val};
use crate::spirv::error::{Result, fail};
use crate::spirv::parse::{Instruction, within};
use crate::spirv::translate::{number_max, number_min};
use crate::spirv::value::Subgroups;
use ::spirv::{BuiltIn, GroupOperation, Op};

fn any_in_quad(subgroups: Subgroups, condition: Val) -> Val {
    let bits = subgroups.ballot(condition);
    let first_of_quad = subgroups.invocation_id(condition.builder()) & !3;
    ((bits >> subgroups.as_mask(first_of_quad)) & 0b1111).ne(0)
}

/// One of the four words in which SPIR-V holds a mask.
fn word_of(mask: Val<'_>, index: u32) -> Val<'_> {
    match index {
        0 => mask.low(),
        1 if mask.ty().is_wide() => mask.high(),
        _ => mask.builder().u32(0),
    }
}

/// The built-ins that are the same in every stage.
pub(super) fn built_in(
    b: &Builder,
    subgroups: Subgroups,
    built_in: BuiltIn,
    element: u32,
) -> Option<Val<'_>> {
    let one = b.constant(subgroups.mask_type(), 1);
    let id = subgroups.invocation_id(b);
    let own = one << subgroups.as_mask(id);
    let value = match built_in {
        BuiltIn::SubgroupSize => b.u32(subgroups.size),
        BuiltIn::SubgroupLocalInvocationId => id,
        BuiltIn::SubgroupEqMask => own,
        BuiltIn::SubgroupLtMask => own - 1,
        BuiltIn::SubgroupLeMask => own * 2 - 1,
        BuiltIn::SubgroupGeMask => -own & subgroups.full_mask(),
        BuiltIn::SubgroupGtMask => -(own * 2) & subgroups.full_mask(),
        BuiltIn::DeviceIndex => b.u32(0),
        _ => return None,
    };
    Some(word_of(value, element))
}

/// The identity and the operation of a reduction.
type Monoid<'b> = (Val<'b>, fn(Val<'b>, Val<'b>) -> Val<'b>);

fn monoid(op: Op, zero: Val<'_>) -> Option<Monoid<'_>> {
    let largest = zero.ty().ones() >> 1;
    Some(match op {
        Op::GroupNonUniformIAdd | Op::GroupNonUniformFAdd => (zero, |a, b| a + b),
        Op::GroupNonUniformIMul | Op::GroupNonUniformFMul => (zero.literal(1), |a, b| a * b),
        Op::GroupNonUniformUMin => (zero.literal(-1), Val::min_unsigned),
        Op::GroupNonUniformUMax => (zero, Val::max_unsigned),
        Op::GroupNonUniformSMin => (zero.literal(largest), Val::min),
        Op::GroupNonUniformSMax => (zero.literal(!largest), Val::max),
        Op::GroupNonUniformFMin => (zero.literal(f64::INFINITY), number_min),
        Op::GroupNonUniformFMax => (zero.literal(f64::NEG_INFINITY), number_max),
        Op::GroupNonUniformBitwiseAnd | Op::GroupNonUniformLogicalAnd => {
            (zero.literal(-1), |a, b| a & b)
        }
        Op::GroupNonUniformBitwiseOr | Op::GroupNonUniformLogicalOr => (zero, |a, b| a | b),
        Op::GroupNonUniformBitwiseXor | Op::GroupNonUniformLogicalXor => (zero, |a, b| a ^ b),
        _ => return None,
    })
}

/// The lanes of a quad are its top left, top right, bottom left and bottom right pixel.
/// A fine derivative is taken in the lane's own row or column, and a coarse one in the first
/// (Vulkan, "Derivative Operations").
fn derivative(op: Op, value: Val<'_>) -> Val<'_> {
    let difference = |to, from| value.quad_swizzle(to) - value.quad_swizzle(from);
    match op {
        Op::DPdx | Op::DPdxFine => difference([1, 1, 3, 3], [0, 0, 2, 2]),
        Op::DPdy | Op::DPdyFine => difference([2, 3, 2, 3], [0, 1, 0, 1]),
        Op::DPdxCoarse => difference([1; 4], [0; 4]),
        Op::DPdyCoarse => difference([2; 4], [0; 4]),
        Op::FwidthCoarse => {
            derivative(Op::DPdxCoarse, value).abs() + derivative(Op::DPdyCoarse, value).abs()
        }
        _ => derivative(Op::DPdx, value).abs() + derivative(Op::DPdy, value).abs(),
    }
}

impl<'b> Emitter<'_, '_, 'b> {
    /// A reduction by butterfly exchange, or a Hillis-Steele scan.
    /// Inactive invocations give the identity.
    fn reduce(&self, inst: &Instruction) -> Result<Vec<Val<'b>>> {
        let b = self.b;
        let subgroups = self.subgroups;
        let data = self.operand(inst, 4)?;
        let ty = data.ty.scalar()?;
        let own = subgroups.invocation_id(b);
        let Some((identity, combine)) = monoid(inst.op, b.zero(ty.ir())) else {
            fail!("the instruction is not supported")
        };
        let signed = matches!(inst.op, Op::GroupNonUniformSMin | Op::GroupNonUniformSMax);
        // Narrow signed numbers are compared with their sign bit at the top.
        let shift = if signed {
            32u32.saturating_sub(ty.bits())
        } else {
            0
        };
        let operation = GroupOperation::from_u32(inst.word(3)?);
        let size = if operation == Some(GroupOperation::ClusteredReduce) {
            self.constant(inst.word(5)?)?
        } else {
            subgroups.size
        };
        // The powers of two below the size, as far as there are invocations.
        let distances = (0..subgroups.lanes.ilog2())
            .map(|step| 1u32 << step)
            .filter(|&distance| distance < size);
        let earlier = |value, distance: u32| {
            own.ge(distance)
                .select(subgroups.shuffle(value, own - distance), identity)
        };
        let each = data.parts.iter().map(|&part| {
            let part = b
                .active()
                .select(if signed { part << shift } else { part }, identity);
            let scan = || {
                distances
                    .clone()
                    .fold(part, |sum, distance| combine(earlier(sum, distance), sum))
            };
            let result = match operation {
                Some(GroupOperation::InclusiveScan) => scan(),
                Some(GroupOperation::ExclusiveScan) => earlier(scan(), 1),
                _ => distances.clone().fold(part, |sum, distance| {
                    combine(
                        subgroups.shuffle(sum, own & !distance),
                        subgroups.shuffle(sum, own | distance),
                    )
                }),
            };
            ty.narrow(if signed { result >> shift } else { result })
        });
        Ok(each.collect())
    }

    /// The invocation whose value a shuffle takes.
    /// `first` is the position of the value among the operands.
    fn shuffle_source(&self, inst: &Instruction, first: usize) -> Result<Option<Val<'b>>> {
        let subgroups = self.subgroups;
        let own = subgroups.invocation_id(self.b);
        let operand = || self.index(inst.word(first + 1)?);
        Ok(Some(match inst.op {
            Op::GroupNonUniformBroadcast
            | Op::GroupNonUniformShuffle
            | Op::SubgroupReadInvocationKHR => operand()?,
            Op::GroupNonUniformBroadcastFirst | Op::SubgroupFirstInvocationKHR => {
                subgroups.ballot(self.b.bool(true)).trailing_zeros()
            }
            Op::GroupNonUniformShuffleXor => own ^ operand()?,
            Op::GroupNonUniformShuffleUp => own - operand()?,
            Op::GroupNonUniformShuffleDown => own + operand()?,
            Op::GroupNonUniformQuadBroadcast => (own & !3) | (operand()? & 3),
            // The directions 0, 1 and 2 are horizontal, vertical and diagonal.
            Op::GroupNonUniformQuadSwap => own ^ (operand()? + 1),
            Op::GroupNonUniformRotateKHR => {
                let cluster_size = match inst.word(5) {
                    Ok(size) => self.constant(size)?,
                    Err(_) => subgroups.size,
                };
                let last = cluster_size.wrapping_sub(1);
                (own & !last) | ((own + operand()?) & last)
            }
            _ => return Ok(None),
        }))
    }

    /// An operand of four words, as a mask.
    fn mask(&self, inst: &Instruction, index: usize) -> Result<Val<'b>> {
        let words = self.operand(inst, index)?;
        Ok(if self.subgroups.mask_type().is_wide() {
            words.at(0).join(words.at(1))
        } else {
            words.at(0)
        })
    }

    /// The instructions that test, find or count the bits of a mask.
    fn read_mask(&self, inst: &Instruction) -> Result<Val<'b>> {
        let subgroups = self.subgroups;
        let all = subgroups.full_mask();
        let own = || subgroups.as_mask(subgroups.invocation_id(self.b));
        let literal = |bits| self.b.constant(subgroups.mask_type(), bits);
        Ok(match inst.op {
            Op::GroupNonUniformInverseBallot => ((self.mask(inst, 3)? >> own()) & 1).ne(0),
            Op::GroupNonUniformBallotBitExtract => {
                let position = subgroups.as_mask(self.index(inst.word(4)?)?);
                ((self.mask(inst, 3)? >> position) & 1).ne(0)
            }
            Op::GroupNonUniformBallotFindLSB => (self.mask(inst, 3)? & all).trailing_zeros(),
            Op::GroupNonUniformBallotFindMSB => (self.mask(inst, 3)? & all).highest_bit(),
            _ => {
                let counted = match GroupOperation::from_u32(inst.word(3)?) {
                    Some(GroupOperation::InclusiveScan) => (literal(2) << own()) - 1,
                    Some(GroupOperation::ExclusiveScan) => (literal(1) << own()) - 1,
                    _ => literal(all),
                };
                (self.mask(inst, 4)? & counted).count_ones()
            }
        })
    }

    /// Returns whether `inst` involves other invocations.
    pub(super) fn across_invocations(&mut self, inst: &Instruction) -> Result<bool> {
        let b = self.b;
        let subgroups = self.subgroups;
        // The instructions of the old KHR extensions have no scope operand.
        // The opcode of the rotation lies among theirs.
        let has_scope = !within(
            inst.op,
            Op::SubgroupBallotKHR,
            Op::SubgroupReadInvocationKHR,
        ) || inst.op == Op::GroupNonUniformRotateKHR;
        let first = if has_scope { 3 } else { 2 };
        let value = || Ok(self.operand(inst, first)?.at(0));
        let parts = match inst.op {
            Op::DemoteToHelperInvocation => {
                self.demote();
                return Ok(true);
            }
            Op::IsHelperInvocationEXT => vec![self.helper.get()],
            op if within(op, Op::DPdx, Op::FwidthCoarse) => {
                let data = self.operand(inst, 2)?;
                let ty = data.ty.scalar()?;
                data.parts
                    .iter()
                    .map(|&part| ty.narrow(derivative(op, part)))
                    .collect()
            }
            Op::GroupNonUniformElect => {
                vec![
                    subgroups
                        .invocation_id(b)
                        .eq(subgroups.ballot(b.bool(true)).trailing_zeros()),
                ]
            }
            Op::GroupNonUniformAny | Op::SubgroupAnyKHR => vec![subgroups.ballot(value()?).ne(0)],
            Op::GroupNonUniformAll | Op::SubgroupAllKHR => vec![subgroups.ballot(!value()?).eq(0)],
            Op::GroupNonUniformQuadAnyKHR => {
                vec![any_in_quad(subgroups, self.operand(inst, 2)?.at(0))]
            }
            Op::GroupNonUniformQuadAllKHR => {
                vec![!any_in_quad(subgroups, !self.operand(inst, 2)?.at(0))]
            }
            Op::GroupNonUniformAllEqual | Op::SubgroupAllEqualKHR => {
                let leader = subgroups.ballot(b.bool(true)).trailing_zeros();
                let parts = self.operand(inst, first)?.parts;
                let differs = parts.iter().fold(b.bool(false), |any, &part| {
                    any | part.ne(subgroups.shuffle(part, leader))
                });
                vec![subgroups.ballot(differs).eq(0)]
            }
            Op::GroupNonUniformBallot | Op::SubgroupBallotKHR => {
                let mask = subgroups.ballot(value()?);
                (0..4).map(|index| word_of(mask, index)).collect()
            }
            op if within(
                op,
                Op::GroupNonUniformInverseBallot,
                Op::GroupNonUniformBallotFindMSB,
            ) =>
            {
                vec![self.read_mask(inst)?]
            }
            op if within(op, Op::GroupNonUniformIAdd, Op::GroupNonUniformLogicalXor) => {
                self.reduce(inst)?
            }
            _ => match self.shuffle_source(inst, first)? {
                Some(source) => self
                    .operand(inst, first)?
                    .parts
                    .iter()
                    .map(|&part| subgroups.shuffle(part, source))
                    .collect(),
                None => return Ok(false),
            },
        };
        self.finish(inst, parts)?;
        Ok(true)
    }
}
