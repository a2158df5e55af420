//! The bytes of an acceleration structure: a header, the primitives in the order of their leaves,
//! then the nodes.
//!
//! A leaf of triangles or boxes is a table with a row for each word of a primitive and a column for
//! each primitive.
//! Its rows are as long as it has primitives, so nothing is wasted, and one vector load takes a
//! row.

use super::bounds::{Bounds, Transform};
use crate::resource::Bytes;
use bytemuck::{Pod, Zeroable, cast_slice, cast_slice_mut};
use std::array::from_fn;

/// Children of a node, and the most triangles or boxes in a leaf.
pub const WIDTH: usize = 8;

/// Nodes from the root to the deepest leaf.
pub const MAX_DEPTH: u32 = 14;

/// What a [`Child`] can name. No buffer has room for as many.
pub const MAX_PRIMITIVES: u64 = 1 << 28;

/// In the row of geometry indices.
pub const OPAQUE_BIT: u32 = 1 << 31;

/// What a structure's leaves hold. Each number marks a structure that has been built.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
#[repr(u32)]
pub enum Kind {
    Triangles = u32::from_le_bytes(*b"tri8"),
    Boxes = u32::from_le_bytes(*b"box8"),
    Instances = u32::from_le_bytes(*b"ins8"),
}

impl Kind {
    /// A triangle or a box has its coordinates, then the index of its geometry, then its index
    /// within that.
    #[inline(always)]
    pub const fn words(self) -> usize {
        match self {
            Kind::Triangles => 9 + 2,
            Kind::Boxes => 6 + 2,
            Kind::Instances => size_of::<Instance>() / 4,
        }
    }

    pub(super) fn leaf_capacity(self) -> usize {
        if self == Kind::Instances { 1 } else { WIDTH }
    }

    /// The last row of the last leaf is read as a whole vector too.
    #[inline(always)]
    fn nodes_offset(self, primitives: u64) -> u64 {
        (size_of::<Header>() as u64 + (primitives * self.words() as u64 + WIDTH as u64) * 4)
            .next_multiple_of(64)
    }

    pub(super) fn bytes(self, primitives: u64, nodes: u64) -> u64 {
        self.nodes_offset(primitives) + nodes * size_of::<Node>() as u64
    }

    /// The most that a structure of so many primitives can take.
    ///
    /// A node either has eight children or has only leaves, with more primitives among them than
    /// one leaf holds.
    pub fn most_bytes(self, primitives: u64) -> u64 {
        self.bytes(
            primitives,
            if self == Kind::Instances {
                primitives * 4 / 7
            } else {
                primitives / 7
            } + 1,
        )
    }
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Header {
    /// A [`Kind`].
    pub kind: u32,
    /// Those that are active.
    pub primitives: u32,
    pub nodes: u32,
    pub bounds: Bounds,
    pub padding: [u32; 7],
}

impl Header {
    pub fn new(kind: Kind, primitives: usize, nodes: usize) -> Self {
        let (primitives, nodes) = (primitives as u32, nodes as u32);
        Header {
            kind: kind as u32,
            primitives,
            nodes,
            bounds: Bounds::EMPTY,
            padding: [0; 7],
        }
    }

    #[inline(always)]
    fn kind(&self) -> Option<Kind> {
        const TRIANGLES: u32 = Kind::Triangles as u32;
        const BOXES: u32 = Kind::Boxes as u32;
        const INSTANCES: u32 = Kind::Instances as u32;
        match self.kind {
            TRIANGLES => Some(Kind::Triangles),
            BOXES => Some(Kind::Boxes),
            INSTANCES => Some(Kind::Instances),
            _ => None,
        }
    }
}

/// A node by its index, or a leaf. A node's children come after it, so zero stands for none.
#[derive(Clone, Copy, PartialEq, Eq, Pod, Zeroable)]
#[repr(transparent)]
pub struct Child(pub u32);

/// A run of primitives.
#[derive(Clone, Copy)]
pub struct Leaf {
    pub first: usize,
    pub count: usize,
}

impl Child {
    pub const NONE: Child = Child(0);
    const LEAF_BIT: u32 = 1 << 31;

