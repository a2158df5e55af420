//! Pointers, and the way from an aggregate to its parts.

use super::emitter::Emitter;
use super::module::Id;
use super::records::Records;
use super::translator::{Data, Item};
use super::types::{Shape, Ty};
use super::{DescriptorRef, Input, Region, Result, fail};
use crate::ir::{Builder, Space, Val, Variable};
use crate::routine::abi::MAX_LANES;
use ::spirv::{Decoration, StorageClass};
use std::rc::Rc;

#[derive(Clone)]
pub(super) struct Pointer<'b> {
    /// What it points at.
    pub ty: Rc<Ty>,
    /// The pointer's own type, once an instruction has named it.
    pub own_type: Option<Rc<Ty>>,
    pub place: Place<'b>,
}

#[derive(Clone)]
pub(super) enum Place<'b> {
    Registers(Registers<'b>),
    Records(Records<'b>),
    Memory(Memory<'b>),
    Descriptors(DescriptorRef<'b>),
}

/// The scalars of a variable at which a pointer may start, each with the condition for it.
pub(super) type Starts<'b> = Vec<(u32, Val<'b>)>;

/// A variable whose scalars are variables of the IR.
#[derive(Clone)]
pub(super) struct Registers<'b> {
    pub cells: Rc<[Variable<'b>]>,
    /// For an input, where each cell comes from.
    pub inputs: Rc<[Input<'b>]>,
    /// For an output, the place of its first cell among the shader's outputs.
    pub first_output: Option<usize>,
    pub starts: Starts<'b>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Layout {
    /// By decorations.
    Explicit,
    Packed,
    /// Packed, with the lanes of each word side by side.
    Interleaved,
    /// Interleaved for the widest batch, so that shaders of any width can share it.
    Rows,
}

impl Layout {
    /// The lanes that lie side by side, if any do.
    pub fn lanes(self, b: &Builder) -> Option<u32> {
        match self {
            Layout::Explicit | Layout::Packed => None,
            Layout::Interleaved => Some(b.lanes()),
            Layout::Rows => Some(MAX_LANES as u32),
        }
    }
}

#[derive(Clone, Copy)]
pub(super) struct Memory<'b> {
    pub base: Val<'b>,
    pub offset: Val<'b>,
    /// The constant part of the offset.
    pub displacement: u32,
    /// `None` for a physical pointer, which has no bounds.
    pub size: Option<Val<'b>>,
    pub space: Space,
    pub layout: Layout,
    pub matrix_stride: u32,
    pub row_major: bool,
    /// Of a buffer, its place among those that are watched for stray accesses.
    pub watch: Option<usize>,
}

impl<'b> Memory<'b> {
    pub fn new(Region { base, size, space }: Region<'b>, layout: Layout) -> Self {
        let offset = if layout.lanes(base.builder()).is_some() {
            base.builder().lane() * 4
        } else {
            base.builder().u32(0)
        };
        Memory {
            base,
            offset,
            displacement: 0,
            size: Some(size),
            space,
            layout,
            matrix_stride: 0,
            row_major: false,
            watch: None,
        }
    }

    /// `index` is an integer of either width, with its sign.
    pub fn advance(&mut self, index: Val<'b>, stride: u32) {
        let stride = stride.saturating_mul(self.layout.lanes(index.builder()).unwrap_or(1));
        let constant = index.as_const().and_then(|index| {
            index
                .checked_mul(stride.into())?
                .checked_add(self.displacement.into())
        });
        match (constant, self.size) {
            (Some(sum @ ..0x4000_0000), _) => self.displacement = sum as u32,
            (_, None) => self.base = self.base + index.sign_extend() * stride,
            (_, Some(_)) => self.offset = self.offset + index.low() * stride,
        }
    }
}

impl<'b> Pointer<'b> {
    pub fn new(ty: Rc<Ty>, place: Place<'b>) -> Self {
        Pointer {
            ty,
            own_type: None,
            place,
        }
    }

    pub fn to_data(&self) -> Result<Data<'b>> {
        let (Place::Memory(memory), Some(ty)) = (&self.place, self.own_type.clone()) else {
            fail!("this kind of pointer cannot be used as a value")
        };
        let parts = match memory.size {
            None => vec![memory.base + memory.displacement],
            Some(size) => vec![memory.base, memory.offset + memory.displacement, size],
        };
        Ok(Data {
            ty,
            parts: parts.into(),
        })
    }
}

impl<'b> Emitter<'_, '_, 'b> {
    pub(super) fn pointer(&self, id: Id) -> Result<Pointer<'b>> {
        let data = match self.item(id)? {
            Item::Pointer(pointer) => return Ok(pointer.clone()),
            _ => self.data(id)?,
        };
        let (class, ty) = self.pointee(&data.ty)?;
        let (space, layout) = if class == StorageClass::Workgroup {
            (
                Space::Private,
                self.shared_blocks
                    .map_or(Layout::Packed, |blocks| blocks.layout),
            )
        } else {
            (Space::Shared, Layout::Explicit)
        };
        let whole = Memory::new(
            Region {
                base: data.at(0),
                size: data.at(2),
                space,
            },
            layout,
        );
        let memory = if data.parts.len() == 1 {
            Memory {
                size: None,
                ..whole
            }
        } else {
            Memory {
                offset: data.at(1),
                ..whole
            }
        };
        Ok(Pointer {
            ty,
            own_type: Some(data.ty),
            place: Place::Memory(memory),
        })
    }

    /// Follows a pointer to a buffer's descriptor into the buffer.
    pub(super) fn open(&mut self, pointer: &Pointer<'b>) -> Result<Pointer<'b>> {
        let mut pointer = pointer.clone();
        if let (Place::Descriptors(descriptor), Shape::Struct(_)) =
            (&pointer.place, &pointer.ty.shape)
        {
            let memory = Memory::new(
                self.environment.resources.buffer(*descriptor),
                Layout::Explicit,
            );
            pointer.place = Place::Memory(self.watched(memory, *descriptor));
        }
        Ok(pointer)
    }

    /// The distance between the elements of a vector, matrix or array in memory.
    pub(super) fn stride(&self, ty: &Ty, memory: &Memory) -> Result<u32> {
        Ok(match (&ty.shape, ty.elements()) {
            (_, None) => fail!("type %{} has no elements", ty.id),
            (_, Some((element, _))) if memory.layout != Layout::Explicit => element.packed_bytes,
            (Shape::Array(..), _) => self
                .module
                .decoration((ty.id, None), Decoration::ArrayStride)
                .unwrap_or(0),
            (Shape::Matrix(..), _) if !memory.row_major => memory.matrix_stride,
            (Shape::Vector(..), _) if memory.row_major => memory.matrix_stride,
            _ => ty.scalar()?.bits() / 8,
        })
    }

    /// The pointer to a member or an element.
    pub(super) fn step(&mut self, pointer: &Pointer<'b>, index: Val<'b>) -> Result<Pointer<'b>> {
        let Pointer { ty, mut place, .. } = self.open(pointer)?;
        let member = match (&ty.shape, index.as_const()) {
            (Shape::Struct(members), Some(number)) => members
                .get(number as usize)
                .map(|member| (number as u32, member)),
            _ => None,
        };
        let (child, count) = match (member, ty.elements()) {
            (Some((_, member)), _) => (&member.ty, 1),
            (_, Some(elements)) => elements,
            _ => fail!("the index does not fit type %{}", ty.id),
        };
        match (&mut place, member) {
            (Place::Descriptors(descriptor), _) => {
                descriptor.index = descriptor.index * count + index.low()
            }
            (
                Place::Records(Records {
                    index: chosen @ None,
                    ..
                }),
                _,
            ) => *chosen = Some(index.low()),
            (
                Place::Registers(Registers { starts, .. }) | Place::Records(Records { starts, .. }),
                Some((_, member)),
            ) => {
                starts
                    .iter_mut()
                    .for_each(|(start, _)| *start += member.first_scalar);
            }
            (
                Place::Registers(Registers { starts, .. }) | Place::Records(Records { starts, .. }),
                None,
            ) => {
                let candidates = match index.as_const() {
                    Some(known) => {
                        known.min(count.into()) as u32
                            ..known.saturating_add(1).min(count.into()) as u32
                    }
                    None => 0..count,
                };
                let from = |&(start, condition): &(u32, Val<'b>)| {
                    candidates.clone().map(move |element| {
                        (
                            start + element * child.scalars,
                            condition & index.eq(element),
                        )
                    })
                };
                *starts = starts.iter().flat_map(from).collect();
            }
            (Place::Memory(memory), Some((number, member))) => {
                let decoration = |kind| self.module.decoration((ty.id, Some(number)), kind);
                let explicit = memory.layout == Layout::Explicit;
                memory.advance(
                    self.b.u32(1),
                    decoration(Decoration::Offset)
                        .filter(|_| explicit)
                        .unwrap_or(member.packed_offset),
                );
                memory.matrix_stride = decoration(Decoration::MatrixStride).unwrap_or(0);
                memory.row_major =
                    memory.matrix_stride != 0 && decoration(Decoration::RowMajor).is_some();
            }
            (Place::Memory(memory), None) => memory.advance(index, self.stride(&ty, memory)?),
        }
        Ok(Pointer::new(child.clone(), place))
    }
}
