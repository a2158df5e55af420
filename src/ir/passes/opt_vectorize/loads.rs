//! Turns a group of neighbouring loads into vector loads and shuffles.
//!
//! The cheapest of these is taken for each word:
//!
//! | The lanes' addresses | Code |
//! | --- | --- |
//! | one or two in all | scalar loads, and a select |
//! | consecutive within each quad | one load, with an insert for each further run |
//! | any others | a window of 16 bytes for each lane, and a transpose, which the words share |
//!
//! Lanes whose addresses differ alike in every quad share their windows.
//! Value numbering then shrinks the transpose: with one window it is a single shuffle.

use super::site::{Addresses, Bounds, Place, Site};
use crate::passes::affine::Analyzer;
use crate::{Access, Odds, Op, Space, Type, Val};
use rustc_hash::FxHashMap;

const WORD_BYTES: i64 = 4;
const WINDOW_BYTES: i64 = 16;

/// Emits the loads of one group. Distances count from the address of its first load.
pub struct Loader<'a> {
    addresses: Addresses<'a>,
    space: Space,
    /// The distances of the words that hold what the group wants, in order.
    words: Vec<i64>,
    /// The vector loads so far, by the places of their quads.
    loaded: FxHashMap<Vec<(usize, i64)>, Val<'a>>,
    /// The most by which a load has ended after the address of a lane.
    reach: i64,
}

/// Covers the fields with words. Fields of 8 and 16 bits share one where they can.
fn cover_with_words(mut fields: Vec<(i64, i64)>) -> Vec<i64> {
    fields.sort_unstable();
    let mut words: Vec<i64> = Vec::new();
    for (start, bytes) in fields {
        if bytes > WORD_BYTES {
            words.extend([start, start + WORD_BYTES]);
        } else if !words
            .iter()
            .any(|&word| (word..=word + WORD_BYTES - bytes).contains(&start))
        {
            words.push(start);
        }
    }
    words.sort_unstable();
    words.dedup();
    words
}

impl<'a> Loader<'a> {
    fn new(addresses: Addresses<'a>, group: &[Site]) -> Self {
        let leader = &group[0];
        let fields: Vec<_> = group
            .iter()
            .map(|site| (site.distance_from(leader), site.bytes()))
            .collect();
        Loader {
            addresses,
            space: leader.access.space.unspeculatable(),
            words: cover_with_words(fields),

            loaded: FxHashMap::default(),
            reach: i64::MIN,
        }
    }

    /// Notes a load of `bytes` at this place.
    fn note_read(&mut self, place: Place, bytes: i64) {
        let fellows = self
            .addresses
            .places
            .iter()
            .filter(|lane| lane.class == place.class);
        let highest = fellows.map(|lane| lane.bytes).max().unwrap_or(0);
        self.reach = self.reach.max(place.bytes + bytes - highest);
    }

    fn access(&self, bytes: u8) -> Access {
        Access {
            space: self.space,
            bytes,
            displacement: 0,
        }
    }

