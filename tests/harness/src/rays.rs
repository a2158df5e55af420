//! Acceleration structures.

use crate::{Buffer, Commands, Gpu};
use ash::khr::{self, acceleration_structure};
use ash::vk::{self, BufferUsageFlags as Usage, BuildAccelerationStructureFlagsKHR as BuildFlags};
use bytemuck::{Pod, Zeroable};
use std::ffi::CStr;

/// The device extensions for ray queries and ray-tracing pipelines.
pub const RAY_TRACING: &[&CStr] = &[
    khr::acceleration_structure::NAME,
    khr::deferred_host_operations::NAME,
    khr::pipeline_library::NAME,
    khr::ray_query::NAME,
    khr::ray_tracing_maintenance1::NAME,
    khr::ray_tracing_pipeline::NAME,
];

#[derive(Clone, Copy, Debug)]
enum Primitives {
    Triangles {
        vertices: Buffer,
        stride: u32,
        indices: Option<Buffer>,
    },
    Boxes(Buffer),
    Instances(Buffer),
}

/// Opaque unless it is made otherwise. Its buffers come from [`Gpu::ray_buffer`].
#[derive(Clone, Copy, Debug)]
pub struct Geometry {
    primitives: Primitives,
    flags: vk::GeometryFlagsKHR,
    range: vk::AccelerationStructureBuildRangeInfoKHR,
}

impl Geometry {
    fn new(primitives: Primitives, count: usize) -> Geometry {
        let range =
            vk::AccelerationStructureBuildRangeInfoKHR::default().primitive_count(count as u32);
        Geometry {
            primitives,
            flags: vk::GeometryFlagsKHR::OPAQUE,
            range,
        }
    }

    /// Nine floats each.
    pub fn triangles(corners: Buffer) -> Geometry {
        Geometry::new(
            Primitives::Triangles {
                vertices: corners,
                stride: 12,
                indices: None,
            },
            corners.bytes / 36,
        )
    }

    /// The triangles of a part of the 32-bit `indices`. Each vertex starts with its position.
    pub fn mesh(
        vertices: Buffer,
        stride: u32,
        indices: Buffer,
        part: std::ops::Range<u32>,
    ) -> Geometry {
        let all = Geometry::new(
            Primitives::Triangles {
                vertices,
                stride,
                indices: Some(indices),
            },
            part.len() / 3,
        );
        Geometry {
            range: all.range.primitive_offset(part.start * 4),
            ..all
        }
    }

    /// Six floats each.
    pub fn boxes(corners: Buffer) -> Geometry {
        Geometry::new(Primitives::Boxes(corners), corners.bytes / 24)
    }

    pub fn instances(instances: Buffer) -> Geometry {
        Geometry::new(
            Primitives::Instances(instances),
            instances.bytes / size_of::<Instance>(),
        )
    }

    /// Shaders decide whether it is hit.
    pub fn translucent(self) -> Geometry {
        Geometry {
            flags: vk::GeometryFlagsKHR::NO_DUPLICATE_ANY_HIT_INVOCATION,
            ..self
        }
    }

    fn describe(&self, gpu: &Gpu) -> vk::AccelerationStructureGeometryKHR<'static> {
        use vk::{AccelerationStructureGeometryDataKHR as Data, GeometryTypeKHR as Type};
        let at = |buffer| vk::DeviceOrHostAddressConstKHR {
            device_address: gpu.address(buffer),
        };
        let (kind, data) = match self.primitives {
            Primitives::Triangles {
                vertices,
                stride,
                indices,
            } => {
                let triangles = vk::AccelerationStructureGeometryTrianglesDataKHR::default()
                    .vertex_format(vk::Format::R32G32B32_SFLOAT)
                    .vertex_data(at(vertices))
                    .vertex_stride(stride.into())
                    .max_vertex(vertices.bytes as u32 / stride - 1)
                    .index_type(indices.map_or(vk::IndexType::NONE_KHR, |_| vk::IndexType::UINT32))
                    .index_data(indices.map(at).unwrap_or_default());
                (Type::TRIANGLES, Data { triangles })
            }
            Primitives::Boxes(corners) => {
                let aabbs = vk::AccelerationStructureGeometryAabbsDataKHR::default()
                    .data(at(corners))
                    .stride(24);
                (Type::AABBS, Data { aabbs })
            }
            Primitives::Instances(all) => {
                let instances =
                    vk::AccelerationStructureGeometryInstancesDataKHR::default().data(at(all));
                (Type::INSTANCES, Data { instances })
            }
        };
        vk::AccelerationStructureGeometryKHR::default()
            .geometry_type(kind)
            .geometry(data)
            .flags(self.flags)
    }
}

