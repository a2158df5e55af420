//! The table of passes: their names and options, and when each is worth running.

use super::{
    ScheduleOptions, Slicing, VectorizeOptions, Workgroup, lower_atomics, lower_divergence,
    lower_dot, lower_f16, lower_memory, lower_nan_signs, lower_slices, lower_split_vectors,
    lower_vars_to_ssa, lower_workgroup, opt_coalesce_loads, opt_dce, opt_licm, opt_partial_dce,
    opt_planes, opt_promote_arrays, opt_ranges, opt_schedule, opt_sink, opt_unroll, opt_vectorize,
    opt_widen_halves,
};
use crate::Function;
use crate::verify::verify_after;
use scoria_base::fast_path::FastPath;
use std::str::FromStr;

/// Whether the time to compile counts most, or the speed of the code.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Effort {
    Quick,
    Thorough,
}

/// What one or more passes have made.
pub struct Lowered {
    pub function: Function,
    /// The bytes that it needs at [`Workgroup::frames`].
    pub frame_bytes: u32,
}

impl From<Function> for Lowered {
    fn from(function: Function) -> Self {
        Lowered {
            function,
            frame_bytes: 0,
        }
    }
}

/// A pass with its options.
/// [`lower`](super::lower) runs all but the last five, which back ends run for themselves.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Pass {
    /// SSA construction (mem2reg).
    LowerVarsToSsa,
    /// Dead-code elimination.
    OptDce,
    /// Complete loop unrolling.
    OptUnroll(Effort),
    /// Folding by value-range analysis, in a workgroup of so many batches.
    OptRanges { batches: u32 },
    /// Arrays of halves as floats, in a workgroup of so many batches.
    OptWidenHalves { batches: u32 },
    /// Scalar replacement of private arrays.
    OptPromoteArrays,
    /// Shared arrays as structures of arrays, in a workgroup of so many batches.
    OptPlanes { batches: u32 },
    /// Memory vectorisation.
    OptVectorize(VectorizeOptions),
    /// If-conversion (predication) of divergent control flow.
    LowerDivergence,
    /// A batch that is wider than the back end, as slices that run in lock step.
    LowerSlices(Slicing),
    /// One scalar operation for each distinct address of an atomic.
    LowerAtomics,
    /// Load coalescing.
    OptCoalesceLoads,
    /// Selection of scalar, vector or gather accesses, by stride analysis.
    LowerMemory(Effort),
    /// Loop-invariant code motion.
    OptLicm,
    /// The loop over a workgroup's batches, as coroutines that yield at barriers.
    LowerWorkgroup(Workgroup),
    /// Code sinking.
    OptSink,
    /// Partial dead-code elimination.
    OptPartialDce,
    /// Expansion of half-precision conversions.
    LowerF16,
    /// Expansion of packed dot products.
    LowerDot,
    /// The IR's signs for NaNs, on a CPU whose own NaN is positive.
    LowerNanSigns,
    /// Vector splitting (type legalisation).
    LowerSplitVectors,
    /// List scheduling.
    OptSchedule(ScheduleOptions),
}

// Dead-code elimination and unrolling are no fast paths.
// They lead to constant folding, which may change the payload of a NaN.
static COALESCE_LOADS: FastPath = FastPath::new("load coalescing");
static RANGES: FastPath = FastPath::new("value-range analysis");
static VECTORIZE: FastPath = FastPath::new("memory vectorisation");
static WIDEN_HALVES: FastPath = FastPath::new("arrays of halves as floats");
static PROMOTE_ARRAYS: FastPath = FastPath::new("scalar replacement of arrays");
static PLANES: FastPath = FastPath::new("shared memory in planes");
static LICM: FastPath = FastPath::new("loop-invariant code motion");
static SINK: FastPath = FastPath::new("code sinking");
static PARTIAL_DCE: FastPath = FastPath::new("partial dead-code elimination");
static SCHEDULE: FastPath = FastPath::new("list scheduling");

