//! `VkBuffer`, and the reference-counted range of memory that commands hold in its place.
//!
//! A range never extends past its allocation, whatever offset and size the application gives.

use super::{
    AllocationId, Backing, BufferDescriptor, Bytes, Memory, OwnedSurface, PADDING, Surface,
};
use crate::log::{Checked, Name, mistake, require, require_in_range};
use crate::os::pages::Span;
use ash::vk::WHOLE_SIZE;
use std::fmt;
use std::sync::{Arc, OnceLock};

/// A range of an allocation, which it keeps alive. The default is empty.
#[derive(Clone, Default)]
pub struct BufferRange {
    /// It lies within the memory.
    span: Span,
    memory: Option<Arc<Memory>>,
}

impl BufferRange {
    pub fn new(memory: Arc<Memory>) -> Self {
        BufferRange {
            span: memory.bytes().span(),
            memory: Some(memory),
        }
    }

    #[inline]
    pub fn bytes(&self) -> Bytes<'_> {
        // SAFETY: the span lies within the memory that `self` keeps alive, or is empty.
        unsafe { Bytes::from_span(self.span) }
    }

    /// Makes a surface keep this range's allocation alive. `None` unless it lies within that.
    pub fn keep(&self, surface: Surface) -> Option<OwnedSurface> {
        OwnedSurface::within(self.memory.clone()?, Memory::bytes, surface)
    }

    /// The address of its start, by which [`super::Addresses`] finds its memory from now on.
    pub fn device_address(&self) -> u64 {
        if let Some(memory) = &self.memory {
            super::addresses::publish(memory);
        }
        self.bytes().address()
    }

    pub fn descriptor(&self) -> BufferDescriptor {
        BufferDescriptor::new(self.bytes(), self.allocation())
    }

    pub fn allocation(&self) -> AllocationId {
        self.memory
            .as_ref()
            .map(|memory| memory.id())
            .unwrap_or_default()
    }

    pub(super) fn is_freed(&self) -> bool {
        self.memory.as_ref().is_some_and(|memory| memory.is_freed())
    }

    /// Whether it is imported memory that the application has freed, and so may have unmapped.
    pub fn may_be_unmapped(&self) -> bool {
        let is_gone = |memory: &Arc<Memory>| memory.is_host_pointer() && memory.is_freed();
        self.memory.as_ref().is_some_and(is_gone)
    }

    /// Whether [`PADDING`] bytes after it can be read.
    pub(super) fn is_padded(&self) -> bool {
        match &self.memory {
            Some(memory) if memory.is_host_pointer() => {
                self.span.end() + PADDING <= memory.bytes().span().end()
            }
            _ => true,
        }
    }

    /// The page that it starts in, if it is part of a sparse buffer.
    pub(super) fn first_page(&self) -> Option<u32> {
        self.memory.as_ref()?.page_of(self.bytes().address())
    }

    /// As much of the range as lies within this one, so `VK_WHOLE_SIZE` needs no special case.
    pub fn clamped(&self, offset: u64, len: u64) -> Self {
        BufferRange {
            span: self.span.clamped(offset, len),
            memory: self.memory.clone(),
        }
    }
}

pub struct Buffer {
    pub size: u64,
    pub is_sparse: bool,
    pub name: Name,
    bound: OnceLock<BufferRange>,
}

impl Buffer {
    pub fn new(size: u64, is_sparse: bool) -> Self {
        Buffer {
            size,
            is_sparse,
            name: Name::default(),
            bound: OnceLock::new(),
        }
    }

    pub fn bind(&self, memory: Arc<Memory>, offset: u64) -> Checked {
        let range = BufferRange::new(memory).clamped(offset, self.size);
        let available = range.bytes().len() as u64;
        require!(
            self.bound.set(range).is_ok(),
            "the {self} has memory already"
        );
        if available < self.size {
            let mistake = mistake!(
                "the {self} needs {} bytes, and the memory has {available} at {offset}",
                self.size
            );
            return Err(mistake.with_outcome("the buffer ends where the memory does"));
        }
        Ok(())
    }

    /// The address range of a sparse buffer.
    pub fn address_range(&self) -> Option<&Memory> {
        let memory = self.bound.get()?.memory.as_deref();
        memory.filter(|_| self.is_sparse)
    }

    /// Binds pages of a sparse buffer, or without a `backing` unbinds them.
    pub fn bind_pages(
        &self,
        offset: u64,
        size: u64,
        backing: Option<&Backing>,
    ) -> std::io::Result<()> {
        let memory = self.bound.get().and_then(|range| range.memory.as_ref());
        memory
            .ok_or_else(|| std::io::Error::other("the buffer is not sparse"))?
            .bind_pages(offset, size, backing)
    }

    fn whole(&self) -> Checked<&BufferRange> {
        self.bound
            .get()
            .ok_or_else(|| mistake!("the {self} has no memory bound"))
    }

    /// A descriptor of as much of the range as lies within the buffer.
    pub fn descriptor(&self, offset: u64, len: u64) -> Checked<BufferDescriptor> {
        let whole = self.whole()?;
        Ok(BufferDescriptor::new(
            whole.bytes().clamped(offset, len),
            whole.allocation(),
        ))
    }

    /// As much of the range as lies within the buffer. Empty until memory is bound.
    pub fn range(&self, offset: u64, len: u64) -> BufferRange {
        self.bound
            .get()
            .map(|range| range.clamped(offset, len))
            .unwrap_or_default()
    }

    /// As [`Buffer::range`], but it is a mistake if no memory is bound.
    pub fn bound_range(&self, offset: u64, len: u64) -> Checked<BufferRange> {
        Ok(self.whole()?.clamped(offset, len))
    }

    /// A range that must lie within the buffer. `len` may be `VK_WHOLE_SIZE`.
    pub fn checked_range(&self, offset: u64, len: u64) -> Checked<BufferRange> {
        let whole = self.whole()?;
        let size = whole.bytes().len() as u64;
        require_in_range!(
            offset <= size,
            "the offset {offset} lies past the end of the {self}, which has {size} bytes"
        );
        require_in_range!(
            len == WHOLE_SIZE || len <= size - offset,
            "{len} bytes at offset {offset} pass the end of the {self}, which has {size}"
        );
        Ok(whole.clamped(offset, len))
    }
}

impl fmt::Display for Buffer {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.name.describe(f, "buffer", self)
    }
}
