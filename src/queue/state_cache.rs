//! The pipeline-state cache: what has been derived for each combination of shaders and graphics
//! state, so that going back to one is a look-up.
//!
//! Invariant: all entries are for the present target and queries. Its owner empties it when either
//! changes.

use super::bind_point::Bound;
use crate::draw::{BoundShaders, Fingerprint, FrontEndKind, PipelineState};
use crate::shader::Stage;
use rustc_hash::FxHashMap;
use scoria_base::fast_path::FastPath;
use smallvec::SmallVec;
use std::sync::Arc;

static CACHE_HITS: FastPath = FastPath::new("pipeline-state cache");

/// In keys. A full cache is emptied.
const CAPACITY: usize = 4096;

/// The states of one key, which differ in the formats and samplers of their images.
/// The oldest makes way for one more.
const WAYS: usize = 8;

#[derive(PartialEq, Eq, Hash)]
pub struct Key {
    kind: FrontEndKind,
    state: Fingerprint,
    /// Their addresses. Zero stands for none.
    shaders: [usize; Stage::COUNT],
}

impl Key {
    #[inline]
    pub fn new(kind: FrontEndKind, state: Fingerprint, bound: &Bound) -> Key {
        let mut shaders = [0; Stage::COUNT];
        for (address, shader) in shaders.iter_mut().zip(&bound.shaders) {
            *address = shader.as_ref().map_or(0, |it| Arc::as_ptr(it).addr());
        }
        Key {
            kind,
            state,
            shaders,
        }
    }
}

struct Entry {
    states: SmallVec<[Arc<PipelineState>; 2]>,
    /// While these live, nothing else has the addresses in the key.
    _shaders: BoundShaders,
}

#[derive(Default)]
pub struct PipelineStateCache(FxHashMap<Key, Entry>);

impl PipelineStateCache {
    pub fn clear(&mut self) {
        self.0.clear();
    }

    /// One that also suits the bound descriptors.
    pub fn find(&self, key: &Key, bound: &Bound) -> Option<Arc<PipelineState>> {
        let states = &self.0.get(key)?.states;
        let state = states.iter().find(|state| state.suits(&bound.resources))?;
        CACHE_HITS.take().then(|| state.clone())
    }

    pub fn insert(&mut self, key: Key, bound: &Bound, state: Arc<PipelineState>) {
        if self.0.len() >= CAPACITY {
            self.clear();
        }
        let entry = self.0.entry(key).or_insert_with(|| Entry {
            states: SmallVec::new(),
            _shaders: bound.shaders.clone(),
        });
        if entry.states.len() == WAYS {
            entry.states.remove(0);
        }
        entry.states.push(state);
    }
}
