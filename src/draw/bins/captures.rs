//! What one job has gathered for transform feedback.
//!
//! Where it goes in the buffers depends on all earlier jobs, so it is written out later.

use crate::draw::pipeline::PipelineState;
use crate::draw::records::Mesh;
use crate::draw::scene::DrawId;

/// Consecutive primitives of one draw and stream.
#[derive(Clone, Copy)]
pub struct CapturedRun {
    pub draw: DrawId,
    pub stream: usize,
    pub primitives: usize,
}

#[derive(Default)]
pub struct Captures {
    pub runs: Vec<CapturedRun>,
    /// The captured words of each vertex of each primitive.
    pub words: Vec<f32>,
}

impl Captures {
    pub fn clear(&mut self) {
        self.runs.clear();
        self.words.clear();
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.words[..]) + size_of_val(&self.runs[..])
    }

    pub fn add(&mut self, pipeline: &PipelineState, draw: DrawId, stream: usize, mesh: Mesh) {
        let Some(streams) = &pipeline.feedback else {
            return;
        };
        let class = pipeline.pre_raster.class;
        let slots = pipeline.pre_raster.last().vertex_layout.slots();
        for &primitive in mesh.primitives {
            let vertices = class.in_api_order(primitive, pipeline.provoking_last);
            for &vertex in &vertices[..class.corners()] {
                let record = mesh.records[usize::from(vertex) * slots..].as_flattened();
                let captured = streams[stream].words.iter();
                self.words
                    .extend(captured.map(|captured| record[captured.word]));
            }
        }
        self.runs.push(CapturedRun {
            draw,
            stream,
            primitives: mesh.primitives.len(),
        });
    }
}
