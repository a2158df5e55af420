//! Windows of the X Window System, whether the application uses xcb or Xlib.

use super::xcb::{Canvas, Connection, Geometry, Id};
use crate::log::log;
use crate::resource::{Arena, Memory, Surface};
use ash::vk;
use std::sync::Arc;

/// The depth of a visual and its masks of red, green and blue, from the block that a server opens a
/// connection with.
fn find_visual(setup: &[u8], visual: u32) -> Option<(u8, [u32; 3])> {
    let byte = |at: usize| setup.get(at).copied();
    let short = |at: usize| {
        Some(usize::from(u16::from_ne_bytes(
            *setup.get(at..)?.first_chunk()?,
        )))
    };
    let word = |at: usize| Some(u32::from_ne_bytes(*setup.get(at..)?.first_chunk()?));
    // After the header come the vendor's name, the pixmap formats, and screens of depths of
    // visuals.
    let mut at = 40 + short(24)?.next_multiple_of(4) + 8 * usize::from(byte(29)?);
    for _screen in 0..byte(28)? {
        at += 40;
        for _depth in 0..byte(at - 1)? {
            let (depth, visuals) = (byte(at)?, short(at + 2)?);
            at += 8;
            for _visual in 0..visuals {
                if word(at)? == visual {
                    return Some((depth, [word(at + 8)?, word(at + 12)?, word(at + 16)?]));
                }
                at += 24;
            }
        }
    }
    None
}

impl Connection {
    /// Whether a visual's pixels are the bytes blue, green, red and one more.
    pub fn can_show(&self, visual: u32) -> bool {
        const IMAGE_BYTE_ORDER: usize = 30;
        self.setup().get(IMAGE_BYTE_ORDER) == Some(&0)
            && matches!(
                find_visual(self.setup(), visual),
                Some((24 | 32, [0xff_0000, 0xff00, 0xff]))
            )
    }
}

pub struct Window {
    connection: Arc<Connection>,
    id: Id,
}

impl Window {
    pub fn new(connection: Connection, id: u32) -> Self {
        Window {
            connection: Arc::new(connection),
            id: Id(id),
        }
    }

    pub(super) fn geometry(&self) -> Result<Geometry, vk::Result> {
        self.connection.geometry(self.id)
    }

    pub(super) fn is_presentable(&self) -> Result<bool, vk::Result> {
        Ok(self.connection.can_show(self.connection.visual(self.id)?))
    }
}

/// What the server holds for one swapchain.
pub struct Presenter {
    connection: Arc<Connection>,
    canvas: Canvas,
    /// For each image; `None` where its pixels go through the socket.
    segments: Vec<Option<Id>>,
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
        let context = window
            .connection
            .create_context(window.id)
            .ok_or(vk::Result::ERROR_SURFACE_LOST_KHR)?;
        let canvas = Canvas {
            window: window.id,
            context,
            geometry,
        };
        Ok(Presenter {
            connection: window.connection.clone(),
            canvas,
            segments: Vec::new(),
        })
    }

    /// Memory for the next image, which the server maps too if it can.
    pub fn allocate(&mut self, arena: &Arc<Arena>, size: usize) -> Option<Memory> {
        let shared = Memory::exportable(arena, size)
            .and_then(|memory| Some((self.connection.attach(memory.export()?)?, memory)));
        let (segment, memory) = shared.unzip();
        log!(
            Info,
            "a swapchain image is presented with {}",
            if segment.is_some() {
                "MIT-SHM"
            } else {
                "PutImage"
            }
        );
        self.segments.push(segment);
        memory.or_else(|| Memory::new(arena, size))
    }

    /// Returns once the server has the pixels.
    pub fn show(&self, index: usize, image: &Surface) -> Result<(), vk::Result> {
        match self.segments[index] {
            Some(segment) => self.connection.put_segment(self.canvas, segment),
            None => self.connection.put_pixels(
                self.canvas,
                // SAFETY: the application may not write an image while it is presented.
                unsafe { image.bytes.range(0, image.sample_pitch).as_slice() },
            ),
        }
        let fits =
            self.connection.geometry(self.canvas.window)?.extent == self.canvas.geometry.extent;
        if fits {
            Ok(())
        } else {
            Err(vk::Result::ERROR_OUT_OF_DATE_KHR)
        }
    }
}

impl Drop for Presenter {
    fn drop(&mut self) {
        self.segments
            .iter()
            .flatten()
            .for_each(|&segment| self.connection.detach(segment));
        self.connection.free_context(self.canvas.context);
    }
}
