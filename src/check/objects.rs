//! The buffers and images that have memory, by their addresses, and those that had until lately.

use super::clock::{Clock, CommandId};
use super::pages::Addresses;
use super::texels;
use super::undefined::Cause;
use crate::log::Name;
use crate::resource::{AllocationId, Image};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use std::collections::{BTreeSet, VecDeque};
use std::fmt::{self, Display, Formatter};
use std::sync::Weak;

/// So many ended objects are remembered.
const MAX_ENDED: usize = 4096;

/// An address this far from a buffer is taken to be meant for it.
const NEAR_BYTES: u64 = 1 << 20;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ObjectId(u64);

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum ObjectKind {
    Buffer,
    Image,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum End {
    Destroyed,
    Freed,
}

/// A buffer, or one plane of an image.
#[derive(Clone)]
pub struct Object {
    pub kind: ObjectKind,
    /// Among those of its kind, from 1. Unlike its handle, it is the same in every run.
    pub number: u64,
    pub name: Name,
    pub range: Addresses,
    /// The size of its first plane, so that all planes of an image have one identity.
    pub first_plane_bytes: u64,
    pub allocation: AllocationId,
    pub image: Weak<Image>,
    pub is_sparse: bool,
    /// The last command of each queue that has used it.
    pub uses: Clock,
    /// Why some of its bytes were last made undefined.
    pub cause: Cause,
}

impl Display for Object {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        let kind = match self.kind {
            ObjectKind::Buffer => "buffer",
            ObjectKind::Image => "image",
        };
        match self.name.get() {
            Some(name) => write!(f, "the {kind} \"{name}\""),
            None => write!(f, "{kind} #{}", self.number),
        }
    }
}

impl Object {
    /// What tells its findings from those of other objects.
    /// Objects without names count as one if they are alike, since a program may make new ones for
    /// each frame.
    pub fn identity(&self) -> impl std::hash::Hash + use<> {
        (self.kind, self.name.get().ok_or(self.first_plane_bytes))
    }

    pub fn describe_place(&self, address: u64) -> String {
        let image = self.image.upgrade();
        match image.and_then(|image| texels::locate(&image, address)) {
            Some(texel) => format!("{texel} of {self}"),
            None if self.kind == ObjectKind::Image => self.to_string(),
            None => format!("byte {} of {self}", address.wrapping_sub(self.range.start)),
        }
    }

    /// Objects of one class differ in size by less than a factor of two.
    fn size_class(&self) -> u32 {
        (self.range.end - self.range.start).ilog2()
    }
}

#[derive(Default)]
pub struct Objects {
    live: FxHashMap<ObjectId, Object>,
    /// By size class and address. The class bounds how far before an address an object that holds
    /// it can start.
    by_address: BTreeSet<(u32, u64, ObjectId)>,
    /// A bit for each size class that has been used.
    classes: u64,
    ended: VecDeque<(Object, End)>,
    last_id: u64,
    /// By [`ObjectKind`].
    counts: [u64; 2],
}

impl Objects {
    pub fn next_number(&mut self, kind: ObjectKind) -> u64 {
        self.counts[kind as usize] += 1;
        self.counts[kind as usize]
    }

    /// Its range must not be empty.
    pub fn add(&mut self, object: Object) -> ObjectId {
        self.last_id += 1;
        let id = ObjectId(self.last_id);
        let class = object.size_class();
        self.classes |= 1 << class;
        self.by_address.insert((class, object.range.start, id));
        self.live.insert(id, object);
        id
    }

    /// Gives the object, unless it has ended before.
    pub fn end(&mut self, id: ObjectId, end: End) -> Option<Object> {
        let object = self.live.remove(&id)?;
        self.by_address
            .remove(&(object.size_class(), object.range.start, id));
        if self.ended.len() == MAX_ENDED {
            self.ended.pop_back();
        }
        self.ended.push_front((object.clone(), end));
        Some(object)
    }

    pub fn get(&self, id: ObjectId) -> Option<&Object> {
        self.live.get(&id)
    }

    pub fn get_mut(&mut self, id: ObjectId) -> Option<&mut Object> {
        self.live.get_mut(&id)
    }

    pub fn overlapping(&self, range: &Addresses) -> SmallVec<[ObjectId; 2]> {
        let mut found = SmallVec::new();
        for class in (0..u64::BITS - 1).filter(|class| self.classes >> class & 1 != 0) {
            let first = (class, range.start.saturating_sub(2 << class), ObjectId(0));
            let candidates = self
                .by_address
                .range(first..(class, range.end, ObjectId(0)));
            let ids = candidates.map(|&(_, _, id)| id);
            found.extend(ids.filter(|id| self.live[id].range.end > range.start));
        }
        found
    }

    /// The live object at an address, which `command` uses.
    /// Of several, it is the one of this kind that reaches furthest.
    pub fn use_at(
        &mut self,
        address: u64,
        kind: Option<ObjectKind>,
        command: CommandId,
    ) -> Option<ObjectId> {
        let candidates = self.overlapping(&(address..address.saturating_add(1)));
        // Which of several aliases is used cannot be told.
        if let [only] = candidates[..] {
            self.get_mut(only)?.uses.add(command);
        }
        candidates.into_iter().max_by_key(|id| {
            let object = &self.live[id];
            (Some(object.kind) == kind, object.range.end, *id)
        })
    }

    /// The latest ended object that `is_wanted`.
    pub fn find_ended(&self, is_wanted: impl Fn(&Object) -> bool) -> Option<(Object, End)> {
        let found = self.ended.iter().find(|(object, _)| is_wanted(object));
        found.cloned()
    }

    pub fn describe_place(&self, id: ObjectId, address: u64) -> String {
        match self.get(id) {
            Some(object) => object.describe_place(address),
            None => "a resource".into(),
        }
    }

    /// Says where bytes lie that no buffer holds.
    /// Addresses change from run to run, so it gives the distance to a buffer if one is near.
    pub fn describe_stray(&self, bytes: &Addresses) -> String {
        let count = bytes.end - bytes.start;
        let near = bytes.start.saturating_sub(NEAR_BYTES)..bytes.end.saturating_add(NEAR_BYTES);
        let distance = |object: &&Object| match object.range.start.checked_sub(bytes.start) {
            Some(before) if before > 0 => (before, true),
            _ => (bytes.start.saturating_sub(object.range.end), false),
        };
        let objects = self
            .overlapping(&near)
            .into_iter()
            .map(|id| &self.live[&id]);
        let buffers = objects.filter(|object| object.kind == ObjectKind::Buffer);
        let Some(nearest) = buffers.min_by_key(distance) else {
            return format!(
                "{count} bytes at the address {:#x}, which lies in no buffer",
                bytes.start
            );
        };
        let offset = bytes.start.wrapping_sub(nearest.range.start) as i64;
        let size = nearest.range.end - nearest.range.start;
        let side = if offset < 0 {
            "before the start"
        } else {
            "past the end"
        };
        format!(
            "memory {side} of {nearest}, which has {size} bytes: {count} bytes at offset {offset}"
        )
    }
}
