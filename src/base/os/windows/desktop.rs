//! Windows on the desktop: their size, copying pixels to them with GDI, and the display's refreshes.
//!
//! The libraries are opened on first use, since a container may have none of them.
//! No call here sends a message to a window, so none waits for the application's thread.

use super::clock::nanoseconds_of;
use crate::os::library::Library;
use std::ffi::{CStr, c_void};
use std::sync::LazyLock;
use windows_sys::Win32::Foundation::{HWND, RECT, S_OK};
use windows_sys::Win32::Graphics::Dwm::DWM_TIMING_INFO;
use windows_sys::Win32::Graphics::Gdi::{
    BI_RGB, BITMAPINFO, BITMAPINFOHEADER, DIB_RGB_COLORS, DIB_USAGE, HDC,
};
use windows_sys::core::{BOOL, HRESULT};

/// A `DPI_AWARENESS_CONTEXT`: the scale at which a thread or a window sees the screen.
type Awareness = *mut c_void;

const BYTES_PER_PIXEL: usize = 4;

/// The library stays open for good.
///
/// # Safety
/// `F` must be a pointer to a function of the symbol's type.
unsafe fn system_function<F: Copy>(library: &CStr, name: &CStr) -> Result<F, String> {
    // SAFETY: the library is the system's, and is never closed.
    unsafe { std::mem::ManuallyDrop::new(Library::open(library)?).symbol(name) }
}

type SetBits = unsafe extern "system" fn(
    context: HDC,
    target_x: i32,
    target_y: i32,
    width: u32,
    height: u32,
    source_x: i32,
    source_y: i32,
    first_row: u32,
    rows: u32,
    pixels: *const c_void,
    layout: *const BITMAPINFO,
    colours: DIB_USAGE,
) -> i32;

struct Functions {
    get_client_rect: unsafe extern "system" fn(HWND, *mut RECT) -> BOOL,
    get_context: unsafe extern "system" fn(HWND) -> HDC,
    release_context: unsafe extern "system" fn(HWND, HDC) -> i32,
    awareness_of_window: unsafe extern "system" fn(HWND) -> Awareness,
    swap_thread_awareness: unsafe extern "system" fn(Awareness) -> Awareness,
    set_bits: SetBits,
    flush: unsafe extern "system" fn() -> BOOL,
}

static FUNCTIONS: LazyLock<Result<Functions, String>> = LazyLock::new(|| {
    const USER: &CStr = c"user32.dll";
    const GDI: &CStr = c"gdi32.dll";
    // SAFETY: each field has the type of its function.
    unsafe {
        Ok(Functions {
            get_client_rect: system_function(USER, c"GetClientRect")?,
            get_context: system_function(USER, c"GetDC")?,
            release_context: system_function(USER, c"ReleaseDC")?,
            awareness_of_window: system_function(USER, c"GetWindowDpiAwarenessContext")?,
            swap_thread_awareness: system_function(USER, c"SetThreadDpiAwarenessContext")?,
            set_bits: system_function(GDI, c"SetDIBitsToDevice")?,
            flush: system_function(GDI, c"GdiFlush")?,
        })
    }
});

/// An application's window. It may be destroyed at any time, and calls then fail.
#[derive(Clone, Copy)]
pub struct Window {
    /// An `HWND`, which is a number and no address.
    handle: usize,
    functions: &'static Functions,
}

impl Window {
    /// The error says which library is missing.
    pub fn new(handle: usize) -> Result<Window, &'static str> {
        let functions = FUNCTIONS.as_ref().map_err(String::as_str)?;
        Ok(Window { handle, functions })
    }

    /// Windows scales sizes and pictures to what the calling thread knows of high densities.
    /// So each call is made with the window's own awareness, whichever thread makes it.
    fn with_own_pixels<R>(self, work: impl FnOnce(HWND) -> R) -> R {
        let window = std::ptr::without_provenance_mut(self.handle);
        let swap = self.functions.swap_thread_awareness;
        // SAFETY: the system checks the handle. For a bad one it gives null, which changes nothing.
        let before = unsafe { swap((self.functions.awareness_of_window)(window)) };
        let result = work(window);
        if !before.is_null() {
            // SAFETY: the system gave it.
            unsafe { swap(before) };
        }
        result
    }

    /// Of the client area. It is zero while the window is minimised, and `None` once that has gone.
    pub fn extent(self) -> Option<[u32; 2]> {
        let mut area = RECT::default();
        // SAFETY: the system checks the handle, and `area` is a valid place for the result.
        let read = |window| unsafe { (self.functions.get_client_rect)(window, &mut area) };
        let exists = self.with_own_pixels(read) != 0;
        exists.then(|| [area.right, area.bottom].map(|size| size.max(0) as u32))
    }

    /// Copies tightly packed rows of blue, green, red and one more byte to the client area.
    /// Gives whether the window took them. One that cannot be seen may refuse.
    pub fn show(self, [width, height]: [u32; 2], pixels: &[u8]) -> bool {
        assert_eq!(
            pixels.len(),
            width as usize * height as usize * BYTES_PER_PIXEL
        );
        let header = BITMAPINFOHEADER {
            biSize: size_of::<BITMAPINFOHEADER>() as u32,
            biWidth: width as i32,
            // Negative, since the first row is the top one.
            biHeight: -(height as i32),
            biPlanes: 1,
            biBitCount: 8 * BYTES_PER_PIXEL as u16,
            biCompression: BI_RGB,
            ..Default::default()
        };
        let layout = BITMAPINFO {
            bmiHeader: header,
            ..Default::default()
        };
        let calls = self.functions;
        let bits = pixels.as_ptr().cast();
        // SAFETY: the system checks the handle, and the pixels are as many as the layout says.
        self.with_own_pixels(|window| unsafe {
            // A null window would stand for the whole screen.
            if window.is_null() {
                return false;
            }
            let context = (calls.get_context)(window);
            if context.is_null() {
                return false;
            }
            let rows = (calls.set_bits)(
                context,
                0,
                0,
                width,
                height,
                0,
                0,
                0,
                height,
                bits,
                &layout,
                DIB_RGB_COLORS,
            );
            (calls.flush)();
            (calls.release_context)(window, context);
            rows > 0
        })
    }
}

/// When the desktop is composed, in nanoseconds of [`timestamp`](crate::os::clock::timestamp).
#[derive(Clone, Copy)]
pub struct RefreshTimes {
    /// The time of one refresh, near the present.
    pub reference: u64,
    /// It is not zero.
    pub period: u64,
}

/// `None` if the desktop has no compositor, or that does not tell.
pub fn refresh_times() -> Option<RefreshTimes> {
    type GetTiming = unsafe extern "system" fn(HWND, *mut DWM_TIMING_INFO) -> HRESULT;
    static GET_TIMING: LazyLock<Option<GetTiming>> = LazyLock::new(|| {
        // SAFETY: the function has this type.
        unsafe { system_function(c"dwmapi.dll", c"DwmGetCompositionTimingInfo") }.ok()
    });
    let mut timing = DWM_TIMING_INFO {
        cbSize: size_of::<DWM_TIMING_INFO>() as u32,
        ..Default::default()
    };
    // SAFETY: the structure gives its size. A null window stands for the desktop.
    let status = unsafe { (*GET_TIMING)?(std::ptr::null_mut(), &mut timing) };
    let times = RefreshTimes {
        reference: nanoseconds_of(timing.qpcVBlank),
        period: nanoseconds_of(timing.qpcRefreshPeriod),
    };
    (status == S_OK && times.period > 0).then_some(times)
}
