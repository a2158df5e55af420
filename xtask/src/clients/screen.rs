//! An X server whose screen can be read, also after a program has closed its window.

use anyhow::{Context, ensure};
use benches::Output;
use libloading::Library;
use std::ffi::{CString, c_char, c_int, c_uint, c_ulong, c_void};
use std::path::{Path, PathBuf};

/// What a screen or a window held at one moment.
pub struct Shot {
    pub size: [usize; 2],
    colors: Vec<[u8; 3]>,
}

impl Shot {
    fn new([width, height]: [usize; 2], color: impl Fn(usize, usize) -> [u8; 3]) -> Shot {
        let colors = (0..width * height)
            .map(|at| color(at % width, at / width))
            .collect();
        Shot {
            size: [width, height],
            colors,
        }
    }

    /// Xvfb keeps its screen in the format of `xwd`.
    fn from_xwd(path: &Path) -> anyhow::Result<Shot> {
        let bytes = std::fs::read(path)?;
        let field = |index: usize| {
            u32::from_be_bytes([0, 1, 2, 3].map(|at| bytes[index * 4 + at])) as usize
        };
        let [header, width, height, row, colors] = [0, 4, 5, 12, 19].map(field);
        let pixels = &bytes[header + colors * 12..];
        Ok(Shot::new([width, height], |x, y| {
            [2, 1, 0].map(|channel| pixels[y * row + x * 4 + channel])
        }))
    }

    pub fn from_png(path: &Path) -> anyhow::Result<Shot> {
        let mut reader =
            png::Decoder::new(std::io::BufReader::new(std::fs::File::open(path)?)).read_info()?;
        let mut bytes = vec![
            0;
            reader
                .output_buffer_size()
                .context("the picture is too large")?
        ];
        let info = reader.next_frame(&mut bytes)?;
        // Weston's shots take the unused byte of a window's pixels for alpha, and divide the colour
        // by it.
        Ok(Shot::new(
            [info.width as usize, info.height as usize],
            |x, y| {
                let pixel = &bytes[y * info.line_size + x * info.color_type.samples()..]
                    [..info.color_type.samples()];
                let alpha = u32::from(*pixel.get(3).unwrap_or(&0xff));
                [0, 1, 2].map(|channel| ((u32::from(pixel[channel]) * alpha + 127) / 255) as u8)
            },
        ))
    }

    pub fn color(&self, x: usize, y: usize) -> [u8; 3] {
        self.colors[y * self.size[0] + x]
    }

    pub fn has_black_square(&self, side: usize) -> bool {
        // For each column, how many black pixels end at the current row.
        let mut heights = vec![0; self.size[0]];
        self.colors.chunks(self.size[0]).any(|row| {
            for (height, color) in heights.iter_mut().zip(row) {
                *height = if *color == [0; 3] { *height + 1 } else { 0 };
            }
            heights
                .split(|&height| height < side)
                .any(|columns| columns.len() >= side)
        })
    }

    pub fn picture(&self) -> Output {
        let pixels = self
            .colors
            .iter()
            .map(|&[red, green, blue]| [red, green, blue, 0xff])
            .collect();
        Output::Picture {
            size: self.size.map(|side| side as u32),
            pixels,
        }
    }
}

type Display = *mut c_void;
type Window = c_ulong;

/// Calls a function of Xlib. Each argument is followed by its C type.
macro_rules! xlib {
    ($library:expr, $name:ident($($argument:expr => $ty:ty),*) -> $result:ty) => {
        // SAFETY: the types are those of the function's declaration, and any display is open.
        unsafe {
            let function = $library.get::<unsafe extern "C" fn($($ty),*) -> $result>(stringify!($name));
            function.map(|function| function($($argument),*))
        }
    };
}

/// A window with no background.
/// X paints nothing where it is uncovered, so the last frame above it stays.
struct Backdrop {
    library: Library,
    display: Display,
}

impl Backdrop {
    fn open(name: &str, [width, height]: [u32; 2]) -> anyhow::Result<Backdrop> {
        const NO_PIXMAP: c_ulong = 0;
        // SAFETY: it is a system library, which does nothing when it is opened.
        let library = unsafe { Library::new("libX11.so.6") }?;
        let name = CString::new(name)?;
        let display = xlib!(library, XOpenDisplay(name.as_ptr() => *const c_char) -> Display)?;
        ensure!(!display.is_null(), "the X server does not answer");
        let backdrop = Backdrop { library, display };
        let library = &backdrop.library;
        let root = xlib!(library, XDefaultRootWindow(display => Display) -> Window)?;
        let window = xlib!(library, XCreateSimpleWindow(
            display => Display, root => Window, 0 => c_int, 0 => c_int, width => c_uint, height => c_uint, 0 => c_uint,
            0 => c_ulong, 0 => c_ulong
        ) -> Window)?;
        xlib!(library, XSetWindowBackgroundPixmap(
            display => Display, window => Window, NO_PIXMAP => c_ulong
        ) -> c_int)?;
        xlib!(library, XMapWindow(display => Display, window => Window) -> c_int)?;
        xlib!(library, XSync(display => Display, 0 => c_int) -> c_int)?;
        Ok(backdrop)
    }
}

impl Drop for Backdrop {
    fn drop(&mut self) {
        _ = xlib!(self.library, XCloseDisplay(self.display => Display) -> c_int);
    }
}

pub struct Screen {
    /// It comes first, so that it is closed before its server.
    _backdrop: Backdrop,
    server: harness::Xvfb,
    file: PathBuf,
}

impl Screen {
    /// The server keeps a file in `directory`.
    pub fn start(directory: &Path, [width, height]: [u32; 2]) -> anyhow::Result<Screen> {
        let place = directory.to_str().context("the path is not UTF-8")?;
        let server = harness::Xvfb::start(&[
            "-nocursor",
            "-fbdir",
            place,
            "-screen",
            "0",
            &format!("{width}x{height}x24"),
        ]);
        let _backdrop = Backdrop::open(&server.display, [width, height])?;
        Ok(Screen {
            _backdrop,
            server,
            file: directory.join("Xvfb_screen0"),
        })
    }

    /// The value of `DISPLAY`.
    pub fn display(&self) -> &str {
        &self.server.display
    }

    pub fn shoot(&self) -> anyhow::Result<Shot> {
        Shot::from_xwd(&self.file)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_black_square_is_found_and_a_line_is_not() {
        let with_black = |[width, height]: [usize; 2]| {
            let is_black = |x, y| (3..3 + width).contains(&x) && (5..5 + height).contains(&y);
            Shot::new([20, 20], |x, y| [u8::from(!is_black(x, y)); 3]).has_black_square(4)
        };
        assert_eq!(
            [[4, 4], [15, 3], [3, 15]].map(with_black),
            [true, false, false]
        );
    }
}
