//! A window without a frame, and screenshots of it.
//!
//! The libraries are opened at run time, so that the other tests' processes start without them.

use harness::{SCREEN_FILE, bytemuck};
use libloading::Library;
use std::ffi::c_void;
use std::ptr::{null, null_mut};
use std::sync::LazyLock;
use std::time::Duration;
use windows_sys::Win32::Graphics::Gdi::{BITMAPINFO, BITMAPINFOHEADER, DIB_RGB_COLORS, SRCCOPY};
use windows_sys::Win32::UI::WindowsAndMessaging::{
    MSG, PM_REMOVE, SWP_NOMOVE, SWP_NOZORDER, WNDCLASSW, WS_EX_TOPMOST, WS_POPUP, WS_VISIBLE,
};
use windows_sys::w;

type Handle = *mut c_void;

// SAFETY: both are the system's.
static USER: LazyLock<Library> = LazyLock::new(|| unsafe { Library::new("user32.dll") }.unwrap());
// SAFETY: as above.
static GDI: LazyLock<Library> = LazyLock::new(|| unsafe { Library::new("gdi32.dll") }.unwrap());

/// Calls a function of a library. Each argument must have the type that the header declares.
macro_rules! call {
    ($library:ident, $name:ident($($argument:expr => $ty:ty),*) -> $result:ty) => {
        $library.get::<unsafe extern "system" fn($($ty),*) -> $result>(stringify!($name)).unwrap()($($argument),*)
    };
}

/// A class of window that paints nothing by itself.
fn register_class() -> *const u16 {
    let name = w!("test");
    // SAFETY: the types are those of the header. Registering it again fails, and does no harm.
    unsafe {
        let class = WNDCLASSW {
            lpfnWndProc: Some(*USER.get("DefWindowProcW").unwrap()),
            lpszClassName: name,
            ..Default::default()
        };
        call!(USER, RegisterClassW(&class => &WNDCLASSW) -> u16);
    }
    name
}

fn handle_messages() {
    let mut message = MSG::default();
    // SAFETY: the types are those of the header.
    unsafe {
        while call!(USER, PeekMessageW(
            &mut message => &mut MSG, null_mut() => Handle, 0 => u32, 0 => u32, PM_REMOVE => u32
        ) -> i32)
            != 0
        {
            call!(USER, DispatchMessageW(&message => &MSG) -> isize);
        }
    }
}

/// From the file in which Xvfb keeps its screen, so Wine has no part in taking it.
/// The file starts with big-endian words, as `xwd` writes them.
fn screenshot_of_xvfb(file: &[u8], [left, top]: [u32; 2], [width, height]: [u32; 2]) -> Vec<u32> {
    const COLOUR_BYTES: u32 = 12;
    let word = |index: usize| u32::from_be_bytes(file.as_chunks().0[index]);
    let (header_bytes, row_bytes, colours) = (word(0), word(12), word(19));
    let start_of = |y| (header_bytes + colours * COLOUR_BYTES + y * row_bytes + left * 4) as usize;
    let rows = (top..top + height).flat_map(|y| &file[start_of(y)..][..width as usize * 4]);
    bytemuck::pod_collect_to_vec(&Vec::from_iter(rows.copied()))
}

fn screenshot_of_desktop([left, top]: [u32; 2], [width, height]: [u32; 2]) -> Vec<u32> {
    let mut layout = BITMAPINFO::default();
    layout.bmiHeader = BITMAPINFOHEADER {
        biSize: size_of::<BITMAPINFOHEADER>() as u32,
        biWidth: width as i32,
        biHeight: -(height as i32),
        biPlanes: 1,
        biBitCount: 32,
        ..layout.bmiHeader
    };
    let mut bits = null_mut();
    // SAFETY: the types are those of the header, and the bits are read before they are deleted.
    unsafe {
        let screen = call!(USER, GetDC(null_mut() => Handle) -> Handle);
        let copy = call!(GDI, CreateCompatibleDC(screen => Handle) -> Handle);
        let bitmap = call!(GDI, CreateDIBSection(
            screen => Handle, &layout => &BITMAPINFO, DIB_RGB_COLORS => u32,
            &mut bits => &mut *mut u32, null_mut() => Handle, 0 => u32
        ) -> Handle);
        assert!(!bitmap.is_null());
        call!(GDI, SelectObject(copy => Handle, bitmap => Handle) -> Handle);
        call!(GDI, BitBlt(
            copy => Handle, 0 => u32, 0 => u32, width => u32, height => u32,
            screen => Handle, left => u32, top => u32, SRCCOPY => u32
        ) -> i32);
        call!(GDI, GdiFlush() -> i32);
        let pixels = std::slice::from_raw_parts(bits, (width * height) as usize).to_vec();
        call!(GDI, DeleteDC(copy => Handle) -> i32);
        call!(GDI, DeleteObject(bitmap => Handle) -> i32);
        call!(USER, ReleaseDC(null_mut() => Handle, screen => Handle) -> i32);
        pixels
    }
}

/// Tests run at the same time, so each gives its window another place on the screen.
pub struct Window {
    pub handle: Handle,
    place: [u32; 2],
}

impl Window {
    pub fn open(place: [u32; 2], [width, height]: [u32; 2]) -> Window {
        // SAFETY: the types are those of the header.
        let handle = unsafe {
            call!(USER, CreateWindowExW(
                WS_EX_TOPMOST => u32, register_class() => *const u16, null() => *const u16,
                WS_POPUP | WS_VISIBLE => u32,
                place[0] => u32, place[1] => u32, width => u32, height => u32,
                null_mut() => Handle, null_mut() => Handle, null_mut() => Handle, null_mut() => Handle
            ) -> Handle)
        };
        assert!(!handle.is_null(), "{}", std::io::Error::last_os_error());
        handle_messages();
        Window { handle, place }
    }

    pub fn resize(&self, [width, height]: [u32; 2]) {
        // SAFETY: the types are those of the header.
        unsafe {
            call!(USER, SetWindowPos(
                self.handle => Handle, null_mut() => Handle, 0 => u32, 0 => u32,
                width => u32, height => u32, SWP_NOMOVE | SWP_NOZORDER => u32
            ) -> i32)
        };
        handle_messages();
    }

    /// Pixels of the form `0xRRGGBB`.
    fn screenshot(&self, size: [u32; 2]) -> Vec<u32> {
        let pixels = match std::env::var_os(SCREEN_FILE) {
            Some(path) => screenshot_of_xvfb(&std::fs::read(path).unwrap(), self.place, size),
            None => screenshot_of_desktop(self.place, size),
        };
        pixels.iter().map(|pixel| pixel & 0xff_ffff).collect()
    }

    /// The desktop takes a moment to show what a window has been given.
    #[track_caller]
    pub fn assert_shows(&self, size: [u32; 2], expected: &[u32]) {
        for _ in 0..300 {
            handle_messages();
            if self.screenshot(size) == expected {
                return;
            }
            std::thread::sleep(Duration::from_millis(50));
        }
        let shown = self.screenshot(size);
        let mut pairs = shown.iter().zip(expected).enumerate();
        let difference = pairs.find(|(_, (shown, expected))| shown != expected);
        assert!(
            difference.is_none(),
            "index, shown and expected: {difference:x?}"
        );
    }
}

impl Drop for Window {
    fn drop(&mut self) {
        // SAFETY: the types are those of the header.
        unsafe { call!(USER, DestroyWindow(self.handle => Handle) -> i32) };
    }
}
