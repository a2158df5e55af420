//! Takes single lanes out of vectors.
//!
//! AVX2 code moves them to general registers two at a time.
//! An address that is loaded from a vector just stored stalls the CPUs of that width: eight texels
//! then take 30 cycles on Zen 3, against 7.

use super::{Derived, Selector, ValueRegs};
use crate::wide::machine::{Address, Arg, Base, GENERAL, Kind, Size};
use iced_x86::Code::*;
use regalloc2::VReg;
use scoria_ir::{Binary, Op, Type, Value};

impl Selector<'_> {
    /// Which bits of a lane number an `And` with a constant keeps.
    fn kept_lane_bits(&self, value: Value) -> Option<u32> {
        let inst = &self.function[value];
        let mask = match inst.op {
            Op::Binary(Binary::And) => self.literal(inst.args[1])?,
            _ => return None,
        };
        Some(mask as u32 % self.function.lanes)
    }

    /// Strips from a permute's lane numbers the masking that touches only bits which it ignores.
    pub fn permute_indices(&self, numbers: Value) -> Value {
        let keeps_all = self.kept_lane_bits(numbers) == Some(self.function.lanes - 1);
        match (self.function[numbers].op, &self.function[numbers].args[..]) {
            (_, &[masked, _]) if keeps_all => self.permute_indices(masked),
            (Op::Binary(Binary::Or), &[high, rest]) if self.kept_lane_bits(high) == Some(0) => {
                self.permute_indices(rest)
            }
            _ => numbers,
        }
    }

    /// The lane that a permute copies into all, if that is a constant.
    pub fn only_source_lane(&self, numbers: Value) -> Option<u32> {
        let numbers = self.permute_indices(numbers);
        match self.literal(numbers) {
            Some(lane) => Some(lane as u32 % self.function.lanes),
            None => self.kept_lane_bits(numbers).filter(|&kept| kept == 0),
        }
    }

    fn quad_of(&mut self, vector: VReg, quad: u32) -> VReg {
        self.derive(vector, Derived::Quad(quad), |this| this.quad(vector, quad))
    }

    /// Extracts one word, where its neighbour is not wanted.
    fn lone_word(&mut self, vector: VReg, lane: u32) -> VReg {
        let quad = self.quad_of(vector, lane / 4);
        if lane.is_multiple_of(4) {
            return self.first_lane(Type::I32, quad);
        }
        let operands = [
            Arg::Use(quad, Size::Quad),
            Arg::Immediate((lane % 4).into()),
        ];
        self.define(GENERAL, Size::Dword, VEX_Vpextrd_rm32_xmm_imm8, &operands)
    }

    fn qword(&mut self, vector: VReg, number: u32) -> VReg {
        self.derive(vector, Derived::Qword(number), |this| {
            let quad = this.quad_of(vector, number / 2);
            match number % 2 {
                0 => this.first_lane(Type::I64, quad),
                _ => {
                    let second = [Arg::Use(quad, Size::Quad), Arg::Immediate(1)];
                    this.define(GENERAL, Size::Qword, VEX_Vpextrq_rm64_xmm_imm8, &second)
                }
            }
        })
    }

    /// Extracts the lane at this byte offset, by way of the 64 bits that hold it.
    fn through_registers(&mut self, ty: Type, vector: VReg, offset: u32) -> VReg {
        let qword = self.qword(vector, offset / 8);
        match offset % 8 {
            _ if ty.is_wide() => qword,
            0 => self.define(
                GENERAL,
                Size::Dword,
                Mov_r32_rm32,
                &[Arg::Any(qword, Size::Dword)],
            ),
            _ => self.modify(
                Kind::Pure(Shr_rm64_imm8),
                qword,
                Size::Qword,
                &[Arg::Immediate(32)],
            ),
        }
    }

    /// The address, on the stack, of a lane whose number is known only at run time.
    fn address_of_lane(&mut self, ty: Type, value: Value, lane: Value) -> Address {
        // The spill slots of two parts need not be neighbours, so both are copied to the temporary.
        let base = if ty.is_wide() {
            Base::Temporary
        } else {
            Base::SpillSlot(self.vector(value, 0))
        };
        if ty.is_wide() {
            self.store_vectors(Address::new(base, 0), None, value);
        }
        let lane = self.scalar(lane);
        let last = i64::from(self.function.lanes - 1);
        let lane = self.modify(
            Kind::Pure(And_rm32_imm32),
            lane,
            Size::Dword,
            &[Arg::Immediate(last)],
        );
        Address {
            base,
            index: Some((lane, ty.bytes())),
            displacement: 0,
        }
    }

    pub fn extract(&mut self, ty: Type, value: Value, lane: Value) -> ValueRegs {
        let part_bytes = self.program.width.bytes() as u32;
        let offset = self
            .literal(lane)
            .map(|lane| lane as u32 % self.function.lanes * ty.bytes());
        let part_and_offset =
            offset.map(|offset| ((offset / part_bytes) as usize, offset % part_bytes));
        let scalar = match part_and_offset {
            _ if !self.uniformity.is_varying(value) => self.scalar(value),
            Some((part, offset)) if !self.is_avx512() => {
                let vector = self.vector(value, part);
                let lane = offset / 4;
                let wants_neighbour = self.extracted[value] & 1 << (lane ^ 1) != 0;
                if ty.is_wide() || wants_neighbour {
                    self.through_registers(ty, vector, offset)
                } else {
                    self.lone_word(vector, lane)
                }
            }
            Some((part, 0)) => {
                let vector = self.vector(value, part);
                self.first_lane(ty, vector)
            }
            known => {
                let address = match known {
                    Some((part, offset)) => {
                        Address::new(Base::SpillSlot(self.vector(value, part)), offset as i32)
                    }
                    None => self.address_of_lane(ty, value, lane),
                };
                return self.load_uniform(ty, ty.bytes() as u8, address, true);
            }
        };
        self.regs_from_scalar(ty, scalar)
    }
}
