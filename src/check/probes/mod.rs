//! Takes the calls that checked shaders make.
//!
//! A probe is for one batch. It passes its values in *rows* of one word for each lane.
//! Its reply says which rows have been filled with answers.
//!
//! A site that only reads is *muted* for the rest of its command, once it has been heard often and
//! nothing in its resource could give a new finding. A later write then meets only some of its reads.

mod descriptors;
mod images;
mod invocations;
mod memory;
mod shared;
mod structures;

pub use invocations::Invocations;

use super::State;
use super::clock::CommandId;
use super::hazards::Actor;
use super::site::{CheckedShader, Probe, Registration, Site, SiteId, Use};
use super::undefined::Origin;
use crate::routine::abi::{Bindings, address_of};
use descriptors::Target;
use scoria_base::check::Kind;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// So many calls of a site in each command are heard in full.
const CALLS_BEFORE_MUTING: u32 = 64;

/// The numbers of the rows.
pub mod row {
    /// The words of a row: as many as the widest batch has lanes.
    pub const LANES: usize = 64;

    /// Of [`Probe::Begin`](crate::check::Probe::Begin): three rows, or five for a ray.
    pub const IDENTITY: usize = 0;
    pub const IDENTITY_ROWS: usize = 5;
    /// The index that is out of bounds, or the origin of the value that is undefined.
    pub const CULPRIT: usize = 0;
    pub const HANDLE: usize = 0;
    /// Two rows, the low half first.
    pub const BASE: usize = 1;
    pub const OFFSET: usize = 3;
    pub const SIZE: usize = 4;
    pub const SAMPLER: usize = 1;
    /// A float if the image is sampled.
    pub const LEVEL: usize = 2;
    pub const SAMPLE: usize = 3;
    /// Four rows.
    pub const COORDINATES: usize = 4;
    /// What is stored: two rows for each scalar. Of a texel, one row with a hash.
    pub const VALUES: usize = 8;
    /// Of what is stored, or in the reply of what is loaded: one row for each scalar.
    pub const ORIGINS: usize = VALUES + 2 * MAX_SCALARS;
    pub const MAX_SCALARS: usize = 8;
    /// In a reply: not zero in the lanes whose access is to be dropped.
    pub const DROPPED: usize = 0;
    /// The bits of a reply that say that these rows have been filled.
    pub const HAS_ORIGINS: u32 = 1;
    pub const HAS_DROPPED: u32 = 2;
    /// A handle is the offset of its descriptor, with its set above this bit.
    pub const SET_SHIFT: u32 = 28;
}

pub struct ProbeCall<'a> {
    pub site: SiteId,
    /// A bit for each lane that takes part.
    pub lanes: u64,
    /// The index of lane zero in its workgroup.
    pub first_invocation: u32,
    pub bindings: &'a Bindings,
    pub rows: &'a mut [[u32; row::LANES]],
    /// The address of the thread's shared and private memory.
    pub scratch: u64,
    /// Zero at first.
    pub reply: u32,
}

/// The lanes that have a bit in a mask.
fn lanes_of(mut mask: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let lane = (mask != 0).then(|| mask.trailing_zeros() as usize)?;
        mask &= mask - 1;
        Some(lane)
    })
}

impl ProbeCall<'_> {
    fn actor(&self) -> Actor {
        Actor::Shader(self.site)
    }

    /// Replies with the origin of one scalar in one lane.
    fn give_origin(&mut self, scalar: usize, lane: usize, origin: Origin) {
        if self.reply & row::HAS_ORIGINS == 0 {
            self.rows[row::ORIGINS..][..row::MAX_SCALARS].fill([0; row::LANES]);
            self.reply |= row::HAS_ORIGINS;
        }
        self.rows[row::ORIGINS + scalar][lane] = origin.0;
    }

    /// Has the access of these lanes dropped. It overwrites a row, so it must come last.
    pub fn drop_lanes(&mut self, lanes: u64) {
        if lanes != 0 {
            self.rows[row::DROPPED] = std::array::from_fn(|lane| (lanes >> lane & 1) as u32);
            self.reply |= row::HAS_DROPPED;
        }
    }
}

pub struct SiteState {
    pub site: Site,
    shader: Arc<CheckedShader>,
    /// See [`Registration::mute`]. Generated code holds its address.
    mute: Box<AtomicU64>,
    /// The command that the rest is about.
    command: CommandId,
    calls: u32,
    /// What the site has last reached, and the address of the descriptor through which it did.
    last: Option<(u64, Target)>,
}

