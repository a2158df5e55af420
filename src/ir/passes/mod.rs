//! The passes, in the order in which they run. Each reads one function and builds another.

mod lower_batches;
pub mod lower_halves;
mod lower_masks;
mod lower_memory;
pub mod lower_pairs;
mod lower_variables;
mod opt_hoist;
mod opt_prune;
mod opt_rows;
pub mod opt_schedule;
mod opt_sink;
mod opt_unroll;
mod pressure;
mod rewriter;

use super::{Function, verify_after};
pub use lower_batches::Workgroup;

/// Whether the time to compile counts most, or the speed of the code.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Effort {
    Quick,
    Thorough,
}

/// A function in the form that back ends take: no variables, barriers or divergent branches, and
/// stores and atomics that are uniform and unguarded.
/// [`verify_lowered`](super::verify_lowered) has the rules.
///
/// Any pass may find a value to be uniform that was not before, so nothing is promised about which
/// operands of a load vary.
pub struct Lowered {
    pub function: Function,
    /// Bytes needed at [`Workgroup::frames`].
    pub frame_bytes: u32,
}

/// `inspect` sees the function after each pass.
pub fn lower(
    function: Function,
    workgroup: Option<Workgroup>,
    effort: Effort,
    mut inspect: impl FnMut(&str, &Function),
) -> Lowered {
    let mut function = function;
    let mut frame_bytes = 0;
    let mut run =
        |function: &mut Function, name: &str, pass: &mut dyn FnMut(&Function) -> Function| {
            *function = pass(function);
            inspect(name, function);
            verify_after(name, function);
        };
    let f = &mut function;
    run(f, "lower_variables", &mut lower_variables::run);
    run(f, "opt_prune", &mut opt_prune::run);
    if effort == Effort::Thorough {
        run(f, "opt_prune", &mut opt_prune::run);
    }
    if opt_unroll::has_work(f) {
        run(f, "opt_unroll", &mut opt_unroll::run);
        run(f, "opt_prune", &mut opt_prune::run);
    }
    run(f, "lower_masks", &mut lower_masks::run);
    run(f, "lower_variables", &mut lower_variables::run);
    run(f, "opt_prune", &mut opt_prune::run);
    if opt_rows::has_work(f) {
        run(f, "opt_rows", &mut opt_rows::run);
    }
    run(f, "lower_memory", &mut |function| {
        lower_memory::run(function, effort)
    });
    if let Some(workgroup) = workgroup {
        run(f, "opt_hoist", &mut opt_hoist::run);
        run(f, "lower_batches", &mut |function| {
            lower_batches::run(function, workgroup, &mut frame_bytes)
        });
        run(f, "lower_variables", &mut lower_variables::run);
    }
    if effort == Effort::Thorough {
        run(f, "opt_hoist", &mut opt_hoist::run);
    }
    run(f, "opt_prune", &mut opt_prune::run);
    if opt_sink::has_work(f) {
        run(f, "opt_sink", &mut opt_sink::run);
    }
    Lowered {
        function,
        frame_bytes,
    }
}
