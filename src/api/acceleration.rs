//! Acceleration structures, and the commands that build, copy and measure them.

use super::command_buffer::CommandBuffer;
use super::headers::AccelerationStructureCreateInfo2KHR;
use super::physical::properties::driver_uuid;
use super::prelude::*;
use crate::format::{Format, index_bytes};
use crate::log::log;
use crate::queue::{Command, IndirectRanges, StructureCommand};
use crate::ray::{Build, Geometry, Kind, Primitives, Triangles, scratch_bytes, serial};
use crate::resource::ActiveQuery;
use crate::resource::{Addresses, Buffer, BufferRange, QueryPool};
use vk::{
    AccelerationStructureBuildGeometryInfoKHR as BuildInfo,
    AccelerationStructureBuildRangeInfoKHR as BuildRange,
};

/// The least scratch memory that is asked for, since a buffer cannot be empty.
pub const SCRATCH_ALIGNMENT: u32 = 64;

/// Where a structure lies. That memory holds all of its state.
pub enum AccelerationStructure {
    /// The buffer may get its memory later.
    InBuffer {
        buffer: Arc<Buffer>,
        offset: u64,
        size: u64,
    },
    AtAddress(BufferRange),
}

impl AccelerationStructure {
    pub fn range(&self) -> BufferRange {
        match self {
            Self::InBuffer {
                buffer,
                offset,
                size,
            } => buffer.range(*offset, *size),
            Self::AtAddress(range) => range.clone(),
        }
    }
}

unsafe fn create(info: &vk::AccelerationStructureCreateInfoKHR) -> VkResult<AccelerationStructure> {
    let buffer = info.buffer.object().share();
    // A replay gets its address by replaying its buffer, which may have no memory yet.
    let address = buffer.range(info.offset, info.size).bytes().address();
    if info.device_address != 0 && address != 0 && address != info.device_address {
        return Err(super::replay::failure(crate::resource::Placement::Replay(
            info.device_address,
        )));
    }
    Ok(AccelerationStructure::InBuffer {
        buffer,
        offset: info.offset,
        size: info.size,
    })
}

fn create2(info: &AccelerationStructureCreateInfo2KHR) -> VkResult<AccelerationStructure> {
    Addresses::require(info.address_range.address, info.address_range.size)
        .map(AccelerationStructure::AtAddress)
        .map_err(|mistake| super::ffi::refuse("vkCreateAccelerationStructure2KHR", mistake))
}

unsafe fn address(_: &Device, info: &vk::AccelerationStructureDeviceAddressInfoKHR) -> u64 {
    info.acceleration_structure
        .object()
        .range()
        .device_address()
}

unsafe fn primitives(given: &vk::AccelerationStructureGeometryKHR) -> Primitives {
    match given.geometry_type {
        vk::GeometryTypeKHR::AABBS => {
            let boxes = &given.geometry.aabbs;
            Primitives::Boxes {
                address: boxes.data.device_address,
                stride: boxes.stride,
            }
        }
        vk::GeometryTypeKHR::INSTANCES => {
            let instances = &given.geometry.instances;
            Primitives::Instances {
                address: instances.data.device_address,
                indirect: instances.array_of_pointers != 0,
            }
        }
        _ => {
            let triangles = &given.geometry.triangles;
            Primitives::Triangles(Triangles {
                format: Format::new(triangles.vertex_format).unwrap_or_default(),
                vertices: triangles.vertex_data.device_address,
                stride: triangles.vertex_stride,
                indices: triangles.index_data.device_address,
                index_bytes: index_bytes(triangles.index_type).unwrap_or(0),
                transform: triangles.transform_data.device_address,
            })
        }
    }
}

