//! Runs the shader stages before the rasterizer on one packet of a draw.
//!
//! Stages pass [`records`] to each other. A shader looks up where its predecessor has
//! put each slot, so stages are compiled alone. Every path ends in [`DrawContext::emit`], so the
//! rasterizer knows no stage. `docs/stages.md` has more.

mod context;
mod feedback;
mod geometry;
mod mesh;
mod spacing;
mod task;
mod tessellation;
mod tessellator;
mod vertex;
mod vertex_cache;

pub use context::DrawContext;
pub use feedback::Feedback;
pub use task::run_tasks;

use super::bins::compaction::Compactor;
use super::pipeline::pre_raster::FrontEnd;
use super::records::{self, Mesh, PrimitiveIds, RecordArena, Slot};
use super::scene::packet::{MeshPacket, PrimitivePacket};
use scoria_base::fast_path::FastPath;
use tessellation::Patches;

static VERTEX_COMPACTION: FastPath = FastPath::new("vertex compaction");

/// A mesh is sparse if fewer than one in so many of its primitives are binned.
const SPARSE_SHARE: usize = 4;

/// One thread's memory for what passes between stages.
#[derive(Default)]
pub struct StageScratch {
    vertex: vertex::Scratch,
    /// Of a vertex shader that is not the last stage, or whose records are compacted.
    vertex_records: Vec<Slot>,
    compactor: Compactor,
    /// The next mesh is likely to be like the last.
    last_was_sparse: bool,
    tessellation: tessellation::Scratch,
    geometry: geometry::Scratch,
    mesh: mesh::Scratch,
}

impl StageScratch {
    /// The records of the last stage go into `arena`, where tiles will read them.
    pub fn run_primitives(
        &mut self,
        context: &mut DrawContext,
        arena: &mut RecordArena,
        packet: &PrimitivePacket,
    ) {
        let FrontEnd::Vertices(stages) = &context.pipeline.pre_raster.front_end else {
            return;
        };
        let vertices = self.vertex.assemble(stages, context, packet) * packet.instances.len();
        let layout = stages.vertex.interface().vertex_layout;
        let slots = self.vertex.slots_needed(stages, packet);
        let first_id = packet.first_id + packet.range.start;
        let ids = PrimitiveIds::repeating(first_id, packet.range.len() as u32);

        if stages.is_vertex_only() {
            let binned_before = context.bins.primitives();
            let compacts = self.last_was_sparse && VERTEX_COMPACTION.take();
            let records = if compacts {
                self.compactor.begin(context.bins);
                records::scratch(&mut self.vertex_records, slots)
            } else {
                arena.allocate(slots)
            };
            self.vertex.shade(stages, context, packet, records);
            let mesh = Mesh {
                records,
                vertices,
                primitives: self.vertex.primitives(stages, packet),
                ids,
            };
            context.expects_sparse = compacts;
            let is_used = context.emit(0, mesh);
            let binned = context.bins.primitives() - binned_before;
            self.last_was_sparse = binned * SPARSE_SHARE < mesh.primitives.len();
            if compacts {
                let records = &self.vertex_records[..vertices * layout.slots()];
                self.compactor
                    .finish(context.bins, records, layout.slots(), arena);
            } else {
                arena.trim_last(vertices * layout.slots());
                arena.keep_last_if(is_used);
            }
            return;
        }

        let records = records::scratch(&mut self.vertex_records, slots);
        self.vertex.shade(stages, context, packet, records);
        if stages.tessellation.is_some() {
            let patches = Patches {
                records,
                control_points: self.vertex.vertex_at_position(),
                first_id,
            };
            self.tessellation
                .run(stages, context, arena, &mut self.geometry, patches);
        } else if let Some(geometry) = &stages.geometry {
            let primitives = self.vertex.geometry_inputs(stages, packet);
            self.geometry
                .run(geometry, context, arena, records, primitives, ids);
        }
    }

    pub fn run_meshes(
        &mut self,
        context: &mut DrawContext,
        arena: &mut RecordArena,
        packet: &MeshPacket,
    ) {
        let FrontEnd::Meshes(stages) = &context.pipeline.pre_raster.front_end else {
            return;
        };
        for group in packet.groups.clone() {
            self.mesh.run(&stages.mesh, context, arena, packet, group);
        }
    }
}
