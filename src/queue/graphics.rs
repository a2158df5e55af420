//! The graphics bind point: turns its state and a draw command into work for the renderer.
//!
//! The [`PipelineState`] is derived lazily, at the first draw after a change.

use super::bind_point::Bound;
use super::command::{DrawKind, DrawParameters, FeedbackCounters, IndirectDraws, Pipeline};
use super::state_cache::PipelineStateCache;
use crate::draw::{
    DrawCall, Feedback, FrontEnd, FrontEndKind, GraphicsState, Grid, IndexBuffer, Indices,
    MAX_MESH_WORKGROUPS, PipelineState, Renderer, ShaderBindings, StateUpdate, Vertices,
};
use crate::log::{log, mistake};
use crate::resource::{ActiveQuery, Bytes};
use crate::routine::abi::{MAX_STREAMS, MAX_VERTEX_BINDINGS, VertexBuffer};
use crate::shader::{Stage, Trait, Workers};
use smallvec::SmallVec;
use std::sync::Arc;

#[derive(Default)]
pub struct Graphics {
    pub bound: Bound,
    state: GraphicsState,
    vertex_buffers: [Bytes<'static>; MAX_VERTEX_BINDINGS],
    pub index_buffer: IndexBuffer,
    feedback_buffers: [Bytes<'static>; MAX_STREAMS],
    /// `None` once anything that it was made from has changed, other than what the two dirty flags
    /// below stand for.
    derived: Option<Arc<PipelineState>>,
    pub sets_changed: bool,
    pub shaders_changed: bool,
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
    }

    pub fn update(&mut self, update: &StateUpdate) {
        self.state.apply(update);
        // Strides go with each draw, so nothing is derived from them.
        if !matches!(update, StateUpdate::VertexStride(..)) {
            self.invalidate();
        }
    }

    /// A pipeline brings the same state each time, so what was derived for it stays good.
    pub fn take_state_of(&mut self, pipeline: &Pipeline) {
        for update in &pipeline.state {
            self.state.apply(update);
        }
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
    fn validate(&mut self, to: &mut Destination, kind: FrontEndKind) {
        let shaders_changed = std::mem::take(&mut self.shaders_changed);
        let sets_changed = std::mem::take(&mut self.sets_changed);
        if self.derived.is_none() {
            self.cache.clear();
        } else if shaders_changed {
            self.derived = self.cache.find(&self.bound);
        }
        if sets_changed || shaders_changed || self.derived.is_none() {
            if !self.bound.has_all_sets() {
                return self.invalidate();
            }
            self.derived
                .take_if(|derived| !derived.suits(&self.bound.resources));
        }
        self.derived.take_if(|derived| derived.kind() != kind);
        if self.derived.is_none() {
            self.derive(to, kind);
        }
    }

    fn derive(&mut self, to: &mut Destination, kind: FrontEndKind) {
        self.flush_clears_for_input_attachments(to);
        let shaders = ShaderBindings {
            shaders: &self.bound.shaders,
            resources: &self.bound.resources,
            compiler: &to.workers.compiler,
        };
        match PipelineState::new(kind, shaders, &self.state, to.renderer.target(), to.queries) {
            Ok(derived) => {
                let derived = Arc::new(derived);
                self.cache.insert(&self.bound, derived.clone());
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
        // If no index buffer has been bound, it is empty and has no size of index.
        let index_bytes = self.index_buffer.index_bytes.max(1);
        let buffer = IndexBuffer {
            index_bytes,
            ..self.index_buffer
        };
        let indices = indexed.then_some(Indices {
            buffer,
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
            }
        }
        self.update(&StateUpdate::Capturing(false));
    }
}
