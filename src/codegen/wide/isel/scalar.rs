//! Uniform integers and booleans, in general registers.
//! An `I32` has its upper half clear; a boolean is 0 or 1.
//!
//! A comparison has no register of its own: each user repeats it, and most need only the flags.

use super::{Selector, ValueRegs};
use crate::wide::machine::{Address, Arg, Base, Condition, GENERAL, Kind, Size};
use iced_x86::Code::{self, *};
use regalloc2::VReg;
use scoria_ir::{Binary, Compare, Convert, Op, Type, Unary, Value, ZEROS_BYTES};

pub fn size_of_type(ty: Type) -> Size {
    if ty.is_wide() {
        Size::Qword
    } else {
        Size::Dword
    }
}

/// The instruction that sets a byte on a condition, and those that move 32 and 64 bits on it.
fn conditional(condition: Condition) -> (Code, [Code; 2]) {
    match condition {
        Condition::Equal => (Sete_rm8, [Cmove_r32_rm32, Cmove_r64_rm64]),
        Condition::Less => (Setl_rm8, [Cmovl_r32_rm32, Cmovl_r64_rm64]),
        Condition::LessOrEqual => (Setle_rm8, [Cmovle_r32_rm32, Cmovle_r64_rm64]),
        Condition::Below => (Setb_rm8, [Cmovb_r32_rm32, Cmovb_r64_rm64]),
        Condition::BelowOrEqual => (Setbe_rm8, [Cmovbe_r32_rm32, Cmovbe_r64_rm64]),
        Condition::NotBelow => (Setae_rm8, [Cmovae_r32_rm32, Cmovae_r64_rm64]),
        Condition::NotEqual => (Setne_rm8, [Cmovne_r32_rm32, Cmovne_r64_rm64]),
    }
}

fn condition_of(op: Compare) -> Condition {
    match op {
        Compare::Eq => Condition::Equal,
        Compare::Ne => Condition::NotEqual,
        Compare::Lt => Condition::Less,
        Compare::Le => Condition::LessOrEqual,
        Compare::LtUnsigned => Condition::Below,
        Compare::LeUnsigned => Condition::BelowOrEqual,
    }
}

