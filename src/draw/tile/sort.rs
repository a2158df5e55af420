//! The sort of sort-middle: puts the runs of all jobs in order of their tiles.
//!
//! It is a counting sort, which is stable, so each tile's runs stay in primitive order.
//! Each thread sorts a shard of consecutive jobs, and a tile reads the shards one after another.

use crate::draw::bins::{Bins, Run, TileId};
use crate::routine::abi::address_of;
use crate::schedule::{Plan, Scheduler};
use crate::simd::prefetch;
use rustc_hash::FxHashMap;
use std::borrow::Cow;
use std::ops::Range;

/// Fewer jobs are sorted sooner than another thread could start on them.
const MIN_SHARD_JOBS: usize = 64;

const RUNS_IN_CACHE_LINE: usize = 64 / size_of::<Run>();

/// A run, with the bins that its entries are in.
#[derive(Clone, Copy)]
pub struct TileRun<'a> {
    pub bins: &'a Bins,
    pub run: &'a Run,
}

struct Shard<'a> {
    runs: Vec<TileRun<'a>>,
    /// Only the tiles that have a run get a bucket.
    bucket_of_tile: FxHashMap<TileId, u32>,
    /// Where the runs of each bucket are.
    buckets: Vec<Range<u32>>,
}

/// Another core may have written the runs, and no list is long enough for the hardware prefetcher.
fn prefetch_next_jobs(jobs: &[&Bins], current: usize) {
    if let Some(bins) = jobs.get(current + 2) {
        prefetch(address_of(&bins.runs));
    }
    if let Some(bins) = jobs.get(current + 1) {
        for run in bins.runs.iter().step_by(RUNS_IN_CACHE_LINE) {
            prefetch(address_of(run));
        }
    }
}

impl<'a> Shard<'a> {
    fn new(jobs: &[&'a Bins]) -> Self {
        let total = jobs.iter().map(|bins| bins.runs.len()).sum();

        // Counts the runs of each bucket, in its `end`.
        let mut bucket_of_tile = FxHashMap::default();
        let mut buckets = Vec::<Range<u32>>::new();
        let mut bucket_of_run = Vec::with_capacity(total);
        for (index, bins) in jobs.iter().enumerate() {
            prefetch_next_jobs(jobs, index);
            for run in &bins.runs {
                let bucket = *bucket_of_tile.entry(run.tile).or_insert_with(|| {
                    buckets.push(0..0);
                    buckets.len() as u32 - 1
                });
                buckets[bucket as usize].end += 1;
                bucket_of_run.push(bucket);
            }
        }

        // A prefix sum leaves each bucket empty, at its start.
        let mut start = 0;
        for bucket in &mut buckets {
            let count = bucket.end;
            *bucket = start..start;
            start += count;
        }

        let placeholder = jobs.iter().find_map(|&bins| {
            Some(TileRun {
                bins,
                run: bins.runs.first()?,
            })
        });
        let mut runs = placeholder.map_or_else(Vec::new, |any| vec![any; total]);
        let mut bucket_of_run = bucket_of_run.into_iter();
        for &bins in jobs {
            for (run, bucket) in bins.runs.iter().zip(&mut bucket_of_run) {
                let bucket = &mut buckets[bucket as usize];
                runs[bucket.end as usize] = TileRun { bins, run };
                bucket.end += 1;
            }
        }
        Shard {
            runs,
            bucket_of_tile,
            buckets,
        }
    }

    fn of(&self, tile: TileId) -> &[TileRun<'a>] {
        let Some(&bucket) = self.bucket_of_tile.get(&tile) else {
            return &[];
        };
        let Range { start, end } = self.buckets[bucket as usize];
        &self.runs[start as usize..end as usize]
    }
}

/// The runs of each tile.
pub struct TileLists<'a>(Vec<Shard<'a>>);

impl<'a> TileLists<'a> {
    pub fn new(scheduler: &Scheduler, jobs: &[&'a Bins]) -> Self {
        let shard_jobs = jobs.len().div_ceil(scheduler.threads()).max(MIN_SHARD_JOBS);
        TileLists(scheduler.map(Plan::default(), jobs.chunks(shard_jobs), Shard::new))
    }

    /// Those that have a run, in order.
    pub fn tiles(&self) -> Vec<TileId> {
        let of_shards = self.0.iter().flat_map(|shard| shard.bucket_of_tile.keys());
        let mut tiles: Vec<_> = of_shards.copied().collect();
        tiles.sort_unstable();
        tiles.dedup();
        tiles
    }

    pub fn of(&self, tile: TileId) -> Cow<'_, [TileRun<'a>]> {
        if let [only] = &self.0[..] {
            return Cow::Borrowed(only.of(tile));
        }
        let parts: Vec<_> = self.0.iter().map(|shard| shard.of(tile)).collect();
        Cow::Owned(parts.concat())
    }
}
