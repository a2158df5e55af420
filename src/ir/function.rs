//! The data of the IR. Each operation's operands and meaning are documented on its variant.

use smallvec::SmallVec;
use std::sync::Arc;

/// The result of an instruction, named by that instruction's position in its function.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Debug)]
pub struct Value(pub(super) u32);

impl Value {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// What one lane of a value holds. Narrower numbers are built from these.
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

/// What the optimiser may assume about the memory behind an access.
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
    /// If not, the memory may end with the last byte that is wanted, as that which an application
    /// lends does.
    pub fn allows_overreading(self) -> bool {
        matches!(self, Space::Padded | Space::Private)
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub struct Access {
    pub space: Space,
    /// 1 or 2 for a narrow `I32`, which loads extend with zeros; otherwise the size of the type.
    pub bytes: u8,
    /// Added to the address.
    pub displacement: u32,
}

/// How often a condition is expected to hold.
/// Only the speed depends on it, so long as a promise is kept.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Odds {
    Unknown,
    Seldom,
    /// A promise that it holds in at least one running lane.
    InSomeLane,
}

/// Readable bytes behind [`Op::Zeros`].
pub const ZEROS_BYTES: u32 = 64;

/// The `I64` arguments that every function takes.
pub const ARGUMENTS: usize = 4;

/// As many as travel in registers on x86-64.
pub const MAX_CALL_ARGUMENTS: usize = 6;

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
    /// The address of the function's [`data`](Function::data).
    Data,

    Unary(Unary),
    Binary(Binary),
    Compare(Compare),
    Convert(Convert),
    /// `a * b + c`, rounded once.
    Fma,
    /// `(condition, if_true, if_false)`.
    Select,

    /// Whether this lane is running.
    Active,
    /// A boolean of every lane, running or not, as the bits of a uniform `I32`.
    Ballot,
    /// The inverse of `Ballot`. Bits beyond the last lane are ignored.
    FromBits,
    /// `(value, uniform lane)`: that lane's number, uniform.
    Extract,
    /// `(32-bit value, lane modulo the lane count)`.
    Permute,
    /// `(a, b)`, 32 bits wide: each quad takes two lanes from its `a`, then two from its `b`.
    QuadShuffle([u8; 4]),

    /// `(base, offset below 2^31, guard)`. Gives zero where the guard fails.
    /// If the base is uniform and the guard holds in some lane, offset zero must be readable too.
    Load(Access),
    /// `(base, offset, guard, value)`. Of lanes that collide, the last wins.
    Store(Access),
    /// `(base, offset, guard, value)`, sequentially consistent, lane by lane.
    /// Gives each lane its own old integer, even if all operands are uniform.
    AtomicLanes(Atomic),
    /// One lane's share of `AtomicLanes`, with uniform operands, no offset and a guard that holds.
    Atomic(Atomic),
    /// `(uniform address...)`.
    /// The lanes are shared evenly among the addresses, and those of each are consecutive: all of
    /// them, a quad, or on a wide back end any power of two between.
    LoadLanes(Access),
    /// `(mask, value, uniform address...)`, addressed as `LoadLanes`, whichever lanes are running.
    /// Lanes outside the mask are read and written back, a quad at a time, so it takes private
    /// memory or a full mask.
    StoreLanes(Access),
    Fence,
    /// `(uniform address)`: a hint that it will be read soon. Any address is harmless.
    Prefetch,
    /// `(uniform function, uniform integers...)` in the C convention.
    Call,
    /// `(uniform address)`: leaves the function if the word there is not zero.
    Poll,
    /// Waits for the other batches of the workgroup.
    Barrier,

    /// `(initial value)`. Visible to the end of its region.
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
    /// The argument with this number in the jump that reached the label.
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

    /// Depends on its operands alone, and is harmless wherever it runs.
    pub fn is_speculatable(self) -> bool {
        match self {
            Op::Unary(_)
            | Op::Binary(_)
            | Op::Compare(_)
            | Op::Convert(_)
            | Op::Fma
            | Op::Select => true,
            Op::Ballot | Op::FromBits | Op::Extract | Op::Permute | Op::QuadShuffle(_) => true,
            Op::Load(access) | Op::LoadLanes(access) => access.space == Space::Constant,
            _ => self.is_floating(),
        }
    }

    /// Depends on its operands alone.
    pub fn is_pure(self) -> bool {
        match self {
            Op::Load(access) | Op::LoadLanes(access) => {
                !matches!(access.space, Space::Private | Space::Shared)
            }
            _ => self.is_speculatable(),
        }
    }

