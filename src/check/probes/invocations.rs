//! Follows which invocations are running: their names, their barriers and their races.

use super::descriptors::Resolved;
use super::{ProbeCall, row};
use crate::check::State;
use crate::check::findings::Description;
use crate::check::hazards::Actor;
use crate::check::races::{Race, Stamp};
use crate::check::site::{Naming, SiteId};
use scoria_base::check::Kind;

/// A workgroup with so many barriers that only some have reached is followed no further.
const MAX_OPEN_BARRIERS: usize = 64;

/// The narrowest batch.
const MIN_LANES: u32 = 4;

/// A barrier that some invocations of the workgroup have reached.
struct OpenBarrier {
    site: SiteId,
    /// How many barriers they had passed before it.
    round: u32,
    arrivals: u32,
    /// The first to arrive.
    invocation: u32,
}

#[derive(Default)]
pub struct Invocations {
    naming: Option<Naming>,
    /// The rows of the latest [`Probe::Begin`](crate::check::Probe::Begin).
    identity: Vec<[u32; row::LANES]>,
    /// The index of lane zero in its workgroup.
    pub(super) first: u32,
    /// The barriers that each batch has passed, by its first invocation over [`MIN_LANES`].
    barriers: Vec<u32>,
    open_barriers: Vec<OpenBarrier>,
    /// The first interval and the ID of each workgroup of the command.
    workgroups: Vec<(u32, [u32; 3])>,
    pub(super) muted: Vec<SiteId>,
    pub(super) resolved: Resolved,
}

fn describe_invocation(index: u32, [width, height, _]: [u32; 3], [x, y, z]: [u32; 3]) -> String {
    let own = (
        index % width,
        index / width % height,
        index / (width * height),
    );
    format!("invocation {own:?} of workgroup ({x}, {y}, {z})")
}

impl Invocations {
    pub(super) fn forget_command(&mut self) {
        self.workgroups.clear();
        self.resolved.clear();
    }

    fn passed_barriers(&mut self) -> &mut u32 {
        let batch = (self.first / MIN_LANES) as usize;
        if batch >= self.barriers.len() {
            self.barriers.resize(batch + 1, 0);
        }
        &mut self.barriers[batch]
    }

    fn identity_of(&self, lane: usize) -> [u32; 3] {
        [0, 1, 2].map(|axis| self.identity[axis][lane])
    }

    fn launch_size(&self) -> [u32; 2] {
        [3, 4].map(|row| self.identity[row][0].max(1))
    }

    /// What tells a lane from the other invocations of its interval.
    #[inline]
    pub(super) fn number_of(&self, lane: usize) -> u32 {
        match self.naming {
            Some(Naming::Fragment) => self.identity[0][lane] | self.identity[1][lane] << 16,
            Some(Naming::Vertex | Naming::Primitive) => self.identity[0][lane],
            Some(Naming::Ray) => {
                let [x, y, z] = self.identity_of(lane);
                let [width, height] = self.launch_size();
                let line = z.wrapping_mul(height).wrapping_add(y);
                line.wrapping_mul(width).wrapping_add(x)
            }
            _ => self.first + lane as u32,
        }
    }

    fn describe_stamp(&self, stamp: Stamp) -> String {
        let number = stamp.invocation;
        match self.naming {
            Some(Naming::Workgroup(size)) => {
                let later = self.workgroups.partition_point(|it| it.0 <= stamp.interval);
                describe_invocation(number, size, self.workgroups[later.saturating_sub(1)].1)
            }
            Some(Naming::Fragment) => {
                format!("a fragment at {:?}", (number & 0xffff, number >> 16))
            }
            Some(Naming::Ray) => {
                let [width, height] = self.launch_size();
                let id = (
                    number % width,
                    number / width % height,
                    number / width / height,
                );
                format!("an invocation for the launch ID {id:?}")
            }
            Some(Naming::Primitive) => format!("an invocation for primitive {number}"),
            Some(Naming::Vertex) | None => format!("an invocation for vertex {number}"),
        }
    }
}

