//! Finds where a shader may write, so that loads which cannot race need no shadow.
//!
//! All invocations of a workgroup begin an interval at the same barrier. So a load of shared memory
//! can race only if some barrier, or the shader's start, leads both to it and to a store, with no
//! other barrier between. That is reachability in the control-flow graph, with calls taken as jumps.

use super::pointers::pointer_positions;
use crate::spirv::parse::{Id, Instruction, Module};
use ::spirv::{Op, StorageClass};
use rustc_hash::{FxHashMap, FxHashSet};

/// The storage class of each pointer. That of a function's parameter is not known.
struct Classes(FxHashMap<Id, StorageClass>);

impl Classes {
    fn new(module: &Module) -> Classes {
        let class_of_type = |inst: &Instruction| match (inst.op, inst.words) {
            (Op::TypePointer, &[ty, class, _]) => Some((ty, StorageClass::from_u32(class)?)),
            _ => None,
        };
        let types: FxHashMap<_, _> = module.globals.iter().filter_map(class_of_type).collect();
        let class_of_result = |inst: &Instruction| match inst.words {
            [ty, result, ..] => Some((*result, *types.get(ty)?)),
            _ => None,
        };
        let values = module.global_variables().chain(module.code());
        Classes(values.filter_map(class_of_result).collect())
    }

    fn may_write(&self, inst: &Instruction, classes: &[StorageClass]) -> bool {
        let [_, target] = pointer_positions(inst);
        let pointer = target.and_then(|position| inst.word(position).ok());
        pointer.is_some_and(|id| self.0.get(&id).is_none_or(|class| classes.contains(class)))
    }
}

/// A node for each instruction, and one more for the start of the shader.
struct FlowGraph<'a> {
    code: Vec<&'a Instruction<'a>>,
    successors: Vec<Vec<usize>>,
    predecessors: Vec<Vec<usize>>,
}

impl<'a> FlowGraph<'a> {
    fn new(module: &'a Module, entry: Id) -> Self {
        let mut code = Vec::new();
        let mut first_nodes = FxHashMap::default();
        for (&id, function) in &module.functions {
            first_nodes.insert(id, code.len());
            code.extend(&function.body);
        }
        let start = code.len();
        let mut edges = Vec::from_iter(first_nodes.get(&entry).map(|&first| (start, first)));
        // By function, the node that follows each call of it.
        let mut resumptions: FxHashMap<Id, Vec<usize>> = FxHashMap::default();
        let mut returns = Vec::new();
        for (&id, function) in &module.functions {
            let first = first_nodes[&id];
            for block in function.blocks.values() {
                for (node, inst) in (first + block.start..).zip(&function.body[block.clone()]) {
                    if matches!(inst.op, Op::Return | Op::ReturnValue) {
                        returns.push((id, node));
                    } else if node + 1 == first + block.end {
                        // A literal that equals a label only adds an edge.
                        let targets = inst.words.iter().filter_map(|it| function.blocks.get(it));
                        edges.extend(targets.map(|target| (node, first + target.start)));
                    } else if let (Op::FunctionCall, [_, _, callee, ..]) = (inst.op, inst.words)
                        && let Some(&called) = first_nodes.get(callee)
                    {
                        edges.push((node, called));
                        resumptions.entry(*callee).or_default().push(node + 1);
                    } else {
                        edges.push((node, node + 1));
                    }
                }
            }
        }
        for (function, node) in returns {
            let after_calls = resumptions.get(&function).into_iter().flatten();
            edges.extend(after_calls.map(|&next| (node, next)));
        }
        let mut successors = vec![Vec::new(); start + 1];
        let mut predecessors = successors.clone();
        for (from, to) in edges {
            successors[from].push(to);
            predecessors[to].push(from);
        }
        FlowGraph {
            code,
            successors,
            predecessors,
        }
    }
}

/// The nodes that `edges` lead to from the `roots`, up to and including each that `stops`.
fn reachable(
    edges: &[Vec<usize>],
    mut roots: Vec<usize>,
    stops: impl Fn(usize) -> bool,
) -> FxHashSet<usize> {
    let mut reached = FxHashSet::default();
    while let Some(node) = roots.pop() {
        for &next in &edges[node] {
            if reached.insert(next) && !stops(next) {
                roots.push(next);
            }
        }
    }
    reached
}

pub fn may_write_device_memory(module: &Module) -> bool {
    use StorageClass::*;
    let classes = Classes::new(module);
    let in_device = [Uniform, StorageBuffer, PhysicalStorageBuffer, Image];
    let writes =
        |inst: &Instruction| inst.op == Op::ImageWrite || classes.may_write(inst, &in_device);
    module.code().any(writes)
}

/// The positions of the instructions that may run in an interval in which shared memory is written.
pub fn beside_shared_writes(
    module: &Module,
    entry: Id,
    is_barrier: impl Fn(&Instruction) -> bool,
) -> FxHashSet<usize> {
    let classes = Classes::new(module);
    let graph = FlowGraph::new(module, entry);
    let begins_interval = |node: usize| graph.code.get(node).is_none_or(|inst| is_barrier(inst));
    let writes = |&node: &usize| classes.may_write(graph.code[node], &[StorageClass::Workgroup]);
    let stores = (0..graph.code.len()).filter(writes).collect();
    let before_stores = reachable(&graph.predecessors, stores, begins_interval).into_iter();
    let beginnings = before_stores.filter(|&node| begins_interval(node));
    let beside = reachable(&graph.successors, beginnings.collect(), begins_interval);
    let instructions = beside.into_iter().filter_map(|node| graph.code.get(node));
    instructions.map(|inst| inst.position).collect()
}
