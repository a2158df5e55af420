//! Counts the vectors that wait to be read while a stretch of code is put in order.

use crate::{Function, Op, Regions, Uniformity, Value, ValueMap};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use std::ops::Range;

/// A use within a further loop lasts to the end of that loop.
pub fn last_uses(function: &Function, regions: &Regions) -> ValueMap<Value> {
    let mut last_uses = ValueMap::new(function, Value(0));
    for (value, inst) in function.iter() {
        let innermost_loop = regions
            .around(value)
            .find(|&region| function[region].op == Op::Loop);
        for &arg in &inst.args {
            let until = innermost_loop
                .filter(|&start| arg < start)
                .map_or(value, |start| regions.end[start]);
            last_uses[arg] = last_uses[arg].max(until);
        }
    }
    last_uses
}

/// The pieces that have yet to read a vector.
struct Readers {
    count: u32,
    /// Of their numbers, which names the last one.
    sum: usize,
    /// Whether the stretch makes the vector, and whether nothing after the stretch reads it.
    is_own: bool,
    dies: bool,
}

/// The stretch consists of numbered pieces, each a range of instructions.
pub struct Pressure {
    vectors: Vec<Readers>,
    /// For each piece, the vectors that it reads, and how many it makes for other pieces.
    reads: Vec<SmallVec<[usize; 4]>>,
    makes: Vec<u32>,
    live: u32,
}

impl Pressure {
    pub fn new(
        function: &Function,
        uniformity: &Uniformity,
        last_uses: &ValueMap<Value>,
        pieces: &[Range<usize>],
    ) -> Self {
        let (mut vectors, mut makes) = (Vec::new(), vec![0; pieces.len()]);
        let (mut numbers, end) = (
            FxHashMap::default(),
            pieces.last().map_or(0, |last| last.end),
        );
        let mut reads = vec![SmallVec::new(); pieces.len()];
        for (number, piece) in pieces.iter().enumerate() {
            let args = piece
                .clone()
                .flat_map(|index| &function[Value(index as u32)].args)
                .copied();
            let is_vector =
                |arg: Value| uniformity.is_varying(arg) && !function[arg].op.is_floating();
            let mut args: SmallVec<[Value; 4]> = args
                .filter(|&arg| arg.index() < piece.start && is_vector(arg))
                .collect();
            args.sort_unstable();
            args.dedup();
            for arg in args {
                let vector = *numbers.entry(arg).or_insert_with(|| {
                    let maker = pieces
                        .partition_point(|piece| piece.start <= arg.index())
                        .checked_sub(1);
                    maker.inspect(|&maker| makes[maker] += 1);
                    vectors.push(Readers {
                        count: 0,
                        sum: 0,
                        is_own: maker.is_some(),
                        dies: last_uses[arg].index() < end,
                    });
                    vectors.len() - 1
                });
                vectors[vector].count += 1;
                vectors[vector].sum += number;
                reads[number].push(vector);
            }
        }
        Pressure {
            vectors,
            reads,
            makes,
            live: 0,
        }
    }

    /// Of the vectors that the stretch has made.
    /// Those from before it are likely to be on the stack.
    pub fn live(&self) -> u32 {
        self.live
    }

    /// Whether the piece is the last to read some vector.
    pub fn is_relieved_by(&self, piece: usize) -> bool {
        self.reads[piece]
            .iter()
            .any(|&vector| self.vectors[vector].count == 1 && self.vectors[vector].dies)
    }

    /// Gives the pieces that have become the last to read some vector.
    pub fn start(&mut self, piece: usize) -> impl Iterator<Item = usize> {
        for &vector in &self.reads[piece] {
            let readers = &mut self.vectors[vector];
            (readers.count, readers.sum) = (readers.count - 1, readers.sum - piece);
            self.live -= u32::from(readers.count == 0 && readers.is_own);
        }
        self.live += self.makes[piece];
        let read = self.reads[piece]
            .iter()
            .map(|&vector| &self.vectors[vector]);
        read.filter(|readers| readers.count == 1 && readers.dies)
            .map(|readers| readers.sum)
    }
}