    #[inline(always)]
    pub fn of_leaf(Leaf { first, count }: Leaf) -> Child {
        Child(Self::LEAF_BIT | (first * WIDTH + count - 1) as u32)
    }

    #[inline(always)]
    pub fn leaf(self) -> Option<Leaf> {
        let bits = (self.0 & !Self::LEAF_BIT) as usize;
        (self.0 & Self::LEAF_BIT != 0).then_some(Leaf {
            first: bits / WIDTH,
            count: bits % WIDTH + 1,
        })
    }

    /// What is no leaf.
    #[inline(always)]
    pub fn node(self) -> usize {
        self.0 as usize
    }
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Node {
    /// The children's low x, y and z, then their high ones. A missing child has an empty box.
    pub planes: [[f32; WIDTH]; 6],
    pub children: [Child; WIDTH],
}

impl Node {
    pub fn empty() -> Node {
        let planes = bytemuck::cast::<_, [f32; 6]>(Bounds::EMPTY).map(|plane| [plane; WIDTH]);
        Node {
            planes,
            children: [Child::NONE; WIDTH],
        }
    }

    pub fn set_bounds(&mut self, slot: usize, bounds: Bounds) {
        self.planes
            .iter_mut()
            .zip(bytemuck::cast::<_, [f32; 6]>(bounds))
            .for_each(|(row, plane)| row[slot] = plane);
    }

    pub fn bounds(&self) -> Bounds {
        let of_child =
            |slot: usize| bytemuck::cast::<[f32; 6], _>(from_fn(|row| self.planes[row][slot]));
        (0..WIDTH).map(of_child).fold(Bounds::EMPTY, Bounds::union)
    }
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Instance {
    pub to_object: Transform,
    pub structure: u64,
    pub mask: u32,
    /// Bits of `VkGeometryInstanceFlagsKHR`.
    pub flags: u32,
    pub to_world: Transform,
    pub custom_index: u32,
    pub record_offset: u32,
    /// Its place in the application's array.
    pub index: u32,
    pub padding: u32,
}

/// An empty slice of bytes need not be aligned.
#[inline(always)]
fn cast_words<T: Pod>(bytes: &[u8]) -> &[T] {
    if bytes.is_empty() {
        &[]
    } else {
        cast_slice(bytes)
    }
}

/// A view of a structure that has been built.
#[derive(Clone, Copy)]
pub struct Structure<'a> {
    pub(super) kind: Kind,
    primitives: u32,
    nodes: u32,
    /// All that it takes, and no more.
    pub bytes: Bytes<'a>,
}

impl<'a> Structure<'a> {
    /// `None` unless `memory` starts with a whole structure.
    pub fn open(memory: Bytes<'a>) -> Option<Self> {
        if !memory.pointer().cast::<Header>().is_aligned() {
            return None;
        }
        let header: Header = memory.try_read(0)?;
        let kind = header.kind()?;
        let size = kind.bytes(header.primitives.into(), header.nodes.into());
        (size <= memory.len() as u64).then(|| Structure {
            kind,
            primitives: header.primitives,
            nodes: header.nodes,
            bytes: memory.clamped(0, size),
        })
    }

    /// Follows an address that a shader or an instance holds.
    /// `None` if it is null or nothing has been built there.
    ///
    /// # Safety
    /// Any other address must be that of a structure, which lives and is not written for `'a`.
    #[inline(always)]
    pub(super) unsafe fn at(address: u64) -> Option<Self> {
        if address == 0 || !address.is_multiple_of(8) {
            return None;
        }
        // SAFETY: a structure starts with a header.
        let header: Header = unsafe { Bytes::from_raw(address, size_of::<Header>()) }.read(0);
        let kind = header.kind()?;
        // SAFETY: as above, and the header says how long the structure is.
        let bytes = unsafe {
            Bytes::from_raw(
                address,
                kind.bytes(header.primitives.into(), header.nodes.into()) as usize,
            )
        };
        Some(Structure {
            kind,
            primitives: header.primitives,
            nodes: header.nodes,
            bytes,
        })
    }

