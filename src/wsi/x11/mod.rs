//! Windows of the X Window System, whether the application uses xcb or Xlib.
//!
//! Pixels go through shared memory (MIT-SHM) where the server can map it, and else through
//! `PutImage`. Errors come back to the driver, never as events to the application.

mod refresh;

pub(super) use refresh::Refreshes;

use super::missing_library;
use crate::log::log;
use crate::os::descriptors::Descriptor;
use crate::os::library::{self, Library};
use crate::resource::{Arena, Memory, Surface};
use ash::vk;
use std::ffi::{c_int, c_void};
use std::sync::Arc;
use x11rb::connection::{Connection as _, RequestConnection as _};
use x11rb::cookie::VoidCookie;
use x11rb::errors::ConnectionError;
use x11rb::protocol::shm::{self, ConnectionExt as _};
use x11rb::protocol::xproto::{self, ConnectionExt as _, CreateGCAux, ImageFormat, ImageOrder};
use x11rb::xcb_ffi::{XCBConnection, load_libxcb};

const BYTES_PER_PIXEL: usize = 4;

fn lost<E>(_: E) -> vk::Result {
    vk::Result::ERROR_SURFACE_LOST_KHR
}

type Request<'a> = Result<VoidCookie<'a, XCBConnection>, ConnectionError>;

/// Waits until the server has done a request, and says whether that went well.
fn succeeds(request: Request) -> bool {
    request.is_ok_and(|cookie| cookie.check().is_ok())
}

/// For a request whose failure the next round trip will show.
fn send_without_waiting(request: Request) {
    if let Ok(cookie) = request {
        cookie.ignore_error();
    }
}

/// The application's connection to an X server.
pub struct Connection {
    /// `None` if it was broken from the start.
    xcb: Option<XCBConnection>,
}

impl Connection {
    /// # Safety
    /// `raw` must be an `xcb_connection_t` that stays open for as long as methods are called.
    pub unsafe fn of_xcb(raw: *mut c_void) -> Result<Self, vk::Result> {
        type HasError = unsafe extern "C" fn(*mut c_void) -> c_int;
        load_libxcb().map_err(missing_library)?;
        // SAFETY: the library is the system's, the symbol has this type, and the caller vouches
        // for the connection.
        let xcb = unsafe {
            let libxcb = Library::open(library::XCB).map_err(missing_library)?;
            let has_error: HasError = libxcb
                .symbol(c"xcb_connection_has_error")
                .map_err(missing_library)?;
            // A broken connection may have a null setup block, which `x11rb` would read.
            match has_error(raw) {
                0 => XCBConnection::from_raw_xcb_connection(raw, false).ok(),
                _ => None,
            }
        };
        Ok(Connection { xcb })
    }

    /// # Safety
    /// `display` must be a `Display` that stays open for as long as methods are called.
    pub unsafe fn of_xlib(display: *mut c_void) -> Result<Self, vk::Result> {
        type GetConnection = unsafe extern "C" fn(*mut c_void) -> *mut c_void;
        // SAFETY: the library is the system's, and the symbol has this type.
        // The display owns its connection.
        unsafe {
            let bridge = Library::open(library::XLIB_XCB).map_err(missing_library)?;
            let get_connection: GetConnection = bridge
                .symbol(c"XGetXCBConnection")
                .map_err(missing_library)?;
            Self::of_xcb(get_connection(display))
        }
    }

    fn xcb(&self) -> Result<&XCBConnection, vk::Result> {
        self.xcb.as_ref().ok_or(vk::Result::ERROR_SURFACE_LOST_KHR)
    }

    /// Whether a visual's pixels are the bytes blue, green, red and one more.
    pub fn can_show(&self, visual: xproto::Visualid) -> bool {
        let Some(xcb) = &self.xcb else { return false };
        let setup = xcb.setup();
        let is_bgra = |known: &xproto::Visualtype| {
            [known.red_mask, known.green_mask, known.blue_mask] == [0xff_0000, 0xff00, 0xff]
        };
        setup.image_byte_order == ImageOrder::LSB_FIRST
            && setup
                .roots
                .iter()
                .flat_map(|screen| &screen.allowed_depths)
                .filter(|depth| matches!(depth.depth, 24 | 32))
                .flat_map(|depth| &depth.visuals)
                .any(|known| known.visual_id == visual && is_bgra(known))
    }

    /// Has the server map a file. `None` if it cannot, as when it runs on another machine.
    fn attach(&self, file: Descriptor) -> Option<shm::Seg> {
        let xcb = self.xcb.as_ref()?;
        let segment = xcb.generate_id().ok()?;
        let is_read_only = true;
        succeeds(xcb.shm_attach_fd(segment, file, is_read_only)).then_some(segment)
    }
}

#[derive(Clone, Copy)]
pub(super) struct Geometry {
    pub extent: [u32; 2],
    /// Bits for each pixel.
    depth: u8,
}

impl Geometry {
    pub fn has_alpha(self) -> bool {
        self.depth == 32
    }
}

#[derive(Clone)]
pub struct Window {
    connection: Arc<Connection>,
    id: xproto::Window,
}

impl Window {
    pub fn new(connection: Connection, id: xproto::Window) -> Self {
        Window {
            connection: Arc::new(connection),
            id,
        }
    }

