//! Operations that move data between lanes.

use super::translator::{Parts, Translator, UNALIGNED, scalar_type, vector_type};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{self as clif, InstBuilder, types};
use scoria_ir::{Op, Type, Value};
use smallvec::smallvec;

impl Translator<'_> {
    /// Two words of `a`, then two of `b`.
    pub fn shuffle(
        &mut self,
        ty: clif::Type,
        a: clif::Value,
        b: clif::Value,
        pattern: [u8; 4],
    ) -> clif::Value {
        let second = |byte: usize| if byte >= 8 && a != b { 16 } else { 0 };
        let bytes: Vec<u8> = (0..16)
            .map(|byte| second(byte) + pattern[byte / 4] * 4 + byte as u8 % 4)
            .collect();
        let immediate = self.cursor.func.dfg.immediates.push(bytes.into());
        let (a, b) = (self.cast(types::I8X16, a), self.cast(types::I8X16, b));
        let shuffled = self.ins().shuffle(a, b, immediate);
        self.cast(ty, shuffled)
    }

    /// Assembles a vector from scalars.
    pub fn each_lane(
        &mut self,
        ty: clif::Type,
        mut scalar: impl FnMut(&mut Self, u8) -> clif::Value,
    ) -> clif::Value {
        let first = scalar(self, 0);
        let start = self.ins().scalar_to_vector(ty, first);
        (1..ty.lane_count() as u8).fold(start, |vector, lane| {
            let next = scalar(self, lane);
            self.ins().insertlane(vector, next, lane)
        })
    }

    pub fn lane_of(&mut self, parts: &[clif::Value], lane: usize) -> clif::Value {
        let per_part = self.type_of(parts[0]).lane_count() as usize;
        self.ins()
            .extractlane(parts[lane / per_part], (lane % per_part) as u8)
    }

    pub fn ballot(&mut self, mask: &[clif::Value]) -> clif::Value {
        if let [only] = *mask {
            return self.ins().vhigh_bits(types::I32, only);
        }
        let [low, high] = [(0, 1), (2, 3)].map(|(a, b)| {
            mask.get(b)
                .map(|&second| self.ins().snarrow(mask[a], second))
        });
        let low = low.expect("the batch has at least two quads");
        let high = high.unwrap_or_else(|| self.vector_constant(types::I16X8, [0; 16]));
        let bytes = self.ins().snarrow(low, high);
        self.ins().vhigh_bits(types::I32, bytes)
    }

    /// Puts a value on the stack, where its lanes can be indexed.
    fn spill(&mut self, value: Value) -> clif::Value {
        let parts = self.vectors(value);
        let data = clif::StackSlotData::new(
            clif::StackSlotKind::ExplicitSlot,
            parts.len() as u32 * 16,
            4,
        );
        let slot = self.cursor.func.create_sized_stack_slot(data);
        let address = self.ins().stack_addr(types::I64, slot, 0);
        (0..)
            .step_by(16)
            .zip(parts)
            .for_each(|(offset, part)| _ = self.ins().store(UNALIGNED, part, address, offset));
        address
    }

    fn load_lane(&mut self, ty: Type, spilled: clif::Value, lane: clif::Value) -> clif::Value {
        let last = self.int(types::I32, (self.function.lanes - 1).into());
        let scale = self.int(types::I64, ty.bytes().ilog2().into());
        let lane = self.ins().band(lane, last);
        let lane = self.ins().uextend(types::I64, lane);
        let offset = self.ins().ishl(lane, scale);
        let address = self.ins().iadd(spilled, offset);
        self.ins().load(scalar_type(ty), UNALIGNED, address, 0)
    }

    pub fn across_lanes(&mut self, value: Value) -> Parts {
        let inst = &self.function[value];
        let (ty, args) = (inst.ty, &inst.args);
        match inst.op {
            Op::Ballot => {
                let mask = self.vectors(args[0]);
                smallvec![self.ballot(&mask)]
            }
            Op::FromBits => (0..)
                .zip(self.vectors(args[0]))
                .map(|(part, bits)| {
                    let own = self.words([1, 2, 4, 8].map(|bit| bit << (part * 4)));
                    let found = self.ins().band(bits, own);
                    self.ins().icmp(IntCC::Equal, found, own)
                })
                .collect(),
            Op::Extract if !self.uniformity.is_varying(args[0]) => smallvec![self.scalar(args[0])],
            Op::Extract => match self.function.constant(args[1]) {
                Some(lane) => {
                    let parts = self.vectors(args[0]);
                    smallvec![self.lane_of(&parts, (lane as u32 % self.function.lanes) as usize)]
                }
                None => {
                    let (spilled, lane) = (self.spill(args[0]), self.scalar(args[1]));
                    smallvec![self.load_lane(ty, spilled, lane)]
                }
            },
            Op::QuadShuffle(pattern) => {
                let pairs = self.vectors(args[0]).into_iter().zip(self.vectors(args[1]));
                pairs
                    .map(|(a, b)| self.shuffle(vector_type(ty), a, b, pattern))
                    .collect()
            }
            _ => {
                let (spilled, sources) = (self.spill(args[0]), self.vectors(args[1]));
                let permute = |sources| {
                    self.each_lane(vector_type(ty), |this, lane| {
                        let source = this.ins().extractlane(sources, lane);
                        this.load_lane(ty, spilled, source)
                    })
                };
                sources.into_iter().map(permute).collect()
            }
        }
    }
}
