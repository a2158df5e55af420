//! The command interpreter: runs the commands of a command buffer, one after another.
//!
//! Invariant: only the draws of the open scope are deferred, and work that [overlaps](super::overlap)
//! because no later command can tell. So all that a barrier has to do is to flush the renderer.

use super::bind_point::Bound;
use super::command::{BindPoint, ClearAttachment, Command, QueryCopy};
use super::compute::{GroupTimes, PreparedDispatch};
use super::generated::GeneratedCommands;
use super::graphics::{Destination, Graphics};
use super::indirect_copy::IndirectCopies;
use super::overlap::{Overlap, Work};
use super::transfer::{Region, Transfer};
use super::turn::Turn;
use crate::draw::{IndexBuffer, RectClear, Renderer, Routing, StateUpdate, Target};
use crate::log::{log, mistake};
use crate::os::clock::timestamp;
use crate::resource::{ActiveQuery, Addresses, Arena, BlockWatch, BufferRange, Bytes, Footprint};
use crate::routine::abi::MAX_COLOR_TARGETS;
use crate::routine::texel;
use crate::schedule::take_parallel_time;
use crate::shader::{Shader, Stage, Workers};
use ash::vk;
use scoria_base::fast_path;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;
use std::time::Instant;

/// What commands bind and begin. It lasts for one primary command buffer.
#[derive(Default)]
pub(super) struct CommandState {
    pub graphics: Graphics,
    compute: Bound,
    rays: Bound,
    queries: Vec<ActiveQuery>,
    /// Whether conditional rendering is active, with a condition that fails.
    pub is_skipping: bool,
    /// Owns the memory that generated commands have named.
    addresses: Addresses,
}

impl CommandState {
    fn bound(&mut self, bind_point: BindPoint) -> &mut Bound {
        match bind_point {
            BindPoint::Graphics => &mut self.graphics.bound,
            BindPoint::Compute => &mut self.compute,
            BindPoint::RayTracing => &mut self.rays,
        }
    }

    fn bind_shader(&mut self, stage: Stage, shader: &Option<Arc<Shader>>) {
        match BindPoint::of_stage(stage) {
            BindPoint::Graphics => self.graphics.bind_shader(stage, shader),
            other => _ = self.bound(other).bind_shader(stage, shader),
        }
    }
}

pub struct Executor {
    pub(super) renderer: Box<Renderer>,
    overlap: Overlap,
    /// Of the open scope so far, if that may be deferred. Otherwise no work waits while it is open.
    scope_footprint: Option<Footprint>,
    workers: Arc<Workers>,
    turn: Turn,
    arena: Arc<Arena>,
    block_watch: Arc<BlockWatch>,
    /// What each command buffer starts with.
    device_state: Vec<StateUpdate>,
    pub(super) state: CommandState,
    pub(super) checker: Option<Arc<crate::check::Checker>>,
    /// Whether draws may wait in the renderer whose accesses the checker is yet to hear of.
    pub(super) has_checked_draws: bool,
    group_times: GroupTimes,
    is_rendering: bool,
    /// Queries that have ended while their draws wait in the renderer.
    ended_queries: Vec<ActiveQuery>,
}

/// # Safety
/// The range must be that of a command which is being executed. See [`Executor::execute_primary`].
unsafe fn bound_bytes(range: &BufferRange) -> Bytes<'static> {
    // SAFETY: bound state is forgotten before its command goes.
    unsafe { range.bytes().assume_alive() }
}

impl Executor {
    pub fn new(
        workers: Arc<Workers>,
        turn: Turn,
        arena: Arc<Arena>,
        block_watch: Arc<BlockWatch>,
        device_state: Vec<StateUpdate>,
    ) -> Self {
        Executor {
            checker: workers.compiler.checker.clone(),
            has_checked_draws: false,
            renderer: Box::new(Renderer::new(&workers)),
            overlap: Overlap::default(),
            scope_footprint: None,
            workers,
            turn,
            arena,
            block_watch,
            device_state,
            state: CommandState::default(),
            group_times: GroupTimes::default(),
            is_rendering: false,
            ended_queries: Vec::new(),
        }
    }

