//! The work that has been asked for and not yet done, cut into jobs.
//!
//! A scene grows in parts.
//! A part that is sealed no longer changes, so its jobs can run while later draws are added.

use super::pieces::{DrawCall, JOB_PRIMITIVES, Meshes, Piece, Primitives};
use super::records::make_room;
use super::setup::lines::StipplePhase;
use super::{Pipeline, Target};
use crate::routine::abi::{Bindings, VertexBuffer, address_of};
use crate::shader::Trait;
use parking_lot::Mutex;
use std::ops::Range;
use std::sync::Arc;

/// What a piece costs beside its primitives, in primitives.
const PIECE_COST: u32 = 8;

/// The entries of each list that are made ready before they are written.
const AHEAD: usize = 4;

/// A scene numbers its draws and pieces by their part, and in so many bits by their place within
/// it.
const PLACE_BITS: u32 = 18;

/// A draw of the whole scene.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct DrawId(u32);

/// A draw of one view.
pub struct Draw {
    pub call: DrawCall,
    pub view: u32,
    /// Places in its part's lists.
    pub pipeline: u32,
    pub bindings: u32,
    pub vertex_buffers: u32,
}

#[derive(Default)]
pub struct Part {
    /// Among the parts of its scene.
    number: u32,
    pipelines: Vec<Arc<Pipeline>>,
    bindings: Vec<Bindings>,
    pub vertex_buffers: Vec<VertexBuffer>,
    pub draws: Vec<Draw>,
    pub pieces: Vec<Piece>,
    /// Where the last piece that was drawn has left the stipple.
    pub last_stipple: Mutex<StipplePhase>,
    /// The first piece of each job.
    job_starts: Vec<usize>,
    /// How much more the last job takes.
    room: u32,
}

impl Part {
    pub fn pipeline(&self, draw: &Draw) -> &Pipeline {
        &self.pipelines[draw.pipeline as usize]
    }

    pub fn bindings_address(&self, draw: &Draw) -> u64 {
        address_of(&self.bindings[draw.bindings as usize])
    }

    pub fn draw_id(&self, draw: u32) -> DrawId {
        DrawId(self.number << PLACE_BITS | draw)
    }

    /// For [`Scene::piece`].
    pub fn piece_number(&self, piece: usize) -> u32 {
        self.number << PLACE_BITS | piece as u32
    }

    pub fn job_count(&self) -> usize {
        self.job_starts.len()
    }

    pub fn job(&self, index: usize) -> Range<usize> {
        self.job_starts[index]
            ..self
                .job_starts
                .get(index + 1)
                .copied()
                .unwrap_or(self.pieces.len())
    }

    /// Later pieces go into another job.
    pub fn close_job(&mut self) {
        self.room = 0;
    }

    pub fn push(&mut self, piece: Piece) {
        let cost = PIECE_COST
            + match &piece {
                Piece::Primitives(Primitives { draw, range, .. })
                | Piece::Meshes(Meshes {
                    draw,
                    groups: range,
                    ..
                }) => range.len() as u32 * self.pipeline(&self.draws[*draw as usize]).stages.weight,
                Piece::Clear(_) => 0,
            };
        if cost > self.room {
            self.job_starts.push(self.pieces.len());
            self.room = JOB_PRIMITIVES + PIECE_COST;
        }
        self.room -= cost;
        make_room(&mut self.pieces, AHEAD);
        self.pieces.push(piece);
    }