impl Selector<'_> {
    /// A constant that fits an instruction.
    pub fn immediate(&self, value: Value) -> Option<i32> {
        let bits = self.literal(value)?;
        if self.function[value].ty.is_wide() {
            i32::try_from(bits as i64).ok()
        } else {
            Some(bits as i32)
        }
    }

    /// The bits of any uniform value.
    pub fn scalar(&mut self, value: Value) -> VReg {
        let register = self.regs[value].scalar;
        match (register, self.literal(value), self.function[value].op) {
            (Some(register), ..) => register,
            // Writing 32 bits of a register clears the rest, and has a shorter encoding.
            (_, Some(bits @ ..=0xffff_ffff), _) => self.define(
                GENERAL,
                Size::Dword,
                Mov_r32_imm32,
                &[Arg::Immediate(bits as i64)],
            ),
            (_, Some(bits), _) => self.define(
                GENERAL,
                Size::Qword,
                Mov_r64_imm64,
                &[Arg::Immediate(bits as i64)],
            ),
            (.., Op::Argument(index)) => self.argument(index),
            (.., op @ (Op::Zeros | Op::Data)) => {
                let offset = if op == Op::Zeros { 0 } else { ZEROS_BYTES };
                let address = Address::new(Base::Constants, offset as i32);
                self.define(GENERAL, Size::Qword, Lea_r64_m, &[Arg::Memory(address)])
            }
            // A comparison.
            _ => {
                let (set, _) = conditional(self.flags(value));
                let byte = self.define(GENERAL, Size::Byte, set, &[]);
                self.define(
                    GENERAL,
                    Size::Dword,
                    Movzx_r32_rm8,
                    &[Arg::Use(byte, Size::Byte)],
                )
            }
        }
    }

    /// Sets the flags so that the returned condition is the boolean.
    /// Moves between here and their use keep them.
    pub fn flags(&mut self, value: Value) -> Condition {
        let inst = &self.function[value];
        let (Op::Compare(op), None) = (inst.op, self.regs[value].scalar) else {
            let bit = self.scalar(value);
            self.program.push(
                Kind::Effect(Test_rm32_r32),
                &[Arg::Use(bit, Size::Dword); 2],
            );
            return Condition::NotEqual;
        };
        let a = inst.args[0];
        let b = inst.args[1];
        let ty = self.function[inst.args[0]].ty;
        // `kortest` sets ZF if no lane of a mask is set, and CF if all 16 are.
        if self.is_avx512()
            && self.function[a].op == Op::Ballot
            && matches!(op, Compare::Eq | Compare::Ne)
            && let Some(bits @ (0 | 0xffff)) = self.literal(b)
        {
            let mask = self.mask(self.function[a].args[0]);
            self.program.push(
                Kind::Effect(VEX_Kortestw_kr_kr),
                &[Arg::Use(mask, Size::Full); 2],
            );
            return match (bits, op) {
                (0, _) => condition_of(op),
                (_, Compare::Eq) => Condition::Below,
                _ => Condition::NotBelow,
            };
        }
        let wide = usize::from(ty.is_wide());
        let size = size_of_type(ty);
        let left = self.scalar(a);
        let (codes, right) = match self.immediate(b) {
            Some(constant) => (
                [Cmp_rm32_imm32, Cmp_rm64_imm32],
                Arg::Immediate(constant.into()),
            ),
            None => ([Cmp_r32_rm32, Cmp_r64_rm64], Arg::Any(self.scalar(b), size)),
        };
        self.program
            .push(Kind::Effect(codes[wide]), &[Arg::Use(left, size), right]);
        condition_of(op)
    }

    /// `a` if the condition holds, else `b`.
    /// Both are in registers already, so nothing comes between the flags and the `cmov`.
    fn move_if(&mut self, condition: Condition, ty: Type, a: VReg, b: VReg) -> VReg {
        let size = size_of_type(ty);
        let (_, moves) = conditional(condition);
        let code = moves[usize::from(ty.is_wide())];
        self.modify(Kind::Pure(code), b, size, &[Arg::Any(a, size)])
    }

    pub fn scalar_binary(&mut self, op: Binary, ty: Type, a: VReg, b: VReg) -> VReg {
        let wide = usize::from(ty.is_wide());
        let size = size_of_type(ty);
        let codes = match op {
            // `lea` adds without overwriting an operand.
            Binary::Add => {
                let sum = Address {
                    base: Base::Register(a),
                    index: Some((b, 1)),
                    displacement: 0,
                };
                return self.define(
                    GENERAL,
                    size,
                    [Lea_r32_m, Lea_r64_m][wide],
                    &[Arg::Memory(sum)],
                );
            }
            Binary::Shl | Binary::Shr | Binary::ShrSigned => {
                let codes = match op {
                    Binary::Shl => [VEX_Shlx_r32_rm32_r32, VEX_Shlx_r64_rm64_r64],
                    Binary::Shr => [VEX_Shrx_r32_rm32_r32, VEX_Shrx_r64_rm64_r64],
                    _ => [VEX_Sarx_r32_rm32_r32, VEX_Sarx_r64_rm64_r64],
                };
                return self.define(
                    GENERAL,
                    size,
                    codes[wide],
                    &[Arg::Any(a, size), Arg::Use(b, size)],
                );
            }
            Binary::Min | Binary::Max | Binary::MinUnsigned | Binary::MaxUnsigned => {
                self.program.push(
                    Kind::Effect([Cmp_r32_rm32, Cmp_r64_rm64][wide]),
                    &[Arg::Use(a, size), Arg::Any(b, size)],
                );
                let less = if matches!(op, Binary::Min | Binary::Max) {
                    Condition::Less
                } else {
                    Condition::Below
                };
                return if matches!(op, Binary::Min | Binary::MinUnsigned) {
                    self.move_if(less, ty, a, b)
                } else {
                    self.move_if(less, ty, b, a)
                };
            }
            Binary::Sub => [Sub_r32_rm32, Sub_r64_rm64],
            Binary::Mul => [Imul_r32_rm32, Imul_r64_rm64],
            Binary::And => [And_r32_rm32, And_r64_rm64],
            Binary::Or => [Or_r32_rm32, Or_r64_rm64],
            Binary::Xor => [Xor_r32_rm32, Xor_r64_rm64],
            Binary::Div => unreachable!("only floats divide"),
        };
        self.modify(Kind::Pure(codes[wide]), a, size, &[Arg::Any(b, size)])
    }

    /// `None` if the operation has no encoding with an immediate.
    fn with_immediate(&mut self, op: Binary, ty: Type, a: VReg, constant: i32) -> Option<VReg> {
        let wide = usize::from(ty.is_wide());
        let size = size_of_type(ty);
        let amount = constant & (ty.bytes() as i32 * 8 - 1);
        let (codes, constant) = match op {
            Binary::Add => {
                let sum = Arg::Memory(Address::new(Base::Register(a), constant));
                return Some(self.define(GENERAL, size, [Lea_r32_m, Lea_r64_m][wide], &[sum]));
            }
            Binary::Mul => {
                let code = [Imul_r32_rm32_imm32, Imul_r64_rm64_imm32][wide];
                return Some(self.define(
                    GENERAL,
                    size,
                    code,
                    &[Arg::Any(a, size), Arg::Immediate(constant.into())],
                ));
            }
            Binary::And => ([And_rm32_imm32, And_rm64_imm32], constant),
            Binary::Or => ([Or_rm32_imm32, Or_rm64_imm32], constant),
            Binary::Xor => ([Xor_rm32_imm32, Xor_rm64_imm32], constant),
            Binary::Shl => ([Shl_rm32_imm8, Shl_rm64_imm8], amount),
            Binary::Shr => ([Shr_rm32_imm8, Shr_rm64_imm8], amount),
            Binary::ShrSigned => ([Sar_rm32_imm8, Sar_rm64_imm8], amount),
            _ => return None,
        };
        Some(self.modify(
            Kind::Pure(codes[wide]),
            a,
            size,
            &[Arg::Immediate(constant.into())],
        ))
    }

    pub fn scalar_operation(&mut self, value: Value) -> ValueRegs {
        let inst = &self.function[value];
        let ty = inst.ty;
        let args = &inst.args;
        let result = match inst.op {
            Op::Compare(_) => return ValueRegs::default(),
            Op::Ballot => {
                let mask = self.mask(args[0]);
                self.ballot(mask)
            }
            Op::Select => {
                let a = self.scalar(args[1]);
                let b = self.scalar(args[2]);
                let condition = self.flags(args[0]);
                self.move_if(condition, ty, a, b)
            }
            op => {
                let a = self.scalar(args[0]);
                match op {
                    Op::Unary(Unary::Not) => self
                        .with_immediate(Binary::Xor, ty, a, ty.ones() as i32)
                        .expect("`xor` takes an immediate"),
                    Op::Convert(Convert::ZeroExtend) => a,
                    Op::Convert(Convert::SignExtend) => self.define(
                        GENERAL,
                        Size::Qword,
                        Movsxd_r64_rm32,
                        &[Arg::Any(a, Size::Dword)],
                    ),
                    Op::Binary(op) => {
                        if let Some(constant) = self.immediate(args[1])
                            && let Some(result) = self.with_immediate(op, ty, a, constant)
                        {
                            result
                        } else {
                            let b = self.scalar(args[1]);
                            self.scalar_binary(op, ty, a, b)
                        }
                    }
                    // `Truncate`, which clears the upper half.
                    _ => self.define(
                        GENERAL,
                        Size::Dword,
                        Mov_r32_rm32,
                        &[Arg::Any(a, Size::Dword)],
                    ),
                }
            }
        };
        self.regs_from_scalar(ty, result)
    }
}
