//! The pipeline-state cache: what has been derived for each combination of shaders, so that going
//! back to one is a look-up.
//!
//! Invariant: all entries are for the present dynamic state, target and queries. Its owner empties
//! it when any of those changes.

use super::bind_point::Bound;
use super::command::Pipeline;
use crate::draw::{BoundShaders, PipelineState};
use crate::shader::Stage;
use rustc_hash::FxHashMap;
use scoria_base::fast_path::FastPath;
use std::sync::Arc;

static CACHE_HITS: FastPath = FastPath::new("pipeline-state cache");

/// A full cache is emptied.
const CAPACITY: usize = 4096;

/// The addresses of what is bound. Zero stands for nothing.
#[derive(PartialEq, Eq, Hash)]
struct Key {
    pipeline: usize,
    shaders: [usize; Stage::COUNT],
}

impl Key {
    fn of(bound: &Bound) -> Key {
        fn address<T>(object: &Option<Arc<T>>) -> usize {
            object
                .as_ref()
                .map_or(0, |object| Arc::as_ptr(object).addr())
        }
        Key {
            pipeline: address(&bound.pipeline),
            shaders: bound.shaders.each_ref().map(address),
        }
    }
}

struct Entry {
    state: Arc<PipelineState>,
    /// While these two live, nothing else has the addresses in the key.
    _pipeline: Option<Arc<Pipeline>>,
    _shaders: BoundShaders,
}

#[derive(Default)]
pub struct PipelineStateCache(FxHashMap<Key, Entry>);

impl PipelineStateCache {
    pub fn clear(&mut self) {
        self.0.clear();
    }

    pub fn find(&self, bound: &Bound) -> Option<Arc<PipelineState>> {
        let entry = self.0.get(&Key::of(bound))?;
        CACHE_HITS.take().then(|| entry.state.clone())
    }

    pub fn insert(&mut self, bound: &Bound, state: Arc<PipelineState>) {
        if self.0.len() >= CAPACITY {
            self.clear();
        }
        let entry = Entry {
            state,
            _pipeline: bound.pipeline.clone(),
            _shaders: bound.shaders.clone(),
        };
        self.0.insert(Key::of(bound), entry);
    }
}
