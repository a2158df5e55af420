//! Lets independent passes and dispatches run side by side.
//!
//! Work that has too few tiles or workgroups for all threads is put off. What follows it joins it,
//! if their footprints show that the order cannot matter. Barriers play no part in that, so a
//! program that lacks one still gets the results of running in order.
//!
//! Invariant: no two pieces of deferred work conflict, and nothing that runs while they wait
//! conflicts with any of them.

use super::compute::{GroupTimes, PreparedDispatch};
use crate::draw::Renderer;
use crate::log::location::Location;
use crate::resource::Footprint;
use crate::shader::Workers;
use parking_lot::Mutex;
use scoria_base::fast_path::FastPath;

static OVERLAPPING_WORK: FastPath = FastPath::new("overlapping work");

/// Each scope that waits has a renderer, with its own memory.
const MAX_DEFERRED: usize = 16;

pub enum Work {
    /// A renderer whose scope has only to be ended.
    Scope(Box<Renderer>),
    Dispatch(Box<PreparedDispatch>),
}

struct Deferred {
    work: Mutex<Work>,
    footprint: Footprint,
    /// Where it was recorded, for the log.
    location: Location,
}

#[derive(Default)]
pub struct Overlap {
    deferred: Vec<Deferred>,
    /// Renderers without a scope. They are boxed to change places with the executor's.
    idle: Vec<Box<Renderer>>,
}

impl Overlap {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.deferred.is_empty()
    }

    pub fn is_full(&self, threads: usize) -> bool {
        self.deferred.len() >= threads.min(MAX_DEFERRED)
    }

    pub fn conflicts_with(&self, footprint: &Footprint) -> bool {
        let conflicts = |earlier: &Deferred| earlier.footprint.conflicts_with(footprint);
        self.deferred.iter().any(conflicts)
    }

    /// The work must not conflict with any that waits.
    pub fn defer(&mut self, work: Work, footprint: Footprint) {
        self.deferred.push(Deferred {
            work: Mutex::new(work),
            footprint,
            location: Location::current(),
        });
    }

    /// Puts off the end of the renderer's scope, and leaves another renderer in its place.
    pub fn defer_scope(&mut self, renderer: &mut Box<Renderer>, footprint: Footprint) {
        let next = self.idle.pop();
        let next = next.unwrap_or_else(|| Box::new(renderer.sibling()));
        self.defer(Work::Scope(std::mem::replace(renderer, next)), footprint);
    }

    /// Exchanges a renderer without a scope for the idle one that has the most memory.
    /// So only one of them grows to hold large scenes.
    pub fn prefer_largest(&mut self, renderer: &mut Box<Renderer>) {
        for idle in &mut self.idle {
            if idle.most_jobs() > renderer.most_jobs() {
                std::mem::swap(idle, renderer);
            }
        }
    }

    /// Runs all that waits.
    pub fn finish(&mut self, workers: &Workers, group_times: &mut GroupTimes) {
        if self.deferred.len() > 1 {
            OVERLAPPING_WORK.record_run();
        }
        let here = Location::current();
        workers.scheduler.run_nested(self.deferred.len(), |index| {
            let deferred = &self.deferred[index];
            deferred.location.enter();
            match &mut *deferred.work.lock() {
                Work::Scope(renderer) => renderer.end(workers),
                Work::Dispatch(dispatch) => dispatch.run(workers),
            }
        });
        here.enter();
        for deferred in self.deferred.drain(..) {
            match deferred.work.into_inner() {
                Work::Scope(renderer) => self.idle.push(renderer),
                Work::Dispatch(dispatch) => dispatch.record_time(group_times),
            }
        }
    }

    /// Forgets all that waits, after a failure. See [`Renderer::recall_helpers`].
    pub fn abandon(&mut self) {
        for deferred in self.deferred.drain(..) {
            if let Work::Scope(mut renderer) = deferred.work.into_inner() {
                renderer.recall_helpers();
            }
        }
    }
}
