//! No page is mapped twice.

use super::unsupported;
use crate::os::pages::{Mapping, Span};
use std::io;

pub const ARE_SUPPORTED: bool = false;

pub fn map_shared(_len: usize) -> io::Result<Mapping> {
    unsupported("sparse resources")
}

pub unsafe fn alias(_source: Span, _target: Span) -> io::Result<()> {
    unsupported("sparse resources")
}

pub unsafe fn discard_shared(_: Span) {
    unreachable!("no shared pages can have been mapped");
}
