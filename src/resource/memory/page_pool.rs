//! Hands out runs of pages from a few large mappings, which are never unmapped while the pool
//! lives.
//!
//! A best-fit allocator that coalesces free neighbours.
//! The last page of a mapping is never handed out, so runs of two mappings never merge, and a load
//! may pass the end of any run.

use crate::os::aliases;
use crate::os::pages::{self, Mapping, Span, page_size};
use std::collections::{BTreeMap, BTreeSet};
use std::io;

/// A new mapping is as large as all before it, within these bounds, so that there are few of them.
const MIN_GROWTH: usize = 16 << 20;
const MAX_GROWTH: usize = 1 << 30;

struct Chunk {
    private: Mapping,
    /// Shared pages at the same offsets, made when sparse binding first needs some.
    shared: Option<Mapping>,
}

#[derive(Default)]
pub struct PagePool {
    has_huge_pages: bool,
    /// By address.
    chunks: BTreeMap<usize, Chunk>,
    mapped_bytes: usize,
    /// The length of each free run, by its address.
    free: BTreeMap<usize, usize>,
    /// The same runs, as lengths and addresses.
    free_by_length: BTreeSet<(usize, usize)>,
}

impl PagePool {
    pub fn with_huge_pages() -> Self {
        PagePool {
            has_huge_pages: true,
            ..Self::default()
        }
    }

    /// A run of at least `size` bytes, which must be renewed before it is used.
    /// `None` if addresses have run out.
    pub fn take(&mut self, size: usize) -> Option<Span> {
        let len = size.max(1).checked_next_multiple_of(page_size())?;
        let best_fit = self.free_by_length.range((len, 0)..).next().copied();
        let run = match best_fit {
            Some((len, address)) => self.remove_free(Span { address, len }),
            None => self.grow(len)?,
        };
        self.add_free(run.range(len, run.len - len));
        Some(run.range(0, len))
    }

    /// Takes back a run of private pages.
    pub fn give_back(&mut self, mut run: Span) {
        let before = self
            .free
            .range(..run.address)
            .next_back()
            .map(|(&address, &len)| Span { address, len });
        if let Some(before) = before
            && before.address + before.len == run.address
        {
            self.remove_free(before);
            run = Span {
                address: before.address,
                len: before.len + run.len,
            };
        }
        let end = run.address + run.len;
        if let Some(&len) = self.free.get(&end) {
            self.remove_free(Span { address: end, len });
            run.len += len;
        }
        self.add_free(run);
    }

    /// The shared pages that can take the place of these private ones.
    pub fn shared_counterpart(&mut self, run: Span) -> io::Result<Span> {
        let (&start, chunk) = self
            .chunks
            .range_mut(..=run.address)
            .next_back()
            .expect("the run is from this pool");
        let shared = match &mut chunk.shared {
            Some(shared) => shared,
            none => none.insert(aliases::map_shared(chunk.private.span().len)?),
        };
        Ok(shared.span().range(run.address - start, run.len))
    }

    /// Maps a new chunk, and returns all of it that may be handed out: at least `len` bytes.
    fn grow(&mut self, len: usize) -> Option<Span> {
        let needed = len.checked_add(page_size())?;
        let wanted = needed
            .max(self.mapped_bytes.clamp(MIN_GROWTH, MAX_GROWTH))
            .checked_next_power_of_two()?;
        let private = Mapping::reserved(wanted)
            .or_else(|_| Mapping::reserved(needed))
            .ok()?;
        let all = private.span();
        if self.has_huge_pages {
            pages::prefer_huge(all);
        }
        self.mapped_bytes += all.len;
        let chunk = Chunk {
            private,
            shared: None,
        };
        self.chunks.insert(all.address, chunk);
        Some(all.range(0, all.len - page_size()))
    }

    fn add_free(&mut self, run: Span) {
        if !run.is_empty() {
            self.free.insert(run.address, run.len);
            self.free_by_length.insert((run.len, run.address));
        }
    }

    fn remove_free(&mut self, run: Span) -> Span {
        self.free.remove(&run.address);
        self.free_by_length.remove(&(run.len, run.address));
        run
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn freed_neighbours_merge_and_are_used_again() {
        let mut pool = PagePool::default();
        let page = page_size();
        let runs = [1, 2, 3, 1].map(|pages| pool.take(pages * page).unwrap());
        for index in [0, 2, 1] {
            pool.give_back(runs[index]);
        }
        assert_eq!(
            pool.take(6 * page),
            Some(Span {
                address: runs[0].address,
                len: 6 * page
            })
        );
        assert_eq!(pool.take(1).unwrap().address, runs[3].address + page);
    }
}
