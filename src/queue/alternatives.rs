//! What has been prepared for each combination of shaders under the present state, so that going
//! back to one is a look-up.

use super::bound::Bound;
use crate::draw::{self, BoundShaders};
use crate::shader::Stage;
use rustc_hash::FxHashMap;
use std::sync::Arc;

/// A full table is emptied.
const CAPACITY: usize = 4096;

/// The address of the bound pipeline, and those of the shaders.
type Key = (usize, [usize; Stage::COUNT]);

struct Alternative {
    prepared: Arc<draw::Pipeline>,
    /// While these live, nothing else has the addresses in the key.
    _owners: (Option<Arc<super::Pipeline>>, BoundShaders),
}

#[derive(Default)]
pub struct Alternatives(FxHashMap<Key, Alternative>);

fn address<T>(object: &Option<Arc<T>>) -> usize {
    object
        .as_ref()
        .map_or(0, |object| Arc::as_ptr(object).addr())
}

fn key(bound: &Bound) -> Key {
    (
        address(&bound.pipeline),
        bound.shaders.each_ref().map(address),
    )
}

impl Alternatives {
    pub fn clear(&mut self) {
        self.0.clear();
    }

    pub fn find(&self, bound: &Bound) -> Option<Arc<draw::Pipeline>> {
        self.0.get(&key(bound)).map(|found| found.prepared.clone())
    }

    pub fn insert(&mut self, bound: &Bound, prepared: Arc<draw::Pipeline>) {
        if self.0.len() >= CAPACITY {
            self.clear();
        }
        self.0.insert(
            key(bound),
            Alternative {
                prepared,
                _owners: (bound.pipeline.clone(), bound.shaders.clone()),
            },
        );
    }
}