    /// Bound state points into `commands`, and into the memory that generated commands have named.
    /// All work is finished, and that state is forgotten, before either can go.
    ///
    /// # Safety
    /// As for [`super::TrustedCommands::new`]. After an error or a panic, no more commands may run.
    pub unsafe fn execute_primary(&mut self, commands: &[Command]) -> Result<(), vk::Result> {
        let started = Instant::now();
        let compiler = self.workers.compiler.clone();
        let _busy = compiler.busy();
        for update in &self.device_state {
            self.state.graphics.update(update);
        }
        self.decode_changed_blocks();
        let outcome = catch_unwind(AssertUnwindSafe(|| {
            self.execute(commands)?;
            self.end_rendering();
            self.finish_deferred();
            Ok(())
        }));
        self.overlap.abandon();
        self.renderer.recall_helpers();
        outcome.unwrap_or_else(|payload| resume_unwind(payload))?;

        let all = started.elapsed().as_micros();
        let parallel = take_parallel_time().as_micros();
        log!(
            Debug,
            "ran a command buffer in {all} µs; threads can share {parallel} µs of that"
        );
        self.state = CommandState::default();
        self.check_device()
    }

    fn check_device(&self) -> Result<(), vk::Result> {
        if self.workers.is_stopped() {
            Err(vk::Result::ERROR_DEVICE_LOST)
        } else {
            Ok(())
        }
    }

    fn execute(&mut self, commands: &[Command]) -> Result<(), vk::Result> {
        if let Some(checker) = self.checker.clone() {
            return commands.iter().try_for_each(|command| {
                self.check_device()?;
                self.step_checked(&checker, command)
            });
        }
        for command in commands {
            self.check_device()?;
            let is_overlapping = self.scope_footprint.is_some() || !self.overlap.is_empty();
            if is_overlapping && !command.may_overtake() {
                self.stop_overlapping();
            }
            self.step(command)?;
        }
        Ok(())
    }

    fn execute_generated(&mut self, generated: &GeneratedCommands) -> Result<(), vk::Result> {
        let mut addresses = std::mem::take(&mut self.state.addresses);
        let outcome = generated.execute(&mut addresses, |commands| {
            self.execute(commands)?;
            // The decoder reads the next sequence without a footprint.
            self.finish_deferred();
            Ok(())
        });
        self.state.addresses = addresses;
        outcome
    }

    fn copy_indirect(&mut self, copies: &IndirectCopies) -> Result<(), vk::Result> {
        for entry in copies.entries() {
            match copies.decode(entry) {
                Ok(transfer) => self.execute(&[Command::Transfer(Box::new(transfer))])?,
                Err(mistake) => mistake
                    .with_outcome("that copy is skipped")
                    .report(copies.name()),
            }
        }
        Ok(())
    }

    #[inline]
    fn draw(&mut self, draw: impl FnOnce(&mut Graphics, &mut Destination)) {
        let mut destination = Destination {
            workers: &self.workers,
            renderer: &mut self.renderer,
            queries: &self.state.queries,
        };
        draw(&mut self.state.graphics, &mut destination);
    }

    /// Whether footprints tell all that work does.
    /// Barriers decode compressed blocks that have been written, and queries count.
    fn may_defer(&self) -> bool {
        fast_path::are_enabled()
            && self.checker.is_none()
            && self.state.queries.is_empty()
            && self.block_watch.is_empty()
            && !self.arena.may_alias()
    }

    #[inline]
    fn finish_deferred(&mut self) {
        if !self.overlap.is_empty() {
            self.overlap.finish(&self.workers, &mut self.group_times);
        }
    }

    /// For a command that has no footprint.
    fn stop_overlapping(&mut self) {
        self.finish_deferred();
        self.scope_footprint = None;
    }

    fn must_wait(&self, footprint: &Footprint) -> bool {
        self.overlap.is_full(self.workers.scheduler.threads())
            || self.overlap.conflicts_with(footprint)
    }

