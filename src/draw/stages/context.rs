//! What the stages need to run a packet, and where the last of them leaves its primitives:
//! transform feedback, queries and primitive setup.

use crate::draw::bins::Bins;
use crate::draw::pipeline::PipelineState;
use crate::draw::pipeline::lines::StippleCounter;
use crate::draw::records::Mesh;
use crate::draw::scene::{Draw, DrawId, ScenePart};
use crate::draw::setup::Setup;
use crate::draw::state::target::Target;
use crate::resource::ActiveQuery;
use crate::routine::Packing;
use crate::shader::{Job, Program, Runner};
use crate::simd::{Vectorized, Vectors, vectorize};
use ash::vk::{QueryPipelineStatisticFlags as Statistic, QueryType};

/// One draw, within one job.
pub struct DrawContext<'a> {
    pub(super) runner: &'a mut Runner,
    pub(super) part: &'a ScenePart,
    pub(super) pipeline: &'a PipelineState,
    pub(super) draw: &'a Draw,
    pub stipple: StippleCounter,
    target: &'a Target,
    draw_id: DrawId,
    pub(super) bins: &'a mut Bins,
    /// See [`Setup::expects_sparse`].
    pub(super) expects_sparse: bool,
    /// Scratch memory for setup.
    outcodes: &'a mut Vec<u32>,
}

struct SetUpMesh<'c, 'a> {
    context: &'c mut DrawContext<'a>,
    mesh: Mesh<'c>,
}

impl Vectorized for SetUpMesh<'_, '_> {
    #[inline(always)]
    fn run(self, vectors: impl Vectors) {
        let SetUpMesh { context, mesh } = self;
        let DrawContext {
            pipeline,
            target,
            draw_id,
            draw,
            ..
        } = *context;
        let mut setup = Setup::new(pipeline, target, draw_id, draw.view, mesh, context.bins);
        setup.stipple = context.stipple;
        setup.expects_sparse = context.expects_sparse;
        let kept = setup.run(vectors, context.outcodes);
        context.stipple = setup.stipple;
        context.count(Statistic::CLIPPING_PRIMITIVES, kept);
    }
}

impl<'a> DrawContext<'a> {
    pub fn new(
        runner: &'a mut Runner,
        part: &'a ScenePart,
        target: &'a Target,
        draw_index: u32,
        bins: &'a mut Bins,
        outcodes: &'a mut Vec<u32>,
    ) -> Self {
        let draw = &part.draws[draw_index as usize];
        DrawContext {
            runner,
            part,
            pipeline: part.pipeline(draw),
            draw,
            stipple: StippleCounter::default(),
            target,
            draw_id: part.draw_id(draw_index),
            bins,
            expects_sparse: false,
            outcodes,
        }
    }

    pub(super) fn bindings(&self) -> u64 {
        self.part.bindings_address(self.draw)
    }

    /// # Safety
    /// Each address in the job must be valid for what its field describes. Those that come from
    /// the scene are.
    pub(super) unsafe fn run<J: Job>(&mut self, program: &Program<J>, job: &J) {
        // SAFETY: these stages use no address in the context, and the caller vouches for the job.
        unsafe { self.runner.run(program, Packing::Quads, job) };
    }

    /// Counts toward pipeline statistics queries.
    #[inline]
    pub(super) fn count(&self, statistic: Statistic, amount: usize) {
        if !self.pipeline.queries.is_empty() {
            ActiveQuery::count(&self.pipeline.queries, statistic, amount as u64);
        }
    }

    /// Takes the output of the last stage. Returns whether the bins now point into its records.
    pub(super) fn emit(&mut self, stream: usize, mesh: Mesh) -> bool {
        let pipeline = self.pipeline;
        let binned_before = self.bins.primitives();
        let kind = QueryType::PRIMITIVES_GENERATED_EXT;
        for active in ActiveQuery::of_stream(&pipeline.queries, kind, stream) {
            active.query().add(0, mesh.primitives.len() as u64);
        }
        if pipeline.feedback.is_some() {
            self.bins.captures.add(pipeline, self.draw_id, stream, mesh);
        }
        if stream == pipeline.raster.stream {
            self.count(Statistic::CLIPPING_INVOCATIONS, mesh.primitives.len());
            if pipeline.fragment.is_some() {
                vectorize(
                    self.runner.compiler.backend,
                    SetUpMesh {
                        context: self,
                        mesh,
                    },
                );
            }
        }
        self.bins.primitives() > binned_before
    }
}
