//! The graphics bind point: turns its state and a draw command into work for the renderer.

use super::alternatives::Alternatives;
use super::bound::Bound;
use super::{DrawKind, DrawParameters, FeedbackCounters, IndirectDraws};
use crate::draw::{
    self, ActiveQuery, DrawCall, Feedback, GraphicsState, Grid, IndexBuffer, MAX_MESH_WORKGROUPS,
    Path, PathKind, Renderer, StateUpdate, Vertices, Workers,
};
use crate::log::{log, mistake};
use crate::resource::Bytes;
use crate::routine::abi::{MAX_STREAMS, MAX_VERTEX_BINDINGS, VertexBuffer};
use crate::shader::{Stage, Trait};
use smallvec::SmallVec;
use std::sync::Arc;

#[derive(Default)]
pub struct Graphics {
    pub bound: Bound,
    state: GraphicsState,
    vertex_buffers: [Bytes<'static>; MAX_VERTEX_BINDINGS],
    pub index_buffer: IndexBuffer,
    pub feedback_buffers: [Bytes<'static>; MAX_STREAMS],
    /// `None` once anything that it was made from has changed, other than what the two flags stand
    /// for.
    pub prepared: Option<Arc<draw::Pipeline>>,
    pub sets_changed: bool,
    pub shaders_changed: bool,
    alternatives: Alternatives,
}

/// Where a draw goes.
pub struct Destination<'a> {
    pub workers: &'a Workers,
    pub renderer: &'a mut Renderer,
    pub queries: &'a [ActiveQuery],
}

impl Graphics {
    pub fn update(&mut self, update: &StateUpdate) {
        self.state.apply(update);
        if !matches!(update, StateUpdate::VertexStride(..)) {
            self.prepared = None;
        }
    }

    pub fn bind_vertex_buffer(&mut self, binding: u32, bytes: Bytes<'static>) {
        let Some(place) = self.vertex_buffers.get_mut(binding as usize) else {
            mistake!(
                "vkCmdBindVertexBuffers: the binding {binding} is not below maxVertexInputBindings"
            )
            .raise()
        };
        let is_large = |bytes: Bytes| bytes.len() > i32::MAX as usize;
        if is_large(std::mem::replace(place, bytes)) != is_large(bytes) {
            self.update(&StateUpdate::LargeVertexBuffers(
                self.state.large_vertex_buffers ^ 1 << binding,
            ));
        }
    }

    /// A pipeline brings the same state each time, so what was prepared for it stays good.
    pub fn take_state_of(&mut self, pipeline: &super::Pipeline) {
        pipeline
            .state
            .iter()
            .for_each(|update| self.state.apply(update));
    }

    /// An input attachment is read from its image, which must not wait for the end of the scope to
    /// be cleared.
    fn expose_clears(&self, to: &mut Destination) {
        let fragment = &self.bound.shaders[Stage::Fragment as usize];
        if fragment
            .as_ref()
            .is_some_and(|shader| shader.interface().has(Trait::ReadsAttachments))
            && to
                .renderer
                .target
                .attachments
                .iter()
                .flatten()
                .any(|attachment| attachment.clear.is_some())
        {
            to.renderer.flush(to.workers);
        }
    }

