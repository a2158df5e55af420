//! Runs the commands of a command buffer.

use super::bound::Bound;
use super::graphics::{Destination, Graphics};
use super::{BindPoint, ClearAttachment, Command, QueryCopy, Region, Transfer, compute};
use crate::draw::{
    ActiveQuery, DepthRange, IndexBuffer, RectClear, Renderer, Routing, StateUpdate, Workers,
};
use crate::log::{log, mistake};
use crate::os::clock::timestamp;
use crate::resource::{Addresses, Arena, BlockWatch, Signals};
use crate::routine::abi::MAX_COLOR_TARGETS;
use crate::routine::texel;
use ash::vk;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;
use std::time::Instant;

pub struct Executor {
    workers: Workers,
    signals: Arc<Signals>,
    arena: Arc<Arena>,
    block_watch: Arc<BlockWatch>,
    depth_range: DepthRange,
    renderer: Renderer,
    is_rendering: bool,
    /// Whether a condition that fails is in force.
    is_skipping: bool,
    graphics: Graphics,
    compute: Bound,
    rays: Bound,
    /// Owns the memory that generated commands have named.
    addresses: Addresses,
    queries: Vec<ActiveQuery>,
    /// Queries that have ended while their draws wait in the renderer.
    ended_queries: Vec<ActiveQuery>,
}

impl Executor {
    pub fn new(
        workers: Workers,
        signals: Arc<Signals>,
        arena: Arc<Arena>,
        block_watch: Arc<BlockWatch>,
        depth_range: DepthRange,
    ) -> Self {
        let (renderer, graphics, compute, rays) = Default::default();
        Executor {
            workers,
            signals,
            arena,
            block_watch,
            depth_range,
            renderer,
            is_rendering: false,
            is_skipping: false,
            graphics,
            compute,
            rays,
            addresses: Addresses::default(),
            queries: Vec::new(),
            ended_queries: Vec::new(),
        }
    }

    /// Bound state points into `commands`, and into the memory that `self.addresses` keeps.
    /// All work is finished, and that state is forgotten, before either can go.
    ///
    /// # Safety
    /// As for [`super::TrustedCommands::new`]. After an error or a panic, no more commands may run.
    pub unsafe fn execute_primary(&mut self, commands: &[Command]) -> Result<(), vk::Result> {
        self.graphics
            .update(&StateUpdate::DepthRange(self.depth_range));
        let started = Instant::now();
        self.decode_changed_blocks();
        let outcome = catch_unwind(AssertUnwindSafe(|| {
            self.execute(commands).map(|()| self.end_rendering())
        }));
        self.renderer.call_back_helpers();
        outcome.unwrap_or_else(|payload| resume_unwind(payload))?;
        let [all, shared] =
            [started.elapsed(), self.workers.take_shared_time()].map(|time| time.as_micros());
        log!(
            Debug,
            "ran a command buffer in {all} µs; threads can share {shared} µs of that"
        );
        (
            self.graphics,
            self.compute,
            self.rays,
            self.queries,
            self.is_skipping,
        ) = Default::default();
        self.addresses = Addresses::default();
        self.check()
    }

    fn check(&self) -> Result<(), vk::Result> {
        if self.workers.is_stopped() {
            Err(vk::Result::ERROR_DEVICE_LOST)
        } else {
            Ok(())
        }
    }

    fn execute(&mut self, commands: &[Command]) -> Result<(), vk::Result> {
        commands
            .iter()
            .try_for_each(|command| self.check().and_then(|()| self.step(command)))
    }

    fn bound(&mut self, bind_point: BindPoint) -> &mut Bound {
        match bind_point {
            BindPoint::Graphics => &mut self.graphics.bound,
            BindPoint::Compute => &mut self.compute,
            BindPoint::RayTracing => &mut self.rays,
        }
    }

    fn drawing(&mut self) -> (&mut Graphics, Destination<'_>) {
        (
            &mut self.graphics,
            Destination {
                workers: &self.workers,
                renderer: &mut self.renderer,
                queries: &self.queries,
            },
        )
    }

    fn publish_queries(&mut self) {
        if !self.ended_queries.is_empty() {
            self.ended_queries
                .drain(..)
                .for_each(|ended| ended.query().finish());
            self.signals.notify();
        }
    }

    /// Must follow everything that makes writes visible: a barrier, an event, a scope's
    /// dependencies or a submission.
    fn decode_changed_blocks(&self) {
        self.block_watch.for_each_change(|image, surface| {
            Transfer::Decode(Region::of_image(image.clone(), surface)).execute(&self.workers);
        });
    }

