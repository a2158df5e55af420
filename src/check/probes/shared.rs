//! Loads, stores and atomics in shared memory.

use super::{ProbeCall, lanes_of, row};
use crate::check::State;
use crate::check::site::{Effect, MemoryAccess};
use crate::check::undefined::Origin;
use scoria_base::check::Kind;

impl State {
    pub(super) fn access_shared(
        &mut self,
        call: &mut ProbeCall,
        site: &MemoryAccess,
        starts_defined: bool,
    ) {
        let habits = self.site_state(call.site).shader.habits;
        let interval = self.racing_interval(habits.may_race_in_workgroup());
        let follows_origins = self.kinds.has(Kind::Undefined);
        let unwritten = match starts_defined {
            true => Origin::DEFINED,
            false => Origin::of_variable(call.site),
        };
        for lane in lanes_of(call.lanes) {
            let access = site.in_lane(call, lane);
            if !access.is_inside {
                continue;
            }
            if let Some(interval) = interval {
                self.find_races(call, site, &access, interval, &habits, None);
            }
            if !follows_origins {
                continue;
            }
            let end_of_variable = access.base + u64::from(call.rows[row::SIZE][lane]);
            self.shared.cover(end_of_variable - call.scratch);
            for index in 0..site.scalars as usize {
                let offset = site.scalar(&access, index).start - call.scratch;
                let stored = match site.effect {
                    Effect::Load | Effect::Add => {
                        let origin = self.shared.get(offset).unwrap_or(unwritten);
                        if origin != Origin::DEFINED {
                            call.give_origin(index, lane, origin);
                        }
                        continue;
                    }
                    Effect::Store if site.scalar_bytes >= 4 => {
                        Origin(call.rows[row::ORIGINS + index][lane])
                    }
                    // The rest of a word that is written in part counts as defined.
                    Effect::Store | Effect::Modify => Origin::DEFINED,
                };
                self.shared.set(offset, stored);
                if site.scalar_bytes == 8 {
                    self.shared.set(offset + 4, stored);
                }
            }
        }
    }
}
