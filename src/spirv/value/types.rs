//! SPIR-V's types, and how each splits into scalars.

use super::scalar::Scalar;
use crate::ir::Val;
use crate::spirv::error::{Result, fail};
use crate::spirv::limits;
use crate::spirv::parse::Id;
use ::spirv::{Dim, StorageClass};
use std::rc::Rc;

#[derive(Clone, Copy)]
pub struct ImageType {
    pub dim: Dim,
    pub arrayed: bool,
    /// Whether it is declared for use without a sampler.
    pub is_storage: bool,
}

/// A member of a structure.
pub struct Member {
    pub ty: Rc<Ty>,
    /// Its position among the scalars of the structure.
    pub first_scalar: u32,
    /// Its offset in memory whose layout the driver chooses.
    pub packed_offset: u32,
}

pub enum TypeKind {
    /// Also function types, which have no values, and what an untyped pointer points at.
    Void,
    Scalar(Scalar),
    /// Also an invocation's share of a cooperative matrix.
    Vector(Rc<Ty>, u32),
    Matrix(Rc<Ty>, u32),
    /// A runtime array has length zero.
    Array(Rc<Ty>, u32),
    Struct(Vec<Member>),
    /// A physical pointer is its address.
    /// Any other is a base, an offset and the size of its region.
    /// An untyped one names no type.
    Pointer(StorageClass, Option<Id>),
    Image(ImageType),
    Sampler,
    SampledImage(ImageType),
    /// Its address.
    AccelerationStructure,
    RayQuery,
    /// The descriptor of a buffer in a heap.
    Buffer,
}

/// A declared type, with the sizes that follow from it.
pub struct Ty {
    pub id: Id,
    pub kind: TypeKind,
    /// How many scalars a value has; saturates.
    pub scalars: u32,
    /// The size in memory whose layout the driver chooses; saturates.
    pub packed_bytes: u32,
    pub packed_alignment: u32,
    /// How deep other types nest in it.
    pub depth: u32,
    /// As `scalars`, but a part without any counts as one: what it costs to visit every part.
    weight: u32,
}

impl Ty {
    pub fn new(id: Id, kind: TypeKind) -> Ty {
        let mut ty = Ty {
            id,
            kind,
            scalars: 0,
            packed_bytes: 0,
            packed_alignment: 1,
            depth: 0,
            weight: 0,
        };
        match &ty.kind {
            TypeKind::Vector(element, count)
            | TypeKind::Matrix(element, count)
            | TypeKind::Array(element, count) => {
                ty.scalars = element.scalars.saturating_mul(*count);
                ty.packed_bytes = element.packed_bytes.saturating_mul(*count);
                ty.packed_alignment = element.packed_alignment;
                ty.depth = element.depth + 1;
                // A runtime array weighs as much as one element.
                ty.weight = element.weight.saturating_mul(*count.max(&1));
            }
            TypeKind::Struct(members) => {
                let types = || members.iter().map(|member| &member.ty);
                ty.packed_alignment = types().map(|ty| ty.packed_alignment).max().unwrap_or(1);
                (ty.scalars, ty.packed_bytes) = Member::end_of(members, ty.packed_alignment);
                ty.depth = types().map(|ty| ty.depth).max().unwrap_or(1) + 1;
                ty.weight = types().map(|ty| ty.weight).fold(0, u32::saturating_add);
            }
            leaf => {
                let sizes = leaf.leaves().into_iter().map(|scalar| scalar.ir().bytes());
                ty.scalars = sizes.len() as u32;
                ty.packed_bytes = sizes.clone().sum();
                ty.packed_alignment = sizes.max().unwrap_or(4);
                ty.weight = ty.scalars;
            }
        }
        ty.weight = ty.weight.max(1);
        ty
    }

    /// The type that is left when all levels of vectors, matrices and arrays are taken off.
    pub fn innermost(&self) -> &Ty {
        match self.elements() {
            Some((element, _)) => element.innermost(),
            None => self,
        }
    }

    /// Whether it is a matrix, or an array of them.
    pub fn holds_matrices(&self) -> bool {
        match &self.kind {
            TypeKind::Array(element, _) => element.holds_matrices(),
            kind => matches!(kind, TypeKind::Matrix(..)),
        }
    }

    /// The element type and length of a vector, matrix or array.
    pub fn elements(&self) -> Option<(&Rc<Ty>, u32)> {
        match &self.kind {
            TypeKind::Vector(element, count)
            | TypeKind::Matrix(element, count)
            | TypeKind::Array(element, count) => Some((element, *count)),
            _ => None,
        }
    }

