//! The printer. It takes invalid functions too, since the verifier's messages quote them.

use super::{accessed_type, mnemonic};
use crate::{Function, Inst, Odds, Op, Type, Value, ValueMap};
use std::fmt::{self, Display, Formatter};

const DATA_BYTES_PER_LINE: usize = 32;

/// Small integers are printed in decimal, and others in hexadecimal.
const DECIMAL_RANGE: std::ops::RangeInclusive<i64> = -4096..=4096;

fn constant(ty: Type, bits: u64) -> String {
    let single = f32::from_bits(bits as u32);
    let double = f64::from_bits(bits);
    match ty {
        Type::Bool => (bits != 0).to_string(),
        Type::F32 if single.is_finite() => format!("{single:?}"),
        Type::F64 if double.is_finite() => format!("{double:?}:f64"),
        Type::I32 if DECIMAL_RANGE.contains(&(bits as i32).into()) => (bits as i32).to_string(),
        Type::I32 => format!("{bits:#x}"),
        Type::I64 if DECIMAL_RANGE.contains(&(bits as i64)) => format!("{}:i64", bits as i64),
        _ => format!("{bits:#x}:{}", mnemonic(ty)),
    }
}

/// The numbers by which a function's values and labels are printed.
pub(crate) struct Names<'a> {
    function: &'a Function,
    numbers: ValueMap<u32>,
}

impl<'a> Names<'a> {
    pub fn new(function: &'a Function) -> Self {
        let mut numbers = ValueMap::new(function, 0);
        let mut values = 0;
        let mut labels = 0;
        for (value, inst) in function.body() {
            if matches!(inst.op, Op::Scope | Op::Loop) {
                numbers[value] = labels;
                labels += 1;
            } else if inst.ty != Type::Void {
                numbers[value] = values;
                values += 1;
            }
        }
        Names { function, numbers }
    }

    pub fn operand(&self, value: Value) -> String {
        let Some(inst) = self.function.insts.get(value.index()) else {
            return "?".into();
        };
        match inst.op {
            Op::Const(bits) => constant(inst.ty, bits),
            Op::Undef => format!("undef:{}", mnemonic(inst.ty)),
            Op::Argument(index) => format!("arg{index}"),
            op if op.is_floating() => mnemonic(op),
            Op::Scope | Op::Loop => format!("@{}", self.numbers[value]),
            _ if inst.ty == Type::Void => "?".into(),
            _ => format!("%{}", self.numbers[value]),
        }
    }

    /// What stands between the result and the operands.
    fn operation(&self, value: Value) -> String {
        let Inst { op, ty, ref args } = self.function[value];
        let name = mnemonic(op);
        match op {
            Op::Unary(op) => mnemonic(op),
            Op::Binary(op) => mnemonic(op),
            Op::Compare(op) => mnemonic(op),
            Op::Convert(op) => mnemonic(op),
            Op::Atomic(op) => format!("{name}.{}", mnemonic(op)),
            Op::AtomicLanes(access) => {
                let is_private = access.space == crate::Space::Private;
                let space = if is_private { ".private" } else { "" };
                let mode = if access.flushes { ".flush" } else { "" };
                format!("{name}{space}.{}{mode}", mnemonic(access.op))
            }
            Op::Dot(signs) => format!("{name}.{}", mnemonic(signs)),
            Op::PrivateArray(size) | Op::SharedArray(size) => format!("{name}.{size}"),
            Op::If(odds) if odds != Odds::Unknown => format!("{name}.{}", mnemonic(odds)),
            Op::QuadShuffle([a, b, c, d]) => format!("{name}.{a}{b}{c}{d}"),
            Op::Scope | Op::Loop => format!("{name} {}", self.operand(value)),
            Op::Jump(label) => format!("{name} {}", self.operand(label)),
            Op::Load(access)
            | Op::Store(access)
            | Op::LoadLanes(access)
            | Op::StoreLanes(access)
            | Op::StoreQuad(access) => {
                let mut text = format!("{name}.{}", mnemonic(access.space));
                let bytes = u32::from(access.bytes);
                if bytes != accessed_type(self.function, op, ty, args).bytes() {
                    text += &format!(".u{}", bytes * 8);
                }
                if access.displacement != 0 {
                    text += &format!("+{}", access.displacement);
                }
                text
            }
            _ => name,
        }
    }

    /// The line of one instruction, without its indentation.
    pub fn instruction(&self, value: Value) -> String {
        let inst = &self.function[value];
        let mut line = String::new();
        if inst.ty != Type::Void {
            line = format!("{}: {} = ", self.operand(value), mnemonic(inst.ty));
        }
        line += &self.operation(value);
        for (position, &arg) in inst.args.iter().enumerate() {
            line += if position == 0 { " " } else { ", " };
            line += &self.operand(arg);
        }
        line
    }
}

impl Display for Function {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        writeln!(f, "lanes {}", self.lanes)?;
        let names = Names::new(self);
        let mut depth = 0usize;
        for (value, inst) in self.body() {
            if inst.op == Op::End {
                depth = depth.saturating_sub(1);
            }
            writeln!(f, "{}{}", "  ".repeat(depth), names.instruction(value))?;
            if inst.op.opens_region() {
                depth += 1;
            }
        }
        for line in self.data.chunks(DATA_BYTES_PER_LINE) {
            write!(f, "data ")?;
            for byte in line {
                write!(f, "{byte:02x}")?;
            }
            writeln!(f)?;
        }
        Ok(())
    }
}
