//! What is bound at one bind point: shaders, descriptor sets or heaps, and push constants.

use super::command::Pipeline;
use super::heaps::BoundHeaps;
use crate::draw::BoundShaders;
use crate::log::{log, mistake};
use crate::resource::{
    Access, Arena, Bytes, DescriptorSet, Element, Footprint, StaleDescriptor, Unbounded,
};
use crate::routine::abi::MAX_SETS;
use crate::shader::{BoundResources, Shader, Stage, Trait, command_of};
use std::sync::Arc;

#[derive(Default)]
pub struct Bound {
    pub shaders: BoundShaders,
    /// What the shaders came with, unless they are shader objects.
    pub pipeline: Option<Arc<Pipeline>>,
    pub resources: BoundResources,
    /// What `resources` were made from. It lives as long as they may be used.
    sets: [Option<BoundSet>; MAX_SETS],
    pub heaps: BoundHeaps,
    /// Nearly always empty.
    stale_sets: Vec<StaleSet>,
}

#[derive(Clone, Copy)]
struct BoundSet {
    set: &'static DescriptorSet,
    dynamic_offsets: &'static [u32],
}

/// A bound set that may have descriptors whose memory has been freed.
/// That is valid unless a shader uses them.
struct StaleSet {
    number: usize,
    set: Arc<DescriptorSet>,
    arena: Arc<Arena>,
}

impl StaleSet {
    /// Makes null, and reports, the stale descriptors that this shader uses.
    #[cold]
    fn report_use_by(&self, shader: &Shader) {
        let source = &shader.source;
        let number = self.number;
        let used = shader.interface().used_bindings[number];
        for StaleDescriptor { kind, element } in self.set.clear_stale(used, &self.arena.liveness) {
            let Element { binding, index } = element;
            mistake!(
                "the {source:#} uses the {kind:?} at set {number}, binding {binding}, \
                 element {index}, whose memory has been freed"
            )
            .with_outcome("it becomes a null descriptor")
            .report(command_of(source.stage));
        }
    }
}

fn uses_heaps(shader: &Arc<Shader>) -> bool {
    shader.interface().has(Trait::UsesHeaps)
}

impl Bound {
    pub fn bind_pipeline(&mut self, pipeline: &Arc<Pipeline>) {
        self.shaders.clone_from(&pipeline.shaders);
        self.pipeline = Some(pipeline.clone());
    }

    /// Returns whether anything has changed.
    pub fn bind_shader(&mut self, stage: Stage, shader: &Option<Arc<Shader>>) -> bool {
        let had_pipeline = self.pipeline.take().is_some();
        if had_pipeline {
            self.shaders = BoundShaders::default();
        }
        let bound = &mut self.shaders[stage as usize];
        // Counting references is slow beside the rest of a draw.
        let is_other = bound.as_ref().map(Arc::as_ptr) != shader.as_ref().map(Arc::as_ptr);
        if is_other {
            bound.clone_from(shader);
        }
        had_pipeline || is_other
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
        self.stale_sets.retain(|stale| stale.number != number);
        if set.may_be_stale(&arena.liveness) {
            self.stale_sets.push(StaleSet {
                number,
                set: set.clone(),
                arena: arena.clone(),
            });
        }
        // SAFETY: see the function.
        unsafe {
            self.resources.bind_set(number, set, dynamic_offsets);
            self.sets[number] = Some(BoundSet {
                set: &*Arc::as_ptr(set),
                dynamic_offsets: &*std::ptr::from_ref(dynamic_offsets),
            });
        }
    }

    /// Adds all that the bound shaders can reach.
    pub fn add_to_footprint(&self, footprint: &mut Footprint) -> Result<(), Unbounded> {
        for shader in self.shaders.iter().flatten() {
            let interface = shader.interface();
            if interface.has(Trait::ReachesPastDescriptors) {
                return Err(Unbounded);
            }
            let storage = if interface.has(Trait::WritesMemory) {
                Access::Write
            } else {
                Access::Read
            };
            for number in (0..MAX_SETS).filter(|&number| interface.set_bytes[number] > 0) {
                let bound = self.sets[number].ok_or(Unbounded)?;
                // The shader finds its descriptors by its own layout.
                if bound.set.layout.bindings != shader.source.sets[number].bindings {
                    return Err(Unbounded);
                }
                let used = interface.used_bindings[number];
                bound
                    .set
                    .add_to_footprint(footprint, used, bound.dynamic_offsets, storage)?;
            }
        }
        Ok(())
    }

