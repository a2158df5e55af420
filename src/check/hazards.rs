//! The `barrier` check: read-after-write, write-after-read and write-after-write hazards between
//! commands.
//!
//! Each page lists the accesses that have not retired, each with the exact bytes that it touched.
//! A write replaces all earlier accesses to its bytes, and a read replaces those of its own stage
//! and queue.

use super::State;
use super::clock::Clock;
use super::findings::Description;
use super::objects::ObjectId;
use super::order::{Lack, Operation, Order};
use super::pages::{Addresses, PAGE_BYTES, PageBits, pages_of};
use super::scopes::ScopeId;
use super::site::SiteId;
use super::sync::TransitionKind;
use ash::vk::{AccessFlags2 as Access, PipelineStageFlags2 as Stages};
use rustc_hash::FxHashMap;
use scoria_base::check::Kind;
use std::hash::Hash;
use std::ops::Range;
use std::sync::Arc;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Actor {
    /// Fixed function, by its name.
    Command(&'static str),
    Shader(SiteId),
}

/// What exempts an access from some hazards.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Role {
    Plain,
    Atomic,
    /// In a shader that may order its own accesses, by an interlock or by atomics and fences.
    SelfOrdered,
    Transition(TransitionKind),
    /// A load or a resolve operation.
    Attachment,
    /// The store of what a load operation has written, where no draw has written since.
    AttachmentStore,
    /// The accesses of all draws of a scope to an attachment.
    Draws {
        /// Whether the scope has a load operation, which has been checked against earlier writes.
        follow_load: bool,
    },
    /// Presentation needs only an execution dependency here, and is not remembered.
    Present,
}

/// All accesses of one kind that one command makes to one resource.
pub struct Record {
    /// No other record has it.
    pub number: u64,
    pub operation: Operation,
    pub role: Role,
    /// The first to make such an access.
    pub actor: Actor,
    pub object: ObjectId,
    pub scope: Option<ScopeId>,
    /// The number of the render pass that has begun last.
    pub pass: u64,
    /// The command buffer and the labels.
    pub location: Arc<str>,
}

impl Record {
    fn writes(&self) -> bool {
        self.operation.usage.writes()
    }

    fn shares_queue_with(&self, other: &Record) -> bool {
        self.operation.command.queue == other.operation.command.queue
    }

    fn is_attachment(&self) -> bool {
        matches!(
            self.role,
            Role::Attachment | Role::AttachmentStore | Role::Draws { .. }
        )
    }

    /// Whether rendering orders the two by itself.
    fn is_ordered_by_pass(&self, later: &Record) -> bool {
        let (Some(first), Some(second)) = (self.scope, later.scope) else {
            return false;
        };
        if first == second {
            return self.is_attachment() || later.is_attachment();
        }
        // Only the draws of two subpasses need a dependency. Loads come before all, and stores after.
        let are_draws = matches!(
            (self.role, later.role),
            (Role::Draws { .. }, Role::Draws { .. })
        );
        self.pass == later.pass && self.is_attachment() && later.is_attachment() && !are_draws
    }

    /// Whether a dependency must lie between the two.
    fn conflicts_with(&self, later: &Record) -> bool {
        use TransitionKind::{Barrier, Initial};
        if self.operation.command == later.operation.command || !self.writes() && !later.writes() {
            return false;
        }
        let is_exempt = match (self.role, later.role) {
            (Role::Atomic, Role::Atomic) | (Role::SelfOrdered, Role::SelfOrdered) => true,
            // The transition of a barrier runs in submission order with all others.
            (Role::Transition(first), Role::Transition(second)) => {
                let is_in_order = first == Barrier || second == Barrier || self.pass == later.pass;
                is_in_order && self.shares_queue_with(later)
            }
            (_, Role::AttachmentStore | Role::Draws { follow_load: true }) => self.writes(),
            // A load operation lies between them, even where the checker is not told of it.
            (Role::Transition(Initial), Role::Draws { .. }) => self.pass == later.pass,
            _ => false,
        };
        // Transform feedback ends after it has begun, with no barrier between.
        let updates_counter = self.operation.usage.access
            == Access::TRANSFORM_FEEDBACK_COUNTER_READ_EXT
            && later.operation.usage.access == Access::TRANSFORM_FEEDBACK_COUNTER_WRITE_EXT;
        !(is_exempt || updates_counter || self.is_ordered_by_pass(later))
    }

    /// This access, as a later one must wait for it.
    /// After its pass, a write to depth or stencil counts as that of the store operation, which
    /// runs in the late tests ("Render Pass Store Operations").
    fn operation_before(&self, later: &Record) -> Operation {
        let mut operation = self.operation;
        let is_in_same_pass = later.scope.is_some() && self.pass == later.pass;
        if operation.usage.access == Access::DEPTH_STENCIL_ATTACHMENT_WRITE && !is_in_same_pass {
            operation.usage.stages = Stages::LATE_FRAGMENT_TESTS;
        }
        operation
    }

