//! The runs of all jobs, sorted by tile and otherwise in order.
//! Each thread sorts a stretch of the jobs, by counting.

use crate::draw::Workers;
use crate::draw::bins::{Bins, Run, TileId};
use crate::routine::abi::address_of;
use crate::simd::prefetch;
use rustc_hash::FxHashMap;
use std::borrow::Cow;
use std::ops::Range;
use std::sync::OnceLock;

/// Fewer jobs are sorted sooner than another thread could start on them.
const LEAST_JOBS: usize = 64;

/// With the bins of its job.
pub type ListedRun<'a> = (&'a Bins, &'a Run);

pub struct TileLists<'a>(Vec<Stretch<'a>>);

struct Stretch<'a> {
    runs: Vec<ListedRun<'a>>,
    /// A number for each tile that has a run, and by that number, where its runs are.
    numbers: FxHashMap<TileId, u32>,
    places: Vec<Range<u32>>,
}

impl<'a> Stretch<'a> {
    fn new(jobs: &[&'a Bins]) -> Self {
        let (mut numbers, mut places) = (FxHashMap::default(), Vec::<Range<u32>>::new());
        let mut of_runs = Vec::with_capacity(jobs.iter().map(|bins| bins.runs.len()).sum());
        for (index, bins) in jobs.iter().enumerate() {
            // Another core may have written them, and no list is long enough for the CPU to learn
            // the way.
            jobs.get(index + 2)
                .inspect(|bins| prefetch(address_of(&bins.runs)));
            jobs.get(index + 1).inspect(|bins| {
                bins.runs
                    .iter()
                    .step_by(3)
                    .for_each(|run| prefetch(address_of(run)))
            });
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
        let first = jobs
            .iter()
            .find_map(|&bins| Some((bins, bins.runs.first()?)));
        let (mut runs, mut of_runs) = (
            first.map_or_else(Vec::new, |any| vec![any; total as usize]),
            of_runs.into_iter(),
        );
        for &bins in jobs {
            for (run, number) in bins.runs.iter().zip(&mut of_runs) {
                let place = &mut places[number as usize];
                runs[place.end as usize] = (bins, run);
                place.end += 1;
            }
        }
        Stretch {
            runs,
            numbers,
            places,
        }
    }

    fn of(&self, tile: TileId) -> &[ListedRun<'a>] {
        let Range { start, end } = self
            .numbers
            .get(&tile)
            .map_or(0..0, |&number| self.places[number as usize].clone());
        &self.runs[start as usize..end as usize]
    }
}

impl<'a> TileLists<'a> {
    pub fn new(workers: &Workers, jobs: &[&'a Bins]) -> Self {
        let length = jobs.len().div_ceil(workers.helpers() + 1).max(LEAST_JOBS);
        let stretches: Vec<_> = jobs
            .chunks(length)
            .map(|jobs| (jobs, OnceLock::new()))
            .collect();
        workers.run(stretches.len(), |_, index| {
            _ = stretches[index].1.set(Stretch::new(stretches[index].0))
        });
        TileLists(
            stretches
                .into_iter()
                .filter_map(|(_, sorted)| sorted.into_inner())
                .collect(),
        )
    }

    /// Those that have a run.
    pub fn tiles(&self) -> Vec<TileId> {
        let mut tiles: Vec<_> = self
            .0
            .iter()
            .flat_map(|stretch| stretch.numbers.keys().copied())
            .collect();
        tiles.sort_unstable();
        tiles.dedup();
        tiles
    }

    pub fn of(&self, tile: TileId) -> Cow<'_, [ListedRun<'a>]> {
        match &self.0[..] {
            [only] => only.of(tile).into(),
            several => several
                .iter()
                .map(|stretch| stretch.of(tile))
                .collect::<Vec<_>>()
                .concat()
                .into(),
        }
    }
}
