//! Present IDs, colour spaces, and the smaller extensions of swapchains.

use super::*;
use vulkanalia_sys::{self as sys, Handle as _};

const SIZE: [u32; 2] = [4, 2];

/// What the driver writes to a structure in the chain of a surface's capabilities.
fn capability(gpu: &Gpu, surface: vk::SurfaceKHR, s_type: i32) -> u32 {
    let mut answer = Tagged::new(s_type, 0u32);
    let mut all = vk::SurfaceCapabilities2KHR {
        p_next: answer.link_mut(),
        ..Default::default()
    };
    let info = vk::PhysicalDeviceSurfaceInfo2KHR::default().surface(surface);
    let calls = khr::get_surface_capabilities2::Instance::new(&gpu.entry, &gpu.instance);
    // SAFETY: the chain is well formed.
    unsafe { calls.get_physical_device_surface_capabilities2(gpu.physical, &info, &mut all) }
        .unwrap();
    answer.fields
}

#[cfg(target_os = "linux")]
fn wait(swapchain: &Swapchain, id: u64, timeout_ns: u64) -> Result<(), vk::Result> {
    let calls = khr::present_wait::Device::new(&swapchain.gpu.instance, &swapchain.gpu.device);
    // SAFETY: the swapchain is alive.
    unsafe { calls.wait_for_present(swapchain.raw, id, timeout_ns) }
}

#[cfg(target_os = "linux")]
fn present(swapchain: &Swapchain, index: u32, id: u64) -> Result<(), vk::Result> {
    let ids = [id];
    let ids = vk::PresentIdKHR::default().present_ids(&ids);
    swapchain.present_with(index, (&raw const ids).cast())
}

#[cfg(target_os = "linux")] // It looks at a window of X11.
#[test]
fn a_wait_ends_when_its_present_or_a_later_one_is_in_the_window() {
    let server = Xvfb::start(&[]);
    let window = Window::open(&server.display, SIZE);
    let gpu = presenting_gpu_with(&[], &[khr::present_id::NAME, khr::present_wait::NAME]);
    let swapchain = Swapchain::new(&gpu, create_surface(&gpu, Place::Xcb(&window)), SIZE, None);
    let index = swapchain.draw(&pattern(SIZE, 1)).unwrap();
    crate::sync::behind_a_gate(&gpu, || {
        present(&swapchain, index, 5).unwrap();
        assert_eq!(wait(&swapchain, 5, 1000), Err(vk::Result::TIMEOUT));
    });
    assert_eq!([5, 3].map(|id| wait(&swapchain, id, u64::MAX)), [Ok(()); 2]);
    assert_eq!(window.pixels(SIZE), pattern(SIZE, 1));
    assert_eq!(wait(&swapchain, 6, 0), Err(vk::Result::TIMEOUT));

    let index = swapchain.draw(&pattern(SIZE, 2)).unwrap();
    window.resize([9, 9]);
    _ = present(&swapchain, index, 6);
    assert_eq!(
        wait(&swapchain, 6, u64::MAX),
        Err(vk::Result::ERROR_OUT_OF_DATE_KHR)
    );
}

#[test]
fn the_second_versions_of_ids_and_waits_work_alike() {
    let gpu = presenting_gpu_with(
        &[khr::get_surface_capabilities2::NAME],
        &[c"VK_KHR_present_id2", c"VK_KHR_present_wait2"],
    );
    let surface = create_surface(&gpu, Place::Headless);
    for s_type in [
        sys::StructureType::SURFACE_CAPABILITIES_PRESENT_ID_2_KHR,
        sys::StructureType::SURFACE_CAPABILITIES_PRESENT_WAIT_2_KHR,
    ] {
        assert_eq!(capability(&gpu, surface, s_type.as_raw()), vk::TRUE);
    }
    let flags =
        sys::SwapchainCreateFlagsKHR::PRESENT_ID_2 | sys::SwapchainCreateFlagsKHR::PRESENT_WAIT_2;
    let flags = vk::SwapchainCreateFlagsKHR::from_raw(flags.bits());
    let swapchain = Swapchain::with(&gpu, surface, SIZE, |info| info.flags(flags));
    let wait = |timeout| {
        let info = sys::PresentWait2InfoKHR {
            present_id: 7,
            timeout,
            ..Default::default()
        };
        let device = sys::Device::from_raw(vk::Handle::as_raw(gpu.device.handle()) as usize);
        let raw = sys::SwapchainKHR::from_raw(vk::Handle::as_raw(swapchain.raw));
        // SAFETY: the command has that type, and the swapchain is alive.
        unsafe {
            let function = gpu.function(c"vkWaitForPresent2KHR");
            std::mem::transmute::<unsafe extern "system" fn(), sys::PFN_vkWaitForPresent2KHR>(
                function,
            )(device, raw, &info)
        }
    };
    let index = swapchain.draw(&pattern(SIZE, 0)).unwrap();
    let id = sys::PresentId2KHR {
        swapchain_count: 1,
        present_ids: &7,
        ..Default::default()
    };
    crate::sync::behind_a_gate(&gpu, || {
        swapchain
            .present_with(index, (&raw const id).cast())
            .unwrap();
        assert_eq!(wait(0), sys::Result::TIMEOUT);
    });
    assert_eq!(wait(u64::MAX), sys::Result::SUCCESS);
}