impl State {
    pub fn register(&mut self, shader: &Arc<CheckedShader>, site: Site) -> Registration {
        let id = SiteId(self.sites.len() as u32);
        let mute = Box::new(AtomicU64::new(0));
        let address = address_of(&*mute);
        self.sites.push(SiteState {
            site,
            shader: shader.clone(),
            mute,
            command: CommandId::default(),
            calls: 0,
            last: None,
        });
        Registration { id, mute: address }
    }

    fn site_state(&self, site: SiteId) -> &SiteState {
        &self.sites[site.0 as usize]
    }

    /// What tells the findings of a site from those of others.
    /// It is the same for all instructions of a source line, and in every variant of the shader.
    pub(super) fn site_identity(&self, site: SiteId) -> (u64, u32, bool) {
        let SiteState { site, shader, .. } = self.site_state(site);
        match &site.source {
            Some(source) => (shader.identity, source.line, true),
            None => (shader.identity, site.position, false),
        }
    }

    pub(super) fn describe_site(&self, site: SiteId) -> String {
        let name = &self.site_state(site).shader.name;
        format!("the {name:#} at {}", self.describe_position(site))
    }

    fn describe_position(&self, site: SiteId) -> String {
        let site = &self.site_state(site).site;
        match &site.source {
            Some(source) => format!("{}:{}", source.file, source.line),
            None => format!("word {}", site.position),
        }
    }

    fn is_heard_enough(&self, call: &ProbeCall) -> bool {
        self.site_state(call.site).calls > CALLS_BEFORE_MUTING
    }

    fn mute(&mut self, call: &ProbeCall) {
        let mute = &self.sites[call.site.0 as usize].mute;
        if mute.swap(address_of(call.bindings), Relaxed) == 0 {
            self.invocations.muted.push(call.site);
        }
    }

    pub(super) fn unmute_sites(&mut self) {
        for site in self.invocations.muted.drain(..) {
            self.sites[site.0 as usize].mute.store(0, Relaxed);
        }
        self.invocations.forget_command();
    }

    /// # Safety
    /// The call's bindings must hold the addresses and sizes of live descriptor sets.
    pub unsafe fn probe(&mut self, call: &mut ProbeCall) {
        let state = &mut self.sites[call.site.0 as usize];
        if state.command != self.command.id {
            state.command = self.command.id;
            state.calls = 0;
            state.last = None;
        }
        state.calls = state.calls.saturating_add(1);
        let probe = state.site.probe;
        self.invocations.first = call.first_invocation;
        let first_lane = call.lanes.trailing_zeros() as usize;
        match probe {
            Probe::Begin => self.begin_batch(call),
            _ if call.lanes == 0 => {}
            Probe::Barrier => self.reach_barrier(call),
            // SAFETY: see the function.
            Probe::Memory(access) => unsafe { self.access_memory(call, &access) },
            // SAFETY: see the function.
            Probe::Image(access) => unsafe { self.access_image(call, &access) },
            Probe::Structure => self.enter_structure(call),
            Probe::Index {
                length,
                of_descriptors,
            } => self.report_index(call, first_lane, length, of_descriptors),
            Probe::Undefined(Use::Position) if !self.rasterizes_vertices => {}
            Probe::Undefined(usage) => {
                let deed = match usage {
                    Use::Branch => "branches on",
                    Use::Address => "takes an index or an address from",
                    Use::Store => "stores",
                    Use::Color => "outputs",
                    Use::Position => "gives its position",
                };
                let origin = Origin(call.rows[row::CULPRIT][first_lane]);
                self.report_undefined(call.actor(), first_lane, deed, origin);
            }
            Probe::Variable => {}
        }
    }

    fn report_index(&mut self, call: &ProbeCall, lane: usize, length: u32, of_descriptors: bool) {
        self.report(Kind::Bounds, self.site_identity(call.site), |state| {
            let kind = if of_descriptors {
                "descriptor array"
            } else {
                "variable"
            };
            let array = state.site_state(call.site).site.describe_variable(kind);
            let index = call.rows[row::CULPRIT][lane] as i32;
            let deed =
                format!("uses the index {index} in {array}, where there are {length} elements");
            state.describe(call.actor(), lane, &deed)
        });
    }
}
