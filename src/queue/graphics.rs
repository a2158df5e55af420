//! The graphics bind point: turns its state and a draw command into work for the renderer.
//!
//! The [`PipelineState`] is looked up or derived lazily, at the first draw after a change.

use super::bind_point::Bound;
use super::command::{DrawKind, DrawParameters, FeedbackCounters, IndirectDraws, Pipeline};
use super::state_cache::{Key, PipelineStateCache};
use crate::draw::{
    DrawCall, Feedback, FrontEnd, FrontEndKind, GraphicsState, Grid, IndexBuffer, Indices,
    MAX_MESH_WORKGROUPS, PipelineState, Renderer, ShaderBindings, StateUpdate, Vertices,
};
use crate::log::{log, mistake};
use crate::resource::{Access, ActiveQuery, Bytes, Footprint, Unbounded};
use crate::routine::abi::{MAX_STREAMS, MAX_VERTEX_BINDINGS, VertexBuffer};
use crate::shader::{Shader, Stage, Trait, Workers};
use scoria_base::fast_path::{self, FastPath};
use smallvec::SmallVec;
use std::sync::Arc;

static UNCHANGED_STATE: FastPath = FastPath::new("unchanged state");

/// Where instances share a batch, each lane loads its own instance's data. That pays only for a
/// mesh that would leave many lanes idle. It also takes other hot code, which few would not repay.
const MAX_TINY_VERTICES: u32 = 6;
const MIN_TINY_INSTANCES: u32 = 16;

#[derive(Default)]
pub struct Graphics {
    pub bound: Bound,
    pub state: GraphicsState,
    pub vertex_buffers: [Bytes<'static>; MAX_VERTEX_BINDINGS],
    pub index_buffer: IndexBuffer,
    feedback_buffers: [Bytes<'static>; MAX_STREAMS],
    /// What the last draw has used. It is good for the next if the flags below are clear.
    pub(super) derived: Option<Arc<PipelineState>>,
    pub sets_changed: bool,
    shaders_changed: bool,
    state_changed: bool,
    /// Whether the state is as the bound pipeline has left it.
    has_state_of_pipeline: bool,
    cache: PipelineStateCache,
}

/// Where a draw goes.
pub struct Destination<'a> {
    pub workers: &'a Workers,
    pub renderer: &'a mut Renderer,
    pub queries: &'a [ActiveQuery],
}

impl Graphics {
    /// Must follow each change of the target or of the active queries.
    pub fn invalidate(&mut self) {
        self.derived = None;
        self.cache.clear();
    }

    pub fn update(&mut self, update: &StateUpdate) {
        self.state_changed |= self.state.apply(update) || !UNCHANGED_STATE.take();
        self.has_state_of_pipeline = false;
    }

    pub fn bind_pipeline(&mut self, pipeline: &Arc<Pipeline>) {
        let is_bound = self.bound.pipeline.as_ref().map(Arc::as_ptr) == Some(Arc::as_ptr(pipeline));
        if is_bound && self.has_state_of_pipeline && UNCHANGED_STATE.take() {
            return;
        }
        self.bound.bind_pipeline(pipeline);
        self.shaders_changed = true;
        for update in &pipeline.state {
            self.state.apply(update);
        }
        self.has_state_of_pipeline = true;
    }

    pub fn bind_shader(&mut self, stage: Stage, shader: &Option<Arc<Shader>>) {
        if self.bound.pipeline.is_some() {
            for update in StateUpdate::WITHOUT_PIPELINE {
                self.update(update);
            }
        }
        self.shaders_changed |= self.bound.bind_shader(stage, shader) || !UNCHANGED_STATE.take();
    }

    pub fn bind_vertex_buffer(&mut self, binding: u32, bytes: Bytes<'static>) {
        let Some(bound) = self.vertex_buffers.get_mut(binding as usize) else {
            mistake!(
                "vkCmdBindVertexBuffers: the binding {binding} is not below maxVertexInputBindings"
            )
            .raise()
        };
        let before = std::mem::replace(bound, bytes);
        let is_large = |bytes: Bytes| bytes.len() > i32::MAX as usize;
        if is_large(before) != is_large(bytes) {
            let large = self.state.large_vertex_buffers ^ 1 << binding;
            self.update(&StateUpdate::LargeVertexBuffers(large));
        }
    }

