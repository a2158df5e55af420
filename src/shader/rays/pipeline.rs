//! The shaders of a ray-tracing pipeline, and the handles by which a shader binding table names
//! them.

use crate::ray::RayFlags;
use crate::shader::{Shader, binary};
use bytemuck::{Pod, Zeroable};
use rustc_hash::FxHashMap;
use std::sync::Arc;

/// A hash of all that a shader is compiled from. Zero stands for none.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash, Pod, Zeroable)]
#[repr(transparent)]
pub struct ShaderId(u64);

impl ShaderId {
    pub const NONE: ShaderId = ShaderId(0);
}

/// A shader group handle. It holds only the IDs of the group's shaders, so it is the same in a
/// library, in every pipeline that links the library, and in every run.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub struct GroupHandle {
    /// The one shader of a general group, or a closest-hit shader.
    pub main: ShaderId,
    pub any_hit: ShaderId,
    pub intersection: ShaderId,
    pub reserved: u64,
}

#[derive(Default)]
pub struct RayPipeline {
    /// The distinct shaders of all stages.
    pub shaders: Vec<Arc<Shader>>,
    /// As groups number them: its own, then those of its libraries.
    stages: Vec<ShaderId>,
    /// The index of each shader in `shaders`.
    indices: FxHashMap<ShaderId, usize>,
    pub groups: Vec<GroupHandle>,
    /// These hold for each ray that it traces.
    pub flags: RayFlags,
}

impl RayPipeline {
    fn add_stage_as(&mut self, id: ShaderId, shader: &Arc<Shader>) {
        self.stages.push(id);
        self.indices.entry(id).or_insert_with(|| {
            self.shaders.push(shader.clone());
            self.shaders.len() - 1
        });
    }

    pub fn add_stage(&mut self, shader: &Arc<Shader>) {
        let hash = binary::identity(&shader.source) as u64;
        // Zero is reserved for `ShaderId::NONE`.
        self.add_stage_as(ShaderId(hash.max(1)), shader);
    }

    pub fn add_stages_of(&mut self, library: &RayPipeline) {
        for &id in &library.stages {
            self.add_stage_as(id, &library.shaders[library.indices[&id]]);
        }
    }

    pub fn stage(&self, index: u32) -> Option<ShaderId> {
        self.stages.get(index as usize).copied()
    }

    /// The shader's index in `shaders`.
    #[inline]
    pub(super) fn find(&self, id: ShaderId) -> Option<usize> {
        self.indices.get(&id).copied()
    }
}
