//! The types and operations of the IR. Each operation's operands and meaning are on its variant.

use crate::Value;

/// What one lane of a value holds. Narrower numbers are built from these.
///
/// An invalid operation on floats gives the negative quiet NaN without a payload, as x86 does.
/// Arithmetic on a NaN gives that NaN, made quiet; on several, any of them.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Type {
    Void,
    Bool,
    I32,
    I64,
    F32,
    F64,
}

impl Type {
    pub fn is_float(self) -> bool {
        matches!(self, Type::F32 | Type::F64)
    }

    pub fn is_wide(self) -> bool {
        matches!(self, Type::I64 | Type::F64)
    }

    pub fn bytes(self) -> u32 {
        if self.is_wide() { 8 } else { 4 }
    }

    /// The integer type of the same width.
    pub fn as_int(self) -> Type {
        if self.is_wide() { Type::I64 } else { Type::I32 }
    }

    /// The integer type that has a bit for each of so many lanes.
    pub fn of_ballot(lanes: u32) -> Type {
        if lanes > u32::BITS {
            Type::I64
        } else {
            Type::I32
        }
    }

    /// All bits of the type set.
    pub fn ones(self) -> u64 {
        match self {
            Type::Void => 0,
            Type::Bool => 1,
            Type::I32 | Type::F32 => u32::MAX.into(),
            Type::I64 | Type::F64 => u64::MAX,
        }
    }
}

/// An operation on one operand, which has the type of the result.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Unary {
    /// Of booleans and integers. The others take floats.
    Not,
    Neg,
    Abs,
    Sqrt,
    Floor,
    Ceil,
    Trunc,
    RoundEven,
}

/// Both operands have the type of the result.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Binary {
    Add,
    Sub,
    Mul,
    /// Floats only.
    Div,
    /// `a < b ? a : b`, so a NaN on either side gives `b`. Signed for `I32`; not defined on `I64`.
    Min,
    /// `a > b ? a : b`, as [`Binary::Min`].
    Max,
    /// `I32` only.
    MinUnsigned,
    MaxUnsigned,
    And,
    Or,
    Xor,
    /// Shifts take their amount modulo the width.
    Shl,
    Shr,
    ShrSigned,
}

/// Floats compare ordered, except for `Ne`. `Lt` and `Le` are signed on integers.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Compare {
    Eq,
    Ne,
    Lt,
    Le,
    LtUnsigned,
    LeUnsigned,
}

/// A conversion from the type of the operand to that of the result.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Convert {
    /// Between an integer and a float of one width.
    Bitcast,
    /// Signed `I32` to either float.
    IntToFloat,
    /// Either float to signed `I32`, toward zero. NaN and what does not fit give `i32::MIN`.
    FloatToInt,
    /// Between `F32` and `F64`.
    FloatResize,
    /// From an `I32` below 2^16 that holds a half-precision float, to `F32`.
    /// A NaN keeps its payload and becomes quiet.
    FromHalf,
    /// The inverse, to the nearest and then to even.
    ToHalf,
    ZeroExtend,
    SignExtend,
    Truncate,
}

/// Which operands of [`Op::Dot`] hold signed bytes.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Signs {
    Neither,
    First,
    Both,
}

impl Signs {
    /// Whether each operand is signed.
    pub fn of_operands(self) -> [bool; 2] {
        [self != Signs::Neither, self == Signs::Both]
    }
}

/// An atomic read-modify-write operation on an integer.
/// In [`Op::AtomicLanes`], `Add`, `Min` and `Max` take floats too; the last two prefer a number to
/// a NaN.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Atomic {
    Add,
    And,
    Or,
    Xor,
    Min,
    Max,
    MinUnsigned,
    MaxUnsigned,
    Exchange,
    /// Takes the expected value as a last operand.
    CompareExchange,
}

/// The fixed part of [`Op::AtomicLanes`].
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub struct AtomicAccess {
    pub op: Atomic,
    /// Private or shared.
    pub space: Space,
    /// Whether an operation on floats takes denormals for zeros, and stores none.
    pub flushes: bool,
}

