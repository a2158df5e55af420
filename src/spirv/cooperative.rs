//! Cooperative matrices.
//! A matrix is a long vector in each invocation of a subgroup: counting along its rows, the
//! invocations take the elements in turn.
//! So all that works on vectors works on it, and a row of a product is a sum of rows.

use super::composite::regroup;
use super::emitter::Emitter;
use super::module::{Id, Instruction};
use super::pointer::{Layout, Memory, Place, Pointer};
use super::subgroup::{own_id, shuffle};
use super::types::{Scalar, Shape, Ty};
use super::{Result, SUBGROUP_SIZE, Translator, fail};
use crate::ir::{Type, Val};
use ::spirv::{CooperativeMatrixLayout as Order, CooperativeMatrixOperands as Operands, Op, Scope};
use std::rc::Rc;

/// The rows or columns that a matrix may have, in the order in which they are offered.
/// Programs take the first shape, and some assume that a subgroup has an invocation for each of its
/// rows.
pub const MATRIX_SIDES: [u32; 2] = [SUBGROUP_SIZE, 16];

#[derive(Clone, Copy)]
struct Size {
    rows: u32,
    columns: u32,
}

impl Ty {
    /// No other vector is so long.
    pub(super) fn is_cooperative(&self) -> bool {
        matches!(self.shape, Shape::Vector(_, SUBGROUP_SIZE..))
    }
}

fn saturating_add<'b>(a: Val<'b>, b: Val<'b>, signed: bool) -> Val<'b> {
    let sum = a + b;
    if signed {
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

    pub(super) fn cooperative_shape(&self, inst: &Instruction) -> Result<Shape> {
        let (component, Size { rows, columns }) =
            (self.ty(inst.word(1)?)?, self.declared_size(inst)?);
        let is_offered = self.constant(inst.word(2)?)? == Scope::Subgroup as u32
            && matches!(
                component.shape,
                Shape::Scalar(Scalar::Int { bits: ..=32, .. } | Scalar::Float { bits: ..=32 })
            )
            && [rows, columns]
                .iter()
                .all(|side| MATRIX_SIDES.contains(side));
        if !is_offered {
            fail!(
                "a cooperative matrix of this scope and component, {rows} by {columns}, is not supported"
            );
        }
        Ok(Shape::Vector(component, rows * columns / SUBGROUP_SIZE))
    }

    fn matrix_size(&self, ty: Id) -> Result<Size> {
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
        let (
            a,
            Size {
                rows,
                columns: depth,
            },
        ) = widened(2, Operands::MATRIX_A_SIGNED_COMPONENTS_KHR)?;
        let (b, right) = widened(3, Operands::MATRIX_B_SIGNED_COMPONENTS_KHR)?;
        let (c, whole) = widened(4, Operands::MATRIX_C_SIGNED_COMPONENTS_KHR)?;
        let to = self.ty(inst.word(0)?)?.scalar()?;
        let saturates = flags.contains(Operands::SATURATING_ACCUMULATION_KHR);
        let fits = [right.rows, right.columns, rows] == [depth, whole.columns, whole.rows];
        if !fits
            || [a[0], b[0], c[0]].iter().any(|part| part.ty() != to.ir())
            || (saturates && to.bits() != 32)
        {
            fail!("the matrices do not fit each other");
        }
        let across = whole.columns / SUBGROUP_SIZE;
        let element = |(index, addend): (u32, Val<'b>)| {
            let factors = (0..depth).map(|k| {
                let left = a[((index / across * depth + k) / SUBGROUP_SIZE) as usize];
                (
                    shuffle(left, self.b.u32(k)),
                    b[(k * across + index % across) as usize],
                )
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
                let ty = self.ty(inst.word(0)?)?;
                if !ty.is_cooperative() {
                    return Ok(None);
                }
                vec![self.operand(inst, 2)?.at(0); ty.scalars as usize]
            }
            _ => return Ok(None),
        }))
    }
}

