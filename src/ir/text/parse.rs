//! The parser. It reads one line at a time, and a name must be defined before it is used.

use super::{accessed_type, mnemonic};
use crate::{
    Access, Atomic, Binary, Compare, Convert, Function, Inst, Odds, Op, Operands, Signs, Space,
    Type, Unary, Value,
};
use rustc_hash::FxHashMap;
use std::fmt::{self, Debug, Display};
use std::str::FromStr;
use std::sync::Arc;

/// Why a text is not a function.
#[derive(Clone, PartialEq, Eq, Debug)]
pub struct ParseError {
    /// Counted from 1.
    pub line: usize,
    pub message: String,
}

impl Display for ParseError {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "line {}: {}", self.line, self.message)
    }
}

impl std::error::Error for ParseError {}

/// The one of `all` that has this name. `what` says what they are, for the error.
fn find<T: Copy + Debug>(name: &str, what: &str, all: &[T]) -> Result<T, String> {
    let found = all
        .iter()
        .copied()
        .find(|&variant| mnemonic(variant) == name);
    found.ok_or_else(|| match name {
        "" => format!("{what} is missing"),
        _ => format!("`{name}` is not {what}"),
    })
}

fn number<T: FromStr>(text: &str) -> Result<T, String> {
    text.parse()
        .map_err(|_| format!("`{text}` is not a number in range"))
}

fn parse_type(name: &str) -> Result<Type, String> {
    use Type::*;
    find(name, "a type", &[Bool, I32, I64, F32, F64])
}

fn parse_atomic(name: &str) -> Result<Atomic, String> {
    use Atomic::*;
    let all = [
        Add,
        And,
        Or,
        Xor,
        Min,
        Max,
        MinUnsigned,
        MaxUnsigned,
        Exchange,
        CompareExchange,
    ];
    find(name, "an atomic operation", &all)
}

/// An operation that is written as its name alone.
fn plain_operation(name: &str) -> Result<Op, String> {
    use {Binary::*, Compare::*, Convert::*, Unary::*};
    let unary = [Not, Neg, Abs, Sqrt, Floor, Ceil, Trunc, RoundEven];
    let binary = [
        Add,
        Sub,
        Mul,
        Div,
        Min,
        Max,
        MinUnsigned,
        MaxUnsigned,
        And,
        Or,
        Xor,
        Shl,
        Shr,
        ShrSigned,
    ];
    let compare = [Eq, Ne, Lt, Le, LtUnsigned, LeUnsigned];
    let convert = [
        Bitcast,
        IntToFloat,
        FloatToInt,
        FloatResize,
        FromHalf,
        ToHalf,
        ZeroExtend,
        SignExtend,
        Truncate,
    ];
    let others = {
        use Op::*;
        [
            Fma,
            Select,
            Active,
            Ballot,
            FromBits,
            Extract,
            Permute,
            Fence,
            Prefetch,
            Call,
            Poll,
            Barrier,
            Variable,
            Get,
            Set,
            Scope,
            Loop,
            If(Odds::Unknown),
            End,
        ]
    };
    let what = "an operation";
    find(name, what, &others)
        .or_else(|_| find(name, what, &unary).map(Op::Unary))
        .or_else(|_| find(name, what, &binary).map(Op::Binary))
        .or_else(|_| find(name, what, &compare).map(Op::Compare))
        .or_else(|_| find(name, what, &convert).map(Op::Convert))
}

/// `space[.size][+displacement]`, for an access that moves a `ty`.
fn parse_access(text: &str, ty: Type) -> Result<Access, String> {
    use Space::*;
    let (text, displacement) = text.split_once('+').unwrap_or((text, "0"));
    let (space, size) = text.split_once('.').unwrap_or((text, ""));
    let bytes = match size {
        "" => ty.bytes() as u8,
        "u8" => 1,
        "u16" => 2,
        "u32" => 4,
        "u64" => 8,
        _ => return Err(format!("`{size}` is not u8, u16, u32 or u64")),
    };
    Ok(Access {
        space: find(
            space,
            "a memory space",
            &[Constant, ReadOnly, Padded, Private, Shared],
        )?,
        bytes,
        displacement: number(displacement)?,
    })
}

fn parse_quad_pattern(text: &str) -> Result<[u8; 4], String> {
    match <[u8; 4]>::try_from(text.as_bytes()) {
        Ok(digits) if digits.iter().all(|digit| (b'0'..=b'3').contains(digit)) => {
            Ok(digits.map(|digit| digit - b'0'))
        }
        _ => Err(format!("`{text}` is not four lanes from 0 to 3")),
    }
}

