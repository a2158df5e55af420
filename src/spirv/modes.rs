//! What an entry point declares about itself.

use super::ExecutionMode;

/// The execution modes of an entry point, with the value of a constant, or the bits of a type, in
/// place of an id.
#[derive(Default, Clone)]
pub struct Modes {
    pub(super) modes: Vec<(ExecutionMode, Vec<u32>)>,
    pub workgroup_size: [u32; 3],
}

impl Modes {
    /// The operands of each time that a mode is given.
    pub(super) fn each(&self, mode: ExecutionMode) -> impl Iterator<Item = &[u32]> {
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
