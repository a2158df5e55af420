//! Surfaces of a Wayland compositor, through `wl_shm`.
//!
//! A compositor may keep a buffer until the next one replaces it, so each frame is copied into a
//! buffer that the swapchain's images have no part in.
//! The driver's objects have their own event queue, apart from the application's.

use super::library::{library, missing};
use crate::log::log;
use crate::os::files::AsRawFd;
use crate::resource::{Arena, Memory, Surface};
use ash::vk;
use std::ffi::{CStr, c_char, c_int, c_void};
use std::ptr::null_mut;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};

type Raw = *mut c_void;

library!(Client = "libwayland-client.so.0" {
    wl_display_create_queue: unsafe extern "C" fn(Raw) -> Raw,
    wl_display_dispatch_queue: unsafe extern "C" fn(Raw, Raw) -> c_int,
    wl_display_roundtrip_queue: unsafe extern "C" fn(Raw, Raw) -> c_int,
    wl_event_queue_destroy: unsafe extern "C" fn(Raw),
    wl_proxy_add_listener: unsafe extern "C" fn(Raw, *const c_void, *const c_void) -> c_int,
    wl_proxy_create_wrapper: unsafe extern "C" fn(Raw) -> Raw,
    wl_proxy_destroy: unsafe extern "C" fn(Raw),
    wl_proxy_marshal: unsafe extern "C" fn(Raw, u32, ...),
    wl_proxy_marshal_constructor_versioned: unsafe extern "C" fn(Raw, u32, Raw, u32, ...) -> Raw,
    wl_proxy_set_queue: unsafe extern "C" fn(Raw, Raw),
    wl_proxy_wrapper_destroy: unsafe extern "C" fn(Raw),
    wl_buffer_interface: Raw,
    wl_registry_interface: Raw,
    wl_shm_interface: Raw,
    wl_shm_pool_interface: Raw,
});

const DISPLAY_GET_REGISTRY: u32 = 1;
const REGISTRY_BIND: u32 = 0;
const SHM_CREATE_POOL: u32 = 0;
const POOL_CREATE_BUFFER: u32 = 0;
const POOL_DESTROY: u32 = 1;
const BUFFER_DESTROY: u32 = 0;
const SURFACE_ATTACH: u32 = 1;
const SURFACE_DAMAGE: u32 = 2;
const SURFACE_COMMIT: u32 = 6;

/// Stands for the object that a request creates.
const NEW: Raw = null_mut();
const SHM: &CStr = c"wl_shm";

/// With so many in the compositor's hands, a present waits for one to come back.
const MAX_BUFFERS: usize = 4;

const LOST: vk::Result = vk::Result::ERROR_SURFACE_LOST_KHR;

#[repr(C)]
struct RegistryListener {
    global: unsafe extern "C" fn(&AtomicU32, Raw, u32, *const c_char, u32),
    global_remove: extern "C" fn(&AtomicU32, Raw, u32),
}

static FIND_SHM: RegistryListener = {
    unsafe extern "C" fn global(
        found: &AtomicU32,
        _: Raw,
        name: u32,
        interface: *const c_char,
        _version: u32,
    ) {
        // SAFETY: the library has checked that the event holds a string.
        if unsafe { CStr::from_ptr(interface) } == SHM {
            found.store(name, Ordering::Relaxed);
        }
    }
    extern "C" fn global_remove(_: &AtomicU32, _: Raw, _name: u32) {}
    RegistryListener {
        global,
        global_remove,
    }
};

static NOTE_RELEASE: extern "C" fn(&AtomicBool, Raw) = {
    extern "C" fn release(is_held: &AtomicBool, _: Raw) {
        is_held.store(false, Ordering::Relaxed);
    }
    release
};

/// The application's display and surface.
pub struct Window {
    client: Client,
    display: Raw,
    surface: Raw,
}

// SAFETY: the library locks each display itself.
unsafe impl Send for Window {}
// SAFETY: as above.
unsafe impl Sync for Window {}

impl Window {
    /// # Safety
    /// The `wl_display` and its `wl_surface` must outlive every swapchain of the window.
    pub unsafe fn new(display: Raw, surface: Raw) -> Result<Arc<Self>, vk::Result> {
        Ok(Arc::new(Window {
            client: Client::open().map_err(missing)?,
            display,
            surface,
        }))
    }
}

struct Buffer {
    proxy: Raw,
    memory: Memory,
    /// Boxed, since the buffer's listener has its address.
    is_held: Box<AtomicBool>,
}

/// What the compositor holds for one swapchain.
pub struct Presenter {
    window: Arc<Window>,
    arena: Arc<Arena>,
    queue: Raw,
    /// Null until it is bound.
    shm: Raw,
    has_alpha: bool,
    buffers: Vec<Buffer>,
}

// SAFETY: its objects belong to its own queue, which any one thread may serve.
unsafe impl Send for Presenter {}

impl Presenter {
    pub fn new(
        window: &Arc<Window>,
        arena: &Arc<Arena>,
        has_alpha: bool,
    ) -> Result<Self, vk::Result> {
        // SAFETY: the display is connected.
        let queue = unsafe { (window.client.wl_display_create_queue)(window.display) };
        let mut presenter = Presenter {
            window: window.clone(),
            arena: arena.clone(),
            queue,
            shm: null_mut(),
            has_alpha,
            buffers: Vec::new(),
        };
        presenter.shm = presenter.bind_shm().ok_or_else(|| {
            log!(
                Error,
                "the Wayland compositor does not answer, or lacks wl_shm"
            );
            LOST
        })?;
        Ok(presenter)
    }

