//! Collects the draws of a rendering scope, and runs the two parallel phases over them.

use super::bins::Bins;
use super::head_start::{HeadStart, Progress};
use super::pieces::{self, Meshes, Piece, Primitives};
use super::scene::Scene;
use super::stages::{self, Path, Payload};
use super::tile::lists::TileLists;
use super::tile::portions::Portion;
use super::tile::{self, Flush};
use super::{
    DrawCall, Feedback, Grid, MAX_MESH_WORKGROUPS, Pipeline, RectClear, Target, Workers, job,
};
use crate::log::log;
use crate::routine::abi::{Bindings, TILE_SIZE, VertexBuffer};
use crate::routine::transfer::ResolveKey;
use crate::shader::ResolveTileRoutine;
use parking_lot::Mutex;
use std::ops::{ControlFlow, Range};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// When bins hold some amount in this range, the tiles are drawn before more jobs run.
/// That stores each tile and loads it again, so the amount grows with the tiles that were touched
/// last time.
const BIN_BYTES: [usize; 2] = [8 << 20, 40 << 20];
const BIN_BYTES_PER_TILE: usize = 80 << 10;

/// Bins may hold one part in so many more, where that is likely to take in the last jobs.
const OVERRUN: usize = 4;

/// So many jobs make a part of a scene that is worth handing to other threads.
const PART_JOBS: usize = 32;

/// When a scene has this many pieces, it is flushed before more are added.
const MAX_PIECES: usize = 1 << 15;

/// The same for the payloads of tasks.
const MAX_PAYLOAD_BYTES: usize = 4 << 20;

/// Where costly shading would leave threads without a tile, each tile is shared out in bands of
/// this height.
const BAND_ROWS: u32 = 16;

/// Tasks that run before their workgroups are cut into jobs.
const TASKS_AT_ONCE: u32 = 256;

#[derive(Default)]
pub struct Renderer {
    pub target: Target,
    pub feedback: Feedback,
    scene: Scene,
    head_start: HeadStart,
    /// The jobs that [`Renderer::finish_feedback`] has run, and whose bins wait for the tiles.
    ahead: Progress,
    /// Kept from flush to flush for their memory.
    bins: Vec<Mutex<Bins>>,
    tiles_touched: usize,
}