    /// A vector whose runs of lanes start at these places. Its lanes have so many `bytes`.
    fn load_runs(&mut self, starts: &[Place], bytes: u8) -> Val<'a> {
        let run_bytes = (self.addresses.places.len() / starts.len()) as i64 * i64::from(bytes);
        if starts.len() > 1
            && starts
                .chunks(2)
                .all(|pair| pair[1] == pair[0].plus(run_bytes))
        {
            let longer: Vec<Place> = starts.iter().copied().step_by(2).collect();
            return self.load_runs(&longer, bytes);
        }
        let key: Vec<_> = starts
            .iter()
            .map(|place| (place.class, place.bytes))
            .collect();
        if let Some(&known) = self.loaded.get(&key) {
            return known;
        }
        for &start in starts {
            self.note_read(start, run_bytes);
        }
        let addresses: Vec<Val> = starts
            .iter()
            .map(|&start| self.addresses.of(start))
            .collect();
        let b = addresses[0].builder();
        let vector = b.emit(Op::LoadLanes(self.access(bytes)), Type::I32, &addresses);
        self.loaded.insert(key, vector);
        vector
    }

    /// The places of every so many lanes from `first` on, moved by a distance.
    fn every(&self, lanes: usize, first: usize, distance: i64) -> Vec<Place> {
        let places = self.addresses.places[first..].iter().step_by(lanes);
        places.map(|place| place.plus(distance)).collect()
    }

    fn load_scalar(&mut self, place: Place, ty: Type, bytes: u8) -> Val<'a> {
        self.note_read(place, bytes.into());
        let address = self.addresses.of(place);
        let b = address.builder();
        address.gather(ty, self.access(bytes), b.u32(0), b.bool(true))
    }

    /// `None` if the lanes have more than two addresses, or if a window serves them better.
    fn broadcast(&mut self, distance: i64, ty: Type, bytes: u8) -> Option<Val<'a>> {
        let places = &self.addresses.places;
        let first = places[0];
        let second = places
            .iter()
            .copied()
            .find(|&place| place != first)
            .unwrap_or(first);
        if places
            .iter()
            .any(|&place| place != first && place != second)
        {
            return None;
        }
        let shares_windows = self.words.len() > 1 && self.addresses.has_runs(4, 0);
        if first != second && shares_windows {
            return None;
        }
        let takes_second = (0..).zip(places).filter(|&(_, &place)| place != first);
        let lanes: u32 = takes_second.map(|(lane, _)| 1 << lane).sum();
        let of_first = self.load_scalar(first.plus(distance), ty, bytes);
        if lanes == 0 {
            return Some(of_first);
        }
        let of_second = self.load_scalar(second.plus(distance), ty, bytes);
        Some(
            of_first
                .builder()
                .u32(lanes)
                .lane_bit()
                .select(of_second, of_first),
        )
    }

    /// How far the lanes at one position of each quad lie after those at another, if that is the
    /// same in all quads.
    fn column_distance(&self, column: usize, from: usize) -> Option<i64> {
        let quads = self.addresses.places.chunks(4);
        let distance = self.addresses.places[column].bytes - self.addresses.places[from].bytes;
        let mut pairs = quads.map(|quad| (quad[column], quad[from]));
        pairs
            .all(|(own, other)| own == other.plus(distance))
            .then_some(distance)
    }

    /// The window that holds a word of the lanes at one position of each quad, and the word's
    /// number in it. Windows are laid greedily over all the words that related columns want.
    fn window(&mut self, column: usize, word: i64) -> (Val<'a>, u8) {
        let related = (0..4).filter_map(|other| self.column_distance(other, column));
        let mut wanted: Vec<i64> = related
            .flat_map(|distance| self.words.iter().map(move |other| distance + other))
            .filter(|other| (other - word) % WORD_BYTES == 0 && *other <= word)
            .collect();
        wanted.sort_unstable();
        let mut start = wanted[0];
        for other in wanted {
            if other >= start + WINDOW_BYTES {
                start = other;
            }
        }
        let window = self.load_runs(&self.every(4, column, start), 4);
        (window, ((word - start) / WORD_BYTES) as u8)
    }

    fn word(&mut self, word: i64) -> Val<'a> {
        if self.addresses.has_runs(4, WORD_BYTES) {
            return self.load_runs(&self.every(4, 0, word), 4);
        }
        let [(a, i), (b, j), (c, k), (d, l)] = [0, 1, 2, 3].map(|column| self.window(column, word));
        if a.is(b) && c.is(d) {
            return a.quad_shuffle(c, [i, j, k, l]);
        }
        // Each step takes a pair of words, so that the next word finds it done.
        let first = a.quad_shuffle(b, [i & 2, i | 1, j & 2, j | 1]);
        let second = c.quad_shuffle(d, [k & 2, k | 1, l & 2, l | 1]);
        first.quad_shuffle(second, [i & 1, 2 | j & 1, k & 1, 2 | l & 1])
    }

    /// A field of 8 or 16 bits, if its lanes lie side by side.
    fn narrow(&mut self, distance: i64, bytes: u8) -> Option<Val<'a>> {
        let lanes = self.addresses.places.len();
        // Back ends load a whole vector of these, or the halves of each subgroup.
        let mut runs = [lanes, 8].into_iter().take(bytes.into());
        let run = runs.find(|&run| run <= lanes && self.addresses.has_runs(run, bytes.into()))?;
        Some(self.load_runs(&self.every(run, 0, distance), bytes))
    }

    /// What one of the group's loads gives. `distance` is that from the first.
    pub fn field(&mut self, distance: i64, bytes: i64, ty: Type) -> Val<'a> {
        if bytes < WORD_BYTES
            && let Some(loaded) = self.narrow(distance, bytes as u8)
        {
            return loaded;
        }
        if bytes >= WORD_BYTES
            && let Some(loaded) = self.broadcast(distance, ty, bytes as u8)
        {
            return loaded;
        }
        if bytes > WORD_BYTES {
            return self
                .word(distance)
                .join(self.word(distance + WORD_BYTES))
                .bitcast(ty);
        }
        let holds = |word: &i64| (*word..=word + WORD_BYTES - bytes).contains(&distance);
        let word = self
            .words
            .iter()
            .copied()
            .find(holds)
            .expect("the words cover all fields");
        let loaded = self
            .broadcast(word, Type::I32, 4)
            .unwrap_or_else(|| self.word(word));
        loaded
            .bit_field((distance - word) as u32 * 8, bytes as u32 * 8)
            .bitcast(ty)
    }
}

