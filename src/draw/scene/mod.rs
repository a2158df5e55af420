//! The scene: draws that have been asked for and not yet rendered, cut into jobs.
//!
//! A draw is cut into [packets](packet), and consecutive packets make a job of about
//! [`JOB_PRIMITIVES`] primitives. So a large draw spreads over many jobs, and small ones share one.
//!
//! Invariants:
//! - The order of the jobs, and of the packets in each, is Vulkan's primitive order.
//! - A scene grows in parts. One that is sealed no longer changes, so its jobs can run while later
//!   draws are added.

pub mod draw_call;
pub mod packet;

use super::pipeline::PipelineState;
use super::pipeline::lines::StippleCounter;
use super::pipeline::pre_raster::JOB_PRIMITIVES;
use super::records::reserve_and_prefetch;
use super::state::target::Target;
use crate::routine::abi::{Bindings, VertexBuffer, address_of};
use crate::shader::Trait;
use bytemuck::bytes_of;
use draw_call::DrawCall;
use packet::Packet;
use parking_lot::Mutex;
use std::ops::Range;
use std::sync::Arc;

/// What a packet costs beside its primitives, counted in primitives.
const PACKET_COST: u32 = 8;

/// The entries of a list that are prefetched before they are written.
const PREFETCHED_ENTRIES: usize = 4;

/// The low bits of an ID are an index within a part, and the others the number of that part.
const INDEX_BITS: u32 = 18;

/// A draw of the whole scene.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct DrawId(u32);

/// A packet of the whole scene.
#[derive(Clone, Copy)]
pub struct PacketId(pub u32);

/// A draw of one view.
pub struct Draw {
    pub call: DrawCall,
    pub view: u32,
    /// These three are indices into the lists of its part.
    pub pipeline: u32,
    bindings: u32,
    first_vertex_buffer: u32,
}

/// Some consecutive draws of a scene, with all that they need.
#[derive(Default)]
pub struct ScenePart {
    /// Among the parts of its scene.
    number: u32,
    pipelines: Vec<Arc<PipelineState>>,
    bindings: Vec<Bindings>,
    vertex_buffers: Vec<VertexBuffer>,
    pub draws: Vec<Draw>,
    pub packets: Vec<Packet>,
    /// Where the last packet that was drawn has left the stipple.
    pub last_stipple: Mutex<StippleCounter>,
    /// The first packet of each job.
    job_starts: Vec<usize>,
    /// How much more the last job takes.
    room: u32,
}

impl ScenePart {
    pub fn pipeline(&self, draw: &Draw) -> &PipelineState {
        &self.pipelines[draw.pipeline as usize]
    }

    pub fn bindings_address(&self, draw: &Draw) -> u64 {
        address_of(&self.bindings[draw.bindings as usize])
    }

    pub fn vertex_buffers_address(&self, draw: &Draw) -> u64 {
        address_of(&self.vertex_buffers[draw.first_vertex_buffer as usize..])
    }

    /// See [`PreRasterization::weight`](super::pipeline::pre_raster::PreRasterization::weight).
    pub fn weight(&self, draw: u32) -> u32 {
        self.pipeline(&self.draws[draw as usize]).pre_raster.weight
    }

    pub fn draw_id(&self, draw: u32) -> DrawId {
        DrawId(self.number << INDEX_BITS | draw)
    }

    pub fn packet_id(&self, packet: usize) -> PacketId {
        PacketId(self.number << INDEX_BITS | packet as u32)
    }

    pub fn job_count(&self) -> usize {
        self.job_starts.len()
    }

    /// Later packets go into another job.
    pub fn close_job(&mut self) {
        self.room = 0;
    }

    /// Adds a packet to the last job, or starts another with it.
    pub fn push(&mut self, packet: Packet) {
        let primitives = match &packet {
            Packet::Primitives(packet) => {
                (packet.range.len() * packet.instances.len()) as u32 * self.weight(packet.draw)
            }
            Packet::Meshes(packet) => packet.groups.len() as u32 * self.weight(packet.draw),
            Packet::Clear(_) => 0,
        };
        let cost = PACKET_COST + primitives;
        if cost > self.room {
            self.job_starts.push(self.packets.len());
            self.room = JOB_PRIMITIVES + PACKET_COST;
        }
        self.room -= cost;
        reserve_and_prefetch(&mut self.packets, PREFETCHED_ENTRIES);
        self.packets.push(packet);
    }

