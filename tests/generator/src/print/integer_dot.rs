//! The instructions of `SPV_KHR_integer_dot_product`.
//!
//! Older releases of glslang have no functions for them, so a shader declares its own through
//! `GL_EXT_spirv_intrinsics`.

use super::expression::type_name;
use crate::syntax::Signs;

/// The opcode of `OpSDot`. Then come the other [`Signs`], and the three that saturate.
const FIRST_OPCODE: usize = 4450;

const DOT_PRODUCT_CAPABILITY: u32 = 6019;

/// The width and the count of an operand's components, with the capability for them.
/// A word stands for four packed bytes.
const INPUTS: [(u32, usize, u32); 3] = [(32, 1, 6018), (8, 4, 6017), (16, 2, 6016)];

/// `width` is that of an operand's components.
pub(super) fn name(signs: Signs, width: u32, saturates: bool) -> String {
    let ending = if saturates { "_sat" } else { "" };
    format!("dot_{signs:?}_{width}{ending}").to_lowercase()
}

/// Of the functions that `text` calls.
pub(super) fn declarations(text: &str) -> String {
    let mut declarations = String::new();
    let all_signs = [Signs::Signed, Signs::Unsigned, Signs::Mixed];
    let instructions = [false, true]
        .into_iter()
        .flat_map(|saturates| all_signs.map(|signs| (signs, saturates)));
    for (opcode, (signs, saturates)) in (FIRST_OPCODE..).zip(instructions) {
        for (width, components, capability) in INPUTS {
            let name = name(signs, width, saturates);
            if !text.contains(&format!("{name}(")) {
                continue;
            }
            let [a, b] =
                (signs.operands(width)).map(|scalar| type_name(&scalar.vector(components)));
            let result = type_name(&signs.operands(32)[0].into());
            let mut parameters = format!("{a} a, {b} b");
            if saturates {
                parameters += &format!(", {result} sum");
            }
            if components == 1 {
                parameters += ", spirv_literal int format";
            }
            declarations += &format!(
                "spirv_instruction(extensions = [\"SPV_KHR_integer_dot_product\"], \
                capabilities = [{DOT_PRODUCT_CAPABILITY}, {capability}], id = {opcode})\n\
                {result} {name}({parameters});\n"
            );
        }
    }
    declarations
}
