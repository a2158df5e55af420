//! Seamless cube map filtering, as in "Cube Map Edge Handling".
//!
//! A texel beyond one edge of a face comes from the adjacent face. One beyond two edges does not
//! exist, and is the mean of the three that meet at that corner.

use super::footprint::Footprint;
use super::sample::Sampling;
use crate::ir::Val;
use crate::resource::Reduction;
use crate::routine::texel::Color;
use std::array::from_fn;

impl<'b> Sampling<'_, 'b> {
    /// The colours of a footprint of two texels by two.
    pub(super) fn read_across_cube_edges(&self, footprint: &Footprint<'b>) -> Vec<Color<'b>> {
        let image = self.image;
        let b = image.b();
        let size = footprint.level.size[0];
        let face = self.location.face.as_ref().expect("a cube map has faces");
        let unwrapped =
            |texel: usize| [0, 1].map(|axis| footprint.origin[axis] + (texel >> axis & 1) as u32);
        // Along each axis. A nearest filter clamps to the edge instead.
        let is_off_face = |texel: usize| {
            unwrapped(texel).map(|index| self.is_linear & (index.lt(0) | index.ge(size.to_f32())))
        };
        let offset_on_any_face = |texel: usize| {
            let (face_index, [x, y]) = face.adjacent_texel(unwrapped(texel), size);
            image.texel_offset(
                &footprint.level,
                [x, y, b.u32(0)],
                self.location.layer + face_index,
            )
        };

        let [off_left, off_top] = is_off_face(0);
        let starts_off_face = off_left | off_top;
        let [off_right, off_bottom] = is_off_face(3);
        let offsets: [Val; 4] = b.choose(
            starts_off_face | off_right | off_bottom,
            || from_fn(offset_on_any_face),
            || from_fn(|texel| footprint.texels[texel].offset),
        );
        let colors = offsets.map(|offset| self.read_texel(offset, b.bool(true)));
        // Without a mean, a corner repeats one of its three texels, which the specification allows.
        if image.view_key.format.is_integer() || image.sampler_key.reduction != Reduction::Average {
            return colors.to_vec();
        }
        let is_corner = from_fn(|texel| {
            let [off_x, off_y] = is_off_face(texel);
            off_x & off_y
        });
        replace_corners(colors, is_corner)
    }
}

/// Replaces each texel that `is_corner` by the mean of the other three.
fn replace_corners<'b>(colors: [Color<'b>; 4], is_corner: [Val<'b>; 4]) -> Vec<Color<'b>> {
    let replaced = |texel: usize, channel: usize| {
        let other = |step: usize| colors[(texel + step) % 4][channel];
        let mean = (other(1) + other(2) + other(3)) / 3;
        is_corner[texel].select(mean, colors[texel][channel])
    };
    let channels: [Val; 16] = is_corner[0].builder().choose(
        is_corner[0] | is_corner[1] | is_corner[2] | is_corner[3],
        || from_fn(|index| replaced(index / 4, index % 4)),
        || from_fn(|index| colors[index / 4][index % 4]),
    );
    channels.as_chunks().0.to_vec()
}
