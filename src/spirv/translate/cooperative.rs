//! Cooperative matrices.
//! A matrix is a long vector in each invocation of a subgroup: counting along its rows, the
//! invocations take the elements in turn.
//! So all that works on vectors works on it, and a row of a product is a sum of rows.

use super::Translator;
use crate::ir::{Type, Val};
use crate::spirv::error::{Result, fail};
use crate::spirv::parse::{Id, Instruction};
use crate::spirv::value::{SUBGROUP_SIZE, Scalar, Ty, TypeKind, shuffle};
use ::spirv::{CooperativeMatrixOperands as Operands, Op, Scope};

/// The rows or columns that a matrix may have, in the order in which they are offered.
/// Programs take the first size, and some assume that a subgroup has an invocation for each of its
/// rows.
pub const MATRIX_SIDES: [u32; 2] = [SUBGROUP_SIZE, 16];

#[derive(Clone, Copy)]
pub struct Size {
    pub rows: u32,
    pub columns: u32,
}

impl Ty {
    /// Whether it is a cooperative matrix. No other vector is so long.
    pub(super) fn is_cooperative(&self) -> bool {
        matches!(self.kind, TypeKind::Vector(_, SUBGROUP_SIZE..))
    }
}

fn saturating_add<'b>(a: Val<'b>, b: Val<'b>, signed: bool) -> Val<'b> {
    let sum = a + b;
    if signed {
        // The sum has overflowed if its sign differs from that of both terms.
        // The limit is `i32::MAX`, plus one for negative terms.
        return ((sum ^ a) & (sum ^ b))
            .lt(0)
            .select((a >> 31) + i32::MAX, sum);
    }
    sum.lt_unsigned(a).select(a.literal(u32::MAX), sum)
}

impl<'b> Translator<'_, 'b> {
    fn declared_size(&self, inst: &Instruction) -> Result<Size> {
        Ok(Size {
            rows: self.constant(inst.word(3)?)?,
            columns: self.constant(inst.word(4)?)?,
        })
    }

    pub(super) fn cooperative_type(&self, inst: &Instruction) -> Result<TypeKind> {
        let component = self.ty(inst.word(1)?)?;
        let Size { rows, columns } = self.declared_size(inst)?;
        let is_offered = self.constant(inst.word(2)?)? == Scope::Subgroup as u32
            && matches!(
                component.kind,
                TypeKind::Scalar(
                    Scalar::Int { bits: ..=32, .. }
                        | Scalar::Float { bits: ..=32 }
                        | Scalar::BFloat16
                )
            )
            && [rows, columns]
                .iter()
                .all(|side| MATRIX_SIDES.contains(side));
        if !is_offered {
            fail!(
                "a cooperative matrix of this scope and component, {rows} by {columns}, is not supported"
            );
        }
        Ok(TypeKind::Vector(component, rows * columns / SUBGROUP_SIZE))
    }

    pub(in crate::spirv) fn matrix_size(&self, ty: Id) -> Result<Size> {
        let declares = |inst: &&Instruction| {
            inst.op == Op::TypeCooperativeMatrixKHR && inst.words.first() == Some(&ty)
        };
        self.module.globals.iter().find(declares).map_or_else(
            || fail!("%{ty} is no cooperative matrix"),
            |inst| self.declared_size(inst),
        )
    }

    /// Narrow numbers are multiplied and summed in 32 bits, and narrowed once.
    fn multiply_add(&self, inst: &Instruction) -> Result<Vec<Val<'b>>> {
        let flags = Operands::from_bits_truncate(inst.word(5).unwrap_or(0));
        let widened = |index: usize, signed: Operands| -> Result<(Vec<Val<'b>>, Size)> {
            let data = self.operand(inst, index)?;
            let scalar = data.ty.scalar()?;
            // On floats the flag means nothing.
            let is_signed = flags.contains(signed) && matches!(scalar, Scalar::Int { .. });
            let widen = |&part: &Val<'b>| if is_signed { scalar.signed(part) } else { part };
            Ok((
                data.parts.iter().map(widen).collect(),
                self.matrix_size(data.ty.id)?,
            ))
        };
        let (a, left) = widened(2, Operands::MATRIX_A_SIGNED_COMPONENTS_KHR)?;
        let depth = left.columns;
        let (b, right) = widened(3, Operands::MATRIX_B_SIGNED_COMPONENTS_KHR)?;
        let (c, whole) = widened(4, Operands::MATRIX_C_SIGNED_COMPONENTS_KHR)?;
        let to = self.result_type(inst)?.scalar()?;
        let saturates = flags.contains(Operands::SATURATING_ACCUMULATION_KHR);
        let fits = right.rows == depth && right.columns == whole.columns && left.rows == whole.rows;
        if !fits
            || [a[0], b[0], c[0]].iter().any(|part| part.ty() != to.ir())
            || (saturates && to.bits() != 32)
        {
            fail!("the matrices do not fit each other");
        }
        // How many elements of each row an invocation has.
        let across = whole.columns / SUBGROUP_SIZE;
        let element = |(index, addend): (u32, Val<'b>)| {
            let factors = (0..depth).map(|k| {
                let row = index / across;
                // One invocation has the element of A, and broadcasts it.
                // Each has its own element of B.
                let of_a = a[((row * depth + k) / SUBGROUP_SIZE) as usize];
                let of_b = b[(k * across + index % across) as usize];
                (shuffle(of_a, self.b.u32(k)), of_b)
            });
            if to.ir() == Type::F32 {
                return factors.fold(addend, |sum, (a, b)| a.fma(b, sum));
            }
            let product = factors.fold(self.b.u32(0), |sum, (a, b)| sum + a * b);
            let signed = flags.contains(Operands::MATRIX_RESULT_SIGNED_COMPONENTS_KHR);
            if saturates {
                saturating_add(product, addend, signed)
            } else {
                product + addend
            }
        };
        Ok((0..)
            .zip(c)
            .map(element)
            .map(|sum| to.narrow(sum))
            .collect())
    }

    pub(super) fn cooperative(&mut self, inst: &Instruction) -> Result<Option<Vec<Val<'b>>>> {
        Ok(Some(match inst.op {
            Op::CooperativeMatrixLengthKHR => vec![self.b.u32(self.ty(inst.word(2)?)?.scalars)],
            Op::CooperativeMatrixMulAddKHR => self.multiply_add(inst)?,
            Op::CompositeConstruct | Op::ConstantComposite | Op::SpecConstantComposite => {
                let ty = self.result_type(inst)?;
                if !ty.is_cooperative() {
                    return Ok(None);
                }
                vec![self.operand(inst, 2)?.at(0); ty.scalars as usize]
            }
            _ => return Ok(None),
        }))
    }
}
