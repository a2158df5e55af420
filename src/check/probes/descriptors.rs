//! Finds the resource that a shader reaches, and checks its descriptor on the way.

use super::{ProbeCall, lanes_of, row};
use crate::check::State;
use crate::check::commands::Manner;
use crate::check::hazards::{Record, Role};
use crate::check::objects::{End, ObjectId, ObjectKind};
use crate::check::pages::{Addresses, pages_of};
use crate::check::usage::Usage;
use crate::resource::heap::{Heap, Unpack};
use crate::resource::{AllocationId, Binding, Bytes, SamplerDescriptor};
use ash::vk::AccessFlags2 as Access;
use rustc_hash::FxHashMap;
use scoria_base::check::Kind;
use std::sync::Arc;

/// A live resource, as one site accesses it.
#[derive(Clone, Copy)]
pub struct Target {
    pub object: ObjectId,
    /// Its addresses.
    pub start: u64,
    pub end: u64,
    /// Among those of the command.
    pub record: usize,
}

impl Target {
    #[inline]
    pub fn holds(&self, bytes: &Addresses) -> bool {
        self.start <= bytes.start && bytes.end <= self.end
    }
}

/// What an access reaches.
#[derive(Clone, Copy)]
pub enum Reach {
    Target(Target),
    /// Nothing that the checker knows. The access goes ahead.
    Unknown,
    /// There is a finding, and the access is dropped.
    Dropped,
}

/// What reads of a whole buffer range, or of a whole view, could meet.
#[derive(Default)]
struct Dangers {
    /// The earlier accesses that no dependency orders.
    unordered: Vec<Arc<Record>>,
    /// Undefined bytes, or writes of the running command.
    has_other: bool,
}

/// What the running command's shaders have reached so far.
#[derive(Default)]
pub struct Resolved {
    /// By the address of the descriptor, which is zero for a device address.
    targets: FxHashMap<(u64, Manner), Vec<Target>>,
    /// By record and first address.
    dangers: FxHashMap<(usize, u64), Dangers>,
}

impl Resolved {
    pub fn clear(&mut self) {
        self.targets.clear();
        self.dangers.clear();
    }
}

/// So many targets are kept for each descriptor, and for device addresses.
const MAX_TARGETS: usize = 16;

/// The heap in which a handle's descriptor lies packed, if it does.
fn heap_of(handle: u32) -> Option<Heap> {
    Heap::with_tag(handle >> row::SET_SHIFT)
}

/// The descriptor that a handle names, from [its bytes](ProbeCall::descriptor_bytes).
pub(super) fn decode<T: Unpack>(handle: u32, bytes: Bytes) -> Option<T> {
    match heap_of(handle) {
        Some(_) => T::unpack(bytes),
        None => bytes.try_read(0),
    }
}

impl ProbeCall<'_> {
    /// The bytes from a descriptor to the end of its set. `None` for one that does not exist.
    ///
    /// # Safety
    /// As for [`State::probe`].
    #[inline]
    pub(super) unsafe fn descriptor_bytes(&self, handle: u32) -> Option<Bytes<'static>> {
        let set = heap_of(handle).map_or((handle >> row::SET_SHIFT) as usize, Heap::set);
        let address = self.bindings.sets.get(set)?.descriptors;
        // SAFETY: see the function.
        let all = unsafe { Bytes::from_raw(address, self.bindings.set_bytes[set] as usize) };
        Some(all.clamped((handle % (1 << row::SET_SHIFT)).into(), u64::MAX))
    }
}

/// A descriptor that a lane uses.
#[derive(Clone, Copy)]
pub struct Through<T> {
    pub handle: u32,
    /// Where it lies.
    pub address: u64,
    pub descriptor: T,
}

impl State {
    /// The binding of a descriptor, and its index there.
    fn binding_of(&self, call: &ProbeCall, handle: u32) -> Option<(Binding, u32)> {
        let sets = &self.site_state(call.site).shader.sets;
        let bindings = &sets.get((handle >> row::SET_SHIFT) as usize)?.bindings;
        let offset = handle % (1 << row::SET_SHIFT);
        let holds = |binding: &&Binding| binding.count > 0 && binding.offset <= offset;
        let binding = *bindings.iter().rfind(holds)?;
        Some((binding, (offset - binding.offset) / binding.stride))
    }

