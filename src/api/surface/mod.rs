//! Surfaces, and what the physical device can present to them.

#[cfg(target_os = "linux")]
pub mod linux;
#[cfg(windows)]
pub mod win32;

use super::ffi::enumerate_with;
use super::headers::*;
use super::instance::Instance;
use super::physical::PhysicalDevice;
use super::physical::limits::MAX_EXTENT;
use super::prelude::*;
use crate::wsi::Surface;
use vk::PresentModeKHR as Mode;

/// The modes differ only in when a frame is shown, so a swapchain can switch between any of them.
const PRESENT_MODES: [Mode; 5] = [
    Mode::IMMEDIATE,
    Mode::MAILBOX,
    Mode::FIFO,
    Mode::FIFO_RELAXED,
    PRESENT_MODE_FIFO_LATEST_READY,
];

/// What a `VkSurfaceKHR` of Scoria's points at.
///
/// A loader also hands over surfaces that it made itself, for platforms that this driver lacks.
/// Those start with the small number of a `VkIcdWsiPlatform`.
#[repr(C)]
pub struct SurfaceObject {
    tag: u32,
    surface: Surface,
}

impl SurfaceObject {
    const TAG: u32 = u32::from_le_bytes(*b"scor");

    fn handle_of(surface: Surface) -> Handle<SurfaceObject> {
        Handle::new(SurfaceObject {
            tag: Self::TAG,
            surface,
        })
    }
}

impl Handle<SurfaceObject> {
    fn is_own(self) -> bool {
        // SAFETY: both kinds of surface start with 32 bits.
        self.non_null().is_some()
            && unsafe { self.as_ptr().cast::<u32>().read() } == SurfaceObject::TAG
    }

    pub fn get(&self) -> VkResult<&Surface> {
        if self.is_own() {
            Ok(&self.surface)
        } else {
            Err(vk::Result::ERROR_SURFACE_LOST_KHR)
        }
    }
}

type Created<'a> = Out<'a, Handle<SurfaceObject>>;

fn create_headless(
    _: &Instance,
    _: &vk::HeadlessSurfaceCreateInfoEXT,
    _: Allocator,
    output: Created,
) -> Status {
    output.write(SurfaceObject::handle_of(Surface::Headless));
    Ok(())
}

unsafe fn destroy_surface(_: &Instance, surface: Handle<SurfaceObject>, _: Allocator) {
    if surface.is_own() {
        surface.release();
    }
}

fn support(
    _: &PhysicalDevice,
    _family: u32,
    surface: Handle<SurfaceObject>,
    output: Out<vk::Bool32>,
) -> Status {
    output.write(
        surface
            .get()
            .map_or(Ok(false), Surface::is_presentable)?
            .into(),
    );
    Ok(())
}

fn extent([width, height]: [u32; 2]) -> vk::Extent2D {
    vk::Extent2D { width, height }
}

fn capabilities(
    _: &PhysicalDevice,
    surface: Handle<SurfaceObject>,
    output: &mut vk::SurfaceCapabilitiesKHR,
) -> Status {
    use vk::ImageUsageFlags as Usage;
    let surface = surface.get()?;
    let fixed = surface.extent()?;
    *output = vk::SurfaceCapabilitiesKHR {
        min_image_count: 2,
        max_image_count: 0,
        current_extent: extent(fixed.unwrap_or([u32::MAX; 2])),
        min_image_extent: extent(fixed.unwrap_or([1; 2])),
        max_image_extent: extent(fixed.unwrap_or([MAX_EXTENT; 2])),
        max_image_array_layers: 1,
        supported_transforms: vk::SurfaceTransformFlagsKHR::IDENTITY,
        current_transform: vk::SurfaceTransformFlagsKHR::IDENTITY,
        supported_composite_alpha: surface.composite_alpha()?,
        supported_usage_flags: Usage::TRANSFER_SRC
            | Usage::TRANSFER_DST
            | Usage::SAMPLED
            | Usage::STORAGE
            | Usage::COLOR_ATTACHMENT
            | Usage::INPUT_ATTACHMENT,
    };
    Ok(())
}

