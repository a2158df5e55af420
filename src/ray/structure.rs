//! A view of a built acceleration structure, which finds the parts that [`super::layout`]
//! describes.

use super::aabb::Aabb;
use super::layout::{Child, Header, Instance, Kind, Leaf, Node, WIDTH};
use super::validate::is_tree;
use crate::resource::Bytes;
use bytemuck::{Pod, cast_slice, cast_slice_mut};

/// As [`cast_slice`], but an empty slice need not be aligned.
#[inline(always)]
fn cast_unless_empty<T: Pod>(bytes: &[u8]) -> &[T] {
    if bytes.is_empty() {
        &[]
    } else {
        cast_slice(bytes)
    }
}

#[derive(Clone, Copy)]
pub struct Structure<'a> {
    pub(super) kind: Kind,
    primitive_count: u32,
    node_count: u32,
    /// From the header to the last node, which may be less than the application set aside.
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
        if size > memory.len() as u64 {
            return None;
        }
        Some(Structure {
            kind,
            primitive_count: header.primitives,
            node_count: header.nodes,
            bytes: memory.clamped(0, size),
        })
    }

    /// Follows an address that a shader or an instance holds.
    /// `None` if it is null or misaligned, or nothing has been built there.
    ///
    /// # Safety
    /// Any other address must be that of a structure, which lives and is not written for `'a`.
    #[inline(always)]
    pub(super) unsafe fn at(address: u64) -> Option<Self> {
        if address == 0 || !address.is_multiple_of(8) {
            return None;
        }
        // SAFETY: the caller vouches for a structure, which starts with a header.
        let header: Header = unsafe { Bytes::from_raw(address, size_of::<Header>()) }.read(0);
        let kind = header.kind()?;
        let size = kind.bytes(header.primitives.into(), header.nodes.into());
        // SAFETY: as above, and the header says how long the structure is.
        let bytes = unsafe { Bytes::from_raw(address, size as usize) };
        Some(Structure {
            kind,
            primitive_count: header.primitives,
            node_count: header.nodes,
            bytes,
        })
    }

    pub(super) fn bounds(&self) -> Aabb {
        self.bytes.read::<Header>(0).bounds
    }

    /// Whether the nodes form a tree that traversal and refit can trust.
    /// Deserialised bytes come from outside the driver, so they are checked with this.
    pub(super) fn is_well_formed(&self) -> bool {
        if self.node_count == 0 {
            return self.primitive_count as usize <= self.kind.leaf_capacity();
        }
        let bytes = self.node_bytes();
        let nodes =
            (0..self.node_count as usize).map(|index| bytes.read(index * size_of::<Node>()));
        is_tree(nodes, self.kind, self.primitive_count as usize)
    }

    /// `None` if there are no primitives.
    #[inline(always)]
    pub(super) fn root(&self) -> Option<Child> {
        if self.primitive_count == 0 {
            None
        } else if self.node_count == 0 {
            let count = self.primitive_count as usize;
            Some(Child::of_leaf(Leaf { first: 0, count }))
        } else {
            Some(Child::of_node(0))
        }
    }

    #[inline(always)]
    fn node_bytes(&self) -> Bytes<'a> {
        let len = self.node_count as usize * size_of::<Node>();
        self.bytes.range(self.bytes.len() - len, len)
    }

    /// # Safety
    /// As for [`Bytes::as_slice`].
    #[inline(always)]
    pub(super) unsafe fn nodes(&self) -> &'a [Node] {
        // SAFETY: see the function.
        cast_unless_empty(unsafe { self.node_bytes().as_slice() })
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

    /// A leaf's words and one vector more, so that its last row can be loaded whole.
    #[inline(always)]
    pub(super) fn padded_leaf_bytes(&self, leaf: Leaf) -> Bytes<'a> {
        let words = leaf.count * self.kind.words() + WIDTH;
        self.bytes
            .range(self.kind.leaf_offset(leaf.first), words * 4)
    }

    /// Empty for a BLAS.
    #[inline(always)]
    pub(super) fn instance_bytes(&self) -> Bytes<'a> {
        let len = self.instance_count() * size_of::<Instance>();
        self.bytes.range(size_of::<Header>(), len)
    }

    /// # Safety
    /// As for [`Bytes::as_slice`].
    #[inline(always)]
    pub(super) unsafe fn instances(&self) -> &'a [Instance] {
        // SAFETY: see the function.
        cast_unless_empty(unsafe { self.instance_bytes().as_slice() })
    }

    /// Zero for a BLAS.
    #[inline(always)]
    pub fn instance_count(&self) -> usize {
        match self.kind {
            Kind::Instances => self.primitive_count as usize,
            Kind::Triangles | Kind::Boxes => 0,
        }
    }
}
