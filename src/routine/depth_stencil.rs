//! The depth bounds, stencil and depth tests of one sample.

use super::abi::{Context, FragmentConstants, StencilValues};
use super::{Fragments, texel};
use crate::format::{Format, Numeric};
use crate::ir::{Type, Val};
use ash::vk::{CompareOp, StencilOp};
use std::mem::offset_of;

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug, Default)]
pub struct StencilOps {
    pub fail: StencilOp,
    pub pass: StencilOp,
    pub depth_fail: StencilOp,
    pub compare: CompareOp,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug, Default)]
pub struct DepthStencilKey {
    /// Of the depth plane.
    pub format: Format,
    pub depth_test: Option<CompareOp>,
    pub depth_write: bool,
    pub depth_bounds: bool,
    /// Front, then back.
    pub stencil: Option<[StencilOps; 2]>,
}

pub fn compare<'b>(op: CompareOp, new: Val<'b>, stored: Val<'b>) -> Val<'b> {
    match op {
        CompareOp::LESS => new.lt(stored),
        CompareOp::EQUAL => new.eq(stored),
        CompareOp::LESS_OR_EQUAL => new.le(stored),
        CompareOp::GREATER => new.gt(stored),
        CompareOp::NOT_EQUAL => new.ne(stored),
        CompareOp::GREATER_OR_EQUAL => new.ge(stored),
        _ => new.builder().bool(op == CompareOp::ALWAYS),
    }
}

fn apply<'b>(op: StencilOp, stored: Val<'b>, reference: Val<'b>) -> Val<'b> {
    match op {
        StencilOp::ZERO => stored.literal(0),
        StencilOp::REPLACE => reference,
        StencilOp::INCREMENT_AND_CLAMP => (stored + 1).min(255),
        StencilOp::DECREMENT_AND_CLAMP => (stored - 1).max(0),
        StencilOp::INVERT => !stored,
        StencilOp::INCREMENT_AND_WRAP => stored + 1,
        StencilOp::DECREMENT_AND_WRAP => stored - 1,
        _ => stored,
    }
}

/// One sample of each fragment.
pub struct Sample<'b> {
    pub index: Val<'b>,
    pub covered: Val<'b>,
    pub depth: Val<'b>,
    /// Replaces the stencil reference.
    pub reference: Option<Val<'b>>,
}

impl DepthStencilKey {
    pub fn is_active(&self) -> bool {
        self.depth_test.is_some() || self.depth_bounds || self.stencil.is_some()
    }

    pub fn writes(&self) -> bool {
        self.depth_write || self.stencil.is_some()
    }

    /// Returns whether the sample survives. Attachments change only if `update` is set.
    pub(super) fn test<'b>(
        &self,
        fragments: &Fragments<'b>,
        sample: Sample<'b>,
        update: bool,
    ) -> Val<'b> {
        let mut covered = sample.covered;
        let mut depth_passes = fragments.b.bool(true);
        let mut depth_write = None;
        if let Some(channel) = self.format.channels[0] {
            let texels = fragments.in_tile(offset_of!(Context, depth), 1, sample.index);
            let is_float = self.format.numeric == Numeric::Sfloat;
            let encode = |depth| {
                if is_float {
                    depth
                } else {
                    texel::quantize(depth, channel.bits, 0)
                }
            };
            let stored = if is_float {
                texels.load(0).as_float()
            } else {
                texels.load(0).bit_field(0, channel.bits)
            };
            if self.depth_bounds {
                let [low, high] = [0, 4].map(|at| {
                    fragments
                        .constants
                        .field(Type::F32, offset_of!(FragmentConstants, depth_bounds) + at)
                });
                covered = covered & stored.ge(encode(low)) & stored.le(encode(high));
                if !is_float {
                    // Encoding would bring bounds that lie beyond the format's range into it.
                    covered = covered & low.le(1) & high.ge(0);
                }
            }
            if let Some(op) = self.depth_test {
                let new = encode(fragments.clamp_depth(sample.depth));
                depth_passes = compare(op, new, stored);
                depth_write = (self.depth_write && update).then_some((texels, new));
            }
        }
        if let Some(faces) = self.stencil {
            covered = covered
                & test_stencil(
                    faces,
                    fragments,
                    Sample { covered, ..sample },
                    depth_passes,
                    update,
                );
        }
        depth_write.inspect(|(texels, new)| texels.store(0, covered & depth_passes, *new));
        covered & depth_passes
    }
}

fn test_stencil<'b>(
    faces: [StencilOps; 2],
    fragments: &Fragments<'b>,
    sample: Sample<'b>,
    depth_passes: Val<'b>,
    update: bool,
) -> Val<'b> {
    let by_face =
        |value: &dyn Fn(usize) -> Val<'b>| fragments.is_front_facing().select(value(0), value(1));
    let constant = |field: usize| {
        let offset = |face| {
            offset_of!(FragmentConstants, stencil) + face * size_of::<StencilValues>() + field
        };
        by_face(&|face| fragments.constants.field(Type::I32, offset(face)) & 255)
    };
    let reference = sample.reference.map_or_else(
        || constant(offset_of!(StencilValues, reference)),
        |value| value & 255,
    );
    let compare_mask = constant(offset_of!(StencilValues, compare_mask));
    let texels = fragments.in_tile(offset_of!(Context, stencil), 1, sample.index);
    let stored = texels.load(0);
    let passes = by_face(&|face| {
        compare(
            faces[face].compare,
            reference & compare_mask,
            stored & compare_mask,
        )
    });
    let new = by_face(&|face| {
        let [pass, depth_fail, fail] = [faces[face].pass, faces[face].depth_fail, faces[face].fail]
            .map(|op| apply(op, stored, reference));
        passes.select(depth_passes.select(pass, depth_fail), fail)
    });
    if update && !new.is(stored) {
        texels.store(
            0,
            sample.covered,
            stored ^ ((stored ^ new) & constant(offset_of!(StencilValues, write_mask))),
        );
    }
    passes
}
