//! The pipeline cache: shaders, keyed by a hash of their source.
//! Entries from the application's data stay serialised until they are first looked up.

use super::binary::{self, Container};
use super::{Compiler, Error, Shader, Source};
use crate::log::log;
use parking_lot::Mutex;
use std::collections::BTreeMap;
use std::sync::Arc;

#[derive(Clone)]
enum Entry {
    Stored(Arc<[u8]>),
    Loaded(Arc<Shader>),
}

#[derive(Default)]
pub struct ShaderCache {
    entries: Mutex<BTreeMap<u128, Entry>>,
}

impl ShaderCache {
    /// Reads consecutive containers, and stops at the first that is truncated or damaged.
    pub fn from_bytes(mut bytes: &[u8]) -> Self {
        let mut entries = BTreeMap::new();
        while !bytes.is_empty() {
            match Container::open(bytes) {
                Ok(container) => {
                    entries.insert(container.identity(), Entry::Stored(container.bytes.into()));
                    bytes = &bytes[container.bytes.len()..];
                }
                Err(error) => {
                    log!(
                        Warn,
                        "the last {} bytes of a pipeline cache are ignored: {error:?}",
                        bytes.len()
                    );
                    break;
                }
            }
        }
        ShaderCache {
            entries: Mutex::new(entries),
        }
    }

    pub fn containers(&self) -> Vec<Arc<[u8]>> {
        let container = |entry: &Entry| match entry {
            Entry::Stored(bytes) => bytes.clone(),
            Entry::Loaded(shader) => binary::write_entry(shader).into(),
        };
        self.entries.lock().values().map(container).collect()
    }

    pub fn merge(&self, other: &ShaderCache) {
        let entries = other.entries.lock().clone();
        self.entries.lock().extend(entries);
    }

    pub fn find(&self, source: &Source, compiler: &Compiler) -> Result<Option<Arc<Shader>>, Error> {
        let entry = self.entries.lock().get(&binary::identity(source)).cloned();
        match entry {
            None => Ok(None),
            Some(Entry::Loaded(shader)) => Ok(Some(shader)),
            Some(Entry::Stored(bytes)) => {
                let container = Container::open(&bytes)?;
                let shader =
                    Arc::new(container.load(compiler, source.stage, source.sets.clone())?);
                // A container does not store the debug name.
                let name = source.name.get().unwrap_or_default();
                shader.source.name.set(&name);
                self.insert(&shader);
                Ok(Some(shader))
            }
        }
    }

    pub fn insert(&self, shader: &Arc<Shader>) {
        self.entries.lock().insert(
            binary::identity(&shader.source),
            Entry::Loaded(shader.clone()),
        );
    }
}
