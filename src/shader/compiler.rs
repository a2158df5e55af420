//! What a device's shaders share: the cache of routines, and the queue of variants that wait for
//! hot code.

use super::{RoutineKey, Shader, Source, Variant, compilation};
use crate::codegen::{Backend, Executable};
use crate::config::{Config, HotPolicy};
use crate::ir::Builder;
use crate::log;
use crate::schedule::{Phase, Scheduler};
use parking_lot::{Mutex, RwLock};
use rustc_hash::FxHashMap;
use std::collections::VecDeque;
use std::sync::{Arc, OnceLock, Weak};

/// A full cache is emptied. Routines that are in use stay alive through their users.
const MAX_ROUTINES: usize = 4096;

type HotRequests = Mutex<VecDeque<Weak<Variant>>>;

pub struct Compiler {
    /// For hot code.
    pub backend: Backend,
    pub(super) policy: HotPolicy,
    /// Whether an access outside a buffer earns a warning.
    pub(super) warns_of_out_of_bounds: bool,
    routines: RwLock<FxHashMap<RoutineKey, Arc<Executable>>>,
    hot_requests: Arc<HotRequests>,
    /// Each of its calls serves one of those.
    background: Phase,
    empty_fragment_shader: OnceLock<Arc<Shader>>,
}

impl Compiler {
    pub fn new(config: &Config, scheduler: &Scheduler) -> Self {
        let available = Backend::available();
        let names: Vec<_> = available.iter().map(|backend| backend.name()).collect();
        let expected = format!("a back end that this CPU runs ({})", names.join(", "));
        let chosen = log::variable("SCORIA_BACKEND", &expected, |text| {
            available.iter().find(|backend| backend.name() == text)
        });
        let backend = *chosen
            .or(available.last())
            .expect("Cranelift is always there");
        let hot_requests = Arc::<HotRequests>::default();
        let served = hot_requests.clone();
        Compiler {
            backend,
            policy: config.hot,
            warns_of_out_of_bounds: !config.is_robust,
            routines: RwLock::default(),
            hot_requests,
            background: scheduler.open_background(move || serve_next(&served)),
            empty_fragment_shader: OnceLock::new(),
        }
    }

    /// Panics if the code cannot be made, which costs the device.
    pub(super) fn routine(&self, key: &RoutineKey) -> Arc<Executable> {
        if let Some(routine) = self.routines.read().get(key) {
            return routine.clone();
        }
        let target = key.target(self.backend);
        let b = Builder::new(target.lanes);
        key.build(&b, target.backend);
        let generated = compilation::generate(
            &format_args!("{key:?}"),
            b.finish(),
            None,
            target,
            key.effort(),
        );
        let (code, _) =
            generated.unwrap_or_else(|error| panic!("{key:?} cannot be compiled: {error:?}"));
        let executable = Executable::map(&code).expect("there is memory for a routine");
        let routine = Arc::new(executable.named(format_args!("{key:?}")));
        let mut routines = self.routines.write();
        if routines.len() >= MAX_ROUTINES {
            routines.clear();
        }
        routines.insert(key.clone(), routine.clone());
        routine
    }

    /// What runs where no fragment shader is bound.
    pub fn empty_fragment_shader(&self) -> &Arc<Shader> {
        self.empty_fragment_shader.get_or_init(|| {
            let source = Source::stand_in();
            Arc::new(Shader::compile(source).expect("there is memory for an empty shader"))
        })
    }

    /// Has hot code made in the background. A variant that is gone by its turn is not compiled.
    pub(super) fn request_hot(&self, variant: &Arc<Variant>) {
        self.hot_requests.lock().push_back(Arc::downgrade(variant));
        self.background.invite(1);
    }
}

fn serve_next(requests: &HotRequests) {
    let request = requests.lock().pop_front();
    if let Some(variant) = request.and_then(|variant| variant.upgrade()) {
        variant.make_hot();
    }
}
