//! The shaders of a ray-tracing pipeline, and the handles by which a shader binding table names them.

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

/// A group is its shaders and nothing else. So it has the same handle in a library and in every pipeline that links
/// that, and in every run.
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
    pub shaders: Vec<Arc<Shader>>,
    places: FxHashMap<ShaderId, usize>,
    pub groups: Vec<GroupHandle>,
    /// These hold for each ray that it traces.
    pub flags: RayFlags,
}

impl RayPipeline {
    fn insert(&mut self, id: ShaderId, shader: &Arc<Shader>) {
        self.places.entry(id).or_insert_with(|| {
            self.shaders.push(shader.clone());
            self.shaders.len() - 1
        });
    }

    pub fn add(&mut self, shader: &Arc<Shader>) -> ShaderId {
        let id = ShaderId((binary::identity(&shader.source) as u64).max(1));
        self.insert(id, shader);
        id
    }

    /// The library's groups follow those so far.
    pub fn link(&mut self, library: &RayPipeline) {
        let mut places: Vec<_> = library.places.iter().collect();
        places.sort_unstable_by_key(|&(_, place)| place);
        places.into_iter().for_each(|(&id, &place)| self.insert(id, &library.shaders[place]));
        self.groups.extend(&library.groups);
    }

    /// The shader's place among all.
    #[inline]
    pub(super) fn find(&self, id: ShaderId) -> Option<usize> {
        self.places.get(&id).copied()
    }
}