/// What the optimiser may assume about the memory behind an access: whether it can change, and how
/// far a load may be speculated or widened.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Space {
    /// Unchanging, and readable wherever the guard holds, even in code that would not have run.
    Constant,
    /// Unchanging, and readable wherever the guard holds, in inactive lanes too.
    ReadOnly,
    /// As `ReadOnly`, and the 64 bytes after what is read are readable too.
    Padded,
    /// This thread's alone, and padded: a whole vector around any part of it may be read and
    /// written back.
    Private,
    /// Others may be using the neighbouring bytes.
    Shared,
}

impl Space {
    /// Whether a load may read past the last byte that is wanted.
    /// Otherwise the next page may be unmapped, as after memory that an application has imported.
    pub fn allows_overreading(self) -> bool {
        matches!(self, Space::Padded | Space::Private)
    }

    /// The space for a load that is safe only behind the branch or select that guards it, and that
    /// no pass may hoist.
    pub(crate) fn unspeculatable(self) -> Space {
        match self {
            Space::Constant => Space::ReadOnly,
            other => other,
        }
    }
}

/// The fixed part of a load or store.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub struct Access {
    pub space: Space,
    /// 1 or 2 for a narrow `I32`, which loads extend with zeros; otherwise the size of the type.
    pub bytes: u8,
    /// Added to the address.
    pub displacement: u32,
}

/// A branch-probability hint. It changes only the speed, so long as `InSomeLane` is true.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Odds {
    Unknown,
    Seldom,
    /// A promise that it holds in at least one running lane.
    InSomeLane,
}

/// The widest batch. One of more than 32 lanes must be cut into slices before a back end gets it.
pub const MAX_BATCH_LANES: usize = 64;

/// Readable bytes behind [`Op::Zeros`].
pub const ZEROS_BYTES: u32 = 64;

/// The `I64` arguments that every function takes.
pub const ARGUMENTS: usize = 4;

/// As many as travel in registers on x86-64.
pub const MAX_CALL_ARGUMENTS: usize = 6;

