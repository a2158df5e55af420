//! Loads, stores, atomics and calls.

use super::translator::{PART_BYTES, Parts, Translator, UNALIGNED, scalar_type, vector_type};
use cranelift_codegen::ir::{
    self as clif, AbiParam, AtomicRmwOp, InstBuilder, MemFlagsData, types,
};
use scoria_ir::{Access, Atomic, Binary, Op, Type, Value};
use smallvec::smallvec;

impl Translator<'_> {
    pub fn memory(&mut self, value: Value) -> Parts {
        let inst = &self.function[value];
        let ty = inst.ty;
        let args = &inst.args;
        match inst.op {
            Op::Load(access) if self.uniformity.is_varying(value) => {
                return self.gather(ty, access, args);
            }
            Op::Load(access) => {
                let address = self.guarded_address(access, args);
                return smallvec![self.load_scalar(ty, access, address)];
            }
            Op::LoadLanes(access) => {
                let parts = 0..self.part_count(ty);
                let load = |part| {
                    let (address, offset) = self.part_address(access, args, part);
                    self.load_part(ty, access, address, offset)
                };
                return parts.map(load).collect();
            }
            Op::Atomic(op) => return smallvec![self.atomic(op, ty, args)],
            Op::Call => return self.call(ty, args),
            Op::Store(access) => {
                let address = self.scalar(args[0]);
                let data = self.scalar(args[3]);
                let offset = access.displacement as i32;
                match access.bytes {
                    1 => self.ins().istore8(UNALIGNED, data, address, offset),
                    2 => self.ins().istore16(UNALIGNED, data, address, offset),
                    _ => self.ins().store(UNALIGNED, data, address, offset),
                };
            }
            Op::StoreLanes(access) => self.store_lanes(access, args),
            Op::StoreQuad(access) => {
                let quad = self.function.constant(args[1]).expect("verified");
                let data = self.vectors(args[0])[quad as usize];
                let address = self.scalar(args[2]);
                self.ins()
                    .store(UNALIGNED, data, address, access.displacement as i32);
            }
            Op::Prefetch => {}
            Op::Fence => {
                self.ins().fence();
            }
            op => unreachable!("{op:?} is lowered before it reaches a back end"),
        }
        Parts::new()
    }

    /// The address from which a load with this displacement reads zeros.
    fn harmless_address(&mut self, access: Access) -> clif::Value {
        let zeros = self.zeros();
        let displacement = self.int(types::I64, access.displacement.into());
        self.ins().isub(zeros, displacement)
    }

    /// Of a load whose base, offset and guard are uniform.
    fn guarded_address(&mut self, access: Access, args: &[Value]) -> clif::Value {
        let mut address = self.scalar(args[0]);
        if self.function.constant(args[1]) != Some(0) {
            let offset = self.scalar(args[1]);
            let offset = self.ins().uextend(types::I64, offset);
            address = self.ins().iadd(address, offset);
        }
        if self.function.constant(args[2]).is_none() {
            let guard = self.scalar(args[2]);
            let harmless = self.harmless_address(access);
            address = self.ins().select(guard, address, harmless);
        }
        address
    }

    fn load_scalar(&mut self, ty: Type, access: Access, address: clif::Value) -> clif::Value {
        let offset = access.displacement as i32;
        match access.bytes {
            1 => self.ins().uload8(types::I32, UNALIGNED, address, offset),
            2 => self.ins().uload16(types::I32, UNALIGNED, address, offset),
            _ => self.ins().load(scalar_type(ty), UNALIGNED, address, offset),
        }
    }

    /// One vector, whose lanes may be narrow in memory.
    fn load_part(
        &mut self,
        ty: Type,
        access: Access,
        address: clif::Value,
        offset: i32,
    ) -> clif::Value {
        match access.bytes {
            1 => {
                let word = self.ins().load(types::I32, UNALIGNED, address, offset);
                let words = self.ins().scalar_to_vector(types::I32X4, word);
                let bytes = self.cast(types::I8X16, words);
                let halves = self.ins().uwiden_low(bytes);
                self.ins().uwiden_low(halves)
            }
            2 => self.ins().uload16x4(UNALIGNED, address, offset),
            _ => self.ins().load(vector_type(ty), UNALIGNED, address, offset),
        }
    }

    /// The address and displacement of one part of a vector access.
    fn part_address(
        &mut self,
        access: Access,
        addresses: &[Value],
        part: usize,
    ) -> (clif::Value, i32) {
        // A part has four lanes, or two of 64 bits.
        let part_bytes = PART_BYTES.min(u32::from(access.bytes) * 4) as usize;
        let run_bytes = self.function.lanes as usize * usize::from(access.bytes) / addresses.len();
        let start = part * part_bytes;
        let address = self.scalar(addresses[start / run_bytes]);
        (
            address,
            access.displacement as i32 + (start % run_bytes) as i32,
        )
    }

    /// A guard or mask, unless it is a constant.
    /// The verifier has checked that a constant one is true.
    fn optional_mask(&mut self, mask: Value) -> Option<Parts> {
        match self.function.constant(mask) {
            Some(_) => None,
            None => Some(self.vectors(mask)),
        }
    }

    /// A masked store loads the old lanes, blends and stores all.
    fn store_lanes(&mut self, access: Access, args: &[Value]) {
        let ty = self.function[args[1]].ty;
        let mut mask = self.optional_mask(args[0]);
        if ty.is_wide() {
            mask = mask.map(|mask| self.widen_mask(&mask));
        }
        for (part, mut data) in self.vectors(args[1]).into_iter().enumerate() {
            let (address, offset) = self.part_address(access, &args[2..], part);
            if let Some(mask) = &mask {
                let old = self.ins().load(vector_type(ty), UNALIGNED, address, offset);
                data = self.select(mask[part], data, old);
            }
            self.ins().store(UNALIGNED, data, address, offset);
        }
    }

    /// Emulates a gather with one scalar load for each lane.
    /// Lanes whose guard fails read a harmless address, and are cleared afterwards.
    fn gather(&mut self, ty: Type, mut access: Access, args: &[Value]) -> Parts {
        let mut offsets = self.vectors(args[1]);
        let mut bases = self.operand(args[0], args[0]);
        let guard = self.optional_mask(args[2]);
        let varying_base = self.uniformity.is_varying(args[0]);
        if let Some(guard) = &guard {
            offsets = offsets
                .iter()
                .zip(guard)
                .map(|(&offset, &guard)| self.ins().band(offset, guard))
                .collect();
            let mut harmless = self.harmless_address(access);
            let wanted = if varying_base {
                harmless = self.ins().splat(types::I64X2, harmless);
                self.widen_mask(guard)
            } else if self.is_aarch64() {
                smallvec![self.fold_mask(Binary::Or, guard)]
            } else {
                smallvec![self.ballot(guard)]
            };
            bases = bases
                .iter()
                .zip(wanted)
                .map(|(&base, wanted)| self.select(wanted, base, harmless))
                .collect();
        }
        // An address there has an index or a displacement, never both.
        if self.is_aarch64() && !varying_base && access.displacement != 0 {
            let displacement = self.int(types::I64, access.displacement.into());
            bases[0] = self.ins().iadd(bases[0], displacement);
            access.displacement = 0;
        }
        let int = ty.as_int();
        let int_vector = vector_type(ty.as_int());
        let guard = guard.map(|guard| {
            if ty.is_wide() {
                self.widen_mask(&guard)
            } else {
                guard
            }
        });
        (0..self.part_count(ty))
            .map(|part| {
                let mut loaded = self.build_vector(int_vector, |this, lane| {
                    let lane = part * int_vector.lane_count() as usize + usize::from(lane);
                    let base = if varying_base {
                        this.lane_of(&bases, lane)
                    } else {
                        bases[0]
                    };
                    let offset = this.lane_of(&offsets, lane);
                    let offset = this.ins().uextend(types::I64, offset);
                    let address = this.ins().iadd(base, offset);
                    this.load_scalar(int, access, address)
                });
                if let Some(guard) = &guard {
                    loaded = self.ins().band(loaded, guard[part]);
                }
                self.cast(vector_type(ty), loaded)
            })
            .collect()
    }

    fn atomic(&mut self, op: Atomic, ty: Type, args: &[Value]) -> clif::Value {
        let mut address = self.scalar(args[0]);
        if self.is_aarch64() {
            address = self.aligned_down(address, ty.bytes());
        }
        let operand = self.scalar(args[3]);
        let flags = MemFlagsData::trusted();
        let op = match op {
            Atomic::Add => AtomicRmwOp::Add,
            Atomic::And => AtomicRmwOp::And,
            Atomic::Or => AtomicRmwOp::Or,
            Atomic::Xor => AtomicRmwOp::Xor,
            Atomic::Min => AtomicRmwOp::Smin,
            Atomic::Max => AtomicRmwOp::Smax,
            Atomic::MinUnsigned => AtomicRmwOp::Umin,
            Atomic::MaxUnsigned => AtomicRmwOp::Umax,
            Atomic::Exchange => AtomicRmwOp::Xchg,
            Atomic::CompareExchange => {
                let expected = self.scalar(args[4]);
                return self.ins().atomic_cas(flags, address, expected, operand);
            }
        };
        self.ins()
            .atomic_rmw(scalar_type(ty), flags, op, address, operand)
    }

    fn call(&mut self, ty: Type, args: &[Value]) -> Parts {
        let mut signature = clif::Signature::new(self.isa.default_call_conv());
        for &arg in &args[1..] {
            signature
                .params
                .push(AbiParam::new(scalar_type(self.function[arg].ty)));
        }
        if ty != Type::Void {
            signature.returns.push(AbiParam::new(scalar_type(ty)));
        }
        let signature = self.cursor.func.import_signature(signature);
        let args: Vec<_> = args.iter().map(|&arg| self.scalar(arg)).collect();
        let call = self.ins().call_indirect(signature, args[0], &args[1..]);
        self.cursor.func.dfg.inst_results(call).into()
    }
}
