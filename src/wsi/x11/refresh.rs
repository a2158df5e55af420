//! Waiting for the refreshes of an X server's display, which its Present extension counts.
//!
//! The events go to a queue of the driver's own within libxcb, so the application never sees them.

use super::{Window, succeeds};
use crate::log::log;
use crate::os::descriptors::{AsFd, wait_for_input};
use crate::os::library::{self, Library, free};
use crate::wsi::pacing::REFRESH_LIMIT;
use std::ffi::{c_char, c_int, c_void};
use std::ptr::{NonNull, null_mut};
use std::sync::atomic::{AtomicU32, Ordering};
use std::time::{Duration, Instant};
use x11rb::connection::Connection as _;
use x11rb::protocol::present::{ConnectionExt as _, EventMask};
use x11rb::protocol::randr::ConnectionExt as _;
use x11rb::xcb_ffi::XCBConnection;

/// The application may read an event from the socket on the driver's behalf, which wakes nobody.
const POLLING_PERIOD: Duration = Duration::from_millis(1);

/// `xcb_extension_t`.
#[repr(C)]
struct Extension {
    name: *const c_char,
    /// Set by libxcb, under a lock of its own.
    global_id: c_int,
}

static mut PRESENT: Extension = Extension {
    name: c"Present".as_ptr(),
    global_id: 0,
};

/// Every swapchain of a window hears the answers to the others' requests, and tells them by this.
static NEXT_SERIAL: AtomicU32 = AtomicU32::new(1);

/// `xcb_present_complete_notify_event_t`.
#[derive(Clone, Copy)]
#[repr(C, packed)]
struct CompleteNotify {
    _header: [u32; 5],
    serial: u32,
    _time: u64,
    _full_sequence: u32,
    /// The media stream counter: the number of the refresh.
    count: u64,
}

type Register = unsafe extern "C" fn(*mut c_void, *mut Extension, u32, *mut u32) -> *mut c_void;
type Poll = unsafe extern "C" fn(*mut c_void, *mut c_void) -> *mut CompleteNotify;
type Unregister = unsafe extern "C" fn(*mut c_void, *mut c_void);

/// Whether some output is on, in a mode with a refresh rate. That of Xvfb has none.
fn has_display(xcb: &XCBConnection, window: u32) -> Option<bool> {
    let screen = xcb.randr_get_screen_resources_current(window).ok()?;
    let screen = screen.reply().ok()?;
    for &crtc in &screen.crtcs {
        let info = xcb
            .randr_get_crtc_info(crtc, screen.config_timestamp)
            .ok()?;
        let mode = info.reply().ok()?.mode;
        if screen
            .modes
            .iter()
            .any(|it| it.id == mode && it.dot_clock != 0)
        {
            return Some(true);
        }
    }
    Some(false)
}

/// The refreshes of the display that a window is on.
pub struct Refreshes {
    window: Window,
    /// The ID under which the events are selected.
    selection: u32,
    /// An `xcb_special_event_t`.
    queue: NonNull<c_void>,
    poll: Poll,
    unregister: Unregister,
    /// The refresh at which the last frame was shown, if that is known.
    last_shown: Option<u64>,
    _libxcb: Library,
}

// SAFETY: libxcb locks the connection itself, and any thread may close a library.
unsafe impl Send for Refreshes {}

impl Refreshes {
    /// `None` if the server has no display, or cannot tell of its refreshes.
    pub fn of(window: &Window) -> Option<Self> {
        let xcb = window.connection.xcb().ok()?;
        if !has_display(xcb, window.id)? {
            return None;
        }
        let selection = xcb.generate_id().ok()?;
        // SAFETY: the library is the system's, the symbols have these types, and the connection is
        // open.
        let refreshes = unsafe {
            let libxcb = Library::open(library::XCB).ok()?;
            let register: Register = libxcb.symbol(c"xcb_register_for_special_xge").ok()?;
            let poll = libxcb.symbol(c"xcb_poll_for_special_event").ok()?;
            let unregister = libxcb.symbol(c"xcb_unregister_for_special_event").ok()?;
            let connection = xcb.get_raw_xcb_connection();
            let queue = register(connection, &raw mut PRESENT, selection, null_mut());
            Refreshes {
                window: window.clone(),
                selection,
                queue: NonNull::new(queue)?,
                poll,
                unregister,
                last_shown: None,
                _libxcb: libxcb,
            }
        };
        if !succeeds(xcb.present_select_input(selection, window.id, EventMask::COMPLETE_NOTIFY)) {
            return None;
        }
        log!(Info, "FIFO presents wait for the display of the X server");
        Some(refreshes)
    }

    fn next_event(&mut self, xcb: &XCBConnection) -> Option<CompleteNotify> {
        // SAFETY: the queue is this connection's. Only events of one kind are selected, and each is
        // the caller's to free.
        unsafe {
            let event = (self.poll)(xcb.get_raw_xcb_connection(), self.queue.as_ptr());
            let copy = NonNull::new(event)?.read();
            free(event.cast());
            Some(copy)
        }
    }

    /// Waits for a refresh at which no frame has been shown, and gives its number.
    /// With `may_have_passed`, one that has begun already will do.
    /// `None` if the window has gone, or if none comes in time.
    pub fn wait(&mut self, may_have_passed: bool) -> Option<u64> {
        let window = self.window.clone();
        let xcb = window.connection.xcb().ok()?;
        // For a target that has passed, a divisor of zero answers at once, and one of 1 waits for
        // the next refresh.
        let (target, divisor) = match self.last_shown {
            Some(last) if may_have_passed => (last + 1, 0),
            _ => (0, 1),
        };
        let serial = NEXT_SERIAL.fetch_add(1, Ordering::Relaxed);
        if !succeeds(xcb.present_notify_msc(window.id, serial, target, divisor, 0)) {
            return None;
        }
        let deadline = Instant::now() + REFRESH_LIMIT;
        loop {
            match self.next_event(xcb) {
                Some(event) if event.serial == serial => return Some(event.count),
                Some(_) => {}
                None if Instant::now() >= deadline => return None,
                None => _ = wait_for_input(xcb.as_fd(), POLLING_PERIOD),
            }
        }
    }

    /// Takes what [`Refreshes::wait`] gave.
    pub fn note_shown(&mut self, refresh: Option<u64>) {
        self.last_shown = refresh;
    }
}

impl Drop for Refreshes {
    fn drop(&mut self) {
        let Ok(xcb) = self.window.connection.xcb() else {
            return;
        };
        // This waits for the server, so that no event comes after the queue has gone.
        succeeds(xcb.present_select_input(self.selection, self.window.id, EventMask::NO_EVENT));
        // SAFETY: the queue is this connection's, and is not used again.
        unsafe { (self.unregister)(xcb.get_raw_xcb_connection(), self.queue.as_ptr()) };
    }
}
