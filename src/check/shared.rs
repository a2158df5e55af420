//! The shadow of the running workgroup's shared memory: the [`Origin`] of each word.
//!
//! Generated code reads it too, and calls a probe only for a word that is not zero.

use super::State;
use super::undefined::Origin;
use crate::routine::abi::address_of;
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering::Relaxed};

/// Where generated code finds the words, which move as they grow.
#[derive(Default)]
#[repr(C)]
pub struct ShadowBounds {
    pub address: AtomicU64,
    pub bytes: AtomicU32,
}

/// Offsets are in bytes, from the start of the thread's scratch memory.
#[derive(Default)]
pub struct SharedShadow {
    words: Vec<u32>,
    bounds: Box<ShadowBounds>,
}

impl SharedShadow {
    /// What a word holds at first. No origin has this bit.
    pub const UNWRITTEN: u32 = 1 << 30;

    fn resize(&mut self, words: usize) {
        self.words.resize(words, Self::UNWRITTEN);
        let address = self.words.as_ptr().expose_provenance();
        self.bounds.address.store(address as u64, Relaxed);
        self.bounds.bytes.store(words as u32 * 4, Relaxed);
    }

    pub(super) fn begin_workgroup(&mut self) {
        self.resize(0);
    }

    /// Makes room for all offsets below `end`.
    #[inline]
    pub(super) fn cover(&mut self, end: u64) {
        let words = end.div_ceil(4) as usize;
        if words > self.words.len() {
            self.resize(words);
        }
    }

    /// `None` until the word is written.
    #[inline]
    pub(super) fn get(&self, offset: u64) -> Option<Origin> {
        let word = self.words[offset as usize / 4];
        (word != Self::UNWRITTEN).then_some(Origin(word))
    }

    #[inline]
    pub(super) fn set(&mut self, offset: u64, origin: Origin) {
        self.words[offset as usize / 4] = origin.0;
    }
}

impl State {
    /// That of the [`ShadowBounds`], for as long as the checker lives.
    pub fn address_of_shared_bounds(&self) -> u64 {
        address_of(&*self.shared.bounds)
    }
}
