//! Collects the draws of a rendering scope in a scene, and decides when that is [flushed](flush).

mod early_start;
mod flush;
mod job;

use super::bins::Bins;
use super::limits::MAX_MESH_WORKGROUPS;
use super::pipeline::PipelineState;
use super::pipeline::pre_raster::FrontEnd;
use super::scene::Scene;
use super::scene::draw_call::{DrawCall, Grid, RectClear};
use super::scene::packet::{self, MeshPacket, Packet, Payload, PrimitivePacket};
use super::stages::{self, Feedback};
use super::state::target::Target;
use super::tile::TileScratch;
use crate::log::log;
use crate::routine::abi::{Bindings, VertexBuffer};
use crate::schedule::PerThread;
use crate::shader::Workers;
use early_start::EarlyStart;
use job::{JobScratch, Progress};
use parking_lot::Mutex;
use scoria_base::fast_path::FastPath;
use std::ops::ControlFlow;
use std::sync::Arc;

static EARLY_START: FastPath = FastPath::new("early start");

/// So many jobs are worth handing to other threads before the scene is flushed.
const EARLY_START_JOBS: usize = 32;

/// A scene of this size is flushed when a draw ends, which bounds its memory.
const FULL_SCENE: usize = 1 << 15;

/// One of this size is rendered even in the middle of a draw.
const OVERFULL_SCENE: usize = 2 * FULL_SCENE;

/// So is one whose task payloads take more than this.
const MAX_PAYLOAD_BYTES: usize = 4 << 20;

/// The tasks that run before their workgroups are cut into packets.
const TASKS_AT_ONCE: u32 = 256;

pub struct Renderer {
    target: Target,
    pub feedback: Feedback,
    scene: Scene,
    early_start: Option<EarlyStart>,
    /// The jobs that [`Renderer::finish_feedback`] has run, and whose bins wait for the tiles.
    run_for_feedback: Progress,
    /// One for each job. They are kept from flush to flush for their memory.
    bins: Vec<Mutex<Bins>>,
    /// By the last flush.
    tiles_touched: usize,
    job_scratch: Arc<PerThread<JobScratch>>,
    tile_scratch: Arc<PerThread<TileScratch>>,
}

impl Renderer {
    pub fn new(workers: &Workers) -> Self {
        let threads = workers.scheduler.threads();
        Self::with_scratch(
            Arc::new(PerThread::new(threads)),
            Arc::new(PerThread::new(threads)),
        )
    }

    /// One for another scope at the same time. Each thread uses the same scratch memory for both.
    pub fn sibling(&self) -> Self {
        Self::with_scratch(self.job_scratch.clone(), self.tile_scratch.clone())
    }

    fn with_scratch(
        job_scratch: Arc<PerThread<JobScratch>>,
        tile_scratch: Arc<PerThread<TileScratch>>,
    ) -> Self {
        Renderer {
            target: Target::default(),
            feedback: Feedback::default(),
            scene: Scene::default(),
            early_start: None,
            run_for_feedback: Progress::default(),
            bins: Vec::new(),
            tiles_touched: 0,
            job_scratch,
            tile_scratch,
        }
    }

    /// Of any flush so far. It keeps bins for so many.
    pub fn most_jobs(&self) -> usize {
        self.bins.len()
    }

    /// Begins a scope. The one before must have ended.
    pub fn begin(&mut self, target: Target) {
        assert!(self.scene.size() == 0, "draws wait for another target");
        self.target = target;
    }

    pub fn target(&self) -> &Target {
        &self.target
    }

    /// # Safety
    /// The pipeline must be as [`PipelineState::new`] has made it for the present target.
    /// `bindings` must have every set that it needs, and `buffers` every vertex binding.
    /// What those point to must stay valid until the scope has ended, or else until
    /// [`Renderer::recall_helpers`] has been called and the renderer is used no more.
    pub unsafe fn draw(
        &mut self,
        workers: &Workers,
        pipeline: &Arc<PipelineState>,
        bindings: &Bindings,
        buffers: &[VertexBuffer],
        call: DrawCall,
    ) {
        let FrontEnd::Vertices(stages) = &pipeline.pre_raster.front_end else {
            return;
        };
        let weight = pipeline.pre_raster.weight;
        // The strips of a geometry shader never span packets.
        let stipple_continues =
            pipeline.raster.lines.stipple_continues && stages.geometry.is_none();
        let part = &mut self.scene.open;
        // SAFETY: the caller has the same duties.
        let draws = unsafe { part.add_draws(&self.target, pipeline, bindings, buffers, call) };
        let mut add = |packet| self.add_primitives(workers, packet, stipple_continues);
        for draw in draws {
            if packet::cut_draw(stages, weight, &call, draw, &mut add).is_break() {
                break;
            }
        }
        self.end_draw(workers);
    }

