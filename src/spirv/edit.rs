//! Changes to a module that the API asks for.
//! Being made to the code, they reach caches and binaries with it.

use super::BuiltIn;
use super::module::HEADER_WORDS;
use ::spirv::{Decoration, Op};

/// Makes whatever is decorated as the built-in `from` stand for `to`.
/// What is malformed is left for the reader to name.
pub fn replace_built_in(code: &[u32], from: BuiltIn, to: BuiltIn) -> Vec<u32> {
    let (mut code, mut position) = (code.to_vec(), HEADER_WORDS);
    while let Some(&first) = code.get(position) {
        let end = position + (first as usize >> 16).max(1);
        if let (Some(Op::Decorate), Some([_, _, kind, built_in]))
        | (Some(Op::MemberDecorate), Some([_, _, _, kind, built_in])) =
            (Op::from_u32(first & 0xffff), code.get_mut(position..end))
            && (*kind, *built_in) == (Decoration::BuiltIn as u32, from as u32)
        {
            *built_in = to as u32;
        }
        position = end;
    }
    code
}
