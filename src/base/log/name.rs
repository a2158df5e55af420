//! Names that the application gives to objects.

use parking_lot::Mutex;
use std::sync::Arc;

/// Replaces whatever could start a line, move a terminal's cursor or turn the direction of the
/// text.
pub fn printable(text: &str) -> String {
    // Unicode's line and paragraph separators, and its bidirectional embeddings, overrides and
    // isolates.
    let is_layout = |c| matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    text.replace(|c: char| c.is_control() || is_layout(c), "\u{fffd}")
}

/// An object's debug name. It may be set at any time, and clones share it.
#[derive(Clone, Default)]
pub struct Name(Arc<Mutex<Option<Arc<str>>>>);

impl Name {
    /// An empty text takes the name away.
    pub fn set(&self, text: &str) {
        *self.0.lock() = (!text.is_empty()).then(|| printable(text).into());
    }

    /// The name, which is already [`printable`].
    pub fn get(&self) -> Option<Arc<str>> {
        self.0.lock().clone()
    }

    /// Writes the kind of an object, and this name or else the object's handle.
    pub fn describe<T>(
        &self,
        f: &mut std::fmt::Formatter,
        kind: &str,
        object: &T,
    ) -> std::fmt::Result {
        match self.get() {
            Some(name) => write!(f, "{kind} \"{name}\""),
            None => write!(f, "{kind} {object:p}"),
        }
    }
}
