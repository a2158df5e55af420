//! Escape analysis: finds the variables that only ever hold one constant, and can be read-only
//! data.
//!
//! It is flow-insensitive, and follows pointers through access chains and calls.

use super::instruction::{Id, Instruction};
use super::module::Module;
use ::spirv::Op;
use rustc_hash::{FxHashMap, FxHashSet};

/// A variable is no table if it, or a pointer made from it, has any use but a load.
#[derive(Default)]
struct EscapeAnalysis {
    variables: FxHashSet<Id>,
    constants: FxHashSet<Id>,
    /// The constant that is stored to each variable that may still be a table.
    contents: FxHashMap<Id, Id>,
    /// The pointers that each pointer may be made from.
    bases: FxHashMap<Id, Vec<Id>>,
    /// The work list of pointers that escape.
    escaping: Vec<Id>,
}

impl EscapeAnalysis {
    fn store(&mut self, pointer: Id, value: Id) {
        let fills_table = self.variables.contains(&pointer) && self.constants.contains(&value);
        if !fills_table || *self.contents.entry(pointer).or_insert(value) != value {
            self.escaping.extend([pointer, value]);
        }
    }

    fn visit(&mut self, module: &Module, inst: &Instruction) {
        match (inst.op, inst.words) {
            (Op::Variable, &[_, variable, _, initial]) => self.store(variable, initial),
            (Op::Variable | Op::Load, _) => {}
            (Op::Store, &[pointer, value, ..]) => self.store(pointer, value),
            (Op::CopyMemory, &[target, ..]) => self.escaping.push(target),
            (
                Op::AccessChain | Op::InBoundsAccessChain | Op::CopyObject,
                &[_, result, base, ..],
            ) => {
                self.bases.entry(result).or_default().push(base);
            }
            (Op::FunctionCall, &[_, _, callee, ref arguments @ ..]) => {
                let parameters = module.parameters_of(callee);
                for (&parameter, &argument) in parameters.iter().zip(arguments) {
                    self.bases.entry(parameter).or_default().push(argument);
                }
            }
            _ => self.escaping.extend(inst.possible_ids()),
        }
    }
}

/// The variables that only ever hold one composite constant, each with that constant.
pub fn find_constant_tables(module: &Module) -> FxHashMap<Id, Id> {
    let mut analysis = EscapeAnalysis::default();

    for inst in module.globals.iter().chain(module.code()) {
        match (inst.op, inst.words) {
            (Op::Variable, &[_, id, ..]) => {
                analysis.variables.insert(id);
            }
            (Op::ConstantComposite | Op::SpecConstantComposite, &[_, id, ..]) => {
                analysis.constants.insert(id);
            }
            _ => {}
        }
    }
    for inst in module.global_variables().chain(module.code()) {
        analysis.visit(module, inst);
    }
    while let Some(pointer) = analysis.escaping.pop() {
        analysis.contents.remove(&pointer);
        analysis
            .escaping
            .extend(analysis.bases.remove(&pointer).unwrap_or_default());
    }
    analysis.contents
}
