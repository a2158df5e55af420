//! `VK_KHR_maintenance9` to `VK_KHR_maintenance11`, and the small extensions of their time.

use ash::vk::{self, Bool32, StructureType, TaggedStructure};
use std::ffi::c_void;

pub const DEFAULT_VERTEX_ATTRIBUTE_VALUE_ZERO_ZERO_ZERO_ZERO: i32 = 0;

pub const ATTACHMENT_DESCRIPTION_RESOLVE_SKIP_TRANSFER_FUNCTION: vk::AttachmentDescriptionFlags =
    vk::AttachmentDescriptionFlags::from_raw(1 << 1);
pub const RENDERING_ATTACHMENT_RESOLVE_SKIP_TRANSFER_FUNCTION: u32 = 1 << 1;
pub const RESOLVE_IMAGE_SKIP_TRANSFER_FUNCTION: u32 = 1 << 0;

pub const MEMORY_ALLOCATE_ZERO_INITIALIZE: vk::MemoryAllocateFlags =
    vk::MemoryAllocateFlags::from_raw(1 << 3);
pub const IMAGE_LAYOUT_ZERO_INITIALIZED: vk::ImageLayout = vk::ImageLayout::from_raw(1_000_620_000);

structures! {
    PhysicalDeviceMaintenance9FeaturesKHR = 1_000_584_000 { maintenance9: Bool32, }
    PhysicalDeviceMaintenance9PropertiesKHR = 1_000_584_001 {
        image_2d_view_of_3d_sparse: Bool32,
        default_vertex_attribute_value: i32,
    }
    QueueFamilyOwnershipTransferPropertiesKHR = 1_000_584_002 { optimal_image_transfer_to_queue_families: u32, }

    RenderingEndInfoKHR = 1_000_619_003 {}
    PhysicalDeviceMaintenance10FeaturesKHR = 1_000_630_000 { maintenance10: Bool32, }
    PhysicalDeviceMaintenance10PropertiesKHR = 1_000_630_001 {
        rgba4_opaque_black_swizzled resolve_srgb_format_applies_transfer_function
        resolve_srgb_format_supports_transfer_function_control: Bool32,
    }
    RenderingAttachmentFlagsInfoKHR = 1_000_630_002 { flags: u32, }
    ResolveImageModeInfoKHR = 1_000_630_004 {
        flags: u32,
        resolve_mode stencil_resolve_mode: vk::ResolveModeFlags,
    }

    PhysicalDeviceMaintenance11FeaturesKHR = 1_000_657_000 { maintenance11: Bool32, }
    QueueFamilyOptimalImageTransferGranularityPropertiesKHR = 1_000_657_001 {
        optimal_image_transfer_granularity: vk::Extent3D,
    }

    PhysicalDeviceUnifiedImageLayoutsFeaturesKHR = 1_000_527_000 {
        unified_image_layouts unified_image_layouts_video: Bool32,
    }
    PhysicalDeviceZeroInitializeDeviceMemoryFeaturesEXT = 1_000_620_000 { zero_initialize_device_memory: Bool32, }
    PhysicalDevicePrimitiveRestartIndexFeaturesEXT = 1_000_678_000 { primitive_restart_index: Bool32, }
}
