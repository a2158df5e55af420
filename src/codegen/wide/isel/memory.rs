//! Loads, stores, atomics and calls.

use super::scalar::size_of_type;
use super::{Parts, Selector, Source, ValueRegs};
use crate::wide::machine::{
    ARGUMENTS, Address, Arg, Base, Condition, GENERAL, Kind, RAX, Size, VECTOR, gather_mask,
};
use crate::wide::opcodes::{self as op, Opcode};
use iced_x86::Code::*;
use regalloc2::{Operand, PReg, VReg};
use scoria_ir::{Access, Atomic, Binary, Op, Space, Type, Value};

/// A displacement stays below this, so that adding the offset of a part cannot overflow 32 bits.
const MAX_DISPLACEMENT: u32 = 1 << 30;

impl Selector<'_> {
    /// Selects an addressing mode, which absorbs an addition in `base` where it can.
    fn address(&mut self, base: Value, displacement: u32) -> Address {
        let inst = &self.function[base];
        let is_sum = inst.op == Op::Binary(Binary::Add);
        if is_sum
            && let Some(constant) = self.immediate(inst.args[1])
            && let Some(sum) = constant.checked_add_unsigned(displacement)
            && sum.unsigned_abs() < MAX_DISPLACEMENT
        {
            return self.address_from(inst.args[0], sum);
        }
        self.address_from(base, displacement as i32)
    }

    fn address_from(&mut self, base: Value, displacement: i32) -> Address {
        let inst = &self.function[base];
        if inst.op == Op::Binary(Binary::Add) && self.is_used_once(base) {
            return Address {
                base: Base::Register(self.scalar(inst.args[0])),
                index: Some((self.scalar(inst.args[1]), 1)),
                displacement,
            };
        }
        Address::new(Base::Register(self.scalar(base)), displacement)
    }

    /// A guard or mask, unless it is a constant.
    /// The verifier has checked that a constant one is true.
    fn optional_mask(&mut self, mask: Value) -> Option<VReg> {
        match self.literal(mask) {
            Some(_) => None,
            None => Some(self.mask(mask)),
        }
    }

    /// A scalar load.
    /// If the memory is `stable`, so that reading twice gives one value, the scalar and the
    /// broadcast each get a load of their own.
    pub fn load_uniform(
        &mut self,
        ty: Type,
        bytes: u8,
        address: Address,
        stable: bool,
    ) -> ValueRegs {
        let memory = [Arg::Memory(address)];
        let code =
            [Movzx_r32_rm8, Movzx_r32_rm16, Mov_r32_rm32, Mov_r64_rm64][bytes.ilog2() as usize];
        if bytes < 4 || !(stable || ty.is_float()) {
            let scalar = self.define(GENERAL, size_of_type(ty), code, &memory);
            return self.regs_from_scalar(ty, scalar);
        }
        let vector = self.vector_op(op::BROADCAST[usize::from(ty.is_wide())], &memory);
        let scalar = if stable {
            self.define(GENERAL, size_of_type(ty), code, &memory)
        } else {
            self.first_lane(ty, vector)
        };
        ValueRegs {
            scalar: Some(scalar),
            vectors: [vector][..].into(),
        }
    }

    /// One gather instruction, which fills `size` of a register.
    /// The mask has lanes as wide as the data.
    fn gather_part(
        &mut self,
        opcode: Opcode,
        size: Size,
        base: Address,
        indices: Arg,
        mask: Option<VReg>,
    ) -> VReg {
        let reserved = gather_mask(self.program.width);
        let ones = self.splat_constant(Type::I32, u64::MAX);
        let copy = self.code(Opcode(op::LOAD[0].0, VEX_Kmovw_kr_km16));
        let zero = self.splat_constant(Type::I32, 0);
        let start = self.in_register(zero);
        self.program.push(
            Kind::Effect(copy),
            &[
                Arg::Fixed(reserved, Size::Full),
                mask.map_or(ones, Source::from).arg(),
            ],
        );
        // AVX2 names the mask as a last operand. With AVX-512 it is the write mask.
        let operands = [Arg::Memory(base), indices, Arg::Fixed(reserved, size)];
        let count = if self.is_avx512() { 2 } else { 3 };
        self.modify(
            Kind::Gather(self.code(opcode)),
            start,
            size,
            &operands[..count],
        )
    }

    /// Narrow lanes are read as whole words. Lowering leaves them only in memory that allows it.
    fn gather(&mut self, ty: Type, access: Access, args: &[Value]) -> Parts {
        let offsets = self.vector(args[1], 0);
        let wide = usize::from(ty.is_wide());
        let guard = self.optional_mask(args[2]);
        let mut parts: Parts = if self.is_scalar(args[0]) {
            let base = Address::new(
                Base::Register(self.scalar(args[0])),
                access.displacement as i32,
            );
            let each = |part| {
                let indices = Arg::Use(self.half(offsets, part), [Size::Full, Size::Half][wide]);
                let mask = guard.map(|guard| self.mask_for(guard, ty, part));
                self.gather_part(op::GATHER[wide], Size::Full, base, indices, mask)
            };
            (0..=wide).map(each).collect()
        } else {
            // Each lane has a base of its own. A vector holds the addresses of half the lanes.
            let halves = [0, 1].map(|part| {
                let bases = self.source(args[0], part);
                let offsets = self.widen(op::ZERO_EXTEND, offsets, part);
                let addresses = Arg::Use(self.binary(op::ADD[1], offsets, bases), Size::Full);
                let displacement = Address::new(Base::None, access.displacement as i32);
                let mask = guard.map(|guard| {
                    if ty.is_wide() || self.is_avx512() {
                        self.mask_for(guard, Type::I64, part)
                    } else {
                        self.half(guard, part)
                    }
                });
                self.gather_part(
                    op::GATHER_FAR[wide],
                    [Size::Half, Size::Full][wide],
                    displacement,
                    addresses,
                    mask,
                )
            });
            if ty.is_wide() {
                halves[..].into()
            } else {
                [self.join_halves(halves)][..].into()
            }
        };
        if access.bytes < 4 {
            let wanted = self.splat_constant(ty, (1 << (access.bytes * 8)) - 1);
            parts[0] = self.binary(op::AND, parts[0], wanted);
        }
        parts
    }

    /// The lanes of 8 or 16 bits, side by side as they are in memory.
    fn narrow_lanes(&mut self, access: Access, addresses: &[Value]) -> Arg {
        let first = Arg::Memory(self.address(addresses[0], access.displacement));
        let [_, second] = *addresses else {
            return first;
        };
        let low = self.define(VECTOR, Size::Quad, self.code(op::LOAD_QUAD), &[first]);
        let high = Arg::Memory(self.address(second, access.displacement));
        let operands = [Arg::Use(low, Size::Half), high, Arg::Immediate(1)];
        let both = self.define(
            VECTOR,
            Size::Half,
            EVEX_Vinsertf32x4_ymm_k1z_ymm_xmmm128_imm8,
            &operands,
        );
        Arg::Use(both, Size::Half)
    }

    fn load_lanes(&mut self, value: Value, access: Access, addresses: &[Value]) -> Parts {
        if access.bytes < 4 {
            let packed = self.narrow_lanes(access, addresses);
            if access.bytes == 1 {
                return [self.vector_op(op::ZERO_EXTEND_BYTE, &[packed])][..].into();
            }
            // Halves are converted from memory. That cannot wait, since a store may come between.
            self.halves_as_floats[value] = Some(self.vector_op(op::HALF_TO_F32, &[packed]));
            return [self.vector_op(op::ZERO_EXTEND_HALF, &[packed])][..].into();
        }
        let first = self.address(addresses[0], access.displacement);
        let bytes = self.program.width.bytes();
        if addresses.len() == 1 {
            return (0..self.part_count(value))
                .map(|part| self.vector_op(op::LOAD[0], &[Arg::Memory(first.plus(part * bytes))]))
                .collect();
        }
        let (size, load, broadcast, insert) = match self.function.lanes as usize / addresses.len() {
            4 => (
                Size::Quad,
                op::LOAD_QUAD,
                op::BROADCAST_QUAD,
                op::INSERT_QUAD,
            ),
            _ => (
                Size::Half,
                op::LOAD_HALF,
                op::BROADCAST_HALF,
                op::INSERT_HALF,
            ),
        };
        let mut vector = if addresses[1..].contains(&addresses[0]) {
            self.vector_op(broadcast, &[Arg::Memory(first)])
        } else {
            self.define(VECTOR, size, self.code(load), &[Arg::Memory(first)])
        };
        for (position, &address) in (0..).zip(addresses) {
            if address != addresses[0] {
                let address = Arg::Memory(self.address(address, access.displacement));
                let operands = [
                    Arg::Use(vector, Size::Full),
                    address,
                    Arg::Immediate(position),
                ];
                vector = self.vector_op(insert, &operands);
            }
        }
        [vector][..].into()
    }

    fn store_quad(&mut self, memory: Arg, data: VReg, quad: u32) {
        if quad == 0 {
            let operands = [memory, Arg::Use(data, Size::Quad)];
            return self
                .program
                .push(Kind::Effect(self.code(op::STORE_QUAD)), &operands);
        }
        let operands = [
            memory,
            Arg::Use(data, Size::Full),
            Arg::Immediate(quad.into()),
        ];
        self.program
            .push(Kind::Effect(self.code(op::EXTRACT_QUAD)), &operands);
    }

    pub fn quad(&mut self, vector: VReg, quad: u32) -> VReg {
        if quad == 0 {
            return vector;
        }
        self.define(
            VECTOR,
            Size::Quad,
            self.code(op::EXTRACT_QUAD),
            &[Arg::Use(vector, Size::Full), Arg::Immediate(quad.into())],
        )
    }

    /// Blends instead of masking the stores, since a masked store cannot be forwarded to the next
    /// load.
    fn store_quads(&mut self, access: Access, mask: Option<VReg>, data: VReg, addresses: &[Value]) {
        let kept = mask.map(|mask| self.invert(mask));
        for (quad, &address) in (0..).zip(addresses) {
            let memory = Arg::Memory(self.address(address, access.displacement));
            let Some(kept) = kept else {
                self.store_quad(memory, data, quad);
                continue;
            };
            let new = Arg::Use(self.quad(data, quad), Size::Quad);
            let chooser = if self.is_avx512() {
                Arg::WriteMask(self.shift_mask(kept, quad * 4), false)
            } else {
                Arg::Use(self.quad(kept, quad), Size::Quad)
            };
            let blend = self.code(op::BLEND_QUAD);
            let blended = self.define(VECTOR, Size::Quad, blend, &[new, memory, chooser]);
            self.store_quad(memory, blended, 0);
        }
    }

    pub fn store_vectors(&mut self, address: Address, mask: Option<VReg>, value: Value) {
        let ty = self.function[value].ty;
        for part in 0..=usize::from(ty.is_wide()) {
            let memory = Arg::Memory(address.plus(part * self.program.width.bytes()));
            let mut data = self.vector(value, part);
            if let Some(mask) = mask {
                let mask = self.mask_for(mask, ty, part);
                let old = self.vector_op(op::LOAD[0], &[memory]);
                data = self.blend(ty, mask, data.into(), old.into());
            }
            self.program.push(
                Kind::Effect(self.code(op::STORE[0])),
                &[memory, Arg::Use(data, Size::Full)],
            );
        }
    }

    /// Leaves the flags at "equal" if it stored.
    fn compare_exchange(&mut self, ty: Type, memory: Arg, expected: VReg, new: VReg) -> VReg {
        let old = self.program.register(GENERAL);
        let [before, after] = [
            Operand::reg_fixed_use(expected, RAX),
            Operand::reg_fixed_def(old, RAX),
        ]
        .map(Arg::Implicit);
        let code = if ty.is_wide() {
            Cmpxchg_rm64_r64
        } else {
            Cmpxchg_rm32_r32
        };
        self.program.push(
            Kind::Locked(code),
            &[memory, Arg::Use(new, size_of_type(ty)), before, after],
        );
        old
    }

    fn atomic(&mut self, op: Atomic, ty: Type, args: &[Value]) -> VReg {
        let memory = Arg::Memory(self.address(args[0], 0));
        let operand = self.scalar(args[3]);
        let wide = usize::from(ty.is_wide());
        let size = size_of_type(ty);
        let combine = match op {
            Atomic::Add | Atomic::Exchange => {
                let codes = if op == Atomic::Add {
                    [Xadd_rm32_r32, Xadd_rm64_r64]
                } else {
                    [Xchg_rm32_r32, Xchg_rm64_r64]
                };
                let old = self.program.register(GENERAL);
                self.program.push(
                    Kind::Locked(codes[wide]),
                    &[memory, Arg::Modify(old, operand, size)],
                );
                return old;
            }
            Atomic::CompareExchange => {
                let expected = self.scalar(args[4]);
                return self.compare_exchange(ty, memory, expected, operand);
            }
            Atomic::And => Binary::And,
            Atomic::Or => Binary::Or,
            Atomic::Xor => Binary::Xor,
            Atomic::Min => Binary::Min,
            Atomic::Max => Binary::Max,
            Atomic::MinUnsigned => Binary::MinUnsigned,
            Atomic::MaxUnsigned => Binary::MaxUnsigned,
        };
        // x86 has no instruction for these that gives the old value, so they are a compare-and-swap
        // loop.
        let [attempt, retry, done] = [(); 3].map(|()| self.program.label());
        let first = self.define(GENERAL, size, [Mov_r32_rm32, Mov_r64_rm64][wide], &[memory]);
        let expected = self.program.register(GENERAL);
        self.program.jump(attempt, vec![first]);
        self.begin_block(attempt, vec![expected]);
        let new = self.scalar_binary(combine, ty, expected, operand);
        let old = self.compare_exchange(ty, memory, expected, new);
        self.program
            .push(Kind::Branch(Condition::NotEqual, [retry, done]), &[]);
        self.begin_block(retry, Vec::new());
        self.program.jump(attempt, vec![old]);
        self.begin_block(done, Vec::new());
        old
    }

    fn call(&mut self, ty: Type, args: &[Value]) -> ValueRegs {
        let result = self.program.register(GENERAL);
        // The callee's address goes into RAX.
        let registers = [RAX]
            .into_iter()
            .chain(ARGUMENTS.map(|number| PReg::new(number, GENERAL)));
        let mut operands: Vec<_> = args
            .iter()
            .zip(registers)
            .map(|(&arg, register)| {
                Arg::Implicit(Operand::reg_fixed_use(self.scalar(arg), register))
            })
            .collect();
        operands.push(Arg::Implicit(Operand::reg_fixed_def(result, RAX)));
        self.program.push(Kind::Call, &operands);
        // The ABI leaves the upper half of a 32-bit result undefined.
        let scalar = if ty.is_wide() {
            result
        } else {
            self.define(
                GENERAL,
                Size::Dword,
                Mov_r32_rm32,
                &[Arg::Any(result, Size::Dword)],
            )
        };
        self.regs_from_scalar(ty, scalar)
    }

    pub fn memory(&mut self, value: Value) -> ValueRegs {
        let inst = &self.function[value];
        let ty = inst.ty;
        let args = &inst.args;
        match inst.op {
            // A gather.
            Op::Load(access) if self.uniformity.is_varying(value) => {
                return ValueRegs {
                    scalar: None,
                    vectors: self.gather(ty, access, args),
                };
            }
            // Rare: the operands were found to be uniform only after `lower_memory` had chosen a
            // gather.
            Op::Load(access)
                if self.literal(args[1]) != Some(0) || self.literal(args[2]).is_none() =>
            {
                let lanes = self.gather(ty, access, args);
                let scalar = self.first_lane(ty, lanes[0]);
                return self.regs_from_scalar(ty, scalar);
            }
            Op::Load(access) => {
                let address = self.address(args[0], access.displacement);
                return self.load_uniform(ty, access.bytes, address, access.space != Space::Shared);
            }
            Op::LoadLanes(access) => {
                return ValueRegs {
                    scalar: None,
                    vectors: self.load_lanes(value, access, args),
                };
            }
            Op::Extract => return self.extract(ty, args[0], args[1]),
            Op::Call => return self.call(ty, args),
            Op::Atomic(op) => {
                let old = self.atomic(op, ty, args);
                return self.regs_from_scalar(ty, old);
            }
            Op::Store(access) => {
                let stores = [
                    (Mov_rm8_r8, Size::Byte),
                    (Mov_rm16_r16, Size::Word),
                    (Mov_rm32_r32, Size::Dword),
                    (Mov_rm64_r64, Size::Qword),
                ];
                let (code, size) = stores[access.bytes.ilog2() as usize];
                let operands = [
                    Arg::Memory(self.address(args[0], access.displacement)),
                    Arg::Use(self.scalar(args[3]), size),
                ];
                self.program.push(Kind::Effect(code), &operands);
            }
            Op::StoreLanes(access) => {
                let mask = self.optional_mask(args[0]);
                if let [only] = args[2..] {
                    let address = self.address(only, access.displacement);
                    self.store_vectors(address, mask, args[1]);
                } else {
                    let data = self.vector(args[1], 0);
                    self.store_quads(access, mask, data, &args[2..]);
                }
            }
            Op::StoreQuad(access) => {
                let data = self.vector(args[0], 0);
                let quad = self.literal(args[1]).expect("verified");
                let memory = Arg::Memory(self.address(args[2], access.displacement));
                self.store_quad(memory, data, quad as u32);
            }
            Op::Fence => self.program.push(Kind::Effect(Mfence), &[]),
            Op::Prefetch => {
                let line = Arg::Memory(self.address(args[0], 0));
                self.program.push(Kind::Effect(Prefetcht0_m8), &[line]);
            }
            Op::Poll => {
                let flag = Arg::Memory(self.address(args[0], 0));
                self.program
                    .push(Kind::Effect(Cmp_rm32_imm32), &[flag, Arg::Immediate(0)]);
                self.program.push(Kind::LeaveUnlessEqual, &[]);
            }
            op => unreachable!("{op:?} is lowered before it reaches a back end"),
        }
        ValueRegs::default()
    }
}