/// What the structure holds, and its geometries. One that `ranges` has nothing for is empty.
unsafe fn geometries(info: &BuildInfo, ranges: &[BuildRange]) -> (Kind, Vec<Geometry>) {
    let geometry = |index: usize| {
        let given = &*if info.p_geometries.is_null() {
            *info.pp_geometries.add(index)
        } else {
            info.p_geometries.add(index)
        };
        let opaque = given.flags.contains(vk::GeometryFlagsKHR::OPAQUE);
        Geometry {
            primitives: primitives(given),
            opaque,
            range: ranges.get(index).copied().unwrap_or_default(),
        }
    };
    let geometries: Vec<_> = (0..info.geometry_count as usize).map(geometry).collect();
    let without_any = if info.ty == vk::AccelerationStructureTypeKHR::TOP_LEVEL {
        Kind::Instances
    } else {
        Kind::Triangles
    };
    (
        geometries
            .first()
            .map_or(without_any, |first| first.primitives.kind()),
        geometries,
    )
}

/// Flags change nothing: every structure can be updated, compacted and asked for its positions.
unsafe fn sizes(
    _: &Device,
    _: vk::AccelerationStructureBuildTypeKHR,
    info: &BuildInfo,
    counts: *const u32,
    output: &mut vk::AccelerationStructureBuildSizesInfoKHR,
) {
    let primitives = slice(counts, info.geometry_count)
        .iter()
        .copied()
        .map(u64::from)
        .sum();
    output.acceleration_structure_size = geometries(info, &[]).0.most_bytes(primitives);
    output.build_scratch_size = scratch_bytes(primitives).max(SCRATCH_ALIGNMENT.into());
    output.update_scratch_size = SCRATCH_ALIGNMENT.into();
}

unsafe fn new_build(info: &BuildInfo, ranges: &[BuildRange]) -> Build {
    let (kind, geometries) = geometries(info, ranges);
    let is_update = info.mode == vk::BuildAccelerationStructureModeKHR::UPDATE;
    Build {
        kind,
        geometries,
        target: info.dst_acceleration_structure.object().range(),
        source: is_update.then(|| info.src_acceleration_structure.object().range()),
        scratch: info.scratch_data.device_address,
    }
}

fn record(cb: &CommandBuffer, command: StructureCommand) {
    cb.record(Command::Structure(Box::new(command)));
}

unsafe fn build(
    cb: &CommandBuffer,
    count: u32,
    infos: *const BuildInfo,
    ranges: *const *const BuildRange,
) {
    let builds = slice(infos, count).iter().zip(slice(ranges, count));
    let builds =
        builds.map(|(info, &ranges)| (new_build(info, slice(ranges, info.geometry_count)), None));
    record(cb, StructureCommand::Build(builds.collect()));
}

unsafe fn build_indirect(
    cb: &CommandBuffer,
    count: u32,
    infos: *const BuildInfo,
    addresses: *const u64,
    strides: *const u32,
    _most_primitives: *const *const u32,
) {
    let ranges = slice(addresses, count).iter().zip(slice(strides, count));
    let ranges = ranges.map(|(&address, &stride)| Some(IndirectRanges { address, stride }));
    record(
        cb,
        StructureCommand::Build(
            slice(infos, count)
                .iter()
                .map(|info| new_build(info, &[]))
                .zip(ranges)
                .collect(),
        ),
    );
}

unsafe fn copy(cb: &CommandBuffer, info: &vk::CopyAccelerationStructureInfoKHR) {
    record(
        cb,
        StructureCommand::Copy {
            source: info.src.object().range(),
            target: info.dst.object().range(),
        },
    );
}

unsafe fn serialize(cb: &CommandBuffer, info: &vk::CopyAccelerationStructureToMemoryInfoKHR) {
    let source = info.src.object().range();
    let target = info.dst.device_address;
    record(
        cb,
        StructureCommand::Serialize {
            source,
            target,
            driver: driver_uuid(),
        },
    );
}

unsafe fn deserialize(cb: &CommandBuffer, info: &vk::CopyMemoryToAccelerationStructureInfoKHR) {
    record(
        cb,
        StructureCommand::Deserialize {
            source: info.src.device_address,
            target: info.dst.object().range(),
        },
    );
}

