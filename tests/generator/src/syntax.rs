//! The syntax tree of a generated shader, with its inputs.
//!
//! Expressions have no side effects.
//! Whatever has one is a statement, so the order of evaluation never matters.

use crate::layout::Rules;
use crate::types::{Scalar, Type, Value};
use std::rc::Rc;

pub const SUBGROUP_SIZE: usize = 8;

/// The stage of a shader, and the command that runs it.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Launch {
    /// A row of workgroups.
    Compute { size: [usize; 3], groups: usize },
    /// A row of points, each of which gives its output to one pixel.
    Vertex { count: usize },
    /// Each pixel is covered once: by a point of its own, or by one large triangle.
    Fragment { size: [usize; 2], has_points: bool },
}

impl Launch {
    /// Outside compute shaders, each invocation is alone.
    pub fn group_size(self) -> usize {
        match self {
            Launch::Compute { size, .. } => size.iter().product(),
            _ => 1,
        }
    }

    pub fn invocations(self) -> usize {
        match self {
            Launch::Compute { groups, .. } => groups * self.group_size(),
            Launch::Vertex { count } => count,
            Launch::Fragment { size, .. } => size[0] * size[1],
        }
    }

    pub fn vertices(self) -> usize {
        match self {
            Launch::Compute { .. } => 0,
            Launch::Fragment {
                has_points: false, ..
            } => 3,
            _ => self.invocations(),
        }
    }
}

#[derive(Clone, Debug)]
pub struct Program {
    pub launch: Launch,
    /// Global and local ones alike. Nothing is recursive, so each has one value in an invocation.
    pub variables: Vec<Rc<Variable>>,
    /// Each calls only those before it. The last is `main`.
    pub functions: Vec<Function>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Default, Debug)]
pub struct VariableId(pub usize);