    /// After this, the open scope can be drawn at any time.
    fn finish_what_conflicts_with_scope(&mut self) {
        let footprint = self.scope_footprint.as_ref();
        if footprint.is_none_or(|footprint| self.must_wait(footprint)) {
            self.finish_deferred();
        }
    }

    fn add_draw_to_footprint(&mut self) {
        let graphics = &self.state.graphics;
        self.scope_footprint
            .take_if(|footprint| graphics.add_to_footprint(footprint).is_err());
        self.finish_what_conflicts_with_scope();
    }

    fn dispatch(&mut self, base: [u32; 3], count: [u32; 3]) {
        // Preparing reads the descriptors.
        if !self.overlap.is_empty() && self.state.compute.has_descriptors_in_memory() {
            self.stop_overlapping();
        }
        let bound = &mut self.state.compute;
        let times = &mut self.group_times;
        let Some(mut dispatch) = PreparedDispatch::new(&self.workers, times, bound, base, count)
        else {
            return;
        };
        let is_narrow = dispatch.is_narrow(self.workers.scheduler.threads());
        if is_narrow && !self.is_rendering && self.may_defer() {
            let mut footprint = Footprint::default();
            if self.state.compute.add_to_footprint(&mut footprint).is_ok() {
                if self.must_wait(&footprint) {
                    self.finish_deferred();
                }
                return self
                    .overlap
                    .defer(Work::Dispatch(Box::new(dispatch)), footprint);
            }
        }
        self.stop_overlapping();
        dispatch.run(&self.workers);
        dispatch.record_time(&mut self.group_times);
        dispatch.count_invocations(&self.state.queries);
    }

    /// Brings the decoded copies of compressed images up to date.
    /// It must follow everything that makes writes visible: a barrier, an event, a scope's
    /// dependencies or a submission.
    fn decode_changed_blocks(&self) {
        self.block_watch.for_each_change(|image, surface| {
            Transfer::Decode(Region::of_image(image.clone(), surface)).execute(&self.workers);
        });
    }

    /// The second half of a barrier or of a wait for an event.
    fn make_writes_visible(&mut self) {
        self.decode_changed_blocks();
        // What came before may have written a descriptor buffer or a heap.
        self.state.graphics.sets_changed = true;
    }

    /// Finishes every draw so far.
    pub(super) fn flush(&mut self) {
        if self.is_rendering {
            self.renderer.flush(&self.workers);
        }
        self.publish_queries();
    }

    fn begin_rendering(&mut self, target: &Target) {
        self.end_rendering();
        let is_narrow = target.tile_count() < self.workers.scheduler.threads();
        if is_narrow && self.may_defer() {
            self.scope_footprint = target.footprint().ok();
        }
        self.finish_what_conflicts_with_scope();
        self.overlap.prefer_largest(&mut self.renderer);
        self.renderer.begin(target.clone());
        self.is_rendering = true;
        self.state.graphics.invalidate();
        for attachment in 0..MAX_COLOR_TARGETS as u32 {
            self.state
                .graphics
                .update(&StateUpdate::ColorRouting(attachment, Routing::OwnIndex));
        }
    }

    fn end_rendering(&mut self) {
        if std::mem::take(&mut self.is_rendering) {
            match self.scope_footprint.take() {
                Some(footprint) => self.overlap.defer_scope(&mut self.renderer, footprint),
                None => self.renderer.end(&self.workers),
            }
        }
        self.decode_changed_blocks();
        self.publish_queries();
    }

    fn clear_attachment(&mut self, clear: &ClearAttachment) {
        let format = self.renderer.target().format(clear.attachment);
        self.renderer.clear(RectClear {
            attachment: clear.attachment,
            texel: texel::pack_constant(format, clear.value),
            rect: clear.rect,
            layers: clear.layers.clone(),
        });
    }