    pub fn bind_feedback_buffer(&mut self, binding: u32, bytes: Bytes<'static>) {
        let Some(bound) = self.feedback_buffers.get_mut(binding as usize) else {
            mistake!("vkCmdBindTransformFeedbackBuffersEXT: the device has no binding {binding}")
                .raise()
        };
        *bound = bytes;
    }

    /// Adds all that a draw of vertices could read or write, but for its attachments.
    pub fn add_to_footprint(&self, footprint: &mut Footprint) -> Result<(), Unbounded> {
        footprint.add(self.index_buffer.bytes.span(), Access::Read)?;
        for attribute in self.state.attributes.iter() {
            let buffer = self.vertex_buffers[usize::from(attribute.binding)];
            footprint.add(buffer.span(), Access::Read)?;
        }
        self.bound.add_to_footprint(footprint)
    }

    /// An input attachment is read from its image, so its clear cannot wait for the tiles.
    fn flush_clears_for_input_attachments(&self, to: &mut Destination) {
        if let Some(shader) = &self.bound.shaders[Stage::Fragment as usize]
            && shader.interface().has(Trait::ReadsAttachments)
            && to.renderer.target().has_pending_clear()
        {
            to.renderer.flush(to.workers);
        }
    }

    /// Brings `derived` up to date. It is left `None` if nothing can be drawn.
    #[inline]
    fn validate(&mut self, to: &mut Destination, kind: FrontEndKind) {
        let is_good = self.derived.as_ref().is_some_and(|it| it.kind() == kind);
        if !is_good || self.sets_changed || self.shaders_changed || self.state_changed {
            self.revalidate(to, kind);
        }
    }

    fn revalidate(&mut self, to: &mut Destination, kind: FrontEndKind) {
        let has_same_key = !self.shaders_changed && !self.state_changed;
        self.sets_changed = false;
        self.shaders_changed = false;
        self.state_changed = false;
        if self.bound.heaps.is_full() {
            to.renderer.flush(to.workers);
            // SAFETY: the draws that had snapshots have just been finished, since none is deferred.
            unsafe { self.bound.heaps.recycle() };
        }
        if !self.bound.prepare() {
            self.derived = None;
            return;
        }
        if has_same_key
            && let Some(derived) = &self.derived
            && derived.kind() == kind
            && derived.suits(&self.bound.resources)
        {
            return;
        }
        let key = Key::new(kind, self.state.fingerprint(), &self.bound);
        self.derived = self.cache.find(&key, &self.bound);
        if self.derived.is_none() {
            self.derive(to, kind, key);
        }
    }

    fn derive(&mut self, to: &mut Destination, kind: FrontEndKind, key: Key) {
        self.flush_clears_for_input_attachments(to);
        let shaders = ShaderBindings {
            shaders: &self.bound.shaders,
            resources: &self.bound.resources,
            compiler: &to.workers.compiler,
        };
        match PipelineState::new(kind, shaders, &self.state, to.renderer.target(), to.queries) {
            Ok(derived) => {
                let derived = Arc::new(derived);
                self.cache.insert(key, &self.bound, derived.clone());
                self.derived = Some(derived);
            }
            Err(reason) => log!(Error, "skipped a draw: {reason}"),
        }
    }

    fn vertex_buffer(&self, binding: usize) -> VertexBuffer {
        let bytes = self.vertex_buffers[binding];
        VertexBuffer {
            address: bytes.address(),
            size: bytes.len() as u32,
            stride: self.state.vertex_strides[binding],
        }
    }

