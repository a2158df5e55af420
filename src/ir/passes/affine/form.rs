//! The affine form of a value, and the rules of arithmetic on forms.

use super::shape::{LaneValue, Shape};
use crate::analysis::Range;
use crate::build::fold;
use crate::{Binary, Builder, Op, Type, Val};
use std::rc::Rc;

const SIGN_BIT: u32 = 1 << 31;

/// Offsets and scalars below this have a sum that is not negative.
const SAFE_TERM: u32 = 1 << 30;

/// An `I32` as `scalar + constant + vector`. A value of another type has only its shape.
#[derive(Clone)]
pub struct Affine<'a> {
    pub scalar: Val<'a>,
    /// That of `scalar`.
    pub(super) range: Range,
    pub constant: u32,
    pub vector: Val<'a>,
    /// That of `vector`.
    pub shape: Rc<Shape>,
    /// A uniform `I32`, which is zero if all that was speculated is true.
    pub misses: Val<'a>,
}

impl<'a> Affine<'a> {
    pub(super) fn of_vector(vector: Val<'a>, shape: Shape) -> Self {
        let zero = vector.builder().u32(0);
        Affine {
            scalar: zero,
            range: Range::of(0),
            constant: 0,
            vector,
            shape: Rc::new(shape),
            misses: zero,
        }
    }

    pub(super) fn of_constant(b: &'a Builder, constant: u32) -> Self {
        Affine {
            constant,
            ..Affine::of_vector(b.u32(0), Shape::of_constants(b.lanes(), |_| 0))
        }
    }

    pub(super) fn of_scalar(scalar: Val<'a>, range: Range) -> Self {
        match scalar.as_const() {
            Some(bits) => Affine::of_constant(scalar.builder(), bits as u32),
            None => Affine {
                scalar,
                range,
                ..Affine::of_constant(scalar.builder(), 0)
            },
        }
    }

    pub(super) fn with_misses(self, misses: Val<'a>) -> Self {
        Affine {
            misses: self.misses | misses,
            ..self
        }
    }

    pub(super) fn is_constant(&self) -> bool {
        self.scalar.as_const() == Some(0) && self.shape.is_constant()
    }

    /// The constant and the offset of one lane, together.
    pub(super) fn offset(&self, lane: usize) -> u32 {
        self.constant.wrapping_add(self.shape[lane].offset as u32)
    }

    fn offsets(&self) -> impl Iterator<Item = u32> + Clone {
        (0..self.shape.lanes() as usize).map(|lane| self.offset(lane))
    }

    pub(super) fn plus(&self, other: &Self) -> Self {
        Affine {
            scalar: self.scalar + other.scalar,
            range: self.range.plus(other.range),
            constant: self.constant.wrapping_add(other.constant),
            vector: self.vector + other.vector,
            shape: Rc::new(self.shape.plus(&other.shape)),
            misses: self.misses | other.misses,
        }
    }

    pub(super) fn times(&self, factor: u32) -> Self {
        Affine {
            scalar: self.scalar * factor,
            range: self.range.times(Range::of(factor)),
            constant: self.constant.wrapping_mul(factor),
            vector: self.vector * factor,
            shape: Rc::new(self.shape.map(|offset| offset.wrapping_mul(factor))),
            misses: self.misses,
        }
    }

    pub(super) fn minus(&self, other: &Self) -> Self {
        let mut difference = self.plus(&other.times(u32::MAX));
        difference.scalar = self.scalar - other.scalar;
        difference.vector = self.vector - other.vector;
        difference
    }

    /// The product with a uniform value that is known only at run time.
    pub(super) fn times_scalar(&self, factor: Val<'a>, range: Range) -> Self {
        let shape = Shape::of_partition(self.shape.lanes(), |lane| {
            Some(self.shape[lane]).filter(|&value| value != LaneValue::constant(0))
        });
        Affine {
            scalar: (self.scalar + self.constant) * factor,
            range: self.range.plus(Range::of(self.constant)).times(range),
            constant: 0,
            vector: self.vector * factor,
            shape: Rc::new(shape),
            misses: self.misses,
        }
    }

