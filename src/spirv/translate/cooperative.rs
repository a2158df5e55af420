//! Cooperative matrices.
//! A matrix is a vector in each invocation of a subgroup: counting along its rows, the
//! invocations take the elements in turn.
//! So all that works on vectors works on it, and a row of a product is a sum of rows.

use super::Translator;
use crate::ir::{Type, Val};
use crate::spirv::error::{Result, fail};
use crate::spirv::parse::{Id, Instruction};
use crate::spirv::value::{Scalar, TypeKind};
use ::spirv::{CooperativeMatrixOperands as Operands, Op, Scope};
use std::ops::Range;

/// The rows or columns that a matrix may have, in the order in which they are offered.
///
/// Programs take the first, and some assume that a subgroup has an invocation for each of its rows.
/// So 16, which GPUs offer, comes first only where that holds.
/// Both work at every subgroup size, so a shader's binary opens at any.
pub fn matrix_sides(subgroup_size: u32) -> [u32; 2] {
    if subgroup_size < 16 { [8, 16] } else { [16, 8] }
}

/// A reduction can change the size of a matrix, to up to three times a side that is offered.
fn is_valid_side(side: u32) -> bool {
    side.is_multiple_of(8) && (8..=48).contains(&side)
}

#[derive(Clone, Copy)]
pub struct Size {
    pub rows: u32,
    pub columns: u32,
}

/// How far the number of an element in one matrix moves with a row and a column of another.
#[derive(Clone, Copy)]
pub struct Steps {
    pub down: u32,
    pub across: u32,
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
    pub(super) fn cooperative_type(&mut self, inst: &Instruction) -> Result<TypeKind> {
        let component = self.ty(inst.word(1)?)?;
        let rows = self.constant(inst.word(3)?)?;
        let columns = self.constant(inst.word(4)?)?;
        let subgroup_size = self.subgroups.size;
        let is_offered = self.constant(inst.word(2)?)? == Scope::Subgroup as u32
            && matches!(
                component.kind,
                TypeKind::Scalar(
                    Scalar::Int { bits: ..=32, .. }
                        | Scalar::Float { bits: ..=32 }
                        | Scalar::BFloat16
                )
            )
            && is_valid_side(rows)
            && is_valid_side(columns);
        if !is_offered {
            fail!(
                "a cooperative matrix of this scope and component, {rows} by {columns}, is not supported"
            );
        }
        self.matrix_sizes
            .insert(inst.word(0)?, Size { rows, columns });
        Ok(TypeKind::Vector(component, rows * columns / subgroup_size))
    }

    pub(in crate::spirv) fn is_matrix(&self, ty: Id) -> bool {
        self.matrix_sizes.contains_key(&ty)
    }

    pub(in crate::spirv) fn matrix_size(&self, ty: Id) -> Result<Size> {
        match self.matrix_sizes.get(&ty) {
            Some(&size) => Ok(size),
            None => fail!("%{ty} is no cooperative matrix"),
        }
    }

    /// The row and the column of the element that an invocation has at `index`.
    pub(in crate::spirv) fn element_position(&self, size: Size, index: u32) -> [Val<'b>; 2] {
        let Size { columns, .. } = size;
        // The number of this element in the subgroup's first invocation.
        let first = index * self.subgroups.size;
        let first_row = self.b.u32(first / columns);
        let own = self.subgroups.invocation_id(self.b);
        if columns.is_multiple_of(self.subgroups.size) {
            [first_row, own + first % columns]
        } else if self.subgroups.size.is_multiple_of(columns) {
            [
                own.div_unsigned(columns) + first_row,
                own.rem_unsigned(columns),
            ]
        } else {
            let number = own + first;
            [number.div_unsigned(columns), number.rem_unsigned(columns)]
        }
    }

    /// The element of a matrix whose number each invocation names. All numbers are within `range`.
    fn fetch_element(&self, matrix: &[Val<'b>], number: Val<'b>, range: Range<u32>) -> Val<'b> {
        let size = self.subgroups.size;
        let at = |index: u32| self.subgroups.shuffle(matrix[index as usize], number);
        let first = range.start / size;
        (first + 1..range.end.div_ceil(size)).fold(at(first), |earlier, index| {
            number.ge(index * size).select(at(index), earlier)
        })
    }

