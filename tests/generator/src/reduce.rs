//! Shrinks a program while it keeps a property, by greedy search over small edits of the tree.
//!
//! An edit may make a program undefined. The evaluator sees that, and the edit is dropped.

use crate::evaluate::{Outcome, evaluate};
use crate::syntax::{Block, Expression, Launch, Node, Program, Statement};
use crate::visit::walk;

/// Counts the edits that could be made, so that one of them can be picked by its number.
struct Picker {
    /// How many are still to be passed over.
    skipped: usize,
    is_done: bool,
}

impl Picker {
    /// Offers an edit. The caller makes it if the answer is yes.
    fn takes(&mut self) -> bool {
        let is_taken = !self.is_done && self.skipped == 0;
        self.is_done |= is_taken;
        self.skipped = self.skipped.saturating_sub(1);
        is_taken
    }
}

/// Removes a statement, or puts one of its blocks in its place.
/// The last come first, as uses follow declarations.
fn edit_block(block: &mut Block, picker: &mut Picker) {
    for index in (0..block.len()).rev() {
        if picker.takes() {
            block.remove(index);
            return;
        }
        let chosen = block[index]
            .blocks()
            .into_iter()
            .find(|inner| !inner.is_empty() && picker.takes());
        if let Some(inner) = chosen.map(std::mem::take) {
            block.splice(index..=index, inner);
            return;
        }
        match &mut block[index] {
            Statement::Switch(_, cases) if cases.len() > 1 => cases.retain(|_| !picker.takes()),
            Statement::Call { result, .. } | Statement::Atomic { result, .. } => {
                _ = result.take_if(|_| picker.takes())
            }
            _ => (),
        }
        block[index]
            .blocks()
            .into_iter()
            .for_each(|inner| edit_block(inner, picker));
    }
}

fn edit_statements(program: &mut Program, picker: &mut Picker) {
    for index in program.uses().functions.into_iter().rev() {
        edit_block(&mut program.functions[index].body, picker);
    }
}

/// Puts 0, 1 or a descendant of the same type in the place of an expression.
fn edit_expression(expression: &mut Expression, picker: &mut Picker) {
    if matches!(expression.node, Node::Literal(_)) {
        return;
    }
    let ty = expression.ty.clone();
    let mut simpler = Vec::from([0, 1].map(|number| Expression::splat(ty.clone(), number)));
    for child in expression.children() {
        child.walk(&mut |inner| simpler.extend((inner.ty == ty).then(|| inner.clone())));
    }
    if let Some(replacement) = simpler.into_iter().find(|_| picker.takes()) {
        *expression = replacement;
    }
}

fn edit_expressions(program: &mut Program, picker: &mut Picker) {
    for index in program.uses().functions {
        walk(&mut program.functions[index].body, &mut |statement| {
            for root in statement.expressions() {
                root.walk(&mut |expression| edit_expression(expression, picker));
            }
        });
    }
}

/// Removes a parameter, with its arguments.
fn edit_parameters(program: &mut Program, picker: &mut Picker) {
    for callee in program.uses().functions {
        let Some(position) = program.functions[callee]
            .parameters
            .iter()
            .position(|_| picker.takes())
        else {
            continue;
        };
        program.functions[callee].parameters.remove(position);
        for function in &mut program.functions {
            walk(&mut function.body, &mut |statement| match statement {
                Statement::Call {
                    function,
                    arguments,
                    ..
                } if *function == callee => _ = arguments.remove(position),
                _ => (),
            });
        }
    }
}

fn edit_launch(program: &mut Program, picker: &mut Picker) {
    if let Launch::Compute {
        groups: groups @ 2..,
        ..
    } = &mut program.launch
        && picker.takes()
    {
        *groups = 1;
    }
}

/// Whether every local variable that is named is declared, and every function with a result ends by
/// returning it. The evaluator sees only the paths that run.
fn is_well_formed(program: &Program) -> bool {
    let uses = program.uses();
    let mut declared = Vec::new();
    for &index in &uses.functions {
        let mut function = program.functions[index].clone();
        if function.result.is_some() && !matches!(function.body.last(), Some(Statement::Return(_)))
        {
            return false;
        }
        declared.extend(function.parameters.iter().map(|&(_, id)| id));
        walk(&mut function.body, &mut |statement| {
            if let Statement::Declare(id, _) | Statement::Waterfall { uniform: id, .. } = statement
            {
                declared.push(*id);
            }
        });
    }
    uses.variables
        .iter()
        .all(|id| !program[*id].storage.is_local() || declared.contains(id))
}

/// Returns a program that `keeps` accepts, and that no single edit can shrink further.
/// `keeps` must accept `program`.
pub fn reduce(mut program: Program, mut keeps: impl FnMut(&Program, &Outcome) -> bool) -> Program {
    loop {
        let mut has_shrunk = false;
        for edit in [
            edit_launch,
            edit_statements,
            edit_statements,
            edit_parameters,
            edit_expressions,
        ] {
            let mut number = 0;
            loop {
                let mut candidate = program.clone();
                let mut picker = Picker {
                    skipped: number,
                    is_done: false,
                };
                edit(&mut candidate, &mut picker);
                if !picker.is_done {
                    break;
                }
                if is_well_formed(&candidate)
                    && evaluate(&candidate).is_ok_and(|outcome| keeps(&candidate, &outcome))
                {
                    program = candidate;
                    has_shrunk = true;
                } else {
                    number += 1;
                }
            }
        }
        if !has_shrunk {
            return program;
        }
    }
}
