//! Transfer commands: copies, fills and resolves. Threads share one out in bands of rows.

use super::blit::Blit;
use crate::fill::fill;
use crate::log::Checked;
use crate::resource::region::{linear_window, memory_side};
use crate::resource::{BufferRange, Image, OwnedSurface, Surface, unbound};
use crate::routine::transfer::ResolveKey;
use crate::shader::{ResolveRowRoutine, Workers};
use ash::vk;
use std::sync::Arc;

/// What one thread takes at a time: far more than taking it costs, and it stays in cache.
const BAND_BYTES: usize = 128 << 10;

/// What a transfer reads or writes: part of an image, or of a buffer that is laid out as one.
#[derive(Clone)]
pub struct Region {
    surface: OwnedSurface,
    image: Option<Arc<Image>>,
}

impl Region {
    /// `surface` is one of the image's.
    pub fn of_image(image: Arc<Image>, surface: Surface) -> Self {
        Region {
            surface: image.keep(surface),
            image: Some(image),
        }
    }

    /// Puts a layout over the start of the range, which must have memory.
    pub fn of_buffer(range: &BufferRange, layout: Surface) -> Self {
        let surface = range.keep(layout.with_bytes(range.bytes()));
        Region {
            surface: surface.expect("the range has memory"),
            image: None,
        }
    }

    pub(super) fn image(&self) -> Option<&Image> {
        self.image.as_deref()
    }

    pub(super) fn surface(&self) -> &Surface<'_> {
        self.surface.get()
    }

    /// Must follow each write to a window. It updates the decoded copy of a compressed image, and
    /// keeps the unbound pages of a buffer zero.
    fn finish_write(&self, written: &Surface) {
        match &self.image {
            Some(image) => image.decode(written),
            None => written
                .bytes
                .clamped(0, written.span_bytes())
                .discard_unbound(),
        }
    }
}

#[derive(Clone, Copy)]
pub enum Direction {
    ToImage,
    ToBuffer,
}

pub enum Transfer {
    CopyBuffer {
        source: BufferRange,
        target: BufferRange,
    },
    FillBuffer(BufferRange, u32),
    UpdateBuffer(BufferRange, Vec<u8>),
    Copy {
        source: Region,
        target: Region,
    },
    /// With a packed texel.
    Fill(Region, [u32; 4]),
    Resolve {
        source: Region,
        target: Region,
        mode: vk::ResolveModeFlags,
    },
    Blit(Blit),
    /// Compressed blocks that a shader, an attachment or the host may have written.
    Decode(Region),
}

/// Some rows of one slice of a surface.
#[derive(Clone, Copy)]
pub(super) struct Band {
    pub origin: [u32; 3],
    pub extent: [u32; 3],
}

impl Band {
    /// The same rows of this or another surface.
    pub fn of<'a>(self, surface: &Surface<'a>) -> Surface<'a> {
        surface.window(self.origin, self.extent)
    }
}

/// Visits each band of a surface, in parallel. None spans two pages of a sparse image.
pub(super) fn in_bands(workers: &Workers, surface: &Surface, visit: impl Fn(Band) + Sync) {
    if surface.paging.is_some() {
        let pages: Vec<_> = surface
            .pieces()
            .map(|(origin, page)| (origin, page.extent))
            .collect();
        return workers.for_each(pages.len(), |index| {
            let ([x, y, front], [width, height, slices]) = pages[index];
            for z in front..front + slices {
                visit(Band {
                    origin: [x, y, z],
                    extent: [width, height, 1],
                });
            }
        });
    }
    let [width, height, slices] = surface.extent;
    let rows = (BAND_BYTES / surface.row_bytes().max(1)).max(1) as u32;
    let bands_in_slice = height.div_ceil(rows) as usize;
    workers.for_each(bands_in_slice * slices as usize, |index| {
        let top = (index % bands_in_slice) as u32 * rows;
        let z = (index / bands_in_slice) as u32;
        visit(Band {
            origin: [0, top, z],
            extent: [width, rows.min(height - top), 1],
        });
    });
}