    #[cold]
    fn report_outside_pass(&self, command: &Command) {
        let mistake = match self.state.graphics.bound.shaders.iter().flatten().next() {
            Some(shader) => mistake!("no render pass has begun for the {:#}", shader.source),
            None => mistake!("no render pass has begun"),
        };
        mistake.report(command.name_within_pass().unwrap_or_default());
    }

    /// Makes the ended queries available. No draw may wait in the renderer.
    fn publish_queries(&mut self) {
        if self.ended_queries.is_empty() {
            return;
        }
        for ended in self.ended_queries.drain(..) {
            ended.query().finish();
        }
        self.turn.signals.notify();
    }

    /// With multiview, a query takes one index for each view. Only their sum counts, so the first
    /// gets the whole result (Vulkan, "Query Operation").
    fn end_query(&mut self, query: &ActiveQuery) {
        let indices = query.index..query.pool.queries.len() as u32;
        for index in indices.take(self.renderer.target().views().count()) {
            self.ended_queries.push(ActiveQuery {
                index,
                ..query.clone()
            });
        }
        if !self.is_rendering {
            self.publish_queries();
        }
    }

    fn copy_queries(&self, copy: &QueryCopy) -> Result<(), vk::Result> {
        for (position, index) in (0..).zip(copy.queries.clone()) {
            if copy.flags.contains(vk::QueryResultFlags::WAIT) {
                // Another queue may have the query.
                let pool = copy.pool.clone();
                let is_available = move || pool.queries[index as usize].is_available();
                if !is_available() {
                    self.turn.give_way_until(is_available)?;
                }
            }
            let target = copy
                .target
                .bytes()
                .clamped(position * copy.stride, u64::MAX);
            copy.pool.write_results(index, copy.flags, target);
        }
        copy.target.bytes().discard_unbound();
        Ok(())
    }

    /// [`Executor::step`] for callers other than the loop of unchecked commands.
    #[inline(never)]
    pub(super) fn run(&mut self, command: &Command) -> Result<(), vk::Result> {
        self.step(command)
    }

