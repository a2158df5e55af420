//! The execution modes of an entry point.

use ::spirv::ExecutionMode;

/// Ids among the operands are resolved: a constant to its value, and a type to its width in bits.
#[derive(Default, Clone)]
pub struct Modes {
    pub(in crate::spirv) modes: Vec<(ExecutionMode, Vec<u32>)>,
    pub workgroup_size: [u32; 3],
}

impl Modes {
    /// The operands of each time that a mode is given.
    pub(in crate::spirv) fn each(&self, mode: ExecutionMode) -> impl Iterator<Item = &[u32]> {
        self.modes
            .iter()
            .filter(move |(known, _)| *known == mode)
            .map(|(_, operands)| &operands[..])
    }

    pub fn operands(&self, mode: ExecutionMode) -> Option<&[u32]> {
        self.each(mode).next()
    }

    pub fn has(&self, mode: ExecutionMode) -> bool {
        self.operands(mode).is_some()
    }
}
