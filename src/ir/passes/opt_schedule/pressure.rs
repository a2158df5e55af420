//! Register pressure: counts the live vectors while a stretch of code is scheduled.

use super::ready_list::Node;
use crate::{Function, Regions, Uniformity, Value, ValueMap};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

/// Where each value is last needed. One that a loop reads from outside is needed to the loop's end.
pub fn last_uses(function: &Function, regions: &Regions) -> ValueMap<Value> {
    let mut last_uses = ValueMap::new(function, Value(0));
    for (value, inst) in function.iter() {
        let innermost_loop = regions.innermost_loop(function, value);
        for &arg in &inst.args {
            let until = innermost_loop
                .filter(|&start| arg < start)
                .map_or(value, |start| regions.end[start]);
            last_uses[arg] = last_uses[arg].max(until);
        }
    }
    last_uses
}

/// The nodes that have yet to read a vector.
struct Readers {
    count: u32,
    /// The sum of their numbers. When one reader is left, this is its number.
    sum: usize,
    /// Whether the stretch defines the vector.
    is_own: bool,
    /// Whether nothing after the stretch reads it.
    dies: bool,
}

pub struct Pressure {
    vectors: Vec<Readers>,
    /// For each node, the vectors that it reads.
    reads: Vec<SmallVec<[usize; 4]>>,
    /// For each node, how many vectors it defines for other nodes.
    defines: Vec<u32>,
    live: u32,
}

impl Pressure {
    pub fn new(
        function: &Function,
        uniformity: &Uniformity,
        last_uses: &ValueMap<Value>,
        nodes: &[Node],
    ) -> Self {
        let mut vectors = Vec::new();
        let mut defines = vec![0; nodes.len()];
        let mut numbers = FxHashMap::default();
        let end = nodes.last().map_or(0, |last| last.values.end);
        let mut reads = vec![SmallVec::new(); nodes.len()];
        for (number, node) in nodes.iter().enumerate() {
            let args = node
                .values
                .clone()
                .flat_map(|index| &function[Value(index as u32)].args)
                .copied();
            let is_vector =
                |arg: Value| uniformity.is_varying(arg) && !function[arg].op.is_floating();
            let mut args: SmallVec<[Value; 4]> = args
                .filter(|&arg| arg.index() < node.values.start && is_vector(arg))
                .collect();
            args.sort_unstable();
            args.dedup();
            for arg in args {
                let vector = *numbers.entry(arg).or_insert_with(|| {
                    let definer = nodes
                        .partition_point(|node| node.values.start <= arg.index())
                        .checked_sub(1);
                    if let Some(definer) = definer {
                        defines[definer] += 1;
                    }
                    vectors.push(Readers {
                        count: 0,
                        sum: 0,
                        is_own: definer.is_some(),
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
            defines,
            live: 0,
        }
    }

    /// How many of the vectors that the stretch has defined are live.
    /// Those from before it are likely to be spilled already.
    pub fn live(&self) -> u32 {
        self.live
    }

    /// Whether the node is the last to read some vector.
    pub fn is_last_reader(&self, node: usize) -> bool {
        self.reads[node]
            .iter()
            .any(|&vector| self.vectors[vector].count == 1 && self.vectors[vector].dies)
    }

    /// Notes that a node has issued.
    /// Gives the nodes that have become the last reader of some vector.
    pub fn issue(&mut self, node: usize) -> impl Iterator<Item = usize> {
        for &vector in &self.reads[node] {
            let readers = &mut self.vectors[vector];
            readers.count -= 1;
            readers.sum -= node;
            self.live -= u32::from(readers.count == 0 && readers.is_own);
        }
        self.live += self.defines[node];
        let read = self.reads[node].iter().map(|&vector| &self.vectors[vector]);
        read.filter(|readers| readers.count == 1 && readers.dies)
            .map(|readers| readers.sum)
    }
}
