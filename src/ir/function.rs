//! A function as a list of instructions, and side tables that are indexed by its values.

use crate::{Op, Type};
use smallvec::SmallVec;
use std::sync::Arc;

/// The result of an instruction, named by that instruction's position in its function.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Debug)]
pub struct Value(pub(crate) u32);

impl Value {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

pub type Operands = SmallVec<[Value; 4]>;

/// One instruction. `ty` is the type of its result.
#[derive(Clone, PartialEq, Eq, Hash, Debug)]
pub struct Inst {
    pub op: Op,
    pub ty: Type,
    pub args: Operands,
}

/// The code of one batch.
///
/// In a function straight from the builder, a value may be used wherever it has been computed.
/// From the first pass on, it is visible only to the end of its region, so that each definition
/// dominates its uses.
#[derive(Clone)]
pub struct Function {
    pub(crate) insts: Vec<Inst>,
    /// Invocations in a batch: 4, 8, 16, 32 or 64.
    pub lanes: u32,
    /// Read-only data, which a back end puts beside the code. Its length is a multiple of 64.
    pub data: Arc<Vec<u8>>,
}

impl Function {
    /// The number of instructions.
    pub fn size(&self) -> usize {
        self.insts.len()
    }

    pub fn iter(&self) -> impl DoubleEndedIterator<Item = (Value, &Inst)> {
        self.insts
            .iter()
            .enumerate()
            .map(|(index, inst)| (Value(index as u32), inst))
    }

    /// The instructions that have a position in the code: all but the floating ones.
    pub fn body(&self) -> impl Iterator<Item = (Value, &Inst)> {
        self.iter().filter(|(_, inst)| !inst.op.is_floating())
    }

    /// The instructions that follow `value`.
    pub fn after(&self, value: Value) -> impl Iterator<Item = (Value, &Inst)> {
        (value.0 + 1..)
            .map(Value)
            .zip(&self.insts[value.index() + 1..])
    }

    /// The same instructions in another order, which names each once.
    pub(crate) fn reordered(&self, order: &[Value]) -> Function {
        let mut new = ValueMap::new(self, Value(0));
        for (position, &old) in (0..).zip(order) {
            new[old] = Value(position);
        }
        let moved = |&old: &Value| {
            let Inst { op, ty, ref args } = self[old];
            let op = match op {
                Op::Jump(label) => Op::Jump(new[label]),
                Op::Param(label, index) => Op::Param(new[label], index),
                op => op,
            };
            Inst {
                op,
                ty,
                args: args.iter().map(|&arg| new[arg]).collect(),
            }
        };
        Function {
            insts: order.iter().map(moved).collect(),
            lanes: self.lanes,
            data: self.data.clone(),
        }
    }

    /// The bits of `value`, if it is a constant.
    pub fn constant(&self, value: Value) -> Option<u64> {
        match self[value].op {
            Op::Const(bits) => Some(bits),
            _ => None,
        }
    }
}

impl std::ops::Index<Value> for Function {
    type Output = Inst;

    fn index(&self, value: Value) -> &Inst {
        &self.insts[value.index()]
    }
}

/// A side table with an entry for each value of a function.
#[derive(Clone)]
pub struct ValueMap<T>(Vec<T>);

impl<T: Clone> ValueMap<T> {
    pub fn new(function: &Function, initial: T) -> Self {
        ValueMap(vec![initial; function.size()])
    }
}

impl<T> std::ops::Index<Value> for ValueMap<T> {
    type Output = T;

    fn index(&self, value: Value) -> &T {
        &self.0[value.index()]
    }
}

impl<T> std::ops::IndexMut<Value> for ValueMap<T> {
    fn index_mut(&mut self, value: Value) -> &mut T {
        &mut self.0[value.index()]
    }
}
