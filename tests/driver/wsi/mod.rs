//! Presenting: what all systems share, and surfaces without a display.

#[cfg(target_os = "linux")]
mod compositor;
mod extensions;
#[cfg(target_os = "linux")]
mod linux;
#[cfg(target_os = "linux")]
mod pacing;
#[cfg(windows)]
mod win32;
#[cfg(windows)]
mod win32_window;
#[cfg(target_os = "linux")]
mod x_window;

#[cfg(target_os = "linux")]
use compositor::Client;
use harness::ash::{ext, khr};
use harness::*;
use std::ffi::{CStr, c_void};
use std::path::{Path, PathBuf};
#[cfg(target_os = "linux")]
use x_window::Window;

const BGRA8: vk::Format = vk::Format::B8G8R8A8_UNORM;

fn presenting_gpu() -> Gpu {
    presenting_gpu_with(&[], &[])
}

/// With more extensions of the instance and of the device.
fn presenting_gpu_with(of_instance: &[&CStr], of_device: &[&CStr]) -> Gpu {
    let instance_extensions = &[
        khr::surface::NAME,
        ext::headless_surface::NAME,
        #[cfg(target_os = "linux")]
        khr::wayland_surface::NAME,
        #[cfg(target_os = "linux")]
        khr::xcb_surface::NAME,
        #[cfg(target_os = "linux")]
        khr::xlib_surface::NAME,
        #[cfg(windows)]
        khr::win32_surface::NAME,
    ];
    Gpu::with(Options {
        instance_extensions: &[instance_extensions, of_instance].concat(),
        device_extensions: &[&[khr::swapchain::NAME], of_device].concat(),
        ..Options::default()
    })
}

