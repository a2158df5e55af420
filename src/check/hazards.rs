//! The `barrier` check: read-after-write, write-after-read and write-after-write hazards between
//! commands.
//!
//! Each page lists the accesses that have not retired, each with the exact bytes that it touched.
//! A write replaces all earlier accesses to its bytes, and a read replaces those of its own stage.

use super::State;
use super::findings::Description;
use super::objects::ObjectId;
use super::order::{CommandId, Lack, Operation, Order};
use super::pages::{Addresses, PAGE_BYTES, PageBits, pages_of};
use super::scopes::ScopeId;
use super::site::SiteId;
use rustc_hash::FxHashMap;
use scoria_base::check::Kind;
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
    Attachment,
    /// The writes of a scope to an attachment. They follow its load operation, which has been
    /// ordered after earlier writes.
    AttachmentStore,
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
    /// The command buffer and the labels.
    pub location: Arc<str>,
}

impl Record {
    fn writes(&self) -> bool {
        self.operation.usage.writes()
    }

    fn is_attachment(&self) -> bool {
        matches!(self.role, Role::Attachment | Role::AttachmentStore)
    }

    /// Whether a dependency must lie between the two.
    fn conflicts_with(&self, later: &Record) -> bool {
        if self.operation.command == later.operation.command || !self.writes() && !later.writes() {
            return false;
        }
        // Layout transitions run in submission order.
        let are_transitions = self.operation.is_transition && later.operation.is_transition;
        let is_ordered_by_pass = match (self.scope, later.scope) {
            (Some(a), Some(b)) if a == b => self.is_attachment() || later.is_attachment(),
            (Some(a), Some(b)) if a.pass == b.pass => self.is_attachment() && later.is_attachment(),
            _ => false,
        };
        let is_exempt = match (self.role, later.role) {
            (Role::Atomic, Role::Atomic) | (Role::SelfOrdered, Role::SelfOrdered) => true,
            (_, Role::AttachmentStore) => self.writes(),
            _ => false,
        };
        !(are_transitions || is_ordered_by_pass || is_exempt)
    }

    fn replaces(&self, earlier: &Record) -> bool {
        let has_same_stages = self.operation.usage.stages == earlier.operation.usage.stages;
        self.writes() || !earlier.writes() && has_same_stages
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
        let page_start = page * PAGE_BYTES;
        let first_of_entry = self.bytes.first_of(&(0..PAGE_BYTES as usize));
        let mut rest = offsets.clone();
        while let Some(offset) = self.bytes.first_of(&rest) {
            let address = page_start + offset as u64;
            match order.check(self.record.operation, later.operation, address) {
                Ok(end) => {
                    let end = (end - page_start).min(PAGE_BYTES) as usize;
                    let after = end..PAGE_BYTES as usize;
                    let is_rest_ordered = after.is_empty() || self.bytes.first_of(&after).is_none();
                    if is_rest_ordered && first_of_entry == Some(offset) {
                        self.settled_with = later.number;
                    }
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
    /// No entry is of this command or an earlier one.
    swept: CommandId,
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

    /// Whether a read of any of these bytes would be free of hazards.
    pub fn is_safe_to_read(&self, record: &Record, range: Addresses, order: &Order) -> bool {
        // The last earlier record that was found to be ordered, and where.
        let mut ordered = (0, 0..0);
        pages_of(range).all(|(page, offsets)| {
            let entries = self.pages.get(&page).into_iter().flatten();
            let mut conflicting = entries.filter(|entry| entry.record.conflicts_with(record));
            conflicting.all(|entry| {
                let Some(offset) = entry.bytes.first_of(&offsets) else {
                    return true;
                };
                let address = page * PAGE_BYTES + offset as u64;
                if ordered.0 != entry.record.number || !ordered.1.contains(&address) {
                    let end = order.check(entry.record.operation, record.operation, address);
                    ordered = (entry.record.number, address..end.unwrap_or(address));
                }
                ordered.1.contains(&address)
            })
        })
    }

    /// Forgets the accesses of the commands that have retired.
    pub fn sweep(&mut self, retired: CommandId) {
        if std::mem::replace(&mut self.swept, retired) != retired {
            self.pages.retain(|_, entries| {
                entries.retain(|entry| entry.record.operation.command > retired);
                !entries.is_empty()
            });
        }
    }
}

/// The barrier that would order two accesses.
fn remedy(earlier: &Record, later: &Record) -> String {
    let source = earlier.operation.usage;
    let destination = later.operation.usage;
    let from = match earlier.writes() {
        true => format!("{:?} with {:?}", source.stages, source.access),
        false => format!("{:?}", source.stages),
    };
    let to = match earlier.writes() {
        true => format!("{:?} with {:?}", destination.stages, destination.access),
        false => format!("{:?}", destination.stages),
    };
    if later.role == Role::Present {
        "have the present wait for a semaphore of that submission".into()
    } else if earlier.operation.is_transition {
        format!("add {to} to the destination of the transition")
    } else if later.operation.is_transition {
        format!("add {from} to the source of the transition")
    } else {
        format!("add a barrier from {from} to {to}")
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

    #[cold]
    fn report_hazard(&mut self, hazard: &Hazard, record: usize, actor: Actor, lane: usize) {
        let later = self.command.records[record].clone();
        let earlier = &hazard.earlier;
        let site = (
            self.identify(actor, later.object),
            later.operation.usage,
            self.identify(earlier.actor, earlier.object),
        );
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
            state.describe(actor, lane, &deed)
        });
    }
}