    /// Adds a draw for each view, and returns their numbers.
    pub fn add_draws(
        &mut self,
        target: &Target,
        pipeline: &Arc<Pipeline>,
        bindings: &Bindings,
        buffers: &[VertexBuffer],
        call: DrawCall,
    ) -> Range<u32> {
        if !self
            .pipelines
            .last()
            .is_some_and(|last| Arc::ptr_eq(last, pipeline))
        {
            self.pipelines.push(pipeline.clone());
        }
        if self.bindings.last().map(bytemuck::bytes_of) != Some(bytemuck::bytes_of(bindings)) {
            make_room(&mut self.bindings, AHEAD / 4);
            self.bindings.push(*bindings);
        }
        let (first, vertex_buffers) = (self.draws.len() as u32, self.vertex_buffers.len() as u32);
        make_room(&mut self.vertex_buffers, AHEAD);
        make_room(&mut self.draws, AHEAD);
        self.vertex_buffers.extend(buffers);
        let (pipeline, bindings) = (
            self.pipelines.len() as u32 - 1,
            self.bindings.len() as u32 - 1,
        );
        self.draws.extend(target.views().map(|view| Draw {
            call,
            view,
            pipeline,
            bindings,
            vertex_buffers,
        }));
        first..self.draws.len() as u32
    }

    fn clear_pieces(&mut self) {
        self.pieces.clear();
        self.job_starts.clear();
        (self.room, self.number) = (0, 0);
    }

    fn clear(&mut self) {
        self.clear_pieces();
        self.pipelines.clear();
        self.bindings.clear();
        self.vertex_buffers.clear();
        self.draws.clear();
    }
}

#[derive(Default)]
pub struct Scene {
    sealed: Vec<Arc<Part>>,
    /// Takes what is added.
    pub open: Part,
    /// The draws or the pieces of the sealed parts, whichever each has more of.
    sealed_size: usize,
    /// What the payloads of the pieces take.
    pub payload_bytes: usize,
    /// Kept for their memory.
    spare: Vec<Part>,
}

impl Scene {
    #[inline(always)]
    fn locate(&self, number: u32) -> (&Part, usize) {
        let part = self
            .sealed
            .get((number >> PLACE_BITS) as usize)
            .map_or(&self.open, |part| part);
        (part, (number % (1 << PLACE_BITS)) as usize)
    }

    #[inline(always)]
    pub fn draw(&self, id: DrawId) -> (&Part, &Draw) {
        let (part, place) = self.locate(id.0);
        (part, &part.draws[place])
    }

    #[inline(always)]
    pub fn pipeline(&self, id: DrawId) -> &Pipeline {
        let (part, draw) = self.draw(id);
        part.pipeline(draw)
    }

    pub fn piece(&self, number: u32) -> &Piece {
        let (part, place) = self.locate(number);
        &part.pieces[place]
    }

    /// In draws or in pieces.
    pub fn size(&self) -> usize {
        self.sealed_size + self.open.pieces.len().max(self.open.draws.len())
    }

    fn parts(&self) -> impl Iterator<Item = &Part> {
        self.sealed.iter().map(|part| &**part).chain([&self.open])
    }

    pub fn has_costly_fragments(&self) -> bool {
        let mut stages = self
            .parts()
            .flat_map(|part| &part.pipelines)
            .flat_map(|pipeline| &pipeline.fragment);
        stages.any(|stage| stage.program.shader().interface().has(Trait::Costly))
    }

    /// All jobs in their order, each with its number within its part.
    pub fn jobs(&self) -> Vec<(&Part, usize)> {
        self.parts()
            .flat_map(|part| (0..part.job_count()).map(move |job| (part, job)))
            .collect()
    }

    /// No later piece may name a draw that has been added so far.
    pub fn seal(&mut self) -> Arc<Part> {
        self.sealed_size = self.size();
        let part = Arc::new(std::mem::replace(
            &mut self.open,
            self.spare.pop().unwrap_or_default(),
        ));
        self.sealed.push(part.clone());
        self.open.number = self.sealed.len() as u32;
        part
    }

    /// Forgets the pieces, and keeps the draws that later ones may name.
    pub fn clear_pieces(&mut self) {
        for mut part in self.sealed.drain(..).filter_map(Arc::into_inner) {
            part.clear();
            self.spare.push(part);
        }
        self.open.clear_pieces();
        (self.sealed_size, self.payload_bytes) = (0, 0);
    }

    pub fn clear(&mut self) {
        self.clear_pieces();
        self.open.clear();
    }
}
