//! Takes single lanes out of vectors.
//!
//! AVX2 code moves them to general registers two at a time.
//! An address that is loaded from a vector just stored stalls the CPUs of that width: eight texels
//! then take 30 cycles on Zen 3, against 7.

use super::machine::{Address, Arg, Base, GENERAL, Kind, Size};
use super::selector::{Derived, Forms, Selector};
use iced_x86::Code::*;
use regalloc2::VReg;
use scoria_ir::{Binary, Op, Type, Value};

impl Selector<'_> {
    /// A permutation reads only the low bits of its lane numbers.
    /// Leaves out what is done to the others.
    pub fn lanes_named_by(&self, numbers: Value) -> Value {
        let low = u64::from(self.function.lanes - 1);
        let keeps = |value: Value| match self.function[value].op {
            Op::Binary(Binary::And) => self
                .literal(self.function[value].args[1])
                .map(|mask| mask & low),
            _ => None,
        };
        match (self.function[numbers].op, &self.function[numbers].args[..]) {
            (_, &[masked, _]) if keeps(numbers) == Some(low) => self.lanes_named_by(masked),
            (Op::Binary(Binary::Or), &[high, rest]) if keeps(high) == Some(0) => {
                self.lanes_named_by(rest)
            }
            _ => numbers,
        }
    }

    fn quad_of(&mut self, vector: VReg, quad: u32) -> VReg {
        self.derive(vector, Derived::Quad(quad), |this| this.quad(vector, quad))
    }

    /// For a word whose neighbour is not wanted.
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

    fn address_of_lane(&mut self, ty: Type, value: Value, lane: Value) -> Address {
        // The homes of two parts need not be neighbours.
        let base = if ty.is_wide() {
            Base::Temporary
        } else {
            Base::Home(self.vector(value, 0))
        };
        if ty.is_wide() {
            self.store_vectors(Address::new(base, 0), None, value);
        }
        let (lane, last) = (self.scalar(lane), i64::from(self.function.lanes - 1));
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

    pub fn extract(&mut self, ty: Type, value: Value, lane: Value) -> Forms {
        let part_bytes = self.program.width.bytes() as u32;
        let offset = self
            .literal(lane)
            .map(|lane| lane as u32 % self.function.lanes * ty.bytes());
        let scalar =
            match offset.map(|offset| ((offset / part_bytes) as usize, offset % part_bytes)) {
                _ if !self.uniformity.is_varying(value) => self.scalar(value),
                Some((part, offset)) if !self.is_avx512() => {
                    let vector = self.vector(value, part);
                    match offset / 4 {
                        lane if !ty.is_wide() && self.extracted[value] >> (lane ^ 1) & 1 == 0 => {
                            self.lone_word(vector, lane)
                        }
                        _ => self.through_registers(ty, vector, offset),
                    }
                }
                Some((part, 0)) => {
                    let vector = self.vector(value, part);
                    self.first_lane(ty, vector)
                }
                known => {
                    let address = match known {
                        Some((part, offset)) => {
                            Address::new(Base::Home(self.vector(value, part)), offset as i32)
                        }
                        None => self.address_of_lane(ty, value, lane),
                    };
                    return self.load_uniform(ty, ty.bytes() as u8, address, true);
                }
            };
        self.scalar_forms(ty, scalar)
    }
}