enum Place<'a> {
    Headless,
    #[cfg(target_os = "linux")]
    Wayland(&'a Client),
    #[cfg(target_os = "linux")]
    Xcb(&'a Window),
    #[cfg(target_os = "linux")]
    Xlib(&'a Window),
    #[cfg(windows)]
    Win32(&'a win32_window::Window),
}

fn create_surface(gpu: &Gpu, place: Place) -> vk::SurfaceKHR {
    let (entry, instance) = (&gpu.entry, &gpu.instance);
    // SAFETY: the display stays open for longer than the surface is used.
    let surface = unsafe {
        match place {
            Place::Headless => ext::headless_surface::Instance::new(entry, instance)
                .create_headless_surface(&Default::default(), None),
            #[cfg(windows)]
            Place::Win32(window) => {
                let info = vk::Win32SurfaceCreateInfoKHR::default().hwnd(window.handle as vk::HWND);
                khr::win32_surface::Instance::new(entry, instance).create_win32_surface(&info, None)
            }
            #[cfg(target_os = "linux")]
            Place::Wayland(client) => {
                let info = vk::WaylandSurfaceCreateInfoKHR::default()
                    .display(client.display)
                    .surface(client.surface);
                khr::wayland_surface::Instance::new(entry, instance)
                    .create_wayland_surface(&info, None)
            }
            #[cfg(target_os = "linux")]
            Place::Xcb(window) => {
                let info = vk::XcbSurfaceCreateInfoKHR::default()
                    .connection(window.connection())
                    .window(window.id as u32);
                khr::xcb_surface::Instance::new(entry, instance).create_xcb_surface(&info, None)
            }
            #[cfg(target_os = "linux")]
            Place::Xlib(window) => {
                let info = vk::XlibSurfaceCreateInfoKHR::default()
                    .dpy(window.display)
                    .window(window.id);
                khr::xlib_surface::Instance::new(entry, instance).create_xlib_surface(&info, None)
            }
        }
    }
    .unwrap();
    // SAFETY: its swapchains have gone by then.
    gpu.defer(move |gpu| unsafe {
        khr::surface::Instance::new(&gpu.entry, &gpu.instance).destroy_surface(surface, None)
    });
    surface
}

struct Swapchain<'a> {
    gpu: &'a Gpu,
    calls: khr::swapchain::Device,
    raw: vk::SwapchainKHR,
    size: [u32; 2],
}

impl<'a> Swapchain<'a> {
    /// With two images.
    fn new(gpu: &'a Gpu, surface: vk::SurfaceKHR, size: [u32; 2], old: Option<&Swapchain>) -> Self {
        let old = old.map(|old| old.raw).unwrap_or_default();
        Swapchain::with(gpu, surface, size, |info| info.old_swapchain(old))
    }

    /// The same with a changed description.
    fn with<'b>(
        gpu: &'a Gpu,
        surface: vk::SurfaceKHR,
        size: [u32; 2],
        change: impl FnOnce(vk::SwapchainCreateInfoKHR<'b>) -> vk::SwapchainCreateInfoKHR<'b>,
    ) -> Self {
        let info = vk::SwapchainCreateInfoKHR::default()
            .surface(surface)
            .min_image_count(2)
            .image_format(BGRA8)
            .image_extent(vk::Extent2D {
                width: size[0],
                height: size[1],
            })
            .image_array_layers(1)
            .image_usage(vk::ImageUsageFlags::TRANSFER_DST)
            .pre_transform(vk::SurfaceTransformFlagsKHR::IDENTITY)
            .composite_alpha(vk::CompositeAlphaFlagsKHR::OPAQUE)
            .present_mode(vk::PresentModeKHR::FIFO);
        let calls = khr::swapchain::Device::new(&gpu.instance, &gpu.device);
        // SAFETY: the description is complete.
        let raw = unsafe { calls.create_swapchain(&change(info), None) }.unwrap();
        Swapchain {
            gpu,
            raw,
            calls,
            size,
        }
    }

    fn acquire(&self, timeout_ns: u64) -> Result<u32, vk::Result> {
        let Gpu { device, .. } = self.gpu;
        // SAFETY: the fence is new.
        unsafe {
            let fence = self.gpu.own(
                device.create_fence(&Default::default(), None),
                ash::Device::destroy_fence,
            );
            let (index, _) = self.calls.acquire_next_image(
                self.raw,
                timeout_ns,
                vk::Semaphore::null(),
                fence,
            )?;
            device
                .wait_for_fences(&[fence], true, u64::MAX)
                .map(|()| index)
        }
    }

    /// Acquires an image, and fills it with pixels of the form `0xRRGGBB`.
    fn draw(&self, pixels: &[u32]) -> Result<u32, vk::Result> {
        use vk::ImageLayout as Layout;
        let (gpu, index) = (self.gpu, self.acquire(u64::MAX)?);
        // SAFETY: the swapchain is alive.
        let raw = unsafe { self.calls.get_swapchain_images(self.raw) }?[index as usize];
        let image = Image {
            raw,
            view: vk::ImageView::null(),
            info: ImageInfo::new(BGRA8, self.size),
        };
        gpu.run(|cmd| _ = cmd.transition(image, Layout::UNDEFINED, Layout::GENERAL));
        gpu.upload(image, 0, pixels);
        gpu.run(|cmd| _ = cmd.transition(image, Layout::GENERAL, Layout::PRESENT_SRC_KHR));
        Ok(index)
    }

    fn present(&self, index: u32) -> Result<(), vk::Result> {
        self.present_with(index, std::ptr::null())
    }

    /// With a `pNext` chain.
    fn present_with(&self, index: u32, next: *const c_void) -> Result<(), vk::Result> {
        let (swapchains, indices) = ([self.raw], [index]);
        let mut info = vk::PresentInfoKHR::default()
            .swapchains(&swapchains)
            .image_indices(&indices);
        info.p_next = next;
        // SAFETY: the image was acquired, and the queue is done with it.
        unsafe { self.calls.queue_present(self.gpu.queue, &info) }.map(drop)
    }

    /// Presents pixels, and waits until that is done.
    fn show(&self, pixels: &[u32]) -> Result<(), vk::Result> {
        let presented = self.present(self.draw(pixels)?);
        // SAFETY: nothing else uses the queue.
        presented.and(unsafe { self.gpu.device.queue_wait_idle(self.gpu.queue) })
    }
}

impl Drop for Swapchain<'_> {
    fn drop(&mut self) {
        // SAFETY: the queue is idle.
        unsafe { self.calls.destroy_swapchain(self.raw, None) };
    }
}

fn pattern([width, height]: [u32; 2], frame: u32) -> Vec<u32> {
    (0..width * height)
        .map(|index| (index * 0x1_0305 + frame * 0x40_0000) & 0xff_ffff)
        .collect()
}

fn scratch_directory(name: &str) -> PathBuf {
    Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("{name}-{}", std::process::id()))
}

/// The pixels of each frame in order. The directory is removed.
fn take_frames(directory: &Path) -> Vec<Vec<u32>> {
    let mut paths: Vec<_> = std::fs::read_dir(directory)
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .collect();
    paths.sort();
    let read = |path: &PathBuf| {
        let mut reader = png::Decoder::new(std::io::Cursor::new(std::fs::read(path).unwrap()))
            .read_info()
            .unwrap();
        let mut bytes = vec![0; reader.output_buffer_size().unwrap()];
        reader.next_frame(&mut bytes).unwrap();
        bytes
            .chunks(3)
            .map(|rgb| u32::from_be_bytes([0, rgb[0], rgb[1], rgb[2]]))
            .collect()
    };
    let frames = paths.iter().map(read).collect();
    std::fs::remove_dir_all(directory).unwrap();
    frames
}