/// The bits of a constant.
fn parse_constant(text: &str, ty: Type) -> Result<u64, String> {
    if let Some(digits) = text.strip_prefix("0x") {
        return match u64::from_str_radix(digits, 16) {
            Ok(bits) if bits <= ty.ones() => Ok(bits),
            _ => Err(format!("`{text}` is not a number in range")),
        };
    }
    Ok(match ty {
        Type::F32 => number::<f32>(text)?.to_bits().into(),
        Type::F64 => number::<f64>(text)?.to_bits(),
        Type::I32 => (number::<i32>(text)? as u32).into(),
        Type::I64 => number::<i64>(text)? as u64,
        Type::Bool | Type::Void => return Err(format!("`{text}` is not a boolean")),
    })
}

/// An operand that is not a name.
fn parse_floating(word: &str) -> Result<Inst, String> {
    let (op, ty) = match (word, word.split_once(':')) {
        ("true" | "false", _) => (Op::Const((word == "true").into()), Type::Bool),
        ("lane", _) => (Op::Lane, Type::I32),
        ("batch", _) => (Op::Batch, Type::I32),
        ("zeros", _) => (Op::Zeros, Type::I64),
        ("data", _) => (Op::Data, Type::I64),
        (_, Some(("undef", ty))) => (Op::Undef, parse_type(ty)?),
        (_, Some((text, ty))) => {
            let ty = parse_type(ty)?;
            (Op::Const(parse_constant(text, ty)?), ty)
        }
        _ if let Some(index) = word.strip_prefix("arg") => {
            (Op::Argument(number(index)?), Type::I64)
        }
        _ if word.starts_with(|first: char| first.is_ascii_digit() || first == '-') => {
            let is_float = !word.starts_with("0x") && word.contains(['.', 'e']);
            let ty = if is_float { Type::F32 } else { Type::I32 };
            (Op::Const(parse_constant(word, ty)?), ty)
        }
        _ => return Err(format!("`{word}` is not an operand")),
    };
    Ok(Inst {
        op,
        ty,
        args: Operands::new(),
    })
}

struct Parser<'t> {
    function: Function,
    /// Values and labels, by their names with the `%` or `@`.
    names: FxHashMap<&'t str, Value>,
    /// Equal floating values are one instruction, as they are in the builder.
    floating: FxHashMap<Inst, Value>,
    open_regions: Vec<Value>,
    /// What the next `param` is. It belongs to the region that was last opened or closed.
    next_param: Option<Op>,
}

impl<'t> Parser<'t> {
    /// Takes the function's first line.
    fn new(line: &str) -> Result<Self, String> {
        let Some(Ok(lanes @ (4 | 8 | 16 | 32 | 64))) = line.strip_prefix("lanes ").map(str::parse)
        else {
            return Err("a function starts with `lanes` and 4, 8, 16, 32 or 64".into());
        };
        Ok(Parser {
            function: Function {
                insts: Vec::new(),
                lanes,
                data: Arc::default(),
            },
            names: FxHashMap::default(),
            floating: FxHashMap::default(),
            open_regions: Vec::new(),
            next_param: None,
        })
    }

    fn push(&mut self, inst: Inst) -> Value {
        self.function.insts.push(inst);
        Value(self.function.size() as u32 - 1)
    }

    fn define(&mut self, name: &'t str, value: Value) -> Result<(), String> {
        match self.names.insert(name, value) {
            Some(_) => Err(format!("`{name}` is defined twice")),
            None => Ok(()),
        }
    }

    fn look_up(&self, name: &str) -> Result<Value, String> {
        self.names
            .get(name)
            .copied()
            .ok_or_else(|| format!("`{name}` is not defined yet"))
    }

    fn operand(&mut self, word: &str) -> Result<Value, String> {
        if word.starts_with(['%', '@']) {
            return self.look_up(word);
        }
        let inst = parse_floating(word)?;
        if let Some(&known) = self.floating.get(&inst) {
            return Ok(known);
        }
        let value = self.push(inst.clone());
        self.floating.insert(inst, value);
        Ok(value)
    }