impl Pass {
    /// The name of its module.
    pub fn name(self) -> &'static str {
        match self {
            Pass::LowerVarsToSsa => "lower_vars_to_ssa",
            Pass::OptDce => "opt_dce",
            Pass::OptUnroll(_) => "opt_unroll",
            Pass::OptRanges { .. } => "opt_ranges",
            Pass::OptVectorize(_) => "opt_vectorize",
            Pass::LowerDivergence => "lower_divergence",
            Pass::LowerSlices(_) => "lower_slices",
            Pass::LowerAtomics => "lower_atomics",
            Pass::OptCoalesceLoads => "opt_coalesce_loads",
            Pass::LowerMemory(_) => "lower_memory",
            Pass::OptLicm => "opt_licm",
            Pass::LowerWorkgroup(_) => "lower_workgroup",
            Pass::OptSink => "opt_sink",
            Pass::OptPartialDce => "opt_partial_dce",
            Pass::OptWidenHalves { .. } => "opt_widen_halves",
            Pass::OptPromoteArrays => "opt_promote_arrays",
            Pass::LowerDot => "lower_dot",
            Pass::OptPlanes { .. } => "opt_planes",
            Pass::LowerF16 => "lower_f16",
            Pass::LowerNanSigns => "lower_nan_signs",
            Pass::LowerSplitVectors => "lower_split_vectors",
            Pass::OptSchedule(_) => "opt_schedule",
        }
    }

    /// False if a quick look shows that it has nothing to do, or if it is a fast path and those are
    /// switched off.
    pub fn should_run(self, function: &Function) -> bool {
        match self {
            Pass::OptUnroll(effort) => opt_unroll::has_work(function, effort),
            Pass::OptRanges { .. } => RANGES.take(),
            Pass::OptVectorize(_) => VECTORIZE.take(),
            Pass::OptWidenHalves { batches } => {
                opt_widen_halves::has_work(function, batches) && WIDEN_HALVES.take()
            }
            Pass::OptPromoteArrays => {
                opt_promote_arrays::has_work(function) && PROMOTE_ARRAYS.take()
            }
            Pass::LowerDot => lower_dot::has_work(function),
            Pass::OptPlanes { .. } => opt_planes::has_work(function) && PLANES.take(),
            Pass::LowerAtomics => lower_atomics::has_work(function),
            Pass::LowerF16 => lower_f16::has_work(function),
            Pass::LowerNanSigns => lower_nan_signs::has_work(function),
            Pass::OptCoalesceLoads => {
                opt_coalesce_loads::has_work(function) && COALESCE_LOADS.take()
            }
            Pass::OptLicm => LICM.take(),
            Pass::OptSink => opt_sink::has_work(function) && SINK.take(),
            Pass::OptPartialDce => opt_partial_dce::has_work(function) && PARTIAL_DCE.take(),
            Pass::OptSchedule(_) => SCHEDULE.take(),
            _ => true,
        }
    }

    /// The function must be [valid](crate::verify()), and be what the pass's module says that it
    /// needs. With `SCORIA_VERIFY=1` the result is verified.
    pub fn run(self, function: &Function) -> Lowered {
        let output: Lowered = match self {
            Pass::LowerVarsToSsa => lower_vars_to_ssa::run(function).into(),
            Pass::OptDce => opt_dce::run(function).into(),
            Pass::OptUnroll(effort) => opt_unroll::run(function, effort).into(),
            Pass::OptRanges { batches } => opt_ranges::run(function, batches).into(),
            Pass::OptVectorize(options) => opt_vectorize::run(function, options).into(),
            Pass::LowerDivergence => lower_divergence::run(function).into(),
            Pass::LowerSlices(slicing) => lower_slices::run(function, slicing).into(),
            Pass::LowerAtomics => lower_atomics::run(function).into(),
            Pass::OptCoalesceLoads => opt_coalesce_loads::run(function).into(),
            Pass::LowerMemory(effort) => lower_memory::run(function, effort).into(),
            Pass::OptLicm => opt_licm::run(function).into(),
            Pass::LowerWorkgroup(workgroup) => lower_workgroup::run(function, workgroup),
            Pass::OptSink => opt_sink::run(function).into(),
            Pass::OptPartialDce => opt_partial_dce::run(function).into(),
            Pass::OptWidenHalves { batches } => opt_widen_halves::run(function, batches).into(),
            Pass::OptPromoteArrays => opt_promote_arrays::run(function).into(),
            Pass::LowerDot => lower_dot::run(function).into(),
            Pass::OptPlanes { batches } => opt_planes::run(function, batches).into(),
            Pass::LowerF16 => lower_f16::run(function).into(),
            Pass::LowerNanSigns => lower_nan_signs::run(function).into(),
            Pass::LowerSplitVectors => lower_split_vectors::run(function).into(),
            Pass::OptSchedule(options) => opt_schedule::run(function, options).into(),
        };
        verify_after(self.name(), &output.function);
        output
    }
}

