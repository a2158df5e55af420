//! Surfaces of a Wayland compositor, through `wl_shm`.
//!
//! A compositor may keep a buffer until the next one replaces it. So each frame is copied into a
//! buffer that is no image of the swapchain.
//! The driver's objects have their own event queue, apart from the application's.
//!
//! Invariant: every wait for the compositor has a limit.

use super::missing_library;
use super::pacing::{Pacing, REFRESH_LIMIT};
use crate::log::log;
use crate::os::descriptors::{AsFd, wait_for_input};
use crate::os::library::{self, Library};
use crate::resource::{Arena, Memory, Surface};
use ash::vk;
use std::ffi::c_void;
use std::io::ErrorKind;
use std::sync::Arc;
use std::time::{Duration, Instant};
use wayland_client::backend::{Backend, ObjectId, WaylandError};
use wayland_client::protocol::wl_buffer::{self, WlBuffer};
use wayland_client::protocol::wl_callback::{self, WlCallback};
use wayland_client::protocol::wl_registry::{self, WlRegistry};
use wayland_client::protocol::wl_shm::{Format, WlShm};
use wayland_client::protocol::{wl_shm_pool::WlShmPool, wl_surface::WlSurface};
use wayland_client::{Connection, Dispatch, EventQueue, Proxy, QueueHandle, delegate_noop};

/// With so many in the compositor's hands, a present waits for one to come back.
const MAX_BUFFERS: usize = 4;

/// How long a present waits for the compositor to answer, or to give a buffer back.
const ANSWER_LIMIT: Duration = Duration::from_secs(2);
/// The same for making a swapchain, which fails without an answer.
const FIRST_ANSWER_LIMIT: Duration = Duration::from_secs(20);

/// How often a hidden window takes a frame. A program's other windows keep their pace that way.
const HIDDEN_PERIOD: Duration = Duration::from_millis(16);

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
    /// Round trips that have begun and not ended.
    unanswered: u32,
    /// When the compositor was asked to say that it is time for another frame, if it has yet to.
    refresh_asked_at: Option<Instant>,
}

impl State {
    fn free_buffer(&self) -> Option<usize> {
        self.buffers.iter().position(|buffer| !buffer.is_held)
    }
}

/// What a `wl_callback` stands for.
enum Awaited {
    Answer,
    Refresh,
}

impl Dispatch<WlCallback, Awaited> for State {
    fn event(
        state: &mut Self,
        _: &WlCallback,
        _: wl_callback::Event,
        awaited: &Awaited,
        _: &Connection,
        _: &QueueHandle<Self>,
    ) {
        match awaited {
            Awaited::Answer => state.unanswered -= 1,
            Awaited::Refresh => state.refresh_asked_at = None,
        }
    }
}

/// Fails if the connection has broken. A socket that is only empty or full has not.
fn check_connection<T>(outcome: Result<T, WaylandError>) -> Result<(), vk::Result> {
    match outcome {
        Ok(_) => Ok(()),
        Err(WaylandError::Io(error)) if error.kind() == ErrorKind::WouldBlock => Ok(()),
        Err(_) => Err(LOST),
    }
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
    connection: Connection,
    surface: WlSurface,
    format: Format,
    arena: Arc<Arena>,
    state: State,
    committed_at: Instant,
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

        let queue = connection.new_event_queue();
        connection.display().get_registry(&queue.handle(), ());
        let mut presenter = Presenter {
            connection,
            surface,
            // Every compositor has these two.
            format: if has_alpha {
                Format::Argb8888
            } else {
                Format::Xrgb8888
            },
            arena: arena.clone(),
            state: State::default(),
            committed_at: Instant::now(),
            queue,
        };
        if presenter.round_trip(FIRST_ANSWER_LIMIT).is_err() || presenter.state.shm.is_none() {
            log!(
                Error,
                "the Wayland compositor does not answer, or lacks wl_shm"
            );
            return Err(LOST);
        }
        Ok(presenter)
    }

    /// Takes the compositor's events until the wait is over, or the time is up.
    fn wait(&mut self, limit: Duration, is_over: fn(&State) -> bool) -> Result<(), vk::Result> {
        let deadline = Instant::now() + limit;
        loop {
            self.queue
                .dispatch_pending(&mut self.state)
                .map_err(|_| LOST)?;
            let time = deadline.saturating_duration_since(Instant::now());
            if is_over(&self.state) || time.is_zero() {
                return Ok(());
            }
            check_connection(self.queue.flush())?;
            // There is no guard if another thread has read events for this queue meanwhile.
            if let Some(guard) = self.queue.prepare_read()
                && wait_for_input(guard.connection_fd(), time)
            {
                check_connection(guard.read())?;
            }
        }
    }

    /// Waits until the compositor has done all requests so far, or the time is up.
    fn round_trip(&mut self, limit: Duration) -> Result<(), vk::Result> {
        self.connection
            .display()
            .sync(&self.queue.handle(), Awaited::Answer);
        self.state.unanswered += 1;
        self.wait(limit, |state| state.unanswered == 0)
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

    /// The index of a buffer that the compositor does not hold. `None` if it keeps them all.
    fn acquire_buffer(&mut self, image: &Surface) -> Result<Option<usize>, vk::Result> {
        if self.state.free_buffer().is_none() && self.state.buffers.len() < MAX_BUFFERS {
            self.add_buffer(image)
                .ok_or(vk::Result::ERROR_OUT_OF_HOST_MEMORY)?;
        }
        self.wait(ANSWER_LIMIT, |state| state.free_buffer().is_some())?;
        Ok(self.state.free_buffer())
    }

    /// A window whose refresh is overdue counts as hidden, and the clock paces it.
    fn wait_for_refresh(&mut self) -> Result<(), vk::Result> {
        let Some(asked_at) = self.state.refresh_asked_at else {
            return Ok(());
        };
        let deadline = (asked_at + REFRESH_LIMIT).max(self.committed_at + HIDDEN_PERIOD);
        let limit = deadline.saturating_duration_since(Instant::now());
        self.wait(limit, |state| state.refresh_asked_at.is_none())
    }

    /// Returns once the compositor has taken the frame.
    pub fn show(&mut self, image: &Surface, pacing: Pacing) -> Result<(), vk::Result> {
        // At each refresh a compositor takes the latest commit, which is all that other modes ask.
        let takes_turns = matches!(pacing, Pacing::Fifo | Pacing::Relaxed);
        if takes_turns {
            self.wait_for_refresh()?;
        }
        let Some(index) = self.acquire_buffer(image)? else {
            log!(
                Warn,
                "a frame is dropped, since the Wayland compositor gives no buffer back"
            );
            return Ok(());
        };
        let buffer = &mut self.state.buffers[index];
        buffer
            .memory
            .bytes()
            .copy_from(image.bytes.range(0, image.sample_pitch));
        buffer.is_held = true;
        self.surface.attach(Some(&buffer.proxy), 0, 0);
        self.surface.damage(0, 0, i32::MAX, i32::MAX);
        // While a window is hidden, its one request stays open.
        if takes_turns && self.state.refresh_asked_at.is_none() {
            self.state.refresh_asked_at = Some(Instant::now());
            self.surface.frame(&self.queue.handle(), Awaited::Refresh);
        }
        self.surface.commit();
        self.committed_at = Instant::now();
        self.round_trip(ANSWER_LIMIT)
    }
}

impl Drop for Presenter {
    fn drop(&mut self) {
        for buffer in &self.state.buffers {
            buffer.proxy.destroy();
        }
    }
}
