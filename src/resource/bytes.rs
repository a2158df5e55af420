//! The one type through which the driver reads and writes device memory.

use bytemuck::Pod;
use std::ptr::with_exposed_provenance_mut;

/// A view of device memory.
///
/// The borrow checker cannot follow this memory: the application, generated code and several
/// workers use it at once.
/// Instead, whoever stores a view also stores the [`super::Memory`] behind it, Vulkan's
/// synchronisation rules keep commands apart, and the workers of one command write disjoint parts.
/// Every access is checked against the view's length.
#[derive(Clone, Copy, Default, Debug, PartialEq, Eq)]
pub struct Bytes {
    pub(super) address: usize,
    pub(super) len: usize,
}

impl Bytes {
    /// # Safety
    /// The range must stay valid for as long as the view is used.
    pub unsafe fn from_raw(address: u64, len: usize) -> Self {
        Bytes {
            address: address as usize,
            len,
        }
    }

    pub fn address(self) -> u64 {
        self.address as u64
    }

    pub fn pointer(self) -> *mut u8 {
        with_exposed_provenance_mut(self.address)
    }

    pub fn len(self) -> usize {
        self.len
    }

    pub fn is_empty(self) -> bool {
        self.len == 0
    }

    /// As much of the range as lies within the view.
    pub fn clamped(self, offset: u64, len: u64) -> Bytes {
        let offset = offset.min(self.len as u64) as usize;
        Bytes {
            address: self.address + offset,
            len: len.min((self.len - offset) as u64) as usize,
        }
    }

    /// Panics unless the whole range lies within the view.
    #[inline]
    pub fn range(self, offset: usize, len: usize) -> Bytes {
        assert!(
            offset <= self.len && len <= self.len - offset,
            "an access lies outside its buffer or image"
        );
        Bytes {
            address: self.address + offset,
            len,
        }
    }

    #[inline]
    pub fn as_slice<'a>(self) -> &'a [u8] {
        // SAFETY: see the type.
        if self.len == 0 {
            &[]
        } else {
            unsafe { std::slice::from_raw_parts(self.pointer(), self.len) }
        }
    }

    #[inline]
    pub fn as_mut_slice<'a>(self) -> &'a mut [u8] {
        // SAFETY: see the type.
        if self.len == 0 {
            &mut []
        } else {
            unsafe { std::slice::from_raw_parts_mut(self.pointer(), self.len) }
        }
    }

    pub fn read<T: Pod>(self, offset: usize) -> T {
        bytemuck::pod_read_unaligned(self.range(offset, size_of::<T>()).as_slice())
    }

    pub fn write(self, offset: usize, data: &[u8]) {
        self.range(offset, data.len())
            .as_mut_slice()
            .copy_from_slice(data);
    }

    /// Copies all of `source` to the start of this view. The two may overlap.
    pub fn copy_from(self, source: Bytes) {
        let target = self.range(0, source.len);
        // SAFETY: both ranges are valid for this length; see the type.
        unsafe { std::ptr::copy(source.pointer(), target.pointer(), source.len) };
    }

    /// Repeats `pattern` as many whole times as fit.
    pub fn fill(self, pattern: &[u8]) {
        let target = &mut self.as_mut_slice()[..self.len - self.len % pattern.len()];
        let mut done = pattern.len().min(target.len());
        target[..done].copy_from_slice(&pattern[..done]);
        while done < target.len() {
            let step = done.min(pattern.len() << 10).min(target.len() - done);
            target.copy_within(..step, done);
            done += step;
        }
    }
}
