//! Nothing is shared through file descriptors.

use super::unsupported;
use crate::os::pages::Span;
use std::convert::Infallible;
use std::ffi::CStr;
use std::io;
use std::sync::atomic::AtomicU64;

pub const ARE_SUPPORTED: bool = false;

pub struct Descriptor(Infallible);

pub unsafe fn consume<T>(_raw: i32, _import: impl FnOnce(&Descriptor) -> Option<T>) -> Option<T> {
    None
}

pub fn into_raw(descriptor: Descriptor) -> i32 {
    match descriptor.0 {}
}

pub struct MemoryFile(Infallible);

impl MemoryFile {
    pub fn new(_name: &CStr, _len: usize) -> io::Result<Self> {
        unsupported("file descriptors")
    }

    pub fn import(descriptor: &Descriptor) -> io::Result<Self> {
        match descriptor.0 {}
    }

    pub fn export(&self) -> io::Result<Descriptor> {
        match self.0 {}
    }

    pub fn bytes(&self) -> io::Result<u64> {
        match self.0 {}
    }

    pub unsafe fn map_at(&self, _target: Span) -> io::Result<()> {
        match self.0 {}
    }
}

pub struct SharedCounter(Infallible);

impl SharedCounter {
    pub fn new(_value: u64) -> io::Result<Self> {
        unsupported("file descriptors")
    }

    pub fn import(descriptor: &Descriptor) -> Option<Self> {
        match descriptor.0 {}
    }

    pub fn export(&self) -> io::Result<Descriptor> {
        match self.0 {}
    }

    pub fn value(&self) -> &AtomicU64 {
        match self.0 {}
    }
}

pub struct SyncFile(Infallible);

impl SyncFile {
    pub fn import(descriptor: &Descriptor) -> Option<Self> {
        match descriptor.0 {}
    }

    pub fn is_signalled(&self) -> bool {
        match self.0 {}
    }
}
