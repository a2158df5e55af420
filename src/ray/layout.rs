//! The memory layout of a BVH8: a [`Header`], the primitives in the order of their leaves, then the
//! [`Node`]s, root first.
//!
//! A leaf of triangles or AABBs is a structure of arrays: a row for each word of a primitive, and a
//! column for each primitive. A row is only as long as the leaf has primitives, so there are no
//! gaps, and one vector load takes a whole row. A leaf of a TLAS is one [`Instance`].
//!
//! Applications store these bytes. A change to them needs a new [`super::serial::LAYOUT_UUID`].

use super::aabb::Aabb;
use super::transform::Transform;
use bytemuck::{Pod, Zeroable, cast};
use std::array::from_fn;

/// The branching factor: children of a node, and the most triangles or AABBs in a leaf.
pub const WIDTH: usize = 8;

/// The most nodes on a path from the root to a leaf. It bounds the traversal stack.
pub const MAX_DEPTH: u32 = 14;

/// How many primitives the 28 index bits of a [`Child`] can reach. No buffer has room for as many.
pub const MAX_PRIMITIVES: u64 = 1 << 28;

/// Set in a leaf's geometry index if that geometry has `VK_GEOMETRY_OPAQUE_BIT_KHR`.
pub const OPAQUE_BIT: u32 = 1 << 31;

/// Rows of coordinates in a leaf: x, y and z of each vertex.
pub const TRIANGLE_ROWS: usize = 9;

/// Rows of coordinates in a leaf or a node: the least x, y and z, then the greatest.
pub const AABB_ROWS: usize = 6;

/// Rows after a leaf's coordinates: the geometry index, then the primitive index.
pub const ID_ROWS: usize = 2;

/// The nodes start at a multiple of this: a cache line.
const NODE_ALIGNMENT: u64 = 64;

/// What a structure's leaves hold. The values are magic numbers, which mark a structure as built.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
#[repr(u32)]
pub enum Kind {
    Triangles = u32::from_le_bytes(*b"tri8"),
    Boxes = u32::from_le_bytes(*b"box8"),
    Instances = u32::from_le_bytes(*b"ins8"),
}

impl Kind {
    /// The 32-bit words that one primitive takes.
    #[inline(always)]
    pub(super) const fn words(self) -> usize {
        match self {
            Kind::Triangles => TRIANGLE_ROWS + ID_ROWS,
            Kind::Boxes => AABB_ROWS + ID_ROWS,
            Kind::Instances => size_of::<Instance>() / 4,
        }
    }

    /// Where a leaf that starts with this primitive lies, from the start of the structure.
    #[inline(always)]
    pub(super) fn leaf_offset(self, first_primitive: usize) -> usize {
        size_of::<Header>() + first_primitive * self.words() * 4
    }

    pub(super) fn leaf_capacity(self) -> usize {
        if self == Kind::Instances { 1 } else { WIDTH }
    }

    #[inline(always)]
    fn nodes_offset(self, primitives: u64) -> u64 {
        // One vector of padding, since the last row of the last leaf is loaded whole too.
        let words = primitives * self.words() as u64 + WIDTH as u64;
        (size_of::<Header>() as u64 + words * 4).next_multiple_of(NODE_ALIGNMENT)
    }

    /// The size of a structure.
    pub(super) fn bytes(self, primitives: u64, nodes: u64) -> u64 {
        self.nodes_offset(primitives) + nodes * size_of::<Node>() as u64
    }

    /// An upper bound on the size of a structure of so many primitives.
    pub fn most_bytes(self, primitives: u64) -> u64 {
        // A node is either full, or has only leaves, with more primitives than one leaf holds.
        // So a full node adds seven leaves to the tree, and any other has at least two instances
        // or nine triangles or AABBs.
        let nodes = match self {
            Kind::Instances => primitives * 4 / 7,
            Kind::Triangles | Kind::Boxes => primitives / 7,
        };
        self.bytes(primitives, nodes + 1)
    }
}

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Header {
    /// A [`Kind`].
    pub kind: u32,
    /// How many are active. Inactive ones are not stored.
    pub primitives: u32,
    /// Zero if all primitives fit one leaf, which is then the root.
    pub nodes: u32,
    pub bounds: Aabb,
    pub padding: [u32; 7],
}

impl Header {
    pub fn new(kind: Kind, primitives: usize, nodes: usize) -> Self {
        Header {
            kind: kind as u32,
            primitives: primitives as u32,
            nodes: nodes as u32,
            bounds: Aabb::EMPTY,
            padding: [0; 7],
        }
    }

