//! Updates a structure: reads the primitives that its leaves name anew, and gives its nodes their
//! bounds.

use super::bounds::Bounds;
use super::input::Sources;
use super::layout::{Child, Header, Leaf, Structure, WIDTH};
use super::leaf::Leaves;
use super::{Fault, Threads};
use crate::resource::Addresses;
use bytemuck::bytes_of;
use std::mem::offset_of;

/// Nodes that one thread takes at a time.
const CHUNK: usize = 64;

/// # Safety
/// Nothing else may use the structure meanwhile.
pub unsafe fn refit(
    structure: Structure,
    sources: &Sources,
    threads: Threads,
) -> Result<(), Fault> {
    // SAFETY: see the function. Each leaf has one parent, so one thread fills it.
    let leaves = unsafe { Leaves::of(structure) };
    let refill = |leaf: Leaf, memory: &mut Addresses| {
        leaves.fill(leaf, &leaves.names(leaf), sources, memory)
    };
    // SAFETY: see the function.
    let nodes = unsafe { structure.nodes_mut() };
    let filled = threads.map(nodes.chunks_mut(CHUNK), |nodes| {
        let mut memory = Addresses::default();
        for node in nodes {
            for (slot, leaf) in node
                .children
                .into_iter()
                .enumerate()
                .filter_map(|(slot, child)| Some((slot, child.leaf()?)))
            {
                node.set_bounds(slot, refill(leaf, &mut memory)?);
            }
        }
        Ok(())
    });
    filled.into_iter().collect::<Result<(), Fault>>()?;
    for (index, slot) in (0..nodes.len())
        .rev()
        .flat_map(|index| (0..WIDTH).map(move |slot| (index, slot)))
    {
        let child = nodes[index].children[slot];
        if child != Child::NONE && child.leaf().is_none() {
            let bounds = nodes[child.node()].bounds();
            nodes[index].set_bounds(slot, bounds);
        }
    }
    let bounds = match structure.root().map(Child::leaf) {
        None => Bounds::EMPTY,
        Some(Some(leaf)) => refill(leaf, &mut Addresses::default())?,
        Some(None) => nodes[0].bounds(),
    };
    structure
        .bytes
        .write(offset_of!(Header, bounds), bytes_of(&bounds));
    Ok(())
}