impl<'b> Emitter<'_, '_, 'b> {
    /// Where the invocation's elements lie, as pointers to integers of the returned bits.
    /// An element takes several only in shared memory of narrower scalars, since each of those has
    /// a word to itself.
    fn places(
        &mut self,
        matrix: &Ty,
        pointer: Id,
        operands: &[u32],
    ) -> Result<(Vec<Pointer<'b>>, u32)> {
        let (pointer, Size { rows, columns }) =
            (self.pointer(pointer)?, self.matrix_size(matrix.id)?);
        let Place::Memory(
            memory @ Memory {
                layout: Layout::Explicit | Layout::Packed,
                ..
            },
        ) = pointer.place
        else {
            fail!("the pointer is not into a buffer or shared memory")
        };
        let order = operands
            .first()
            .map(|&id| self.constant(id))
            .transpose()?
            .and_then(Order::from_u32);
        let Some(order @ (Order::RowMajorKHR | Order::ColumnMajorKHR)) = order else {
            fail!("the layout is not supported")
        };
        let (bytes, held) = (matrix.scalar()?.bits() / 8, pointer.ty.scalar()?.bits() / 8);
        let packed = self.b.u32(
            bytes
                * if order == Order::RowMajorKHR {
                    columns
                } else {
                    rows
                },
        );
        let stride = operands.get(1).map_or(Ok(packed), |&id| {
            Ok(self.index(id)? * (held * pointer.ty.scalars))
        })?;
        let is_spread = memory.layout == Layout::Packed && held < 4;
        let piece = if is_spread { bytes.min(held) } else { bytes };
        let ty = Rc::new(Ty::new(
            0,
            Shape::Scalar(Scalar::Int {
                bits: piece * 8,
                signed: false,
            }),
        ));
        let place = |index: u32| {
            let first = index / (bytes / piece) * SUBGROUP_SIZE;
            let (row, column) = (
                self.b.u32(first / columns),
                own_id(self.b) + first % columns,
            );
            let (major, minor) = if order == Order::RowMajorKHR {
                (row, column)
            } else {
                (column, row)
            };
            let at = major * stride + minor * bytes + index % (bytes / piece) * piece;
            let offset = memory.offset
                + if is_spread {
                    at.div_unsigned(held) * 4 + at.rem_unsigned(held)
                } else {
                    at
                };
            Pointer::new(
                ty.clone(),
                Place::Memory(Memory {
                    offset,
                    layout: Layout::Explicit,
                    ..memory
                }),
            )
        };
        Ok((
            (0..matrix.scalars * (bytes / piece)).map(place).collect(),
            piece * 8,
        ))
    }

    /// Returns whether `inst` loads or stores a cooperative matrix.
    pub(super) fn cooperative_memory(&mut self, inst: &Instruction) -> Result<bool> {
        match inst.op {
            Op::CooperativeMatrixLoadKHR => {
                let matrix = self.ty(inst.word(0)?)?;
                let (scalar, (places, bits)) = (
                    matrix.scalar()?,
                    self.places(&matrix, inst.word(2)?, inst.rest(3))?,
                );
                let pieces = places
                    .iter()
                    .map(|place| Ok(self.load(place)?[0]))
                    .collect::<Result<Vec<_>>>()?;
                let elements = regroup(&pieces, bits, scalar.bits());
                self.finish(
                    inst,
                    elements
                        .into_iter()
                        .map(|bits| scalar.decode(bits))
                        .collect(),
                )?;
            }
            Op::CooperativeMatrixStoreKHR => {
                let matrix = self.operand(inst, 1)?;
                let (scalar, (places, bits)) = (
                    matrix.ty.scalar()?,
                    self.places(&matrix.ty, inst.word(0)?, inst.rest(2))?,
                );
                let elements: Vec<_> = matrix
                    .parts
                    .iter()
                    .map(|&part| scalar.encode(part))
                    .collect();
                let pieces = regroup(&elements, scalar.bits(), bits);
                places
                    .iter()
                    .zip(pieces)
                    .try_for_each(|(place, piece)| self.store(place, &[piece]))?;
            }
            _ => return Ok(false),
        }
        Ok(true)
    }
}