#[test]
fn an_image_that_is_released_can_be_acquired_again() {
    let gpu = Gpu::with(Options {
        // An older loader hides the instance extensions that it does not know.
        route: Route::Direct,
        instance_extensions: &[
            khr::surface::NAME,
            ext::headless_surface::NAME,
            khr::get_surface_capabilities2::NAME,
            c"VK_KHR_surface_maintenance1",
        ],
        device_extensions: &[khr::swapchain::NAME, c"VK_KHR_swapchain_maintenance1"],
        ..Options::default()
    });
    let swapchain = Swapchain::new(&gpu, create_surface(&gpu, Place::Headless), SIZE, None);
    let held = [0, 0].map(|timeout_ns| swapchain.acquire(timeout_ns).unwrap());
    let info = vk::ReleaseSwapchainImagesInfoEXT::default()
        .swapchain(swapchain.raw)
        .image_indices(&held[1..]);
    // SAFETY: the command has the type of its forerunner, and the image is not in use.
    let released = unsafe {
        let function = gpu.function(c"vkReleaseSwapchainImagesKHR");
        std::mem::transmute::<unsafe extern "system" fn(), vk::PFN_vkReleaseSwapchainImagesEXT>(
            function,
        )(gpu.device.handle(), &info)
    };
    assert_eq!(
        (released, swapchain.acquire(0)),
        (vk::Result::SUCCESS, Ok(held[1]))
    );
}

#[cfg(target_os = "linux")] // It looks at a window of X11.
#[test]
fn codes_pass_through_unchanged_whatever_the_metadata() {
    use vk::ColorSpaceKHR as Space;
    let server = Xvfb::start(&[]);
    let window = Window::open(&server.display, SIZE);
    let spaces = |gpu: &Gpu, surface| {
        let calls = khr::surface::Instance::new(&gpu.entry, &gpu.instance);
        // SAFETY: the surface is this instance's.
        let formats = unsafe { calls.get_physical_device_surface_formats(gpu.physical, surface) };
        formats
            .unwrap()
            .iter()
            .map(|format| format.color_space)
            .collect::<Vec<_>>()
    };
    let plain = presenting_gpu();
    assert_eq!(
        spaces(&plain, create_surface(&plain, Place::Xcb(&window))),
        [Space::SRGB_NONLINEAR; 2]
    );

    let gpu = presenting_gpu_with(
        &[ext::swapchain_colorspace::NAME],
        &[ext::hdr_metadata::NAME],
    );
    let surface = create_surface(&gpu, Place::Xcb(&window));
    assert_eq!(
        spaces(&gpu, surface),
        [[Space::SRGB_NONLINEAR; 2], [Space::PASS_THROUGH_EXT; 2]].concat()
    );
    let swapchain = Swapchain::with(&gpu, surface, SIZE, |info| {
        info.image_color_space(Space::PASS_THROUGH_EXT)
    });
    let metadata = vk::HdrMetadataEXT::default().max_luminance(1000.0);
    // SAFETY: there is one structure for the one swapchain.
    unsafe {
        ext::hdr_metadata::Device::new(&gpu.instance, &gpu.device)
            .set_hdr_metadata(&[swapchain.raw], &[metadata])
    };
    swapchain.show(&pattern(SIZE, 1)).unwrap();
    assert_eq!(window.pixels(SIZE), pattern(SIZE, 1));
}

#[test]
fn an_image_of_a_swapchain_is_drawn_at_several_samples() {
    const SWAPCHAIN_FLAGS: i32 = 1_000_616_001;
    const MULTISAMPLED: u32 = 1 << 8;
    let of_device = [
        ext::multisampled_render_to_single_sampled::NAME,
        c"VK_EXT_multisampled_render_to_swapchain",
    ];
    let gpu = presenting_gpu_with(&[khr::get_surface_capabilities2::NAME], &of_device);
    let surface = create_surface(&gpu, Place::Headless);
    assert_ne!(capability(&gpu, surface, SWAPCHAIN_FLAGS) & MULTISAMPLED, 0);
    let swapchain = Swapchain::with(&gpu, surface, [1, 1], |info| {
        info.flags(vk::SwapchainCreateFlagsKHR::from_raw(MULTISAMPLED))
            .image_usage(vk::ImageUsageFlags::COLOR_ATTACHMENT | vk::ImageUsageFlags::TRANSFER_SRC)
    });
    let index = swapchain.acquire(0).unwrap();
    // SAFETY: the swapchain is alive.
    let raw =
        unsafe { swapchain.calls.get_swapchain_images(swapchain.raw) }.unwrap()[index as usize];
    let mut image = Image {
        raw,
        view: vk::ImageView::null(),
        info: ImageInfo::new(BGRA8, [1, 1]),
    };
    let view = vk::ImageViewCreateInfo::default()
        .image(raw)
        .view_type(vk::ImageViewType::TYPE_2D)
        .format(BGRA8)
        .subresource_range(image.range());
    // SAFETY: the description is complete.
    image.view = gpu.own(
        unsafe { gpu.device.create_image_view(&view, None) },
        ash::Device::destroy_image_view,
    );
    let shaders = gpu.shaders(
        &gpu.layout(&[]),
        &[&Code::fullscreen(), &Code::flat([1.0; 4])],
    );
    gpu.run(|cmd| _ = cmd.transition(image, vk::ImageLayout::UNDEFINED, vk::ImageLayout::GENERAL));
    gpu.render(
        &Pass {
            hidden_samples: Some(4),
            ..Pass::new(image)
        },
        |cmd| {
            cmd.bind_shaders(&shaders).set_state(&State {
                samples: 4,
                ..State::default()
            });
            record_by_name!(cmd, c"vkCmdSetSampleMaskEXT", 4u32, &0b0100u32);
            cmd.draw(0..3);
        },
    );
    assert_eq!(gpu.pixels::<[u8; 4]>(image), [[64; 4]]);
}
