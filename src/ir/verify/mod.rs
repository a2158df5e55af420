//! The verifier.
//! It checks a function's types, its regions and definition before use, and for a back end also all
//! that lowering has promised.
//!
//! Every shader is checked as it comes from the builder, since SPIR-V may be damaged, and again
//! before a back end takes it. With `SCORIA_VERIFY=1` it is also checked after each pass.

mod lowered;
mod structure;
mod types;

use crate::text::Names;
use crate::{Function, Regions, Value};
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

/// The message for a fault, which quotes the instruction as the printer shows it.
fn blame(function: &Function, value: Value, fault: impl std::fmt::Display) -> String {
    format!("`{}` {fault}", Names::new(function).instruction(value))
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
pub(crate) fn verify_after(pass: &str, function: &Function) {
    if scoria_base::config::is_verifying()
        && let Err(fault) = verify(function, Visibility::WithinRegion)
    {
        panic!("after {pass}, {fault}");
    }
}

/// The other faults are in `tests/filetests/verify.ir`. The text format cannot express these.
#[cfg(test)]
mod tests {
    use super::{Visibility, verify};
    use crate::{Function, Value};

    #[test]
    fn an_operand_must_exist_and_come_before_its_use() {
        let text = "lanes 4\n%a: i32 = add lane, lane\n%b: i32 = add lane, lane";
        let mut function: Function = text.parse().unwrap();
        for (operand, fault) in [(2, "not yet defined"), (3, "does not exist")] {
            function.insts[1].args[0] = Value(operand);
            let error = verify(&function, Visibility::Onward).unwrap_err();
            assert!(error.contains(fault), "{error}");
        }
    }
}
