//! Spares a costly shader the fragments that later ones will hide.
//!
//! Opaque draws that follow each other in a tile are first drawn into a copy of its depth, with no
//! shader, and each sample notes the last primitive that passed there.
//! Then they are drawn for real, each only at the samples that it owns.
//! Since depth moves one way, an owner passes the test against the old depth too, and the bytes are
//! the same.

use super::Order;
use crate::draw::fragment_stage::FragmentStage;
use crate::routine::abi::FragmentConstants;
use crate::routine::{ColorTarget, OutputKey, TestTiming};
use crate::shader::Program;
use crate::shader::{BoundResources, Compiler, FixedState, Interface, Trait};
use ash::vk::CompareOp;
use std::sync::OnceLock;

/// What draws must share to hide each other.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Kinship {
    keeps_nearer: bool,
    attachments: u16,
}

/// A draw each of whose fragments replaces all that was at its samples, or changes nothing.
pub struct Occluder {
    pub kinship: Kinship,
    /// Whether its shader takes far longer than finding the owners does.
    pub is_costly: bool,
    key: OutputKey,
    marker: OnceLock<FragmentStage>,
}

impl Occluder {
    pub fn new(output: &OutputKey, shader: &Interface, attachments: u16) -> Option<Box<Occluder>> {
        let tests = &output.depth_stencil;
        let keeps_nearer = match tests.depth_test? {
            CompareOp::LESS | CompareOp::LESS_OR_EQUAL => true,
            CompareOp::GREATER | CompareOp::GREATER_OR_EQUAL => false,
            _ => return None,
        };
        let traits = [
            Trait::Discards,
            Trait::WritesMemory,
            Trait::WritesSampleMask,
            Trait::ReadsAttachments,
            Trait::SeesCoverage,
            Trait::LocksPixels,
        ];
        let is_opaque = output.timing == TestTiming::Early
            && (tests.depth_write && tests.stencil.is_none() && !tests.depth_bounds)
            && !(output.alpha_to_coverage
                || output.counted
                || traits.into_iter().any(|any| shader.has(any)))
            && output.targets.iter().all(ColorTarget::is_opaque);
        is_opaque.then(|| {
            let key = OutputKey {
                marks_owners: true,
                alpha_to_one: false,
                smooth_lines: false,
                targets: Default::default(),
                ..output.clone()
            };
            let (kinship, is_costly) = (
                Kinship {
                    keeps_nearer,
                    attachments,
                },
                shader.has(Trait::Costly),
            );
            Box::new(Occluder {
                kinship,
                is_costly,
                key,
                marker: OnceLock::new(),
            })
        })
    }

    /// What takes the place of the draw's own `stage` while owners are found.
    pub fn marker(&self, stage: &FragmentStage, compiler: &Compiler) -> &FragmentStage {
        self.marker.get_or_init(|| {
            let state = FixedState::Fragment {
                output: self.key.clone(),
                per_sample: false,
            };
            let program = Program::new(
                compiler.empty_fragment_shader(),
                compiler,
                state,
                &BoundResources::default(),
            );
            let [before_routine, after_routine] =
                [0, 1].map(|index| program.variant().routine_address(index));
            let constants = FragmentConstants {
                before_routine,
                after_routine,
                per_sample: 0,
                ..stage.constants
            };
            FragmentStage {
                program,
                constants,
                reads: 0,
                writes: 0,
                overwrites: 0,
                order: Order::Free,
                occluder: None,
            }
        })
    }
}
