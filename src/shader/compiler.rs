//! What a device's shaders share: the cache of routines, the cache on disk, and the queue of
//! variants that wait for hot code.

use super::disk_cache::{DiskCache, RoutineEntry};
use super::hot_queue::{Busy, HotQueue, Urgency};
use super::{Error, RoutineKey, Shader, Source, Variant, compilation, exit};
use crate::check::Checker;
use crate::codegen::{Backend, CodegenTarget, Executable};
use crate::config::{Config, HotPolicy};
use crate::ir::Builder;
use crate::log;
use crate::schedule::Scheduler;
use parking_lot::RwLock;
use rustc_hash::FxHashMap;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

/// A full cache is emptied. Routines that are in use stay alive through their users.
const MAX_ROUTINES: usize = 4096;

pub struct Compiler {
    /// For hot code.
    pub backend: Backend,
    pub(super) policy: HotPolicy,
    /// If there is one, checked code takes the place of hot code.
    pub checker: Option<Arc<Checker>>,
    /// Whether an access outside a buffer earns a warning.
    pub(super) warns_of_out_of_bounds: bool,
    /// Whether the device has had a buffer that may be partly resident.
    has_unbound_pages: AtomicBool,
    routines: RwLock<FxHashMap<RoutineKey, Arc<Executable>>>,
    pub(super) cache: Arc<DiskCache>,
    hot_queue: Arc<HotQueue>,
    empty_fragment_shader: OnceLock<Arc<Shader>>,
}

impl Compiler {
    pub fn new(config: &Config, scheduler: &Scheduler, checker: Option<Arc<Checker>>) -> Self {
        let available = Backend::available();
        let names: Vec<_> = available.iter().map(|backend| backend.name()).collect();
        let expected = format!("a back end that this CPU runs ({})", names.join(", "));
        let chosen = log::variable("SCORIA_BACKEND", &expected, |text| {
            available.iter().find(|backend| backend.name() == text)
        });
        let backend = *chosen
            .or(available.last())
            .expect("Cranelift is always there");
        let cache = Arc::new(DiskCache::open(config));
        let hot_queue = Arc::new(HotQueue::new(cache.clone(), scheduler));
        if cache.is_on() || config.prints_cache_stats {
            exit::finish_at_exit(&hot_queue);
        }
        Compiler {
            backend,
            policy: config.hot,
            checker,
            warns_of_out_of_bounds: !config.is_robust,
            has_unbound_pages: AtomicBool::new(false),
            routines: RwLock::default(),
            cache,
            hot_queue,
            empty_fragment_shader: OnceLock::new(),
        }
    }

    /// From now on, shaders that write memory get code that drops writes to unbound pages.
    /// Any shader may be given the address of the buffer that needs this.
    pub fn expect_unbound_pages(&self) {
        self.has_unbound_pages.store(true, Relaxed);
    }

    pub fn has_unbound_pages(&self) -> bool {
        self.has_unbound_pages.load(Relaxed)
    }

    /// Panics if the code cannot be made, which costs the device.
    pub(super) fn routine(&self, key: &RoutineKey) -> Arc<Executable> {
        if let Some(routine) = self.routines.read().get(key) {
            return routine.clone();
        }
        let target = key.target(self.backend);
        let name = format_args!("{key:?}");
        let compile = || compile_routine(key, target);
        let RoutineEntry(code) = self
            .cache
            .load_or_compile(&(key, target), &name, compile)
            .unwrap_or_else(|error| panic!("{key:?} cannot be compiled: {error:?}"));
        let executable = Executable::map(&code).expect("there is memory for a routine");
        let routine = Arc::new(executable.named(name));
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
            Arc::new(Shader::compile(source, self).expect("there is memory for an empty shader"))
        })
    }

    /// Has hot code made in the background.
    pub(super) fn request_hot(&self, variant: &Arc<Variant>, urgency: Urgency) {
        self.hot_queue.push(variant, urgency);
    }

    /// Holds back the compiles that can wait, while commands need the threads.
    pub fn busy(&self) -> Busy<'_> {
        self.hot_queue.busy()
    }
}

impl Drop for Compiler {
    fn drop(&mut self) {
        self.hot_queue.finish();
    }
}

fn compile_routine(key: &RoutineKey, target: CodegenTarget) -> Result<RoutineEntry, Error> {
    let b = Builder::new(target.batch_lanes());
    key.build(&b, target.backend);
    let name = format_args!("{key:?}");
    let (code, _) = compilation::generate(&name, b.finish(), None, target, key.effort())?;
    Ok(RoutineEntry(code))
}
