//! Values with ordinary operators, so that generated code reads as its formula.

use super::Builder;
use crate::{Binary, Compare, Convert, Op, Signs, Type, Unary, Value};

/// A value of the function being built.
#[derive(Clone, Copy)]
pub struct Val<'b> {
    pub(crate) builder: &'b Builder,
    pub(crate) value: Value,
}

/// A value, or a literal that takes the type of the value that it meets.
pub trait Operand<'b>: Copy {
    /// This operand as a value. A literal takes the type of `other`.
    fn like(self, other: Val<'b>) -> Val<'b>;
}

impl<'b> Operand<'b> for Val<'b> {
    fn like(self, _: Val<'b>) -> Val<'b> {
        self
    }
}

macro_rules! literal_operands {
    ($($literal:ty),*) => {$(
        impl<'b> Operand<'b> for $literal {
            fn like(self, other: Val<'b>) -> Val<'b> {
                let bits = match other.ty() {
                    Type::F32 => (self as f32).to_bits().into(),
                    Type::F64 => (self as f64).to_bits(),
                    _ => self as i128 as u64,
                };
                other.builder.constant(other.ty(), bits)
            }
        }
    )*};
}
literal_operands!(i32, u32, u64, f32, f64);

impl Builder {
    pub fn constant(&self, ty: Type, bits: u64) -> Val<'_> {
        self.emit(Op::Const(bits & ty.ones()), ty, &[])
    }

    pub fn zero(&self, ty: Type) -> Val<'_> {
        self.constant(ty, 0)
    }

    pub fn undef(&self, ty: Type) -> Val<'_> {
        self.emit(Op::Undef, ty, &[])
    }

    pub fn bool(&self, value: bool) -> Val<'_> {
        self.constant(Type::Bool, value.into())
    }

    pub fn u32(&self, value: u32) -> Val<'_> {
        self.constant(Type::I32, value.into())
    }

    pub fn u64(&self, value: u64) -> Val<'_> {
        self.constant(Type::I64, value)
    }

    pub fn f32(&self, value: f32) -> Val<'_> {
        self.constant(Type::F32, value.to_bits().into())
    }

    pub fn argument(&self, index: u8) -> Val<'_> {
        self.emit(Op::Argument(index), Type::I64, &[])
    }

    pub fn lane(&self) -> Val<'_> {
        self.emit(Op::Lane, Type::I32, &[])
    }

    pub fn batch(&self) -> Val<'_> {
        self.emit(Op::Batch, Type::I32, &[])
    }

    pub fn active(&self) -> Val<'_> {
        self.emit(Op::Active, Type::Bool, &[])
    }

    /// The ballot of a condition that holds in every lane.
    pub fn all_lanes(&self) -> u64 {
        u64::MAX >> (u64::BITS - self.lanes())
    }
}

macro_rules! methods {
    (unary: $($name:ident $op:ident),*) => {$(
        pub fn $name(self) -> Self {
            self.unary(Unary::$op)
        }
    )*};
    (binary: $($name:ident $op:ident),*) => {$(
        pub fn $name(self, other: impl Operand<'b>) -> Self {
            self.binary(Binary::$op, other.like(self))
        }
    )*};
    (compare: $($name:ident $op:ident),*) => {$(
        pub fn $name(self, other: impl Operand<'b>) -> Self {
            self.compare(Compare::$op, other.like(self))
        }
    )*};
    (reversed: $($name:ident $op:ident),*) => {$(
        pub fn $name(self, other: impl Operand<'b>) -> Self {
            other.like(self).compare(Compare::$op, self)
        }
    )*};
}

