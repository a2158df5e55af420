//! The IR as text, for logs and tests.

use super::{Function, Odds, Op, Type, Value};
use std::fmt::{Display, Formatter, Result};

impl Display for Value {
    fn fmt(&self, f: &mut Formatter) -> Result {
        write!(f, "v{}", self.0)
    }
}

impl Function {
    fn write_operand(&self, f: &mut Formatter, value: Value) -> Result {
        match (self[value].op, self[value].ty) {
            (Op::Const(bits), Type::F32) => write!(f, " {:?}", f32::from_bits(bits as u32)),
            (Op::Const(bits), Type::F64) => write!(f, " {:?}", f64::from_bits(bits)),
            (Op::Const(bits), Type::Bool) => write!(f, " {}", bits != 0),
            (Op::Const(bits), _) => write!(f, " {bits:#x}"),
            (op, _) if op.is_floating() => write!(f, " {op:?}"),
            _ => write!(f, " {value}"),
        }
    }
}

impl Display for Function {
    fn fmt(&self, f: &mut Formatter) -> Result {
        let mut depth = 0;
        for (value, inst) in self.iter().filter(|(_, inst)| !inst.op.is_floating()) {
            depth -= usize::from(inst.op == Op::End);
            write!(f, "{:1$}", "", depth * 2)?;
            depth += usize::from(inst.op.opens_region());
            if inst.ty != Type::Void {
                write!(f, "{value}: {:?} = ", inst.ty)?;
            }
            match inst.op {
                Op::Unary(op) => write!(f, "{op:?}")?,
                Op::Binary(op) => write!(f, "{op:?}")?,
                Op::Compare(op) => write!(f, "{op:?}")?,
                Op::Convert(op) => write!(f, "{op:?}")?,
                Op::Scope | Op::Loop => write!(f, "{value}: {:?}", inst.op)?,
                Op::Jump(label) => write!(f, "Jump {label}")?,
                Op::If(Odds::Unknown) => write!(f, "If")?,
                Op::Param(..) => write!(f, "Param")?,
                op => write!(f, "{op:?}")?,
            }
            inst.args
                .iter()
                .try_for_each(|&arg| self.write_operand(f, arg))?;
            writeln!(f)?;
        }
        Ok(())
    }
}
