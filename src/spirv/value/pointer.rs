//! Pointers, and the four kinds of storage that they can point into.

use super::interface::Assigned;
use super::item::Data;
use super::types::Ty;
use crate::ir::{Builder, Space, Val, Variable};
use crate::resource::heap::Heap;
use crate::routine::abi::MAX_LANES;
use crate::spirv::environment::{DescriptorRef, Direction, Input, Record, Region};
use crate::spirv::error::{Result, fail};
use std::rc::Rc;

/// A pointer, as far as it is known at compile time.
/// Only one into memory can become a value of the IR.
#[derive(Clone)]
pub struct Pointer<'b> {
    /// What it points at. Of an untyped pointer, what it was last known to point at, or else void.
    pub ty: Rc<Ty>,
    /// The pointer's own type, once an instruction has named it.
    pub own_type: Option<Rc<Ty>>,
    pub storage: Storage<'b>,
}

/// Where a variable is kept, and which part of it a pointer names.
#[derive(Clone)]
pub enum Storage<'b> {
    Registers(Registers<'b>),
    Records(Records<'b>),
    Memory(Memory<'b>),
    Descriptors(DescriptorRef<'b>),
}

/// A scalar of a variable at which a pointer may start.
/// With a dynamic index there are several, and an access selects among them.
#[derive(Clone, Copy)]
pub struct Start<'b> {
    pub scalar: u32,
    /// In which lanes the pointer starts here.
    pub condition: Val<'b>,
}

impl<'b> Start<'b> {
    /// Those of a pointer to a whole variable.
    pub fn of_variable(b: &'b Builder) -> Vec<Self> {
        vec![Start {
            scalar: 0,
            condition: b.bool(true),
        }]
    }
}

/// A variable after scalar replacement of aggregates: each of its scalars is a variable of the IR.
#[derive(Clone)]
pub struct Registers<'b> {
    pub cells: Rc<[Variable<'b>]>,
    /// For an input, where each cell comes from.
    pub inputs: Rc<[Input<'b>]>,
    /// For an output, the position of its first cell among the shader's outputs.
    pub first_output: Option<usize>,
    pub starts: Vec<Start<'b>>,
}

/// How a type is laid out in memory.
#[derive(Clone, Copy, PartialEq)]
pub enum Layout {
    /// By the `Offset`, `ArrayStride` and `MatrixStride` decorations.
    Explicit,
    /// As the driver chooses: each scalar takes the size of its type in the IR.
    Packed,
    /// Packed, with the lanes of each word side by side (a structure of arrays).
    /// A uniform index then gives a vector load.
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

/// The address `base + offset + displacement`, in a region of `size` bytes from `base`.
#[derive(Clone, Copy)]
pub struct Memory<'b> {
    pub base: Val<'b>,
    pub offset: Val<'b>,
    /// The constant part of the offset.
    pub displacement: u32,
    /// `None` for a physical pointer, which has no bounds.
    pub size: Option<Val<'b>>,
    pub space: Space,
    pub layout: Layout,
    /// These two come from the decorations of the enclosing member.
    pub matrix_stride: u32,
    pub row_major: bool,
    /// For a buffer that is watched for out-of-bounds accesses, the number of its watch.
    pub watch: Option<usize>,
    /// The heap that the region is, if it is one. Images and samplers there are descriptors.
    pub heap: Option<Heap>,
}

/// A displacement stays below this, so that adding the size of an access keeps it below 2 GiB.
const MAX_DISPLACEMENT: u64 = 1 << 30;

impl<'b> Memory<'b> {
    /// The start of a region that no other thread uses.
    pub fn private(base: Val<'b>, size: Val<'b>, layout: Layout) -> Self {
        let space = Space::Private;
        Memory::new(Region { base, size, space }, layout)
    }

    /// The bounds check for an access of `bytes` (Vulkan, "Robust Buffer Access 2").
    /// Gives the base with the displacement added, and whether the access is within bounds.
    pub fn checked(&self, bytes: u32) -> (Val<'b>, Val<'b>) {
        let base = self.base + self.displacement;
        let always = self.base.builder().bool(true);
        let Some(size) = self.size else {
            return (base, always);
        };
        // From the offset to the last byte.
        let reach = self.displacement + bytes - 1;
        // Programs that read their uniforms word by word make hundreds of checks at known offsets.
        if let Some(offset) = self.offset.as_const()
            && let Some(last) = reach.checked_add(offset as u32)
        {
            return (base, size.literal(last).lt_unsigned(size));
        }
        (base, self.offset.is_within(size, reach))
    }

    /// The start of a region.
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
            heap: None,
        }
    }

    /// Moves on by `index` elements. It is a signed integer of either width.
    pub fn advance(&mut self, index: Val<'b>, stride: u32) {
        let stride = stride.saturating_mul(self.layout.lanes(index.builder()).unwrap_or(1));
        let constant = index.as_const().and_then(|index| {
            index
                .checked_mul(stride.into())?
                .checked_add(self.displacement.into())
        });
        match (constant, self.size) {
            (Some(sum @ ..MAX_DISPLACEMENT), _) => self.displacement = sum as u32,
            (_, None) => self.base = self.base + index.sign_extend() * stride,
            (_, Some(_)) => self.offset = self.offset + index.low() * stride,
        }
    }
}

impl<'b> Pointer<'b> {
    pub fn new(ty: Rc<Ty>, storage: Storage<'b>) -> Self {
        Pointer {
            ty,
            own_type: None,
            storage,
        }
    }

    /// The pointer as scalars, for `OpPhi`, `OpSelect` and the like (variable pointers).
    pub fn to_data(&self) -> Result<Data<'b>> {
        let (Storage::Memory(memory), Some(ty)) = (&self.storage, self.own_type.clone()) else {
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

/// A variable in the records of the stage.
#[derive(Clone)]
pub struct Records<'b> {
    pub direction: Direction,
    /// Those of one record.
    pub scalars: Rc<[Assigned<'b>]>,
    /// Which vertex or primitive; `None` in a pointer to the whole array.
    pub index: Option<Val<'b>>,
    pub starts: Vec<Start<'b>>,
}

impl<'b> Records<'b> {
    /// The record that holds one of the variable's scalars.
    pub fn record(&self, scalar: &Assigned) -> Result<Record<'b>> {
        let Some(index) = self.index else {
            fail!("the variable is not an array")
        };
        Ok(Record {
            direction: self.direction,
            rate: scalar.input.rate,
            index,
        })
    }
}