/// Laid out as `VkAccelerationStructureInstanceKHR`.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct Instance {
    pub rows: [[f32; 4]; 3],
    custom_index_and_mask: u32,
    record_offset_and_flags: u32,
    pub structure: u64,
}

impl Instance {
    /// As it is, for every ray to see.
    pub fn of(structure: Structure) -> Instance {
        let rows = [
            [1.0, 0.0, 0.0, 0.0],
            [0.0, 1.0, 0.0, 0.0],
            [0.0, 0.0, 1.0, 0.0],
        ];
        Instance {
            rows,
            custom_index_and_mask: 0xff << 24,
            record_offset_and_flags: 0,
            structure: structure.address,
        }
    }

    pub fn placed(self, rows: [[f32; 4]; 3]) -> Instance {
        Instance { rows, ..self }
    }

    pub fn custom_index(self, index: u32) -> Instance {
        Instance {
            custom_index_and_mask: self.custom_index_and_mask & 0xff00_0000 | index,
            ..self
        }
    }

    pub fn mask(self, mask: u8) -> Instance {
        Instance {
            custom_index_and_mask: self.custom_index_and_mask & 0xff_ffff | u32::from(mask) << 24,
            ..self
        }
    }

    pub fn record_offset(self, offset: u32) -> Instance {
        Instance {
            record_offset_and_flags: offset,
            ..self
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Structure {
    pub raw: vk::AccelerationStructureKHR,
    pub address: u64,
    /// It fills this buffer.
    pub memory: Buffer,
    level: vk::AccelerationStructureTypeKHR,
    /// Null in a structure that was not made for a build.
    scratch: u64,
}

fn build_info<'a>(
    level: vk::AccelerationStructureTypeKHR,
    described: &'a [vk::AccelerationStructureGeometryKHR],
) -> vk::AccelerationStructureBuildGeometryInfoKHR<'a> {
    let flags =
        BuildFlags::PREFER_FAST_TRACE | BuildFlags::ALLOW_UPDATE | BuildFlags::ALLOW_COMPACTION;
    vk::AccelerationStructureBuildGeometryInfoKHR::default()
        .ty(level)
        .flags(flags)
        .geometries(described)
}

impl Gpu {
    pub fn structures(&self) -> acceleration_structure::Device {
        acceleration_structure::Device::new(&self.instance, &self.device)
    }

    /// A buffer for any use, those of ray tracing too.
    pub fn ray_buffer<T: Pod>(&self, contents: &[T]) -> Buffer {
        let usage = Usage::ACCELERATION_STRUCTURE_BUILD_INPUT_READ_ONLY_KHR
            | Usage::ACCELERATION_STRUCTURE_STORAGE_KHR
            | Usage::SHADER_BINDING_TABLE_KHR;
        let buffer = self.buffer_also_for(size_of_val(contents), usage);
        self.write(buffer, contents);
        buffer
    }