impl State {
    pub(in crate::check) fn describe_lane(&self, lane: usize) -> String {
        let invocations = &self.invocations;
        let [x, y, z] = invocations.identity_of(lane);
        match invocations.naming {
            Some(Naming::Workgroup(size)) => {
                let index = invocations.first + lane as u32;
                let workgroup = invocations.identity_of(0);
                format!("in {}", describe_invocation(index, size, workgroup))
            }
            Some(Naming::Vertex) => format!("for vertex {x} of instance {y}"),
            Some(Naming::Fragment) => format!("for the fragment at ({x}, {y})"),
            Some(Naming::Ray) => format!("for the launch ID ({x}, {y}, {z})"),
            Some(Naming::Primitive) | None => format!("for primitive {x}"),
        }
    }

    pub(super) fn begin_batch(&mut self, call: &ProbeCall) {
        let naming = self.site_state(call.site).shader.naming;
        if call.first_invocation != 0 {
            return;
        }
        self.end_workgroup();
        let invocations = &mut self.invocations;
        invocations.first = 0;
        invocations.naming = Some(naming);
        call.rows[row::IDENTITY..][..row::IDENTITY_ROWS].clone_into(&mut invocations.identity);
        invocations.barriers.clear();
        let interval = self.races.begin_workgroup();
        if let Naming::Workgroup(_) = naming {
            invocations
                .workgroups
                .push((interval, invocations.identity_of(0)));
            self.shared.begin_workgroup();
        }
    }

    pub(super) fn reach_barrier(&mut self, call: &ProbeCall) {
        let invocations = &mut self.invocations;
        let Some(Naming::Workgroup(size)) = invocations.naming else {
            return;
        };
        let passed = invocations.passed_barriers();
        let round = std::mem::replace(passed, passed.saturating_add(1));
        let open = &mut invocations.open_barriers;
        let known = open
            .iter()
            .position(|it| it.site == call.site && it.round == round);
        if known.is_none() && open.len() == MAX_OPEN_BARRIERS {
            return;
        }
        let index = known.unwrap_or_else(|| {
            open.push(OpenBarrier {
                site: call.site,
                round,
                arrivals: 0,
                invocation: call.first_invocation + call.lanes.trailing_zeros(),
            });
            open.len() - 1
        });
        open[index].arrivals += call.lanes.count_ones();
        if open[index].arrivals == size.iter().product() {
            open.remove(index);
        }
    }

    /// Reports the first barrier that only a part of the last workgroup has reached.
    pub(in crate::check) fn end_workgroup(&mut self) {
        let Some(barrier) = self.invocations.open_barriers.drain(..).next() else {
            return;
        };
        let Some(Naming::Workgroup(size)) = self.invocations.naming else {
            return;
        };
        self.invocations.first = barrier.invocation;
        self.report(Kind::Race, self.site_identity(barrier.site), |state| {
            let all: u32 = size.iter().product();
            let some = barrier.arrivals;
            let deed =
                format!("waits at a barrier that only {some} of the {all} invocations reach");
            state.describe(Actor::Shader(barrier.site), 0, &deed)
        });
    }

    /// The interval of the calling batch, if it `may_race` and races are looked for.
    #[inline]
    pub(super) fn racing_interval(&mut self, may_race: bool) -> Option<u32> {
        let interval = self.races.interval(*self.invocations.passed_barriers());
        (self.kinds.has(Kind::Race) && may_race && !self.races.has_run_out()).then_some(interval)
    }

    #[cold]
    pub(super) fn report_race(
        &mut self,
        call: &ProbeCall,
        lane: usize,
        race: Race,
        writes: bool,
        place: impl FnOnce(&State) -> String,
    ) {
        let sites = [race.earlier.site, call.site].map(|site| self.site_identity(site));
        // The stages of one draw are ordered in ways that are not followed.
        if sites[0].0 != sites[1].0 {
            return;
        }
        let site = (sites[0].min(sites[1]), sites[0].max(sites[1]));
        self.report(Kind::Race, site, |state| -> Description {
            let does = if writes { "writes" } else { "reads" };
            let did = if race.was_write { "writes" } else { "reads" };
            let other = state.invocations.describe_stamp(race.earlier);
            let position = state.describe_position(race.earlier.site);
            let place = place(state);
            let deed = format!(
                "{does} {place}, which {other} {did} at {position}; nothing orders the two"
            );
            state.describe(call.actor(), lane, &deed)
        });
    }
}
