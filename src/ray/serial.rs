//! Copies, compacts, serialises and deserialises acceleration structures.
//!
//! The serialised form is the header that `vkCmdCopyAccelerationStructureToMemoryKHR` prescribes,
//! the BLAS address of each active instance, and then the structure's own bytes.
//! The application may replace those addresses, and deserialisation patches them back in.

use super::Fault;
use super::layout::Instance;
use super::structure::Structure;
use crate::resource::Bytes;
use bytemuck::{Pod, Zeroable, bytes_of};
use std::mem::offset_of;

/// The UUID of the driver that wrote a serialised structure, then that of its layout.
pub type Version = [[u8; 16]; 2];

/// Changes whenever the bytes of a structure change their meaning.
pub const LAYOUT_UUID: [u8; 16] = *b"Scoria tree 1\0\0\0";

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct SerialHeader {
    version: Version,
    serialized_bytes: u64,
    structure_bytes: u64,
    address_count: u64,
}

const ADDRESS_BYTES: usize = size_of::<u64>();

/// Where the list of addresses has the one with this index.
fn listed_address_offset(index: usize) -> usize {
    size_of::<SerialHeader>() + index * ADDRESS_BYTES
}

/// Any build of the driver reads what another wrote in the same layout.
pub fn is_compatible(version: &Version) -> bool {
    version[1] == LAYOUT_UUID
}

/// The size of the serialised form.
pub fn size(structure: &Structure) -> usize {
    size_of::<SerialHeader>() + structure.instance_count() * ADDRESS_BYTES + structure.bytes.len()
}

fn open(source: Bytes) -> Result<Structure, Fault> {
    Structure::open(source).ok_or("its source has not been built")
}

/// The offset of each instance's address within [`Structure::instance_bytes`], in the order in
/// which the application gave the instances.
fn instance_address_offsets(structure: &Structure) -> Vec<usize> {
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
    let header = SerialHeader {
        version: [driver, LAYOUT_UUID],
        serialized_bytes: size as u64,
        structure_bytes: structure.bytes.len() as u64,
        address_count: structure.instance_count() as u64,
    };
    target.write(0, bytes_of(&header));
    for (index, offset) in instance_address_offsets(&structure).into_iter().enumerate() {
        let address: u64 = structure.instance_bytes().read(offset);
        target.write(listed_address_offset(index), bytes_of(&address));
    }
    let len = structure.bytes.len();
    target.range(size - len, len).copy_from(structure.bytes);
    Ok(())
}

pub fn deserialize(source: Bytes, target: Bytes) -> Result<(), Fault> {
    const DAMAGED: Fault = "its source is damaged or cut short";
    let header: SerialHeader = source.try_read(0).ok_or(DAMAGED)?;
    if !is_compatible(&header.version) {
        return Err("its source is from another driver or version");
    }
    let list_bytes = header.address_count.saturating_mul(ADDRESS_BYTES as u64);
    let start = list_bytes.saturating_add(size_of::<SerialHeader>() as u64);
    let stored = Structure::open(source.clamped(start, header.structure_bytes)).ok_or(DAMAGED)?;
    if stored.instance_count() as u64 != header.address_count || !stored.is_well_formed() {
        return Err(DAMAGED);
    }
    copy(stored.bytes, target)?;
    let structure = open(target)?;
    for (index, offset) in instance_address_offsets(&structure).into_iter().enumerate() {
        let address: u64 = source.read(listed_address_offset(index));
        structure.instance_bytes().write(offset, bytes_of(&address));
    }
    Ok(())
}