    fn empty_structure(&self, level: vk::AccelerationStructureTypeKHR, bytes: u64) -> Structure {
        let memory =
            self.buffer_also_for(bytes as usize, Usage::ACCELERATION_STRUCTURE_STORAGE_KHR);
        let info = vk::AccelerationStructureCreateInfoKHR::default()
            .buffer(memory.raw)
            .size(bytes)
            .ty(level);
        // SAFETY: the buffer has that size, and the device is idle when the structure is destroyed.
        unsafe {
            let raw = self
                .structures()
                .create_acceleration_structure(&info, None)
                .expect("the structure is created");
            self.defer(move |gpu| gpu.structures().destroy_acceleration_structure(raw, None));
            let info = vk::AccelerationStructureDeviceAddressInfoKHR::default()
                .acceleration_structure(raw);
            let address = self
                .structures()
                .get_acceleration_structure_device_address(&info);
            Structure {
                raw,
                address,
                memory,
                level,
                scratch: 0,
            }
        }
    }

    /// Room for a copy of `other`.
    pub fn structure_like(&self, other: Structure, bytes: u64) -> Structure {
        self.empty_structure(other.level, bytes)
    }

    /// Builds it, and waits.
    pub fn structure(&self, geometries: &[Geometry]) -> Structure {
        use vk::AccelerationStructureTypeKHR as Level;
        let is_top = matches!(geometries[0].primitives, Primitives::Instances(_));
        let level = if is_top {
            Level::TOP_LEVEL
        } else {
            Level::BOTTOM_LEVEL
        };
        let described: Vec<_> = geometries
            .iter()
            .map(|geometry| geometry.describe(self))
            .collect();
        let counts: Vec<_> = geometries
            .iter()
            .map(|geometry| geometry.range.primitive_count)
            .collect();
        let (on_device, mut sizes) = (
            vk::AccelerationStructureBuildTypeKHR::DEVICE,
            Default::default(),
        );
        let info = build_info(level, &described);
        // SAFETY: there is a count for each geometry.
        unsafe {
            self.structures()
                .get_acceleration_structure_build_sizes(on_device, &info, &counts, &mut sizes)
        };
        let scratch = self
            .aligned_buffer(sizes.build_scratch_size.max(sizes.update_scratch_size) as usize)
            .1;
        let structure = Structure {
            scratch,
            ..self.empty_structure(level, sizes.acceleration_structure_size)
        };
        self.run(|cmd| _ = cmd.build(structure, geometries));
        structure
    }

    /// A top-level structure.
    pub fn scene(&self, instances: &[Instance]) -> Structure {
        self.structure(&[Geometry::instances(self.ray_buffer(instances))])
    }

    /// A buffer that has so many `bytes` from an address on that suits any use, and that address.
    pub fn aligned_buffer(&self, bytes: usize) -> (Buffer, u64) {
        const ALIGNMENT: usize = 256;
        let usage = Usage::SHADER_BINDING_TABLE_KHR
            | Usage::ACCELERATION_STRUCTURE_BUILD_INPUT_READ_ONLY_KHR;
        let buffer = self.buffer_also_for(bytes + ALIGNMENT, usage);
        (
            buffer,
            self.address(buffer).next_multiple_of(ALIGNMENT as u64),
        )
    }

    /// The answer to a query about it.
    pub fn measure(&self, structure: Structure, kind: vk::QueryType) -> u64 {
        let (info, mut answer) = (
            vk::QueryPoolCreateInfo::default()
                .query_type(kind)
                .query_count(1),
            [0u64],
        );
        // SAFETY: the pool has the one query, which is reset before it is written.
        unsafe {
            let pool = self.own(
                self.device.create_query_pool(&info, None),
                ash::Device::destroy_query_pool,
            );
            self.device.reset_query_pool(pool, 0, 1);
            self.run(|cmd| {
                self.structures()
                    .cmd_write_acceleration_structures_properties(
                        cmd.raw,
                        &[structure.raw],
                        kind,
                        pool,
                        0,
                    )
            });
            self.device
                .get_query_pool_results(pool, 0, &mut answer, vk::QueryResultFlags::TYPE_64)
                .expect("it is ready");
        }
        answer[0]
    }