    pub fn has_effect(self) -> bool {
        use Op::*;
        matches!(
            self,
            Store(_)
                | Atomic(_)
                | AtomicLanes(_)
                | StoreLanes(_)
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

pub type Operands = SmallVec<[Value; 4]>;

#[derive(Clone, PartialEq, Eq, Hash, Debug)]
pub struct Inst {
    pub op: Op,
    pub ty: Type,
    pub args: Operands,
}

/// Straight from the builder, a value may be used wherever it has been computed.
/// From the first pass on, it is visible only to the end of its region.
#[derive(Clone)]
pub struct Function {
    pub(super) insts: Vec<Inst>,
    /// Invocations in a batch: 4, 8, 16 or 32.
    pub lanes: u32,
    /// Read-only data, which a back end puts beside the code. Its length is a multiple of 64.
    pub data: Arc<Vec<u8>>,
}

impl Function {
    pub fn size(&self) -> usize {
        self.insts.len()
    }

    pub fn iter(&self) -> impl DoubleEndedIterator<Item = (Value, &Inst)> {
        self.insts
            .iter()
            .enumerate()
            .map(|(index, inst)| (Value(index as u32), inst))
    }

    /// The instructions that follow `value`.
    pub fn after(&self, value: Value) -> impl Iterator<Item = (Value, &Inst)> {
        (value.0 + 1..)
            .map(Value)
            .zip(&self.insts[value.index() + 1..])
    }

    /// The same instructions in another order, which names each once.
    pub(super) fn reordered(&self, order: &[Value]) -> Function {
        let mut new = ValueMap::new(self, Value(0));
        (0..)
            .zip(order)
            .for_each(|(position, &old)| new[old] = Value(position));
        let moved = |&old: &Value| {
            let Inst { op, ty, ref args } = self[old];
            let op = match op {
                Op::Jump(label) => Op::Jump(new[label]),
                Op::Param(label, index) => Op::Param(new[label], index),
                op => op,
            };
            Inst {
                op,
                ty,
                args: args.iter().map(|&arg| new[arg]).collect(),
            }
        };
        Function {
            insts: order.iter().map(moved).collect(),
            lanes: self.lanes,
            data: self.data.clone(),
        }
    }

    pub fn constant(&self, value: Value) -> Option<u64> {
        match self[value].op {
            Op::Const(bits) => Some(bits),
            _ => None,
        }
    }
}

impl std::ops::Index<Value> for Function {
    type Output = Inst;

    fn index(&self, value: Value) -> &Inst {
        &self.insts[value.index()]
    }
}

/// A side table with an entry for each value of a function.
#[derive(Clone)]
pub struct ValueMap<T>(Vec<T>);

impl<T: Clone> ValueMap<T> {
    pub fn new(function: &Function, initial: T) -> Self {
        ValueMap(vec![initial; function.size()])
    }
}

impl<T> std::ops::Index<Value> for ValueMap<T> {
    type Output = T;

    fn index(&self, value: Value) -> &T {
        &self.0[value.index()]
    }
}

impl<T> std::ops::IndexMut<Value> for ValueMap<T> {
    fn index_mut(&mut self, value: Value) -> &mut T {
        &mut self.0[value.index()]
    }
}

/// How a function's regions nest.
pub struct Regions {
    /// The instruction that opens the innermost region around each value.
    /// An `End` is inside its region.
    pub parent: ValueMap<Option<Value>>,
    /// The `End` of each region.
    pub end: ValueMap<Value>,
}

impl Regions {
    pub fn new(function: &Function) -> Self {
        let mut regions = Regions {
            parent: ValueMap::new(function, None),
            end: ValueMap::new(function, Value(0)),
        };
        let mut open = Vec::new();
        for (value, inst) in function.iter() {
            regions.parent[value] = open.last().copied();
            if inst.op.opens_region() {
                open.push(value);
            } else if inst.op == Op::End {
                regions.end[open.pop().expect("regions nest")] = value;
            }
        }
        regions
    }

    /// The regions around `value`, from the inside out.
    pub fn around(&self, value: Value) -> impl Iterator<Item = Value> + '_ {
        std::iter::successors(self.parent[value], |&region| self.parent[region])
    }

    /// The region that an `End` closes.
    pub fn closed_by(&self, end: Value) -> Value {
        self.parent[end].expect("an End is inside its region")
    }

    pub fn params<'f>(
        &self,
        function: &'f Function,
        label: Value,
    ) -> impl Iterator<Item = Value> + use<'f> {
        let before = if function[label].op == Op::Loop {
            label
        } else {
            self.end[label]
        };
        function
            .after(before)
            .take_while(|(_, inst)| matches!(inst.op, Op::Param(..)))
            .map(|(value, _)| value)
    }
}
