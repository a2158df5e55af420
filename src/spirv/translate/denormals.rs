//! The execution modes `DenormPreserve` and `DenormFlushToZero`, by Vulkan's "Precision and
//! Operation of SPIR-V Instructions".
//!
//! The driver's arithmetic keeps denormals, so only flushing needs code.
//! It is done in the IR, never by a mode of the CPU, so that all tiers and the constant folder agree.
//! An instruction that computes with floats flushes its operands too, as Direct3D asks.
//! One that only moves bits flushes nothing.

use super::Translator;
use crate::ir::Val;
use crate::spirv::error::Result;
use crate::spirv::parse::{Id, Instruction, Module, within};
use crate::spirv::value::{Data, Item, Scalar, Ty};
use ::spirv::{ExecutionMode, GlslStd450Op as Glsl, Op};
use rustc_hash::FxHashSet;

/// 2^-14.
const SMALLEST_NORMAL_HALF: f64 = 1.0 / 16384.0;

/// What an entry point asks for.
pub(super) struct Denormals {
    /// The widths of the floats that have each mode.
    preserved_widths: Vec<u32>,
    flushed_widths: Vec<u32>,
    /// The results that have been flushed, and so need not be again as operands.
    flushed_results: FxHashSet<Id>,
}

impl Denormals {
    /// These modes are read before all others, since specialisation constants obey them.
    pub fn of(module: &Module, entry: Id) -> Self {
        let widths = |mode: ExecutionMode| {
            let modes = module.globals.iter();
            modes
                .filter(|inst| inst.op == Op::ExecutionMode)
                .filter_map(|inst| inst.words.strip_prefix(&[entry, mode as u32])?.first())
                .copied()
                .collect()
        };
        Denormals {
            preserved_widths: widths(ExecutionMode::DenormPreserve),
            flushed_widths: widths(ExecutionMode::DenormFlushToZero),
            flushed_results: FxHashSet::default(),
        }
    }

    pub fn preserves(&self, bits: u32) -> bool {
        self.preserved_widths.contains(&bits)
    }

    pub fn has_mode(&self, bits: u32) -> bool {
        self.preserves(bits) || self.flushed_widths.contains(&bits)
    }
}

/// Whether a core instruction computes with the floats among its operands and its result.
fn is_arithmetic(op: Op) -> bool {
    within(op, Op::FNegate, Op::Dot)
        || within(op, Op::FOrdEqual, Op::FUnordGreaterThanEqual)
        || within(op, Op::DPdx, Op::FwidthCoarse)
        || within(op, Op::GroupNonUniformFAdd, Op::GroupNonUniformFMax)
        || matches!(op, Op::FConvert | Op::CooperativeMatrixMulAddKHR)
}

impl<'b> Translator<'_, 'b> {
    pub(in crate::spirv) fn flushes_denormals(&self, ty: Scalar) -> bool {
        matches!(ty, Scalar::Float { bits } if self.denormals.flushed_widths.contains(&bits))
    }

    /// A value of this type, flushed if the entry point asks for that.
    pub(super) fn flushed(&self, ty: Scalar, value: Val<'b>) -> Val<'b> {
        match ty.bits() {
            _ if !self.flushes_denormals(ty) => value,
            16 => value.flush_below(SMALLEST_NORMAL_HALF),
            _ => value.flush_denormal(),
        }
    }

    fn flushes_in(&self, inst: &Instruction) -> Result<bool> {
        if self.denormals.flushed_widths.is_empty() {
            return Ok(false);
        }
        if inst.op != Op::ExtInst {
            return Ok(is_arithmetic(inst.op));
        }
        let is_glsl = matches!(self.item(inst.word(2)?)?, Item::GlslInstructions);
        let moves_bits = matches!(
            Glsl::from_u32(inst.word(3)?),
            Some(Glsl::PackDouble2x32 | Glsl::UnpackDouble2x32)
        );
        Ok(is_glsl && !moves_bits)
    }

    fn all_flushed(&self, ty: &Ty, parts: &[Val<'b>]) -> Result<Vec<Val<'b>>> {
        let scalars = ty.flatten()?.into_iter().zip(parts);
        Ok(scalars.map(|(ty, &part)| self.flushed(ty, part)).collect())
    }

    /// The value `id`, as `inst` takes it.
    pub(super) fn as_operand(&self, inst: &Instruction, id: Id) -> Result<Data<'b>> {
        let mut data = self.data(id)?;
        if self.flushes_in(inst)? && !self.denormals.flushed_results.contains(&id) {
            data.parts = self.all_flushed(&data.ty, &data.parts)?.into();
        }
        Ok(data)
    }

    /// Flushes what `inst` has computed, if its mode asks for that.
    pub(super) fn flush_result(
        &mut self,
        inst: &Instruction,
        ty: &Ty,
        parts: &mut Vec<Val<'b>>,
    ) -> Result<()> {
        if self.flushes_in(inst)? {
            *parts = self.all_flushed(ty, parts)?;
            self.denormals.flushed_results.insert(inst.word(1)?);
        }
        Ok(())
    }
}
