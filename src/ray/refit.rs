//! Updates a BVH by refitting: the topology stays, each leaf reads its primitives again, and the
//! bounds are recomputed from the bottom up.
//!
//! That is enough because "Acceleration Structure Update Rules" lets an update neither change the
//! number of primitives nor make one active or inactive.

use super::aabb::Aabb;
use super::layout::{Header, Leaf, WIDTH};
use super::leaf::LeafWriter;
use super::reader::BuildInput;
use super::structure::Structure;
use super::{Fault, Threads};
use crate::resource::Addresses;
use bytemuck::bytes_of;
use std::mem::offset_of;

/// Nodes whose leaves one thread refills at a time.
const CHUNK: usize = 64;

/// # Safety
/// Nothing else may use the structure meanwhile.
pub unsafe fn refit(
    structure: Structure,
    input: &BuildInput,
    threads: Threads,
) -> Result<(), Fault> {
    // SAFETY: see the function. Each leaf has one parent, so one thread fills it.
    let leaves = unsafe { LeafWriter::new(structure) };
    let refill = |leaf: Leaf, memory: &mut Addresses| {
        leaves.fill(leaf, &leaves.primitive_ids(leaf), input, memory)
    };
    // SAFETY: see the function.
    let nodes = unsafe { structure.nodes_mut() };

    let results = threads.map(nodes.chunks_mut(CHUNK), |nodes| {
        let mut memory = Addresses::default();
        for node in nodes {
            for slot in 0..WIDTH {
                if let Some(leaf) = node.children[slot].leaf() {
                    node.set_child_bounds(slot, refill(leaf, &mut memory)?);
                }
            }
        }
        Ok(())
    });
    results.into_iter().collect::<Result<(), Fault>>()?;

    // Children follow their parents, so reverse order is bottom-up.
    for parent in (0..nodes.len()).rev() {
        for slot in 0..WIDTH {
            let child = nodes[parent].children[slot];
            if child.is_inner_node() {
                let bounds = nodes[child.node_index()].bounds();
                nodes[parent].set_child_bounds(slot, bounds);
            }
        }
    }

    let bounds = match structure.root() {
        None => Aabb::EMPTY,
        Some(root) => match root.leaf() {
            Some(leaf) => refill(leaf, &mut Addresses::default())?,
            None => nodes[0].bounds(),
        },
    };
    structure
        .bytes
        .write(offset_of!(Header, bounds), bytes_of(&bounds));
    Ok(())
}