    /// Waits until the compositor has done every request, and takes in its events.
    fn round_trip(&self) -> Result<(), vk::Result> {
        // SAFETY: the display is connected, and the queue is its own.
        let outcome = unsafe {
            (self.window.client.wl_display_roundtrip_queue)(self.window.display, self.queue)
        };
        if outcome < 0 { Err(LOST) } else { Ok(()) }
    }

    fn bind_shm(&self) -> Option<Raw> {
        let (client, found) = (&self.window.client, AtomicU32::new(0));
        let create = client.wl_proxy_marshal_constructor_versioned;
        // SAFETY: each request has the arguments that the protocol gives it, and `found` outlives
        // the registry.
        unsafe {
            let display = (client.wl_proxy_create_wrapper)(self.window.display);
            (client.wl_proxy_set_queue)(display, self.queue);
            let registry = create(
                display,
                DISPLAY_GET_REGISTRY,
                client.wl_registry_interface,
                1,
                NEW,
            );
            (client.wl_proxy_wrapper_destroy)(display);
            (client.wl_proxy_add_listener)(
                registry,
                (&raw const FIND_SHM).cast(),
                (&raw const found).cast(),
            );
            let name = self
                .round_trip()
                .ok()
                .map(|()| found.load(Ordering::Relaxed))
                .filter(|&name| name != 0);
            let shm = name.map(|name| {
                create(
                    registry,
                    REGISTRY_BIND,
                    client.wl_shm_interface,
                    1,
                    name,
                    SHM.as_ptr(),
                    1,
                    NEW,
                )
            });
            (client.wl_proxy_destroy)(registry);
            shm
        }
    }

    fn create_buffer(&self, image: &Surface) -> Option<Buffer> {
        let (client, memory) = (
            &self.window.client,
            Memory::exportable(&self.arena, image.sample_pitch)?,
        );
        let (create, file) = (
            client.wl_proxy_marshal_constructor_versioned,
            memory.export()?,
        );
        let ([width, height, _], size, pitch) = (
            image.extent,
            image.sample_pitch as i32,
            image.row_pitch as i32,
        );
        // ARGB8888 and XRGB8888, which every compositor has.
        let (format, is_held) = (
            if self.has_alpha { 0 } else { 1 },
            Box::<AtomicBool>::default(),
        );
        // SAFETY: each request has the arguments that the protocol gives it, and the flag outlives
        // the proxy.
        unsafe {
            let pool = create(
                self.shm,
                SHM_CREATE_POOL,
                client.wl_shm_pool_interface,
                1,
                NEW,
                file.as_raw_fd(),
                size,
            );
            let proxy = create(
                pool,
                POOL_CREATE_BUFFER,
                client.wl_buffer_interface,
                1,
                NEW,
                0,
                width,
                height,
                pitch,
                format,
            );
            (client.wl_proxy_marshal)(pool, POOL_DESTROY);
            (client.wl_proxy_destroy)(pool);
            (client.wl_proxy_add_listener)(
                proxy,
                (&raw const NOTE_RELEASE).cast(),
                (&raw const *is_held).cast(),
            );
            Some(Buffer {
                proxy,
                memory,
                is_held,
            })
        }
    }

    fn free_buffer(&mut self, image: &Surface) -> Result<usize, vk::Result> {
        loop {
            if let Some(index) = self
                .buffers
                .iter()
                .position(|buffer| !buffer.is_held.load(Ordering::Relaxed))
            {
                return Ok(index);
            }
            if self.buffers.len() < MAX_BUFFERS {
                self.buffers.push(
                    self.create_buffer(image)
                        .ok_or(vk::Result::ERROR_OUT_OF_HOST_MEMORY)?,
                );
            // SAFETY: the display is connected, and the queue is its own.
            } else if unsafe {
                (self.window.client.wl_display_dispatch_queue)(self.window.display, self.queue)
            } < 0
            {
                return Err(LOST);
            }
        }
    }

    pub fn show(&mut self, image: &Surface) -> Result<(), vk::Result> {
        let index = self.free_buffer(image)?;
        let (buffer, request, surface) = (
            &self.buffers[index],
            self.window.client.wl_proxy_marshal,
            self.window.surface,
        );
        buffer
            .memory
            .bytes()
            .copy_from(image.bytes.range(0, image.sample_pitch));
        buffer.is_held.store(true, Ordering::Relaxed);
        // SAFETY: each request has the arguments that the protocol gives it.
        unsafe {
            request(surface, SURFACE_ATTACH, buffer.proxy, 0, 0);
            request(surface, SURFACE_DAMAGE, 0, 0, i32::MAX, i32::MAX);
            request(surface, SURFACE_COMMIT);
        }
        self.round_trip()
    }
}

impl Drop for Presenter {
    fn drop(&mut self) {
        let client = &self.window.client;
        // SAFETY: the objects are this presenter's, and they go before their queue.
        unsafe {
            for buffer in &self.buffers {
                (client.wl_proxy_marshal)(buffer.proxy, BUFFER_DESTROY);
                (client.wl_proxy_destroy)(buffer.proxy);
            }
            if !self.shm.is_null() {
                (client.wl_proxy_destroy)(self.shm);
            }
            (client.wl_event_queue_destroy)(self.queue);
        }
    }
}
