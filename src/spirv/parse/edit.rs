//! Changes to a module that the API asks for.
//! They are made to its words, so caches and shader binaries see them too.

use super::instruction::{HEADER_WORDS, opcode, word_count};
use ::spirv::{BuiltIn, Decoration, Op};

/// Makes whatever is decorated as the built-in `from` stand for `to`.
/// What is malformed is left for the parser to report.
pub fn replace_built_in(code: &[u32], from: BuiltIn, to: BuiltIn) -> Vec<u32> {
    let mut code = code.to_vec();
    let mut position = HEADER_WORDS;
    while let Some(&first) = code.get(position) {
        let end = position + word_count(first).max(1);
        let decoration = match (Op::from_u32(opcode(first)), code.get_mut(position..end)) {
            (Some(Op::Decorate), Some([_, _target, decoration @ ..])) => decoration,
            (Some(Op::MemberDecorate), Some([_, _target, _member, decoration @ ..])) => decoration,
            _ => &mut [],
        };
        if *decoration == [Decoration::BuiltIn as u32, from as u32] {
            decoration[1] = to as u32;
        }
        position = end;
    }
    code
}
