//! Where the last stage before the rasterizer leaves its primitives: transform feedback, queries
//! and setup.

use crate::draw::bins::Bins;
use crate::draw::queries::ActiveQuery;
use crate::draw::records::Slot;
use crate::draw::scene::{Draw, DrawId, Part};
use crate::draw::setup::Setup;
use crate::draw::setup::lines::StipplePhase;
use crate::draw::{Pipeline, Target};
use crate::routine::Packing;
use crate::shader::Job;
use crate::shader::Program;
use crate::shader::Runner;
use crate::simd::{Vectorized, Vectors, vectorize};
use ash::vk::{QueryPipelineStatisticFlags as Statistic, QueryType};

/// The IDs of primitives whose shader gives them none.
#[derive(Clone, Copy, Default)]
pub struct Ids {
    pub first: u32,
    pub step: u32,
}

impl Ids {
    #[inline(always)]
    pub fn of(self, primitive: usize) -> u32 {
        self.first + primitive as u32 * self.step
    }
}

/// Shaded vertices, and the primitives that they make.
#[derive(Clone, Copy)]
pub struct Mesh<'a> {
    /// Those of the vertices. After them, a mesh shader's primitives have one each.
    pub records: &'a [Slot],
    pub vertices: usize,
    /// A triangle starts with its provoking vertex and keeps its winding; a line keeps its
    /// direction.
    pub primitives: &'a [[u16; 3]],
    pub ids: Ids,
}

/// One draw, within one job.
pub struct Outlet<'a> {
    pub runner: &'a mut Runner,
    pub part: &'a Part,
    pub pipeline: &'a Pipeline,
    pub draw: &'a Draw,
    pub stipple: StipplePhase,
    target: &'a Target,
    draw_id: DrawId,
    bins: &'a mut Bins,
    outside: &'a mut Vec<u32>,
}

struct SettingUp<'o, 'a>(&'o mut Outlet<'a>, Mesh<'o>);

impl Vectorized for SettingUp<'_, '_> {
    #[inline(always)]
    fn run(self, vectors: impl Vectors) {
        let SettingUp(outlet, mesh) = self;
        let mut setup = Setup::new(
            outlet.pipeline,
            outlet.target,
            (outlet.draw_id, outlet.draw.view),
            mesh,
            outlet.bins,
        );
        setup.stipple = outlet.stipple;
        let kept = setup.run(vectors, outlet.outside);
        outlet.stipple = setup.stipple;
        outlet.count(Statistic::CLIPPING_PRIMITIVES, kept);
    }
}

impl<'a> Outlet<'a> {
    pub fn new(
        runner: &'a mut Runner,
        part: &'a Part,
        target: &'a Target,
        draw_number: u32,
        bins: &'a mut Bins,
        outside: &'a mut Vec<u32>,
    ) -> Self {
        let (draw, stipple) = (&part.draws[draw_number as usize], StipplePhase::default());
        let (pipeline, draw_id) = (part.pipeline(draw), part.draw_id(draw_number));
        Outlet {
            runner,
            part,
            pipeline,
            draw,
            stipple,
            target,
            draw_id,
            bins,
            outside,
        }
    }

    pub fn bindings(&self) -> u64 {
        self.part.bindings_address(self.draw)
    }

    /// # Safety
    /// As for [`Runner::run`]. The draw's bindings and vertex buffers are known to be valid.
    pub unsafe fn run<J: Job>(&mut self, program: &Program<J>, job: &J) {
        // SAFETY: see the function.
        unsafe { self.runner.run(program, Packing::Quads, job) };
    }

    #[inline]
    pub fn count(&self, statistic: Statistic, amount: usize) {
        if !self.pipeline.queries.is_empty() {
            ActiveQuery::count(&self.pipeline.queries, statistic, amount as u64);
        }
    }

    /// Returns whether something now points into the mesh's records.
    pub fn emit(&mut self, stream: usize, mesh: Mesh) -> bool {
        let (pipeline, items) = (self.pipeline, self.bins.primitives());
        for active in ActiveQuery::of_stream(
            &pipeline.queries,
            QueryType::PRIMITIVES_GENERATED_EXT,
            stream,
        ) {
            active.query().add(0, mesh.primitives.len() as u64);
        }
        if pipeline.feedback.is_some() {
            self.bins.captures.add(pipeline, self.draw_id, stream, mesh);
        }
        if stream == pipeline.raster.stream {
            self.count(Statistic::CLIPPING_INVOCATIONS, mesh.primitives.len());
            if pipeline.fragment.is_some() {
                vectorize(self.runner.compiler.backend, SettingUp(self, mesh));
            }
        }
        self.bins.primitives() > items
    }
}
