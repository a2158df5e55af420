//! The "Depth Bounds Test", "Stencil Test" and "Depth Test" of one sample, in that order.
//!
//! Depths are compared in the attachment's own format: a UNORM depth is quantized first.

use super::abi::{Context, FragmentConstants, StencilValues};
use super::{Fragments, texel};
use crate::format::{Channel, Format, Numeric};
use crate::ir::{Type, Val};
use ash::vk::{CompareOp, StencilOp};
use std::mem::offset_of;

/// Every stencil format has eight bits.
const MAX_STENCIL: u32 = 0xff;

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

/// The result may have bits above the eighth, which the write mask drops.
fn stencil_op<'b>(op: StencilOp, stored: Val<'b>, reference: Val<'b>) -> Val<'b> {
    match op {
        StencilOp::ZERO => stored.literal(0),
        StencilOp::REPLACE => reference,
        StencilOp::INCREMENT_AND_CLAMP => (stored + 1).min(MAX_STENCIL),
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
    /// From a shader that exports its own.
    pub stencil_reference: Option<Val<'b>>,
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
            let mut stored = texels.load(0);
            stored = if self.is_float() {
                stored.as_float()
            } else {
                stored.bit_field(0, channel.bits)
            };
            if self.depth_bounds {
                covered = self.test_bounds(fragments, channel, covered, stored);
            }
            if let Some(op) = self.depth_test {
                let new = self.encode(channel, fragments.clamp_depth(sample.depth));
                depth_passes = compare(op, new, stored);
                if self.depth_write && update {
                    depth_write = Some((texels, new));
                }
            }
        }
        if let Some(faces) = self.stencil {
            let sample = Sample { covered, ..sample };
            covered = covered & test_stencil(faces, fragments, sample, depth_passes, update);
        }
        let passes = covered & depth_passes;
        if let Some((texels, new)) = depth_write {
            texels.store(0, passes, new);
        }
        passes
    }

    fn is_float(&self) -> bool {
        self.format.numeric == Numeric::Sfloat
    }

    fn encode<'b>(&self, channel: Channel, depth: Val<'b>) -> Val<'b> {
        if self.is_float() {
            depth
        } else {
            texel::quantize(depth, channel.bits, 0)
        }
    }

    /// Those of the `covered` lanes whose stored depth lies within the bounds.
    fn test_bounds<'b>(
        &self,
        fragments: &Fragments<'b>,
        channel: Channel,
        covered: Val<'b>,
        stored: Val<'b>,
    ) -> Val<'b> {
        let bounds = offset_of!(FragmentConstants, depth_bounds);
        let [low, high] =
            [0, 1].map(|index| fragments.constants.field(Type::F32, bounds + index * 4));
        let passes =
            covered & stored.ge(self.encode(channel, low)) & stored.le(self.encode(channel, high));
        if self.is_float() {
            return passes;
        }
        // Encoding clamps, so it would bring bounds that lie beyond the format's range into it.
        passes & low.le(1) & high.ge(0)
    }
}

/// Returns whether the stencil test passes.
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
        by_face(&|face| fragments.constants.field(Type::I32, offset(face)) & MAX_STENCIL)
    };
    let reference = match sample.stencil_reference {
        Some(exported) => exported & MAX_STENCIL,
        None => constant(offset_of!(StencilValues, reference)),
    };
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
        let ops = faces[face];
        let [pass, depth_fail, fail] =
            [ops.pass, ops.depth_fail, ops.fail].map(|op| stencil_op(op, stored, reference));
        passes.select(depth_passes.select(pass, depth_fail), fail)
    });
    if update && !new.is(stored) {
        let changed_bits = (stored ^ new) & constant(offset_of!(StencilValues, write_mask));
        texels.store(0, sample.covered, stored ^ changed_bits);
    }
    passes
}
