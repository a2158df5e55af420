//! How the origins of undefined values pass through instructions that only compute.
//!
//! A scalar is undefined as a whole or not at all. Where a result may be defined in spite of an
//! operand, as in a product with zero or a word that is put together bit by bit, it counts as so.

use super::Emitter;
use crate::ir::Val;
use crate::spirv::error::Result;
use crate::spirv::parse::{Id, Instruction, within};
use crate::spirv::value::{Item, Ty};
use ::spirv::{GlslStd450Op as Glsl, GroupOperation, Op};

/// The origin of a value that is made of two. `None` stands for zero.
pub fn merge<'b>(a: Option<Val<'b>>, b: Option<Val<'b>>) -> Option<Val<'b>> {
    let [a, b] = [a, b].map(|origin| origin.filter(|it| it.as_const() != Some(0)));
    match (a, b) {
        (Some(a), Some(b)) if !a.is(b) => Some(a.max_unsigned(b)),
        _ => a.or(b),
    }
}

pub fn merge_all<'b>(origins: impl IntoIterator<Item = Val<'b>>) -> Option<Val<'b>> {
    origins
        .into_iter()
        .fold(None, |all, it| merge(all, Some(it)))
}

/// A scalar with its origin.
#[derive(Clone, Copy)]
struct Traced<'b> {
    value: Val<'b>,
    origin: Val<'b>,
}

impl<'b> Traced<'b> {
    /// Its origin, but for where `other` is defined and alone decides the result.
    fn unless(self, other: Traced<'b>, decides: impl FnOnce(Val<'b>) -> Val<'b>) -> Val<'b> {
        if self.origin.as_const() == Some(0) {
            return self.origin;
        }
        let is_irrelevant = other.origin.eq(0) & decides(other.value);
        is_irrelevant.select(self.origin.literal(0), self.origin)
    }

    /// The origins of both operands of an operation that has an absorbing element.
    fn absorbed(self, other: Traced<'b>, absorbs: fn(Val<'b>) -> Val<'b>) -> [Val<'b>; 2] {
        [self.unless(other, absorbs), other.unless(self, absorbs)]
    }

    fn times(self, other: Traced<'b>) -> [Val<'b>; 2] {
        self.absorbed(other, |value| value.eq(0))
    }
}

/// The origins that go into one component of a result, from that component of each operand.
fn of_component<'b>(op: Op, glsl: Option<Glsl>, operands: &[Traced<'b>]) -> Vec<Val<'b>> {
    use Op::*;
    match (op, glsl, operands) {
        (IMul | FMul | VectorTimesScalar | MatrixTimesScalar | BitwiseAnd, _, &[a, b]) => {
            a.times(b).into()
        }
        (LogicalAnd, _, &[a, b]) => a.absorbed(b, |value| !value).into(),
        (LogicalOr, _, &[a, b]) => a.absorbed(b, |value| value).into(),
        (BitwiseOr, _, &[a, b]) => vec![a.origin.min_unsigned(b.origin)],
        (Select, _, &[condition, a, b]) => {
            vec![condition.origin, condition.value.select(a.origin, b.origin)]
        }
        (_, Some(Glsl::Fma), &[a, b, c]) => [&a.times(b)[..], &[c.origin]].concat(),
        (_, Some(Glsl::FMix), &[a, b, weight]) => vec![
            a.unless(weight, |weight| weight.eq(1)),
            b.unless(weight, |weight| weight.eq(0)),
            weight.origin,
        ],
        _ => operands.iter().map(|operand| operand.origin).collect(),
    }
}

/// Whether each component of the result depends on that component of each operand.
fn is_componentwise(op: Op) -> bool {
    use Op::*;
    within(op, ConvertFToU, Bitcast)
        || within(op, SNegate, MatrixTimesScalar)
        || within(op, IsNan, FUnordGreaterThanEqual)
        || within(op, ShiftRightLogical, Not)
        || within(op, BitReverse, FwidthCoarse)
}

/// The first scalar of the part of a composite that literal indices name, and its scalars.
fn part_of(mut ty: &Ty, indices: &[u32]) -> Result<std::ops::Range<usize>> {
    let mut first = 0;
    for &index in indices {
        let (child, offset) = ty.child(index)?;
        ty = child;
        first += offset as usize;
    }
    Ok(first..first + ty.scalars as usize)
}

