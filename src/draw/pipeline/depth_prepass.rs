//! Which draws can take part in a depth pre-pass. The pass itself is in `tile::depth_prepass`.

use crate::routine::{ColorTarget, OutputKey, TestTiming};
use crate::shader::{Interface, Trait};
use ash::vk::CompareOp;

/// A shader with any of these does more than write the attachments at all its samples, or could
/// tell that hidden samples were taken from it.
const DISQUALIFYING: [Trait; 6] = [
    Trait::Discards,
    Trait::WritesMemory,
    Trait::WritesSampleMask,
    Trait::ReadsAttachments,
    Trait::SeesCoverage,
    Trait::LocksPixels,
];

/// What draws must have in common to share a pre-pass.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct PrepassClass {
    /// The direction of the depth test.
    keeps_less: bool,
    /// A bit for each attachment that is written.
    attachments: u16,
}

impl PrepassClass {
    /// `None` unless the draw is opaque: each fragment either replaces all that was at its
    /// samples, or changes nothing.
    pub fn of(output: &OutputKey, shader: &Interface, attachments: u16) -> Option<Self> {
        let tests = &output.depth_stencil;
        let keeps_less = match tests.depth_test? {
            CompareOp::LESS | CompareOp::LESS_OR_EQUAL => true,
            CompareOp::GREATER | CompareOp::GREATER_OR_EQUAL => false,
            _ => return None,
        };
        let only_depth_decides = output.timing == TestTiming::Early
            && tests.depth_write
            && tests.stencil.is_none()
            && !tests.depth_bounds
            && !output.alpha_to_coverage;
        let is_opaque = only_depth_decides
            && !output.counted
            && !DISQUALIFYING.into_iter().any(|any| shader.has(any))
            && output.targets.iter().all(ColorTarget::is_opaque);
        is_opaque.then_some(PrepassClass {
            keeps_less,
            attachments,
        })
    }
}

/// The fragment operations of a draw's pre-pass: the same depth test, and no colour.
pub fn depth_only(output: &OutputKey) -> OutputKey {
    OutputKey {
        writes_visibility: true,
        alpha_to_one: false,
        smooth_lines: false,
        targets: Default::default(),
        ..output.clone()
    }
}