    #[cold]
    fn report_outside_pass(&self, command: &Command) {
        let mistake = match self.graphics.bound.shaders.iter().flatten().next() {
            Some(shader) => mistake!("no render pass has begun for the {:#}", shader.source),
            None => mistake!("no render pass has begun"),
        };
        mistake.report(command.name_within_pass().unwrap_or_default());
    }

    /// Finishes every draw so far.
    fn flush(&mut self) {
        if self.is_rendering {
            self.renderer.flush(&self.workers);
        }
        self.publish_queries();
    }

    fn end_rendering(&mut self) {
        if std::mem::take(&mut self.is_rendering) {
            self.renderer.end(&self.workers);
        }
        self.decode_changed_blocks();
        self.publish_queries();
    }

    /// In a multiview scope a query takes one place for each view. The first gets the whole result.
    fn end_query(&mut self, query: &ActiveQuery) {
        let places =
            (query.index..query.pool.queries.len() as u32).zip(self.renderer.target.views());
        self.ended_queries
            .extend(places.map(|(index, _)| ActiveQuery {
                index,
                ..query.clone()
            }));
        if !self.is_rendering {
            self.publish_queries();
        }
    }

    fn copy_queries(&self, copy: &QueryCopy) -> Result<(), vk::Result> {
        for (place, index) in (0..).zip(copy.queries.clone()) {
            if copy.flags.contains(vk::QueryResultFlags::WAIT) {
                self.signals.wait(u64::MAX, || {
                    copy.pool.queries[index as usize].is_available()
                })?;
            }
            copy.pool.write_results(
                index,
                copy.flags,
                copy.target.bytes().clamped(place * copy.stride, u64::MAX),
            );
        }
        Ok(())
    }

