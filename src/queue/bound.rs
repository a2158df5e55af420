//! What is bound at one bind point.

use super::Pipeline;
use crate::draw::BoundShaders;
use crate::log::log;
use crate::resource::DescriptorSet;
use crate::routine::abi::{SetAddresses, address_of};
use crate::shader::{BoundResources, Shader, Stage};

use std::sync::Arc;

#[derive(Default)]
pub struct Bound {
    pub shaders: BoundShaders,
    /// What the shaders came with, unless they are shader objects.
    pub pipeline: Option<Arc<Pipeline>>,
    pub resources: BoundResources,
}

impl Bound {
    pub fn bind_pipeline(&mut self, pipeline: &Arc<Pipeline>) {
        self.shaders.clone_from(&pipeline.shaders);
        self.pipeline = Some(pipeline.clone());
    }

    /// Returns whether this took a pipeline's place.
    pub fn bind_shader(&mut self, stage: Stage, shader: &Option<Arc<Shader>>) -> bool {
        let had_pipeline = self.pipeline.take().is_some();
        if had_pipeline {
            self.shaders = BoundShaders::default();
        }
        let bound = &mut self.shaders[stage as usize];
        // Counting references is slow beside the rest of a draw.
        if bound.as_ref().map(Arc::as_ptr) != shader.as_ref().map(Arc::as_ptr) {
            bound.clone_from(shader);
        }
        had_pipeline
    }

    /// Both live in a command, which outlives the work that reads them.
    pub fn bind_set(&mut self, number: usize, set: &DescriptorSet, dynamic_offsets: &[u32]) {
        self.resources.sets[number] = set.bytes();
        self.resources.table.set_bytes[number] = set.bytes().len().min(u32::MAX as usize) as u32;
        self.resources.table.sets[number] =
            SetAddresses { descriptors: set.bytes().address(), dynamic_offsets: address_of(dynamic_offsets) };
    }

    /// Says so if a shader would read a descriptor set that is not there.
    pub fn has_all_sets(&self) -> bool {
        self.has_sets_of(self.shaders.iter().flatten())
    }

    pub fn has_sets_of<'a>(&self, shaders: impl IntoIterator<Item = &'a Arc<Shader>>) -> bool {
        let missing =
            shaders.into_iter().find_map(|shader| Some((&shader.source, self.resources.missing_set(shader)?)));
        missing
            .inspect(|(source, set)| {
                log!(Error, "skipped a command whose {source:#} needs set {set}, which is not bound")
            })
            .is_none()
    }
}