/// The loader for a group that needs no test, so that each load may stay where it is.
pub fn unconditional<'a>(analyzer: &Analyzer<'a, '_>, group: &[Site]) -> Option<Loader<'a>> {
    let leader = &group[0];
    let form = analyzer.form(analyzer.r.old[leader.value].args[1]);
    let is_sure = matches!(leader.bounds, Bounds::Proven) && form.misses.as_const() == Some(0);
    is_sure.then(|| Loader::new(Addresses::new(analyzer, leader, &form), group))
}

/// The offsets of the group's first load from which all is in bounds: so many from the first.
/// `reach` is the most that is read after a lane's address.
fn safe_offsets<'a>(
    analyzer: &Analyzer<'a, '_>,
    group: &[Site],
    reach: i64,
    span: i64,
) -> Option<(i64, Val<'a>)> {
    let leader = &group[0];
    let Bounds::Checked { size, .. } = leader.bounds else {
        return None;
    };
    let margin_of = |site: &Site| match site.bounds {
        Bounds::Checked { margin, .. } => margin - site.offset_from(leader),
        Bounds::Proven => i64::MAX,
    };
    let first = group.iter().map(|site| -site.offset_from(leader)).max()?;
    let end = group
        .iter()
        .map(|site| site.distance_from(leader) + site.bytes())
        .max()?;
    let overread = if leader.access.space.allows_overreading() {
        0
    } else {
        (reach - end).max(0)
    };
    let margin = group.iter().map(margin_of).min()? - first - overread - span;
    let b = analyzer.r.b;
    let count = match size {
        // The first `max` is that of the bounds check, and keeps the sum from wrapping.
        Some(size) => (analyzer.r.get(size).max(0) + margin as i32).max(0),
        None => b.u32(margin.max(0) as u32),
    };
    Some((first, count))
}

/// Loads a group behind a test that its form holds and that all its lanes are in bounds.
/// If the test fails, the original loads run. Gives the result of each load.
pub fn tested<'a>(analyzer: &Analyzer<'a, '_>, group: &[Site]) -> Vec<Val<'a>> {
    let (r, b) = (&analyzer.r, analyzer.r.b);
    let leader = &group[0];
    let offset = r.old[leader.value].args[1];
    let form = analyzer.form(offset);
    let lowest_offset = group
        .iter()
        .map(|site| site.offset_from(leader))
        .min()
        .unwrap_or(0);
    // Inactive lanes may hold any index. Where each lane is apart anyway, they get a harmless one.
    let (addresses, offsets) = if form.shape.is_unknown() {
        let offsets = b
            .active()
            .select(r.get(offset), b.u32(-lowest_offset as u32));
        (Addresses::of_lanes(analyzer, leader, offsets), offsets)
    } else {
        (Addresses::new(analyzer, leader, &form), r.get(offset))
    };
    let class_offsets = addresses.few_offsets();
    let span = addresses
        .places
        .iter()
        .map(|place| place.bytes)
        .max()
        .unwrap_or(0);
    let mut loader = Loader::new(addresses, group);
    let load_all = |loader: &mut Loader<'a>| -> Vec<Val<'a>> {
        let load = |site: &Site| {
            loader.field(
                site.distance_from(leader),
                site.bytes(),
                r.old[site.value].ty,
            )
        };
        group.iter().map(load).collect()
    };
    // The test must know how far the loads reach, so they are first made in code that never runs.
    b.when(b.bool(false), || load_all(&mut loader));
    loader.loaded.clear();

    let span = if class_offsets.is_some() { span } else { 0 };
    let fails = match (
        safe_offsets(analyzer, group, loader.reach, span),
        class_offsets,
    ) {
        (None, _) => form.misses.ne(0),
        (Some((first, count)), Some(of_classes)) => {
            let from_first = of_classes.iter().map(|&offset| offset - first as u32);
            let highest = from_first.fold(b.u32(0), |highest, offset| offset.max_unsigned(highest));
            match form.misses.as_const() {
                Some(0) => highest.ge_unsigned(count),
                // One comparison tests both.
                _ => highest.join(form.misses).ge_unsigned(count.zero_extend()),
            }
        }
        (Some((first, count)), None) => {
            let outside = (offsets - first as u32).ge_unsigned(count).ballot();
            (outside | form.misses).ne(0)
        }
    };
    let original = |site: &Site| {
        let inst = &r.old[site.value];
        b.emit(inst.op, inst.ty, &r.args(site.value))
    };
    b.choose_among(
        fails,
        Odds::Seldom,
        || group.iter().map(original).collect(),
        || load_all(&mut loader),
    )
}
