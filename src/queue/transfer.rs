//! Copies, fills, blits and resolves.

use crate::draw::{Workers, fill};
use crate::resource::{
    BufferRange, Filter, Image, ImageDescriptor, OwnedSurface, Surface, ViewKey, ViewLayout,
};

use crate::routine::transfer::{BlitKey, BlitRow, ResolveKey};
use crate::shader::{BlitRoutine, ResolveRowRoutine};
use ash::vk;
use std::sync::Arc;

/// What one worker takes at a time.
const BAND_BYTES: usize = 128 << 10;

/// What a transfer reads or writes: part of an image, or of a buffer that is laid out as one.
#[derive(Clone)]
pub struct Region {
    surface: OwnedSurface,
    image: Option<Arc<Image>>,
}

pub struct Blit {
    /// Whole levels. Unless the image is 3D, only the layers to blit.
    pub source: Region,
    pub target: Region,
    /// Two opposite corners. For layers, the third coordinates are zero and their count.
    pub from: [[i32; 3]; 2],
    pub to: [[i32; 3]; 2],
    pub filter: Filter,
    pub is_3d: bool,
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
    },
    Blit(Blit),
    /// Compressed blocks that a shader, an attachment or the host may have written.
    Decode(Region),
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

    /// Must follow each write to a window of the surface.
    fn decode(&self, written: &Surface) {
        if let Some(image) = &self.image {
            image.decode(written);
        }
    }
}

/// Gives `band` the origin and extent of each part of a surface, in parallel. None spans two pages.
fn in_bands(workers: &Workers, surface: &Surface, band: impl Fn([u32; 3], [u32; 3]) + Sync) {
    if surface.paging.is_some() {
        let pieces: Vec<_> = surface
            .pieces()
            .map(|(origin, piece)| (origin, piece.extent))
            .collect();
        return workers.run(pieces.len(), |_, index| {
            let ([x, y, front], [width, height, slices]) = pieces[index];
            (front..front + slices).for_each(|z| band([x, y, z], [width, height, 1]));
        });
    }
    let [width, height, slices] = surface.extent;
    let rows = (BAND_BYTES / surface.row_bytes().max(1)).max(1) as u32;
    let bands = height.div_ceil(rows) as usize;
    workers.run(bands * slices as usize, |_, index| {
        let top = (index % bands) as u32 * rows;
        band(
            [0, top, (index / bands) as u32],
            [width, rows.min(height - top), 1],
        );
    });
}

impl Blit {
    fn execute(&self, workers: &Workers) {
        let (source, [from, to]) = (self.source.surface.get(), [self.from, self.to]);
        let origin = [0, 1, 2].map(|axis| to[0][axis].min(to[1][axis]).max(0) as u32);
        let target = self.target.surface.get().window(
            origin,
            [0, 1, 2].map(|axis| to[0][axis].abs_diff(to[1][axis])),
        );
        let view_key = ViewKey {
            layout: ViewLayout::of(source),
            ..ViewKey::plain(source.format, 1)
        };
        let key = BlitKey {
            source: view_key,
            target: target.format,
            filter: self.filter,
            is_3d: self.is_3d,
        };
        let routine = BlitRoutine::new(&workers.compiler, key);
        let step = |axis: usize| {
            f64::from(from[1][axis] - from[0][axis]) / f64::from(to[1][axis] - to[0][axis])
        };
        let map = |axis: usize, at: f64| {
            (f64::from(from[0][axis])
                + (f64::from(origin[axis]) + at - f64::from(to[0][axis])) * step(axis))
                as f32
        };
        in_bands(
            workers,
            &target,
            |origin @ [left, top, z], extent @ [width, rows, _]| {
                let band = target.window(origin, extent).in_one_page();
                let slice = map(2, f64::from(z) + 0.5);
                let source = if self.is_3d {
                    *source
                } else {
                    source.window([0, 0, slice as u32], source.extent)
                };
                let source = ImageDescriptor::of_surface(&source, view_key);
                for y in (top..top + rows).filter(|_| !source.extent.contains(&0)) {
                    let (target, start) = (
                        band.row(y - top, 0, 0).address(),
                        [map(0, left.into()), map(1, f64::from(y) + 0.5), slice],
                    );
                    let row = BlitRow {
                        source,
                        target,
                        count: width,
                        start,
                        step: step(0) as f32,
                        padding: 0,
                    };
                    // SAFETY: the row comes from the two surfaces that the key was made of.
                    unsafe { routine.run(&row) };
                }
            },
        );
    }
}

fn resolve(workers: &Workers, source: &Surface, target: &Surface) {
    let key = ResolveKey {
        format: source.format,
        samples: source.samples,
        mode: vk::ResolveModeFlags::AVERAGE,
    };
    let (routine, target) = (
        ResolveRowRoutine::new(&workers.compiler, key),
        target.window([0; 3], source.extent),
    );
    in_bands(workers, &target, |origin, extent @ [width, rows, _]| {
        let [source, target] =
            [source, &target].map(|surface| surface.window(origin, extent).in_one_page());
        for y in 0..rows {
            // SAFETY: both windows have this width, and the key was made of the source. A copy is
            // recorded only between formats of one size.
            unsafe {
                routine.run(
                    source.row(y, 0, 0),
                    source.sample_pitch,
                    target.row(y, 0, 0),
                    width,
                )
            };
        }
    });
}

impl Transfer {
    pub(super) fn execute(&self, workers: &Workers) {
        match self {
            Transfer::CopyBuffer { source, target } => {
                workers.run(source.bytes().len().div_ceil(BAND_BYTES), |_, index| {
                    let [source, target] = [source, target].map(|range| {
                        range
                            .bytes()
                            .clamped((index * BAND_BYTES) as u64, BAND_BYTES as u64)
                    });
                    target.copy_from(source);
                })
            }
            Transfer::FillBuffer(target, word) => target.bytes().fill(&word.to_le_bytes()),
            Transfer::UpdateBuffer(target, bytes) => target.bytes().write(0, bytes),
            Transfer::Copy { source, target } => {
                in_bands(workers, source.surface.get(), |origin, extent| {
                    let written = target.surface.get().window(origin, extent);
                    written.copy_from(&source.surface.get().window(origin, extent));
                    target.decode(&written);
                })
            }
            Transfer::Decode(blocks) => {
                in_bands(workers, blocks.surface.get(), |origin, extent| {
                    blocks.decode(&blocks.surface.get().window(origin, extent))
                })
            }
            Transfer::Fill(target, texel) => {
                in_bands(workers, target.surface.get(), |origin, extent| {
                    fill(
                        workers.compiler.backend,
                        &target.surface.get().window(origin, extent),
                        *texel,
                    );
                })
            }
            Transfer::Resolve { source, target } => {
                resolve(workers, source.surface.get(), target.surface.get())
            }
            Transfer::Blit(blit) => blit.execute(workers),
        }
    }
}
