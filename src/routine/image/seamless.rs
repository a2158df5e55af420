//! Seamless cube map filtering, as in "Cube Map Edge Handling".
//!
//! A texel beyond one edge of a face comes from the adjacent face. One beyond two edges does not
//! exist, and is the mean of the three that meet at that corner.

use super::footprint::Footprint;
use super::sample::Sampling;
use crate::ir::Val;
use crate::resource::Reduction;
use crate::routine::fast_path::emit_record_run;
use crate::routine::texel::Color;
use scoria_base::fast_path::FastPath;
use std::array::from_fn;

static WITHIN_FACE: FastPath = FastPath::new("footprints within a face");

/// The indices of one of a footprint's four texels, as floats, in the plane of its face.
fn unwrapped<'b>(footprint: &Footprint<'b>, texel: usize) -> [Val<'b>; 2] {
    [0, 1].map(|axis| footprint.origin[axis] + (texel >> axis & 1) as u32)
}

impl<'b> Sampling<'_, 'b> {
    /// Along each axis. A nearest filter clamps to the edge instead.
    fn is_off_face(&self, footprint: &Footprint<'b>, texel: usize) -> [Val<'b>; 2] {
        let size = footprint.level.size[0].to_f32();
        unwrapped(footprint, texel).map(|index| self.is_linear & (index.lt(0) | index.ge(size)))
    }

    fn leaves_face(&self, footprint: &Footprint<'b>) -> Val<'b> {
        let [off_left, off_top] = self.is_off_face(footprint, 0);
        let [off_right, off_bottom] = self.is_off_face(footprint, 3);
        off_left | off_top | off_right | off_bottom
    }

    /// Where no lane's footprint leaves its face, that is filtered as any 2D image is.
    pub(super) fn filter_cube(&self, footprint: &Footprint<'b>) -> Color<'b> {
        let b = self.image.b();
        let within_face = || {
            emit_record_run(b, &WITHIN_FACE);
            self.filter_footprint(&Footprint {
                may_leave_face: false,
                ..footprint.clone()
            })
        };
        let stays = !(b.active() & self.leaves_face(footprint)).any();
        b.choose(stays, within_face, || self.filter_footprint(footprint))
    }

    /// The colours of a footprint of two texels by two.
    pub(super) fn read_across_cube_edges(&self, footprint: &Footprint<'b>) -> Vec<Color<'b>> {
        let image = self.image;
        let b = image.b();
        let size = footprint.level.size[0];
        let face = self.location.face.as_ref().expect("a cube map has faces");
        let offset_on_any_face = |texel: usize| {
            let (face_index, [x, y]) = face.adjacent_texel(unwrapped(footprint, texel), size);
            image.texel_offset(
                &footprint.level,
                [x, y, b.u32(0)],
                self.location.layer + face_index,
            )
        };

        let offsets: [Val; 4] = b.choose(
            self.leaves_face(footprint),
            || from_fn(offset_on_any_face),
            || from_fn(|texel| footprint.texels[texel].offset),
        );
        let colors = offsets.map(|offset| self.read_texel(offset, b.bool(true)));
        // Without a mean, a corner repeats one of its three texels, which the specification allows.
        if image.view_key.format.is_integer() || image.sampler_key.reduction != Reduction::Average {
            return colors.to_vec();
        }
        let is_corner = from_fn(|texel| {
            let [off_x, off_y] = self.is_off_face(footprint, texel);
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
        (is_corner[0] | is_corner[1] | is_corner[2] | is_corner[3]).any(),
        || from_fn(|index| replaced(index / 4, index % 4)),
        || from_fn(|index| colors[index / 4][index % 4]),
    );
    channels.as_chunks().0.to_vec()
}
