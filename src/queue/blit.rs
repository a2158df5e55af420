//! Blits: scaled and filtered copies (Vulkan, "Image Copies With Scaling").
//!
//! The centre of each target texel is mapped into the source, and a routine samples a row at a
//! time.

use super::transfer::{Band, Region, in_bands};
use crate::resource::{Filter, ImageDescriptor, ViewKey, ViewLayout};
use crate::routine::transfer::{BlitKey, BlitRow};
use crate::shader::{BlitRoutine, Workers};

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

impl Blit {
    /// The texels of the source for each texel of the target. It is negative in a mirrored blit.
    fn scale(&self, axis: usize) -> f64 {
        let Blit { from, to, .. } = self;
        f64::from(from[1][axis] - from[0][axis]) / f64::from(to[1][axis] - to[0][axis])
    }

    fn source_coordinate(&self, axis: usize, in_target: f64) -> f32 {
        let from_corner = in_target - f64::from(self.to[0][axis]);
        (f64::from(self.from[0][axis]) + from_corner * self.scale(axis)) as f32
    }

    pub(super) fn execute(&self, workers: &Workers) {
        let [first, second] = self.to;
        let origin = [0, 1, 2].map(|axis| first[axis].min(second[axis]).max(0) as u32);
        let extent = [0, 1, 2].map(|axis| first[axis].abs_diff(second[axis]));
        let target = self.target.surface().window(origin, extent);
        let source = self.source.surface();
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
        let to_source = |axis: usize, in_window: f64| {
            self.source_coordinate(axis, f64::from(origin[axis]) + in_window)
        };

        in_bands(workers, &target, |band: Band| {
            let [left, top, z] = band.origin;
            let [width, rows, _] = band.extent;
            let slice = to_source(2, f64::from(z) + 0.5);
            let sampled = if self.is_3d {
                *source
            } else {
                source.window([0, 0, slice as u32], source.extent)
            };
            let sampled = ImageDescriptor::of_surface(&sampled, view_key);
            if sampled.extent.contains(&0) {
                return;
            }
            let Some((_, written)) = band.of(&target).resident_pieces().next() else {
                return;
            };
            for y in 0..rows {
                let row = BlitRow {
                    source: sampled,
                    target: written.row(y, 0, 0).address(),
                    count: width,
                    // The routine moves on to the centres along the row.
                    start: [
                        to_source(0, left.into()),
                        to_source(1, f64::from(top + y) + 0.5),
                        slice,
                    ],
                    step: self.scale(0) as f32,
                    padding: 0,
                };
                // SAFETY: the row comes from the two surfaces that the key was made of.
                unsafe { routine.run(&row) };
            }
        });
    }
}