fn copy_buffer(workers: &Workers, source: &BufferRange, target: &BufferRange) {
    let (source, target) = (source.bytes(), target.bytes());
    workers.for_each(source.len().div_ceil(BAND_BYTES), |index| {
        let start = (index * BAND_BYTES) as u64;
        let length = BAND_BYTES as u64;
        let written = target.clamped(start, length);
        written.copy_from(source.clamped(start, length));
        written.discard_unbound();
    });
}

fn fill_buffer(target: &BufferRange, word: u32) {
    let target = target.bytes();
    if !unbound::is_in_use() {
        return target.fill(&word.to_le_bytes());
    }
    // A band at a time, so that a huge buffer with few pages never takes much memory.
    for start in (0..target.len() as u64).step_by(BAND_BYTES) {
        let band = target.clamped(start, BAND_BYTES as u64);
        band.fill(&word.to_le_bytes());
        band.discard_unbound();
    }
}

fn resolve(workers: &Workers, source: &Surface, target: &Surface, mode: vk::ResolveModeFlags) {
    assert!(
        source.format.bytes == target.format.bytes,
        "a resolve keeps the size of a texel"
    );
    let key = ResolveKey {
        format: source.format,
        samples: source.samples,
        mode,
    };
    let routine = ResolveRowRoutine::new(&workers.compiler, key);
    let target = target.window([0; 3], source.extent);
    in_bands(workers, &target, |band| {
        let Some((_, target)) = band.of(&target).resident_pieces().next() else {
            return;
        };
        // The more samples a sparse image has, the fewer texels do its pages hold.
        for (origin, source) in band.of(source).pieces() {
            let target = target.window(origin, source.extent);
            let [width, rows, _] = target.extent;
            for y in 0..rows {
                let (from, to) = (source.row(y, 0, 0), target.row(y, 0, 0));
                // SAFETY: both rows have so many texels of one size, and the key is the source's.
                unsafe { routine.run(from, source.sample_pitch, to, width) };
            }
        }
    });
}

impl Transfer {
    /// A copy between an image and rows of texels in memory.
    /// `memory` gives the range for so many bytes, so the region's own offset is not used.
    pub fn of_texels(
        image: &Arc<Image>,
        region: &vk::BufferImageCopy2,
        direction: Direction,
        memory: impl FnOnce(u64) -> Checked<BufferRange>,
    ) -> Checked<Transfer> {
        let texel_box = (region.image_offset, region.image_extent);
        let texels = linear_window(image, &region.image_subresource, texel_box)?;
        let lengths = [region.buffer_row_length, region.buffer_image_height];
        let rows = memory_side(&texels, Default::default(), lengths);
        // A huge span must not be taken for `VK_WHOLE_SIZE`.
        let range = memory(rows.span_bytes().min(vk::WHOLE_SIZE - 1))?;
        if range.bytes().is_empty() {
            // There are no texels, and the range need have no memory.
            return Ok(Transfer::UpdateBuffer(range, Vec::new()));
        }
        let in_image = Region::of_image(image.clone(), texels);
        let in_buffer = Region::of_buffer(&range, rows);
        let (source, target) = match direction {
            Direction::ToImage => (in_buffer, in_image),
            Direction::ToBuffer => (in_image, in_buffer),
        };
        Ok(Transfer::Copy { source, target })
    }

    pub(super) fn execute(&self, workers: &Workers) {
        match self {
            Transfer::CopyBuffer { source, target } => copy_buffer(workers, source, target),
            Transfer::FillBuffer(target, word) => fill_buffer(target, *word),
            Transfer::UpdateBuffer(target, bytes) => {
                target.bytes().write(0, bytes);
                target.bytes().discard_unbound();
            }
            Transfer::Copy { source, target } => in_bands(workers, source.surface(), |band| {
                let written = band.of(target.surface());
                written.copy_from(&band.of(source.surface()));
                target.finish_write(&written);
            }),
            Transfer::Decode(blocks) => in_bands(workers, blocks.surface(), |band| {
                blocks.finish_write(&band.of(blocks.surface()));
            }),
            Transfer::Fill(target, texel) => in_bands(workers, target.surface(), |band| {
                fill(workers.compiler.backend, &band.of(target.surface()), *texel);
            }),
            Transfer::Resolve {
                source,
                target,
                mode,
            } => {
                resolve(workers, source.surface(), target.surface(), *mode);
            }
            Transfer::Blit(blit) => blit.execute(workers),
        }
    }
}
