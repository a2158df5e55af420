//! The few requests of libxcb that presenting needs.

use super::library::{library, missing};
use crate::os::files::{IntoRawFd, OwnedFd};
use ash::vk;
use std::ffi::{c_int, c_void};
use std::ptr::null_mut;

type Raw = *mut c_void;

/// The number of a request.
type Cookie = u32;

/// Names a window, a graphics context or a shared segment.
#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct Id(pub u32);

library!(Core = "libxcb.so.1" {
    xcb_generate_id: unsafe extern "C" fn(Raw) -> Id,
    xcb_request_check: unsafe extern "C" fn(Raw, Cookie) -> Raw,
    xcb_discard_reply: unsafe extern "C" fn(Raw, Cookie),
    xcb_wait_for_reply: unsafe extern "C" fn(Raw, Cookie, *mut Raw) -> Raw,
    xcb_get_setup: unsafe extern "C" fn(Raw) -> *const u8,
    xcb_get_extension_data: unsafe extern "C" fn(Raw, Raw) -> *const [u8; 12],
    xcb_get_maximum_request_length: unsafe extern "C" fn(Raw) -> u32,
    xcb_get_geometry: unsafe extern "C" fn(Raw, Id) -> Cookie,
    xcb_get_window_attributes: unsafe extern "C" fn(Raw, Id) -> Cookie,
    xcb_create_gc_checked: unsafe extern "C" fn(Raw, Id, Id, u32, *const u32) -> Cookie,
    xcb_free_gc_checked: unsafe extern "C" fn(Raw, Id) -> Cookie,
    xcb_put_image_checked: unsafe extern "C" fn(Raw, u8, Id, Id, u16, u16, i16, i16, u8, u8, u32, *const u8) -> Cookie,
});

library!(Shm = "libxcb-shm.so.0" {
    xcb_shm_id: Raw,
    xcb_shm_attach_fd_checked: unsafe extern "C" fn(Raw, Id, c_int, u8) -> Cookie,
    xcb_shm_detach_checked: unsafe extern "C" fn(Raw, Id) -> Cookie,
    xcb_shm_put_image_checked:
        unsafe extern "C" fn(Raw, Id, Id, u16, u16, u16, u16, u16, u16, i16, i16, u8, u8, u8, Id, u32) -> Cookie,
});

library!(Xlib = "libX11-xcb.so.1" {
    XGetXCBConnection: unsafe extern "C" fn(Raw) -> Raw,
});

const Z_PIXMAP: u8 = 2;

#[derive(Clone, Copy)]
pub struct Geometry {
    pub extent: [u32; 2],
    pub depth: u8,
}

impl Geometry {
    pub fn has_alpha(self) -> bool {
        self.depth == 32
    }
}

/// What an image is drawn on and with.
#[derive(Clone, Copy)]
pub struct Canvas {
    pub window: Id,
    pub context: Id,
    pub geometry: Geometry,
}

/// The application's connection to an X server.
/// Errors come back here, never as events to the application.
pub struct Connection {
    raw: Raw,
    core: Core,
    shm: Option<Shm>,
}

// SAFETY: libxcb locks each connection itself.
unsafe impl Send for Connection {}
// SAFETY: as above.
unsafe impl Sync for Connection {}

impl Connection {
    /// # Safety
    /// `raw` must be an `xcb_connection_t` that stays open for as long as methods are called.
    pub unsafe fn of_xcb(raw: Raw) -> Result<Self, vk::Result> {
        Ok(Connection {
            raw,
            core: Core::open().map_err(missing)?,
            shm: Shm::open().ok(),
        })
    }

    /// # Safety
    /// `display` must be a `Display` that stays open for as long as methods are called.
    pub unsafe fn of_xlib(display: Raw) -> Result<Self, vk::Result> {
        // SAFETY: the display owns its connection.
        unsafe { Self::of_xcb((Xlib::open().map_err(missing)?.XGetXCBConnection)(display)) }
    }

    /// Waits until the server has done a request, and says whether that went well.
    fn succeeds(&self, cookie: Cookie) -> bool {
        // SAFETY: the connection is open, and an error is ours to free.
        unsafe {
            let error = (self.core.xcb_request_check)(self.raw, cookie);
            libc::free(error);
            error.is_null()
        }
    }

    /// The part that every reply has.
    fn reply(&self, cookie: Cookie) -> Result<[u8; 32], vk::Result> {
        let mut error = null_mut();
        // SAFETY: the connection is open, and both results are ours to free.
        unsafe {
            let reply = (self.core.xcb_wait_for_reply)(self.raw, cookie, &mut error);
            let bytes = reply.cast::<[u8; 32]>().as_ref().copied();
            libc::free(reply);
            libc::free(error);
            bytes.ok_or(vk::Result::ERROR_SURFACE_LOST_KHR)
        }
    }

