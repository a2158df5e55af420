//! As [`super::headers`], for the extensions of maintenance, copies and presentation.
//! The structures that `vulkanalia-sys` lacks too are declared again by the tests that use them.

use crate::api::headers::*;
use ash::vk::TaggedStructure;
use std::mem::offset_of;
use vulkanalia_sys as registry;

#[test]
fn the_structures_of_maintenance_are_laid_out_as_in_the_registry() {
    compare!(PhysicalDeviceMaintenance9FeaturesKHR { maintenance9 });
    compare!(PhysicalDeviceMaintenance9PropertiesKHR { image_2d_view_of_3d_sparse default_vertex_attribute_value });
    compare!(QueueFamilyOwnershipTransferPropertiesKHR {
        optimal_image_transfer_to_queue_families
    });
    compare!(RenderingEndInfoKHR {});
    compare!(PhysicalDeviceMaintenance10FeaturesKHR { maintenance10 });
    compare!(PhysicalDeviceMaintenance10PropertiesKHR {
        rgba4_opaque_black_swizzled resolve_srgb_format_applies_transfer_function
        resolve_srgb_format_supports_transfer_function_control
    });
    compare!(RenderingAttachmentFlagsInfoKHR { flags });
    compare!(ResolveImageModeInfoKHR { flags resolve_mode stencil_resolve_mode });
    compare!(PhysicalDeviceUnifiedImageLayoutsFeaturesKHR { unified_image_layouts unified_image_layouts_video });
    compare!(PhysicalDeviceZeroInitializeDeviceMemoryFeaturesEXT {
        zero_initialize_device_memory
    });
}

#[test]
fn the_structures_of_indirect_copies_are_laid_out_as_in_the_registry() {
    compare!(PhysicalDeviceCopyMemoryIndirectFeaturesKHR { indirect_memory_copy indirect_memory_to_image_copy });
    compare!(PhysicalDeviceCopyMemoryIndirectPropertiesKHR { supported_queues });
    compare!(CopyMemoryIndirectInfoKHR { src_copy_flags dst_copy_flags copy_count copy_address_range });
    compare!(CopyMemoryToImageIndirectInfoKHR {
        src_copy_flags copy_count copy_address_range dst_image dst_image_layout image_subresources
    });
    type Ours = StridedDeviceAddressRangeKHR;
    type Theirs = registry::StridedDeviceAddressRangeKHR;
    assert_eq!(offset_of!(Ours, range.size), offset_of!(Theirs, size));
    assert_eq!(offset_of!(Ours, stride), offset_of!(Theirs, stride));
}

#[test]
fn the_structures_of_presentation_are_laid_out_as_in_the_registry() {
    compare!(PhysicalDevicePresentModeFifoLatestReadyFeaturesKHR {
        present_mode_fifo_latest_ready
    });
    compare!(SurfaceCapabilitiesPresentId2KHR {
        present_id2_supported
    });
    compare!(PresentId2KHR { swapchain_count present_ids });
    compare!(PhysicalDevicePresentId2FeaturesKHR { present_id2 });
    compare!(SurfaceCapabilitiesPresentWait2KHR {
        present_wait2_supported
    });
    compare!(PhysicalDevicePresentWait2FeaturesKHR { present_wait2 });
    compare!(PresentWait2InfoKHR { present_id timeout });
}

#[test]
fn the_constants_of_these_extensions_are_those_of_the_registry() {
    assert_eq!(
        [
            DEFAULT_VERTEX_ATTRIBUTE_VALUE_ZERO_ZERO_ZERO_ZERO,
            IMAGE_LAYOUT_ZERO_INITIALIZED.as_raw(),
            PRESENT_MODE_FIFO_LATEST_READY.as_raw(),
        ],
        [
            registry::DefaultVertexAttributeValueKHR::ZERO_ZERO_ZERO_ZERO.as_raw(),
            registry::ImageLayout::ZERO_INITIALIZED_EXT.as_raw(),
            registry::PresentModeKHR::FIFO_LATEST_READY.as_raw(),
        ]
    );
    assert_eq!(
        [
            ATTACHMENT_DESCRIPTION_RESOLVE_SKIP_TRANSFER_FUNCTION.as_raw(),
            RENDERING_ATTACHMENT_RESOLVE_SKIP_TRANSFER_FUNCTION,
            RESOLVE_IMAGE_SKIP_TRANSFER_FUNCTION,
            MEMORY_ALLOCATE_ZERO_INITIALIZE.as_raw(),
            SWAPCHAIN_CREATE_PRESENT_ID_2.as_raw(),
            SWAPCHAIN_CREATE_PRESENT_WAIT_2.as_raw(),
        ],
        [
            registry::AttachmentDescriptionFlags::RESOLVE_SKIP_TRANSFER_FUNCTION_KHR.bits(),
            registry::RenderingAttachmentFlagsKHR::RESOLVE_SKIP_TRANSFER_FUNCTION.bits(),
            registry::ResolveImageFlagsKHR::SKIP_TRANSFER_FUNCTION.bits(),
            registry::MemoryAllocateFlags::ZERO_INITIALIZE_EXT.bits(),
            registry::SwapchainCreateFlagsKHR::PRESENT_ID_2.bits(),
            registry::SwapchainCreateFlagsKHR::PRESENT_WAIT_2.bits(),
        ]
    );
}
