//! Checks the types of operands and results.
//! A shader that mixes up types is caught here, before a pass sees it.

use super::blame;
use crate::{
    Atomic, Binary, Builder, Compare, Convert, Function, Inst, Op, Regions, Type, Unary, Value,
};
use smallvec::SmallVec;

fn types_fit(inst: &Inst, args: &[Type]) -> bool {
    use Type::*;
    let ty = inst.ty;
    let is_int = |ty| matches!(ty, I32 | I64);
    let is_number = |ty: Type| is_int(ty) || ty.is_float();
    let addresses = |args: &[Type]| !args.is_empty() && args.iter().all(|&arg| arg == I64);
    match (inst.op, args) {
        (Op::Unary(Unary::Not), &[a]) => a == ty && !ty.is_float(),
        (Op::Unary(_), &[a]) => a == ty && ty.is_float(),
        (Op::Binary(op), &[a, b]) if a == ty && b == ty => match op {
            Binary::Add | Binary::Sub | Binary::Mul | Binary::Min | Binary::Max => is_number(ty),
            Binary::Div => ty.is_float(),
            Binary::And | Binary::Or | Binary::Xor => !ty.is_float(),
            _ => is_int(ty),
        },
        (Op::Compare(Compare::LtUnsigned | Compare::LeUnsigned), &[a, b]) => a == b && is_int(a),
        (Op::Compare(_), &[a, b]) => a == b && is_number(a),
        (Op::Convert(op), &[a]) => match op {
            Convert::Bitcast => is_number(a) && is_number(ty) && a.bytes() == ty.bytes(),
            Convert::IntToFloat => a == I32 && ty.is_float(),
            Convert::FloatToInt => a.is_float() && ty == I32,
            Convert::FloatResize => a.is_float() && ty.is_float(),
            Convert::ZeroExtend | Convert::SignExtend => (a, ty) == (I32, I64),
            Convert::FromHalf => (a, ty) == (I32, F32),
            Convert::ToHalf => (a, ty) == (F32, I32),
            Convert::Truncate => (a, ty) == (I64, I32),
        },
        (Op::Fma, &[a, b, c]) => ty.is_float() && [a, b, c] == [ty; 3],
        (Op::Dot(_), &[I32, I32]) => ty == I32,
        (Op::PrivateArray(_) | Op::SharedArray(_), &[I64]) => ty == I64,
        (Op::Select, &[Bool, a, b]) => a == ty && b == ty,
        (Op::Ballot | Op::If(_), &[Bool])
        | (Op::FromBits, &[I32 | I64])
        | (Op::Poll | Op::Prefetch, &[I64]) => true,
        (Op::Extract, &[a, I32]) => a == ty && is_number(ty),
        (Op::Permute, &[a, I32]) => a == ty && matches!(ty, I32 | F32),
        (Op::QuadShuffle(_), &[a, b]) => a == ty && b == ty && matches!(ty, I32 | F32),
        (Op::Load(_), &[I64, I32, Bool]) => is_number(ty),
        (Op::Store(_), &[I64, I32, Bool, value]) => is_number(value),
        (Op::AtomicLanes(access), &[I64, I32, Bool, value]) if ty.is_float() => {
            value == ty && matches!(access.op, Atomic::Add | Atomic::Min | Atomic::Max)
        }
        (
            Op::Atomic(op) | Op::AtomicLanes(crate::AtomicAccess { op, .. }),
            [I64, I32, Bool, values @ ..],
        ) => {
            let count = if op == Atomic::CompareExchange { 2 } else { 1 };
            is_int(ty) && values.len() == count && values.iter().all(|&value| value == ty)
        }
        (Op::LoadLanes(_), _) => is_number(ty) && addresses(args),
        (Op::StoreLanes(_), [Bool, value, rest @ ..]) => is_number(*value) && addresses(rest),
        (Op::StoreQuad(_), [I32 | F32, I32, I64]) => true,
        (Op::Call, [I64, rest @ ..]) => rest.iter().all(|&arg| is_int(arg)),
        (Op::Variable | Op::Get, &[a]) => a == ty,
        (Op::Set, &[a, b]) => a == b,
        (Op::Loop | Op::Jump(_), _) => true,
        (Op::Active | Op::Fence | Op::Barrier | Op::Scope | Op::End | Op::Param(..), []) => true,
        (op, args) => op.is_floating() && args.is_empty(),
    }
}

fn type_error(inst: &Inst, args: &[Type]) -> String {
    format!(
        "{:?} of type {:?} cannot take operands {args:?}",
        inst.op, inst.ty
    )
}

impl Builder {
    /// Checks the types of the instructions from number `first` on.
    pub fn verify_from(&self, first: usize) -> Result<(), String> {
        let check = |inst: &Inst| {
            let types: SmallVec<[Type; 4]> =
                inst.args.iter().map(|&arg| self.val(arg).ty()).collect();
            if types_fit(inst, &types) {
                Ok(())
            } else {
                Err(type_error(inst, &types))
            }
        };
        for index in first..self.size() {
            self.inspect(Value(index as u32), check)?;
        }
        Ok(())
    }
}

pub fn check(function: &Function, regions: &Regions) -> Result<(), String> {
    let mut types = Vec::new();
    for (value, inst) in function.iter() {
        types.clear();
        types.extend(inst.args.iter().map(|&arg| function[arg].ty));
        if !types_fit(inst, &types) {
            return Err(type_error(inst, &types));
        }
        let label = match inst.op {
            Op::Jump(label) => label,
            Op::Loop => value,
            _ => continue,
        };
        let param_types = regions
            .params(function, label)
            .map(|param| function[param].ty);
        if !param_types.eq(types.iter().copied()) {
            return Err(blame(function, value, "does not pass what its label takes"));
        }
    }
    Ok(())
}