    /// Takes a round trip to the server.
    pub(super) fn geometry(&self) -> Result<Geometry, vk::Result> {
        let request = self.connection.xcb()?.get_geometry(self.id).map_err(lost)?;
        let reply = request.reply().map_err(lost)?;
        Ok(Geometry {
            extent: [reply.width.into(), reply.height.into()],
            depth: reply.depth,
        })
    }

    pub(super) fn is_presentable(&self) -> Result<bool, vk::Result> {
        let request = self
            .connection
            .xcb()?
            .get_window_attributes(self.id)
            .map_err(lost)?;
        let visual = request.reply().map_err(lost)?.visual;
        Ok(self.connection.can_show(visual))
    }
}

/// What the server holds for one swapchain.
pub struct Presenter {
    window: Window,
    context: xproto::Gcontext,
    /// The swapchain's extent, with the window's depth.
    geometry: Geometry,
    /// For each image; `None` where its pixels go through the socket.
    segments: Vec<Option<shm::Seg>>,
}

impl Presenter {
    pub fn new(window: &Window, extent: [u32; 2]) -> Result<Self, vk::Result> {
        if !window.is_presentable()? {
            log!(
                Error,
                "cannot present to a window whose visual is not 8-bit true colour"
            );
            return Err(vk::Result::ERROR_INITIALIZATION_FAILED);
        }
        let geometry = Geometry {
            extent,
            ..window.geometry()?
        };
        let xcb = window.connection.xcb()?;
        let context = xcb.generate_id().map_err(lost)?;
        // The application would get the events of exposures.
        let values = CreateGCAux::new().graphics_exposures(0);
        if !succeeds(xcb.create_gc(context, window.id, &values)) {
            return Err(vk::Result::ERROR_SURFACE_LOST_KHR);
        }
        Ok(Presenter {
            window: window.clone(),
            context,
            geometry,
            segments: Vec::new(),
        })
    }

    /// Memory for the next image, which the server maps too if it can.
    pub fn allocate(&mut self, arena: &Arc<Arena>, size: usize) -> Option<Memory> {
        if let Some(memory) = Memory::exportable(arena, size)
            && let Some(file) = memory.export()
            && let Some(segment) = self.window.connection.attach(file)
        {
            log!(Info, "a swapchain image is presented with MIT-SHM");
            self.segments.push(Some(segment));
            return Some(memory);
        }
        log!(Info, "a swapchain image is presented with PutImage");
        self.segments.push(None);
        Memory::new(arena, size)
    }

    /// Sends the request. The server may read the image until [`Presenter::confirmation`] is over.
    pub fn show(&self, index: usize, image: &Surface) -> Result<(), vk::Result> {
        let xcb = self.window.connection.xcb()?;
        match self.segments[index] {
            Some(segment) => self.put_segment(xcb, segment),
            None => {
                // SAFETY: the application may not write an image while it is presented.
                let pixels = unsafe { image.bytes.range(0, image.sample_pitch).as_slice() };
                self.put_pixels(xcb, pixels);
            }
        }
        xcb.flush().map_err(lost)
    }

    /// Gives the work that waits until the server has all that was shown, and checks the window.
    pub fn confirmation(&self) -> impl FnOnce() -> Result<(), vk::Result> + Send + use<> {
        let window = self.window.clone();
        let extent = self.geometry.extent;
        move || {
            // The server answers in order, so this also waits until it has read the segment.
            if window.geometry()?.extent != extent {
                return Err(vk::Result::ERROR_OUT_OF_DATE_KHR);
            }
            Ok(())
        }
    }

    fn put_segment(&self, xcb: &XCBConnection, segment: shm::Seg) {
        let [width, height] = self.geometry.extent.map(|size| size as u16);
        let request = shm::PutImageRequest {
            drawable: self.window.id,
            gc: self.context,
            total_width: width,
            total_height: height,
            src_x: 0,
            src_y: 0,
            src_width: width,
            src_height: height,
            dst_x: 0,
            dst_y: 0,
            depth: self.geometry.depth,
            format: ImageFormat::Z_PIXMAP.into(),
            send_event: false,
            shmseg: segment,
            offset: 0,
        };
        send_without_waiting(xcb.send_trait_request_without_reply(request));
    }

    /// Sends tightly packed rows, in as many requests as they need.
    fn put_pixels(&self, xcb: &XCBConnection, pixels: &[u8]) {
        /// Enough for a `PutImage` request with a long length field.
        const HEADER_BYTES: usize = 32;
        let width = self.geometry.extent[0] as u16;
        let row_bytes = usize::from(width) * BYTES_PER_PIXEL;
        let room = xcb.maximum_request_bytes().saturating_sub(HEADER_BYTES);
        let rows = (room / row_bytes).max(1);
        for (index, band) in pixels.chunks(rows * row_bytes).enumerate() {
            let request = xproto::PutImageRequest {
                format: ImageFormat::Z_PIXMAP,
                drawable: self.window.id,
                gc: self.context,
                width,
                height: (band.len() / row_bytes) as u16,
                dst_x: 0,
                dst_y: (index * rows) as i16,
                left_pad: 0,
                depth: self.geometry.depth,
                data: band.into(),
            };
            send_without_waiting(xcb.send_trait_request_without_reply(request));
        }
    }
}

impl Drop for Presenter {
    fn drop(&mut self) {
        let Ok(xcb) = self.window.connection.xcb() else {
            return;
        };
        for &segment in self.segments.iter().flatten() {
            succeeds(xcb.shm_detach(segment));
        }
        succeeds(xcb.free_gc(self.context));
    }
}