    /// Any operation but a jump.
    fn operation(&self, word: &str, ty: Type, args: &[Value]) -> Result<Op, String> {
        let (name, suffix) = word.split_once('.').unwrap_or((word, ""));
        let memory = |op: fn(Access) -> Op| {
            let any = op(Access::new(Space::Shared, ty, 0));
            parse_access(suffix, accessed_type(&self.function, any, ty, args)).map(op)
        };
        match name {
            "load" => memory(Op::Load),
            "store" => memory(Op::Store),
            "load_lanes" => memory(Op::LoadLanes),
            "store_lanes" => memory(Op::StoreLanes),
            "store_quad" => memory(Op::StoreQuad),
            "atomic" => parse_atomic(suffix).map(Op::Atomic),
            "atomic_lanes" => {
                let (space, op) = match suffix.strip_prefix("private.") {
                    Some(op) => (Space::Private, op),
                    None => (Space::Shared, suffix),
                };
                let flushes = op.ends_with(".flush");
                let op = parse_atomic(op.trim_end_matches(".flush"));
                op.map(|op| Op::AtomicLanes(crate::AtomicAccess { op, space, flushes }))
            }
            "dot" => find(
                suffix,
                "a choice of signs",
                &[Signs::Neither, Signs::First, Signs::Both],
            )
            .map(Op::Dot),
            "private_array" => number(suffix).map(Op::PrivateArray),
            "shared_array" => number(suffix).map(Op::SharedArray),
            "quad_shuffle" => parse_quad_pattern(suffix).map(Op::QuadShuffle),
            "if" if word != name => {
                find(suffix, "a branch hint", &[Odds::Seldom, Odds::InSomeLane]).map(Op::If)
            }
            "param" if word == name => self
                .next_param
                .ok_or_else(|| "`param` follows no region".into()),
            _ => plain_operation(word),
        }
    }

    fn track_regions(&mut self, op: Op, value: Value) {
        match op {
            Op::Param(label, index) => self.next_param = Some(Op::Param(label, index + 1)),
            Op::End => self.next_param = self.open_regions.pop().map(|region| Op::Param(region, 0)),
            _ if op.opens_region() => {
                self.open_regions.push(value);
                self.next_param = Some(Op::Param(value, 0));
            }
            _ => {}
        }
    }

    /// `[%name: type =] operation [@label] [operand, ...]`
    fn instruction(&mut self, line: &'t str) -> Result<(), String> {
        let (mut name, ty, rest) = match line.split_once('=') {
            None => (None, Type::Void, line),
            Some((result, rest)) => match result.split_once(':') {
                Some((name, ty)) if name.starts_with('%') => {
                    (Some(name.trim()), parse_type(ty.trim())?, rest)
                }
                _ => return Err("a result is written `%name: type =`".into()),
            },
        };
        let mut words = rest.split([' ', '\t', ',']).filter(|word| !word.is_empty());
        let operation = words.next().ok_or("the operation is missing")?;
        let mut target = None;
        if matches!(operation, "scope" | "loop" | "jump") {
            let label = words
                .next()
                .filter(|word| word.starts_with('@') && name.is_none());
            let label =
                label.ok_or_else(|| format!("`{operation}` takes a label, and has no result"))?;
            if operation == "jump" {
                target = Some(self.look_up(label)?);
            } else {
                name = Some(label);
            }
        }
        let args = words
            .map(|word| self.operand(word))
            .collect::<Result<Operands, _>>()?;
        let op = match target {
            Some(label) => Op::Jump(label),
            None => self.operation(operation, ty, &args)?,
        };
        let value = self.push(Inst { op, ty, args });
        self.track_regions(op, value);
        match name {
            Some(name) => self.define(name, value),
            None => Ok(()),
        }
    }

    fn data(&mut self, digits: &str) -> Result<(), String> {
        for start in (0..digits.len()).step_by(2) {
            let byte = digits
                .get(start..start + 2)
                .and_then(|pair| u8::from_str_radix(pair, 16).ok());
            let byte = byte.ok_or("`data` takes pairs of hexadecimal digits")?;
            Arc::make_mut(&mut self.function.data).push(byte);
        }
        Ok(())
    }
}

impl FromStr for Function {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Function, ParseError> {
        let without_comments = text
            .lines()
            .map(|line| line.split(';').next().unwrap_or(line).trim());
        let mut lines = (1..)
            .zip(without_comments)
            .filter(|(_, code)| !code.is_empty());
        let (line, header) = lines.next().unwrap_or((1, ""));
        let mut parser = Parser::new(header).map_err(|message| ParseError { line, message })?;
        for (line, code) in lines {
            let parsed = match code.strip_prefix("data ") {
                Some(digits) => parser.data(digits.trim()),
                None => parser.instruction(code),
            };
            parsed.map_err(|message| ParseError { line, message })?;
        }
        Ok(parser.function)
    }
}