    pub fn push_constants(&mut self, offset: u32, bytes: &[u8]) {
        let start = offset as usize;
        let len = bytes.len();
        let Some(range) = self
            .resources
            .push_constants_mut()
            .get_mut(start..start + len)
        else {
            mistake!("vkCmdPushConstants: {len} bytes at offset {offset} pass maxPushConstantsSize")
                .raise()
        };
        range.copy_from_slice(bytes);
    }

    /// Whether descriptors lie in memory that earlier commands may write.
    pub fn has_descriptors_in_memory(&self) -> bool {
        let is_in_buffer = |bound: &BoundSet| bound.set.is_in_buffer();
        self.shaders.iter().flatten().any(uses_heaps)
            || self.sets.iter().flatten().any(is_in_buffer)
    }

    /// Puts the bound sets back where heaps and snapshots have been.
    #[cold]
    fn restore_sets(&mut self) {
        self.heaps.is_in_use = false;
        for (number, bound) in self.sets.iter().enumerate() {
            let bytes = bound.map_or(Bytes::default(), |bound| bound.set.bytes());
            let offsets = bound.map_or(&[][..], |bound| bound.dynamic_offsets);
            // SAFETY: they were bound on the same terms before.
            unsafe { self.resources.bind_bytes(number, bytes, offsets) };
        }
    }

    /// Makes `resources` ready for the bound shaders. If they cannot run, the log says why.
    ///
    /// No earlier work may be yet to write [descriptors](Bound::has_descriptors_in_memory).
    #[inline]
    pub fn prepare(&mut self) -> bool {
        self.heaps.reads_push_data = false;
        if self.shaders.iter().flatten().any(uses_heaps) {
            return self.take_snapshots();
        }
        if self.heaps.is_in_use {
            self.restore_sets();
        }
        self.has_sets_of(self.shaders.iter().flatten())
    }

    #[inline(never)]
    fn take_snapshots(&mut self) -> bool {
        for shader in self.shaders.iter().flatten() {
            if uses_heaps(shader) {
                // SAFETY: the heaps live in commands, and `self` until those have finished.
                unsafe { self.heaps.take_snapshot(shader, &mut self.resources) };
            } else if shader.interface().set_bytes != [0; MAX_SETS] {
                let source = &shader.source;
                log!(
                    Error,
                    "skipped a command whose {source:#} needs sets, while another stage uses heaps"
                );
                return false;
            }
        }
        true
    }

    /// The same for the shaders of a ray-tracing pipeline.
    /// Gives one value for all of them, or else one for each.
    pub fn prepare_each(&mut self, shaders: &[Arc<Shader>]) -> Option<Vec<BoundResources>> {
        if self.heaps.is_in_use {
            self.restore_sets();
        }
        if !self.has_sets_of(shaders.iter().filter(|shader| !uses_heaps(shader))) {
            return None;
        }
        if !shaders.iter().any(uses_heaps) {
            return Some(vec![self.resources]);
        }
        let mut all = vec![self.resources; shaders.len()];
        // SAFETY: each earlier launch has finished. The heaps live in commands, and `self` until
        // those have finished.
        unsafe {
            self.heaps.recycle();
            for (shader, resources) in shaders.iter().zip(&mut all) {
                if uses_heaps(shader) {
                    self.heaps.take_snapshot(shader, resources);
                }
            }
        }
        Some(all)
    }

    /// Whether every set that these shaders need is bound. If not, the log says which is missing.
    /// Descriptors of theirs whose memory has been freed become null.
    fn has_sets_of<'a>(&self, shaders: impl IntoIterator<Item = &'a Arc<Shader>> + Clone) -> bool {
        for stale in &self.stale_sets {
            for shader in shaders.clone() {
                stale.report_use_by(shader);
            }
        }
        for shader in shaders {
            if let Some(set) = self.resources.missing_set(shader) {
                let source = &shader.source;
                log!(
                    Error,
                    "skipped a command whose {source:#} needs set {set}, which is not bound"
                );
                return false;
            }
        }
        true
    }
}