/// An operation. Its operands are listed in parentheses.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Op {
    Const(u64),
    /// Any value. Only for lanes and paths whose result nothing can see.
    Undef,
    /// One of the function's `I64` arguments.
    Argument(u8),
    /// The number of the lane.
    Lane,
    /// The number of the batch within its workgroup.
    Batch,
    /// The address of [`ZEROS_BYTES`] zero bytes.
    Zeros,
    /// The address of the function's [`data`](crate::Function::data).
    Data,

    Unary(Unary),
    Binary(Binary),
    Compare(Compare),
    Convert(Convert),
    /// `a * b + c`, rounded once.
    Fma,
    /// `(a, b)`: the dot product of two `I32`s that each hold four bytes.
    Dot(Signs),
    /// `(condition, if_true, if_false)`.
    Select,

    /// Whether this lane is running.
    Active,
    /// `(boolean)` as a uniform integer with one bit for each lane, active or not.
    /// It is an `I32`, or an `I64` in a batch of 64.
    Ballot,
    /// The inverse of `Ballot`. Bits beyond the last lane are ignored, and missing bits are zeros.
    FromBits,
    /// `(value, uniform lane)`: the value in that lane, as a uniform value.
    Extract,
    /// `(32-bit value, source lane)`: a shuffle across the batch.
    /// The source is taken modulo the number of lanes.
    Permute,
    /// `(a, b)`, 32 bits wide: each quad takes two lanes from its `a`, then two from its `b`.
    QuadShuffle([u8; 4]),

    /// `(base, offset below 2^31, guard)`. Gives zero where the guard fails.
    /// If the base is uniform and the guard holds in some lane, offset zero must be readable too.
    /// If the guard is [`is_within`](crate::Val::is_within), so must every offset that would pass it.
    Load(Access),
    /// `(base, offset, guard, value)`. Of lanes that collide, the last wins.
    Store(Access),
    /// `(base, offset, guard, value)`, sequentially consistent, lane by lane.
    /// Gives each lane its own old value, even if all operands are uniform.
    AtomicLanes(AtomicAccess),
    /// One atomic instruction on an integer, with uniform operands, no offset and a guard that holds.
    Atomic(Atomic),
    /// `(uniform address...)`.
    /// The lanes are shared evenly among the addresses, and those of each are consecutive: all of
    /// them, a quad, or on a wide back end any power of two between.
    /// Lanes of 8 bits have one address, and those of 16 bits one for at least eight.
    LoadLanes(Access),
    /// `(mask, value, uniform address...)`, addressed as `LoadLanes`, whichever lanes are running.
    /// Lanes outside the mask are read and written back, a quad at a time, so it takes private
    /// memory or a full mask.
    StoreLanes(Access),
    /// `(32-bit value, constant quad, uniform address)`: stores the four lanes of one quad, whichever
    /// lanes are running.
    StoreQuad(Access),
    /// `(uniform address)`: gives the address, and zeroes so many rows there, each with a word for every
    /// lane. They are the batch's own, and are reached only through this value.
    PrivateArray(u32),
    /// `(uniform address)`: gives the address of so many bytes of the workgroup's shared memory.
    /// They start as zeros, and are reached only through this value.
    SharedArray(u32),
    /// A sequentially consistent memory fence.
    Fence,
    /// `(uniform address)`: a hint that it will be read soon. Any address is harmless.
    Prefetch,
    /// `(uniform function, uniform integers...)` in the C convention.
    Call,
    /// `(uniform address)`: returns from the function if the word there is not zero.
    /// Loops poll, so that a shader which runs too long can be stopped.
    Poll,
    /// Waits for the other batches of the workgroup.
    Barrier,

    /// `(initial value)` declares a mutable variable, which is visible to the end of its region.
    Variable,
    /// `(variable)`.
    Get,
    /// `(variable, value)`.
    Set,

    /// Opens a region. A jump to it continues after its `End`, where its parameters stand.
    Scope,
    /// `(initial parameters...)` opens a region whose parameters follow.
    /// Only its last instruction may jump to it.
    Loop,
    /// `(condition)` opens a region, which is skipped where the condition fails.
    If(Odds),
    /// Closes a region. Control never reaches it: every region ends by jumping.
    End,
    /// `(arguments...)` to an enclosing `Scope` or `Loop`.
    Jump(Value),
    /// A block parameter, which does the work of a phi node: the argument with this number in the
    /// jump that reached the label.
    Param(Value, u32),
}

impl Op {
    /// Floating values have no operands and are usable anywhere, whatever their position.
    pub fn is_floating(self) -> bool {
        matches!(
            self,
            Op::Const(_)
                | Op::Undef
                | Op::Argument(_)
                | Op::Lane
                | Op::Batch
                | Op::Zeros
                | Op::Data
        )
    }

    /// Whether it depends on its operands alone and cannot fault, so that it may run where the
    /// program would not have run it.
    pub fn is_speculatable(self) -> bool {
        match self {
            Op::Unary(_)
            | Op::Binary(_)
            | Op::Compare(_)
            | Op::Convert(_)
            | Op::Fma
            | Op::Dot(_)
            | Op::Select => true,
            Op::Ballot | Op::FromBits | Op::Extract | Op::Permute | Op::QuadShuffle(_) => true,
            Op::Load(access) | Op::LoadLanes(access) => access.space == Space::Constant,
            _ => self.is_floating(),
        }
    }

    /// Whether it depends on its operands alone, so that two equal instructions can be merged.
    pub fn is_pure(self) -> bool {
        match self {
            Op::Load(access) | Op::LoadLanes(access) => {
                !matches!(access.space, Space::Private | Space::Shared)
            }
            _ => self.is_speculatable(),
        }
    }

    /// Whether it has a side effect, and must stay even if its result is unused.
    pub fn has_effect(self) -> bool {
        use Op::*;
        matches!(
            self,
            Store(_)
                | Atomic(_)
                | AtomicLanes(_)
                | StoreLanes(_)
                | StoreQuad(_)
                | Fence
                | Prefetch
                | Call
                | Poll
                | Barrier
                | Set
        )
    }

    pub fn opens_region(self) -> bool {
        matches!(self, Op::Scope | Op::Loop | Op::If(_))
    }
}