    fn step(&mut self, command: &Command) -> Result<(), vk::Result> {
        match command {
            _ if self.is_skipping && command.is_conditional() => {}
            Command::BindPipeline(pipeline) => {
                self.bound(pipeline.bind_point).bind_pipeline(pipeline);
                self.graphics.take_state_of(pipeline);
                self.graphics.shaders_changed = true;
            }
            Command::BindShader(stage, shader) => {
                let bind_point = BindPoint::of_stage(*stage);
                if self.bound(bind_point).bind_shader(*stage, shader)
                    && bind_point == BindPoint::Graphics
                {
                    StateUpdate::WITHOUT_PIPELINE
                        .iter()
                        .for_each(|update| self.graphics.update(update));
                }
                self.graphics.shaders_changed = true;
            }
            Command::BindSet {
                bind_point,
                number,
                set,
                dynamic_offsets,
            } => {
                let bound = match bind_point {
                    BindPoint::Graphics => &mut self.graphics.bound,
                    BindPoint::Compute => &mut self.compute,
                    BindPoint::RayTracing => &mut self.rays,
                };
                // SAFETY: both live in the command; see [`Executor::execute_primary`].
                unsafe { bound.bind_set(*number as usize, set, dynamic_offsets, &self.arena) };
                self.graphics.sets_changed = true;
            }
            Command::PushConstants(pushed) => {
                BindPoint::of_stages(pushed.stages).for_each(|bind_point| {
                    self.bound(bind_point)
                        .push_constants(pushed.offset, pushed.bytes());
                })
            }
            Command::BindVertexBuffer(binding, range) => {
                // SAFETY: the range lives in the command; see [`Executor::execute_primary`].
                let bytes = unsafe { range.bytes().assume_alive() };

                self.graphics.bind_vertex_buffer(*binding, bytes)
            }
            Command::BindIndexBuffer(range, index_bytes) => {
                // SAFETY: the range lives in the command; see [`Executor::execute_primary`].
                let bytes = unsafe { range.bytes().assume_alive() };

                self.graphics.index_buffer = IndexBuffer {
                    bytes,
                    index_bytes: *index_bytes,
                }
            }
            Command::BindFeedbackBuffer(binding, range) => {
                // SAFETY: the range lives in the command; see [`Executor::execute_primary`].
                let bytes = unsafe { range.bytes().assume_alive() };

                match self.graphics.feedback_buffers.get_mut(*binding as usize) {
                    Some(place) => *place = bytes,
                    None => mistake!(
                        "vkCmdBindTransformFeedbackBuffersEXT: the device has no binding {binding}"
                    )
                    .raise(),
                }
            }
            Command::SetState(update) => self.graphics.update(update),

            Command::BeginRendering(target) => {
                self.end_rendering();
                (self.renderer.target, self.is_rendering) = ((**target).clone(), true);
                (0..MAX_COLOR_TARGETS as u32).for_each(|index| {
                    self.graphics
                        .update(&StateUpdate::ColorRouting(index, Routing::OwnIndex))
                });
            }
            Command::EndRendering => self.end_rendering(),
            Command::ClearAttachment(_)
            | Command::Draw { .. }
            | Command::DrawMeshes { .. }
            | Command::DrawFeedback(_)
            | Command::DrawIndirect(_)
                if !self.is_rendering =>
            {
                self.report_outside_pass(command)
            }
            Command::ClearAttachment(ClearAttachment {
                attachment,
                value,
                rect,
                layers,
            }) => {
                let texel = texel::pack_constant(self.renderer.target.format(*attachment), *value);
                self.renderer.clear(RectClear {
                    attachment: *attachment,
                    texel,
                    rect: *rect,
                    layers: layers.clone(),
                });
            }
            Command::Draw {
                indexed,
                parameters,
                draw_index,
            } => {
                let (graphics, mut to) = self.drawing();
                graphics.draw(&mut to, *indexed, *parameters, *draw_index);
            }
            Command::DrawMeshes { groups, draw_index } => {
                let (graphics, mut to) = self.drawing();
                graphics.draw_meshes(&mut to, *groups, *draw_index);
            }
            Command::DrawFeedback(draw) => {
                let (graphics, mut to) = self.drawing();
                graphics.draw(&mut to, false, draw.parameters(), 0);
            }
            Command::BeginFeedback(counters) => {
                self.graphics.begin_feedback(&mut self.renderer, counters)
            }
            Command::EndFeedback(counters) => {
                self.renderer.finish_feedback(&self.workers);
                self.graphics.end_feedback(&self.renderer, counters);
            }
            Command::DrawIndirect(draws) => {
                let (graphics, mut to) = self.drawing();
                graphics.draw_indirect(&mut to, draws);
            }
            Command::Dispatch { base, count } => {
                compute::dispatch(&self.workers, &self.compute, &self.queries, *base, *count)
            }
            Command::DispatchIndirect(count) => compute::dispatch(
                &self.workers,
                &self.compute,
                &self.queries,
                [0; 3],
                count.bytes().read(0),
            ),
            Command::Trace(trace) => trace.execute(&self.workers, &self.rays),
            Command::Structure(command) => {
                command.execute(&self.workers);
                self.signals.notify();
            }
            Command::Transfer(transfer) => transfer.execute(&self.workers),
            Command::Execute(commands) => self.execute(commands)?,
            Command::Generated(generated) => {
                let mut addresses = std::mem::take(&mut self.addresses);
                let outcome = generated.execute(&mut addresses, |commands| self.execute(commands));
                self.addresses = addresses;
                outcome?;
            }
            Command::BeginCondition { word, inverted } => {
                self.is_skipping = (word.bytes().read::<u32>(0) == 0) != *inverted
            }
            Command::EndCondition => self.is_skipping = false,
            Command::Mark(marker) => crate::log::place::pass(marker),

            Command::Barrier => {
                self.flush();
                self.decode_changed_blocks();
                // What came before may have written a descriptor buffer.
                self.graphics.sets_changed = true;
            }
            Command::SetEvent(event, true) => self.signals.signal(event, 1),
            Command::SetEvent(event, false) => event.reset(),
            Command::WaitEvent(event) => {
                self.flush();
                self.signals.stall_until(event, 1)?;
                self.decode_changed_blocks();
                self.graphics.sets_changed = true;
            }
            Command::BeginQuery(query) => {
                self.queries.push(query.clone());
                self.graphics.prepared = None;
            }
            Command::EndQuery(query) => {
                self.queries
                    .retain(|active| !std::ptr::eq(active.query(), query.query()));
                self.graphics.prepared = None;
                self.end_query(query);
            }
            Command::WriteTimestamp(query) => {
                self.flush();
                query.query().add(0, timestamp());
                self.end_query(query);
            }
            Command::ResetQueries(pool, queries) => queries
                .clone()
                .for_each(|index| pool.queries[index as usize].reset()),
            Command::CopyQueries(copy) => self.copy_queries(copy)?,
        }
        Ok(())
    }
}
