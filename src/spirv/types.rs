//! SPIR-V types, and how each splits into scalars.
//!
//! An integer of 8 or 16 bits is an `I32` whose upper bits are zero.
//! A 16-bit float is the `F32` of the same value.

use super::module::{Id, Instruction};
use super::{Result, Translator, fail, limits};
use crate::ir::{Rounding, Type, Val};
use ::spirv::{Dim, Op, StorageClass};
use std::rc::Rc;

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Scalar {
    Bool,
    Int { bits: u32, signed: bool },
    Float { bits: u32 },
}

impl Scalar {
    pub const U32: Scalar = Scalar::Int {
        bits: 32,
        signed: false,
    };
    pub const U64: Scalar = Scalar::Int {
        bits: 64,
        signed: false,
    };

    pub fn bits(self) -> u32 {
        match self {
            Scalar::Bool => 32,
            Scalar::Int { bits, .. } | Scalar::Float { bits } => bits,
        }
    }

    pub fn ir(self) -> Type {
        match self {
            Scalar::Bool => Type::Bool,
            Scalar::Int { bits: 64, .. } => Type::I64,
            Scalar::Int { .. } => Type::I32,
            Scalar::Float { bits: 64 } => Type::F64,
            Scalar::Float { .. } => Type::F32,
        }
    }

    /// Wraps or rounds a result that was computed in the IR's type.
    pub fn narrow(self, value: Val) -> Val {
        match self {
            Scalar::Int {
                bits: bits @ ..32, ..
            } => value.bit_field(0, bits),
            Scalar::Float { bits: 16 } => value.to_half(Rounding::NearestEven).half_to_f32(),
            _ => value,
        }
    }

    /// An integer with its sign extended through the IR's type.
    pub fn signed(self, value: Val) -> Val {
        if self.bits() < 32 {
            value.signed_bit_field(0, self.bits())
        } else {
            value
        }
    }

    /// The integer that holds a value's bits in memory.
    pub fn encode(self, value: Val) -> Val {
        match self {
            Scalar::Bool => value.as_bit(),
            Scalar::Float { bits: 16 } => value.to_half(Rounding::NearestEven),
            _ => value.bits(),
        }
    }

    pub fn decode(self, bits: Val) -> Val {
        match self {
            Scalar::Bool => bits.ne(0),
            Scalar::Float { bits: 16 } => bits.half_to_f32(),
            _ => bits.bitcast(self.ir()),
        }
    }
}

#[derive(Clone, Copy)]
pub struct ImageType {
    pub dim: Dim,
    pub arrayed: bool,
}

pub struct Member {
    pub ty: Rc<Ty>,
    pub first_scalar: u32,
    pub packed_offset: u32,
}

pub enum Shape {
    /// Also function types, which have no values.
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
    Pointer(StorageClass, Id),
    Image(ImageType),
    Sampler,
    SampledImage(ImageType),
    /// Its address.
    AccelerationStructure,
    RayQuery,
}

pub struct Ty {
    pub id: Id,
    pub shape: Shape,
    /// How many scalars a value has; saturates.
    pub scalars: u32,
    /// The size in memory whose layout the driver chooses; saturates.
    pub packed_bytes: u32,
    packed_alignment: u32,
    depth: u32,
    /// As `scalars`, but a part without any counts as one: what it costs to visit every part.
    weight: u32,
}

impl Ty {
    pub fn new(id: Id, shape: Shape) -> Ty {
        let (scalars, packed_bytes, packed_alignment, depth) = match &shape {
            Shape::Vector(element, count)
            | Shape::Matrix(element, count)
            | Shape::Array(element, count) => {
                let times = |size: u32| size.saturating_mul(*count);
                (
                    times(element.scalars),
                    times(element.packed_bytes),
                    element.packed_alignment,
                    element.depth + 1,
                )
            }
            Shape::Struct(members) => {
                let most = |of: fn(&Ty) -> u32| {
                    members
                        .iter()
                        .map(|member| of(&member.ty))
                        .max()
                        .unwrap_or(1)
                };
                let (scalars, bytes) = Member::end_of(members, most(|ty| ty.packed_alignment));
                (
                    scalars,
                    bytes,
                    most(|ty| ty.packed_alignment),
                    most(|ty| ty.depth) + 1,
                )
            }
            leaf => {
                let sizes = leaf.leaves().into_iter().map(|scalar| scalar.ir().bytes());
                (
                    sizes.len() as u32,
                    sizes.clone().sum(),
                    sizes.max().unwrap_or(4),
                    0,
                )
            }
        };
        let weight = match &shape {
            Shape::Array(element, count) => element.weight.saturating_mul(*count.max(&1)),
            Shape::Struct(members) => members
                .iter()
                .map(|member| member.ty.weight)
                .fold(0, u32::saturating_add),
            _ => scalars,
        };
        Ty {
            id,
            shape,
            scalars,
            packed_bytes,
            packed_alignment,
            depth,
            weight: weight.max(1),
        }
    }

