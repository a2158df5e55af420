//! Finds the results that an `Invariant` output depends on: a backward slice over the whole module.
//!
//! Two shaders that compute such an output by the same operations must get the same bits.
//! Whether a product is fused with a sum depends on how the two are written, such as with a
//! variable between them, so within the slice none is.
//! The slice ignores the order of instructions and the parts of variables, so it errs on the large
//! side.

use super::Translator;
use crate::spirv::parse::{Id, Instruction};
use crate::spirv::value::TypeKind;
use ::spirv::{Decoration, Op, StorageClass};
use rustc_hash::{FxHashMap, FxHashSet};

/// What each id depends on.
/// A pointer stands for the memory behind it, and a function for what it returns.
#[derive(Default)]
struct Dependences {
    edges: FxHashMap<Id, Vec<Id>>,
    pointers: FxHashSet<Id>,
    /// The conditions of all branches. Any of them may decide which value reaches an output.
    conditions: Vec<Id>,
}

impl Dependences {
    /// Notes that `user` depends on `used`.
    /// For a pointer it goes both ways, since a store through `user` reaches the memory of the
    /// pointer that it was made from.
    fn add(&mut self, user: Id, used: Id) {
        self.edges.entry(user).or_default().push(used);
        if self.pointers.contains(&used) {
            self.edges.entry(used).or_default().push(user);
        }
    }

    /// All that the outputs depend on, directly or not.
    fn slice(mut self, outputs: Vec<Id>) -> FxHashSet<Id> {
        let mut slice = FxHashSet::default();
        let mut work = [outputs, self.conditions].concat();
        while let Some(id) = work.pop() {
            if slice.insert(id) {
                work.extend(self.edges.remove(&id).unwrap_or_default());
            }
        }
        slice
    }
}

impl Translator<'_, '_> {
    fn is_invariant_output(&self, inst: &Instruction) -> bool {
        let (Op::Variable, &[pointer, id, class, ..]) = (inst.op, inst.words) else {
            return false;
        };
        if class != StorageClass::Output as u32 || !self.interface.contains(&id) {
            return false;
        }
        let Ok((_, whole)) = self.ty(pointer).and_then(|pointer| self.pointee(&pointer)) else {
            return false;
        };
        let block = whole.innermost();
        let mut members = 0..block.child_count().unwrap_or(0);
        self.module.has(id, Decoration::Invariant)
            || members.any(|member| {
                self.module
                    .member_has(block.id, member, Decoration::Invariant)
            })
    }

    /// The id that an instruction defines, and whether that is a pointer.
    fn result_of(&self, inst: &Instruction) -> Option<(Id, bool)> {
        let &[ty, id, ..] = inst.words else {
            return None;
        };
        Some((id, matches!(self.ty(ty).ok()?.kind, TypeKind::Pointer(..))))
    }

    fn add_dependences(&self, function: Id, inst: &Instruction, all: &mut Dependences) {
        match (inst.op, inst.words) {
            (Op::Store | Op::CopyMemory | Op::CopyMemorySized, &[target, source, ..]) => {
                all.add(target, source)
            }
            (Op::ReturnValue, &[value]) => all.add(function, value),
            (Op::BranchConditional | Op::Switch, &[condition, ..]) => {
                all.conditions.push(condition)
            }
            (Op::FunctionCall, &[_, result, callee, ref arguments @ ..]) => {
                all.add(result, callee);
                let parameters = self.module.parameters_of(callee);
                for (&parameter, &argument) in parameters.iter().zip(arguments) {
                    all.add(parameter, argument);
                }
            }
            _ => {
                let Some((result, _)) = self.result_of(inst) else {
                    return;
                };
                // The first two are the result's type and id.
                for operand in inst.possible_ids().skip(2) {
                    all.add(result, operand);
                }
            }
        }
    }

    pub(super) fn find_invariant_results(&self) -> FxHashSet<Id> {
        let globals = &self.module.globals;
        let outputs: Vec<Id> = globals
            .iter()
            .filter(|inst| self.is_invariant_output(inst))
            .map(|inst| inst.words[1])
            .collect();
        if outputs.is_empty() {
            return FxHashSet::default();
        }
        let results = globals
            .iter()
            .chain(self.module.code())
            .filter_map(|inst| self.result_of(inst));
        let parameters = self
            .module
            .functions
            .values()
            .flat_map(|function| &function.parameters)
            .copied();
        let pointers = results.filter_map(|(id, is_pointer)| is_pointer.then_some(id));
        // The types of parameters are not kept, so each counts as a pointer.
        let mut all = Dependences {
            pointers: pointers.chain(parameters).collect(),
            ..Dependences::default()
        };
        for (&id, function) in &self.module.functions {
            for inst in function.body.iter() {
                self.add_dependences(id, inst, &mut all);
            }
        }
        all.slice(outputs)
    }
}