    pub(super) fn describe_descriptor(&self, call: &ProbeCall, handle: u32) -> String {
        let set = handle >> row::SET_SHIFT;
        if heap_of(handle).is_some() {
            return format!(
                "offset {} of the resource heap",
                handle % (1 << row::SET_SHIFT)
            );
        }
        match self.binding_of(call, handle) {
            Some((binding, _)) if binding.count == 1 => {
                format!("set {set}, binding {}", binding.number)
            }
            Some((binding, index)) => {
                format!("set {set}, binding {}, element {index}", binding.number)
            }
            None if self.uses_heaps(call) => "a place in a heap".into(),
            None => format!("set {set}"),
        }
    }

    fn report_descriptor(&mut self, kind: Kind, call: &ProbeCall, lane: usize, fault: &str) {
        self.report_handle(kind, call, lane, call.rows[row::HANDLE][lane], fault);
    }

    fn report_handle(
        &mut self,
        kind: Kind,
        call: &ProbeCall,
        lane: usize,
        handle: u32,
        fault: &str,
    ) {
        self.report(kind, self.site_identity(call.site), |state| {
            let descriptor = state.describe_descriptor(call, handle);
            let deed = format!("uses the descriptor at {descriptor}, {fault}");
            state.describe(call.actor(), lane, &deed)
        });
    }

    /// Reads a lane's descriptor. `None` if it does not exist, which has then been reported.
    ///
    /// # Safety
    /// As for [`State::probe`].
    #[inline]
    pub(super) unsafe fn read_descriptor<T: Unpack>(
        &mut self,
        call: &ProbeCall,
        lane: usize,
    ) -> Option<Through<T>> {
        let handle = call.rows[row::HANDLE][lane];
        // SAFETY: see the function.
        let bytes = unsafe { call.descriptor_bytes(handle) }?;
        let Some(descriptor) = decode(handle, bytes) else {
            let fault = match heap_of(handle) {
                Some(_) => "which lies past the end of that heap",
                None => "which lies past the end of its set",
            };
            self.report_descriptor(Kind::Bounds, call, lane, fault);
            return None;
        };
        Some(Through {
            handle,
            address: bytes.address(),
            descriptor,
        })
    }

    /// Only such a shader has descriptors and no sets.
    pub(super) fn uses_heaps(&self, call: &ProbeCall) -> bool {
        self.site_state(call.site).shader.sets.is_empty()
    }

    /// Whether a descriptor lies in a descriptor buffer.
    pub(super) fn is_in_buffer(&self, call: &ProbeCall, handle: u32) -> bool {
        let binding = self.binding_of(call, handle);
        binding.is_some_and(|(binding, _)| binding.is_in_buffer())
    }

    /// Checks the read of a descriptor that lies in a descriptor buffer.
    fn read_from_buffer(&mut self, call: &ProbeCall, lane: usize, handle: u32, address: u64) {
        if !self.is_in_buffer(call, handle) {
            return;
        }
        let kind = Some(ObjectKind::Buffer);
        if let Some(object) = self.objects.use_at(address, kind, self.command.id) {
            let stage = self.site_state(call.site).shader.stage;
            let usage = Usage::new(stage, Access::DESCRIPTOR_BUFFER_READ_EXT);
            let record = self.record(object, Manner::new(usage, Role::Plain), call.actor());
            self.touch(record, address..address + 8, call.actor(), lane);
        }
    }

    /// Without its check, a use after free goes ahead as it does with checks off.
    fn dropped_by(&self, kind: Kind) -> Reach {
        if self.kinds.has(kind) {
            Reach::Dropped
        } else {
            Reach::Unknown
        }
    }

