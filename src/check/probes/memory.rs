//! Loads, stores and atomics: in buffers and through device addresses.

use super::descriptors::{Reach, Target, Through};
use super::{ProbeCall, lanes_of, row};
use crate::check::State;
use crate::check::objects::ObjectKind;
use crate::check::pages::{Addresses, PAGE_BYTES};
use crate::check::races::{Stamp, WordAccess};
use crate::check::site::{Effect, Habits, MemoryAccess, Storage};
use crate::resource::BufferDescriptor;
use ash::vk::AccessFlags2 as Access;
use scoria_base::check::Kind;

/// One lane's part of an access.
pub struct LaneAccess {
    lane: usize,
    /// Of the buffer's range, or of the shared variable.
    pub base: u64,
    bytes: Addresses,
    /// Whether it passes the bounds check of the generated code.
    pub is_inside: bool,
}

impl MemoryAccess {
    fn writes(&self) -> bool {
        self.effect != Effect::Load
    }

    #[inline]
    pub(super) fn in_lane(&self, call: &ProbeCall, lane: usize) -> LaneAccess {
        let word = |row: usize| u64::from(call.rows[row][lane]);
        let base = word(row::BASE) | word(row::BASE + 1) << 32;
        let offset = word(row::OFFSET) + u64::from(self.displacement);
        let length = u64::from(self.scalars * self.scalar_bytes);
        let start = base.wrapping_add(offset).min(u64::MAX - length);
        LaneAccess {
            lane,
            base,
            bytes: start..start + length,
            is_inside: self.storage == Storage::DeviceAddress || offset + length <= word(row::SIZE),
        }
    }

    #[inline]
    pub(super) fn scalar(&self, access: &LaneAccess, index: usize) -> Addresses {
        let start = access.bytes.start + index as u64 * u64::from(self.scalar_bytes);
        start..start + u64::from(self.scalar_bytes)
    }

    fn access_type(&self) -> Access {
        match self.storage {
            _ if self.writes() => Access::SHADER_STORAGE_WRITE,
            Storage::UniformBuffer => Access::UNIFORM_READ,
            _ => Access::SHADER_STORAGE_READ,
        }
    }
}

/// Bytes that neighbouring lanes have accessed, and that are yet to be checked for hazards.
struct Run {
    record: usize,
    first_lane: usize,
    bytes: Addresses,
}

/// What neighbouring lanes need to look up only once.
#[derive(Clone, Copy)]
struct PageFacts {
    number: u64,
    /// That of the access, if it may race in this page.
    interval: Option<u32>,
    has_undefined: bool,
}

impl State {
    /// # Safety
    /// As for [`State::probe`].
    pub(super) unsafe fn access_memory(&mut self, call: &mut ProbeCall, site: &MemoryAccess) {
        if let Storage::Shared { starts_defined } = site.storage {
            return self.access_shared(call, site, starts_defined);
        }
        let habits = self.site_state(call.site).shader.habits;
        let interval = self.racing_interval(habits.may_race_in_device_memory());
        let mut last_page: Option<PageFacts> = None;
        let mut dropped = 0;
        let mut run: Option<Run> = None;
        let mut last_reached: Option<(Target, LaneAccess)> = None;
        for lane in lanes_of(call.lanes) {
            let access = site.in_lane(call, lane);
            let handles = &call.rows[row::HANDLE];
            let reach = match &last_reached {
                Some((target, last))
                    if access.is_inside
                        && target.holds(&access.bytes)
                        && (!site.has_descriptor || handles[lane] == handles[last.lane]) =>
                {
                    Reach::Target(*target)
                }
                // SAFETY: see the function.
                _ => unsafe { self.reach_buffer(call, site, &access) },
            };
            let target = match reach {
                Reach::Target(target) => target,
                Reach::Unknown if site.writes() && access.is_inside => {
                    self.undefined.define(access.bytes);
                    continue;
                }
                Reach::Unknown => continue,
                Reach::Dropped => {
                    dropped |= 1 << lane;
                    continue;
                }
            };
            match &mut run {
                Some(run) if run.record == target.record && run.bytes.end == access.bytes.start => {
                    run.bytes.end = access.bytes.end;
                }
                Some(run) if run.record == target.record && run.bytes == access.bytes => {}
                _ => {
                    let next = Run {
                        record: target.record,
                        first_lane: lane,
                        bytes: access.bytes.clone(),
                    };
                    self.end_run(call, run.replace(next));
                }
            }
            let number = access.bytes.start / PAGE_BYTES;
            let page = last_page.filter(|page| page.number == number);
            let page = page.unwrap_or_else(|| PageFacts {
                number,
                // What cannot be written through this variable seldom is through another.
                interval: interval.filter(|_| !site.is_read_only || self.races.has_written(number)),
                has_undefined: self.undefined.is_in_page(number),
            });
            last_page = Some(page);
            if let Some(interval) = page.interval {
                self.find_races(call, site, &access, interval, &habits, Some(&target));
            }
            if page.has_undefined || access.bytes.end > (number + 1) * PAGE_BYTES {
                self.follow_undefined(call, site, &access, &target);
            }
            last_reached = Some((target, access));
        }
        self.end_run(call, run);
        if let Some((target, access)) = last_reached
            && call.reply == 0
            && dropped == 0
            && site.is_read_only
            && site.has_descriptor
        {
            let end = access.base + u64::from(call.rows[row::SIZE][access.lane]);
            let whole = || std::iter::once(access.base..end).collect();
            if site.is_fixed
                || self.is_heard_enough(call) && self.is_harmless(call, &target, access.base, whole)
            {
                self.mute(call);
            }
        }
        call.drop_lanes(dropped);
    }