    /// Speculates that these bits of the scalar are clear.
    fn assume_clear(&self, bits: u32) -> Self {
        let mut possible = u32::MAX.checked_shl(self.range.zero_bits).unwrap_or(0);
        if self.range.is_natural() {
            possible &= (self.range.max as u32 + 1).next_power_of_two() - 1;
        }
        self.clone().with_misses(self.scalar & (bits & possible))
    }

    /// Unless these bits of the scalar are clear, adding the lanes' offsets may carry within `low`.
    fn carrying_bits(&self, low: u32) -> u32 {
        self.offsets().fold(0, |all, offset| all | offset) & low
    }

    /// Applies an operation to the scalar and to the offsets apart. The shape must be constant.
    fn distribute(&self, on_scalar: Binary, on_offsets: Binary, operand: u32) -> Self {
        let operand_value = self.scalar.literal(operand);
        let shape = Shape::of_constants(self.shape.lanes(), |lane| {
            let operands = [self.offset(lane).into(), operand.into()];
            fold::evaluate(Op::Binary(on_offsets), Type::I32, Type::I32, &operands)
                .expect("integer operations fold")
        });
        let vector = (self.vector + self.constant).binary(on_offsets, operand_value);
        let range = self.range.binary(on_scalar, Range::of(operand));
        let scalar = match range.constant() {
            Some(constant) => self.scalar.literal(constant),
            None => self.scalar.binary(on_scalar, operand_value),
        };
        let offsets = Affine::of_shaped(vector, shape).with_misses(self.misses);
        Affine::of_scalar(scalar, range).plus(&offsets)
    }

    /// As [`Affine::of_vector`], but equal constants become one.
    pub(super) fn of_shaped(vector: Val<'a>, shape: Shape) -> Self {
        if shape.is_constant() && shape.is_uniform() && vector.ty() == Type::I32 {
            return Affine::of_constant(vector.builder(), shape[0].offset as u32);
        }
        Affine::of_vector(vector, shape)
    }

    /// Of either kind, since it speculates that no lane is negative.
    pub(super) fn shifted_right(&self, amount: u32) -> Option<Self> {
        let signed = self.offsets().map(|offset| offset as i32);
        let (least, most) = (signed.clone().min()?, signed.max()?);
        if least.unsigned_abs().max(most.unsigned_abs()) >= SAFE_TERM {
            return None;
        }
        let stays_natural = |end: i32| self.range.plus(Range::of(end as u32)).is_natural();
        let high = if stays_natural(most) {
            SIGN_BIT
        } else {
            SIGN_BIT | SAFE_TERM
        };
        let mut assumed = self.assume_clear(self.carrying_bits((1 << amount) - 1) | high);
        if least < 0 && !stays_natural(least) {
            assumed = assumed.with_misses((self.scalar + least) & SIGN_BIT);
        }
        Some(assumed.distribute(Binary::Shr, Binary::ShrSigned, amount))
    }

    pub(super) fn masked(&self, mask: u32) -> Self {
        // Carries out of the highest bit of a mask are lost. Those within its top ones are kept.
        let low = match mask.leading_ones() {
            0 => u32::MAX.checked_shr(mask.leading_zeros()).unwrap_or(0),
            ones => u32::MAX.checked_shr(ones).unwrap_or(0),
        };
        self.assume_clear(self.carrying_bits(low))
            .distribute(Binary::And, Binary::And, mask)
    }

    /// `Or` or `Xor` with a constant, as in the butterfly of a reduction.
    pub(super) fn with_bits(&self, op: Binary, bits: u32) -> Self {
        let low = u32::MAX.checked_shr(bits.leading_zeros()).unwrap_or(0);
        let assumed = self.assume_clear(self.carrying_bits(low) | bits);
        let offsets = Affine {
            scalar: self.scalar.literal(0),
            range: Range::of(0),
            ..assumed
        };
        let offsets = offsets.distribute(Binary::And, op, bits);
        Affine::of_scalar(self.scalar, self.range).plus(&offsets)
    }
}