    /// The element type and length of a vector, matrix or array.
    pub fn elements(&self) -> Option<(&Rc<Ty>, u32)> {
        match &self.shape {
            Shape::Vector(element, count)
            | Shape::Matrix(element, count)
            | Shape::Array(element, count) => Some((element, *count)),
            _ => None,
        }
    }

    pub fn child_count(&self) -> Option<u32> {
        match &self.shape {
            Shape::Struct(members) => Some(members.len() as u32),
            _ => self.elements().map(|(_, count)| count),
        }
    }

    /// The type of a member or element, and the number of its first scalar.
    pub fn child(&self, index: u32) -> Result<(&Rc<Ty>, u32)> {
        match (&self.shape, self.elements()) {
            (Shape::Struct(members), _) if (index as usize) < members.len() => Ok((
                &members[index as usize].ty,
                members[index as usize].first_scalar,
            )),
            (_, Some((element, count))) if index < count => {
                Ok((element, index.saturating_mul(element.scalars)))
            }
            _ => fail!("type %{} has no element {index}", self.id),
        }
    }

    /// The component type of a scalar, vector or matrix.
    pub fn scalar(&self) -> Result<Scalar> {
        match (&self.shape, self.elements()) {
            (_, Some((element, _))) => element.scalar(),
            (Shape::Struct(_) | Shape::Void, _) => fail!("type %{} is not numeric", self.id),
            (&Shape::Pointer(class, _), _) if class != StorageClass::PhysicalStorageBuffer => {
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
        match (&self.shape, self.elements()) {
            (Shape::Scalar(scalar), _) => parts[0].ty() == scalar.ir(),
            (_, Some((element, _))) => parts
                .chunks(element.scalars.max(1) as usize)
                .all(|part| element.describes(part)),
            (Shape::Struct(members), _) => members.iter().all(|member| {
                member
                    .ty
                    .describes(&parts[member.first_scalar as usize..][..member.ty.scalars as usize])
            }),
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
        Ok(match (&self.shape, self.elements()) {
            (_, Some((element, count))) => element.flatten()?.repeat(count as usize),
            (Shape::Struct(members), _) => members
                .iter()
                .map(|m| m.ty.flatten())
                .collect::<Result<Vec<_>>>()?
                .concat(),
            (leaf, _) => leaf.leaves(),
        })
    }
}

impl Member {
    /// The scalars and the packed bytes of `members`.
    fn end_of(members: &[Member], alignment: u32) -> (u32, u32) {
        members.last().map_or((0, 0), |last| {
            let bytes = last
                .packed_offset
                .saturating_add(last.ty.packed_bytes)
                .checked_next_multiple_of(alignment);
            (
                last.first_scalar.saturating_add(last.ty.scalars),
                bytes.unwrap_or(u32::MAX),
            )
        })
    }
}

impl Shape {
    /// The scalars of a type that has no members or elements.
    pub fn leaves(&self) -> Vec<Scalar> {
        match self {
            Shape::Scalar(scalar) => vec![*scalar],
            Shape::Pointer(StorageClass::PhysicalStorageBuffer, _)
            | Shape::AccelerationStructure => vec![Scalar::U64],
            Shape::Pointer(..) => vec![Scalar::U64, Scalar::U32, Scalar::U32],
            Shape::Image(_) | Shape::Sampler | Shape::RayQuery => vec![Scalar::U32],
            Shape::SampledImage(_) => vec![Scalar::U32; 2],
            _ => Vec::new(),
        }
    }
}

impl Translator<'_, '_> {
    /// SPIR-V wants at least 1, which specialisation constants can break.
    fn array_length(&self, id: Id) -> Result<u32> {
        let data = self.data(id)?;
        let (Shape::Scalar(scalar @ Scalar::Int { signed, .. }), &[value]) =
            (&data.ty.shape, &data.parts[..])
        else {
            fail!("the length %{id} is not an integer")
        };
        let wide = if *signed {
            scalar.signed(value).sign_extend()
        } else {
            value.zero_extend()
        };
        let Some(bits) = wide.as_const() else {
            fail!("the length %{id} is not a constant")
        };
        let length = if *signed {
            i128::from(bits as i64)
        } else {
            i128::from(bits)
        };
        match u32::try_from(length) {
            Ok(length @ 1..) => Ok(length),
            _ => fail!(
                "the length %{id} is {length}, and must be from 1 to {}",
                u32::MAX
            ),
        }
    }

    /// Returns whether `inst` declares a type.
    pub(super) fn declare_type(&mut self, inst: &Instruction) -> Result<bool> {
        let class = |index| {
            StorageClass::from_u32(inst.word(index)?)
                .map_or_else(|| fail!("unknown storage class"), Ok)
        };
        let shape = match inst.op {
            Op::TypeVoid | Op::TypeFunction => Shape::Void,
            Op::TypeBool => Shape::Scalar(Scalar::Bool),
            Op::TypeInt | Op::TypeFloat => Shape::Scalar(match (inst.op, inst.word(1)?) {
                (Op::TypeInt, bits @ (8 | 16 | 32 | 64)) => Scalar::Int {
                    bits,
                    signed: inst.word(2)? != 0,
                },
                (Op::TypeFloat, bits @ (16 | 32 | 64)) if inst.words.len() == 2 => {
                    Scalar::Float { bits }
                }
                (_, bits) => fail!("this kind of {bits}-bit number is not supported"),
            }),
            Op::TypeVector | Op::TypeMatrix => {
                match (inst.op, self.ty(inst.word(1)?)?, inst.word(2)?) {
                    (Op::TypeVector, ty, count @ 2..=4) if matches!(ty.shape, Shape::Scalar(_)) => {
                        Shape::Vector(ty, count)
                    }
                    (Op::TypeMatrix, ty, count @ 2..=4)
                        if matches!(ty.shape, Shape::Vector(..)) =>
                    {
                        Shape::Matrix(ty, count)
                    }
                    _ => fail!("the component type or count is not valid"),
                }
            }
            Op::TypeCooperativeMatrixKHR => self.cooperative_shape(inst)?,
            Op::TypeArray => {
                Shape::Array(self.ty(inst.word(1)?)?, self.array_length(inst.word(2)?)?)
            }
            Op::TypeRuntimeArray => Shape::Array(self.ty(inst.word(1)?)?, 0),
            Op::TypeStruct => {
                let mut members = Vec::new();
                for &id in inst.rest(1) {
                    let ty = self.ty(id)?;
                    let (first_scalar, packed_offset) =
                        Member::end_of(&members, ty.packed_alignment);
                    members.push(Member {
                        ty,
                        first_scalar,
                        packed_offset,
                    });
                }
                Shape::Struct(members)
            }
            Op::TypePointer => Shape::Pointer(class(1)?, inst.word(2)?),
            // Users of the declaration look the pointee up through its id; see
            // `Translator::pointee`.
            Op::TypeForwardPointer => Shape::Pointer(class(1)?, 0),
            Op::TypeSampler => Shape::Sampler,
            Op::TypeAccelerationStructureKHR => Shape::AccelerationStructure,
            Op::TypeRayQueryKHR => Shape::RayQuery,
            Op::TypeImage => {
                let Some(dim) = Dim::from_u32(inst.word(2)?) else {
                    fail!("unknown dimensionality")
                };
                Shape::Image(ImageType {
                    dim,
                    arrayed: inst.word(4)? != 0,
                })
            }
            Op::TypeSampledImage => match self.ty(inst.word(1)?)?.shape {
                Shape::Image(image) => Shape::SampledImage(image),
                _ => fail!("the operand is not an image type"),
            },
            _ => return Ok(false),
        };
        let ty = Ty::new(inst.word(0)?, shape);
        limits::check(
            ty.depth as usize,
            limits::TYPE_DEPTH as usize,
            "nested types",
        )?;
        self.define(ty.id, super::translator::Item::Type(Rc::new(ty)))?;
        Ok(true)
    }

    pub(super) fn pointee(&self, pointer: &Ty) -> Result<(StorageClass, Rc<Ty>)> {
        match self.ty(pointer.id)?.shape {
            Shape::Pointer(class, pointee) => Ok((class, self.ty(pointee)?)),
            _ => fail!("type %{} is not a pointer", pointer.id),
        }
    }
}
