//! The bound shaders, from which a pipeline state takes its programs.

use crate::shader::{BoundResources, Compiler, FixedState, Job, Program, Shader, Stage};
use std::sync::Arc;

pub type BoundShaders = [Option<Arc<Shader>>; Stage::COUNT];

/// The bound shaders, and what it takes to find their variants.
#[derive(Clone, Copy)]
pub struct ShaderBindings<'a> {
    pub shaders: &'a BoundShaders,
    pub resources: &'a BoundResources,
    pub compiler: &'a Compiler,
}

impl<'a> ShaderBindings<'a> {
    pub fn shader(self, stage: Stage) -> Option<&'a Arc<Shader>> {
        self.shaders[stage as usize].as_ref()
    }

    pub fn specialize<J: Job>(self, shader: &Arc<Shader>, state: FixedState) -> Program<J> {
        Program::new(shader, self.compiler, state, self.resources)
    }

    /// For a stage whose code depends on no fixed-function state.
    pub fn program<J: Job>(self, stage: Stage) -> Option<Program<J>> {
        Some(self.specialize(self.shader(stage)?, FixedState::None))
    }
}