    /// Checks a descriptor whose address is null.
    #[cold]
    pub(super) fn check_null<T>(
        &mut self,
        call: &ProbeCall,
        lane: usize,
        through: &Through<T>,
        allocation: AllocationId,
    ) {
        self.read_from_buffer(call, lane, through.handle, through.address);
        if allocation != AllocationId::default() {
            // The queue has made it null, since its memory is gone.
            match self
                .objects
                .find_ended(|object| object.allocation == allocation)
            {
                Some((object, _)) => self.report_ended(call.actor(), lane, &object, End::Freed),
                None => self.report_descriptor(Kind::Lifetime, call, lane, "whose memory is freed"),
            }
        } else if !self.permissions.null_descriptors {
            self.report_descriptor(Kind::Lifetime, call, lane, "which was never written");
        }
    }

    #[cold]
    pub(super) fn report_dead_view(
        &mut self,
        call: &ProbeCall,
        lane: usize,
        of: ObjectKind,
    ) -> Reach {
        let fault = match of {
            ObjectKind::Image => "whose image view has been destroyed",
            ObjectKind::Buffer => "whose buffer view has been destroyed",
        };
        self.report_descriptor(Kind::Lifetime, call, lane, fault);
        self.dropped_by(Kind::Lifetime)
    }

    /// A descriptor holds all of its sampler, so the sample goes ahead in any case.
    ///
    /// # Safety
    /// As for [`State::probe`].
    pub(super) unsafe fn check_samplers(&mut self, call: &ProbeCall, lanes: u64) {
        let mut last = None;
        for lane in lanes_of(lanes) {
            let handle = call.rows[row::SAMPLER][lane];
            if last.replace(handle) == Some(handle) {
                continue;
            }
            // SAFETY: see the function.
            let bytes = unsafe { call.descriptor_bytes(handle) };
            let Some(sampler) = bytes.and_then(|it| it.try_read::<SamplerDescriptor>(0)) else {
                continue;
            };
            self.views.note_use(&sampler, self.command.id);
            let is_blank = bytemuck::bytes_of(&sampler).iter().all(|&byte| byte == 0);
            let fault = if self.views.is_dead(&sampler) {
                "whose sampler has been destroyed"
            } else if is_blank && !self.views.is_live(&sampler) {
                "whose sampler was never written"
            } else {
                continue;
            };
            self.report_handle(Kind::Lifetime, call, lane, handle, fault);
        }
    }

    /// What the site has reached last, if it holds these bytes too.
    #[inline]
    pub(super) fn last_target(
        &self,
        call: &ProbeCall,
        key: u64,
        bytes: &Addresses,
    ) -> Option<Target> {
        let (last_key, target) = self.site_state(call.site).last?;
        (last_key == key && target.holds(bytes)).then_some(target)
    }

    /// Finds the resource that holds some bytes.
    /// `descriptor` has the allocation that it names; a device address has none.
    pub(super) fn resolve(
        &mut self,
        call: &ProbeCall,
        lane: usize,
        descriptor: Option<Through<AllocationId>>,
        bytes: &Addresses,
        kind: ObjectKind,
        manner: Manner,
    ) -> Reach {
        let key = descriptor.map_or(0, |through| through.address);
        let known = self.invocations.resolved.targets.get(&(key, manner));
        let known = known.and_then(|all| all.iter().find(|target| target.holds(bytes)));
        let target = match known {
            Some(&target) => target,
            None => {
                if let Some(through) = descriptor {
                    self.read_from_buffer(call, lane, through.handle, through.address);
                }
                let allocation = descriptor.map(|through| through.descriptor);
                let Some(target) = self.look_up(call, allocation, bytes, kind, manner) else {
                    return self.explain_miss(call, lane, allocation, bytes);
                };
                let all = self
                    .invocations
                    .resolved
                    .targets
                    .entry((key, manner))
                    .or_default();
                all.truncate(MAX_TARGETS - 1);
                all.insert(0, target);
                target
            }
        };
        self.sites[call.site.0 as usize].last = Some((key, target));
        Reach::Target(target)
    }

