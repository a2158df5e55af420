//! What is bound at one bind point.

use super::Pipeline;
use crate::draw::{BoundShaders, command_of};
use crate::log::{log, mistake};
use crate::resource::{Arena, DescriptorSet, Element, StaleDescriptor};
use crate::routine::abi::MAX_SETS;
use crate::shader::{BoundResources, Shader, Stage};

use std::sync::Arc;

#[derive(Default)]
pub struct Bound {
    pub shaders: BoundShaders,
    /// What the shaders came with, unless they are shader objects.
    pub pipeline: Option<Arc<Pipeline>>,
    pub resources: BoundResources,
    /// Nearly always empty.
    suspects: Vec<Suspect>,
}

/// A bound set with descriptors whose memory has been freed.
/// That is valid unless a shader uses them.
struct Suspect {
    number: usize,
    set: Arc<DescriptorSet>,
    arena: Arc<Arena>,
}

impl Suspect {
    #[cold]
    fn report_use_by(&self, shader: &Shader) {
        let (source, number) = (&shader.source, self.number);
        let stale = self.set.clear_stale(
            shader.interface().used_bindings[number],
            &self.arena.liveness,
        );
        for StaleDescriptor {
            kind,
            element: Element { binding, index },
        } in stale
        {
            mistake!(
                "the {source:#} uses the {kind:?} at set {number}, binding {binding}, element {index}, \
                 whose memory has been freed"
            )
            .with_outcome("it becomes a null descriptor")
            .report(command_of(source.stage));
        }
    }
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

    /// # Safety
    /// As for [`BoundResources::bind_set`].
    pub unsafe fn bind_set(
        &mut self,
        number: usize,
        set: &Arc<DescriptorSet>,
        dynamic_offsets: &[u32],
        arena: &Arc<Arena>,
    ) {
        if number >= MAX_SETS {
            mistake!(
                "vkCmdBindDescriptorSets: the set {number} is not below maxBoundDescriptorSets"
            )
            .raise();
        }
        self.suspects.retain(|suspect| suspect.number != number);
        if set.may_be_stale(&arena.liveness) {
            self.suspects.push(Suspect {
                number,
                set: set.clone(),
                arena: arena.clone(),
            });
        }
        // SAFETY: see the function.
        unsafe { self.resources.bind_set(number, set, dynamic_offsets) };
    }

    pub fn push_constants(&mut self, offset: u32, bytes: &[u8]) {
        let (start, len) = (offset as usize, bytes.len());
        match self
            .resources
            .push_constants_mut()
            .get_mut(start..start + len)
        {
            Some(place) => place.copy_from_slice(bytes),
            None => mistake!(
                "vkCmdPushConstants: {len} bytes at offset {offset} pass maxPushConstantsSize"
            )
            .raise(),
        }
    }

    /// Says so if a shader would read a descriptor set that is not there, or memory that has been
    /// freed.
    pub fn has_all_sets(&self) -> bool {
        self.has_sets_of(self.shaders.iter().flatten())
    }

    pub fn has_sets_of<'a>(
        &self,
        shaders: impl IntoIterator<Item = &'a Arc<Shader>> + Clone,
    ) -> bool {
        for suspect in &self.suspects {
            shaders
                .clone()
                .into_iter()
                .for_each(|shader| suspect.report_use_by(shader));
        }
        let missing = shaders
            .into_iter()
            .find_map(|shader| Some((&shader.source, self.resources.missing_set(shader)?)));
        missing
            .inspect(|(source, set)| {
                log!(
                    Error,
                    "skipped a command whose {source:#} needs set {set}, which is not bound"
                )
            })
            .is_none()
    }
}