unsafe fn measure(
    cb: &CommandBuffer,
    count: u32,
    structures: *const &AccelerationStructure,
    _: vk::QueryType,
    pool: Handle<QueryPool>,
    first: u32,
) -> Checked {
    pool.check(first, count)?;
    for (index, structure) in (first..).zip(slice(structures, count)) {
        record(
            cb,
            StructureCommand::Measure(
                structure.range(),
                ActiveQuery {
                    pool: pool.share(),
                    index,
                    stream: 0,
                },
            ),
        );
    }
    Ok(())
}

unsafe fn compatibility(
    _: &Device,
    info: &vk::AccelerationStructureVersionInfoKHR,
    output: Out<vk::AccelerationStructureCompatibilityKHR>,
) {
    use vk::AccelerationStructureCompatibilityKHR as Answer;
    let is_compatible =
        serial::is_compatible(&info.p_version_data.cast::<serial::Version>().read());
    output.write(if is_compatible {
        Answer::COMPATIBLE
    } else {
        Answer::INCOMPATIBLE
    });
}

/// The extension has the commands below whether or not the device has their feature.
fn refuse_on_host() -> Status {
    log!(
        Error,
        "acceleration structures cannot be built or copied on the host: accelerationStructureHostCommands is off"
    );
    Err(vk::Result::ERROR_FEATURE_NOT_PRESENT)
}

fn build_on_host(
    _: &Device,
    _: vk::DeferredOperationKHR,
    _count: u32,
    _: *const BuildInfo,
    _: *const *const BuildRange,
) -> Status {
    refuse_on_host()
}

fn copy_on_host<Info>(_: &Device, _: vk::DeferredOperationKHR, _: *const Info) -> Status {
    refuse_on_host()
}

fn measure_on_host(
    _: &Device,
    _count: u32,
    _: *const vk::AccelerationStructureKHR,
    _: vk::QueryType,
    _size: usize,
    _data: *mut u8,
    _stride: usize,
) -> Status {
    refuse_on_host()
}

entry_points! {
    vkCreateAccelerationStructureKHR(new) = create: KHR_acceleration_structure;
    vkCreateAccelerationStructure2KHR(new) = create2: KHR_device_address_commands;
    vkDestroyAccelerationStructureKHR(3) = destroy::<AccelerationStructure>: KHR_acceleration_structure;
    vkGetAccelerationStructureDeviceAddressKHR(2) = address: KHR_acceleration_structure;
    vkGetAccelerationStructureBuildSizesKHR(5) = sizes: KHR_acceleration_structure;
    vkGetDeviceAccelerationStructureCompatibilityKHR(3) = compatibility: KHR_acceleration_structure;
    vkCmdBuildAccelerationStructuresKHR(4) = build: KHR_acceleration_structure;
    vkCmdBuildAccelerationStructuresIndirectKHR(6) = build_indirect: KHR_acceleration_structure;
    vkCmdCopyAccelerationStructureKHR(2) = copy: KHR_acceleration_structure;
    vkCmdCopyAccelerationStructureToMemoryKHR(2) = serialize: KHR_acceleration_structure;
    vkCmdCopyMemoryToAccelerationStructureKHR(2) = deserialize: KHR_acceleration_structure;
    vkCmdWriteAccelerationStructuresPropertiesKHR(6) = measure: KHR_acceleration_structure;
    vkBuildAccelerationStructuresKHR(5) = build_on_host: KHR_acceleration_structure;
    vkCopyAccelerationStructureKHR(3) =
        copy_on_host::<vk::CopyAccelerationStructureInfoKHR>: KHR_acceleration_structure;
    vkCopyAccelerationStructureToMemoryKHR(3) =
        copy_on_host::<vk::CopyAccelerationStructureToMemoryInfoKHR>: KHR_acceleration_structure;
    vkCopyMemoryToAccelerationStructureKHR(3) =
        copy_on_host::<vk::CopyMemoryToAccelerationStructureInfoKHR>: KHR_acceleration_structure;
    vkWriteAccelerationStructuresPropertiesKHR(7) = measure_on_host: KHR_acceleration_structure;
}
