//! Partial dead-code elimination: moves costly work into the branch that needs it, or past an early
//! exit that does not. Shaders often sample all their textures first, and then return early.
//!
//! What moves is a *unit*: a pure instruction, or a scope that only computes values.
//! A backward walk gives each unit the deepest block that dominates its uses, as in global code
//! motion. A block takes its units only if they are much work for each vector that they keep live.
//!
//! Needs a lowered function, and changes nothing but the order.

use crate::{Function, Op, Regions, Uniformity, Value, ValueMap};
use rustc_hash::FxHashSet;

/// Fewer vector instructions are better left where they can overlap with others.
const MIN_WORK: usize = 24;

/// So many more are needed for each vector that they read from before the block, since that may
/// have to be spilled.
const WORK_PER_OPERAND: usize = 6;

/// This is room for any one sample. A larger scope is mostly an inlined function, and stays in its
/// place, so that the units within it can move.
const MAX_UNIT_SIZE: usize = 800;

/// The index of a [`Block`].
type BlockId = usize;

/// A point that control may not reach, with all that it dominates: the inside of a branch or a loop,
/// or what follows a region that can be left for an outer label.
#[derive(Clone, Copy)]
struct Block {
    /// It starts after this instruction.
    start: Value,
    end: Value,
    /// The block in which its region was opened.
    outer: BlockId,
    innermost_loop: Option<Value>,
}

struct Blocks {
    all: Vec<Block>,
    of: ValueMap<BlockId>,
}

impl Blocks {
    fn new(function: &Function, regions: &Regions) -> Self {
        let mut has_exit = ValueMap::new(function, false);
        for (value, inst) in function.iter() {
            if let Op::Jump(label) = inst.op {
                for region in regions.around(value).take_while(|&region| region != label) {
                    has_exit[region] = true;
                }
            }
        }
        let whole = Block {
            start: Value(0),
            end: Value(u32::MAX),
            outer: 0,
            innermost_loop: None,
        };
        let mut all = vec![whole];
        let mut of = ValueMap::new(function, 0);
        let mut current = 0;
        for (value, inst) in function.iter() {
            of[value] = current;
            // The start of a new block, and the region to whose end it reaches.
            let (start, region) = match inst.op {
                Op::If(_) | Op::Loop => (value, Some(value)),
                Op::End => {
                    let closed = regions.closed_by(value);
                    current = of[closed];
                    if !has_exit[closed] {
                        continue;
                    }
                    let params = match function[closed].op {
                        Op::Scope => regions.params(function, closed).last(),
                        _ => None,
                    };
                    (params.unwrap_or(value), regions.parent[closed])
                }
                _ => continue,
            };
            all.push(Block {
                start,
                end: region.map_or(whole.end, |region| regions.end[region]),
                outer: region.map_or(0, |region| of[region]),
                innermost_loop: match inst.op {
                    Op::Loop => Some(value),
                    _ => all[current].innermost_loop,
                },
            });
            current = all.len() - 1;
        }
        Blocks { all, of }
    }

    /// The deepest block that dominates both.
    fn common(&self, a: BlockId, b: BlockId) -> BlockId {
        let later = self.all[a.max(b)].start;
        let mut block = a.min(b);
        while self.all[block].end <= later {
            block = self.all[block].outer;
        }
        block
    }

    /// The deepest block around `block` that lies after a value and in no further loop.
    fn reachable_from(&self, value: Value, mut block: BlockId) -> Option<BlockId> {
        let own_loop = self.all[self.of[value]].innermost_loop;
        while self.all[block].start > value {
            if self.all[block].innermost_loop == own_loop {
                return Some(block);
            }
            block = self.all[block].outer;
        }
        None
    }
}

/// For each instruction of a unit, the first one.
fn find_units(function: &Function, regions: &Regions) -> ValueMap<Option<Value>> {
    let is_pinned = regions.pinned(function);
    let mut units = ValueMap::new(function, None);
    for (value, inst) in function.body() {
        let around = regions.parent[value].and_then(|region| units[region]);
        units[value] = match inst.op {
            _ if around.is_some() => around,
            Op::Scope => {
                let size = regions.end[value].index() - value.index();
                Some(value).filter(|_| !is_pinned[value] && size <= MAX_UNIT_SIZE)
            }
            Op::Param(label, _) => units[label],
            op => Some(value).filter(|_| op.is_pure()),
        };
    }
    units
}

struct Planner<'a> {
    function: &'a Function,
    blocks: Blocks,
    units: ValueMap<Option<Value>>,
}

impl Planner<'_> {
    /// The block that each instruction moves to, if any. Only blocks that are `open` take some.
    fn targets(&self, open: &[bool]) -> ValueMap<Option<BlockId>> {
        // By unit. All its uses come after it, so the walk has seen them when it gets there.
        let mut wanted_in = ValueMap::new(self.function, None);
        let mut targets = ValueMap::new(self.function, None);
        for (value, inst) in self.function.iter().rev() {
            let unit = self.units[value];
            targets[value] = unit
                .and_then(|unit| self.blocks.reachable_from(unit, wanted_in[unit]?))
                .filter(|&block| open[block]);
            let place = targets[value].unwrap_or(self.blocks.of[unit.unwrap_or(value)]);
            for &arg in &inst.args {
                if let Some(used) = self.units[arg].filter(|&used| Some(used) != unit) {
                    let others = wanted_in[used].unwrap_or(place);
                    wanted_in[used] = Some(self.blocks.common(others, place));
                }
            }
        }
        targets
    }

    /// For each block, whether it gains by all that could move to it.
    fn gaining_blocks(&self, regions: &Regions) -> Vec<bool> {
        let function = self.function;
        let uniformity = Uniformity::new(function, regions);
        let count = self.blocks.all.len();
        let targets = self.targets(&vec![true; count]);
        let mut work = vec![0; count];
        let mut needed_work = vec![MIN_WORK; count];
        let mut operands = FxHashSet::default();
        for (value, inst) in function.iter() {
            let Some(block) = targets[value] else {
                continue;
            };
            if uniformity.is_varying(value) && !regions.seldom_runs(function, value) {
                work[block] += 1;
            }
            for &arg in &inst.args {
                let is_vector = uniformity.is_varying(arg) && !function[arg].op.is_floating();
                if is_vector && targets[arg] != Some(block) && operands.insert((block, arg)) {
                    needed_work[block] += WORK_PER_OPERAND;
                }
            }
        }
        (0..count)
            .map(|block| work[block] >= needed_work[block])
            .collect()
    }
}

pub fn has_work(function: &Function) -> bool {
    function.size() > MIN_WORK
        && function
            .iter()
            .any(|(_, inst)| matches!(inst.op, Op::If(_)))
}

pub fn run(function: &Function) -> Function {
    let regions = &Regions::new(function);
    let planner = Planner {
        function,
        blocks: Blocks::new(function, regions),
        units: find_units(function, regions),
    };
    let targets = planner.targets(&planner.gaining_blocks(regions));
    let mut order: Vec<Value> = function.iter().map(|(value, _)| value).collect();
    // The sort is stable, so what moves to one block keeps its order.
    order.sort_by_key(|&value| match targets[value] {
        _ if function[value].op.is_floating() => None,
        Some(block) => Some((planner.blocks.all[block].start, true)),
        None => Some((value, false)),
    });
    function.reordered(&order)
}