    #[inline]
    fn end_run(&mut self, call: &ProbeCall, run: Option<Run>) {
        if let Some(run) = run {
            self.touch(run.record, run.bytes, call.actor(), run.first_lane);
        }
    }

    /// # Safety
    /// As for [`State::probe`].
    #[inline]
    unsafe fn reach_buffer(
        &mut self,
        call: &ProbeCall,
        site: &MemoryAccess,
        access: &LaneAccess,
    ) -> Reach {
        let lane = access.lane;
        let mut through = None;
        if site.has_descriptor {
            // SAFETY: see the function.
            let Some(found) = (unsafe { self.read_descriptor::<BufferDescriptor>(call, lane) })
            else {
                return Reach::Dropped;
            };
            let allocation = found.descriptor.allocation;
            if found.descriptor.address == 0 {
                self.check_null(call, lane, &found, allocation);
                return Reach::Dropped;
            }
            through = Some(Through {
                handle: found.handle,
                address: found.address,
                descriptor: allocation,
            });
        }
        if !access.is_inside {
            self.report_outside_buffer(call, site, access);
            return Reach::Unknown;
        }
        let key = through.map_or(0, |through| through.address);
        if let Some(target) = self.last_target(call, key, &access.bytes) {
            return Reach::Target(target);
        }
        let mut kind = ObjectKind::Buffer;
        if through.is_none() && site.storage != Storage::DeviceAddress {
            // A variable pointer or a texel pointer has lost its descriptor.
            let at = self.objects.overlapping(&access.bytes);
            let Some(object) = at.first().and_then(|&id| self.objects.get(id)) else {
                return Reach::Unknown;
            };
            if access.bytes.start < object.range.start || object.range.end < access.bytes.end {
                return Reach::Unknown;
            }
            kind = object.kind;
        }
        let manner = self.manner_of(call, site.access_type(), site.is_atomic);
        self.resolve(call, lane, through, &access.bytes, kind, manner)
    }

    #[cold]
    fn report_outside_buffer(
        &mut self,
        call: &ProbeCall,
        site: &MemoryAccess,
        access: &LaneAccess,
    ) {
        // An atomic outside an image is valid, and the null descriptor of a variable pointer may be.
        if self.permissions.accesses_outside_buffers
            || site.storage == Storage::Texel
            || access.base == 0
        {
            return;
        }
        self.report(Kind::Bounds, self.site_identity(call.site), |state| {
            let lane = access.lane;
            let does = if site.writes() { "writes" } else { "reads" };
            let length = access.bytes.end - access.bytes.start;
            let offset = access.bytes.start.wrapping_sub(access.base) as i32;
            let size = call.rows[row::SIZE][lane];
            let objects = state.objects.overlapping(&(access.base..access.base + 1));
            let object = objects.first().and_then(|&id| state.objects.get(id));
            let mut buffer = object.map_or("a buffer".into(), ToString::to_string);
            if site.has_descriptor {
                buffer += " at ";
                buffer += &state.describe_descriptor(call, call.rows[row::HANDLE][lane]);
            }
            let deed = format!(
                "{does} {length} bytes at offset {offset} of {buffer}, whose range has {size} bytes"
            );
            state.describe(call.actor(), lane, &deed)
        });
    }

    /// Follows the undefined bytes of device memory.
    #[inline]
    fn follow_undefined(
        &mut self,
        call: &mut ProbeCall,
        site: &MemoryAccess,
        access: &LaneAccess,
        target: &Target,
    ) {
        if self.undefined.first_of(access.bytes.clone()).is_none() {
            return;
        }
        if matches!(site.effect, Effect::Load | Effect::Add) {
            for index in 0..site.scalars as usize {
                if self.undefined.is_wholly(site.scalar(access, index)) {
                    let origin = self.origin_in(target.object);
                    if site.effect == Effect::Add {
                        self.report_undefined(call.actor(), access.lane, "adds to", origin);
                    } else {
                        call.give_origin(index, access.lane, origin);
                    }
                }
            }
        }
        if site.writes() {
            self.undefined.define(access.bytes.clone());
        }
    }

    /// Shared memory has no `target`.
    #[inline]
    pub(super) fn find_races(
        &mut self,
        call: &ProbeCall,
        site: &MemoryAccess,
        access: &LaneAccess,
        interval: u32,
        habits: &Habits,
        target: Option<&Target>,
    ) {
        let lane = access.lane;
        let stamp = Stamp {
            interval,
            invocation: self.invocations.number_of(lane),
            site: call.site,
        };
        let part_bytes = site.scalar_bytes.min(4);
        let parts_in_scalar = site.scalar_bytes / part_bytes;
        for part in 0..site.scalars * parts_in_scalar {
            let address = access.bytes.start + u64::from(part * part_bytes);
            let shift = address as u32 % 4;
            let word = WordAccess {
                stamp,
                address: address - u64::from(shift),
                bytes: (((1 << part_bytes) - 1) << shift) as u8 & 0xf,
                is_atomic: site.is_atomic,
                is_shared: target.is_none(),
            };
            let race = match site.effect {
                Effect::Load => self.races.read(&word, habits),
                Effect::Add | Effect::Modify => self.races.write(&word, None, habits),
                Effect::Store => {
                    let row = if parts_in_scalar == 2 { part } else { part * 2 };
                    let value = call.rows[row::VALUES + row as usize][lane] << (shift * 8);
                    self.races.write(&word, Some(value), habits)
                }
            };
            if let Some(race) = race {
                self.report_race(call, lane, race, site.writes(), |state| match target {
                    Some(target) => state.objects.describe_place(target.object, address),
                    None => {
                        let site = &state.site_state(call.site).site;
                        let variable = site.describe_variable("shared variable");
                        format!("byte {} of {variable}", address - access.base)
                    }
                });
            }
        }
    }
}
