//! Copies of structures: to each other, and to and from the serialised form.
//!
//! That form is Vulkan's header, the address that each active instance names, and the structure's
//! own bytes.

use super::Fault;
use super::layout::{Instance, Structure};
use crate::resource::Bytes;
use bytemuck::{Pod, Zeroable, bytes_of};
use std::mem::offset_of;

/// The UUID of the driver that wrote a serialised structure, then that of its layout.
pub type Version = [[u8; 16]; 2];

/// Changes whenever the bytes of a structure change their meaning.
pub const LAYOUT_UUID: [u8; 16] = *b"Scoria tree 1\0\0\0";

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Header {
    version: Version,
    serialized_bytes: u64,
    structure_bytes: u64,
    addresses: u64,
}

/// Any build of the driver reads what another wrote in the same layout.
pub fn is_compatible(version: &Version) -> bool {
    version[1] == LAYOUT_UUID
}

pub fn size(structure: &Structure) -> usize {
    size_of::<Header>() + structure.instance_count() * 8 + structure.bytes.len()
}

fn open(source: Bytes) -> Result<Structure, Fault> {
    Structure::open(source).ok_or("its source has not been built")
}

/// The offset of each instance's address within [`Structure::instance_bytes`], in the order in
/// which the application gave the instances.
fn address_offsets(structure: &Structure) -> Vec<usize> {
    let instances = structure.instance_bytes();
    let mut starts: Vec<_> = (0..instances.len())
        .step_by(size_of::<Instance>())
        .collect();
    starts.sort_unstable_by_key(|start| instances.read::<u32>(start + offset_of!(Instance, index)));
    starts
        .iter()
        .map(|start| start + offset_of!(Instance, structure))
        .collect()
}

/// A structure has no gaps, so this also compacts.
pub fn copy(source: Bytes, target: Bytes) -> Result<(), Fault> {
    let source = open(source)?.bytes;
    if source.len() > target.len() {
        return Err("its target is too small");
    }
    target.copy_from(source);
    Ok(())
}

pub fn serialize(source: Bytes, target: Bytes, driver: [u8; 16]) -> Result<(), Fault> {
    let structure = open(source)?;
    let size = size(&structure);
    if size > target.len() {
        return Err("its target is too small");
    }
    let header = Header {
        version: [driver, LAYOUT_UUID],
        serialized_bytes: size as u64,
        structure_bytes: structure.bytes.len() as u64,
        addresses: structure.instance_count() as u64,
    };
    target.write(0, bytes_of(&header));
    for (index, offset) in address_offsets(&structure).into_iter().enumerate() {
        let address: u64 = structure.instance_bytes().read(offset);
        target.write(size_of::<Header>() + index * 8, bytes_of(&address));
    }
    let len = structure.bytes.len();
    target.range(size - len, len).copy_from(structure.bytes);
    Ok(())
}

pub fn deserialize(source: Bytes, target: Bytes) -> Result<(), Fault> {
    const DAMAGED: Fault = "its source is damaged or cut short";
    let header: Header = source.try_read(0).ok_or(DAMAGED)?;
    if !is_compatible(&header.version) {
        return Err("its source is from another driver or version");
    }
    let start = header
        .addresses
        .saturating_mul(8)
        .saturating_add(size_of::<Header>() as u64);
    let stored = Structure::open(source.clamped(start, header.structure_bytes));
    let is_whole = |stored: &Structure| {
        stored.instance_count() as u64 == header.addresses && stored.is_sound()
    };
    copy(stored.filter(is_whole).ok_or(DAMAGED)?.bytes, target)?;
    let structure = open(target)?;
    for (index, offset) in address_offsets(&structure).into_iter().enumerate() {
        let address: u64 = source.read(size_of::<Header>() + index * 8);
        structure.instance_bytes().write(offset, bytes_of(&address));
    }
    Ok(())
}
