//! Shuffles, permutes, and tests of whole masks.

use crate::cranelift::translator::{PART_BYTES, Parts, Translator, vector_type};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::{self as clif, InstBuilder, types};
use scoria_ir::{Binary, Compare, Function, Op, Value};
use smallvec::{SmallVec, smallvec};

/// The shuffles of words that are one instruction, with the second vector's numbered from 4:
/// `dup`, `uzp`, `zip`, `trn`, `ext` and `rev64`.
const NATIVE_SHUFFLES: [[u8; 4]; 16] = [
    [0, 0, 0, 0],
    [1, 1, 1, 1],
    [2, 2, 2, 2],
    [3, 3, 3, 3],
    [0, 2, 4, 6],
    [1, 3, 5, 7],
    [0, 1, 4, 5],
    [2, 3, 6, 7],
    [0, 4, 1, 5],
    [2, 6, 3, 7],
    [0, 4, 2, 6],
    [1, 5, 3, 7],
    [1, 2, 3, 4],
    [2, 3, 4, 5],
    [3, 4, 5, 6],
    [1, 0, 3, 2],
];

/// How many instructions back the bits of a permute's source are looked for.
const MAX_DEPTH: u32 = 4;

/// How far before its comparison a ballot may stand, for its mask to be tested in its place.
/// A mask holds more registers than a ballot.
const MAX_BALLOT_DISTANCE: usize = 8;

/// Known-bits analysis of a word in one lane.
#[derive(Clone, Copy)]
struct Bits {
    /// Those that are set for certain.
    certain: u32,
    /// Those that may be set.
    possible: u32,
}

impl Bits {
    const UNKNOWN: Bits = Bits::new(0, u32::MAX);

    const fn new(certain: u32, possible: u32) -> Bits {
        Bits { certain, possible }
    }

    fn of(function: &Function, value: Value, lane: u32, depth: u32) -> Bits {
        let inst = &function[value];
        let op = match inst.op {
            Op::Const(bits) => return Bits::new(bits as u32, bits as u32),
            Op::Lane => return Bits::new(lane, lane),
            Op::Binary(op @ (Binary::And | Binary::Or | Binary::Xor)) if depth > 0 => op,
            _ => return Bits::UNKNOWN,
        };
        let [a, b] = [0, 1].map(|index| Bits::of(function, inst.args[index], lane, depth - 1));
        match op {
            Binary::And => Bits::new(a.certain & b.certain, a.possible & b.possible),
            Binary::Or => Bits::new(a.certain | b.certain, a.possible | b.possible),
            _ => Bits::new(
                a.certain & !b.possible | b.certain & !a.possible,
                (a.possible | b.possible) & !(a.certain & b.certain),
            ),
        }
    }

    fn masked(self, mask: u32) -> Bits {
        Bits::new(self.certain & mask, self.possible & mask)
    }

    fn may_be(self, number: u32) -> bool {
        number & !self.possible == 0 && self.certain & !number == 0
    }
}

fn bytes_of_words(words: [u8; 4]) -> [u8; 16] {
    std::array::from_fn(|byte| words[byte / 4] * 4 + byte as u8 % 4)
}