impl<'b> Val<'b> {
    pub fn builder(self) -> &'b Builder {
        self.builder
    }

    pub fn ty(self) -> Type {
        self.builder.inspect(self.value, |inst| inst.ty)
    }

    pub(crate) fn op(self) -> Op {
        self.builder.inspect(self.value, |inst| inst.op)
    }

    pub(crate) fn arg(self, index: usize) -> Self {
        self.builder
            .val(self.builder.inspect(self.value, |inst| inst.args[index]))
    }

    pub fn as_const(self) -> Option<u64> {
        match self.op() {
            Op::Const(bits) => Some(bits),
            _ => None,
        }
    }

    pub fn is_undef(self) -> bool {
        self.op() == Op::Undef
    }

    /// Whether both name one instruction.
    pub fn is(self, other: Self) -> bool {
        self.value == other.value
    }

    /// A literal of this value's type.
    pub fn literal(self, value: impl Operand<'b>) -> Self {
        value.like(self)
    }

    pub fn unary(self, op: Unary) -> Self {
        self.builder.emit(Op::Unary(op), self.ty(), &[self])
    }

    pub fn binary(self, op: Binary, other: Self) -> Self {
        self.builder.emit(Op::Binary(op), self.ty(), &[self, other])
    }

    pub fn compare(self, op: Compare, other: Self) -> Self {
        self.builder
            .emit(Op::Compare(op), Type::Bool, &[self, other])
    }

    pub(crate) fn convert(self, op: Convert, ty: Type) -> Self {
        if self.ty() == ty {
            self
        } else {
            self.builder.emit(Op::Convert(op), ty, &[self])
        }
    }

    methods!(unary: sqrt Sqrt, floor Floor, ceil Ceil, trunc Trunc, round_even RoundEven);
    methods!(binary: min Min, max Max, min_unsigned MinUnsigned, max_unsigned MaxUnsigned);
    methods!(binary: shr_signed ShrSigned);
    methods!(compare: eq Eq, ne Ne, lt Lt, le Le, lt_unsigned LtUnsigned, le_unsigned LeUnsigned);
    methods!(reversed: gt Lt, ge Le, gt_unsigned LtUnsigned, ge_unsigned LeUnsigned);

    pub fn abs(self) -> Self {
        if self.ty().is_float() {
            self.unary(Unary::Abs)
        } else {
            self.max(-self)
        }
    }

    /// NaN gives `low`.
    pub fn clamp(self, low: impl Operand<'b>, high: impl Operand<'b>) -> Self {
        self.max(low).min(high)
    }

    pub fn fma(self, factor: impl Operand<'b>, addend: impl Operand<'b>) -> Self {
        self.builder.emit(
            Op::Fma,
            self.ty(),
            &[self, factor.like(self), addend.like(self)],
        )
    }

    /// See [`Op::Dot`].
    pub fn dot(self, other: Self, signs: Signs) -> Self {
        self.builder.emit(Op::Dot(signs), Type::I32, &[self, other])
    }

    /// From `self` at weight 0 to `other` at weight 1.
    pub fn lerp(self, other: Self, weight: Self) -> Self {
        (other - self).fma(weight, self)
    }

    pub fn select(self, if_true: Self, if_false: impl Operand<'b>) -> Self {
        self.builder.emit(
            Op::Select,
            if_true.ty(),
            &[self, if_true, if_false.like(if_true)],
        )
    }

    /// A boolean as an `I32` of 0 or 1.
    pub fn as_bit(self) -> Self {
        self.select(self.builder.u32(1), 0)
    }

    pub fn bitcast(self, ty: Type) -> Self {
        self.convert(Convert::Bitcast, ty)
    }

    /// The same bits as an integer.
    pub fn bits(self) -> Self {
        self.bitcast(self.ty().as_int())
    }

    /// The same bits as a float.
    pub fn as_float(self) -> Self {
        self.bitcast(if self.ty().is_wide() {
            Type::F64
        } else {
            Type::F32
        })
    }

    /// From a signed `I32` or a float.
    pub fn to_float(self, ty: Type) -> Self {
        let op = if self.ty().is_float() {
            Convert::FloatResize
        } else {
            Convert::IntToFloat
        };
        self.convert(op, ty)
    }

    pub fn to_f32(self) -> Self {
        self.to_float(Type::F32)
    }

    /// See [`Convert::FloatToInt`].
    pub fn to_i32(self) -> Self {
        self.convert(Convert::FloatToInt, Type::I32)
    }

    pub fn zero_extend(self) -> Self {
        self.convert(Convert::ZeroExtend, Type::I64)
    }

    pub fn sign_extend(self) -> Self {
        self.convert(Convert::SignExtend, Type::I64)
    }

    /// The low 32 bits of an integer.
    pub fn low(self) -> Self {
        self.convert(Convert::Truncate, Type::I32)
    }

    pub fn high(self) -> Self {
        (self >> 32).low()
    }

    /// The `I64` with `self` as its low half.
    pub fn join(self, high: Self) -> Self {
        self.zero_extend() | (high.zero_extend() << 32)
    }

    pub fn ballot(self) -> Self {
        let ty = Type::of_ballot(self.builder.lanes());
        self.builder.emit(Op::Ballot, ty, &[self])
    }

    /// Whether the condition holds in some lane, running or not.
    pub fn any(self) -> Self {
        self.ballot().ne(0)
    }

    pub fn all(self) -> Self {
        self.ballot().eq(self.builder.all_lanes())
    }

    /// Each lane's bit of a uniform integer.
    pub fn lane_bit(self) -> Self {
        self.builder.emit(Op::FromBits, Type::Bool, &[self])
    }

    pub fn extract(self, lane: Self) -> Self {
        self.builder.emit(Op::Extract, self.ty(), &[self, lane])
    }

    /// This value as the lane `source` has it.
    pub fn permute(self, source: Self) -> Self {
        self.by_words(|word| self.builder.emit(Op::Permute, word.ty(), &[word, source]))
    }

    pub fn quad_shuffle(self, other: Self, pattern: [u8; 4]) -> Self {
        self.builder
            .emit(Op::QuadShuffle(pattern), self.ty(), &[self, other])
    }

    /// Lane `i` of each quad takes the value of its lane `pattern[i]`.
    pub fn quad_swizzle(self, pattern: [u8; 4]) -> Self {
        self.by_words(|word| word.quad_shuffle(word, pattern))
    }

    /// A 4x4 transpose in each quad: lane `j` of result `i` is lane `i` of input `j`.
    pub fn quad_transpose([a, b, c, d]: [Self; 4]) -> [Self; 4] {
        let [ab_low, cd_low] = [
            a.quad_shuffle(b, [0, 1, 0, 1]),
            c.quad_shuffle(d, [0, 1, 0, 1]),
        ];
        let [ab_high, cd_high] = [
            a.quad_shuffle(b, [2, 3, 2, 3]),
            c.quad_shuffle(d, [2, 3, 2, 3]),
        ];
        let even = [0, 2, 0, 2];
        let odd = [1, 3, 1, 3];
        let rows = [
            (ab_low, cd_low, even),
            (ab_low, cd_low, odd),
            (ab_high, cd_high, even),
            (ab_high, cd_high, odd),
        ];
        rows.map(|(ab, cd, pattern)| ab.quad_shuffle(cd, pattern))
    }

    /// Applies a shuffle of 32-bit lanes to a value of any type.
    fn by_words(self, moved: impl Fn(Self) -> Self) -> Self {
        match self.ty() {
            Type::Bool => moved(self.as_bit()).ne(0),
            Type::I64 | Type::F64 => moved(self.bits().low())
                .join(moved(self.bits().high()))
                .bitcast(self.ty()),
            _ => moved(self),
        }
    }
}

macro_rules! operators {
    ($($name:ident $method:ident $op:ident),*) => {$(
        impl<'b, T: Operand<'b>> std::ops::$name<T> for Val<'b> {
            type Output = Val<'b>;

            fn $method(self, other: T) -> Val<'b> {
                self.binary(Binary::$op, other.like(self))
            }
        }
    )*};
}
operators!(Add add Add, Sub sub Sub, Mul mul Mul, Div div Div, Shl shl Shl, Shr shr Shr);
operators!(BitAnd bitand And, BitOr bitor Or, BitXor bitxor Xor);

impl std::ops::Not for Val<'_> {
    type Output = Self;

    fn not(self) -> Self {
        self.unary(Unary::Not)
    }
}

impl std::ops::Neg for Val<'_> {
    type Output = Self;

    fn neg(self) -> Self {
        if self.ty().is_float() {
            self.unary(Unary::Neg)
        } else {
            self.literal(0) - self
        }
    }
}
