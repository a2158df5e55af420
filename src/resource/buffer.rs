//! Buffers, and ranges of memory that keep it alive.

use super::{Backing, Bytes, Memory};
use std::sync::{Arc, OnceLock};

/// The default is an empty range.
#[derive(Clone, Default)]
pub struct BufferRange {
    pub bytes: Bytes,
    memory: Option<Arc<Memory>>,
}

impl BufferRange {
    pub fn new(memory: Arc<Memory>) -> Self {
        BufferRange { bytes: memory.bytes(), memory: Some(memory) }
    }

    /// The address of its start, by which [`super::Addresses`] finds its memory from now on.
    pub fn device_address(&self) -> u64 {
        self.memory.as_ref().inspect(|memory| super::addresses::publish(memory));
        self.bytes.address()
    }

    /// The page that it starts in, if it is part of a sparse buffer.
    pub(super) fn first_page(&self) -> Option<u32> {
        self.memory.as_ref()?.page_of(self.bytes.address())
    }

    /// As much of the range as lies within this one, so `VK_WHOLE_SIZE` needs no special case.
    pub fn clamped(&self, offset: u64, len: u64) -> Self {
        BufferRange { bytes: self.bytes.clamped(offset, len), memory: self.memory.clone() }
    }
}

pub struct Buffer {
    pub size: u64,
    pub is_sparse: bool,
    /// What must be free after the buffer.
    padding: u64,
    bound: OnceLock<BufferRange>,
}

impl Buffer {
    pub fn new(size: u64, is_sparse: bool, padding: u64) -> Self {
        Buffer { size, is_sparse, padding, bound: OnceLock::new() }
    }

    pub fn required_bytes(&self) -> u64 {
        self.size.saturating_add(self.padding)
    }

    pub fn bind(&self, memory: Arc<Memory>, offset: u64) {
        self.bound.get_or_init(|| BufferRange::new(memory).clamped(offset, self.size));
    }

    pub fn bind_pages(&self, offset: u64, size: u64, backing: Option<&Backing>) -> std::io::Result<()> {
        let memory = self.bound.get().and_then(|range| range.memory.as_ref());
        memory.ok_or_else(|| std::io::Error::other("the buffer is not sparse"))?.bind_pages(offset, size, backing)
    }

    /// Empty until memory is bound.
    pub fn bytes(&self) -> Bytes {
        self.bound.get().map(|range| range.bytes).unwrap_or_default()
    }

    pub fn range(&self, offset: u64, len: u64) -> BufferRange {
        self.bound.get().map(|range| range.clamped(offset, len)).unwrap_or_default()
    }
}
