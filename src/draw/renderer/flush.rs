//! Renders a scene in two parallel phases: jobs fill their bins, and then tiles empty them.
//!
//! The bins have a budget of memory. If it runs out, the two phases take turns.

use super::Renderer;
use super::job::{self, JobScratch, Progress};
use crate::draw::bins::Bins;
use crate::draw::tile::partition::TileTask;
use crate::draw::tile::sort::TileLists;
use crate::draw::tile::{self, Flush, TileScratch};
use crate::routine::abi::TILE_SIZE;
use crate::schedule::{Distribution, Plan, Wake};
use crate::shader::Workers;
use parking_lot::Mutex;
use scoria_base::fast_path::FastPath;
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// Each turn stores every touched tile and loads it again, so the budget grows with the tiles that
/// the last flush touched, within these bounds.
const BIN_BYTES_PER_TILE: usize = 80 << 10;
const MIN_BIN_BYTES: usize = 8 << 20;
const MAX_BIN_BYTES: usize = 40 << 20;

/// Bins may pass the budget by one part in so many, where that is likely to save the last turn.
const OVERRUN: usize = 4;

/// Where costly shading would leave threads without a tile, each tile is shared out in bands.
static TILE_BANDS: FastPath = FastPath::new("tile bands");
const BAND_ROWS: u32 = 16;

/// What one geometry phase has done.
struct Filled {
    progress: Progress,
    /// Whether no job of the scene is left.
    is_complete: bool,
}

impl Renderer {
    pub(super) fn max_bin_bytes(&self) -> usize {
        (self.tiles_touched * BIN_BYTES_PER_TILE).clamp(MIN_BIN_BYTES, MAX_BIN_BYTES)
    }

    /// The first jobs of the scene, which have run already.
    fn take_progress(&mut self) -> Progress {
        let for_feedback = std::mem::take(&mut self.run_for_feedback);
        match self.early_start.take() {
            Some(early_start) => early_start.finish(&mut self.bins),
            None => for_feedback,
        }
    }

    /// Runs the jobs from `first_job` on, until none is left or the bins are full.
    /// `before` says which of those have run already.
    fn fill_bins(&mut self, workers: &Workers, first_job: usize, before: Progress) -> Filled {
        let jobs = &self.scene.jobs()[first_job..];
        if self.bins.len() < jobs.len() {
            self.bins.resize_with(jobs.len(), Mutex::default);
        }
        let bytes = AtomicUsize::new(before.bytes);
        let run_from = |first: usize, max_bytes: usize| {
            workers.run_with_scratch(
                jobs.len() - first,
                Plan::default(),
                || bytes.load(Relaxed) < max_bytes,
                &self.job_scratch,
                |runner, scratch: &mut JobScratch, offset| {
                    let index = first + offset;
                    let bins = &mut self.bins[index].lock();
                    let added = job::run(runner, scratch, jobs[index], &self.target, bins);
                    bytes.fetch_add(added, Relaxed);
                },
            )
        };

        let budget = self.max_bin_bytes();
        let mut done = before.jobs;
        done += run_from(done, budget);
        let left = jobs.len() - done;
        if left > 0 && left * OVERRUN <= done {
            done += run_from(done, budget + budget / OVERRUN);
        }
        Filled {
            progress: Progress {
                jobs: done,
                bytes: bytes.into_inner(),
            },
            is_complete: done == jobs.len(),
        }
    }

    fn write_captures(&mut self, jobs: Range<usize>) {
        for bins in &mut self.bins[jobs] {
            self.feedback
                .write(&self.scene, &mut bins.get_mut().captures);
        }
    }

    /// Writes all that the draws so far capture. Their tiles can wait, unless the bins fill up.
    pub fn finish_feedback(&mut self, workers: &Workers) {
        self.scene.open.close_job();
        let written = self.run_for_feedback.jobs;
        let before = self.take_progress();
        let filled = self.fill_bins(workers, 0, before);
        self.write_captures(written..filled.progress.jobs);
        self.run_for_feedback = filled.progress;
        if !filled.is_complete {
            self.flush(workers);
        }
    }

    /// Draws all packets of the scene, and forgets them.
    pub(super) fn render(&mut self, workers: &Workers, ends_scope: bool) {
        let mut first_job = 0;
        let mut before = self.take_progress();
        loop {
            let Filled {
                progress,
                is_complete,
            } = self.fill_bins(workers, first_job, before);
            self.write_captures(0..progress.jobs);
            self.draw_tiles(workers, progress.jobs, ends_scope && is_complete);
            self.target.note_flush();
            if is_complete || workers.is_stopped() {
                break;
            }
            first_job += progress.jobs;
            before = Progress::default();
        }
        self.scene.clear_packets();
    }

    /// Draws what the first so many bins hold.
    fn draw_tiles(&mut self, workers: &Workers, jobs: usize, ends_scope: bool) {
        let bins: Vec<&Bins> = self.bins[..jobs]
            .iter_mut()
            .map(|bins| &*bins.get_mut())
            .collect();
        let lists = TileLists::new(&workers.scheduler, &bins);
        let touched = lists.tiles();
        self.tiles_touched = touched.len();

        let flush = Flush::new(&self.scene, &self.target, ends_scope, &workers.compiler);
        let has_idle_threads = (1..workers.scheduler.threads()).contains(&touched.len());
        let in_bands = has_idle_threads && self.scene.has_costly_fragments() && TILE_BANDS.take();
        let tasks = flush.partition(&touched, if in_bands { BAND_ROWS } else { TILE_SIZE });
        // A thread starts with the same part of the picture in every pass.
        let plan = Plan {
            distribution: Distribution::ByAffinity,
            wake: if in_bands {
                Wake::AtOnce
            } else {
                Wake::UnlessSmall
            },
            max_helpers: None,
        };
        workers.run_with_scratch(
            tasks.len(),
            plan,
            || true,
            &self.tile_scratch,
            |runner, scratch: &mut TileScratch, index| match tasks[index] {
                TileTask::Draw { id, rect } => {
                    tile::render(runner, scratch, &flush, id, rect, &lists.of(id));
                }
                TileTask::Clear { layer, rect } => {
                    flush.clear_untouched(workers.compiler.backend, layer, rect);
                }
            },
        );
    }
}
