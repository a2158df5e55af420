//! What comes before the functions of a shader: extensions, structures and global variables.

use super::expression::{literal, type_name};
use crate::syntax::{Launch, Program, Storage, Variable, VariableId};
use crate::types::Type;
use std::collections::BTreeSet;

/// Each with a piece of text that needs it.
const EXTENSIONS: [(&str, &str); 15] = [
    ("", "GL_EXT_shader_explicit_arithmetic_types"),
    ("(scalar", "GL_EXT_scalar_block_layout"),
    ("atomic", "GL_EXT_shader_atomic_int64"),
    ("bins", "GL_EXT_shader_atomic_float"),
    ("bins", "GL_EXT_shader_atomic_float2"),
    ("unroll]]", "GL_EXT_control_flow_attributes"),
    ("spirv_instruction", "GL_EXT_spirv_intrinsics"),
    ("demote;", "GL_EXT_demote_to_helper_invocation"),
    ("terminateInvocation", "GL_EXT_terminate_invocation"),
    ("ubgroup", "GL_KHR_shader_subgroup_ballot"),
    ("subgroup", "GL_KHR_shader_subgroup_vote"),
    ("subgroup", "GL_KHR_shader_subgroup_arithmetic"),
    ("subgroupClustered", "GL_KHR_shader_subgroup_clustered"),
    ("subgroupShuffle", "GL_KHR_shader_subgroup_shuffle"),
    ("subgroupQuad", "GL_KHR_shader_subgroup_quad"),
];

const ROUNDED_MUL_ADD: &str = "
uint rounded_mul_add(uint a, uint b, uint c) {
    precise float sum = float(a) * float(b) + float(c);
    return floatBitsToUint(sum);
}
";

/// Those that it is made of come first.
fn add_structures(ty: &Type, found: &mut Vec<Type>) {
    if ty.is_aggregate() && !found.contains(ty) {
        ty.parts().for_each(|part| add_structures(&part, found));
        found.push(ty.clone());
    }
}

/// `functions` is the text of the rest of the shader.
fn structures(program: &Program, functions: &str) -> String {
    let mut all = Vec::new();
    let results = program
        .functions
        .iter()
        .filter_map(|function| function.result.as_ref());
    program
        .variables
        .iter()
        .map(|variable| &variable.ty)
        .chain(results)
        .for_each(|ty| add_structures(ty, &mut all));
    let mut text = String::new();
    for ty in all.iter().rev() {
        if let Type::Struct(definition) = ty
            && (functions.contains(&definition.name) || text.contains(&definition.name))
        {
            let members = ty
                .parts()
                .enumerate()
                .map(|(index, member)| format!("{} m{index}; ", type_name(&member)));
            text.insert_str(
                0,
                &format!(
                    "struct {} {{ {}}};\n",
                    definition.name,
                    members.collect::<String>()
                ),
            );
        }
    }
    text
}

/// `binding` is the next one that is free.
fn global(program: &Program, id: VariableId, binding: &mut u32) -> Option<String> {
    let Variable {
        name,
        ty,
        storage,
        contents,
    } = &program[id];
    let declaration = format!("{} {name}", type_name(ty));
    let mut next_binding = || std::mem::replace(binding, *binding + 1);
    let is_vertex = matches!(program.launch, Launch::Vertex { .. });
    Some(match storage {
        Storage::Local | Storage::Precise | Storage::BuiltIn(_) => return None,
        Storage::Private if contents.is_empty() => declaration,
        Storage::Private => format!("{declaration} = {}", literal(ty, contents)),
        Storage::Constant => format!("const {declaration} = {}", literal(ty, contents)),
        Storage::Specialized => {
            // The default differs from the value that is given.
            format!(
                "layout(constant_id = {}) const {declaration} = {}",
                id.0,
                literal(ty, &[contents[0] ^ 1])
            )
        }
        Storage::Shared => format!("shared {declaration}"),
        Storage::PushConstant => {
            format!("layout(push_constant) uniform Block_{name} {{ {declaration}; }}")
        }
        Storage::Uniform => {
            format!(
                "layout(std140, binding = {}) uniform Block_{name} {{ {declaration}; }}",
                next_binding()
            )
        }
        Storage::Buffer { rules, is_writable } => {
            let qualifiers = format!("{}, binding = {}", rules.name(), next_binding());
            let access = if *is_writable { "" } else { "readonly " };
            format!(
                "layout({qualifiers}) {access}buffer Block_{name} {{ {} {name}[]; }}",
                type_name(&ty.part(0))
            )
        }
        Storage::Input => format!(
            "layout(location = 0) {}in {declaration}",
            if is_vertex { "" } else { "flat " }
        ),
        Storage::Output => format!(
            "layout(location = 0) {}out {declaration}",
            if is_vertex { "flat " } else { "" }
        ),
    })
}

/// `functions` is the text that follows. Buffers are bound in the order of `used`.
pub(super) fn before(program: &Program, used: &BTreeSet<VariableId>, functions: &str) -> String {
    let mut binding = 0;
    let mut globals: String = used
        .iter()
        .filter_map(|&id| global(program, id, &mut binding))
        .map(|line| line + ";\n")
        .collect();
    if functions.contains("rounded_mul_add") {
        globals += ROUNDED_MUL_ADD;
    }
    globals += &super::integer_dot::declarations(functions);
    let rest = globals.clone() + functions;
    let mut text = String::from("#version 460\n");
    for (_, extension) in EXTENSIONS.iter().filter(|(sign, _)| rest.contains(sign)) {
        text += &format!("#extension {extension} : require\n");
    }
    for kind in ["int8", "int16", "int64", "float16"]
        .iter()
        .filter(|_| rest.contains("subgroup"))
    {
        text += &format!("#extension GL_EXT_shader_subgroup_extended_types_{kind} : require\n");
    }
    if let Launch::Compute {
        size: [x, y, z], ..
    } = program.launch
    {
        text +=
            &format!("layout(local_size_x = {x}, local_size_y = {y}, local_size_z = {z}) in;\n");
    }
    text + &structures(program, &rest) + &globals
}