unsafe fn capabilities2(
    device: &PhysicalDevice,
    info: &vk::PhysicalDeviceSurfaceInfo2KHR,
    output: &mut vk::SurfaceCapabilities2KHR,
) -> Status {
    capabilities(
        device,
        info.surface.object(),
        &mut output.surface_capabilities,
    )?;
    if let Some(protected) = find_mut::<vk::SurfaceProtectedCapabilitiesKHR>(output.p_next) {
        protected.supports_protected = vk::FALSE;
    }
    if let Some(ids) = find_mut::<SurfaceCapabilitiesPresentId2KHR>(output.p_next) {
        ids.present_id2_supported = vk::TRUE;
    }
    if let Some(waits) = find_mut::<SurfaceCapabilitiesPresentWait2KHR>(output.p_next) {
        waits.present_wait2_supported = vk::TRUE;
    }
    if let Some(flags) = find_mut::<SwapchainFlagsSurfaceCapabilitiesEXT>(output.p_next) {
        flags.swapchain_supported_flags = vk::SwapchainCreateFlagsKHR::MUTABLE_FORMAT
            | vk::SwapchainCreateFlagsKHR::DEFERRED_MEMORY_ALLOCATION_EXT
            | SWAPCHAIN_CREATE_PRESENT_ID_2
            | SWAPCHAIN_CREATE_PRESENT_WAIT_2
            | SWAPCHAIN_CREATE_MULTISAMPLED_RENDER_TO_SINGLE_SAMPLED;
    }
    if let Some(scaling) = find_mut::<vk::SurfacePresentScalingCapabilitiesEXT>(output.p_next) {
        *scaling = vk::SurfacePresentScalingCapabilitiesEXT {
            p_next: scaling.p_next,
            min_scaled_image_extent: output.surface_capabilities.min_image_extent,
            max_scaled_image_extent: output.surface_capabilities.max_image_extent,
            ..Default::default()
        };
    }
    if let Some(compatible) = find_mut::<vk::SurfacePresentModeCompatibilityEXT>(output.p_next) {
        // However short the list is cut, it must hold the mode that was asked about.
        let asked = find::<vk::SurfacePresentModeEXT>(info.p_next).map(|asked| asked.present_mode);
        let mut modes = PRESENT_MODES;
        modes.sort_by_key(|&mode| Some(mode) != asked);
        _ = enumerate(
            &modes,
            &mut compatible.present_mode_count,
            compatible.p_present_modes,
        );
    }
    Ok(())
}

/// Every window system is handed the codes as they are, and takes them for sRGB unless the
/// application has told it otherwise.
fn surface_formats(device: &PhysicalDevice, surface: &Surface) -> Vec<vk::SurfaceFormatKHR> {
    let mut spaces = vec![vk::ColorSpaceKHR::SRGB_NONLINEAR];
    if device
        .instance_extensions
        .contains(&"VK_EXT_swapchain_colorspace")
    {
        spaces.push(vk::ColorSpaceKHR::PASS_THROUGH_EXT);
    }
    let in_space = |color_space| {
        let formats = surface.formats().iter();
        formats.map(move |&format| vk::SurfaceFormatKHR {
            format,
            color_space,
        })
    };
    spaces.into_iter().flat_map(in_space).collect()
}

unsafe fn formats(
    device: &PhysicalDevice,
    surface: Handle<SurfaceObject>,
    count: &mut u32,
    output: *mut vk::SurfaceFormatKHR,
) -> Status {
    enumerate(&surface_formats(device, surface.get()?), count, output)
}

unsafe fn formats2(
    device: &PhysicalDevice,
    info: &vk::PhysicalDeviceSurfaceInfo2KHR,
    count: &mut u32,
    output: *mut vk::SurfaceFormat2KHR,
) -> Status {
    let formats = surface_formats(device, info.surface.object().get()?);
    enumerate_with(&formats, count, output, |entry, &format| {
        entry.surface_format = format;
    })
}

unsafe fn present_modes(
    _: &PhysicalDevice,
    surface: Handle<SurfaceObject>,
    count: &mut u32,
    output: *mut Mode,
) -> Status {
    surface.get()?;
    enumerate(&PRESENT_MODES, count, output)
}

unsafe fn rectangles(
    _: &PhysicalDevice,
    surface: Handle<SurfaceObject>,
    count: &mut u32,
    output: *mut vk::Rect2D,
) -> Status {
    enumerate(
        &[extent(surface.get()?.extent()?.unwrap_or([MAX_EXTENT; 2])).into()],
        count,
        output,
    )
}

pub mod of_instance {
    entry_points! {
        vkCreateHeadlessSurfaceEXT(4) = super::create_headless: EXT_headless_surface;
        vkDestroySurfaceKHR(3) = super::destroy_surface: KHR_surface;
    }
}

entry_points! {
    vkGetPhysicalDeviceSurfaceSupportKHR(4) = support: KHR_surface;
    vkGetPhysicalDeviceSurfaceCapabilitiesKHR(3) = capabilities: KHR_surface;
    vkGetPhysicalDeviceSurfaceCapabilities2KHR(3) = capabilities2: KHR_get_surface_capabilities2;
    vkGetPhysicalDeviceSurfaceFormatsKHR(4) = formats: KHR_surface;
    vkGetPhysicalDeviceSurfaceFormats2KHR(4) = formats2: KHR_get_surface_capabilities2;
    vkGetPhysicalDeviceSurfacePresentModesKHR(4) = present_modes: KHR_surface;
    vkGetPhysicalDevicePresentRectanglesKHR(4) = rectangles: KHR_swapchain;
}
