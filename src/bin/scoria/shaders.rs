//! The two shaders of the triangle, assembled here so that the command needs no shader compiler.

use spirv::{
    AddressingModel, BuiltIn, Capability, Decoration, ExecutionMode, ExecutionModel, MemoryModel,
    Op,
};
use spirv::{MAGIC_NUMBER, StorageClass};

/// The ids of a module.
#[derive(Clone, Copy)]
enum Id {
    Main = 1,
    Void,
    Signature,
    Float,
    Vector,
    InputPointer,
    OutputPointer,
    Input,
    Output,
    Entry,
    Value,
    Varying,
    Bound,
}

macro_rules! instructions {
    ($($op:ident $($operand:expr),*;)*) => {
        [$({
            let operands: &[u32] = &[$($operand as u32),*];
            [&[(operands.len() as u32 + 1) << 16 | Op::$op as u32], operands].concat()
        }),*].concat()
    };
}

const SPIRV_1_0: u32 = 0x0001_0000;
const MAIN: u32 = u32::from_le_bytes(*b"main");

/// A shader that copies the `vec4` at location 0 to each of `outputs`.
fn copier(declarations: &[u32], outputs: &[Id]) -> Vec<u32> {
    use Id::*;
    let preamble = instructions! {
        Capability Capability::Shader;
        MemoryModel AddressingModel::Logical, MemoryModel::GLSL450;
    };
    let types = instructions! {
        Decorate Input, Decoration::Location, 0;
        Decorate Varying, Decoration::Location, 0;
        TypeVoid Void;
        TypeFunction Signature, Void;
        TypeFloat Float, 32;
        TypeVector Vector, Float, 4;
        TypePointer InputPointer, StorageClass::Input, Vector;
        TypePointer OutputPointer, StorageClass::Output, Vector;
        Variable InputPointer, Input, StorageClass::Input;
    };
    let start = instructions! { Function Void, Main, 0, Signature; Label Entry; Load Vector, Value, Input; };
    let mut words = [
        &[MAGIC_NUMBER, SPIRV_1_0, 0, Bound as u32, 0],
        &preamble[..],
        declarations,
        &types,
    ]
    .concat();
    words.extend(
        outputs
            .iter()
            .flat_map(|&id| instructions! { Variable OutputPointer, id, StorageClass::Output; }),
    );
    words.extend(start);
    words.extend(
        outputs
            .iter()
            .flat_map(|&id| instructions! { Store id, Value; }),
    );
    words.extend(instructions! { Return; FunctionEnd; });
    words
}

/// Its attribute is both the position and the colour.
pub fn vertex() -> Vec<u32> {
    let declarations = instructions! {
        EntryPoint ExecutionModel::Vertex, Id::Main, MAIN, 0, Id::Input, Id::Output, Id::Varying;
        Decorate Id::Output, Decoration::BuiltIn, BuiltIn::Position;
    };
    copier(&declarations, &[Id::Output, Id::Varying])
}

pub fn fragment() -> Vec<u32> {
    let declarations = instructions! {
        EntryPoint ExecutionModel::Fragment, Id::Main, MAIN, 0, Id::Input, Id::Varying;
        ExecutionMode Id::Main, ExecutionMode::OriginUpperLeft;
    };
    copier(&declarations, &[Id::Varying])
}