    /// A matrix of this size whose elements are those of `source`, from its first on, by `steps`.
    pub(in crate::spirv) fn gather_elements(
        &self,
        source: &[Val<'b>],
        size: Size,
        Steps { down, across }: Steps,
    ) -> Vec<Val<'b>> {
        let invocations = self.subgroups.size;
        let source_of = |number: u32| number / size.columns * down + number % size.columns * across;
        let gather = |index: u32| {
            let sources = (index * invocations..(index + 1) * invocations).map(source_of);
            let first = sources.clone().fold(u32::MAX, u32::min);
            let last = sources.fold(0, u32::max);
            let [row, column] = self.element_position(size, index);
            self.fetch_element(source, row * down + column * across, first..last + 1)
        };
        (0..size.rows * size.columns / invocations)
            .map(gather)
            .collect()
    }

    fn transpose_elements(&self, inst: &Instruction) -> Result<Vec<Val<'b>>> {
        let matrix = self.operand(inst, 2)?;
        let Size { rows, columns } = self.matrix_size(matrix.ty.id)?;
        let result = self.matrix_size(inst.word(0)?)?;
        if [result.rows, result.columns] != [columns, rows] {
            fail!("the matrices do not fit each other");
        }
        let steps = Steps {
            down: 1,
            across: columns,
        };
        Ok(self.gather_elements(&matrix.parts, result, steps))
    }

    /// The factors of the `k`th term of the element of `a * b` that an invocation has at `index`.
    fn factors(&self, [a, b]: [&[Val<'b>]; 2], whole: Size, index: u32, k: u32) -> [Val<'b>; 2] {
        let size = self.subgroups.size;
        let Size { rows, columns } = whole;
        let depth = a.len() as u32 * size / rows;
        let first_row = index * size / columns;
        let first_of_a = first_row * depth + k;
        if size <= columns {
            // The subgroup works on one row. One invocation has the element of A, and broadcasts
            // it. Each has its own element of B.
            let across = columns / size;
            let of_a = a[(first_of_a / size) as usize];
            let of_b = b[(k * across + index % across) as usize];
            return [
                self.subgroups.shuffle(of_a, self.b.u32(first_of_a % size)),
                of_b,
            ];
        }
        let [row, column] = self.element_position(whole, index);
        let last_of_a = first_of_a + (size / columns - 1) * depth;
        [
            self.fetch_element(a, row * depth + k, first_of_a..last_of_a + 1),
            self.fetch_element(b, column + k * columns, k * columns..(k + 1) * columns),
        ]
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
        let offered = matrix_sides(self.subgroups.size);
        if [whole.rows, whole.columns, depth]
            .iter()
            .any(|side| !offered.contains(side))
        {
            fail!("a product of matrices of this size is not supported");
        }
        if !fits
            || [a[0], b[0], c[0]].iter().any(|part| part.ty() != to.ir())
            || (saturates && to.bits() != 32)
        {
            fail!("the matrices do not fit each other");
        }
        let element = |(index, addend): (u32, Val<'b>)| {
            let factors = (0..depth).map(|k| self.factors([&a, &b], whole, index, k));
            if to.ir() == Type::F32 {
                return factors.fold(addend, |sum, [a, b]| a.fma(b, sum));
            }
            let product = factors.fold(self.b.u32(0), |sum, [a, b]| sum + a * b);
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
            // Matrices of every use have one layout.
            Op::CooperativeMatrixConvertNV => self.operand(inst, 2)?.parts.to_vec(),
            Op::CooperativeMatrixTransposeNV => self.transpose_elements(inst)?,
            Op::CompositeConstruct | Op::ConstantComposite | Op::SpecConstantComposite => {
                let ty = self.result_type(inst)?;
                if !self.is_matrix(ty.id) {
                    return Ok(None);
                }
                vec![self.operand(inst, 2)?.at(0); ty.scalars as usize]
            }
            _ => return Ok(None),
        }))
    }
}
