//! Addressing for a texture of one level that is clamped to its edges.
//!
//! The coordinate is clamped, not the texels. At an edge the second texel therefore has no weight,
//! and may be whatever lies at its usual distance: in the next row, or in the padding.

use super::vector::{Addresses, F32x8, I32x8, LANES};
use super::{Batch, Point, Texture, padded_bytes};

/// The whole numbers that a float holds exactly.
const MAX_TEXELS: usize = 1 << f32::MANTISSA_DIGITS;

pub struct Clamped<const AXES: usize, const TEXEL_BYTES: usize> {
    bytes: Vec<u8>,
    side: usize,
    size: [f32; AXES],
    last: [f32; AXES],
}

pub struct Footprint<const AXES: usize> {
    /// Of the first texel.
    pub index: I32x8,
    pub weights: [F32x8; AXES],
}

impl<const AXES: usize, const TEXEL_BYTES: usize> Clamped<AXES, TEXEL_BYTES> {
    pub fn new(texture: &Texture) -> Self {
        let texels = texture.side.pow(AXES as u32);
        assert!(texels <= MAX_TEXELS && texture.levels[0].len() == texels * TEXEL_BYTES);
        Clamped {
            bytes: padded_bytes(texture),
            side: texture.side,
            size: [texture.side as f32; AXES],
            last: [texture.side as f32 - 1.0; AXES],
        }
    }

    /// The index is summed in floats, which leaves one conversion and no integer multiply.
    #[inline(always)]
    fn footprint(&self, point: &Point) -> Footprint<AXES> {
        let mut weights = [F32x8::splat(0.0); AXES];
        let mut index = F32x8::splat(0.0);
        repeat!(step < AXES, {
            let axis = AXES - 1 - step;
            let size = F32x8::splat(self.size[axis]);
            let position = point[axis].fma(size, F32x8::splat(-0.5));
            let position = position.clamp(0.0, self.last[axis]);
            let floor = position.floor();
            weights[axis] = position - floor;
            index = if step == 0 {
                floor
            } else {
                index.fma(size, floor)
            };
        });
        Footprint {
            index: index.to_i32(),
            weights,
        }
    }

    #[inline(always)]
    pub fn footprints(&self, points: &Batch<Point>) -> Batch<Footprint<AXES>> {
        each!(vector in [0, 1, 2, 3] => self.footprint(&points[vector]))
    }

    /// The address of the texel that is so many rows and slices after the first.
    #[inline(always)]
    pub fn start(&self, row: usize, slice: usize) -> *const u8 {
        let texels = (slice * self.side + row) * self.side;
        self.bytes.as_ptr().wrapping_add(texels * TEXEL_BYTES)
    }

    /// Of one row of each lane's footprint. A vector's worth of bytes can be read at each.
    #[inline(always)]
    pub fn addresses(&self, indices: [usize; LANES], row: usize, slice: usize) -> Addresses {
        let start = self.start(row, slice);
        each!(lane in [0, 1, 2, 3, 4, 5, 6, 7] => start.wrapping_add(indices[lane] * TEXEL_BYTES))
    }
}
