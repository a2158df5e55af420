//! `VK_KHR_device_address_commands` and `VK_KHR_copy_memory_indirect`.

use ash::vk::{self, Bool32, StructureType, TaggedStructure};
use std::ffi::c_void;

/// Hints on what kind of buffer an address lies in.
pub type AddressCommandFlagsKHR = u32;
/// Hints on what kind of memory an indirect copy touches.
pub type AddressCopyFlagsKHR = u32;

#[derive(Clone, Copy)]
#[repr(C)]
pub struct DeviceAddressRangeKHR {
    pub address: vk::DeviceAddress,
    pub size: vk::DeviceSize,
}

/// The registry has the fields of `range` in its place.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct StridedDeviceAddressRangeKHR {
    pub range: DeviceAddressRangeKHR,
    pub stride: vk::DeviceSize,
}

structures! {
    DeviceMemoryCopyKHR = 1_000_318_000 {
        src_range: DeviceAddressRangeKHR,
        src_flags: AddressCommandFlagsKHR,
        dst_range: DeviceAddressRangeKHR,
        dst_flags: AddressCommandFlagsKHR,
    }
    CopyDeviceMemoryInfoKHR = 1_000_318_001 {
        region_count: u32,
        regions: *const DeviceMemoryCopyKHR,
    }
    DeviceMemoryImageCopyKHR = 1_000_318_002 {
        address_range: DeviceAddressRangeKHR,
        address_flags: AddressCommandFlagsKHR,
        address_row_length address_image_height: u32,
        image_subresource: vk::ImageSubresourceLayers,
        image_layout: vk::ImageLayout,
        image_offset: vk::Offset3D,
        image_extent: vk::Extent3D,
    }
    CopyDeviceMemoryImageInfoKHR = 1_000_318_003 {
        image: vk::Image,
        region_count: u32,
        regions: *const DeviceMemoryImageCopyKHR,
    }
    MemoryRangeBarriersInfoKHR = 1_000_318_004 {
        memory_range_barrier_count: u32,
        memory_range_barriers: *const MemoryRangeBarrierKHR,
    }
    MemoryRangeBarrierKHR = 1_000_318_005 {
        src_stage_mask: vk::PipelineStageFlags2,
        src_access_mask: vk::AccessFlags2,
        dst_stage_mask: vk::PipelineStageFlags2,
        dst_access_mask: vk::AccessFlags2,
        src_queue_family_index dst_queue_family_index: u32,
        address_range: DeviceAddressRangeKHR,
        address_flags: AddressCommandFlagsKHR,
    }
    PhysicalDeviceDeviceAddressCommandsFeaturesKHR = 1_000_318_006 { device_address_commands: Bool32, }
    BindIndexBuffer3InfoKHR = 1_000_318_007 {
        address_range: DeviceAddressRangeKHR,
        address_flags: AddressCommandFlagsKHR,
        index_type: vk::IndexType,
    }
    BindVertexBuffer3InfoKHR = 1_000_318_008 {
        set_stride: Bool32,
        address_range: StridedDeviceAddressRangeKHR,
        address_flags: AddressCommandFlagsKHR,
    }
    DrawIndirect2InfoKHR = 1_000_318_009 {
        address_range: StridedDeviceAddressRangeKHR,
        address_flags: AddressCommandFlagsKHR,
        draw_count: u32,
    }
    DrawIndirectCount2InfoKHR = 1_000_318_010 {
        address_range: StridedDeviceAddressRangeKHR,
        address_flags: AddressCommandFlagsKHR,
        count_address_range: DeviceAddressRangeKHR,
        count_address_flags: AddressCommandFlagsKHR,
        max_draw_count: u32,
    }
    DispatchIndirect2InfoKHR = 1_000_318_011 {
        address_range: DeviceAddressRangeKHR,
        address_flags: AddressCommandFlagsKHR,
    }
    ConditionalRenderingBeginInfo2EXT = 1_000_318_012 {
        address_range: DeviceAddressRangeKHR,
        address_flags: AddressCommandFlagsKHR,
        flags: vk::ConditionalRenderingFlagsEXT,
    }
    BindTransformFeedbackBuffer2InfoEXT = 1_000_318_013 {
        address_range: DeviceAddressRangeKHR,
        address_flags: AddressCommandFlagsKHR,
    }
    AccelerationStructureCreateInfo2KHR = 1_000_318_015 {
        create_flags: vk::AccelerationStructureCreateFlagsKHR,
        address_range: DeviceAddressRangeKHR,
        address_flags: AddressCommandFlagsKHR,
        type_: vk::AccelerationStructureTypeKHR,
    }

    PhysicalDeviceCopyMemoryIndirectPropertiesKHR = 1_000_426_001 { supported_queues: vk::QueueFlags, }
    PhysicalDeviceCopyMemoryIndirectFeaturesKHR = 1_000_549_000 {
        indirect_memory_copy indirect_memory_to_image_copy: Bool32,
    }
    CopyMemoryIndirectInfoKHR = 1_000_549_002 {
        src_copy_flags dst_copy_flags: AddressCopyFlagsKHR,
        copy_count: u32,
        copy_address_range: StridedDeviceAddressRangeKHR,
    }
    CopyMemoryToImageIndirectInfoKHR = 1_000_549_003 {
        src_copy_flags: AddressCopyFlagsKHR,
        copy_count: u32,
        copy_address_range: StridedDeviceAddressRangeKHR,
        dst_image: vk::Image,
        dst_image_layout: vk::ImageLayout,
        image_subresources: *const vk::ImageSubresourceLayers,
    }
}
