//! The building blocks of shadow memory: pages of addresses, and a bit for each byte of one.

use std::ops::Range;

pub const PAGE_BYTES: u64 = 4096;
const WORDS: usize = PAGE_BYTES as usize / 64;

/// Device addresses.
pub type Addresses = Range<u64>;

/// The number of each page that a range touches, and the offsets that it has there.
#[inline]
pub fn pages_of(range: Addresses) -> impl Iterator<Item = (u64, Range<usize>)> {
    let mut next = range.start;
    std::iter::from_fn(move || {
        if next >= range.end {
            return None;
        }
        let page = next / PAGE_BYTES;
        let start = next % PAGE_BYTES;
        let end = (range.end - page * PAGE_BYTES).min(PAGE_BYTES);
        next += end - start;
        Some((page, start as usize..end as usize))
    })
}

/// The words of a bitmap that some offsets touch, each with the mask of those offsets.
#[inline]
fn masks(offsets: &Range<usize>) -> impl Iterator<Item = (usize, u64)> + use<> {
    let Range { start, end } = *offsets;
    (start / 64..end.div_ceil(64)).map(move |word| {
        let below = start.saturating_sub(word * 64);
        let above = (word * 64 + 64).saturating_sub(end);
        (word, u64::MAX << below & u64::MAX >> above)
    })
}

/// A set of the bytes of one page.
#[derive(Clone)]
pub struct PageBits {
    words: [u64; WORDS],
    /// A bit for each word that is not zero.
    occupied: u64,
}

impl PageBits {
    pub const EMPTY: PageBits = PageBits {
        words: [0; WORDS],
        occupied: 0,
    };
    pub const FULL: PageBits = PageBits {
        words: [u64::MAX; WORDS],
        occupied: u64::MAX,
    };

    pub fn is_empty(&self) -> bool {
        self.occupied == 0
    }

    #[inline]
    pub fn insert(&mut self, offsets: &Range<usize>) {
        for (word, mask) in masks(offsets) {
            self.words[word] |= mask;
            self.occupied |= 1 << word;
        }
    }

    #[inline]
    pub fn remove(&mut self, offsets: &Range<usize>) {
        for (word, mask) in masks(offsets) {
            self.words[word] &= !mask;
            self.occupied &= !(u64::from(self.words[word] == 0) << word);
        }
    }

    pub fn first(&self) -> Option<usize> {
        let word = self.occupied.trailing_zeros() as usize;
        Some(word * 64 + self.words.get(word)?.trailing_zeros() as usize)
    }

    /// The first of these offsets that is in the set.
    #[inline]
    pub fn first_of(&self, offsets: &Range<usize>) -> Option<usize> {
        masks(offsets).find_map(|(word, mask)| {
            let bits = self.words[word] & mask;
            (bits != 0).then(|| word * 64 + bits.trailing_zeros() as usize)
        })
    }

    /// The first of these offsets that is not in the set.
    #[inline]
    pub fn first_gap(&self, offsets: &Range<usize>) -> Option<usize> {
        masks(offsets).find_map(|(word, mask)| {
            let bits = !self.words[word] & mask;
            (bits != 0).then(|| word * 64 + bits.trailing_zeros() as usize)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_range_is_cut_at_pages_and_a_set_keeps_exact_bytes() {
        let cut: Vec<_> = pages_of(4090..8200).collect();
        assert_eq!(cut, [(0, 4090..4096), (1, 0..4096), (2, 0..8)]);
        let mut bits = PageBits::EMPTY;
        bits.insert(&(60..130));
        bits.remove(&(64..128));
        assert_eq!(bits.first_of(&(0..4096)), Some(60));
        assert_eq!(bits.first(), Some(60));
        assert_eq!(bits.first_gap(&(60..4096)), Some(64));
        assert_eq!(bits.first_of(&(64..4096)), Some(128));
        assert_eq!(bits.first_of(&(130..4096)), None);
        bits.remove(&(60..130));
        assert!(bits.is_empty());
        assert_eq!(bits.first(), None);
    }
}