impl Renderer {
    /// # Safety
    /// `bindings` must have every set that the pipeline needs.
    /// What they and the vertex buffers point to must stay valid until the scope has ended.
    pub unsafe fn draw(
        &mut self,
        workers: &Workers,
        pipeline: &Arc<Pipeline>,
        bindings: &Bindings,
        buffers: &[VertexBuffer],
        call: DrawCall,
    ) {
        let Path::Vertices(path) = &pipeline.stages.path else {
            return;
        };
        let stipple_runs_on = pipeline.raster.lines.stipple_runs_on && path.geometry.is_none();
        let mut draws = self
            .scene
            .open
            .add_draws(&self.target, pipeline, bindings, buffers, call);
        let mut take = |mut piece: Primitives| {
            if stipple_runs_on && piece.range.start > 0 {
                // The pattern goes on from the strip's earlier lines, whose lengths are not known
                // until they are shaded.
                self.render(workers, false);
                piece.stipple = *self.scene.open.last_stipple.get_mut();
            } else if self.scene.size() >= 2 * MAX_PIECES {
                self.render(workers, false);
            }
            self.scene.open.push(Piece::Primitives(piece));
            if workers.is_stopped() {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        };
        let mut cut = |place| {
            pieces::cut_instance(
                path.assembly,
                pipeline.stages.weight,
                call.vertices,
                place,
                &mut take,
            )
        };
        _ = draws.try_for_each(|draw| {
            (0..call.instances).try_for_each(|instance| cut([draw, instance]))
        });
        self.end_draw(workers);
    }

    fn add_meshes(&mut self, workers: &Workers, draw: u32, grid: Grid, payload: Option<Payload>) {
        let weight = self
            .scene
            .open
            .pipeline(&self.scene.open.draws[draw as usize])
            .stages
            .weight;
        self.scene.payload_bytes += payload.as_ref().map_or(0, Payload::footprint);
        for groups in pieces::cut(grid.count(), weight).take_while(|_| !workers.is_stopped()) {
            if self.scene.size() >= 2 * MAX_PIECES || self.scene.payload_bytes > MAX_PAYLOAD_BYTES {
                self.render(workers, false);
            }
            self.scene.open.push(Piece::Meshes(Meshes {
                draw,
                grid,
                groups,
                payload: payload.clone(),
            }));
        }
    }

    /// # Safety
    /// As for [`Renderer::draw`].
    pub unsafe fn draw_meshes(
        &mut self,
        workers: &Workers,
        pipeline: &Arc<Pipeline>,
        bindings: &Bindings,
        grid: Grid,
        draw_index: u32,
    ) {
        let Path::Meshes(path) = &pipeline.stages.path else {
            return;
        };
        for draw in self.scene.open.add_draws(
            &self.target,
            pipeline,
            bindings,
            &[],
            DrawCall {
                draw_index,
                ..DrawCall::default()
            },
        ) {
            let Some(task) = &path.task else {
                self.add_meshes(workers, draw, grid, None);
                continue;
            };
            for first in (0..grid.count()).step_by(TASKS_AT_ONCE as usize) {
                let (part, groups) = (
                    &self.scene.open,
                    first..grid.count().min(first + TASKS_AT_ONCE),
                );
                for (size, payload) in stages::run_tasks(
                    workers,
                    part,
                    &part.draws[draw as usize],
                    task,
                    grid,
                    groups,
                ) {
                    match Grid::new(size) {
                        Some(grid) => self.add_meshes(workers, draw, grid, Some(payload)),
                        None => log!(
                            Error,
                            "skipped a task's {size:?} workgroups: the limit is {MAX_MESH_WORKGROUPS}"
                        ),
                    }
                }
            }
        }
        self.end_draw(workers);
    }

    fn end_draw(&mut self, workers: &Workers) {
        if self.scene.size() >= MAX_PIECES {
            self.flush(workers);
        } else if self.scene.open.job_count() >= PART_JOBS
            && workers.helpers() > 0
            && self.ahead.jobs == 0
        {
            let (part, most_bytes) = (self.scene.seal(), self.most_bin_bytes());
            self.head_start
                .add(workers, &part, &self.target, &mut self.bins, most_bytes);
        }
    }

    fn most_bin_bytes(&self) -> usize {
        (self.tiles_touched * BIN_BYTES_PER_TILE).clamp(BIN_BYTES[0], BIN_BYTES[1])
    }

    /// Call before letting go of what draws use: their scope may have been broken off while other
    /// threads run its jobs.
    pub fn call_back_helpers(&mut self) {
        self.head_start.finish(&mut self.bins);
    }

    pub fn clear(&mut self, clear: RectClear) {
        let rect = clear.rect.intersect(self.target.area);
        if !rect.is_empty() && self.target.attachments[clear.attachment].is_some() {
            self.scene
                .open
                .push(Piece::Clear(RectClear { rect, ..clear }));
        }
    }

    /// Writes all that the draws so far capture. Their tiles can wait, unless the bins fill up.
    pub fn finish_feedback(&mut self, workers: &Workers) {
        self.scene.open.close_job();
        let (written, progress) = (self.ahead.jobs, self.take_progress());
        let (progress, is_all) = self.fill_bins(workers, 0, progress);
        self.write_captures(written..progress.jobs);
        self.ahead = progress;
        if !is_all {
            self.flush(workers);
        }
    }

    /// Brings the images up to date in the middle of a scope.
    pub fn flush(&mut self, workers: &Workers) {
        self.render(workers, false);
        self.scene.clear();
    }

    pub fn end(&mut self, workers: &Workers) {
        self.render(workers, true);
        self.scene.clear();
        self.target.note_writes();
        self.target = Target::default();
    }

    /// The first jobs of the scene, which have run already.
    fn take_progress(&mut self) -> Progress {
        self.head_start
            .finish(&mut self.bins)
            .unwrap_or(std::mem::take(&mut self.ahead))
    }

    /// Goes on from `progress` with the jobs from `first`, until all have run or the bins are full.
    /// Returns how far they have come, and whether that is to the end.
    fn fill_bins(
        &mut self,
        workers: &Workers,
        first: usize,
        progress: Progress,
    ) -> (Progress, bool) {
        let (jobs, bytes, most) = (
            &self.scene.jobs()[first..],
            AtomicUsize::new(progress.bytes),
            self.most_bin_bytes(),
        );
        self.bins
            .resize_with(self.bins.len().max(jobs.len()), Mutex::default);
        let run = |worker: &mut _, index: usize| {
            let ((part, job), bins) = (jobs[index], &mut self.bins[index].lock());
            bytes.fetch_add(job::run(worker, part, &self.target, job, bins), Relaxed);
        };
        let mut done = progress.jobs;
        for limit in [most, most + most / OVERRUN] {
            if limit == most || (jobs.len() - done) * OVERRUN <= done {
                let run = |worker: &mut _, index| run(worker, done + index);
                done += workers.run_while(jobs.len() - done, || bytes.load(Relaxed) < limit, run);
            }
        }
        (
            Progress {
                jobs: done,
                bytes: bytes.into_inner(),
            },
            done == jobs.len(),
        )
    }

    fn write_captures(&mut self, jobs: Range<usize>) {
        self.bins[jobs].iter_mut().for_each(|bins| {
            self.feedback
                .write(&self.scene, &mut bins.get_mut().captures)
        });
    }

    fn render(&mut self, workers: &Workers, is_last: bool) {
        let (mut first, mut progress) = (0, self.take_progress());
        loop {
            let (Progress { jobs: done, .. }, is_all) =
                self.fill_bins(workers, first, std::mem::take(&mut progress));
            first += done;
            self.write_captures(0..done);
            self.draw_tiles(workers, done, is_last && is_all);
            self.target
                .attachments
                .iter_mut()
                .flatten()
                .for_each(super::Attachment::note_flush);
            if is_all || workers.is_stopped() {
                return self.scene.clear_pieces();
            }
        }
    }

    fn draw_tiles(&mut self, workers: &Workers, jobs: usize, is_last: bool) {
        let (bins, target): (Vec<&Bins>, _) = (
            self.bins[..jobs]
                .iter_mut()
                .map(|bins| &*bins.get_mut())
                .collect(),
            &self.target,
        );
        let lists = TileLists::new(workers, &bins);
        let touched = lists.tiles();
        self.tiles_touched = touched.len();
        let resolvers = target.attachments.each_ref().map(|attachment| {
            let (attachment, resolve) = attachment
                .as_ref()
                .and_then(|a| Some((a, a.resolve.as_ref()?)))
                .filter(|(a, _)| is_last || a.hidden.is_some())?;
            let key = ResolveKey {
                format: attachment.surface.get().format,
                samples: attachment.surface.get().samples,
                mode: resolve.mode,
            };
            Some(ResolveTileRoutine::new(&workers.compiler, key))
        });
        let flush = Flush {
            scene: &self.scene,
            target,
            is_last,
            resolvers,
        };
        let in_bands =
            (1..=workers.helpers()).contains(&touched.len()) && self.scene.has_costly_fragments();
        let portions = flush.portions(&touched, if in_bands { BAND_ROWS } else { TILE_SIZE });
        workers.run_in_shares(portions.len(), in_bands, |worker, index| {
            match portions[index] {
                Portion::Tile { id, rect } => tile::render(worker, &flush, id, rect, &lists.of(id)),
                Portion::Bare { layer, rect } => {
                    flush.clear_bare(workers.compiler.backend, layer, rect)
                }
            }
        });
    }
}