    /// Breaks if the device is lost.
    #[inline]
    fn add_primitives(
        &mut self,
        workers: &Workers,
        mut packet: PrimitivePacket,
        stipple_continues: bool,
    ) -> ControlFlow<()> {
        if stipple_continues && packet.range.start > 0 {
            // The pattern goes on from the strip's earlier lines, whose lengths are not known until
            // they are shaded.
            self.render(workers, false);
            packet.stipple = *self.scene.open.last_stipple.get_mut();
        } else if self.scene.size() >= OVERFULL_SCENE {
            self.render(workers, false);
        }
        self.scene.open.push(Packet::Primitives(packet));
        if workers.is_stopped() {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    }

    /// # Safety
    /// As for [`Renderer::draw`].
    pub unsafe fn draw_meshes(
        &mut self,
        workers: &Workers,
        pipeline: &Arc<PipelineState>,
        bindings: &Bindings,
        grid: Grid,
        draw_index: u32,
    ) {
        let FrontEnd::Meshes(stages) = &pipeline.pre_raster.front_end else {
            return;
        };
        let call = DrawCall {
            draw_index,
            ..DrawCall::default()
        };
        let part = &mut self.scene.open;
        // SAFETY: the caller has the same duties.
        let draws = unsafe { part.add_draws(&self.target, pipeline, bindings, &[], call) };
        for draw in draws {
            let Some(task) = &stages.task else {
                self.add_meshes(workers, draw, grid, None);
                continue;
            };
            for first in (0..grid.count()).step_by(TASKS_AT_ONCE as usize) {
                let groups = first..grid.count().min(first + TASKS_AT_ONCE);
                let part = &self.scene.open;
                let payloads = stages::run_tasks(
                    workers,
                    part,
                    &part.draws[draw as usize],
                    task,
                    grid,
                    groups,
                );
                for payload in payloads {
                    self.add_meshes_of_task(workers, draw, payload);
                }
            }
        }
        self.end_draw(workers);
    }

    fn add_meshes_of_task(&mut self, workers: &Workers, draw: u32, payload: Payload) {
        let size = payload.workgroups();
        match Grid::new(size) {
            Some(grid) => self.add_meshes(workers, draw, grid, Some(payload)),
            None => log!(
                Error,
                "skipped a task's {size:?} workgroups: the limit is {MAX_MESH_WORKGROUPS}"
            ),
        }
    }

    fn add_meshes(&mut self, workers: &Workers, draw: u32, grid: Grid, payload: Option<Payload>) {
        self.scene.payload_bytes += payload.as_ref().map_or(0, Payload::memory_bytes);
        for groups in packet::cut(grid.count(), self.scene.open.weight(draw)) {
            if workers.is_stopped() {
                return;
            }
            if self.scene.size() >= OVERFULL_SCENE || self.scene.payload_bytes > MAX_PAYLOAD_BYTES {
                self.render(workers, false);
            }
            let payload = payload.clone();
            self.scene.open.push(Packet::Meshes(MeshPacket {
                draw,
                grid,
                groups,
                payload,
            }));
        }
    }

    fn end_draw(&mut self, workers: &Workers) {
        if self.scene.size() >= FULL_SCENE {
            self.flush(workers);
        } else if self.scene.open.job_count() >= EARLY_START_JOBS
            && workers.scheduler.helpers() > 0
            && self.run_for_feedback.jobs == 0
            && EARLY_START.take()
        {
            self.start_early(workers);
        }
    }

    /// Hands the jobs so far to the pool.
    fn start_early(&mut self, workers: &Workers) {
        let part = self.scene.seal();
        let max_bytes = self.max_bin_bytes();
        let early_start = self.early_start.get_or_insert_with(|| {
            let bins = std::mem::take(&mut self.bins);
            EarlyStart::new(workers, &self.job_scratch, &self.target, bins, max_bytes)
        });
        early_start.add(&part, workers.scheduler.helpers());
    }

    /// Call this before letting go of what draws use. Their scope may have been broken off while
    /// other threads run its jobs.
    pub fn recall_helpers(&mut self) {
        if let Some(early_start) = self.early_start.take() {
            early_start.finish(&mut self.bins);
        }
    }

    pub fn clear(&mut self, clear: RectClear) {
        let rect = clear.rect.intersect(self.target.area);
        if !rect.is_empty() && self.target.attachments[clear.attachment].is_some() {
            self.scene
                .open
                .push(Packet::Clear(RectClear { rect, ..clear }));
        }
    }

    /// Brings the images up to date in the middle of a scope.
    pub fn flush(&mut self, workers: &Workers) {
        self.render(workers, false);
        self.scene.clear();
    }

    /// Ends the scope.
    pub fn end(&mut self, workers: &Workers) {
        self.render(workers, true);
        self.scene.clear();
        self.target.note_writes();
        self.target = Target::default();
    }
}
