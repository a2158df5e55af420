//! Writes primitives into the leaves of a structure.

use super::Fault;
use super::bounds::{Bounds, Corners};
use super::input::{Name, Shape, Sources};
use super::layout::{Header, Instance, Kind, Leaf, OPAQUE_BIT, Structure, WIDTH};
use crate::resource::{Addresses, Bytes};
use bytemuck::{bytes_of, cast, cast_slice, cast_slice_mut};
use std::mem::offset_of;

/// The leaves of a structure, which need not have its header and nodes yet.
#[derive(Clone, Copy)]
pub struct Leaves<'a> {
    kind: Kind,
    /// The structure from its start, aligned, with room for all its primitives.
    bytes: Bytes<'a>,
}

#[inline(always)]
fn fill_column<const ROWS: usize>(
    words: &mut [u32],
    leaf: Leaf,
    column: usize,
    values: [u32; ROWS],
    name: [u32; 2],
) {
    let words = &mut words[column..][..(ROWS + 1) * leaf.count + 1];
    (0..ROWS).for_each(|row| words[row * leaf.count] = values[row]);
    [words[ROWS * leaf.count], words[(ROWS + 1) * leaf.count]] = name;
}

impl<'a> Leaves<'a> {
    /// # Safety
    /// Nothing else may use the leaves meanwhile, and no two threads the same leaf.
    pub unsafe fn of(structure: Structure<'a>) -> Self {
        Leaves {
            kind: structure.kind,
            bytes: structure.bytes,
        }
    }

    #[inline(always)]
    fn bytes_of(self, leaf: Leaf) -> Bytes<'a> {
        let stride = self.kind.words() * 4;
        self.bytes.range(
            size_of::<Header>() + leaf.first * stride,
            leaf.count * stride,
        )
    }

    /// The primitives that a leaf has, column by column.
    pub fn names(self, leaf: Leaf) -> [Name; WIDTH] {
        // SAFETY: see `Leaves::of`.
        let words: &[u32] = cast_slice(unsafe { self.bytes_of(leaf).as_slice() });
        let mut names = [Name::default(); WIDTH];
        if self.kind == Kind::Instances {
            names[0].primitive = words[offset_of!(Instance, index) / 4];
        } else {
            let (geometries, primitives) =
                words[words.len() - 2 * leaf.count..].split_at(leaf.count);
            for (name, (&geometry, &primitive)) in
                names.iter_mut().zip(geometries.iter().zip(primitives))
            {
                *name = Name {
                    geometry: geometry & !OPAQUE_BIT,
                    primitive,
                };
            }
        }
        names
    }

    /// Gives the bounds of the leaf.
    pub fn fill(
        self,
        leaf: Leaf,
        names: &[Name; WIDTH],
        sources: &Sources,
        memory: &mut Addresses,
    ) -> Result<Bounds, Fault> {
        // SAFETY: see `Leaves::of`.
        let words: &mut [u32] = cast_slice_mut(unsafe { self.bytes_of(leaf).as_mut_slice() });
        let mut all = Corners::EMPTY;
        for (column, &name) in names[..leaf.count].iter().enumerate() {
            let source = sources
                .holding(name)
                .ok_or("an update cannot change the number of primitives")?;
            let label = [
                name.geometry
                    | if source.geometry.opaque {
                        OPAQUE_BIT
                    } else {
                        0
                    },
                name.primitive,
            ];
            source.with_shape(
                name.primitive,
                memory,
                #[inline(always)]
                |shape| {
                    match shape {
                        Shape::Triangle(corners) => {
                            fill_column::<9>(words, leaf, column, cast(corners), label)
                        }
                        Shape::Box(bounds) => {
                            fill_column::<6>(words, leaf, column, cast(bounds), label)
                        }
                        Shape::Instance(instance, _) => {
                            words.copy_from_slice(cast_slice(bytes_of(instance)))
                        }
                    }
                    if let Some(corners) = shape.corners() {
                        all = all.union(corners);
                    }
                },
            )?;
        }
        // The test for a triangle rounds its corners, by as much more as they are far from where
        // the ray meets it.
        let bounds = Bounds::from(all);
        let is_padded = self.kind == Kind::Triangles && !bounds.is_empty();
        Ok(if is_padded {
            bounds.padded(bounds.extent().into_iter().fold(0.0, f32::max))
        } else {
            bounds
        })
    }
}
