//! The instructions that declare types.

use super::Translator;
use crate::resource::heap::{PackedBuffer, PackedImage, PackedSampler};
use crate::spirv::error::{Result, fail};
use crate::spirv::limits;
use crate::spirv::parse::{Decorated, Id, Instruction};
use crate::spirv::value::{ImageType, Item, Member, Scalar, Ty, TypeKind};
use ::spirv::{Decoration, Dim, FPEncoding, Op, StorageClass};
use std::rc::Rc;

impl Translator<'_, '_> {
    /// `OpTypeArray` needs a length of at least 1. Specialisation can break that in a valid module.
    fn array_length(&self, id: Id) -> Result<u32> {
        let data = self.data(id)?;
        let (TypeKind::Scalar(scalar @ Scalar::Int { signed, .. }), &[value]) =
            (&data.ty.kind, &data.parts[..])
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
        let class = |index| match StorageClass::from_u32(inst.word(index)?) {
            Some(class) => Ok(class),
            None => fail!("unknown storage class"),
        };
        let kind = match inst.op {
            Op::TypeVoid | Op::TypeFunction => TypeKind::Void,
            Op::TypeBool => TypeKind::Scalar(Scalar::Bool),
            Op::TypeInt | Op::TypeFloat => TypeKind::Scalar(match (inst.op, inst.word(1)?) {
                (Op::TypeInt, bits @ (8 | 16 | 32 | 64)) => Scalar::Int {
                    bits,
                    signed: inst.word(2)? != 0,
                },
                (Op::TypeFloat, bits @ (16 | 32 | 64)) if inst.words.len() == 2 => {
                    Scalar::Float { bits }
                }
                (Op::TypeFloat, 16) if inst.rest(2) == [FPEncoding::BFloat16KHR as u32] => {
                    Scalar::BFloat16
                }
                (_, bits) => fail!("this kind of {bits}-bit number is not supported"),
            }),
            Op::TypeVector | Op::TypeMatrix => {
                match (inst.op, self.ty(inst.word(1)?)?, inst.word(2)?) {
                    (Op::TypeVector, ty, count @ 2..=4)
                        if matches!(ty.kind, TypeKind::Scalar(_)) =>
                    {
                        TypeKind::Vector(ty, count)
                    }
                    (Op::TypeMatrix, ty, count @ 2..=4)
                        if matches!(ty.kind, TypeKind::Vector(..)) =>
                    {
                        TypeKind::Matrix(ty, count)
                    }
                    _ => fail!("the component type or count is not valid"),
                }
            }
            Op::TypeCooperativeMatrixKHR => self.cooperative_type(inst)?,
            Op::TypeArray => {
                TypeKind::Array(self.ty(inst.word(1)?)?, self.array_length(inst.word(2)?)?)
            }
            Op::TypeRuntimeArray => TypeKind::Array(self.ty(inst.word(1)?)?, 0),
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
                TypeKind::Struct(members)
            }
            Op::TypePointer => TypeKind::Pointer(class(1)?, Some(inst.word(2)?)),
            Op::TypeUntypedPointerKHR => TypeKind::Pointer(class(1)?, None),
            // Users of the declaration look the pointee up through its id; see
            // `Translator::pointee`.
            Op::TypeForwardPointer => TypeKind::Pointer(class(1)?, Some(0)),
            Op::TypeBufferEXT => TypeKind::Buffer,
            Op::TypeSampler => TypeKind::Sampler,
            Op::TypeAccelerationStructureKHR => TypeKind::AccelerationStructure,
            Op::TypeRayQueryKHR => TypeKind::RayQuery,
            Op::TypeImage => {
                let Some(dim) = Dim::from_u32(inst.word(2)?) else {
                    fail!("unknown dimensionality")
                };
                TypeKind::Image(ImageType {
                    dim,
                    arrayed: inst.word(4)? != 0,
                    is_storage: inst.word(6)? == 2,
                })
            }
            Op::TypeSampledImage => match self.ty(inst.word(1)?)?.kind {
                TypeKind::Image(image) => TypeKind::SampledImage(image),
                _ => fail!("the operand is not an image type"),
            },
            _ => return Ok(false),
        };
        let ty = Ty::new(inst.word(0)?, kind);
        limits::check(
            ty.depth as usize,
            limits::TYPE_DEPTH as usize,
            "nested types",
        )?;
        self.define(ty.id, Item::Type(Rc::new(ty)))?;
        Ok(true)
    }

    /// The storage class of a pointer type, and the type that it points at.
    /// The id is looked up again, since `pointer` may be a forward declaration.
    pub(in crate::spirv) fn pointee(&self, pointer: &Ty) -> Result<(StorageClass, Rc<Ty>)> {
        match self.ty(pointer.id)?.kind {
            TypeKind::Pointer(class, Some(pointee)) => Ok((class, self.ty(pointee)?)),
            TypeKind::Pointer(class, None) => Ok((class, Rc::new(Ty::new(0, TypeKind::Void)))),
            _ => fail!("type %{} is not a pointer", pointer.id),
        }
    }

    /// The storage class of a variable, and the type of what it holds.
    pub(in crate::spirv) fn variable_type(
        &self,
        variable: &Instruction,
    ) -> Result<(StorageClass, Rc<Ty>)> {
        let (class, pointee) = self.pointee(&*self.result_type(variable)?)?;
        match (variable.op, variable.word(3)) {
            (Op::UntypedVariableKHR, Ok(data_type)) => Ok((class, self.ty(data_type)?)),
            _ => Ok((class, pointee)),
        }
    }

    /// An `Offset` or an `ArrayStride`, which may be given as a number or by the id of a constant.
    pub(in crate::spirv) fn layout_decoration(
        &self,
        target: Decorated,
        kind: Decoration,
    ) -> Result<Option<u32>> {
        if let Some(number) = self.module.decoration(target, kind) {
            return Ok(Some(number));
        }
        let by_id = match kind {
            Decoration::Offset => Decoration::OffsetIdEXT,
            _ => Decoration::ArrayStrideIdEXT,
        };
        let id = self.module.decoration(target, by_id);
        id.map(|id| self.constant(id)).transpose()
    }

    /// The result of `OpConstantSizeOfEXT`: the bytes that a descriptor takes in a heap.
    pub(super) fn descriptor_size(&self, ty: Id) -> Result<usize> {
        Ok(match self.ty(ty)?.kind {
            TypeKind::Sampler => size_of::<PackedSampler>(),
            TypeKind::Image(_) => size_of::<PackedImage>(),
            TypeKind::Buffer | TypeKind::AccelerationStructure => size_of::<PackedBuffer>(),
            _ => fail!("%{ty} is not the type of a descriptor"),
        })
    }
}
