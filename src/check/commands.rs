//! What the queue tells of its commands: where each begins, and what its fixed function accesses.

use super::State;
use super::clock::CommandId;
use super::findings::Description;
use super::hazards::{Actor, Record, Role};
use super::host::addresses_of;
use super::objects::{End, Object, ObjectId, ObjectKind};
use super::order::Operation;
use super::pages::Addresses;
use super::texels::{row_address, surface_ranges};
use super::undefined::{Cause, Origin};
use super::usage::Usage;
use crate::log::location;
use crate::resource::{Bytes, QueueId, Surface};
use ash::vk::{AccessFlags2 as Access, PipelineStageFlags2 as Stages};
use rustc_hash::FxHashMap;
use scoria_base::check::{Kind, SourceLine};
use std::hash::Hash;
use std::sync::Arc;

/// What fixed function accesses.
#[derive(Clone, Copy)]
pub enum Place<'a> {
    Bytes(Bytes<'a>),
    Texels(Surface<'a>),
}

impl Place<'_> {
    fn ranges(&self) -> Vec<Addresses> {
        match self {
            Place::Bytes(bytes) if bytes.is_empty() => Vec::new(),
            Place::Bytes(bytes) => vec![addresses_of(*bytes)],
            Place::Texels(surface) => surface_ranges(surface),
        }
    }

    /// Its rows, in an order that depends only on its extent.
    fn rows(&self) -> Vec<Addresses> {
        let Place::Texels(surface) = self else {
            return self.ranges();
        };
        let mut rows = Vec::new();
        surface.for_each_row(|y, slice, sample| {
            let start = row_address(surface, y, slice, sample);
            rows.push(start..start + surface.row_bytes() as u64);
        });
        rows
    }
}

/// How a command accesses a resource.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Manner {
    pub usage: Usage,
    pub role: Role,
    pub is_coherent: bool,
}

impl Manner {
    pub fn new(usage: Usage, role: Role) -> Manner {
        Manner {
            usage,
            role,
            is_coherent: false,
        }
    }
}

/// The command that is running.
/// Draws that follow each other and write only to attachments count as one.
#[derive(Default)]
pub struct Command {
    pub id: CommandId,
    pub records: Vec<Arc<Record>>,
    by_manner: FxHashMap<(ObjectId, Manner), usize>,
    /// The records of all commands so far.
    record_count: u64,
    /// The command buffer and the labels.
    pub location: Arc<str>,
}

impl State {
    /// The accesses from here on are those of a new command. No shader may be left to run.
    pub fn begin_command(&mut self) {
        self.end_workgroup();
        self.unmute_sites();
        self.races.begin_command();
        self.hazards.sweep(self.order.retired);
        self.command.id.number += 1;
        self.command.records.clear();
        self.command.by_manner.clear();
    }

    /// The commands from here on are those of this queue, whose thread calls this.
    pub fn enter_queue(&mut self, queue: QueueId) {
        if self.command.id.queue != queue {
            self.begin_command();
            self.command.id.queue = queue;
            self.update_location();
        }
    }

    /// To be called after the labels, or the command buffer, have changed.
    pub fn update_location(&mut self) {
        self.command.location = location::describe().into();
    }

    /// The index of the current command's record of such accesses.
    pub(super) fn record(&mut self, object: ObjectId, manner: Manner, actor: Actor) -> usize {
        let command = &mut self.command;
        let new_index = command.records.len();
        let index = *command
            .by_manner
            .entry((object, manner))
            .or_insert(new_index);
        if index == new_index {
            command.record_count += 1;
            command.records.push(Arc::new(Record {
                number: command.record_count,
                operation: Operation {
                    command: command.id,
                    usage: manner.usage,
                    is_transition: matches!(manner.role, Role::Transition(_)),
                    is_coherent: manner.is_coherent,
                },
                role: manner.role,
                actor,
                object,
                scope: self.scope.current(),
                pass: self.scope.latest_pass(),
                location: command.location.clone(),
            }));
        }
        index
    }

