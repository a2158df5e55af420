//! The runs of all jobs, sorted by tile and otherwise in order. One thread does this, so it counts instead of comparing.

use super::bins::{Bins, Run, TileId};
use crate::codegen::prefetch;
use crate::routine::abi::address_of;
use rustc_hash::FxHashMap;
use std::ops::Range;

pub struct TileLists<'a> {
    runs: Vec<(&'a Bins, &'a Run)>,
    /// A number for each tile that has a run, and by that number, where its runs are.
    numbers: FxHashMap<TileId, u32>,
    places: Vec<Range<u32>>,
}

impl<'a> TileLists<'a> {
    pub fn new(jobs: &[&'a Bins]) -> Self {
        let (mut numbers, mut places) = (FxHashMap::default(), Vec::<Range<u32>>::new());
        let mut of_runs = Vec::with_capacity(jobs.iter().map(|bins| bins.runs.len()).sum());
        for (index, bins) in jobs.iter().enumerate() {
            // Another core may have written them, and no list is long enough for the CPU to learn the way.
            jobs.get(index + 2).inspect(|bins| prefetch(address_of(&bins.runs)));
            jobs.get(index + 1).inspect(|bins| bins.runs.iter().step_by(3).for_each(|run| prefetch(address_of(run))));
            for run in &bins.runs {
                let number = *numbers.entry(run.tile).or_insert_with(|| {
                    places.push(0..0);
                    places.len() as u32 - 1
                });
                places[number as usize].end += 1;
                of_runs.push(number);
            }
        }
        let mut total = 0;
        for place in &mut places {
            (*place, total) = (total..total, total + place.end);
        }
        let first = jobs.iter().find_map(|&bins| Some((bins, bins.runs.first()?)));
        let (mut runs, mut of_runs) =
            (first.map_or_else(Vec::new, |any| vec![any; total as usize]), of_runs.into_iter());
        for &bins in jobs {
            for (run, number) in bins.runs.iter().zip(&mut of_runs) {
                let place = &mut places[number as usize];
                runs[place.end as usize] = (bins, run);
                place.end += 1;
            }
        }
        TileLists { runs, numbers, places }
    }

    pub fn tile_count(&self) -> usize {
        self.places.len()
    }

    /// Those that have a run.
    pub fn tiles(&self) -> Vec<TileId> {
        let mut tiles: Vec<_> = self.numbers.keys().copied().collect();
        tiles.sort_unstable();
        tiles
    }

    pub fn of(&self, tile: TileId) -> &[(&'a Bins, &'a Run)] {
        let Range { start, end } = self.numbers.get(&tile).map_or(0..0, |&number| self.places[number as usize].clone());
        &self.runs[start as usize..end as usize]
    }
}