#[test]
fn presented_frames_are_captured_and_earlier_ones_are_kept() {
    let child = Child::new(|frames| {
        let gpu = presenting_gpu();
        let swapchain = Swapchain::new(&gpu, create_surface(&gpu, Place::Headless), [5, 3], None);
        frames
            .iter()
            .for_each(|&frame| swapchain.show(&pattern([5, 3], frame.into())).unwrap());
        Vec::new()
    });
    let directory = scratch_directory("capture");
    for frames in [&[0, 1, 2][..], &[3]] {
        assert_eq!(
            child
                .run(&[("SCORIA_CAPTURE", directory.to_str().unwrap())], frames)
                .log,
            ""
        );
    }
    assert_eq!(
        take_frames(&directory),
        [0, 1, 2, 3].map(|frame| pattern([5, 3], frame))
    );
    let log = child
        .run(
            &[(
                "SCORIA_CAPTURE",
                concat!(env!("CARGO_MANIFEST_DIR"), "/Cargo.toml"),
            )],
            &[0, 1],
        )
        .log;
    assert!(
        log.lines().count() == 1 && log.contains("SCORIA_CAPTURE"),
        "{log}"
    );
}

#[test]
fn no_image_is_acquired_while_all_are_held() {
    let gpu = presenting_gpu();
    let swapchain = Swapchain::new(&gpu, create_surface(&gpu, Place::Headless), [1, 1], None);
    let outcomes = [0, 0, 0, 1000].map(|timeout_ns| swapchain.acquire(timeout_ns));
    assert_eq!(
        outcomes,
        [
            Ok(0),
            Ok(1),
            Err(vk::Result::NOT_READY),
            Err(vk::Result::TIMEOUT)
        ]
    );
}

#[test]
fn an_acquire_signals_its_semaphore_after_a_wait_that_is_still_queued() {
    let gpu = presenting_gpu();
    let (swapchain, device) = (
        Swapchain::new(&gpu, create_surface(&gpu, Place::Headless), [1, 1], None),
        &gpu.device,
    );
    let mut counting =
        vk::SemaphoreTypeCreateInfo::default().semaphore_type(vk::SemaphoreType::TIMELINE);
    // SAFETY: the handles are the device's.
    // Reusing the semaphore so early is a fault that the driver puts up with.
    unsafe {
        let [gate, reused] = [
            vk::SemaphoreCreateInfo::default().push_next(&mut counting),
            Default::default(),
        ]
        .map(|info| {
            gpu.own(
                device.create_semaphore(&info, None),
                ash::Device::destroy_semaphore,
            )
        });
        let waits = [gate, reused].map(|semaphore| {
            vk::SemaphoreSubmitInfo::default()
                .semaphore(semaphore)
                .value(1)
        });
        let done = gpu.own(
            device.create_fence(&Default::default(), None),
            ash::Device::destroy_fence,
        );
        for fence in [vk::Fence::null(), done] {
            swapchain
                .calls
                .acquire_next_image(swapchain.raw, 0, reused, vk::Fence::null())
                .unwrap();
            device
                .queue_submit2(
                    gpu.queue,
                    &[vk::SubmitInfo2::default().wait_semaphore_infos(&waits)],
                    fence,
                )
                .unwrap();
        }
        device
            .signal_semaphore(&vk::SemaphoreSignalInfo::default().semaphore(gate).value(1))
            .unwrap();
        assert_eq!(device.wait_for_fences(&[done], true, u64::MAX), Ok(()));
    }
}

#[test]
fn a_surface_that_a_loader_made_for_another_driver_is_unsupported() {
    const DISPLAY_PLATFORM: u64 = 8;
    let instance_extensions = &[khr::surface::NAME];
    let gpu = Gpu::with(Options {
        instance_extensions,
        route: Route::Direct,
        ..Options::default()
    });
    let calls = khr::surface::Instance::new(&gpu.entry, &gpu.instance);
    // A `VkIcdSurfaceDisplay`, whose first field is all that a driver may read without knowing it.
    let loaders_own = [DISPLAY_PLATFORM, 1, 1, 1, 1, 1];
    let surface = vk::Handle::from_raw(loaders_own.as_ptr() as u64);
    let lost = Some(vk::Result::ERROR_SURFACE_LOST_KHR);
    // SAFETY: the surface is what a loader would pass.
    unsafe {
        assert_eq!(
            calls.get_physical_device_surface_support(gpu.physical, 0, surface),
            Ok(false)
        );
        assert_eq!(
            calls
                .get_physical_device_surface_capabilities(gpu.physical, surface)
                .err(),
            lost
        );
        assert_eq!(
            calls
                .get_physical_device_surface_formats(gpu.physical, surface)
                .err(),
            lost
        );
    }
}
