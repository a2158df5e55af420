//! At the end of a shader, checks that the outputs which are sure to be used are defined.

use super::Emitter;
use super::propagation::merge;
use crate::check::{ColorUse, Use};
use crate::ir::{Val, Variable};
use crate::spirv::environment::Slot;
use ::spirv::{BuiltIn, ExecutionModel};

/// A scalar of an output variable.
pub struct Output<'b> {
    pub slot: Slot,
    pub origin: Variable<'b>,
}

impl<'b> Emitter<'_, '_, 'b> {
    /// An origin, but zero in the lanes where the shader has set this output to zero.
    fn unless_zero(&self, slot: Slot, origin: Val<'b>) -> Val<'b> {
        match self.output_words(|output| output.written && output.slot == slot)[..] {
            [(_, word)] => word.bits().eq(0).select(self.b.u32(0), origin),
            _ => origin,
        }
    }

    fn check_colors(&mut self, outputs: &[Output<'b>]) {
        let mut all = None;
        for output in outputs {
            let Slot::Location {
                location,
                component,
                index: 0,
            } = output.slot
            else {
                continue;
            };
            let origin = match self.probes().color_use(location, component) {
                ColorUse::Never => continue,
                ColorUse::UnlessTransparent(location) => {
                    let alpha = Slot::Location {
                        location,
                        component: 3,
                        index: 0,
                    };
                    self.unless_zero(alpha, output.origin.get())
                }
                ColorUse::Always => output.origin.get(),
            };
            all = merge(all, Some(origin));
        }
        let coverage = Slot::BuiltIn(BuiltIn::SampleMask, 0);
        let covered = all.map(|origin| self.unless_zero(coverage, origin));
        self.require_defined(covered, Use::Color);
    }

    fn check_position(&mut self, outputs: &[Output<'b>]) {
        let is_position = |slot| matches!(slot, Slot::BuiltIn(BuiltIn::Position, _));
        // A shader with no store to it may run only for what it writes to memory.
        if self
            .outputs
            .iter()
            .any(|it| it.written && is_position(it.slot))
        {
            let position = outputs.iter().filter(|it| is_position(it.slot));
            let origin = position.fold(None, |all, it| merge(all, Some(it.origin.get())));
            self.require_defined(origin, Use::Position);
        }
    }

    pub(in crate::spirv::emit) fn check_outputs(&mut self) {
        let Some(checks) = &mut self.checks else {
            return;
        };
        checks.position = checks.last_output_store;
        let outputs = std::mem::take(&mut checks.outputs);
        match self.model {
            ExecutionModel::Vertex => self.check_position(&outputs),
            ExecutionModel::Fragment => self.check_colors(&outputs),
            _ => {}
        }
    }
}