    /// The access types that a barrier before it should name. An atomic also reads what it writes.
    fn advised_access(&self) -> Access {
        let access = self.operation.usage.access;
        let may_be_atomic = self.role != Role::Plain && self.operation.is_coherent;
        match access {
            Access::SHADER_STORAGE_WRITE if may_be_atomic => access | Access::SHADER_STORAGE_READ,
            _ => access,
        }
    }

    fn replaces(&self, earlier: &Record) -> bool {
        let has_same_stages = self.operation.usage.stages == earlier.operation.usage.stages;
        self.writes() || !earlier.writes() && has_same_stages && self.shares_queue_with(earlier)
    }
}

struct Entry {
    record: Arc<Record>,
    /// The number of the last record that needs no more checks against this entry.
    settled_with: u64,
    bytes: Box<PageBits>,
}

pub struct Hazard {
    earlier: Arc<Record>,
    address: u64,
    lack: Lack,
}

impl Entry {
    fn find_hazard(
        &mut self,
        later: &Record,
        page: u64,
        offsets: &Range<usize>,
        order: &Order,
    ) -> Option<Hazard> {
        if self.settled_with == later.number {
            return None;
        }
        if !self.record.conflicts_with(later) {
            self.settled_with = later.number;
            return None;
        }
        let earlier = self.record.operation_before(later);
        let page_start = page * PAGE_BYTES;
        // Most dependencies reach over the whole page, which one replay then settles.
        let first_address = page_start + self.bytes.first()? as u64;
        if let Ok(end) = order.check(earlier, later.operation, first_address) {
            let after = (end - page_start).min(PAGE_BYTES) as usize..PAGE_BYTES as usize;
            if after.is_empty() || self.bytes.first_of(&after).is_none() {
                self.settled_with = later.number;
                return None;
            }
        }
        let mut rest = offsets.clone();
        while let Some(offset) = self.bytes.first_of(&rest) {
            let address = page_start + offset as u64;
            match order.check(earlier, later.operation, address) {
                Ok(end) => {
                    let end = (end - page_start).min(PAGE_BYTES) as usize;
                    if end >= rest.end {
                        break;
                    }
                    rest.start = end;
                }
                Err(lack) => {
                    self.settled_with = later.number;
                    return Some(Hazard {
                        earlier: self.record.clone(),
                        address,
                        lack,
                    });
                }
            }
        }
        None
    }
}

#[derive(Default)]
pub struct Hazards {
    pages: FxHashMap<u64, Vec<Entry>>,
    /// No entry is of one of these commands.
    swept: Clock,
}

impl Hazards {
    /// Notes an access, and gives the hazards that it meets.
    #[inline]
    pub fn touch(&mut self, record: &Arc<Record>, range: Addresses, order: &Order) -> Vec<Hazard> {
        let mut hazards = Vec::new();
        for (page, offsets) in pages_of(range) {
            let entries = self.pages.entry(page).or_default();
            let own = entries
                .iter()
                .rposition(|entry| Arc::ptr_eq(&entry.record, record));
            if own.is_some_and(|own| entries[own].bytes.first_gap(&offsets).is_none()) {
                continue;
            }
            let mut has_empty_entry = false;
            for (index, entry) in entries.iter_mut().enumerate() {
                if Some(index) == own || entry.bytes.first_of(&offsets).is_none() {
                    continue;
                }
                hazards.extend(entry.find_hazard(record, page, &offsets, order));
                if record.replaces(&entry.record) {
                    entry.bytes.remove(&offsets);
                    has_empty_entry |= entry.bytes.is_empty();
                }
            }
            if record.role != Role::Present {
                let own = own.unwrap_or_else(|| {
                    entries.push(Entry {
                        record: record.clone(),
                        settled_with: 0,
                        bytes: Box::new(PageBits::EMPTY),
                    });
                    entries.len() - 1
                });
                entries[own].bytes.insert(&offsets);
            }
            if has_empty_entry {
                entries.retain(|entry| !entry.bytes.is_empty());
            }
        }
        hazards
    }

    /// Adds to `found` each earlier record that a read of these bytes may have a hazard with.
    pub fn find_unordered(
        &self,
        record: &Record,
        range: Addresses,
        order: &Order,
        found: &mut Vec<Arc<Record>>,
    ) {
        // The last earlier record that was found to be ordered, and where.
        let mut ordered = (0, 0..0);
        for (page, offsets) in pages_of(range) {
            let entries = self.pages.get(&page).into_iter().flatten();
            for Entry {
                record: earlier,
                bytes,
                ..
            } in entries
            {
                let is_known = found.iter().any(|it| Arc::ptr_eq(it, earlier));
                if is_known || !earlier.conflicts_with(record) {
                    continue;
                }
                let mut rest = offsets.clone();
                while let Some(offset) = bytes.first_of(&rest) {
                    let address = page * PAGE_BYTES + offset as u64;
                    if ordered.0 != earlier.number || !ordered.1.contains(&address) {
                        let operation = earlier.operation_before(record);
                        let Ok(end) = order.check(operation, record.operation, address) else {
                            found.push(earlier.clone());
                            break;
                        };
                        ordered = (earlier.number, address..end);
                    }
                    if ordered.1.end >= page * PAGE_BYTES + rest.end as u64 {
                        break;
                    }
                    rest.start = (ordered.1.end - page * PAGE_BYTES) as usize;
                }
            }
        }
    }