#[derive(Debug)]
pub struct Variable {
    pub name: String,
    pub ty: Type,
    pub storage: Storage,
    /// What it holds at the start, if anything. An input has a value for each vertex.
    pub contents: Value,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Storage {
    Local,
    /// A local variable whose arithmetic may not be contracted.
    Precise,
    Private,
    Constant,
    /// A specialisation constant, whose id is that of the variable.
    Specialized,
    Shared,
    PushConstant,
    Uniform,
    /// An array whose length the shader is not told.
    /// Outside it, loads give zero and stores are dropped.
    Buffer {
        rules: Rules,
        is_writable: bool,
    },
    BuiltIn(BuiltIn),
    /// A `uvec4`: a vertex attribute, or a flat input of a fragment shader.
    Input,
    /// A `uvec4` that ends up in the invocation's pixel.
    Output,
}

impl Storage {
    pub fn is_local(self) -> bool {
        matches!(self, Storage::Local | Storage::Precise)
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum BuiltIn {
    LocalIndex,
    LocalId,
    GlobalId,
    Workgroup,
    Subgroup,
    Lane,
    Vertex,
    Pixel,
}

#[derive(Clone, Debug)]
pub struct Function {
    pub parameters: Vec<(Passing, VariableId)>,
    pub result: Option<Type>,
    pub body: Block,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Passing {
    In,
    Out,
    InOut,
}

pub type Block = Vec<Statement>;

#[derive(Clone, Debug)]
pub enum Statement {
    Declare(VariableId, Option<Expression>),
    Assign(Place, Expression),
    If(Expression, Block, Block),
    /// `for (; test; step)`. The step holds only assignments.
    For {
        hint: Option<LoopHint>,
        test: Expression,
        step: Block,
        body: Block,
    },
    DoWhile {
        body: Block,
        test: Expression,
    },
    Switch(Expression, Vec<SwitchCase>),
    Break,
    Continue,
    Return(Option<Expression>),
    Discard(Discard),
    /// An argument that is not passed [`Passing::In`] is a [`Node::Load`].
    Call {
        result: Option<VariableId>,
        function: usize,
        arguments: Vec<Expression>,
    },
    Barrier,
    Atomic {
        result: Option<VariableId>,
        op: Atomic,
        place: Place,
        operands: Vec<Expression>,
    },
    Subgroup {
        result: VariableId,
        op: Subgroup,
        operands: Vec<Expression>,
    },
    /// A scalarization loop: the body runs once in each invocation, with `uniform` equal to `value`
    /// and the same in all active lanes. It does not matter which invocations share a subgroup.
    Waterfall {
        uniform: VariableId,
        value: Expression,
        body: Block,
    },
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum LoopHint {
    Unroll,
    DontUnroll,
}

/// Without a `Break`, it falls through to the next.
#[derive(Clone, Debug)]
pub struct SwitchCase {
    /// `None` is `default`.
    pub labels: Vec<Option<u32>>,
    pub body: Block,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Discard {
    Kill,
    Terminate,
    Demote,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Atomic {
    /// With one of [`Op::COMMUTATIVE`], but for `Mul`.
    Combine(Op),
    Exchange,
    CompareSwap,
    /// On an array of two integers: `atomicAdd(pair[1], atomicAdd(pair[0], x) * x)`.
    /// The second gains the product of every two addends once, in whichever order they come.
    /// So it checks what the additions return, though the lanes share an address.
    CheckedAdd,
}

/// Reductions and scans take one of [`Op::COMMUTATIVE`].
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Subgroup {
    Reduce(Op),
    Clustered(Op, usize),
    Inclusive(Op),
    Exclusive(Op),
    Ballot,
    Any,
    All,
    AllEqual,
    Elect,
    BroadcastFirst,
    Shuffle,
    ShuffleXor,
    /// By the distance to the partner: 1 is horizontal, 2 vertical and 3 diagonal.
    QuadSwap(usize),
    QuadBroadcast(usize),
}

/// A variable, or a part of one.
#[derive(Clone, Debug)]
pub struct Place {
    pub variable: VariableId,
    pub path: Vec<Step>,
}

#[derive(Clone, Debug)]
pub enum Step {
    Member(usize),
    /// Into an array or a vector.
    Index(Expression),
}

#[derive(Clone, Debug)]
pub struct Expression {
    pub ty: Type,
    pub node: Node,
}

#[derive(Clone, Debug)]
pub enum Node {
    Literal(Value),
    Load(Place),
    /// Of a buffer's array.
    Length(VariableId),
    Apply(Op, Vec<Expression>),
}

/// GLSL's operators and built-in functions.
/// Where one works on each component, a scalar operand serves them all.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Op {
    Add,
    Sub,
    Mul,
    Div,
    Rem,
    Neg,
    /// On booleans, `And` and `Or` short-circuit.
    And,
    Or,
    Xor,
    Not,
    ShiftLeft,
    ShiftRight,
    Min,
    Max,
    Clamp,
    Abs,
    Sign,
    Floor,
    Ceil,
    Trunc,
    RoundEven,
    Fract,
    Fma,
    Dot,
    Less,
    LessEqual,
    Equal,
    NotEqual,
    Any,
    All,
    /// `condition ? a : b`, of any type.
    Conditional,
    /// `mix(a, b, conditions)`.
    Mix,
    Convert,
    Construct,
    /// The result's type says how many of the components count.
    Swizzle([u8; 4]),
    /// Between one unsigned integer and a vector of narrower ones.
    Repack,
    BitCount,
    FindLsb,
    FindMsb,
    BitReverse,
    BitExtract,
    BitInsert,
    /// The bits of a `precise` `float(a) * float(b) + float(c)`, in which every step rounds.
    RoundedMulAdd,
    Rounded(Rounded),
    /// Of two vectors, or of the bytes in two words. A third operand is added with saturation.
    IntegerDot(Signs),
}

/// Arithmetic on half floats whose result need not be exact.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Rounded {
    Add,
    Sub,
    Mul,
    /// It rounds to 32 bits, and then to 16.
    Fma,
    Max,
    /// From 32 bits to 16, or back.
    Convert,
}

impl Rounded {
    /// The operation that GLSL writes the same way.
    pub fn spelling(self) -> Op {
        match self {
            Rounded::Add => Op::Add,
            Rounded::Sub => Op::Sub,
            Rounded::Mul => Op::Mul,
            Rounded::Fma => Op::Fma,
            Rounded::Max => Op::Max,
            Rounded::Convert => Op::Convert,
        }
    }
}

/// Of the two operands of a dot product.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Signs {
    Signed,
    Unsigned,
    /// The first is signed.
    Mixed,
}

impl Signs {
    pub fn operands(self, width: u32) -> [Scalar; 2] {
        let (signed, unsigned) = (Scalar::Signed(width), Scalar::Unsigned(width));
        match self {
            Signs::Signed => [signed, signed],
            Signs::Unsigned => [unsigned, unsigned],
            Signs::Mixed => [signed, unsigned],
        }
    }
}

impl Op {
    pub const COMMUTATIVE: [Op; 7] = [Op::Add, Op::Min, Op::Max, Op::And, Op::Or, Op::Xor, Op::Mul];

    pub fn of(self, ty: impl Into<Type>, operands: impl Into<Vec<Expression>>) -> Expression {
        Expression {
            ty: ty.into(),
            node: Node::Apply(self, operands.into()),
        }
    }
}

impl Expression {
    /// A value whose every scalar is `number`.
    pub fn splat(ty: impl Into<Type>, number: i128) -> Expression {
        let ty = ty.into();
        let value = ty
            .scalars()
            .iter()
            .map(|scalar| scalar.encode(number))
            .collect();
        Expression {
            ty,
            node: Node::Literal(value),
        }
    }

    pub fn load(ty: impl Into<Type>, place: impl Into<Place>) -> Expression {
        Expression {
            ty: ty.into(),
            node: Node::Load(place.into()),
        }
    }

    /// A binary operation whose result has the type of `self`.
    pub fn with(self, op: Op, other: Expression) -> Expression {
        op.of(self.ty.clone(), [self, other])
    }

    pub fn with_number(self, op: Op, number: impl TryInto<i128>) -> Expression {
        let other = Expression::splat(
            self.ty.clone(),
            number.try_into().ok().expect("the number fits"),
        );
        self.with(op, other)
    }

    pub fn compare(self, op: Op, other: Expression) -> Expression {
        op.of(Scalar::Bool.vector(self.ty.scalar_count()), [self, other])
    }

    pub fn convert(self, to: Scalar) -> Expression {
        if self.ty.scalar() == to {
            self
        } else {
            Op::Convert.of(to.vector(self.ty.scalar_count()), [self])
        }
    }
}

impl From<VariableId> for Place {
    fn from(variable: VariableId) -> Place {
        Place {
            variable,
            path: Vec::new(),
        }
    }
}

impl Place {
    pub fn index(mut self, index: Expression) -> Place {
        self.path.push(Step::Index(index));
        self
    }
}

impl std::ops::Index<VariableId> for Program {
    type Output = Variable;

    fn index(&self, id: VariableId) -> &Variable {
        &self.variables[id.0]
    }
}

impl Program {
    pub fn declare(
        &mut self,
        name: impl Into<String>,
        ty: Type,
        storage: Storage,
        contents: Value,
    ) -> VariableId {
        self.variables.push(Rc::new(Variable {
            name: name.into(),
            ty,
            storage,
            contents,
        }));
        VariableId(self.variables.len() - 1)
    }
}