    fn prepare(&mut self, to: &mut Destination, kind: PathKind) {
        let shaders_changed = std::mem::take(&mut self.shaders_changed);
        if self.prepared.is_none() {
            self.alternatives.clear();
        } else if shaders_changed {
            self.prepared = self.alternatives.find(&self.bound);
        }
        if std::mem::take(&mut self.sets_changed) || shaders_changed || self.prepared.is_none() {
            if !self.bound.has_all_sets() {
                self.prepared = None;
                return;
            }
            self.prepared
                .take_if(|pipeline| !pipeline.suits(&self.bound.resources));
        }
        self.prepared.take_if(|pipeline| pipeline.kind() != kind);
        if self.prepared.is_none() {
            self.expose_clears(to);
            let (
                target,
                Bound {
                    shaders, resources, ..
                },
            ) = (&to.renderer.target, &self.bound);
            let pipeline = draw::Pipeline::new(
                kind,
                &to.workers.compiler,
                shaders,
                &self.state,
                (&target.formats(), target.area),
                resources,
                to.queries,
            );
            self.prepared = pipeline
                .inspect_err(|reason| log!(Error, "skipped a draw: {reason}"))
                .ok()
                .map(Arc::new);
            self.prepared
                .as_ref()
                .inspect(|&prepared| self.alternatives.insert(&self.bound, prepared.clone()));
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
        self.prepare(to, PathKind::Vertices);
        let Some(pipeline) = &self.prepared else {
            return;
        };
        let Path::Vertices(path) = &pipeline.stages.path else {
            return;
        };
        let buffer = |binding: usize| {
            let bytes = self.vertex_buffers[binding];
            VertexBuffer {
                address: bytes.address(),
                size: bytes.len() as u32,
                stride: self.state.vertex_strides[binding],
            }
        };
        let buffers: SmallVec<[_; 8]> = (0..path.bindings).map(buffer).collect();
        let index_buffer = IndexBuffer {
            index_bytes: self.index_buffer.index_bytes.max(1),
            ..self.index_buffer
        };
        let vertices = Vertices {
            first,
            count,
            indices: indexed.then_some((index_buffer, vertex_offset)),
        };
        let call = DrawCall {
            vertices,
            first_instance,
            instances,
            draw_index,
        };
        let bindings = self.bound.resources.table();
        // SAFETY: whatever is bound outlives the scope, and `prepare` has found every set.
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
        if grid.count() > 0 {
            self.prepare(to, PathKind::Meshes);
            let Some(pipeline) = &self.prepared else {
                return;
            };
            let bindings = self.bound.resources.table();
            // SAFETY: whatever is bound outlives the scope, and `prepare` has found every set.
            unsafe {
                to.renderer
                    .draw_meshes(to.workers, pipeline, bindings, grid, draw_index)
            };
        }
    }

    pub fn begin_feedback(&mut self, renderer: &mut Renderer, counters: &FeedbackCounters) {
        let offsets = counters.each_ref().map(|counter| {
            counter
                .as_ref()
                .map_or(0, |word| word.bytes().read::<u32>(0) as usize)
        });
        renderer.feedback = Feedback {
            buffers: self.feedback_buffers,
            offsets,
        };
        self.update(&StateUpdate::Capturing(true));
    }

    /// What the draws before it capture must have been written.
    pub fn end_feedback(&mut self, renderer: &Renderer, counters: &FeedbackCounters) {
        for (counter, offset) in counters.iter().zip(renderer.feedback.offsets) {
            counter
                .as_ref()
                .inspect(|word| word.bytes().write(0, &(offset as u32).to_le_bytes()));
        }
        self.update(&StateUpdate::Capturing(false));
    }

    pub fn draw_indirect(&mut self, to: &mut Destination, draws: &IndirectDraws) {
        let count = draws.count.as_ref().map_or(draws.max_count, |count| {
            count.bytes().read::<u32>(0).min(draws.max_count)
        });
        let (needed, bytes) = (
            draws.kind.list_bytes(count, draws.stride),
            draws.parameters.bytes(),
        );
        if needed > bytes.len() as u64 {
            let (address, available) = (bytes.address(), bytes.len());
            return mistake!("{count} draws take {needed} bytes, and the buffer has {available} from {address:#x} on")
                .report(draws.name());
        }
        for index in 0..count {
            let offset = index as usize * draws.stride as usize;
            match draws.kind {
                DrawKind::Vertices => self.draw(
                    to,
                    false,
                    DrawParameters::without_indices(bytes.read(offset)),
                    index,
                ),
                DrawKind::Indexed => self.draw(to, true, bytes.read(offset), index),
                DrawKind::Meshes => self.draw_meshes(to, bytes.read(offset), index),
            }
        }
    }
}
