//! Coarse fragments: those of several pixels, which a "Fragment Shading Rate" gives.
//!
//! The shader runs once for each. The tests and blending then go through its pixels one by one.
//! A coverage mask has the samples of each pixel in turn, and starts with the last pixel
//! ("Multisampling", the coverage index).

use super::fragments::{Fragments, Grain, Position};
use crate::ir::Val;

/// The base-2 logarithms of the width and the height that a shading rate stands for.
pub(super) fn log_size(rate: Val) -> [Val; 2] {
    [rate >> 2, rate & 3]
}

impl<'b> Fragments<'b> {
    /// In each fragment.
    pub fn pixel_count(&self) -> Val<'b> {
        let [log_width, log_height] = log_size(self.shading_rate);
        self.b.u32(1) << (log_width + log_height)
    }

    pub fn centre(&self) -> Position<'b> {
        match self.grain {
            Grain::Fine => [self.b.f32(0.5); 2],
            Grain::Coarse => {
                log_size(self.shading_rate).map(|log| (self.b.u32(1) << log).to_f32() * 0.5)
            }
        }
    }

    /// Moves a position from the first pixel of a fragment into the pixel whose samples are group
    /// number `group` of the coverage mask.
    pub fn in_pixel(&self, position: Position<'b>, group: Val<'b>) -> Position<'b> {
        if self.grain == Grain::Fine {
            return position;
        }
        let [log_width, _] = log_size(self.shading_rate);
        let pixel = !group & (self.pixel_count() - 1);
        let steps = [pixel & log_width.low_mask(), pixel >> log_width];
        [0, 1].map(|axis| position[axis] + steps[axis].to_f32())
    }

    /// Gives `body` one pixel of each fragment at a time, with that pixel's part of `coverage`.
    /// Joins the parts that it gives back.
    pub(super) fn for_each_pixel(
        &self,
        samples: u32,
        coverage: Val<'b>,
        body: impl FnOnce(&Fragments<'b>, Val<'b>) -> Val<'b>,
    ) -> Val<'b> {
        if self.grain == Grain::Fine {
            return body(self, coverage);
        }
        let b = self.b;
        let joined = b.variable(b.u32(0));
        b.for_each(self.pixel_count(), |group| {
            let first_bit = group * samples;
            let part = (coverage >> first_bit).bit_field(0, samples);
            b.when(part.ne(0).any(), || {
                let mut pixels = self.clone();
                pixels.pixel = self.in_pixel(self.pixel, group);
                joined.set(joined.get() | (body(&pixels, part) << first_bit));
            });
        });
        joined.get()
    }
}
