//! FIFO presents wait for a compositor, and for the display of an X server.

use super::*;
use vk::PresentModeKHR as Mode;
use x11rb::connection::Connection as _;
use x11rb::protocol::Event;
use x11rb::protocol::present::{self, ConnectionExt as _};
use x11rb::protocol::randr::{self, ConnectionExt as _};
use x11rb::rust_connection::RustConnection;

const SIZE: [u32; 2] = [7, 3];
const LATEST_READY: Mode = Mode::from_raw(1_000_361_000);

fn gpu_of_all_modes() -> Gpu {
    presenting_gpu_with(
        &[
            khr::get_surface_capabilities2::NAME,
            ext::surface_maintenance1::NAME,
        ],
        &[
            c"VK_KHR_present_mode_fifo_latest_ready",
            ext::swapchain_maintenance1::NAME,
        ],
    )
}

#[test]
fn only_fifo_asks_a_compositor_for_its_refreshes() {
    const MODES: [Mode; 5] = [
        Mode::FIFO,
        Mode::IMMEDIATE,
        Mode::FIFO_RELAXED,
        Mode::MAILBOX,
        LATEST_READY,
    ];
    let child = Child::new(|_| {
        let client = Client::connect();
        let gpu = gpu_of_all_modes();
        let mut all = vk::SwapchainPresentModesCreateInfoEXT::default().present_modes(&MODES);
        let surface = create_surface(&gpu, Place::Wayland(&client));
        let swapchain = Swapchain::with(&gpu, surface, SIZE, |info| info.push_next(&mut all));
        let mut asked = Vec::new();
        for mode in MODES {
            let modes = [mode];
            let switch = vk::SwapchainPresentModeInfoEXT::default().present_modes(&modes);
            // The second present keeps the mode of the first.
            for next in [(&raw const switch).cast(), std::ptr::null()] {
                swapchain
                    .present_with(swapchain.draw(&pattern(SIZE, 0)).unwrap(), next)
                    .unwrap();
                let callback = client.frames.recv().unwrap().callback;
                asked.push(callback.is_some().into());
                if let Some(callback) = callback {
                    client.refresh(callback);
                }
            }
        }
        asked
    });
    assert_eq!(child.run(&[], &[]).output, [1, 1, 0, 0, 1, 1, 0, 0, 0, 0]);
    assert_eq!(child.run(&[("SCORIA_VSYNC", "0")], &[]).output, [0; 10]);
}

#[test]
fn a_hidden_window_on_wayland_still_takes_frames() {
    let client = Client::connect();
    let gpu = presenting_gpu();
    let swapchain = Swapchain::new(
        &gpu,
        create_surface(&gpu, Place::Wayland(&client)),
        SIZE,
        None,
    );
    let show = |number| {
        swapchain.show(&pattern(SIZE, number)).unwrap();
        let frame = client.frames.recv().unwrap();
        assert_eq!(frame.pixels, pattern(SIZE, number));
        frame.callback
    };
    let unanswered = show(0).unwrap();
    assert_eq!([1, 2].map(show), [None; 2]);
    client.refresh(unanswered);
    assert!(show(3).is_some());
}

#[test]
fn a_stalled_compositor_loses_frames_and_does_not_hang_the_program() {
    let child = Child::new(|_| {
        let client = Client::connect();
        let gpu = presenting_gpu();
        let surface = create_surface(&gpu, Place::Wayland(&client));
        let swapchain =
            Swapchain::with(&gpu, surface, SIZE, |info| info.present_mode(Mode::MAILBOX));
        let stall = client.stall_compositor();
        for number in 0..5 {
            swapchain.show(&pattern(SIZE, number)).unwrap();
        }
        drop(stall);
        swapchain.show(&pattern(SIZE, 5)).unwrap();
        for number in [0, 1, 2, 3, 5] {
            assert_eq!(client.frames.recv().unwrap().pixels, pattern(SIZE, number));
        }
        Vec::new()
    });
    let log = child.run(&[("SCORIA_LOG", "warn")], &[]).log;
    assert_eq!(log.matches("a frame is dropped").count(), 1, "{log}");
}

/// A second client of an X server.
struct Observer {
    connection: RustConnection,
    root: u32,
}

