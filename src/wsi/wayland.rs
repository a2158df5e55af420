//! Surfaces of a Wayland compositor, through `wl_shm`.
//!
//! A compositor may keep a buffer until the next one replaces it. So each frame is copied into a
//! buffer that is no image of the swapchain.
//! The driver's objects have their own event queue, apart from the application's.

use super::missing_library;
use crate::log::log;
use crate::os::files::AsFd;
use crate::os::library::{self, Library};
use crate::resource::{Arena, Memory, Surface};
use ash::vk;
use std::ffi::c_void;
use std::sync::Arc;
use wayland_client::backend::{Backend, ObjectId};
use wayland_client::protocol::wl_buffer::{self, WlBuffer};
use wayland_client::protocol::wl_registry::{self, WlRegistry};
use wayland_client::protocol::wl_shm::{Format, WlShm};
use wayland_client::protocol::{wl_shm_pool::WlShmPool, wl_surface::WlSurface};
use wayland_client::{Connection, Dispatch, EventQueue, Proxy, QueueHandle, delegate_noop};

/// With so many in the compositor's hands, a present waits for one to come back.
const MAX_BUFFERS: usize = 4;

const LOST: vk::Result = vk::Result::ERROR_SURFACE_LOST_KHR;

/// The application's display and surface.
pub struct Window {
    display: *mut c_void,
    surface: *mut c_void,
}

// SAFETY: the library locks each display itself.
unsafe impl Send for Window {}
// SAFETY: as above.
unsafe impl Sync for Window {}

impl Window {
    /// # Safety
    /// The `wl_display` and its `wl_surface` must outlive every swapchain of the window.
    pub unsafe fn new(display: *mut c_void, surface: *mut c_void) -> Result<Self, vk::Result> {
        // `wayland-client` would panic later.
        // SAFETY: the library is the system's.
        unsafe { Library::open(library::WAYLAND_CLIENT) }.map_err(missing_library)?;
        Ok(Window { display, surface })
    }
}

struct Buffer {
    proxy: WlBuffer,
    memory: Memory,
    /// From its commit until the compositor releases it.
    is_held: bool,
}

/// What the compositor's events change.
#[derive(Default)]
struct State {
    shm: Option<WlShm>,
    buffers: Vec<Buffer>,
}

impl Dispatch<WlRegistry, ()> for State {
    fn event(
        state: &mut Self,
        registry: &WlRegistry,
        event: wl_registry::Event,
        _: &(),
        _: &Connection,
        queue: &QueueHandle<Self>,
    ) {
        if let wl_registry::Event::Global {
            name, interface, ..
        } = event
            && interface == WlShm::interface().name
            && state.shm.is_none()
        {
            state.shm = Some(registry.bind(name, 1, queue, ()));
        }
    }
}

/// A buffer's data is its index in [`State::buffers`].
impl Dispatch<WlBuffer, usize> for State {
    fn event(
        state: &mut Self,
        _: &WlBuffer,
        event: wl_buffer::Event,
        &index: &usize,
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
        if let wl_buffer::Event::Release = event {
            state.buffers[index].is_held = false;
        }
    }
}

delegate_noop!(State: ignore WlShm);
delegate_noop!(State: ignore WlShmPool);

/// What the compositor holds for one swapchain.
pub struct Presenter {
    surface: WlSurface,
    format: Format,
    arena: Arc<Arena>,
    state: State,
    queue: EventQueue<State>,
}

impl Presenter {
    pub fn new(window: &Window, arena: &Arc<Arena>, has_alpha: bool) -> Result<Self, vk::Result> {
        // SAFETY: the display is connected, and outlives the swapchain.
        let backend = unsafe { Backend::from_foreign_display(window.display.cast()) };
        let connection = Connection::from_backend(backend);
        // SAFETY: so does the surface.
        let id = unsafe { ObjectId::from_ptr(WlSurface::interface(), window.surface.cast()) };
        let surface = id
            .and_then(|id| WlSurface::from_id(&connection, id))
            .map_err(|_| LOST)?;

        let mut queue = connection.new_event_queue();
        let mut state = State::default();
        connection.display().get_registry(&queue.handle(), ());
        if queue.roundtrip(&mut state).is_err() || state.shm.is_none() {
            log!(
                Error,
                "the Wayland compositor does not answer, or lacks wl_shm"
            );
            return Err(LOST);
        }
        Ok(Presenter {
            surface,
            // Every compositor has these two.
            format: if has_alpha {
                Format::Argb8888
            } else {
                Format::Xrgb8888
            },
            arena: arena.clone(),
            state,
            queue,
        })
    }

    /// `None` if memory or file descriptors have run out.
    fn add_buffer(&mut self, image: &Surface) -> Option<()> {
        let memory = Memory::exportable(&self.arena, image.sample_pitch)?;
        let file = memory.export()?;
        let queue = self.queue.handle();
        let shm = self.state.shm.as_ref()?;
        let pool = shm.create_pool(file.as_fd(), image.sample_pitch as i32, &queue, ());
        let [width, height, _] = image.extent.map(|size| size as i32);
        let stride = image.row_pitch as i32;
        let index = self.state.buffers.len();
        let proxy = pool.create_buffer(0, width, height, stride, self.format, &queue, index);
        pool.destroy();
        self.state.buffers.push(Buffer {
            proxy,
            memory,
            is_held: false,
        });
        Some(())
    }

    /// The index of a buffer that the compositor does not hold.
    fn acquire_buffer(&mut self, image: &Surface) -> Result<usize, vk::Result> {
        loop {
            let buffers = &self.state.buffers;
            if let Some(index) = buffers.iter().position(|buffer| !buffer.is_held) {
                return Ok(index);
            }
            if buffers.len() < MAX_BUFFERS {
                self.add_buffer(image)
                    .ok_or(vk::Result::ERROR_OUT_OF_HOST_MEMORY)?;
            } else {
                self.queue
                    .blocking_dispatch(&mut self.state)
                    .map_err(|_| LOST)?;
            }
        }
    }

    /// Returns once the compositor has taken the frame.
    pub fn show(&mut self, image: &Surface) -> Result<(), vk::Result> {
        let index = self.acquire_buffer(image)?;
        let buffer = &mut self.state.buffers[index];
        buffer
            .memory
            .bytes()
            .copy_from(image.bytes.range(0, image.sample_pitch));
        buffer.is_held = true;
        self.surface.attach(Some(&buffer.proxy), 0, 0);
        self.surface.damage(0, 0, i32::MAX, i32::MAX);
        self.surface.commit();
        self.queue
            .roundtrip(&mut self.state)
            .map(drop)
            .map_err(|_| LOST)
    }
}

impl Drop for Presenter {
    fn drop(&mut self) {
        for buffer in &self.state.buffers {
            buffer.proxy.destroy();
        }
    }
}
