//! What the commands on acceleration structures read and write.
//!
//! Devices differ in how much of a structure, or of scratch memory, they touch.
//! So its first bytes stand for all of it.

use super::draws::Elements;
use super::memory_at;
use crate::check::{Place, STRUCTURE_BYTES, State, Usage};
use crate::queue::structures::{IndirectRanges, StructureCommand, with_ranges};
use crate::ray::{Build, Geometry, Primitives, Triangles};
use crate::resource::BufferRange;
use ash::vk::{self, AccessFlags2 as Access, PipelineStageFlags2 as Stages};

const BUILD: &str = "vkCmdBuildAccelerationStructuresKHR";
const BUILDING: Stages = Stages::ACCELERATION_STRUCTURE_BUILD_KHR;
const READ: Access = Access::ACCELERATION_STRUCTURE_READ_KHR;
const WRITE: Access = Access::ACCELERATION_STRUCTURE_WRITE_KHR;
const GEOMETRY: Usage = Usage::new(BUILDING, Access::SHADER_READ);

const INSTANCE_BYTES: u64 = size_of::<vk::AccelerationStructureInstanceKHR>() as u64;
const ADDRESS_BYTES: u64 = size_of::<vk::DeviceAddress>() as u64;

/// Checks an access to bytes at a device address. Gives those of them that lie in memory.
fn access_at(
    checker: &mut State,
    name: &'static str,
    usage: Usage,
    address: u64,
    bytes: u64,
) -> BufferRange {
    let range = memory_at(address, bytes);
    checker.access(name, usage, Place::Bytes(range.bytes()));
    range
}

fn access_structure(
    checker: &mut State,
    name: &'static str,
    usage: Usage,
    structure: &BufferRange,
) {
    let first_bytes = structure.bytes().clamped(0, STRUCTURE_BYTES);
    checker.access(name, usage, Place::Bytes(first_bytes));
    if usage.writes() {
        checker.assume_written(structure.bytes());
    }
}

/// Checks the first word of some vertices or boxes.
fn read_elements(checker: &mut State, address: u64, stride: u64, Elements(elements): Elements) {
    let memory = memory_at(address, u64::MAX);
    let words = elements.into_iter().map(|element| {
        let word = memory
            .bytes()
            .clamped(stride.saturating_mul(element.into()), 4);
        word.address()..word.address() + word.len() as u64
    });
    let parts: Vec<_> = words.filter(|word| !word.is_empty()).collect();
    checker.access_parts(BUILD, GEOMETRY, &parts);
}

fn read_triangles(
    checker: &mut State,
    triangles: &Triangles,
    range: vk::AccelerationStructureBuildRangeInfoKHR,
) {
    let corners = range.primitive_count.saturating_mul(3);
    let offset = u64::from(range.primitive_offset);
    let skipped = triangles.stride.wrapping_mul(range.first_vertex.into());
    let mut first_vertex = triangles.vertices.wrapping_add(skipped);
    let mut vertices = Elements::of_range(0, corners);
    if triangles.index_bytes == 0 {
        first_vertex = first_vertex.wrapping_add(offset);
    } else {
        let size = u64::from(triangles.index_bytes);
        let address = triangles.indices.wrapping_add(offset);
        let indices = access_at(checker, BUILD, GEOMETRY, address, size * u64::from(corners));
        let index_at = |&corner: &u32| {
            let at = u64::from(corner) * size;
            match size {
                1 => indices.bytes().try_read::<u8>(at).map(u32::from),
                2 => indices.bytes().try_read::<u16>(at).map(u32::from),
                _ => indices.bytes().try_read(at),
            }
        };
        vertices = Elements(vertices.0.iter().filter_map(index_at).collect());
    }
    read_elements(checker, first_vertex, triangles.stride, vertices);
    if triangles.transform != 0 {
        let address = triangles
            .transform
            .wrapping_add(range.transform_offset.into());
        access_at(
            checker,
            BUILD,
            GEOMETRY,
            address,
            size_of::<vk::TransformMatrixKHR>() as u64,
        );
    }
}