impl Translator<'_> {
    fn shuffle_bytes(&mut self, vectors: [clif::Value; 2], bytes: [u8; 16]) -> clif::Value {
        let immediates = &mut self.cursor.func.dfg.immediates;
        let immediate = immediates.push(bytes.as_slice().into());
        let [a, b] = vectors.map(|vector| self.cast(types::I8X16, vector));
        self.ins().shuffle(a, b, immediate)
    }

    /// A table look-up, which gives zero for an index of 16 or more.
    fn look_up(&mut self, table: clif::Value, indices: clif::Value) -> clif::Value {
        let [table, indices] = [table, indices].map(|vector| self.cast(types::I8X16, vector));
        self.ins().swizzle(table, indices)
    }

    /// Any four words of two vectors. Those of the second are numbered from 4.
    pub fn pick_words(&mut self, [a, b]: [clif::Value; 2], words: [u8; 4]) -> clif::Value {
        if a != b {
            return self.shuffle_bytes([a, b], bytes_of_words(words));
        }
        let within_one = |words: [u8; 4]| words.map(|word| word % 4);
        let is_same = |native: &[u8; 4]| within_one(*native) == within_one(words);
        if let Some(native) = NATIVE_SHUFFLES.into_iter().find(is_same) {
            return self.shuffle_bytes([a, a], bytes_of_words(native));
        }
        let indices = self.vector_constant(types::I8X16, bytes_of_words(within_one(words)));
        self.look_up(a, indices)
    }

    /// The lower 16 bits of each word, side by side at the start of a vector.
    pub(super) fn low_halves_of_words(&mut self, words: clif::Value) -> clif::Value {
        let bytes = std::array::from_fn(|byte| (byte / 2 * 4 + byte % 2) as u8);
        self.shuffle_bytes([words; 2], bytes)
    }

    /// Folds a mask's parts into one by `And` or `Or`, and gives 16 bits for each of its lanes.
    /// There is no instruction for a ballot, which takes several times as many.
    pub fn fold_mask(&mut self, op: Binary, mask: &[clif::Value]) -> clif::Value {
        let combine = |a, b| match op {
            Binary::And => self.ins().band(a, b),
            _ => self.ins().bor(a, b),
        };
        let folded = mask.iter().copied().reduce(combine);
        let halves = self.low_halves_of_words(folded.expect("a mask has a part"));
        let halves = self.cast(types::I64X2, halves);
        self.ins().extractlane(halves, 0)
    }

    /// `None` unless the comparison asks whether a ballot has no lane, or all.
    pub(super) fn compare_ballot(&mut self, op: Compare, value: Value) -> Option<Parts> {
        let condition = match op {
            Compare::Eq => IntCC::Equal,
            Compare::Ne => IntCC::NotEqual,
            _ => return None,
        };
        let args = &self.function[value].args;
        let ballot = &self.function[args[0]];
        if ballot.op != Op::Ballot || value.index() - args[0].index() > MAX_BALLOT_DISTANCE {
            return None;
        }
        let (fold, expected) = match self.function.constant(args[1])? {
            0 => (Binary::Or, 0),
            bits if bits == (1 << self.function.lanes) - 1 => (Binary::And, u64::MAX),
            _ => return None,
        };
        let mask = self.vectors(ballot.args[0]);
        let folded = self.fold_mask(fold, &mask);
        let expected = self.int(types::I64, expected);
        Some(smallvec![self.ins().icmp(condition, folded, expected)])
    }

    /// Each part of the result is looked up in those parts that its lanes can name.
    pub(super) fn permute_by_table(&mut self, value: Value) -> Parts {
        let function = self.function;
        let inst = &function[value];
        let last_lane = function.lanes - 1;
        let tables = self.vectors(inst.args[0]);
        let sources = self.vectors(inst.args[1]);
        // A lane's number becomes the numbers of its four bytes.
        let [lane_mask, spread, first_bytes] =
            [last_lane, 0x0404_0404, 0x0302_0100].map(|word| self.words([word; 4]));
        let table_starts: Parts = (0..tables.len() as u8)
            .map(|table| self.vector_constant(types::I32X4, [table * PART_BYTES as u8; 16]))
            .collect();

        let mut parts = Parts::new();
        for (first_lane, source) in (0..).step_by(4).zip(sources) {
            let known = [0, 1, 2, 3].map(|lane| {
                Bits::of(function, inst.args[1], first_lane + lane, MAX_DEPTH).masked(last_lane)
            });
            let is_named = |&table: &usize| {
                let first = table as u32 * 4;
                known.iter().any(|bits| bits.masked(!3).may_be(first))
            };
            let named: SmallVec<[usize; 4]> = (0..tables.len()).filter(is_named).collect();
            let is_constant = known.iter().all(|bits| bits.certain == bits.possible);
            let picked = if is_constant && named.len() <= 2 {
                let (first, last) = (named[0], named[named.len() - 1]);
                let word = |bits: Bits| {
                    let start = if bits.certain as usize / 4 == first {
                        0
                    } else {
                        4
                    };
                    start + bits.certain as u8 % 4
                };
                self.pick_words([tables[first], tables[last]], known.map(word))
            } else {
                let lanes = self.ins().band(source, lane_mask);
                let bytes = self.ins().imul(lanes, spread);
                let bytes = self.ins().bor(bytes, first_bytes);
                let mut found = None;
                for table in named {
                    let within = match table {
                        0 => bytes,
                        _ => self.ins().bxor(bytes, table_starts[table]),
                    };
                    let more = self.look_up(tables[table], within);
                    found = Some(found.map_or(more, |found| self.ins().bor(found, more)));
                }
                found.expect("each lane names some part")
            };
            parts.push(self.cast(vector_type(inst.ty), picked));
        }
        parts
    }
}