    #[inline(always)]
    fn step(&mut self, command: &Command) -> Result<(), vk::Result> {
        let state = &mut self.state;
        match command {
            _ if state.is_skipping && command.is_conditional() => {}

            // Binding.
            Command::BindPipeline(pipeline) => match pipeline.bind_point {
                BindPoint::Graphics => state.graphics.bind_pipeline(pipeline),
                other => state.bound(other).bind_pipeline(pipeline),
            },
            Command::BindShader(stage, shader) => state.bind_shader(*stage, shader),
            Command::BindSet {
                bind_point,
                number,
                set,
                dynamic_offsets,
            } => {
                let bound = state.bound(*bind_point);
                // SAFETY: the set and the offsets live in the command; see `execute_primary`.
                unsafe { bound.bind_set(*number as usize, set, dynamic_offsets, &self.arena) };
                state.graphics.sets_changed = true;
            }
            Command::BindHeap(heap, range) => {
                for bind_point in BindPoint::of_stages(vk::ShaderStageFlags::ALL) {
                    state.bound(bind_point).heaps.bind(*heap, range);
                }
                state.graphics.sets_changed = true;
            }
            Command::PushConstants(pushed) => {
                state.graphics.sets_changed |= state.graphics.bound.heaps.reads_push_data;
                for bind_point in BindPoint::of_stages(pushed.stages) {
                    state
                        .bound(bind_point)
                        .push_constants(pushed.offset, pushed.bytes());
                }
            }
            Command::BindVertexBuffer(binding, range) => {
                // SAFETY: the range is this command's.
                let bytes = unsafe { bound_bytes(range) };
                state.graphics.bind_vertex_buffer(*binding, bytes);
            }
            Command::BindIndexBuffer(range, index_bytes) => {
                // SAFETY: the range is this command's.
                let bytes = unsafe { bound_bytes(range) };
                state.graphics.index_buffer = IndexBuffer::new(bytes, *index_bytes);
            }
            Command::SetRestartIndex(index) => state.graphics.index_buffer.restart_index = *index,
            Command::BindFeedbackBuffer(binding, range) => {
                // SAFETY: the range is this command's.
                let bytes = unsafe { bound_bytes(range) };
                state.graphics.bind_feedback_buffer(*binding, bytes);
            }
            Command::SetState(update) => state.graphics.update(update),

            // Drawing.
            Command::BeginRendering(target) => self.begin_rendering(target),
            Command::EndRendering => self.end_rendering(),
            Command::ClearAttachment(_)
            | Command::Draw { .. }
            | Command::DrawMeshes { .. }
            | Command::DrawFeedback(_)
            | Command::DrawIndirect(_)
                if !self.is_rendering =>
            {
                self.report_outside_pass(command);
            }
            Command::ClearAttachment(clear) => self.clear_attachment(clear),
            Command::Draw {
                indexed,
                parameters,
                draw_index,
            } => {
                if self.scope_footprint.is_some() {
                    self.add_draw_to_footprint();
                }
                self.draw(|graphics, to| graphics.draw(to, *indexed, *parameters, *draw_index));
            }
            Command::DrawMeshes { groups, draw_index } => {
                self.draw(|graphics, to| graphics.draw_meshes(to, *groups, *draw_index));
            }
            Command::DrawIndirect(draws) => {
                self.draw(|graphics, to| graphics.draw_indirect(to, draws));
            }
            Command::DrawFeedback(draw) => {
                self.draw(|graphics, to| graphics.draw(to, false, draw.parameters(), 0));
            }
            Command::BeginFeedback(counters) => {
                state.graphics.begin_feedback(&mut self.renderer, counters);
            }
            Command::EndFeedback(counters) => {
                self.draw(|graphics, to| graphics.end_feedback(to, counters));
            }

            // Other work.
            Command::Dispatch { base, count } => self.dispatch(*base, *count),
            Command::DispatchIndirect(count) => self.dispatch([0; 3], count.bytes().read(0)),
            Command::Trace(trace) => trace.execute(&self.workers, &mut state.rays),
            Command::Structure(command) => {
                command.execute(&self.workers);
                // It may have made a query available.
                self.turn.signals.notify();
            }
            Command::Transfer(transfer) => transfer.execute(&self.workers),
            Command::CopyIndirect(copies) => self.copy_indirect(copies)?,
            Command::BadAddress(address) => {
                mistake!("a command was given the bad address {address:#x}").raise()
            }
            Command::Execute(commands) => self.execute(commands)?,
            Command::Generated(generated) => self.execute_generated(generated)?,
            Command::BeginCondition { word, inverted } => {
                let is_zero = word.bytes().read::<u32>(0) == 0;
                state.is_skipping = is_zero != *inverted;
            }
            Command::EndCondition => state.is_skipping = false,
            Command::Check(_) => {}
            Command::Mark(marker) => crate::log::location::pass(marker),

            // Synchronisation.
            Command::Barrier => {
                self.flush();
                if !self.is_rendering && self.turn.is_outranked() {
                    self.stop_overlapping();
                    self.turn.give_way_until(|| true)?;
                }
                self.make_writes_visible();
            }
            Command::SetEvent(event, true) => self.turn.signals.signal(event, 1),
            Command::SetEvent(event, false) => event.reset(),
            Command::WaitEvent(event) => {
                self.flush();
                self.turn.wait_for(event, 1)?;
                self.make_writes_visible();
            }

            // Queries.
            Command::BeginQuery(query) => {
                state.queries.push(query.clone());
                state.graphics.invalidate();
            }
            Command::EndQuery(query) => {
                state
                    .queries
                    .retain(|active| !std::ptr::eq(active.query(), query.query()));
                state.graphics.invalidate();
                self.end_query(query);
            }
            Command::WriteTimestamp(query) => {
                self.flush();
                query.query().add(0, timestamp());
                self.end_query(query);
            }
            Command::ResetQueries(pool, queries) => {
                for index in queries.clone() {
                    pool.queries[index as usize].reset();
                }
            }
            Command::CopyQueries(copy) => self.copy_queries(copy)?,
        }
        Ok(())
    }
}