/// Checks the instances, and the bottom-level structure of each.
fn read_instances(checker: &mut State, address: u64, count: u32, are_pointers: bool) {
    let stride = if are_pointers {
        ADDRESS_BYTES
    } else {
        INSTANCE_BYTES
    };
    let array = access_at(checker, BUILD, GEOMETRY, address, stride * u64::from(count));
    // An instance ends with the address of its structure.
    let last_address =
        |bytes: &BufferRange, end: u64| bytes.bytes().try_read(end - ADDRESS_BYTES).unwrap_or(0u64);
    let mut structures = Vec::new();
    for index in 0..array.bytes().len() as u64 / stride {
        let mut address = last_address(&array, (index + 1) * stride);
        if are_pointers {
            let instance = access_at(checker, BUILD, GEOMETRY, address, INSTANCE_BYTES);
            address = last_address(&instance, INSTANCE_BYTES);
        }
        structures.push(address);
    }
    structures.dedup();
    for address in structures {
        access_at(
            checker,
            BUILD,
            Usage::new(BUILDING, READ),
            address,
            STRUCTURE_BYTES,
        );
    }
}

fn read_geometry(checker: &mut State, geometry: &Geometry) {
    let count = geometry.range.primitive_count;
    let first = |address: u64| address.wrapping_add(geometry.range.primitive_offset.into());
    match geometry.primitives {
        _ if count == 0 => {}
        Primitives::Triangles(triangles) => read_triangles(checker, &triangles, geometry.range),
        Primitives::Boxes { address, stride } => {
            read_elements(
                checker,
                first(address),
                stride,
                Elements::of_range(0, count),
            );
        }
        Primitives::Instances { address, indirect } => {
            read_instances(checker, first(address), count, indirect);
        }
    }
}

fn check_build(checker: &mut State, build: &Build, ranges: &Option<IndirectRanges>) {
    if let Some(IndirectRanges { address, stride }) = *ranges {
        let usage = Usage::new(BUILDING, Access::INDIRECT_COMMAND_READ);
        for index in 0..build.geometries.len() as u64 {
            let primitive_count = memory_at(address.wrapping_add(index * u64::from(stride)), 4);
            checker.read_parameters(BUILD, usage, primitive_count.bytes());
        }
    }
    // The command itself reports ranges that it cannot read.
    let Ok(build) = with_ranges(build, ranges) else {
        return;
    };
    for geometry in &build.geometries {
        read_geometry(checker, geometry);
    }
    if let Some(source) = &build.source {
        access_structure(checker, BUILD, Usage::new(BUILDING, READ), source);
    }
    let write = Usage::new(BUILDING, WRITE);
    access_at(checker, BUILD, write, build.scratch, STRUCTURE_BYTES);
    access_structure(checker, BUILD, write, &build.target);
}

pub fn check(checker: &mut State, command: &StructureCommand) {
    let copying = |access| Usage::new(BUILDING | Stages::ACCELERATION_STRUCTURE_COPY_KHR, access);
    match command {
        StructureCommand::Build(builds) => {
            for (build, ranges) in builds {
                check_build(checker, build, ranges);
            }
        }
        StructureCommand::Copy { source, target } => {
            const NAME: &str = "vkCmdCopyAccelerationStructureKHR";
            access_structure(checker, NAME, copying(READ), source);
            access_structure(checker, NAME, copying(WRITE), target);
        }
        StructureCommand::Serialize { source, target, .. } => {
            const NAME: &str = "vkCmdCopyAccelerationStructureToMemoryKHR";
            access_structure(checker, NAME, copying(READ), source);
            let target = memory_at(*target, u64::MAX);
            access_structure(checker, NAME, copying(Access::TRANSFER_WRITE), &target);
        }
        StructureCommand::Deserialize { source, target } => {
            const NAME: &str = "vkCmdCopyMemoryToAccelerationStructureKHR";
            access_at(
                checker,
                NAME,
                copying(Access::TRANSFER_READ),
                *source,
                STRUCTURE_BYTES,
            );
            access_structure(checker, NAME, copying(WRITE), target);
        }
        StructureCommand::Measure(structure, _) => {
            const NAME: &str = "vkCmdWriteAccelerationStructuresPropertiesKHR";
            access_structure(checker, NAME, copying(READ), structure);
        }
    }
}
