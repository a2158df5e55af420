//! What an id can stand for.

use super::pointer::Pointer;
use super::types::Ty;
use crate::ir::Val;
use std::rc::Rc;

/// A value after scalarisation: its scalars in order, however its type nests.
#[derive(Clone)]
pub struct Data<'b> {
    pub ty: Rc<Ty>,
    pub parts: Rc<[Val<'b>]>,
}

impl<'b> Data<'b> {
    /// One scalar. The index wraps, so a scalar stands for every component of a vector.
    pub fn at(&self, index: usize) -> Val<'b> {
        self.parts[index % self.parts.len()]
    }
}

/// What an id stands for.
#[derive(Clone, Default)]
pub enum Item<'b> {
    #[default]
    Undefined,
    Type(Rc<Ty>),
    Data(Data<'b>),
    Pointer(Pointer<'b>),
    /// The imported set `GLSL.std.450`.
    GlslInstructions,
    /// The imported set `NonSemantic.DebugPrintf`.
    PrintfInstructions,
}