    pub fn compacted(&self, structure: Structure) -> Structure {
        let copy = self.structure_like(
            structure,
            self.measure(
                structure,
                vk::QueryType::ACCELERATION_STRUCTURE_COMPACTED_SIZE_KHR,
            ),
        );
        let info = vk::CopyAccelerationStructureInfoKHR::default()
            .src(structure.raw)
            .dst(copy.raw);
        let info = info.mode(vk::CopyAccelerationStructureModeKHR::COMPACT);
        // SAFETY: the copy has the size that the device asked for.
        self.run(|cmd| unsafe {
            self.structures()
                .cmd_copy_acceleration_structure(cmd.raw, &info)
        });
        copy
    }

    pub fn serialize(&self, structure: Structure) -> Vec<u8> {
        let size = self.measure(
            structure,
            vk::QueryType::ACCELERATION_STRUCTURE_SERIALIZATION_SIZE_KHR,
        ) as usize;
        let (buffer, device_address) = self.aligned_buffer(size);
        let info = vk::CopyAccelerationStructureToMemoryInfoKHR::default()
            .src(structure.raw)
            .dst(vk::DeviceOrHostAddressKHR { device_address })
            .mode(vk::CopyAccelerationStructureModeKHR::SERIALIZE);
        // SAFETY: the buffer has the size that the device asked for.
        self.run(|cmd| unsafe {
            self.structures()
                .cmd_copy_acceleration_structure_to_memory(cmd.raw, &info)
        });
        self.read::<u8>(buffer)[(device_address - self.address(buffer)) as usize..][..size].to_vec()
    }

    /// The address of a copy of `bytes`, which suits any use.
    pub fn aligned_copy(&self, bytes: &[u8]) -> u64 {
        let (buffer, address) = self.aligned_buffer(bytes.len());
        self.write(
            buffer,
            &[&vec![0; (address - self.address(buffer)) as usize], bytes].concat(),
        );
        address
    }

    pub fn deserialize(&self, bytes: &[u8], target: Structure) {
        let info = vk::CopyMemoryToAccelerationStructureInfoKHR::default()
            .src(vk::DeviceOrHostAddressConstKHR {
                device_address: self.aligned_copy(bytes),
            })
            .dst(target.raw)
            .mode(vk::CopyAccelerationStructureModeKHR::DESERIALIZE);
        // SAFETY: the caller gives a target that is large enough.
        self.run(|cmd| unsafe {
            self.structures()
                .cmd_copy_memory_to_acceleration_structure(cmd.raw, &info)
        });
    }
}

impl Commands<'_> {
    fn build_as(
        &self,
        mode: vk::BuildAccelerationStructureModeKHR,
        structure: Structure,
        geometries: &[Geometry],
    ) -> &Self {
        let described: Vec<_> = geometries
            .iter()
            .map(|geometry| geometry.describe(self.gpu))
            .collect();
        let ranges: Vec<_> = geometries.iter().map(|geometry| geometry.range).collect();
        let info = build_info(structure.level, &described)
            .mode(mode)
            .src_acceleration_structure(structure.raw)
            .dst_acceleration_structure(structure.raw)
            .scratch_data(vk::DeviceOrHostAddressKHR {
                device_address: structure.scratch,
            });
        // SAFETY: the caller gives as many primitives as the structure was made for.
        unsafe {
            self.gpu
                .structures()
                .cmd_build_acceleration_structures(self.raw, &[info], &[&ranges])
        };
        self
    }

    pub fn build(&self, structure: Structure, geometries: &[Geometry]) -> &Self {
        self.build_as(
            vk::BuildAccelerationStructureModeKHR::BUILD,
            structure,
            geometries,
        )
    }

    /// An update in place.
    pub fn refit(&self, structure: Structure, geometries: &[Geometry]) -> &Self {
        self.build_as(
            vk::BuildAccelerationStructureModeKHR::UPDATE,
            structure,
            geometries,
        )
    }
}
