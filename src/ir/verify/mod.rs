//! The verifier.
//! It checks a function's types, its regions and definition before use, and for a back end also all
//! that lowering has promised.
//!
//! Every shader is checked as it comes from the builder, since SPIR-V may be damaged, and again
//! before a back end takes it. With `SCORIA_VERIFY=1` it is also checked after each pass.

mod lowered;
mod structure;
mod types;

use super::{Function, Regions, Value};
pub use lowered::verify_lowered;

/// Where a value may be used.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Visibility {
    /// Anywhere after its definition, as in a function that comes straight from the builder.
    Onward,
    /// To the end of its region, so that each definition dominates its uses.
    /// Every pass leaves a function so.
    WithinRegion,
}

fn blame(function: &Function, value: Value, fault: impl std::fmt::Display) -> String {
    format!("{value} ({:?}) {fault}", function[value].op)
}

/// Names the first instruction that is wrong.
pub fn verify(function: &Function, visibility: Visibility) -> Result<(), String> {
    structure::check_nesting(function)?;
    let regions = Regions::new(function);
    structure::check_control_flow(function, &regions)?;
    structure::check_uses(function, &regions, visibility)?;
    types::check(function, &regions)
}

/// With `SCORIA_VERIFY=1`, panics if the pass has left a function that is not valid.
pub fn verify_after(pass: &str, function: &Function) {
    if scoria_base::config::is_verifying()
        && let Err(fault) = verify(function, Visibility::WithinRegion)
    {
        panic!("after {pass}, {fault}");
    }
}

#[cfg(test)]
mod tests;
