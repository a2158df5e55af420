//! `SCORIA_CAPTURE`: saves each presented frame as a PNG.

use crate::log::{log, variable};
use crate::resource::Surface;
use std::fs::File;
use std::io::{BufWriter, ErrorKind};
use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering};

/// Frames are numbered across all the swapchains of a process.
static NEXT_FRAME: AtomicU64 = AtomicU64::new(0);

pub struct Capture {
    directory: PathBuf,
}

impl Capture {
    pub fn from_environment() -> Option<Self> {
        let make_directory = |path: &str| {
            std::fs::create_dir_all(path).ok()?;
            std::fs::canonicalize(path).ok()
        };
        let expected = "a directory that exists or can be made";
        let directory = variable("SCORIA_CAPTURE", expected, make_directory)?;
        Some(Capture { directory })
    }

    pub fn save(&self, frame: &Surface) {
        if let Err(error) = self.write(frame) {
            log!(
                Error,
                "SCORIA_CAPTURE: cannot save a frame in {}: {error}",
                self.directory.display()
            );
        }
    }

    /// Skips the numbers that an earlier run has used.
    fn next_file(&self) -> std::io::Result<File> {
        loop {
            let number = NEXT_FRAME.fetch_add(1, Ordering::Relaxed);
            match File::create_new(self.directory.join(format!("frame-{number:06}.png"))) {
                Err(error) if error.kind() == ErrorKind::AlreadyExists => {}
                outcome => return outcome,
            }
        }
    }

    fn write(&self, frame: &Surface) -> Result<(), png::EncodingError> {
        let [width, height, _] = frame.extent;
        // The byte offsets of red, green and blue within a texel, which has four bytes.
        let offsets = [0, 1, 2].map(|index| {
            frame.format.channels[index].map_or(0, |channel| channel.shift as usize / 8)
        });
        // SAFETY: the application may not write an image while it is presented.
        let row = |y| unsafe { frame.row(y, 0, 0).as_slice() };
        let texels = (0..height).flat_map(|y| row(y).chunks_exact(4));
        let pixels: Vec<u8> = texels
            .flat_map(|texel| offsets.map(|offset| texel[offset]))
            .collect();
        let mut encoder = png::Encoder::new(BufWriter::new(self.next_file()?), width, height);
        encoder.set_color(png::ColorType::Rgb);
        encoder.set_compression(png::Compression::Fast);
        let mut writer = encoder.write_header()?;
        writer.write_image_data(&pixels)?;
        writer.finish()
    }
}
