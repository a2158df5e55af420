//! Operations that move data between lanes.

use super::translator::{
    PART_BYTES, Parts, Translator, UNALIGNED, scalar_type, stack_slot, vector_type,
};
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
        if self.is_aarch64() {
            let [first, second, third, fourth] = pattern;
            let picked = self.pick_words([a, b], [first, second, 4 + third, 4 + fourth]);
            return self.cast(ty, picked);
        }
        // A byte shuffle numbers the bytes of `b` from 16. With one input, it needs none of those.
        let starts = [0, if a == b { 0 } else { 16 }];
        let mut bytes = Vec::with_capacity(16);
        for (lane, word) in pattern.into_iter().enumerate() {
            let first = starts[lane / 2] + word * 4;
            bytes.extend(first..first + 4);
        }
        let immediate = self.cursor.func.dfg.immediates.push(bytes.into());
        let a = self.cast(types::I8X16, a);
        let b = self.cast(types::I8X16, b);
        let shuffled = self.ins().shuffle(a, b, immediate);
        self.cast(ty, shuffled)
    }

    /// Assembles a vector from scalars.
    pub fn build_vector(
        &mut self,
        ty: clif::Type,
        mut scalar: impl FnMut(&mut Self, u8) -> clif::Value,
    ) -> clif::Value {
        let first = scalar(self, 0);
        let mut vector = self.ins().scalar_to_vector(ty, first);
        for lane in 1..ty.lane_count() as u8 {
            let next = scalar(self, lane);
            vector = self.ins().insertlane(vector, next, lane);
        }
        vector
    }

    pub fn lane_of(&mut self, parts: &[clif::Value], lane: usize) -> clif::Value {
        let per_part = self.type_of(parts[0]).lane_count() as usize;
        self.ins()
            .extractlane(parts[lane / per_part], (lane % per_part) as u8)
    }

    /// One bit for each lane. Several parts are first narrowed into one vector of bytes.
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
        let data = stack_slot(parts.len() as u32 * PART_BYTES);
        let slot = self.cursor.func.create_sized_stack_slot(data);
        let address = self.ins().stack_addr(types::I64, slot, 0);
        for (offset, part) in (0..).step_by(PART_BYTES as usize).zip(parts) {
            self.ins().store(UNALIGNED, part, address, offset);
        }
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
        let ty = inst.ty;
        let args = &inst.args;
        match inst.op {
            Op::Ballot => {
                let mask = self.vectors(args[0]);
                smallvec![self.ballot(&mask)]
            }
            Op::FromBits => (0..)
                .zip(self.vectors(args[0]))
                .map(|(part, bits)| {
                    // Each lane tests its own bit.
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
                    let spilled = self.spill(args[0]);
                    let lane = self.scalar(args[1]);
                    smallvec![self.load_lane(ty, spilled, lane)]
                }
            },
            Op::QuadShuffle(pattern) => {
                let pairs = self.vectors(args[0]).into_iter().zip(self.vectors(args[1]));
                pairs
                    .map(|(a, b)| self.shuffle(vector_type(ty), a, b, pattern))
                    .collect()
            }
            // `Permute`, as one load from the stack for each lane.
            _ => {
                let spilled = self.spill(args[0]);
                let sources = self.vectors(args[1]);
                let permute = |sources| {
                    self.build_vector(vector_type(ty), |this, lane| {
                        let source = this.ins().extractlane(sources, lane);
                        this.load_lane(ty, spilled, source)
                    })
                };
                sources.into_iter().map(permute).collect()
            }
        }
    }
}
