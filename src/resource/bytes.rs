//! The one type through which the driver's Rust code reads and writes device memory.

use crate::os::pages::Span;
use bytemuck::Pod;
use std::marker::PhantomData;

/// A view of device memory, which borrows what owns that memory.
///
/// The application, generated code and several threads use device memory at once, so Rust's rules
/// for references do not hold in it. The safe methods therefore only copy bytes in and out, each
/// within the bounds of the view. Making a reference is unsafe.
///
/// Accesses of different threads are kept apart where they enter the driver: each entry point is
/// unsafe, and its caller must follow Vulkan's rules of synchronisation. Within one command, the
/// threads write disjoint parts.
#[derive(Clone, Copy, Default, Debug, PartialEq, Eq)]
pub struct Bytes<'a> {
    span: Span,
    owner: PhantomData<&'a ()>,
}

impl<'a> Bytes<'a> {
    /// # Safety
    /// The span must stay readable and writable for `'a`, and hold no Rust value.
    #[inline]
    pub(super) unsafe fn from_span(span: Span) -> Self {
        Bytes {
            span,
            owner: PhantomData,
        }
    }

    /// # Safety
    /// Whatever part of the range is accessed must be valid for that, throughout `'a`.
    #[inline]
    pub unsafe fn from_raw(address: u64, len: usize) -> Self {
        let address = address as usize;
        // SAFETY: see the function.
        unsafe { Self::from_span(Span { address, len }) }
    }

    /// Ends the borrow, for state that is bound by one command and used by later ones.
    ///
    /// # Safety
    /// The owner of the memory must outlive every use of the view.
    #[inline]
    pub unsafe fn assume_alive(self) -> Bytes<'static> {
        // SAFETY: see the function.
        unsafe { Bytes::from_span(self.span) }
    }

    #[inline]
    pub fn span(self) -> Span {
        self.span
    }

    #[inline]
    pub fn address(self) -> u64 {
        self.span.address as u64
    }

    #[inline]
    pub fn pointer(self) -> *mut u8 {
        self.span.pointer()
    }

    #[inline]
    pub fn len(self) -> usize {
        self.span.len
    }

    #[inline]
    pub fn is_empty(self) -> bool {
        self.span.is_empty()
    }

    /// As much of the range as lies within the view.
    #[inline]
    pub fn clamped(self, offset: u64, len: u64) -> Self {
        Bytes {
            span: self.span.clamped(offset, len),
            ..self
        }
    }

    /// Panics unless the whole range lies within the view.
    #[inline]
    pub fn range(self, offset: usize, len: usize) -> Self {
        Bytes {
            span: self.span.range(offset, len),
            ..self
        }
    }

    /// # Safety
    /// Nothing may write these bytes while the slice is in use.
    #[inline]
    pub unsafe fn as_slice(self) -> &'a [u8] {
        if self.is_empty() {
            return &[];
        }
        // SAFETY: the view is valid for `'a`, and the caller rules out writes.
        unsafe { std::slice::from_raw_parts(self.pointer(), self.len()) }
    }

    /// # Safety
    /// Nothing else may read or write these bytes while the slice is in use.
    #[inline]
    pub unsafe fn as_mut_slice(self) -> &'a mut [u8] {
        if self.is_empty() {
            return &mut [];
        }
        // SAFETY: the view is valid for `'a`, and the caller rules out other accesses.
        unsafe { std::slice::from_raw_parts_mut(self.pointer(), self.len()) }
    }

    /// Panics unless the value lies within the view.
    #[inline]
    pub fn read<T: Pod>(self, offset: usize) -> T {
        let source = self.range(offset, size_of::<T>());
        // SAFETY: the range has been checked, and any bytes are a `T`.
        unsafe { source.pointer().cast::<T>().read_unaligned() }
    }

    /// `None` unless the value lies within the view.
    #[inline(always)]
    pub fn try_read<T: Pod>(self, offset: u64) -> Option<T> {
        let room = (self.len() as u64).checked_sub(offset)?;
        (room >= size_of::<T>() as u64).then(|| self.read(offset as usize))
    }

    /// Fills `target`. Panics unless so many bytes lie within the view.
    #[inline]
    pub fn read_into(self, offset: usize, target: &mut [u8]) {
        let source = self.range(offset, target.len());
        // SAFETY: the range has been checked.
        unsafe { std::ptr::copy(source.pointer(), target.as_mut_ptr(), target.len()) };
    }

    /// Panics unless the data fits within the view.
    #[inline]
    pub fn write(self, offset: usize, data: &[u8]) {
        let target = self.range(offset, data.len());
        // SAFETY: the range has been checked.
        unsafe { std::ptr::copy(data.as_ptr(), target.pointer(), data.len()) };
    }

    /// Copies all of `source` to the start of this view. The two may overlap.
    #[inline]
    pub fn copy_from(self, source: Bytes) {
        let target = self.range(0, source.len());
        // SAFETY: both views have this length.
        unsafe { std::ptr::copy(source.pointer(), target.pointer(), source.len()) };
    }

    pub fn has_same_contents(self, other: Bytes) -> bool {
        // SAFETY: the slices end with the comparison, which writes nothing.
        unsafe { self.as_slice() == other.as_slice() }
    }

    pub fn zero(self) {
        // SAFETY: this is the view's own range.
        unsafe { self.pointer().write_bytes(0, self.len()) };
    }

    /// Repeats `pattern` as many whole times as fit.
    pub fn fill(self, pattern: &[u8]) {
        /// The filled part doubles up to this many patterns, which are then copied from the cache.
        const MAX_PATTERNS_IN_COPY: usize = 1024;
        let end = self.len() - self.len() % pattern.len();
        let mut done = pattern.len().min(end);
        self.write(0, &pattern[..done]);
        while done < end {
            let step = done
                .min(pattern.len() * MAX_PATTERNS_IN_COPY)
                .min(end - done);
            self.range(done, step).copy_from(self.range(0, step));
            done += step;
        }
    }
}