    pub fn child_count(&self) -> Option<u32> {
        match &self.kind {
            TypeKind::Struct(members) => Some(members.len() as u32),
            _ => self.elements().map(|(_, count)| count),
        }
    }

    /// The type of a member or element, and the number of its first scalar.
    pub fn child(&self, index: u32) -> Result<(&Rc<Ty>, u32)> {
        match (&self.kind, self.elements()) {
            (TypeKind::Struct(members), _) if let Some(member) = members.get(index as usize) => {
                Ok((&member.ty, member.first_scalar))
            }
            (_, Some((element, count))) if index < count => {
                Ok((element, index.saturating_mul(element.scalars)))
            }
            _ => fail!("type %{} has no element {index}", self.id),
        }
    }

    /// The component type of a scalar, vector or matrix.
    pub fn scalar(&self) -> Result<Scalar> {
        match (&self.kind, self.elements()) {
            (_, Some((element, _))) => element.scalar(),
            (TypeKind::Struct(_) | TypeKind::Void, _) => fail!("type %{} is not numeric", self.id),
            (&TypeKind::Pointer(class, _), _) if class != StorageClass::PhysicalStorageBuffer => {
                fail!(
                    "type %{} is a logical pointer, which is not a number",
                    self.id
                )
            }
            (leaf, _) => Ok(leaf.leaves()[0]),
        }
    }

    /// Fails if the type is too large for a value.
    pub fn weight(&self) -> Result<usize> {
        limits::check(
            self.weight as usize,
            limits::SCALARS as usize,
            "scalars in one value",
        )?;
        Ok(self.weight as usize)
    }

    /// Whether `parts`, of which there are as many as the type has scalars, have the types of
    /// those.
    pub fn describes(&self, parts: &[Val]) -> bool {
        match (&self.kind, self.elements()) {
            (TypeKind::Scalar(scalar), _) => parts[0].ty() == scalar.ir(),
            (_, Some((element, _))) => parts
                .chunks(element.scalars.max(1) as usize)
                .all(|part| element.describes(part)),
            (TypeKind::Struct(members), _) => members
                .iter()
                .all(|member| member.ty.describes(&parts[member.scalar_range()])),
            (leaf, _) => leaf
                .leaves()
                .iter()
                .zip(parts)
                .all(|(scalar, part)| part.ty() == scalar.ir()),
        }
    }

    /// The type of each scalar of a value.
    pub fn flatten(&self) -> Result<Vec<Scalar>> {
        self.weight()?;
        Ok(match (&self.kind, self.elements()) {
            (_, Some((element, count))) => element.flatten()?.repeat(count as usize),
            (TypeKind::Struct(members), _) => members
                .iter()
                .map(|m| m.ty.flatten())
                .collect::<Result<Vec<_>>>()?
                .concat(),
            (leaf, _) => leaf.leaves(),
        })
    }
}

impl Member {
    /// Its scalars among those of the structure.
    pub fn scalar_range(&self) -> std::ops::Range<usize> {
        let first = self.first_scalar as usize;
        first..first + self.ty.scalars as usize
    }

    /// The scalars that `members` have, and their packed bytes, rounded up to `alignment`.
    /// Both saturate.
    pub fn end_of(members: &[Member], alignment: u32) -> (u32, u32) {
        let Some(last) = members.last() else {
            return (0, 0);
        };
        let scalars = last.first_scalar.saturating_add(last.ty.scalars);
        let end = last.packed_offset.saturating_add(last.ty.packed_bytes);
        (
            scalars,
            end.checked_next_multiple_of(alignment).unwrap_or(u32::MAX),
        )
    }
}

impl TypeKind {
    /// The scalars of a type that has no members or elements.
    pub fn leaves(&self) -> Vec<Scalar> {
        match self {
            TypeKind::Scalar(scalar) => vec![*scalar],
            TypeKind::Pointer(StorageClass::PhysicalStorageBuffer, _)
            | TypeKind::AccelerationStructure => vec![Scalar::U64],
            TypeKind::Pointer(..) => vec![Scalar::U64, Scalar::U32, Scalar::U32],
            TypeKind::Image(_) | TypeKind::Sampler | TypeKind::RayQuery | TypeKind::Buffer => {
                vec![Scalar::U32]
            }
            TypeKind::SampledImage(_) => vec![Scalar::U32; 2],
            _ => Vec::new(),
        }
    }
}
