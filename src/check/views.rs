//! The lifetime of image views, buffer views and samplers. All three are called views here.
//!
//! An attachment names its view. A descriptor holds only a copy of the view's contents, so it is
//! known by a hash of those, its *fingerprint*, and is dead once no view has that fingerprint.

use super::State;
use super::clock::{Clock, CommandId};
use super::hazards::Actor;
use super::host::handle_of;
use crate::log::Name;
use crate::resource::ImageView;
use bytemuck::Pod;
use rustc_hash::{FxHashMap, FxHashSet};
use scoria_base::check::Kind;
use std::fmt::{self, Display, Formatter};
use std::sync::Arc;
use xxhash_rust::xxh3::xxh3_64;

/// So many descriptors of destroyed views are remembered.
const MAX_DEAD_DESCRIPTORS: usize = 1 << 16;

pub enum ViewKind {
    /// With the name of the image.
    Image(Name),
    Buffer,
    Sampler,
}

impl Display for ViewKind {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        match self {
            ViewKind::Image(name) => match name.get() {
                Some(name) => write!(f, "a view of the image \"{name}\""),
                None => f.write_str("an image view"),
            },
            ViewKind::Buffer => f.write_str("a buffer view"),
            ViewKind::Sampler => f.write_str("a sampler"),
        }
    }
}

struct View {
    kind: ViewKind,
    fingerprints: Vec<u64>,
    /// The last command of each queue that has had it as an attachment.
    uses: Clock,
}

#[derive(Default)]
struct LiveDescriptor {
    /// How many live views have it.
    views: u32,
    /// The last command of each queue whose shader has used it.
    uses: Clock,
}

#[derive(Default)]
pub struct Views {
    by_handle: FxHashMap<u64, View>,
    /// These two go by fingerprint.
    live: FxHashMap<u64, LiveDescriptor>,
    dead: FxHashSet<u64>,
}

fn fingerprint(descriptor: &impl Pod) -> u64 {
    xxh3_64(bytemuck::bytes_of(descriptor))
}

impl Views {
    pub fn is_live(&self, descriptor: &impl Pod) -> bool {
        self.live.contains_key(&fingerprint(descriptor))
    }

    /// Whether every view that had this descriptor has been destroyed.
    pub fn is_dead(&self, descriptor: &impl Pod) -> bool {
        self.dead.contains(&fingerprint(descriptor))
    }

    pub fn note_use(&mut self, descriptor: &impl Pod, command: CommandId) {
        if let Some(live) = self.live.get_mut(&fingerprint(descriptor)) {
            live.uses.add(command);
        }
    }

    fn remember(&mut self, fingerprint: u64) {
        self.live.entry(fingerprint).or_default().views += 1;
        self.dead.remove(&fingerprint);
    }

    /// Gives the uses of the descriptor, if no other view has it.
    fn forget(&mut self, fingerprint: u64) -> Option<Clock> {
        let live = self.live.get_mut(&fingerprint)?;
        live.views -= 1;
        if live.views > 0 {
            return None;
        }
        if self.dead.len() == MAX_DEAD_DESCRIPTORS {
            self.dead.clear();
        }
        self.dead.insert(fingerprint);
        Some(self.live.remove(&fingerprint)?.uses)
    }
}

impl State {
    /// Takes a new view, with the descriptors that it can be written as.
    pub fn add_view<T>(&mut self, view: &Arc<T>, kind: ViewKind, descriptors: &[impl Pod]) {
        let fingerprints: Vec<_> = descriptors.iter().map(fingerprint).collect();
        for &fingerprint in &fingerprints {
            self.views.remember(fingerprint);
        }
        let known = View {
            kind,
            fingerprints,
            uses: Clock::default(),
        };
        self.views.by_handle.insert(handle_of(&**view), known);
    }

    /// A view that was written for a heap has no handle, and ends only with its image.
    pub fn add_lasting_view(&mut self, view: &ImageView) {
        for fingerprint in [&view.descriptor, &view.storage_descriptor].map(fingerprint) {
            self.views.remember(fingerprint);
        }
    }

    /// The command keeps its view in memory, so no later one has the same handle.
    pub fn use_attachment_view(&mut self, view: &ImageView) {
        if let Some(known) = self.views.by_handle.get_mut(&handle_of(view)) {
            return known.uses.add(self.command.id);
        }
        let kind = ViewKind::Image(view.image.name.clone());
        let deed = format!("uses {kind}, which has been destroyed");
        self.report(Kind::Lifetime, &deed, |state| {
            state.describe(Actor::Command("rendering"), 0, &deed)
        });
    }

    /// Takes the handle of any object.
    pub(super) fn destroy_view(&mut self, handle: u64) {
        let Some(mut view) = self.views.by_handle.remove(&handle) else {
            return;
        };
        for fingerprint in view.fingerprints {
            let by_shaders = self.views.forget(fingerprint);
            view.uses.add_all(&by_shaders.unwrap_or_default());
        }
        if !self.order.retired.has_all(&view.uses) {
            let culprit = format!("{} is destroyed", view.kind);
            self.report_early_end(culprit.clone(), culprit);
        }
    }
}