impl Observer {
    fn connect(display: &str) -> Observer {
        let (connection, screen) = RustConnection::connect(Some(display)).unwrap();
        let root = connection.setup().roots[screen].root;
        let selection = connection.generate_id().unwrap();
        connection
            .present_select_input(selection, root, present::EventMask::COMPLETE_NOTIFY)
            .unwrap();
        Observer { connection, root }
    }

    /// Gives Xvfb's output a mode of 60 Hz, so that it seems to have a display.
    fn plug_in_display(&self) {
        let x = &self.connection;
        let screen = x
            .randr_get_screen_resources(self.root)
            .unwrap()
            .reply()
            .unwrap();
        let own = screen.modes[0];
        let name = b"display";
        let info = randr::ModeInfo {
            dot_clock: 60 * u32::from(own.width) * u32::from(own.height),
            htotal: own.width,
            vtotal: own.height,
            name_len: name.len() as u16,
            ..own
        };
        let mode = x
            .randr_create_mode(self.root, info, name)
            .unwrap()
            .reply()
            .unwrap()
            .mode;
        x.randr_add_output_mode(screen.outputs[0], mode).unwrap();
        let rotation = randr::Rotation::ROTATE0;
        let set = x.randr_set_crtc_config(
            screen.crtcs[0],
            0,
            screen.config_timestamp,
            0,
            0,
            mode,
            rotation,
            &screen.outputs,
        );
        assert_eq!(
            set.unwrap().reply().unwrap().status,
            randr::SetConfig::SUCCESS
        );
    }

    /// The server's count of refreshes.
    fn refreshes(&self) -> u64 {
        self.connection
            .present_notify_msc(self.root, 0, 0, 0, 0)
            .unwrap();
        self.connection.flush().unwrap();
        loop {
            if let Event::PresentCompleteNotify(event) = self.connection.wait_for_event().unwrap() {
                return event.msc;
            }
        }
    }
}

#[test]
fn fifo_waits_for_an_x_server_only_if_that_has_a_display() {
    const WAITING: &str = "wait for the display";
    let child = Child::new(|display| {
        let window = Window::open(str::from_utf8(display).unwrap(), SIZE);
        let gpu = presenting_gpu();
        let swapchain =
            Swapchain::new(&gpu, create_surface(&gpu, Place::Xlib(&window)), SIZE, None);
        swapchain.show(&pattern(SIZE, 0)).unwrap();
        window.destroy();
        _ = swapchain.show(&pattern(SIZE, 1));
        assert_eq!(
            swapchain.acquire(0),
            Err(vk::Result::ERROR_SURFACE_LOST_KHR)
        );
        Vec::new()
    });
    let server = Xvfb::start(&[]);
    let waits = |vsync| {
        let environment = [("SCORIA_LOG", "info"), ("SCORIA_VSYNC", vsync)];
        child
            .run(&environment, server.display.as_bytes())
            .log
            .contains(WAITING)
    };
    assert!(!waits("1"));
    let observer = Observer::connect(&server.display);
    observer.plug_in_display();
    assert!(waits("1") && !waits("0"));
}

#[test]
fn each_fifo_frame_takes_a_refresh_of_an_x_server() {
    const FRAMES: u32 = 8;
    let server = Xvfb::start(&[]);
    let observer = Observer::connect(&server.display);
    observer.plug_in_display();
    let window = Window::open(&server.display, SIZE);
    let gpu = gpu_of_all_modes();
    let surface = create_surface(&gpu, Place::Xcb(&window));
    for (mode, least_refreshes) in [
        (Mode::FIFO, FRAMES),
        (Mode::FIFO_RELAXED, FRAMES),
        (LATEST_READY, 1),
        (Mode::IMMEDIATE, 0),
    ] {
        let swapchain = Swapchain::with(&gpu, surface, SIZE, |info| info.present_mode(mode));
        let before = observer.refreshes();
        // In pairs, so that the second frame stands in line behind the first.
        for frame in (0..FRAMES).step_by(2) {
            let both =
                [frame, frame + 1].map(|frame| swapchain.draw(&pattern(SIZE, frame)).unwrap());
            for index in both {
                swapchain.present(index).unwrap();
            }
        }
        // SAFETY: nothing else uses the queue.
        unsafe { gpu.device.queue_wait_idle(gpu.queue) }.unwrap();
        assert!(
            observer.refreshes() - before >= least_refreshes.into(),
            "{mode:?}"
        );
        assert_eq!(window.pixels(SIZE), pattern(SIZE, FRAMES - 1), "{mode:?}");
    }
}