    /// What tells the findings of an actor from those of others.
    pub(super) fn identify(&self, actor: Actor, object: ObjectId) -> impl Hash + use<> {
        match actor {
            Actor::Shader(site) => Ok(self.site_identity(site)),
            Actor::Command(name) => Err((name, self.objects.get(object).map(Object::identity))),
        }
    }

    pub(super) fn describe_actor(&self, actor: Actor) -> String {
        match actor {
            Actor::Command(name) => name.into(),
            Actor::Shader(site) => self.describe_site(site),
        }
    }

    pub(super) fn source_line(&self, actor: Actor) -> Option<SourceLine> {
        match actor {
            Actor::Command(_) => None,
            Actor::Shader(site) => self.sites[site.0 as usize].site.source.clone(),
        }
    }

    /// A finding about what the running command, or this lane of its shader, does.
    pub(super) fn describe(&self, actor: Actor, lane: usize, deed: &str) -> Description {
        let culprit = self.describe_actor(actor);
        let location = &self.command.location;
        let invocation = match actor {
            Actor::Command(_) => String::new(),
            Actor::Shader(_) => format!(", {},", self.describe_lane(lane)),
        };
        Description {
            text: format!("{culprit}{location}{invocation} {deed}"),
            culprit,
            source: self.source_line(actor),
        }
    }

    pub(super) fn report_ended(&mut self, actor: Actor, lane: usize, object: &Object, end: End) {
        let site = match actor {
            Actor::Shader(site) => Ok(self.site_identity(site)),
            Actor::Command(name) => Err((name, object.identity())),
        };
        self.report(Kind::Lifetime, site, |state| {
            let deed = match end {
                End::Destroyed => format!("uses {object}, which has been destroyed"),
                End::Freed => format!("uses {object}, whose memory has been freed"),
            };
            state.describe(actor, lane, &deed)
        });
    }

    /// Checks an access of fixed function for its lifetime and for hazards. Gives its object.
    pub(super) fn access_ranges(
        &mut self,
        name: &'static str,
        manner: Manner,
        kind: Option<ObjectKind>,
        ranges: &[Addresses],
    ) -> Option<ObjectId> {
        let actor = Actor::Command(name);
        let address = ranges.first()?.start;
        let Some(object) = self.objects.use_at(address, kind, self.command.id) else {
            // The command keeps its memory, so no later allocation has these addresses.
            let (object, end) = self.objects.find_ended(|it| it.range.contains(&address))?;
            self.report_ended(actor, 0, &object, end);
            return None;
        };
        let record = self.record(object, manner, actor);
        for range in ranges {
            self.touch(record, range.clone(), actor, 0);
        }
        Some(object)
    }

    /// Checks an access of fixed function. What it writes becomes defined.
    pub fn access(&mut self, name: &'static str, usage: Usage, place: Place) {
        let ranges = place.ranges();
        self.access_ranges(name, Manner::new(usage, Role::Plain), None, &ranges);
        if usage.writes() {
            self.define_all(&ranges);
        }
    }

    /// As [`State::access`], for parts of one buffer.
    pub fn access_parts(&mut self, name: &'static str, usage: Usage, parts: &[Addresses]) {
        let manner = Manner::new(usage, Role::Plain);
        self.access_ranges(name, manner, Some(ObjectKind::Buffer), parts);
        if usage.writes() {
            self.define_all(parts);
        }
    }

    /// Checks the reading of values that steer a command, and so must be defined.
    pub fn read_parameters(&mut self, name: &'static str, usage: Usage, bytes: Bytes) {
        let ranges = Place::Bytes(bytes).ranges();
        let manner = Manner::new(usage, Role::Plain);
        if let Some(object) = self.access_ranges(name, manner, Some(ObjectKind::Buffer), &ranges)
            && self.undefined.first_of(addresses_of(bytes)).is_some()
        {
            let origin = self.origin_in(object);
            self.report_undefined(Actor::Command(name), 0, "is steered by", origin);
        }
    }

