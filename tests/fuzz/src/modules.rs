//! SPIR-V, through the reader, the passes and the back ends.

use spirv::Op;

pub const HEADER_WORDS: usize = 5;

/// Each with its first word, up to the first that is cut short.
pub fn instructions(words: &[u32]) -> impl Iterator<Item = &[u32]> {
    let mut rest = words.get(HEADER_WORDS..).unwrap_or_default();
    std::iter::from_fn(move || rest.split_off(..(*rest.first()? as usize >> 16).max(1)))
}

pub(crate) fn operands(words: &[u32], op: Op) -> impl Iterator<Item = &[u32]> {
    instructions(words)
        .filter(move |inst| inst[0] & 0xffff == op as u32)
        .map(|inst| &inst[1..])
}

/// The module is refused, or else it compiles: with Cranelift when it is created, and with the
/// widest back end for its binary. Returns whether it was taken.
///
/// A failure of the second shows only with `SCORIA_VERIFY=1`, which `cargo xtask` sets.
pub fn check(bytes: &[u8]) -> bool {
    crate::containers::seed(bytes).is_some()
}