    pub(super) fn bounds(&self) -> Bounds {
        self.bytes.read::<Header>(0).bounds
    }

    /// Whether every walk through the nodes stays within the structure, and ends.
    pub(super) fn is_sound(&self) -> bool {
        let holds = |leaf: Leaf| {
            leaf.count <= self.kind.leaf_capacity()
                && leaf.first + leaf.count <= self.primitives as usize
        };
        let is_sound = |index: usize, node: &Node, slot: usize| match node.children[slot] {
            Child::NONE => node
                .planes
                .iter()
                .zip(Node::empty().planes)
                .all(|(row, empty)| row[slot] == empty[slot]),
            child => child.leaf().map_or(
                (index + 1..self.nodes as usize).contains(&child.node()),
                holds,
            ),
        };
        // SAFETY: the slice ends with this check, which writes nothing.
        let nodes = unsafe { self.nodes() };
        let fits_root = self.nodes > 0 || self.primitives as usize <= self.kind.leaf_capacity();
        fits_root
            && nodes
                .iter()
                .enumerate()
                .all(|(index, node)| (0..WIDTH).all(|slot| is_sound(index, node, slot)))
    }

    /// `None` if it has no primitives.
    #[inline(always)]
    pub(super) fn root(&self) -> Option<Child> {
        match (self.primitives, self.nodes) {
            (0, _) => None,
            (count, 0) => Some(Child::of_leaf(Leaf {
                first: 0,
                count: count as usize,
            })),
            _ => Some(Child(0)),
        }
    }

    #[inline(always)]
    fn node_bytes(&self) -> Bytes<'a> {
        let len = self.nodes as usize * size_of::<Node>();
        self.bytes.range(self.bytes.len() - len, len)
    }

    /// # Safety
    /// As for [`Bytes::as_slice`].
    #[inline(always)]
    pub(super) unsafe fn nodes(&self) -> &'a [Node] {
        // SAFETY: see the function.
        cast_words(unsafe { self.node_bytes().as_slice() })
    }

    /// # Safety
    /// As for [`Bytes::as_mut_slice`].
    pub(super) unsafe fn nodes_mut(&self) -> &'a mut [Node] {
        // SAFETY: see the function.
        match unsafe { self.node_bytes().as_mut_slice() } {
            [] => &mut [],
            bytes => cast_slice_mut(bytes),
        }
    }

    /// The leaf's own words, and a vector's worth beyond.
    #[inline(always)]
    pub(super) fn leaf_bytes(&self, leaf: Leaf) -> Bytes<'a> {
        let stride = self.kind.words() * 4;
        self.bytes.range(
            size_of::<Header>() + leaf.first * stride,
            leaf.count * stride + WIDTH * 4,
        )
    }

    /// Empty at the bottom level.
    #[inline(always)]
    pub(super) fn instance_bytes(&self) -> Bytes<'a> {
        self.bytes.range(
            size_of::<Header>(),
            self.instance_count() * size_of::<Instance>(),
        )
    }

    /// # Safety
    /// As for [`Bytes::as_slice`].
    #[inline(always)]
    pub(super) unsafe fn instances(&self) -> &'a [Instance] {
        // SAFETY: see the function.
        cast_words(unsafe { self.instance_bytes().as_slice() })
    }

    #[inline(always)]
    pub fn instance_count(&self) -> usize {
        if self.kind == Kind::Instances {
            self.primitives as usize
        } else {
            0
        }
    }
}
