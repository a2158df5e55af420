//! A window on an X server.

use libloading::Library;
use std::ffi::{CString, c_char, c_int, c_uint, c_ulong, c_void};

type Pointer = *mut c_void;

/// Calls a function of Xlib. Each argument is followed by its C type.
macro_rules! xlib {
    ($library:expr, $name:ident($($argument:expr => $ty:ty),*) -> $result:ty) => {
        // SAFETY: the types are those of the function's declaration, and the display is open.
        unsafe { $library.get::<unsafe extern "C" fn($($ty),*) -> $result>(stringify!($name)).unwrap()($($argument),*) }
    };
}

pub struct Window {
    library: Library,
    pub display: Pointer,
    pub id: c_ulong,
}

impl Window {
    pub fn open(display: &str, size: [u32; 2]) -> Window {
        // SAFETY: it is a system library.
        let library = unsafe { Library::new("libX11.so.6") }.expect("libx11-6 is installed");
        let name = CString::new(display).unwrap();
        let display = xlib!(library, XOpenDisplay(name.as_ptr() => *const c_char) -> Pointer);
        assert!(!display.is_null(), "the server answers");
        let root = xlib!(library, XDefaultRootWindow(display => Pointer) -> c_ulong);
        let id = xlib!(library, XCreateSimpleWindow(
            display => Pointer, root => c_ulong, 0 => c_int, 0 => c_int, 1 => c_uint, 1 => c_uint, 0 => c_uint,
            0 => c_ulong, 0 => c_ulong
        ) -> c_ulong);
        xlib!(library, XMapWindow(display => Pointer, id => c_ulong) -> c_int);
        let window = Window {
            library,
            display,
            id,
        };
        window.resize(size);
        window
    }

    pub fn connection(&self) -> Pointer {
        // SAFETY: it is a system library.
        let bridge = unsafe { Library::new("libX11-xcb.so.1") }.expect("libx11-xcb1 is installed");
        xlib!(bridge, XGetXCBConnection(self.display => Pointer) -> Pointer)
    }

    fn sync(&self) {
        xlib!(self.library, XSync(self.display => Pointer, 0 => c_int) -> c_int);
    }

    pub fn resize(&self, [width, height]: [u32; 2]) {
        let Window {
            library,
            display,
            id,
        } = self;
        xlib!(library, XResizeWindow(*display => Pointer, *id => c_ulong, width => c_uint, height => c_uint) -> c_int);
        self.sync();
    }

    pub fn destroy(&self) {
        xlib!(self.library, XDestroyWindow(self.display => Pointer, self.id => c_ulong) -> c_int);
        self.sync();
    }

    /// What the server shows, as `0xRRGGBB`.
    pub fn pixels(&self, [width, height]: [u32; 2]) -> Vec<u32> {
        const Z_PIXMAP: c_int = 2;
        let image = xlib!(self.library, XGetImage(
            self.display => Pointer, self.id => c_ulong, 0 => c_int, 0 => c_int, width => c_uint, height => c_uint,
            0xff_ffff => c_ulong, Z_PIXMAP => c_int
        ) -> Pointer);
        let pixel = |x, y| {
            xlib!(self.library, XGetPixel(image => Pointer, x => c_uint, y => c_uint) -> c_ulong)
                as u32
        };
        let pixels = (0..width * height)
            .map(|index| pixel(index % width, index / width))
            .collect();
        xlib!(self.library, XDestroyImage(image => Pointer) -> c_int);
        pixels
    }
}

impl Drop for Window {
    fn drop(&mut self) {
        xlib!(self.library, XCloseDisplay(self.display => Pointer) -> c_int);
    }
}
