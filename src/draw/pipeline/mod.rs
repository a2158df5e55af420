//! Derived state: the bound shaders and the graphics state, worked into the form that draws use.
//!
//! A [`PipelineState`] never changes.
//! Draws share one until something that it was made from changes.

pub mod coarse;
pub mod depth_prepass;
mod discard;
pub mod feedback;
pub mod fragment;
pub mod lines;
pub mod pre_raster;
pub mod rasterization;
pub mod shaders;
pub mod tessellation;
pub mod topology;
pub mod viewport;

use super::state::GraphicsState;
use super::state::target::Target;
use crate::resource::ActiveQuery;
use crate::routine::abi::MAX_STREAMS;
use crate::shader::BoundResources;
use feedback::StreamLayout;
use fragment::{FragmentOps, FragmentSources};
use pre_raster::{FrontEnd, FrontEndKind, PreRasterization};
use rasterization::Rasterization;
use shaders::ShaderBindings;

/// Aligned so that its reference count does not share a cache line with the first fields, which
/// all drawing threads read.
#[repr(align(64))]
pub struct PipelineState {
    pub pre_raster: PreRasterization,
    pub provoking_last: bool,
    /// `None` unless transform feedback is active.
    pub feedback: Option<Box<[StreamLayout; MAX_STREAMS]>>,
    pub raster: Rasterization,
    /// `None` with rasterizer discard.
    pub fragment: Option<FragmentOps>,
    pub queries: Vec<ActiveQuery>,
}

impl PipelineState {
    /// Fails with the reason why nothing can be drawn.
    pub fn new(
        kind: FrontEndKind,
        shaders: ShaderBindings,
        state: &GraphicsState,
        target: &Target,
        queries: &[ActiveQuery],
    ) -> Result<Self, &'static str> {
        let pre_raster = PreRasterization::new(kind, shaders, state)?;
        if !state.rasterizer_discard && state.viewport_count == 0 {
            return Err("no viewport is set");
        }
        let formats = target.formats();
        let area = target.area;
        let raster = Rasterization::new(state, &pre_raster, &formats, area);
        let fragment = if state.rasterizer_discard {
            None
        } else {
            Some(FragmentOps::new(&FragmentSources {
                state,
                shaders,
                pre_raster: &pre_raster,
                raster: &raster,
                formats: &formats,
                area,
                has_queries: !queries.is_empty(),
            }))
        };
        let feedback = state
            .capturing
            .then(|| Box::new(StreamLayout::all(pre_raster.last())));
        Ok(PipelineState {
            pre_raster,
            provoking_last: state.provokes_last(),
            feedback,
            raster,
            fragment,
            queries: queries.to_vec(),
        })
    }

    pub fn kind(&self) -> FrontEndKind {
        match self.pre_raster.front_end {
            FrontEnd::Vertices(_) => FrontEndKind::Vertices,
            FrontEnd::Meshes(_) => FrontEndKind::Meshes,
        }
    }

    /// Whether its variants still fit after descriptors have changed.
    pub fn suits(&self, resources: &BoundResources) -> bool {
        let suits = |fragment: &FragmentOps| fragment.program.variant().suits(resources);
        self.pre_raster.suits(resources) && self.fragment.as_ref().is_none_or(suits)
    }
}