    pub fn draw(
        &mut self,
        to: &mut Destination,
        indexed: bool,
        parameters: DrawParameters,
        draw_index: u32,
    ) {
        let DrawParameters {
            count,
            instances,
            first,
            vertex_offset,
            first_instance,
        } = parameters;
        if count == 0 || instances == 0 {
            return;
        }
        let is_tiny = count <= MAX_TINY_VERTICES && instances >= MIN_TINY_INSTANCES;
        let is_tiny = is_tiny && fast_path::are_enabled();
        if is_tiny != self.state.has_tiny_instances {
            self.update(&StateUpdate::TinyInstances(is_tiny));
        }
        self.validate(to, FrontEndKind::Vertices);
        let Some(pipeline) = &self.derived else {
            return;
        };
        let FrontEnd::Vertices(stages) = &pipeline.pre_raster.front_end else {
            return;
        };
        let buffers: SmallVec<[_; 8]> = (0..stages.bindings)
            .map(|binding| self.vertex_buffer(binding))
            .collect();
        let indices = indexed.then_some(Indices {
            buffer: self.index_buffer,
            vertex_offset,
        });
        let vertices = Vertices {
            first,
            count,
            indices,
        };
        let call = DrawCall {
            vertices,
            first_instance,
            instances,
            draw_index,
        };
        let bindings = self.bound.resources.table();
        // SAFETY: `validate` has derived the state for this target and found every set.
        // Whatever is bound outlives the scope.
        unsafe {
            to.renderer
                .draw(to.workers, pipeline, bindings, &buffers, call)
        };
    }

    pub fn draw_meshes(&mut self, to: &mut Destination, groups: [u32; 3], draw_index: u32) {
        let Some(grid) = Grid::new(groups) else {
            log!(
                Error,
                "skipped a draw of {groups:?} workgroups: the limit is {MAX_MESH_WORKGROUPS}"
            );
            return;
        };
        if grid.count() == 0 {
            return;
        }
        self.validate(to, FrontEndKind::Meshes);
        let Some(pipeline) = &self.derived else {
            return;
        };
        let bindings = self.bound.resources.table();
        // SAFETY: as in `draw`.
        unsafe {
            to.renderer
                .draw_meshes(to.workers, pipeline, bindings, grid, draw_index)
        };
    }

    pub fn draw_indirect(&mut self, to: &mut Destination, draws: &IndirectDraws) {
        let count = match &draws.count {
            Some(word) => word.bytes().read::<u32>(0).min(draws.max_count),
            None => draws.max_count,
        };
        let bytes = draws.parameters.bytes();
        let needed = draws.kind.list_bytes(count, draws.stride);
        if needed > bytes.len() as u64 {
            let mistake = mistake!(
                "{count} draws take {needed} bytes, and the buffer has {} from {:#x} on",
                bytes.len(),
                bytes.address()
            );
            return mistake.report(draws.name());
        }
        for index in 0..count {
            let offset = index as usize * draws.stride as usize;
            match draws.kind {
                DrawKind::Vertices => {
                    let parameters = DrawParameters::without_indices(bytes.read(offset));
                    self.draw(to, false, parameters, index);
                }
                DrawKind::Indexed => self.draw(to, true, bytes.read(offset), index),
                DrawKind::Meshes => self.draw_meshes(to, bytes.read(offset), index),
            }
        }
    }

    pub fn begin_feedback(&mut self, renderer: &mut Renderer, counters: &FeedbackCounters) {
        let offsets = counters.each_ref().map(|counter| match counter {
            Some(word) => word.bytes().read::<u32>(0) as usize,
            None => 0,
        });
        renderer.feedback = Feedback {
            buffers: self.feedback_buffers,
            offsets,
        };
        self.update(&StateUpdate::Capturing(true));
    }

    pub fn end_feedback(&mut self, to: &mut Destination, counters: &FeedbackCounters) {
        to.renderer.finish_feedback(to.workers);
        for (counter, offset) in counters.iter().zip(to.renderer.feedback.offsets) {
            if let Some(word) = counter {
                word.bytes().write(0, &(offset as u32).to_le_bytes());
                word.bytes().discard_unbound();
            }
        }
        for buffer in to.renderer.feedback.buffers {
            buffer.discard_unbound();
        }
        self.update(&StateUpdate::Capturing(false));
    }
}
