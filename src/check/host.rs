//! What the host does: it allocates, maps, binds, destroys and waits.

use super::State;
use super::clock::Clock;
use super::findings::Description;
use super::objects::{End, Object, ObjectId, ObjectKind};
use super::pages::Addresses;
use super::texels::surface_ranges;
use super::undefined::Cause;
use crate::log::Name;
use crate::resource::{AllocationId, Buffer, BufferRange, Bytes, Image, Memory, Surface, Timeline};
use ash::vk;
use rustc_hash::FxHashMap;
use scoria_base::check::Kind;
use std::hash::Hash;
use std::sync::{Arc, Weak};

/// Who can write to an allocation unseen.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Sharing {
    Private,
    /// The host, though not to images of optimal tiling.
    Mapped,
    /// Another process or API, or a sparse resource.
    Foreign,
}

/// What a handle stands for.
enum Owned {
    Memory(AllocationId, Addresses),
    Objects(Vec<ObjectId>),
}

/// The handles that the checker cares about.
#[derive(Default)]
pub struct Handles {
    owned: FxHashMap<u64, Owned>,
    sharing: FxHashMap<AllocationId, Sharing>,
}

pub fn addresses_of(bytes: Bytes) -> Addresses {
    bytes.address()..bytes.address() + bytes.len() as u64
}

/// A handle is the address of its object.
pub fn handle_of<T>(object: &T) -> u64 {
    std::ptr::from_ref(object).addr() as u64
}

impl State {
    pub fn allocate(&mut self, memory: &Memory, sharing: Sharing) {
        let range = addresses_of(memory.bytes());
        self.handles.sharing.insert(memory.id(), sharing);
        let owned = Owned::Memory(memory.id(), range.clone());
        self.handles.owned.insert(handle_of(memory), owned);
        if sharing == Sharing::Private && self.kinds.has(Kind::Undefined) {
            self.undefined.undefine(range);
        }
    }

    /// From now on, others may write to the memory.
    pub fn share(&mut self, memory: &Memory, sharing: Sharing) {
        let known = self.handles.sharing.entry(memory.id()).or_insert(sharing);
        if *known < sharing {
            *known = sharing;
            self.undefined.define(addresses_of(memory.bytes()));
        }
    }

    /// Whether the checker hears of every write to an object, and of none through another.
    pub(super) fn sees_all_writes(&self, id: ObjectId) -> bool {
        let Some(object) = self.objects.get(id) else {
            return false;
        };
        let image = object.image.upgrade();
        let is_opaque = image.is_some_and(|image| image.shape.tiling == vk::ImageTiling::OPTIMAL);
        let is_private = match self.handles.sharing.get(&object.allocation) {
            Some(Sharing::Private) => true,
            // A swapchain's memory has no entry.
            Some(Sharing::Mapped) | None => is_opaque,
            Some(Sharing::Foreign) => false,
        };
        is_private && !object.is_sparse && self.objects.overlapping(&object.range).len() == 1
    }

    fn bind<'a>(
        &mut self,
        handle: u64,
        name: &Name,
        image: Option<&Arc<Image>>,
        is_sparse: bool,
        ranges: impl Iterator<Item = &'a BufferRange>,
    ) {
        let kind = image.map_or(ObjectKind::Buffer, |_| ObjectKind::Image);
        // The planes of a disjoint image are bound one by one.
        let mut ids = match self.handles.owned.remove(&handle) {
            Some(Owned::Objects(ids)) => ids,
            _ => Vec::new(),
        };
        let number = match ids.first().and_then(|&id| self.objects.get(id)) {
            Some(first) => first.number,
            None => self.objects.next_number(kind),
        };
        for bound in ranges.filter(|bound| !bound.bytes().is_empty()) {
            let range = addresses_of(bound.bytes());
            let has_range =
                |&id: &ObjectId| self.objects.get(id).is_some_and(|it| it.range == range);
            if ids.iter().any(has_range) {
                continue;
            }
            if self.handles.sharing.get(&bound.allocation()) != Some(&Sharing::Private) {
                self.undefined.define(range.clone());
            }
            let first = ids.first().and_then(|&id| self.objects.get(id));
            let first_plane_bytes =
                first.map_or(range.end - range.start, |it| it.first_plane_bytes);
            ids.push(self.objects.add(Object {
                kind,
                number,
                name: name.clone(),
                range,
                first_plane_bytes,
                allocation: bound.allocation(),
                image: image.map_or_else(Weak::new, Arc::downgrade),
                is_sparse,
                uses: Clock::default(),
                cause: Cause::NeverWritten,
            }));
        }
        self.handles.owned.insert(handle, Owned::Objects(ids));
    }

    /// To be called once it has memory, or addresses of its own.
    pub fn bind_buffer(&mut self, buffer: &Buffer) {
        let range = buffer.range(0, vk::WHOLE_SIZE);
        let ranges = std::iter::once(&range);
        self.bind(
            handle_of(buffer),
            &buffer.name,
            None,
            buffer.is_sparse,
            ranges,
        );
    }

    /// To be called whenever a plane has got memory, or addresses of its own.
    pub fn bind_image(&mut self, image: &Arc<Image>) {
        let is_sparse = image.shape.is_sparse();
        let ranges = image.bound_ranges();
        self.bind(
            handle_of(&**image),
            &image.name,
            Some(image),
            is_sparse,
            ranges,
        );
    }

    /// Takes the handle of any object.
    pub fn destroy(&mut self, handle: u64) {
        match self.handles.owned.remove(&handle) {
            Some(Owned::Objects(ids)) => {
                for id in ids {
                    self.end_object(id, End::Destroyed);
                }
            }
            Some(Owned::Memory(allocation, range)) => {
                for id in self.objects.overlapping(&range) {
                    if self
                        .objects
                        .get(id)
                        .is_some_and(|it| it.allocation == allocation)
                    {
                        self.end_object(id, End::Freed);
                    }
                }
                self.handles.sharing.remove(&allocation);
                self.undefined.define(range);
            }
            None => self.destroy_view(handle),
        }
    }

    fn end_object(&mut self, id: ObjectId, end: End) {
        let Some(object) = self.objects.end(id, end) else {
            return;
        };
        if !self.handles.sharing.contains_key(&object.allocation) {
            self.undefined.define(object.range.clone());
        }
        if self.order.retired.has_all(&object.uses) {
            return;
        }
        let culprit = match end {
            End::Destroyed => format!("{object} is destroyed"),
            End::Freed => format!("the memory of {object} is freed"),
        };
        self.report_early_end((end, object.identity()), culprit);
    }

    /// `culprit` says what has ended, as in "a sampler is destroyed".
    pub(super) fn report_early_end(&mut self, site: impl Hash, culprit: String) {
        self.report(Kind::Lifetime, site, |_| Description {
            text: format!(
                "{culprit} while a submitted command uses it; first wait for that submission"
            ),
            culprit,
            source: None,
        });
    }

    pub fn write_from_host(&mut self, texels: &Surface) {
        for range in surface_ranges(texels) {
            self.undefined.define(range);
        }
    }

    /// The host has learnt that a fence, a semaphore or an event has reached this value.
    pub fn observe(&mut self, timeline: &Timeline, value: u64) {
        self.order.observe(timeline, value);
    }

    /// The host may have learnt that any command so far has ended.
    pub fn observe_all(&mut self) {
        self.order.retire(Clock::up_to(self.command.id));
    }
}
