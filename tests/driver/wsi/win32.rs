//! Presenting to a window of Windows, as a screenshot shows it.

use super::win32_window::Window;
use super::*;

/// A present that finds the change may have returned already, so only the next call is sure to
/// report it.
#[track_caller]
fn assert_fails_with(swapchain: &Swapchain, error: vk::Result) {
    _ = swapchain.show(&pattern(swapchain.size, 0));
    assert_eq!(swapchain.acquire(0), Err(error));
}

fn current_extent(gpu: &Gpu, surface: vk::SurfaceKHR) -> Result<[u32; 2], vk::Result> {
    let calls = khr::surface::Instance::new(&gpu.entry, &gpu.instance);
    // SAFETY: the surface is this instance's.
    let found = unsafe { calls.get_physical_device_surface_capabilities(gpu.physical, surface) }?;
    Ok([found.current_extent.width, found.current_extent.height])
}

#[test]
fn a_window_shows_each_frame_until_it_is_resized_or_destroyed() {
    let (small, large) = ([33, 17], [50, 41]);
    let window = Window::open([20, 20], small);
    let gpu = presenting_gpu();
    let calls = khr::win32_surface::Instance::new(&gpu.entry, &gpu.instance);
    // SAFETY: the device is this instance's.
    assert!(unsafe { calls.get_physical_device_win32_presentation_support(gpu.physical, 0) });
    let surface = create_surface(&gpu, Place::Win32(&window));
    assert_eq!(current_extent(&gpu, surface), Ok(small));
    let first = Swapchain::new(&gpu, surface, small, None);
    for frame in 0..3 {
        first.show(&pattern(small, frame)).unwrap();
        window.assert_shows(small, &pattern(small, frame));
    }

    window.resize(large);
    assert_fails_with(&first, vk::Result::ERROR_OUT_OF_DATE_KHR);
    assert_eq!(current_extent(&gpu, surface), Ok(large));
    let second = Swapchain::new(&gpu, surface, large, Some(&first));
    drop(first);
    second.show(&pattern(large, 1)).unwrap();
    window.assert_shows(large, &pattern(large, 1));

    drop(window);
    let lost = vk::Result::ERROR_SURFACE_LOST_KHR;
    assert_fails_with(&second, lost);
    assert_eq!(current_extent(&gpu, surface), Err(lost));
}

#[test]
fn frames_that_do_not_wait_for_each_other_reach_the_window_in_order() {
    const SIZE: [u32; 2] = [200, 100];
    let window = Window::open([100, 20], SIZE);
    let gpu = presenting_gpu();
    let surface = create_surface(&gpu, Place::Win32(&window));
    for (mode, first) in [
        (vk::PresentModeKHR::FIFO, 0),
        (vk::PresentModeKHR::IMMEDIATE, 1),
    ] {
        let swapchain = Swapchain::with(&gpu, surface, SIZE, |info| info.present_mode(mode));
        for frame in (first..first + 8).step_by(2) {
            let both = [frame, frame + 1].map(|at| swapchain.draw(&pattern(SIZE, at)).unwrap());
            for index in both {
                swapchain.present(index).unwrap();
            }
        }
        // SAFETY: nothing else uses the queue.
        unsafe { gpu.device.queue_wait_idle(gpu.queue) }.unwrap();
        window.assert_shows(SIZE, &pattern(SIZE, first + 7));
    }
}

/// Red is at the top left, green at the top right, and blue at the bottom left.
#[test]
fn a_triangle_that_shaders_draw_is_on_the_screen() {
    const SIDE: u32 = 256;
    let window = Window::open([20, 140], [SIDE; 2]);
    let gpu = presenting_gpu();
    let source = "@fragment fn main(@builtin(position) at: vec4f) -> @location(0) vec4f {
        let place = floor(at.xy);
        let red = 255 - place.x - place.y;
        return select(vec4f(0), vec4f(red, place, 0) / 255, red >= 0);
    }";
    let codes = [&Code::fullscreen(), &Code::wgsl(source, "main")];
    let shaders = gpu.shaders(&gpu.layout(&[]), &codes);
    let target = gpu.image(ImageInfo::new(BGRA8, [SIDE; 2]));
    gpu.render(&Pass::new(target), |cmd| {
        cmd.bind_shaders(&shaders)
            .set_state(&State::default())
            .draw(0..3);
    });
    let surface = create_surface(&gpu, Place::Win32(&window));
    let swapchain = Swapchain::new(&gpu, surface, [SIDE; 2], None);
    swapchain.show(&gpu.pixels::<u32>(target)).unwrap();
    let pixel = |x: u32, y: u32| {
        255u32
            .checked_sub(x + y)
            .map_or(0, |red| red << 16 | x << 8 | y)
    };
    let expected = Vec::from_iter((0..SIDE * SIDE).map(|at| pixel(at % SIDE, at / SIDE)));
    window.assert_shows([SIDE; 2], &expected);
}

#[test]
fn the_extension_alone_opens_no_library_of_the_desktop() {
    let child = Child::new(|_| {
        use libloading::os::windows::Library;
        let are_open =
            || ["user32", "gdi32", "dwmapi"].map(|it| Library::open_already_loaded(it).is_ok());
        let before = are_open();
        let gpu = presenting_gpu();
        let swapchain = Swapchain::new(&gpu, create_surface(&gpu, Place::Headless), [1, 1], None);
        swapchain.show(&[0]).unwrap();
        assert_eq!(are_open(), before);
        Vec::new()
    });
    assert_eq!(child.run(&[], &[]).log, "");
}
