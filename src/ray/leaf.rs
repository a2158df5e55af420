//! Writes primitives into the leaves of a BVH, for both builds and refits.

use super::Fault;
use super::aabb::{Aabb, SimdAabb};
use super::layout::{AABB_ROWS, ID_ROWS, Instance, Kind, Leaf, OPAQUE_BIT, TRIANGLE_ROWS, WIDTH};
use super::reader::{BuildInput, Primitive, PrimitiveId};
use super::structure::Structure;
use crate::resource::{Addresses, Bytes};
use bytemuck::{bytes_of, cast, cast_slice, cast_slice_mut};
use std::mem::offset_of;

/// The leaves of a structure, which need not have its nodes yet.
#[derive(Clone, Copy)]
pub struct LeafWriter<'a> {
    kind: Kind,
    /// The structure from its start, aligned, with room for all its primitives.
    bytes: Bytes<'a>,
}

/// Writes one triangle or AABB into the `words` of its leaf.
#[inline(always)]
fn fill_column<const ROWS: usize>(
    words: &mut [u32],
    leaf: Leaf,
    column: usize,
    coordinates: [u32; ROWS],
    [geometry, primitive]: [u32; ID_ROWS],
) {
    let stride = leaf.count;
    // Sliced once, so that the stores need no bounds checks of their own.
    let words = &mut words[column..][..(ROWS + 1) * stride + 1];
    for (row, coordinate) in coordinates.into_iter().enumerate() {
        words[row * stride] = coordinate;
    }
    words[ROWS * stride] = geometry;
    words[(ROWS + 1) * stride] = primitive;
}

impl<'a> LeafWriter<'a> {
    /// # Safety
    /// Nothing else may use the leaves meanwhile, and no two threads the same leaf.
    pub unsafe fn new(structure: Structure<'a>) -> Self {
        LeafWriter {
            kind: structure.kind,
            bytes: structure.bytes,
        }
    }

    #[inline(always)]
    fn leaf_bytes(self, leaf: Leaf) -> Bytes<'a> {
        let len = leaf.count * self.kind.words() * 4;
        self.bytes.range(self.kind.leaf_offset(leaf.first), len)
    }

    /// The primitives that a filled leaf holds, column by column.
    pub fn primitive_ids(self, leaf: Leaf) -> [PrimitiveId; WIDTH] {
        // SAFETY: see `LeafWriter::new`.
        let words: &[u32] = cast_slice(unsafe { self.leaf_bytes(leaf).as_slice() });
        let mut ids = [PrimitiveId::default(); WIDTH];
        if self.kind == Kind::Instances {
            ids[0].primitive = words[offset_of!(Instance, index) / 4];
            return ids;
        }
        let id_rows = &words[words.len() - ID_ROWS * leaf.count..];
        let (geometries, primitives) = id_rows.split_at(leaf.count);
        for ((id, &geometry), &primitive) in ids.iter_mut().zip(geometries).zip(primitives) {
            id.geometry = geometry & !OPAQUE_BIT;
            id.primitive = primitive;
        }
        ids
    }

    /// Reads the first `leaf.count` of `ids` into a leaf, and returns its bounds.
    pub fn fill(
        self,
        leaf: Leaf,
        ids: &[PrimitiveId; WIDTH],
        input: &BuildInput,
        memory: &mut Addresses,
    ) -> Result<Aabb, Fault> {
        // SAFETY: see `LeafWriter::new`.
        let words: &mut [u32] = cast_slice_mut(unsafe { self.leaf_bytes(leaf).as_mut_slice() });
        let mut leaf_bounds = SimdAabb::EMPTY;
        for (column, &id) in ids[..leaf.count].iter().enumerate() {
            let reader = input
                .reader(id)
                .ok_or("an update cannot change the number of primitives")?;
            let opaque_bit = if reader.geometry.opaque {
                OPAQUE_BIT
            } else {
                0
            };
            let id_words = [id.geometry | opaque_bit, id.primitive];
            reader.with_primitive(
                id.primitive,
                memory,
                #[inline(always)]
                |primitive| {
                    match primitive {
                        Primitive::Triangle(vertices) => {
                            fill_column::<TRIANGLE_ROWS>(
                                words,
                                leaf,
                                column,
                                cast(vertices),
                                id_words,
                            );
                        }
                        Primitive::Box(aabb) => {
                            fill_column::<AABB_ROWS>(words, leaf, column, cast(aabb), id_words);
                        }
                        Primitive::Instance(instance, _) => {
                            words.copy_from_slice(cast_slice(bytes_of(instance)));
                        }
                    }
                    if let Some(bounds) = primitive.bounds() {
                        leaf_bounds = leaf_bounds.union(bounds);
                    }
                },
            )?;
        }

        let bounds = Aabb::from(leaf_bounds);
        if self.kind != Kind::Triangles || bounds.is_empty() {
            return Ok(bounds);
        }
        // The triangle test rounds each vertex, by more the farther it is from the hit point. The
        // padding keeps the box from rejecting a ray that the test would accept.
        let longest_side = bounds.extent().into_iter().fold(0.0, f32::max);
        Ok(bounds.padded(longest_side))
    }
}