    fn look_up(
        &mut self,
        call: &ProbeCall,
        allocation: Option<AllocationId>,
        bytes: &Addresses,
        kind: ObjectKind,
        manner: Manner,
    ) -> Option<Target> {
        // A stale descriptor is no use of what has taken its addresses.
        let is_named = |state: &State, id| {
            let object = state.objects.get(id);
            allocation.is_none_or(|wanted| object.is_some_and(|it| it.allocation == wanted))
        };
        let mut candidates = self.objects.overlapping(bytes).into_iter();
        candidates.find(|&id| is_named(self, id))?;
        let id = self
            .objects
            .use_at(bytes.start, Some(kind), self.command.id)?;
        let object = self.objects.get(id)?;
        let Addresses { start, end } = object.range;
        let is_valid = bytes.end <= end && (allocation.is_some() || object.kind == kind);
        is_valid.then(|| Target {
            object: id,
            start,
            end,
            record: self.record(id, manner, call.actor()),
        })
    }

    /// Reports bytes that no live resource holds, where that is sure to be a bug.
    #[cold]
    fn explain_miss(
        &mut self,
        call: &ProbeCall,
        lane: usize,
        allocation: Option<AllocationId>,
        bytes: &Addresses,
    ) -> Reach {
        let is_live = |id| {
            let object = self
                .objects
                .get(id)
                .filter(|it| it.range.contains(&bytes.start));
            object.is_some_and(|it| allocation.is_none_or(|wanted| it.allocation == wanted))
        };
        let starts_in_live = self.objects.overlapping(bytes).into_iter().any(is_live);
        let ended = self.objects.find_ended(|object| {
            let is_named = match allocation {
                Some(wanted) => object.allocation == wanted,
                None => object.kind == ObjectKind::Buffer,
            };
            is_named && object.range.contains(&bytes.start)
        });
        if let Some((object, end)) = ended.filter(|_| !starts_in_live)
            && self.kinds.has(Kind::Lifetime)
        {
            self.report_ended(call.actor(), lane, &object, end);
            return Reach::Dropped;
        }
        if allocation.is_some() {
            return Reach::Unknown;
        }
        self.report(Kind::Bounds, self.site_identity(call.site), |state| {
            let deed = format!("accesses {}", state.objects.describe_stray(bytes));
            state.describe(call.actor(), lane, &deed)
        });
        self.dropped_by(Kind::Bounds)
    }

    /// Whether no read of these ranges by the calling site could give a new finding, as things stand.
    pub(super) fn is_harmless(
        &mut self,
        call: &ProbeCall,
        target: &Target,
        first_address: u64,
        ranges: impl FnOnce() -> Vec<Addresses>,
    ) -> bool {
        let key = (target.record, first_address);
        let record = &self.command.records[target.record];
        if !self.invocations.resolved.dangers.contains_key(&key) {
            let mut dangers = Dangers::default();
            for range in ranges() {
                dangers.has_other |= self.undefined.first_of(range.clone()).is_some()
                    || pages_of(range.clone()).any(|(page, _)| self.races.has_written(page));
                self.hazards
                    .find_unordered(record, range, &self.order, &mut dangers.unordered);
            }
            self.invocations.resolved.dangers.insert(key, dangers);
        }
        let dangers = &self.invocations.resolved.dangers[&key];
        let is_reported = |earlier: &Arc<Record>| {
            self.has_reported(
                Kind::Barrier,
                self.identify_hazard(earlier, record, call.actor()),
            )
        };
        !dangers.has_other && dangers.unordered.iter().all(is_reported)
    }

    /// How a site accesses memory.
    pub(super) fn manner_of(&self, call: &ProbeCall, access: Access, is_atomic: bool) -> Manner {
        let shader = &self.site_state(call.site).shader;
        let role = if shader.habits.orders_workgroups {
            Role::SelfOrdered
        } else if is_atomic {
            Role::Atomic
        } else {
            Role::Plain
        };
        let is_storage = matches!(
            access,
            Access::SHADER_STORAGE_READ | Access::SHADER_STORAGE_WRITE
        );
        Manner {
            is_coherent: is_atomic || is_storage && shader.habits.is_coherent,
            ..Manner::new(Usage::new(shader.stage, access), role)
        }
    }
}