    /// Forgets the accesses of the commands that have retired.
    pub fn sweep(&mut self, retired: Clock) {
        if std::mem::replace(&mut self.swept, retired) != retired {
            self.pages.retain(|_, entries| {
                entries.retain(|entry| !retired.has(entry.record.operation.command));
                !entries.is_empty()
            });
        }
    }
}

/// The barrier that would order two accesses.
fn remedy(earlier: &Record, later: &Record) -> String {
    use TransitionKind::{Barrier, Final, Initial};
    let source = earlier.operation_before(later).usage;
    let destination = later.operation.usage;
    let from = match earlier.writes() {
        true => format!("{:?} with {:?}", source.stages, source.access),
        false => format!("{:?}", source.stages),
    };
    let to = match earlier.writes() {
        true => format!("{:?} with {:?}", destination.stages, later.advised_access()),
        false => format!("{:?}", destination.stages),
    };
    let are_subpasses = earlier.pass == later.pass
        && earlier
            .scope
            .zip(later.scope)
            .is_some_and(|(first, second)| first != second);
    match (earlier.role, later.role) {
        (_, Role::Present) => {
            "have the present wait for a semaphore that is signalled after that".into()
        }
        _ if !earlier.shares_queue_with(later) => {
            let stages = match later.role {
                Role::Transition(_) => "the source stages of the transition".into(),
                _ => format!("{:?}", destination.stages),
            };
            format!(
                "they run on different queues, so wait in {stages} for a semaphore that is signalled after that"
            )
        }
        (Role::Transition(_), Role::Transition(_)) => {
            "add a subpass dependency from VK_SUBPASS_EXTERNAL whose source has ALL_COMMANDS".into()
        }
        (Role::Transition(Barrier), _) => format!("add {to} to the destination of the transition"),
        (_, Role::Transition(Barrier)) => format!("add {from} to the source of the transition"),
        (Role::Transition(Initial), _) => {
            format!("add a subpass dependency from VK_SUBPASS_EXTERNAL whose destination has {to}")
        }
        (_, Role::Transition(Initial)) => {
            format!("add a subpass dependency from VK_SUBPASS_EXTERNAL whose source has {from}")
        }
        (Role::Transition(Final), _) => {
            format!("add a subpass dependency to VK_SUBPASS_EXTERNAL whose destination has {to}")
        }
        (_, Role::Transition(Final)) => {
            format!("add a subpass dependency to VK_SUBPASS_EXTERNAL whose source has {from}")
        }
        _ if are_subpasses => format!("add a subpass dependency from {from} to {to}"),
        _ => format!("add a barrier from {from} to {to}"),
    }
}

impl State {
    /// Notes an access of one of the current command's records, and reports its hazards.
    /// `lane` is that of a shader's invocation.
    #[inline]
    pub(super) fn touch(&mut self, record: usize, range: Addresses, actor: Actor, lane: usize) {
        if self.kinds.has(Kind::Barrier) {
            let later = &self.command.records[record];
            for hazard in self.hazards.touch(later, range, &self.order) {
                self.report_hazard(&hazard, record, actor, lane);
            }
        }
    }

    /// What tells the finding from others. `actor` makes the later access.
    pub(super) fn identify_hazard(
        &self,
        earlier: &Record,
        later: &Record,
        actor: Actor,
    ) -> impl Hash + use<> {
        (
            self.identify(actor, later.object),
            later.operation.usage,
            self.identify(earlier.actor, earlier.object),
        )
    }

    #[cold]
    fn report_hazard(&mut self, hazard: &Hazard, record: usize, actor: Actor, lane: usize) {
        let later = self.command.records[record].clone();
        let earlier = &hazard.earlier;
        let site = self.identify_hazard(earlier, &later, actor);
        self.report(Kind::Barrier, site, |state| -> Description {
            let does = if later.writes() { "writes" } else { "reads" };
            let did = if earlier.writes() { "wrote" } else { "read" };
            let place = state.objects.describe_place(later.object, hazard.address);
            let other = state.describe_actor(earlier.actor);
            let location = &earlier.location;
            let lack = match hazard.lack {
                Lack::Execution => "no dependency orders the two",
                Lack::Availability => "no dependency makes that write available",
                Lack::Visibility => "no dependency makes that write visible here",
            };
            let remedy = remedy(earlier, &later);
            let deed = format!("{does} {place}, which {other}{location} {did}; {lack}: {remedy}");
            let mut description = state.describe(actor, lane, &deed);
            description.source = description
                .source
                .or_else(|| state.source_line(earlier.actor));
            description
        });
    }
}