    /// For bytes that a command may write, where the checker cannot tell which.
    pub fn assume_written(&mut self, bytes: Bytes) {
        self.undefined.define(addresses_of(bytes));
    }

    /// The origin of what lies in these ranges, if all of that is undefined.
    pub(super) fn origin_of_all(
        &mut self,
        object: ObjectId,
        ranges: &[Addresses],
    ) -> Option<Origin> {
        let is_undefined = |range: &Addresses| self.undefined.is_wholly(range.clone());
        ranges
            .iter()
            .all(is_undefined)
            .then(|| self.origin_in(object))
    }

    /// Checks a blit or a resolve. Its result is undefined only if all of its source is.
    pub fn filter(&mut self, name: &'static str, stages: Stages, source: Place, target: Place) {
        let read = source.ranges();
        let manner = Manner::new(Usage::new(stages, Access::TRANSFER_READ), Role::Plain);
        let object = self.access_ranges(name, manner, Some(ObjectKind::Image), &read);
        let origin = object.and_then(|object| self.origin_of_all(object, &read));
        self.access(name, Usage::new(stages, Access::TRANSFER_WRITE), target);
        if let Some(origin) = origin {
            self.discard_at(&target.ranges(), Cause::CopiedFrom(origin));
        }
    }

    /// Checks a copy, which passes undefined bytes on. Both places have the same extent.
    pub fn copy(&mut self, name: &'static str, source: Place, target: Place) {
        let read = source.ranges();
        let manner = Manner::new(Usage::new(Stages::COPY, Access::TRANSFER_READ), Role::Plain);
        let object = self.access_ranges(name, manner, None, &read);
        let has_undefined = |range: &Addresses| self.undefined.first_of(range.clone()).is_some();
        let mut copies = Vec::new();
        if read.iter().any(has_undefined) && !target.ranges().is_empty() {
            for (from, to) in source.rows().into_iter().zip(target.rows()) {
                let moved = |address: u64| address - from.start + to.start;
                let runs = self.undefined.runs(from.clone()).into_iter();
                copies.extend(runs.map(|run| moved(run.start)..moved(run.end)));
            }
        }
        self.access(
            name,
            Usage::new(Stages::COPY, Access::TRANSFER_WRITE),
            target,
        );
        if let Some(object) = object.filter(|_| !copies.is_empty()) {
            let origin = self.origin_in(object);
            self.discard_at(&copies, Cause::CopiedFrom(origin));
        }
    }

    /// As [`State::discard`], for ranges of one object.
    pub(super) fn discard_at(&mut self, ranges: &[Addresses], cause: Cause) {
        let object = ranges.first().map(|range| self.objects.overlapping(range));
        if let Some(&[object]) = object.as_deref() {
            self.discard(object, ranges, cause);
        }
    }

    /// Reports a command that names a range outside its resource. Robustness does not allow that.
    pub fn report_range_error(&mut self, name: &'static str, error: &str) {
        // Unnamed objects go by their handles, and a program may make new ones for each frame.
        let words = error.split(' ').filter(|word| !word.starts_with("0x"));
        self.report(Kind::Bounds, (name, words.collect::<Vec<_>>()), |state| {
            state.describe(
                Actor::Command(name),
                0,
                &format!("is out of range: {error}"),
            )
        });
    }

    /// Reports that fixed function reads past the end of a buffer.
    pub fn report_overrun(&mut self, name: &'static str, buffer: Bytes, deed: &str) {
        if self.permissions.accesses_outside_buffers || buffer.is_empty() {
            return;
        }
        let kind = Some(ObjectKind::Buffer);
        let Some(object) = self.objects.use_at(buffer.address(), kind, self.command.id) else {
            return;
        };
        let actor = Actor::Command(name);
        self.report(Kind::Bounds, self.identify(actor, object), |state| {
            let start = state.objects.describe_place(object, buffer.address());
            let deed = format!("{deed}, past the {} bytes bound from {start}", buffer.len());
            state.describe(actor, 0, &deed)
        });
    }
}
