//! The bound shaders and the state, worked into the form that draws use.
//! Draws share it until something changes.

use super::fragment_stage::{FragmentStage, FragmentState};
use super::rasterization::Rasterization;
use super::stages::feedback::StreamLayout;
use super::stages::{Path, PathKind, Stages};
use super::{ActiveQuery, GraphicsState, Rect, TargetFormats};
use crate::routine::abi::MAX_STREAMS;
use crate::shader::Program;
use crate::shader::{BoundResources, Compiler, Shader, Stage};
use std::sync::Arc;

pub type BoundShaders = [Option<Arc<Shader>>; Stage::COUNT];

/// Aligned so that counting references does not take its first fields from the threads that draw
/// with it.
#[repr(align(64))]
pub struct Pipeline {
    pub stages: Stages,
    pub provoking_last: bool,
    /// `None` unless transform feedback is active.
    pub feedback: Option<Box<[StreamLayout; MAX_STREAMS]>>,
    pub raster: Rasterization,
    /// `None` if the rasterizer discards.
    pub fragment: Option<FragmentStage>,
    pub queries: Vec<ActiveQuery>,
}

impl Pipeline {
    /// Fails with the reason why nothing can be drawn.
    pub fn new(
        kind: PathKind,
        compiler: &Compiler,
        shaders: &BoundShaders,
        state: &GraphicsState,
        (formats, area): (&TargetFormats, Rect),
        resources: &BoundResources,
        queries: &[ActiveQuery],
    ) -> Result<Self, &'static str> {
        let stages = Stages::new(kind, compiler, shaders, state, resources)?;
        if !state.rasterizer_discard && state.viewport_count == 0 {
            return Err("no viewport is set");
        }
        let raster = Rasterization::new(state, &stages, formats, area);
        let fragment = (!state.rasterizer_discard).then(|| {
            let shader = shaders[Stage::Fragment as usize]
                .as_ref()
                .unwrap_or_else(|| compiler.empty_fragment_shader());
            let counted = !queries.is_empty();
            FragmentState {
                state,
                shader: shader.interface(),
                stages: &stages,
                raster: &raster,
                formats,
                area,
                counted,
            }
            .into_stage(|fixed| Program::new(shader, compiler, fixed, resources))
        });
        Ok(Pipeline {
            feedback: state
                .capturing
                .then(|| Box::new(StreamLayout::all(stages.last()))),
            stages,
            provoking_last: state.provokes_last(),
            raster,
            fragment,
            queries: queries.to_vec(),
        })
    }

    pub fn kind(&self) -> PathKind {
        if matches!(self.stages.path, Path::Meshes(_)) {
            PathKind::Meshes
        } else {
            PathKind::Vertices
        }
    }

    /// Whether it still fits after descriptors have changed.
    pub fn suits(&self, resources: &BoundResources) -> bool {
        self.stages.suits(resources)
            && self
                .fragment
                .as_ref()
                .is_none_or(|stage| stage.program.variant().suits(resources))
    }
}
