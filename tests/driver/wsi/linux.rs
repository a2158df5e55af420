//! Presenting to an X server, to a compositor, and from programs that others wrote.

use super::*;
use std::process::Command;

#[test]
fn frames_that_do_not_wait_for_each_other_reach_the_window_in_order() {
    const SIZE: [u32; 2] = [200, 100];
    const FRAMES: u32 = 20;
    let child = Child::new(|_| {
        let window = Window::open(&std::env::var("DISPLAY").unwrap(), SIZE);
        let gpu = presenting_gpu();
        let swapchain = Swapchain::new(&gpu, create_surface(&gpu, Place::Xcb(&window)), SIZE, None);
        for frame in (0..FRAMES).step_by(2) {
            let both =
                [frame, frame + 1].map(|frame| swapchain.draw(&pattern(SIZE, frame)).unwrap());
            for index in both {
                swapchain.present(index).unwrap();
            }
        }
        // SAFETY: nothing else uses the queue.
        unsafe { gpu.device.queue_wait_idle(gpu.queue) }.unwrap();
        // An idle queue has given all images back.
        assert!(swapchain.acquire(0).is_ok() && swapchain.acquire(0).is_ok());
        bytemuck::pod_collect_to_vec(&window.pixels(SIZE))
    });
    let server = Xvfb::start(&[]);
    let environment = [("DISPLAY", server.display.as_str())];
    let shown = child.check_fast_paths(&environment, &["overlapping presents"]);
    assert!(shown == bytemuck::cast_slice::<u32, u8>(&pattern(SIZE, FRAMES - 1)));
}

#[test]
fn a_window_shows_each_frame_until_it_is_resized_or_destroyed() {
    let child = Child::new(|display| {
        for through_xcb in [false, true] {
            let (small, large) = ([33, 17], [50, 41]);
            let (window, gpu) = (
                Window::open(str::from_utf8(display).unwrap(), small),
                presenting_gpu(),
            );
            let surface = create_surface(
                &gpu,
                if through_xcb {
                    Place::Xcb(&window)
                } else {
                    Place::Xlib(&window)
                },
            );
            let first = Swapchain::new(&gpu, surface, small, None);
            for frame in 0..3 {
                first.show(&pattern(small, frame)).unwrap();
                assert_eq!(window.pixels(small), pattern(small, frame));
            }
            // A present that finds the change may have returned already, so only the next call is
            // sure to report it.
            window.resize(large);
            _ = first.show(&pattern(small, 0));
            assert_eq!(first.acquire(0), Err(vk::Result::ERROR_OUT_OF_DATE_KHR));
            let second = Swapchain::new(&gpu, surface, large, Some(&first));
            drop(first);
            second.show(&pattern(large, 1)).unwrap();
            assert_eq!(window.pixels(large), pattern(large, 1));
            window.destroy();
            _ = second.show(&pattern(large, 0));
            assert_eq!(second.acquire(0), Err(vk::Result::ERROR_SURFACE_LOST_KHR));
        }
        Vec::new()
    });
    for (arguments, way) in [
        (&[][..], "with MIT-SHM"),
        (&["-extension", "MIT-SHM"], "with PutImage"),
    ] {
        let server = Xvfb::start(arguments);
        let log = child
            .run(&[("SCORIA_LOG", "info")], server.display.as_bytes())
            .log;
        assert_eq!(log.matches(way).count(), 8, "{log}");
    }
}

#[test]
fn a_compositor_gets_each_frame_in_a_buffer_that_it_does_not_hold() {
    const XRGB8888: u32 = 1;
    let (client, gpu, size) = (Client::connect(), presenting_gpu(), [7, 3]);
    let swapchain = Swapchain::new(
        &gpu,
        create_surface(&gpu, Place::Wayland(&client)),
        size,
        None,
    );
    let buffers = [0, 1, 2, 3].map(|number| {
        swapchain.show(&pattern(size, number)).unwrap();
        let frame = client.frames.try_recv().unwrap();
        assert_eq!(
            (frame.layout, frame.pixels),
            ([7, 3, 28, XRGB8888], pattern(size, number))
        );
        frame.buffer
    });
    assert!(
        buffers[0] != buffers[1] && buffers[..2] == buffers[2..],
        "two buffers take turns: {buffers:?}"
    );
    client.stop_compositor();
    assert_eq!(
        swapchain.show(&pattern(size, 0)),
        Err(vk::Result::ERROR_SURFACE_LOST_KHR)
    );
}

#[test]
fn a_present_to_a_compositor_returns_while_the_queue_waits_for_the_host() {
    let (client, gpu, size) = (Client::connect(), presenting_gpu(), [7, 3]);
    let swapchain = Swapchain::new(
        &gpu,
        create_surface(&gpu, Place::Wayland(&client)),
        size,
        None,
    );
    let index = swapchain.draw(&pattern(size, 1)).unwrap();
    crate::sync::behind_a_gate(&gpu, || assert_eq!(swapchain.present(index), Ok(())));
    assert_eq!(client.frames.try_recv().unwrap().pixels, pattern(size, 1));
}

/// All that a program of vulkan-tools prints. It must succeed.
fn run_tool(command: &mut Command, server: Option<&Xvfb>) -> String {
    command
        .env_remove("DISPLAY")
        .env_remove("WAYLAND_DISPLAY")
        .envs(server.map(|server| ("DISPLAY", &server.display)));
    command.envs(
        ["VK_ICD_FILENAMES", "VK_DRIVER_FILES"].map(|name| (name, &Driver::scoria().manifest)),
    );
    let output = command.output().expect("vulkan-tools is installed");
    let text = String::from_utf8_lossy(&[output.stdout, output.stderr].concat()).into_owned();
    assert!(output.status.success(), "{text}");
    text
}

#[test]
fn vkcube_draws_a_cube_with_the_validation_layer_silent() {
    let (server, directory) = (Xvfb::start(&[]), scratch_directory("vkcube"));
    let mut command = Command::new("vkcube");
    command
        .args(["--validate", "--c", "3"])
        .env("SCORIA_CAPTURE", &directory);
    let text = run_tool(&mut command, Some(&server));
    assert!(
        text.lines().all(|line| line.starts_with("Selected ")),
        "{text}"
    );
    let frames = take_frames(&directory);
    assert!(
        frames.len() == 3 && frames[0] != frames[2],
        "the cube turns"
    );
    // On a background of 20% grey, the cube fills about a third of the window, and its logo is
    // teal.
    let share = |test: fn([u8; 4]) -> bool| {
        frames[0]
            .iter()
            .filter(|pixel| test(pixel.to_be_bytes()))
            .count()
            / 2500
    };
    assert_eq!(frames[0][0], 0x33_3333);
    assert!((25..45).contains(&share(|pixel| pixel != [0, 0x33, 0x33, 0x33])));
    assert!((5..20).contains(&share(
        |[_, red, green, blue]| red < green / 2 && red < blue / 2
    )));
}

#[test]
fn vulkaninfo_runs_to_the_end_with_and_without_a_display() {
    for server in [None, Some(Xvfb::start(&[]))] {
        let text = run_tool(&mut Command::new("vulkaninfo"), server.as_ref());
        assert!(
            text.contains("= Scoria") && text.contains("VkPhysicalDeviceVulkan13Features"),
            "{text}"
        );
        assert!(
            server.is_none() || text.contains("FORMAT_B8G8R8A8_SRGB"),
            "{text}"
        );
    }
}
