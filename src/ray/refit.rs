//! Fills the leaves of a tree with the primitives that they name, and its nodes with their bounds. This is the end of
//! a build, and all of an update.

use super::bounds::Bounds;
use super::input::{Shape, Source};
use super::layout::{Child, Header, Instance, Kind, Leaf, OPAQUE_BIT, Structure, WIDTH};
use super::split::Reference;
use super::{Fault, Threads};
use crate::resource::Addresses;
use bytemuck::{bytes_of, cast, cast_slice, cast_slice_mut};
use std::mem::offset_of;

/// Nodes that one thread takes at a time.
const CHUNK: usize = 64;

fn words_of<'a>(structure: Structure, leaf: Leaf) -> &'a mut [u32] {
    cast_slice_mut(structure.leaf_bytes(leaf).range(0, leaf.count * structure.kind.words() * 4).as_mut_slice())
}

/// Where a leaf has the index of a primitive's geometry, if it has one, and that of the primitive.
fn name_places(kind: Kind, leaf: Leaf, column: usize) -> (Option<usize>, usize) {
    if kind == Kind::Instances {
        return (None, offset_of!(Instance, index) / 4);
    }
    (Some((kind.words() - 2) * leaf.count + column), (kind.words() - 1) * leaf.count + column)
}

/// `references` are in the order of the leaves.
pub fn name_primitives(structure: Structure, references: &[Reference], threads: Threads) {
    let name = |leaf: Leaf| {
        let words = words_of(structure, leaf);
        for (column, reference) in references[leaf.first..][..leaf.count].iter().enumerate() {
            let (geometry, primitive) = name_places(structure.kind, leaf, column);
            geometry.inspect(|&place| words[place] = reference.geometry());
            words[primitive] = reference.primitive();
        }
    };
    structure.root().and_then(Child::leaf).into_iter().for_each(name);
    threads.map(structure.nodes().chunks(CHUNK), |nodes| {
        nodes.iter().flat_map(|node| node.children).filter_map(Child::leaf).for_each(name)
    });
}

#[inline(always)]
fn fill_column<const ROWS: usize>(words: &mut [u32], leaf: Leaf, column: usize, values: [u32; ROWS]) {
    (0..ROWS).for_each(|row| words[row * leaf.count + column] = values[row]);
}

fn fill_leaf(structure: Structure, leaf: Leaf, sources: &[Source], memory: &mut Addresses) -> Result<Bounds, Fault> {
    let (words, mut bounds) = (words_of(structure, leaf), Bounds::EMPTY);
    for column in 0..leaf.count {
        let (geometry_place, primitive_place) = name_places(structure.kind, leaf, column);
        let (geometry, primitive) =
            (geometry_place.map_or(0, |place| words[place] & !OPAQUE_BIT), words[primitive_place]);
        let source = sources.get(geometry as usize).filter(|source| primitive < source.geometry.range.primitive_count);
        let source = source.ok_or("an update cannot change the number of primitives")?;
        let shape = source.shape(primitive, memory)?;
        match &shape {
            Shape::Triangle(corners) => fill_column::<9>(words, leaf, column, cast(*corners)),
            Shape::Box(bounds) => fill_column::<6>(words, leaf, column, cast(*bounds)),
            Shape::Instance(instance, _) => words.copy_from_slice(cast_slice(bytes_of(instance))),
        }
        geometry_place.inspect(|&place| words[place] = geometry | if source.geometry.opaque { OPAQUE_BIT } else { 0 });
        bounds = bounds.union(shape.bounds().unwrap_or(Bounds::EMPTY));
    }
    // The test for a triangle rounds its corners, by as much more as they are far from where the ray meets it.
    let is_padded = structure.kind == Kind::Triangles && !bounds.is_empty();
    Ok(if is_padded { bounds.padded(bounds.extent().into_iter().fold(0.0, f32::max)) } else { bounds })
}

pub fn refit(structure: Structure, sources: &[Source], threads: Threads) -> Result<(), Fault> {
    let nodes = structure.nodes_mut();
    let filled = threads.map(nodes.chunks_mut(CHUNK), |nodes| {
        let mut memory = Addresses::default();
        for node in nodes {
            for (slot, leaf) in
                node.children.into_iter().enumerate().filter_map(|(slot, child)| Some((slot, child.leaf()?)))
            {
                node.set_bounds(slot, fill_leaf(structure, leaf, sources, &mut memory)?);
            }
        }
        Ok(())
    });
    filled.into_iter().collect::<Result<(), Fault>>()?;
    for (index, slot) in (0..nodes.len()).rev().flat_map(|index| (0..WIDTH).map(move |slot| (index, slot))) {
        let child = nodes[index].children[slot];
        if child != Child::NONE && child.leaf().is_none() {
            let bounds = nodes[child.node()].bounds();
            nodes[index].set_bounds(slot, bounds);
        }
    }
    let bounds = match structure.root().map(Child::leaf) {
        None => Bounds::EMPTY,
        Some(Some(leaf)) => fill_leaf(structure, leaf, sources, &mut Addresses::default())?,
        Some(None) => nodes[0].bounds(),
    };
    structure.bytes.write(offset_of!(Header, bounds), bytes_of(&bounds));
    Ok(())
}