impl<'b> Emitter<'_, '_, 'b> {
    fn traced(&self, id: Id) -> Result<Vec<Traced<'b>>> {
        let origins = self.origins_of(id);
        let origin = |index| origins.as_ref().map_or(self.b.u32(0), |all| all[index]);
        let parts = self.data(id)?.parts;
        let traced = parts.iter().enumerate().map(|(index, &value)| Traced {
            value,
            origin: origin(index),
        });
        Ok(traced.collect())
    }

    /// The origins of the scalars of several values, one after another.
    fn joined_origins(&self, ids: &[Id]) -> Result<Vec<Val<'b>>> {
        let mut origins = Vec::new();
        for &id in ids {
            origins.extend(self.traced(id)?.iter().map(|traced| traced.origin));
        }
        Ok(origins)
    }

    fn merged(&self, origins: impl IntoIterator<Item = Val<'b>>) -> Val<'b> {
        merge_all(origins).unwrap_or(self.b.u32(0))
    }

    fn componentwise(
        &self,
        inst: &Instruction,
        glsl: Option<Glsl>,
        ids: &[Id],
    ) -> Result<Vec<Val<'b>>> {
        let scalars = self.result_type(inst)?.scalars as usize;
        let operands = ids.iter().map(|&id| self.traced(id));
        let operands = operands.collect::<Result<Vec<_>>>()?;
        let changes_shape = |operand: &Vec<Traced>| {
            operand.len() != scalars && (operand.len() != 1 || operands.len() == 1)
        };
        if operands.iter().any(changes_shape) {
            return Ok(Vec::new());
        }
        let origins = (0..scalars).map(|index| {
            let component: Vec<_> = operands.iter().map(|it| it[index % it.len()]).collect();
            self.merged(of_component(inst.op, glsl, &component))
        });
        Ok(origins.collect())
    }

    /// Dot products, and products of a matrix and a vector.
    fn sums_of_products(&self, inst: &Instruction) -> Result<Vec<Val<'b>>> {
        let sums = self.result_type(inst)?.scalars as usize;
        let mut matrix = self.traced(inst.word(2)?)?;
        let mut vector = self.traced(inst.word(3)?)?;
        if inst.op == Op::VectorTimesMatrix {
            std::mem::swap(&mut matrix, &mut vector);
        }
        let origins = (0..sums).map(|sum| {
            let products = vector.iter().enumerate().filter_map(|(term, &factor)| {
                let element = match inst.op {
                    Op::MatrixTimesVector => term * sums + sum,
                    _ => sum * vector.len() + term,
                };
                Some(matrix.get(element)?.times(factor))
            });
            self.merged(products.flatten())
        });
        Ok(origins.collect())
    }

    /// The origins of an instruction's result, or none of them if it is defined.
    /// `None` if the instruction never passes any on.
    pub(super) fn propagate(&self, inst: &Instruction) -> Result<Option<Vec<Val<'b>>>> {
        use Op::*;
        let is_glsl = || {
            matches!(
                inst.word(2).and_then(|id| self.item(id)),
                Ok(Item::GlslInstructions)
            )
        };
        let ids = match inst.op {
            CompositeExtract => inst.rest(2).get(..1),
            CompositeInsert | VectorShuffle => inst.rest(2).get(..2),
            CompositeConstruct | CopyObject | CopyLogical => Some(inst.rest(2)),
            Dot | MatrixTimesVector | VectorTimesMatrix => Some(inst.rest(2)),
            ExtInst if is_glsl() => Some(inst.rest(4)),
            op if within(op, GroupNonUniformIAdd, GroupNonUniformFAdd) => inst.rest(4).get(..1),
            op if is_componentwise(op) => Some(inst.rest(2)),
            _ => None,
        };
        let Some(ids) = ids else {
            return Ok(None);
        };
        let is_value = |&id: &Id| matches!(self.item(id), Ok(Item::Data(_)));
        if !ids.iter().all(is_value) || ids.iter().all(|&id| self.origins_of(id).is_none()) {
            return Ok(Some(Vec::new()));
        }
        Ok(Some(match inst.op {
            CompositeConstruct | CopyObject | CopyLogical => self.joined_origins(ids)?,
            CompositeExtract => {
                let part = part_of(&self.data(ids[0])?.ty, inst.rest(3))?;
                self.joined_origins(ids)?[part].to_vec()
            }
            CompositeInsert => {
                let part = part_of(&self.data(ids[1])?.ty, inst.rest(4))?;
                let mut whole = self.joined_origins(&ids[1..])?;
                whole.splice(part, self.joined_origins(&ids[..1])?);
                whole
            }
            VectorShuffle => {
                let both = self.joined_origins(ids)?;
                let chosen = inst.rest(4).iter().map(|&index| both.get(index as usize));
                chosen.map(|origin| self.merged(origin.copied())).collect()
            }
            Dot | MatrixTimesVector | VectorTimesMatrix => self.sums_of_products(inst)?,
            GroupNonUniformIAdd | GroupNonUniformFAdd
                if inst.word(3)? == GroupOperation::ExclusiveScan as u32 =>
            {
                Vec::new()
            }
            ExtInst => match Glsl::from_u32(inst.word(3)?) {
                Some(Glsl::Length | Glsl::Distance) => vec![self.merged(self.joined_origins(ids)?)],
                // These take each component from others.
                Some(Glsl::Cross | Glsl::MatrixInverse) => Vec::new(),
                glsl => self.componentwise(inst, glsl, ids)?,
            },
            _ => self.componentwise(inst, None, ids)?,
        }))
    }
}
