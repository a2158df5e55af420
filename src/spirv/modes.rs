//! What a module and its entry point declare about themselves.

use super::module::Instruction;
use super::{ExecutionMode, Result, fail};
use ::spirv::Capability;

/// The execution modes of an entry point, with the value of a constant, or the bits of a type, in place of an id.
#[derive(Default, Clone)]
pub struct Modes {
    pub(super) modes: Vec<(ExecutionMode, Vec<u32>)>,
    pub workgroup_size: [u32; 3],
}

impl Modes {
    /// The operands of each time that a mode is given.
    pub(super) fn each(&self, mode: ExecutionMode) -> impl Iterator<Item = &[u32]> {
        self.modes.iter().filter(move |(known, _)| *known == mode).map(|(_, operands)| &operands[..])
    }

    pub fn operands(&self, mode: ExecutionMode) -> Option<&[u32]> {
        self.each(mode).next()
    }

    pub fn has(&self, mode: ExecutionMode) -> bool {
        self.operands(mode).is_some()
    }
}

/// A capability that is known but not offered shows itself by an instruction that is refused.
pub(super) fn check_capability(inst: &Instruction) -> Result<()> {
    match Capability::from_u32(inst.word(0)?) {
        None => fail!("unknown capability {}", inst.word(0)?),
        Some(capability @ (Capability::Kernel | Capability::Addresses)) => fail!("{capability:?} is not for Vulkan"),
        Some(_) => Ok(()),
    }
}