    /// Adds a draw for each view, and returns their indices.
    /// They share the pipeline and the bindings of the draw before, if those are the same.
    ///
    /// # Safety
    /// As for [`Renderer::draw`](super::Renderer::draw).
    pub unsafe fn add_draws(
        &mut self,
        target: &Target,
        pipeline: &Arc<PipelineState>,
        bindings: &Bindings,
        buffers: &[VertexBuffer],
        call: DrawCall,
    ) -> Range<u32> {
        if self.pipelines.last().map(Arc::as_ptr) != Some(Arc::as_ptr(pipeline)) {
            self.pipelines.push(pipeline.clone());
        }
        if self.bindings.last().map(bytes_of) != Some(bytes_of(bindings)) {
            // One entry of these is several cache lines.
            reserve_and_prefetch(&mut self.bindings, 1);
            self.bindings.push(*bindings);
        }
        reserve_and_prefetch(&mut self.vertex_buffers, PREFETCHED_ENTRIES);
        reserve_and_prefetch(&mut self.draws, PREFETCHED_ENTRIES);
        let first_vertex_buffer = self.vertex_buffers.len() as u32;
        self.vertex_buffers.extend(buffers);

        let first = self.draws.len() as u32;
        let pipeline = self.pipelines.len() as u32 - 1;
        let bindings = self.bindings.len() as u32 - 1;
        let of_view = |view| Draw {
            call,
            view,
            pipeline,
            bindings,
            first_vertex_buffer,
        };
        self.draws.extend(target.views().map(of_view));
        first..self.draws.len() as u32
    }

    fn clear_packets(&mut self) {
        self.packets.clear();
        self.job_starts.clear();
        self.room = 0;
        self.number = 0;
    }

    fn clear(&mut self) {
        self.clear_packets();
        self.pipelines.clear();
        self.bindings.clear();
        self.vertex_buffers.clear();
        self.draws.clear();
    }
}

/// What one thread takes through the stages before the rasterizer at a time.
#[derive(Clone, Copy)]
pub struct Job<'a> {
    pub part: &'a ScenePart,
    /// Within that part.
    pub index: usize,
}

impl Job<'_> {
    /// As indices into the packets of its part.
    pub fn packets(self) -> Range<usize> {
        let starts = &self.part.job_starts;
        let end = starts.get(self.index + 1).copied();
        starts[self.index]..end.unwrap_or(self.part.packets.len())
    }
}

#[derive(Default)]
pub struct Scene {
    sealed: Vec<Arc<ScenePart>>,
    /// Takes what is added.
    pub open: ScenePart,
    /// The [`Scene::size`] of the sealed parts.
    sealed_size: usize,
    /// What the task payloads of the packets take.
    pub payload_bytes: usize,
    /// Empty parts, kept for their memory.
    spare: Vec<ScenePart>,
}

impl Scene {
    /// The part that an ID is of, and the index within that.
    #[inline(always)]
    fn locate(&self, id: u32) -> (&ScenePart, usize) {
        let part = match self.sealed.get((id >> INDEX_BITS) as usize) {
            Some(sealed) => sealed,
            None => &self.open,
        };
        (part, (id % (1 << INDEX_BITS)) as usize)
    }

    #[inline(always)]
    pub fn draw(&self, id: DrawId) -> (&ScenePart, &Draw) {
        let (part, index) = self.locate(id.0);
        (part, &part.draws[index])
    }

    #[inline(always)]
    pub fn pipeline(&self, id: DrawId) -> &PipelineState {
        let (part, draw) = self.draw(id);
        part.pipeline(draw)
    }

    pub fn packet(&self, id: PacketId) -> &Packet {
        let (part, index) = self.locate(id.0);
        &part.packets[index]
    }

    /// Each part counts its draws or its packets, whichever it has more of.
    pub fn size(&self) -> usize {
        self.sealed_size + self.open.packets.len().max(self.open.draws.len())
    }

    fn parts(&self) -> impl Iterator<Item = &ScenePart> {
        self.sealed.iter().map(|part| &**part).chain([&self.open])
    }

    pub fn has_costly_fragments(&self) -> bool {
        self.parts()
            .flat_map(|part| &part.pipelines)
            .filter_map(|pipeline| pipeline.fragment.as_ref())
            .any(|fragment| fragment.program.interface().has(Trait::Costly))
    }

    /// All jobs, in their order.
    pub fn jobs(&self) -> Vec<Job<'_>> {
        self.parts()
            .flat_map(|part| (0..part.job_count()).map(move |index| Job { part, index }))
            .collect()
    }

    /// No later packet may belong to a draw that has been added so far.
    pub fn seal(&mut self) -> Arc<ScenePart> {
        self.sealed_size = self.size();
        let next = self.spare.pop().unwrap_or_default();
        let part = Arc::new(std::mem::replace(&mut self.open, next));
        self.sealed.push(part.clone());
        self.open.number = self.sealed.len() as u32;
        part
    }

    /// Forgets the packets. The draws of the open part stay, since one may be only half cut.
    pub fn clear_packets(&mut self) {
        for mut part in self.sealed.drain(..).filter_map(Arc::into_inner) {
            part.clear();
            self.spare.push(part);
        }
        self.open.clear_packets();
        self.sealed_size = 0;
        self.payload_bytes = 0;
    }

    pub fn clear(&mut self) {
        self.clear_packets();
        self.open.clear();
    }
}
