//! The passes. Each reads one function and builds another, and [`lower`] runs them in order.
//!
//! A `lower_` pass removes something that back ends cannot encode.
//! An `opt_` pass only makes the code faster. No pass changes a result.
//!
//! To add a pass, write its module, give it a variant of [`Pass`], run it in [`lower`], and put its
//! tests in `tests/filetests/`, in a file of the same name.

mod affine;
mod lower_atomics;
mod lower_divergence;
mod lower_dot;
mod lower_f16;
mod lower_memory;
mod lower_nan_signs;
mod lower_slices;
mod lower_split_vectors;
mod lower_vars_to_ssa;
mod lower_workgroup;
mod opt_coalesce_loads;
mod opt_dce;
mod opt_licm;
mod opt_partial_dce;
mod opt_planes;
mod opt_promote_arrays;
mod opt_ranges;
mod opt_schedule;
mod opt_sink;
mod opt_unroll;
mod opt_vectorize;
mod opt_widen_halves;
mod pass;
mod rewriter;

use crate::Function;
pub use lower_slices::Slicing;
pub use lower_workgroup::Workgroup;
pub use opt_schedule::ScheduleOptions;
pub use opt_vectorize::VectorizeOptions;
pub use pass::{Effort, Lowered, Pass};
use scoria_base::tuning::has_fast_gathers;

/// Each run of `opt_unroll` takes one level of a nest of loops.
const MAX_UNROLLED_LEVELS: u32 = 4;

/// Brings a function into the form that back ends take: no variables, barriers or divergent
/// branches, and stores and atomics that are uniform and unguarded.
/// [`verify_lowered`](crate::verify_lowered) has the rules.
/// Any pass may find a value to be uniform that was not before, so nothing is promised about which
/// operands of a load vary.
///
/// With a `workgroup`, the result runs all the batches of one.
/// `inspect` sees the name of each pass and the function after it.
pub fn lower(
    function: Function,
    workgroup: Option<Workgroup>,
    effort: Effort,
    inspect: impl FnMut(&str, &Function),
) -> Lowered {
    lower_in_slices(function, None, workgroup, effort, inspect)
}

/// As [`lower`]. With `slicing`, the function is wider than its back end, and the result has the
/// lanes of one slice.
pub fn lower_in_slices(
    function: Function,
    slicing: Option<Slicing>,
    workgroup: Option<Workgroup>,
    effort: Effort,
    mut inspect: impl FnMut(&str, &Function),
) -> Lowered {
    let mut lowered = Lowered::from(function);
    // Returns whether the pass ran.
    let mut run = |pass: Pass| {
        if !pass.should_run(&lowered.function) {
            return false;
        }
        let output = pass.run(&lowered.function);
        inspect(pass.name(), &output.function);
        lowered.function = output.function;
        lowered.frame_bytes += output.frame_bytes;
        true
    };

    run(Pass::LowerVarsToSsa);
    run(Pass::OptDce);
    if effort == Effort::Thorough {
        // The first run folds branches, which leaves more dead code.
        run(Pass::OptDce);
    }
    let levels = if effort == Effort::Thorough {
        MAX_UNROLLED_LEVELS
    } else {
        1
    };
    for _ in 0..levels {
        if !run(Pass::OptUnroll(effort)) {
            break;
        }
        run(Pass::OptDce);
    }

    if effort == Effort::Thorough {
        let batches = workgroup.map_or(1, |workgroup| workgroup.batches);
        run(Pass::OptWidenHalves { batches });
        if run(Pass::OptPromoteArrays) {
            run(Pass::LowerVarsToSsa);
            run(Pass::OptDce);
        }
    }

    // Only in a workgroup do the lanes' numbers make up addresses.
    // These passes plan accesses for the vectors of a back end, so they take no wider batch.
    if let (Some(workgroup), Effort::Thorough, None) = (workgroup, effort, slicing) {
        let batches = workgroup.batches;
        run(Pass::OptRanges { batches });
        run(Pass::OptDce);
        run(Pass::OptPlanes { batches });
        run(Pass::OptVectorize(VectorizeOptions {
            workgroup,
            has_fast_gathers: has_fast_gathers(),
        }));
        run(Pass::OptDce);
    }

    // This keeps masks, and the values of waiting lanes, in new variables.
    run(Pass::LowerDivergence);
    run(Pass::LowerVarsToSsa);
    run(Pass::OptDce);

    if let Some(slicing) = slicing {
        run(Pass::LowerSlices(slicing));
        run(Pass::OptDce);
    }

    if run(Pass::LowerAtomics) {
        run(Pass::OptDce);
    }
    run(Pass::OptCoalesceLoads);
    run(Pass::LowerMemory(effort));

    if let Some(workgroup) = workgroup {
        // A loop with a barrier is about to stop being a loop, so this is its last chance.
        run(Pass::OptLicm);
        // Otherwise the frames would keep all that seldom taken branches need.
        run(Pass::OptSink);
        run(Pass::LowerWorkgroup(workgroup));
        run(Pass::LowerVarsToSsa);
    }
    if effort == Effort::Thorough {
        run(Pass::OptLicm);
    }
    run(Pass::OptDce);
    run(Pass::OptSink);
    if effort == Effort::Thorough {
        run(Pass::OptPartialDce);
    }
    lowered
}
