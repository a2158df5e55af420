//! The passes, in the order in which they run. Each reads one function and builds another.

mod lower_batches;
mod lower_masks;
mod lower_memory;
mod lower_variables;
mod opt_hoist;
mod opt_prune;
mod opt_rows;
mod opt_unroll;
mod rewriter;

use super::{Function, verify};
pub use lower_batches::Workgroup;

/// A function in the form that back ends take: no variables, barriers or divergent branches, and stores and atomics
/// that are uniform and unguarded.
pub struct Lowered {
    pub function: Function,
    /// Bytes needed at [`Workgroup::frames`].
    pub frame_bytes: u32,
}

/// `inspect` sees the function after each pass.
pub fn lower(function: Function, workgroup: Option<Workgroup>, mut inspect: impl FnMut(&str, &Function)) -> Lowered {
    let mut function = function;
    let mut frame_bytes = 0;
    let mut run = |name: &str, pass: &mut dyn FnMut(&Function) -> Function| {
        function = pass(&function);
        inspect(name, &function);
        debug_assert_eq!(verify(&function), Ok(()), "after {name}");
    };
    run("lower_variables", &mut lower_variables::run);
    run("opt_prune", &mut opt_prune::run);
    run("opt_prune", &mut opt_prune::run);
    run("opt_unroll", &mut opt_unroll::run);
    run("opt_prune", &mut opt_prune::run);
    run("lower_masks", &mut lower_masks::run);
    run("lower_variables", &mut lower_variables::run);
    run("opt_prune", &mut opt_prune::run);
    run("opt_rows", &mut opt_rows::run);
    run("lower_memory", &mut lower_memory::run);
    if let Some(workgroup) = workgroup {
        run("opt_hoist", &mut opt_hoist::run);
        run("lower_batches", &mut |function| lower_batches::run(function, workgroup, &mut frame_bytes));
        run("lower_variables", &mut lower_variables::run);
    }
    run("opt_hoist", &mut opt_hoist::run);
    run("opt_prune", &mut opt_prune::run);
    Lowered { function, frame_bytes }
}
