//! How large a shader may be.
//! Each limit is far above what real shaders need, and bounds the time or the memory that a small
//! module could otherwise make the compiler spend. `docs/robustness.md` lists them.

use super::error::{Result, fail};

pub const MODULE_BYTES: usize = 64 << 20;
/// The bound of a module's ids. SPIR-V's "Universal Limits" ask for no more.
pub const ID_BOUND: u32 = 1 << 22;
/// Instructions of SPIR-V, after inlining.
pub const STEPS: usize = 1 << 20;
/// Instructions of the IR, of which one of SPIR-V makes several.
pub const IR_SIZE: usize = 4 << 20;
/// Regions and calls within each other.
pub const NESTING: usize = 2048;
/// Types within each other.
pub const TYPE_DEPTH: u32 = 255;
/// Scalars in one value, where a structure without members counts as one.
pub const SCALARS: u32 = 1 << 18;
/// Scalars in all the values of a shader, after inlining.
pub const TOTAL_SCALARS: usize = 16 << 20;
/// The copies that decoration groups make.
pub const DECORATIONS: usize = 4 << 20;

/// Fails if `count` is over the limit. `what` is in the plural, as in "bytes".
#[inline]
pub fn check(count: usize, limit: usize, what: &str) -> Result<()> {
    if count > limit {
        fail!("the shader passes the limit of {limit} {what}");
    }
    Ok(())
}
