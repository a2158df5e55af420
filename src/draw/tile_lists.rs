//! The runs of all jobs, sorted by tile and otherwise in order. One thread does this, so it counts instead of comparing.

use super::bins::{Bins, Run, TileId};
use rustc_hash::FxHashMap;
use std::ops::Range;

pub struct TileLists<'a> {
    runs: Vec<(&'a Bins, &'a Run)>,
    places: FxHashMap<TileId, Range<usize>>,
}

impl<'a> TileLists<'a> {
    pub fn new(jobs: &[&'a Bins]) -> Self {
        let all = || jobs.iter().flat_map(|&bins| bins.runs.iter().map(move |run| (bins, run)));
        let (mut places, mut total) = (FxHashMap::<TileId, Range<usize>>::default(), 0);
        all().for_each(|(_, run)| places.entry(run.tile).or_default().end += 1);
        for place in places.values_mut() {
            let start = total;
            total += place.end;
            *place = start..start;
        }
        let mut runs = all().next().map_or_else(Vec::new, |any| vec![any; total]);
        all().for_each(|entry| {
            let place = places.entry(entry.1.tile).or_default();
            runs[place.end] = entry;
            place.end += 1;
        });
        TileLists { runs, places }
    }

    pub fn tile_count(&self) -> usize {
        self.places.len()
    }

    /// Those that have a run.
    pub fn tiles(&self) -> Vec<TileId> {
        let mut tiles: Vec<_> = self.places.keys().copied().collect();
        tiles.sort_unstable();
        tiles
    }

    pub fn of(&self, tile: TileId) -> &[(&'a Bins, &'a Run)] {
        self.places.get(&tile).map_or(&[], |place| &self.runs[place.clone()])
    }
}
