//! An indirect execution set: the shaders or pipelines that a stream chooses among.

use super::Fault;
use crate::queue::Pipeline;
use crate::shader::{Shader, Stage};
use parking_lot::RwLock;
use std::sync::Arc;

#[derive(Clone)]
pub enum Entry {
    Pipeline(Arc<Pipeline>),
    Shader(Arc<Shader>),
}

/// Each entry has its own lock, since the host may write one while commands read the others.
pub struct ExecutionSet(Box<[RwLock<Option<Entry>>]>);

impl ExecutionSet {
    pub const MAX_ENTRIES: u32 = 1 << 20;

    /// All its entries are empty.
    pub fn new(entries: u32) -> Self {
        ExecutionSet((0..entries).map(|_| RwLock::new(None)).collect())
    }

    fn entry(&self, index: u32) -> Result<&RwLock<Option<Entry>>, Fault> {
        self.0.get(index as usize).ok_or(Fault::PastTheSet {
            index,
            entries: self.0.len(),
        })
    }

    pub fn write(&self, index: u32, entry: Entry) -> Result<(), Fault> {
        *self.entry(index)?.write() = Some(entry);
        Ok(())
    }

    fn read(&self, index: u32) -> Result<Entry, Fault> {
        self.entry(index)?
            .read()
            .clone()
            .ok_or(Fault::EmptyEntry(index))
    }

    pub(super) fn pipeline(&self, index: u32) -> Result<Arc<Pipeline>, Fault> {
        match self.read(index)? {
            Entry::Pipeline(pipeline) => Ok(pipeline),
            Entry::Shader(_) => Err(Fault::NoPipeline(index)),
        }
    }

    pub(super) fn shader(&self, index: u32, stage: Stage) -> Result<Arc<Shader>, Fault> {
        match self.read(index)? {
            Entry::Shader(shader) if shader.source.stage == stage => Ok(shader),
            _ => Err(Fault::NoShader(index, stage)),
        }
    }
}
