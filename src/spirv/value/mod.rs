//! What ids stand for while a shader is translated: types, values split into scalars, and pointers.

mod interface;
mod item;
mod pointer;
mod scalar;
mod subgroup;
mod types;

pub use interface::{Assigned, following, from_words, to_words};
pub use item::{Data, Item};
pub use pointer::{Layout, Memory, Pointer, Records, Registers, Start, Storage};
pub use scalar::{Scalar, repack_bits};
pub use subgroup::Subgroups;
pub use types::{ImageType, Member, Ty, TypeKind};