/// The number in `key=number`.
fn option<T: FromStr>(word: &str, key: &str) -> Result<T, String> {
    match word.split_once('=') {
        Some((found, number))
            if found == key
                && let Ok(number) = number.parse() =>
        {
            Ok(number)
        }
        _ => Err(format!("`{word}` is not `{key}=` and a number")),
    }
}

/// Takes the name of a pass and then all its options, as in `lower_workgroup batches=2 frames=1`.
impl FromStr for Pass {
    type Err = String;

    fn from_str(text: &str) -> Result<Pass, String> {
        let words: Vec<&str> = text.split_whitespace().collect();
        Ok(match words[..] {
            ["lower_vars_to_ssa"] => Pass::LowerVarsToSsa,
            ["opt_dce"] => Pass::OptDce,
            ["opt_unroll", "quick"] => Pass::OptUnroll(Effort::Quick),
            ["opt_unroll", "thorough"] => Pass::OptUnroll(Effort::Thorough),
            ["opt_ranges", batches] => Pass::OptRanges {
                batches: option(batches, "batches")?,
            },
            ["opt_vectorize", batches, frames, gathers] => Pass::OptVectorize(VectorizeOptions {
                workgroup: Workgroup {
                    batches: option(batches, "batches")?,
                    frames: option(frames, "frames")?,
                },
                has_fast_gathers: option(gathers, "has_fast_gathers")?,
            }),
            ["lower_divergence"] => Pass::LowerDivergence,
            ["lower_slices", lanes, buffer] => Pass::LowerSlices(Slicing {
                lanes: option(lanes, "lanes")?,
                buffer: option(buffer, "buffer")?,
            }),
            ["lower_atomics"] => Pass::LowerAtomics,
            ["opt_coalesce_loads"] => Pass::OptCoalesceLoads,
            ["lower_memory", "quick"] => Pass::LowerMemory(Effort::Quick),
            ["lower_memory", "thorough"] => Pass::LowerMemory(Effort::Thorough),
            ["opt_licm"] => Pass::OptLicm,
            ["lower_workgroup", batches, frames] => Pass::LowerWorkgroup(Workgroup {
                batches: option(batches, "batches")?,
                frames: option(frames, "frames")?,
            }),
            ["opt_sink"] => Pass::OptSink,
            ["opt_partial_dce"] => Pass::OptPartialDce,
            ["opt_widen_halves", batches] => Pass::OptWidenHalves {
                batches: option(batches, "batches")?,
            },
            ["opt_promote_arrays"] => Pass::OptPromoteArrays,
            ["lower_dot"] => Pass::LowerDot,
            ["opt_planes", batches] => Pass::OptPlanes {
                batches: option(batches, "batches")?,
            },
            ["lower_f16"] => Pass::LowerF16,
            ["lower_nan_signs"] => Pass::LowerNanSigns,
            ["lower_split_vectors"] => Pass::LowerSplitVectors,
            ["opt_schedule", ticks, live] => Pass::OptSchedule(ScheduleOptions {
                ticks_per_cycle: option(ticks, "ticks_per_cycle")?,
                max_live_vectors: option(live, "max_live_vectors")?,
            }),
            _ => return Err(format!("`{text}` is not a pass with its options")),
        })
    }
}