    /// `None` if nothing has been built here.
    #[inline(always)]
    pub fn kind(&self) -> Option<Kind> {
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

/// A reference to a node or a leaf.
///
/// A node is its index. A leaf has bit 31 set, its first primitive in bits 30 to 3, and its number
/// of primitives, less one, in bits 2 to 0.
#[derive(Clone, Copy, PartialEq, Eq, Pod, Zeroable)]
#[repr(transparent)]
pub struct Child(u32);

/// A range of a structure's primitives.
#[derive(Clone, Copy)]
pub struct Leaf {
    pub first: usize,
    pub count: usize,
}

impl Child {
    /// An unused slot. It has the index of the root, which is no node's child.
    pub const NONE: Child = Child(0);
    const LEAF_BIT: u32 = 1 << 31;

    #[inline(always)]
    pub fn of_node(index: usize) -> Child {
        Child(index as u32)
    }

    #[inline(always)]
    pub fn of_leaf(Leaf { first, count }: Leaf) -> Child {
        Child(Self::LEAF_BIT | (first * WIDTH + count - 1) as u32)
    }

    #[inline(always)]
    pub fn leaf(self) -> Option<Leaf> {
        let bits = (self.0 & !Self::LEAF_BIT) as usize;
        let leaf = Leaf {
            first: bits / WIDTH,
            count: bits % WIDTH + 1,
        };
        (self.0 & Self::LEAF_BIT != 0).then_some(leaf)
    }

    /// Whether a node's slot holds another node, rather than a leaf or nothing.
    #[inline(always)]
    pub fn is_inner_node(self) -> bool {
        self != Child::NONE && self.leaf().is_none()
    }

    /// Meaningless for a leaf.
    #[inline(always)]
    pub fn node_index(self) -> usize {
        self.0 as usize
    }
}

/// The rows of a leaf of triangles or AABBs, for reading.
#[derive(Clone, Copy)]
pub struct LeafRows<'a> {
    /// With one vector of padding.
    pub words: &'a [f32],
    /// The number of primitives, and so the length of a row.
    pub count: usize,
}

impl LeafRows<'_> {
    /// Lanes beyond the count hold whatever follows the row.
    #[inline(always)]
    pub fn row(&self, row: usize) -> [f32; WIDTH] {
        *self.words[row * self.count..]
            .first_chunk()
            .expect("a leaf is padded")
    }

    #[inline(always)]
    fn word(&self, row: usize, column: usize) -> u32 {
        self.words[row * self.count + column].to_bits()
    }

    /// The geometry index, with [`OPAQUE_BIT`].
    #[inline(always)]
    pub fn geometry_word(&self, kind: Kind, column: usize) -> u32 {
        self.word(kind.words() - ID_ROWS, column)
    }

    #[inline(always)]
    pub fn primitive_index(&self, kind: Kind, column: usize) -> u32 {
        self.word(kind.words() - ID_ROWS + 1, column)
    }
}

/// An inner node. It comes before its children in the array of nodes.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Node {
    /// The children's AABBs, one to a column. An unused slot has [`Aabb::EMPTY`].
    pub planes: [[f32; WIDTH]; AABB_ROWS],
    pub children: [Child; WIDTH],
}

impl Node {
    pub fn empty() -> Node {
        let planes: [f32; AABB_ROWS] = cast(Aabb::EMPTY);
        Node {
            planes: planes.map(|plane| [plane; WIDTH]),
            children: [Child::NONE; WIDTH],
        }
    }

    #[inline]
    pub fn child_bounds(&self, slot: usize) -> Aabb {
        let planes: [f32; AABB_ROWS] = from_fn(|row| self.planes[row][slot]);
        cast(planes)
    }

    pub fn set_child_bounds(&mut self, slot: usize, bounds: Aabb) {
        let planes: [f32; AABB_ROWS] = cast(bounds);
        for (row, plane) in self.planes.iter_mut().zip(planes) {
            row[slot] = plane;
        }
    }

    pub fn bounds(&self) -> Aabb {
        (0..WIDTH)
            .map(|slot| self.child_bounds(slot))
            .fold(Aabb::EMPTY, Aabb::union)
    }
}

/// A leaf of a TLAS. Generated code reads its fields for the built-ins of a hit.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Instance {
    pub to_object: Transform,
    /// The address of the BLAS.
    pub structure: u64,
    pub mask: u32,
    /// Bits of `VkGeometryInstanceFlagsKHR`.
    pub flags: u32,
    pub to_world: Transform,
    pub custom_index: u32,
    /// `instanceShaderBindingTableRecordOffset`.
    pub record_offset: u32,
    /// `InstanceId`: its index in the application's array.
    pub index: u32,
    pub padding: u32,
}
