//! Float controls: which liberties a module allows with floats, by Vulkan's "Precision and
//! Operation of SPIR-V Instructions".
//!
//! They depend on the module alone, never on the tier, so that all tiers give the same bits.

use super::Translator;
use crate::spirv::parse::{Id, Instruction, within};
use crate::spirv::value::Scalar;
use ::spirv::{Decoration, ExecutionMode, FPFastMathMode as FastMath, Op};

impl Translator<'_, '_> {
    /// Whether a result may come from a fused multiply-add.
    /// Any explicit fast-math mode is taken to forbid that, which is always allowed.
    pub(super) fn may_contract(&self, id: Id) -> bool {
        !self.module.has(id, Decoration::NoContraction)
            && !self.module.has(id, Decoration::FPFastMathMode)
            && !self.modes.has(ExecutionMode::FPFastMathDefault)
    }

    /// Vulkan lets any instruction take a denormal operand for zero, and GPUs do.
    /// Scoria keeps denormals, except in a comparison with a widened half: code that checks a half
    /// against the float it was made from expects them to be equal there, and the conformance suite
    /// relies on it. `DenormPreserve` rules that out.
    pub(super) fn compares_without_denormals(&self, inst: &Instruction) -> bool {
        within(inst.op, Op::FOrdEqual, Op::FUnordGreaterThanEqual)
            && !self.denormals.preserves(32)
            && inst
                .rest(2)
                .iter()
                .any(|operand| self.widened_halves.contains(operand))
    }

    /// Whether the module asks for the sign of a zero to be right in a result of this type.
    pub(super) fn keeps_signed_zeros(&self, id: Id, ty: Scalar) -> bool {
        let Scalar::Float { bits } = ty else {
            return false;
        };
        let for_type = |mode| {
            self.modes
                .each(mode)
                .find_map(|operands| operands.strip_prefix(&[bits]))
        };
        let default = || for_type(ExecutionMode::FPFastMathDefault)?.first().copied();
        let decorated = self
            .module
            .decoration((id, None), Decoration::FPFastMathMode);
        match decorated.or_else(default) {
            Some(flags) => {
                !FastMath::from_bits_retain(flags).intersects(FastMath::NSZ | FastMath::FAST)
            }
            None => for_type(ExecutionMode::SignedZeroInfNanPreserve).is_some(),
        }
    }
}
