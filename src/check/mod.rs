//! The checker: finds the bugs of a program that a GPU would show only at random.
//! `docs/checking.md` says what each kind of check finds.
//!
//! With checks on, a device has one [`Checker`] and runs one command at a time, on one thread.
//! Three parts of the driver tell it what happens:
//!
//! | Who | What | Where it arrives |
//! | --- | --- | --- |
//! | `api` | objects that are bound, mapped and destroyed; what the host waits for | `host` |
//! | `queue` | each command, with the memory that its fixed function touches | `commands`, `scopes`, `sync` |
//! | checked shaders | each access, through a *probe*: a call that names its [`Site`] | `probes` |
//!
//! All memory is known by its address, so aliasing resources need no special case.
//!
//! | Kind | Shadow state |
//! | --- | --- |
//! | `barrier` | `hazards`: who last wrote and read each byte; `order`: the dependencies since |
//! | `race` | `races`: the same for each word, among the invocations of one command |
//! | `undefined` | `undefined`: the bytes that nothing has written; `shared`: the same in shared memory |
//! | `bounds`, `lifetime` | `objects`: the resource at each address; `views`: the live views and samplers |
//!
//! Invariant: where the checker cannot be sure, it takes the program to be right.

mod clock;
mod commands;
mod findings;
mod hazards;
mod host;
mod objects;
mod order;
mod pages;
mod probes;
mod races;
mod scopes;
mod shared;
mod site;
mod sync;
mod texels;
mod undefined;
mod usage;
mod views;

pub use commands::Place;
pub use host::Sharing;
pub use order::{Dependency, Masks};
pub use probes::{ProbeCall, row};
pub use scopes::{Boundary, DrawAccess, Load, ScopeAttachment};
pub use scoria_base::check::{Kind, Kinds, SourceLine, is_on};
pub use shared::{ShadowBounds, SharedShadow};
pub use site::*;
pub use sync::{Event, Transition, TransitionKind};
pub use texels::{append, subresource_ranges};
pub use usage::{COPY_INDIRECT, Usage};
pub use views::ViewKind;

use crate::log::log;
use commands::Command;
use findings::Findings;
use hazards::Hazards;
use host::Handles;
use objects::Objects;
use order::Order;
use parking_lot::{Mutex, MutexGuard};
use probes::{Invocations, SiteState};
use races::Races;
use scopes::Scope;
use scoria_base::check::Settings;
use std::sync::{Arc, Once, Weak};
use std::time::Duration;
use undefined::Undefined;
use views::Views;

/// What the features of a device make valid.
#[derive(Clone, Copy)]
pub struct Permissions {
    pub accesses_outside_buffers: bool,
    pub null_descriptors: bool,
}

/// All that the checker knows. Its methods are spread over the files of this module.
pub struct State {
    kinds: Kinds,
    permissions: Permissions,
    findings: Findings,
    sites: Vec<SiteState>,
    objects: Objects,
    handles: Handles,
    views: Views,
    order: Order,
    hazards: Hazards,
    races: Races,
    undefined: Undefined,
    shared: SharedShadow,
    command: Command,
    scope: Scope,
    invocations: Invocations,
    /// Whether the running draws rasterize the positions that their vertex shaders give.
    pub rasterizes_vertices: bool,
}

pub struct Checker {
    pub kinds: Kinds,
    state: Mutex<State>,
    /// The child of a `fork` must not sum up its parent's findings.
    process: u32,
}

/// The checkers whose findings are summed up if the process exits without destroying its devices.
static CHECKERS: Mutex<Vec<Weak<Checker>>> = Mutex::new(Vec::new());

/// At exit, a lock may be held by a thread that will never release it.
const MAX_LOCK_WAIT: Duration = Duration::from_millis(100);

extern "C" fn sum_up_all() {
    let Some(checkers) = CHECKERS.try_lock_for(MAX_LOCK_WAIT) else {
        return;
    };
    for checker in checkers.iter().filter_map(Weak::upgrade) {
        if checker.process == std::process::id()
            && let Some(mut state) = checker.state.try_lock_for(MAX_LOCK_WAIT)
        {
            state.findings.sum_up();
        }
    }
}

impl Checker {
    /// `None` if checks are off. An error says what is wrong with their settings.
    pub fn from_environment(permissions: Permissions) -> Result<Option<Arc<Checker>>, String> {
        let Some(settings) = scoria_base::check::settings()? else {
            return Ok(None);
        };
        let checker = Arc::new(Checker::new(settings, permissions)?);
        static HANDLER: Once = Once::new();
        HANDLER.call_once(|| crate::os::process::at_exit(sum_up_all));
        let mut checkers = CHECKERS.lock();
        checkers.retain(|known| known.strong_count() > 0);
        checkers.push(Arc::downgrade(&checker));
        Ok(Some(checker))
    }

    fn new(settings: &'static Settings, permissions: Permissions) -> Result<Checker, String> {
        let state = State {
            kinds: settings.kinds,
            permissions,
            findings: Findings::new(settings)?,
            sites: Vec::new(),
            objects: Objects::default(),
            handles: Handles::default(),
            views: Views::default(),
            order: Order::default(),
            hazards: Hazards::default(),
            races: Races::default(),
            undefined: Undefined::default(),
            shared: SharedShadow::default(),
            command: Command::default(),
            scope: Scope::default(),
            invocations: Invocations::default(),
            rasterizes_vertices: true,
        };
        Ok(Checker {
            kinds: settings.kinds,
            state: Mutex::new(state),
            process: std::process::id(),
        })
    }

    /// No shader may run, and none be compiled, while the guard lives.
    pub fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock()
    }

    /// Reports a shader that will run without probes.
    /// What it writes would seem undefined, so that check ends here.
    pub fn note_unchecked(&self, shader: &dyn std::fmt::Display) {
        let reason = format!("the {shader:#} has no checked code, so findings may be missed");
        log!(Error, "{reason}");
        let mut state = self.lock();
        state.kinds = state.kinds.without(Kind::Undefined);
        state.undefined.forget_all();
        state.findings.note_gap(reason);
    }
}

impl Drop for Checker {
    fn drop(&mut self) {
        self.state.get_mut().findings.sum_up();
    }
}