    pub fn geometry(&self, window: Id) -> Result<Geometry, vk::Result> {
        // SAFETY: the connection is open.
        let reply = self.reply(unsafe { (self.core.xcb_get_geometry)(self.raw, window) })?;
        let extent = [16, 18].map(|at| u16::from_ne_bytes([reply[at], reply[at + 1]]).into());
        Ok(Geometry {
            extent,
            depth: reply[1],
        })
    }

    pub fn visual(&self, window: Id) -> Result<u32, vk::Result> {
        // SAFETY: the connection is open.
        let reply =
            self.reply(unsafe { (self.core.xcb_get_window_attributes)(self.raw, window) })?;
        Ok(bytemuck::pod_read_unaligned(&reply[8..12]))
    }

    /// What the server said of itself when the connection was made; empty if the connection has
    /// broken.
    pub fn setup(&self) -> &[u8] {
        // SAFETY: the connection keeps the block, whose header counts the words that follow it.
        unsafe {
            let setup = (self.core.xcb_get_setup)(self.raw);
            if setup.is_null() {
                return &[];
            }
            std::slice::from_raw_parts(
                setup,
                8 + 4 * usize::from(setup.add(6).cast::<u16>().read()),
            )
        }
    }

    pub fn create_context(&self, window: Id) -> Option<Id> {
        const GRAPHICS_EXPOSURES: u32 = 1 << 16;
        // SAFETY: the connection is open, and there is one value for the one bit of the mask.
        unsafe {
            let id = (self.core.xcb_generate_id)(self.raw);
            self.succeeds((self.core.xcb_create_gc_checked)(
                self.raw,
                id,
                window,
                GRAPHICS_EXPOSURES,
                &0,
            ))
            .then_some(id)
        }
    }

    pub fn free_context(&self, context: Id) {
        // SAFETY: the connection is open.
        self.succeeds(unsafe { (self.core.xcb_free_gc_checked)(self.raw, context) });
    }

    /// Has the server map a file. `None` if it cannot, as when it runs on another machine.
    pub fn attach(&self, file: OwnedFd) -> Option<Id> {
        const PRESENT: usize = 8;
        let shm = self.shm.as_ref()?;
        // SAFETY: the connection is open, and libxcb closes the descriptor that it is given.
        unsafe {
            // A request of an extension that the server lacks would close the connection.
            (self.core.xcb_get_extension_data)(self.raw, shm.xcb_shm_id)
                .as_ref()
                .filter(|data| data[PRESENT] != 0)?;
            let id = (self.core.xcb_generate_id)(self.raw);
            self.succeeds((shm.xcb_shm_attach_fd_checked)(
                self.raw,
                id,
                file.into_raw_fd(),
                1,
            ))
            .then_some(id)
        }
    }

    pub fn detach(&self, segment: Id) {
        // SAFETY: the connection is open.
        self.shm
            .as_ref()
            .map(|shm| self.succeeds(unsafe { (shm.xcb_shm_detach_checked)(self.raw, segment) }));
    }

    /// The server reads the segment until it answers a later request.
    pub fn put_segment(
        &self,
        Canvas {
            window,
            context,
            geometry,
        }: Canvas,
        segment: Id,
    ) {
        let put = self
            .shm
            .as_ref()
            .expect("the segment was attached")
            .xcb_shm_put_image_checked;
        let ([w, h], depth) = (geometry.extent.map(|size| size as u16), geometry.depth);
        // SAFETY: the connection is open.
        unsafe {
            let cookie = put(
                self.raw, window, context, w, h, 0, 0, w, h, 0, 0, depth, Z_PIXMAP, 0, segment, 0,
            );
            (self.core.xcb_discard_reply)(self.raw, cookie);
        }
    }

    /// Sends tightly packed rows, in as many requests as they need.
    pub fn put_pixels(
        &self,
        Canvas {
            window,
            context,
            geometry,
        }: Canvas,
        pixels: &[u8],
    ) {
        const HEADER_BYTES: usize = 32;
        let (put, width) = (self.core.xcb_put_image_checked, geometry.extent[0] as u16);
        let row_bytes = usize::from(width) * 4;
        // SAFETY: the connection is open.
        let request_bytes =
            unsafe { (self.core.xcb_get_maximum_request_length)(self.raw) } as usize * 4;
        let rows = (request_bytes.saturating_sub(HEADER_BYTES) / row_bytes).max(1);
        for (index, band) in pixels.chunks(rows * row_bytes).enumerate() {
            let (top, height) = ((index * rows) as i16, (band.len() / row_bytes) as u16);
            let (depth, len, data) = (geometry.depth, band.len() as u32, band.as_ptr());
            // SAFETY: the connection is open, and the length is that of the data.
            unsafe {
                let cookie = put(
                    self.raw, Z_PIXMAP, window, context, width, height, 0, top, 0, depth, len, data,
                );
                (self.core.xcb_discard_reply)(self.raw, cookie);
            }
        }
    }
}
