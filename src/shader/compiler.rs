//! What a device's shaders share: the cache of routines, and the thread that makes hot code.

use super::{RoutineKey, Shader, Source, Stage, Variant, spawn_thread, steps};
use crate::codegen::{Backend, Executable};
use crate::config::{Config, HotPolicy};
use crate::ir::Builder;
use crate::log::{self, log};
use parking_lot::{Mutex, RwLock};
use rustc_hash::FxHashMap;
use std::sync::mpsc::{Sender, channel};
use std::sync::{Arc, OnceLock, Weak};
use std::thread::JoinHandle;

/// A full cache is emptied. Routines that are in use stay alive through their users.
const MAX_ROUTINES: usize = 4096;

struct Background {
    requests: Sender<Weak<Variant>>,
    thread: JoinHandle<()>,
}

pub struct Compiler {
    /// For hot code.
    pub backend: Backend,
    pub(super) policy: HotPolicy,
    /// Whether an access outside a buffer earns a warning.
    pub(super) warns_of_strays: bool,
    routines: RwLock<FxHashMap<RoutineKey, Arc<Executable>>>,
    background: Mutex<Option<Background>>,
    empty_fragment_shader: OnceLock<Arc<Shader>>,
}

impl Compiler {
    pub fn new(config: &Config) -> Self {
        let available = Backend::available();
        let names: Vec<_> = available.iter().map(|backend| backend.name()).collect();
        let expected = format!("a back end that this CPU runs ({})", names.join(", "));
        let chosen = log::variable("SCORIA_BACKEND", &expected, |text| {
            available.iter().find(|backend| backend.name() == text)
        });
        let backend = *chosen
            .or(available.last())
            .expect("Cranelift is always there");
        Compiler {
            backend,
            policy: config.hot,
            warns_of_strays: !config.is_robust,
            routines: RwLock::default(),
            background: Mutex::default(),
            empty_fragment_shader: OnceLock::new(),
        }
    }

    /// Panics if the code cannot be made, which costs the device.
    pub(super) fn routine(&self, key: &RoutineKey) -> Arc<Executable> {
        if let Some(routine) = self.routines.read().get(key) {
            return routine.clone();
        }
        let form = key.form(self.backend);
        let b = Builder::new(form.lanes);
        key.build(&b, form.backend);
        let generated = steps::generate(
            &format_args!("{key:?}"),
            b.finish(),
            None,
            form,
            key.effort(),
        );
        let (code, _) =
            generated.unwrap_or_else(|error| panic!("{key:?} cannot be compiled: {error:?}"));
        let routine = Arc::new(
            Executable::map(&code)
                .expect("there is memory for a routine")
                .named(format_args!("{key:?}")),
        );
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
            let source = Source {
                stage: Stage::Fragment,
                spirv: [].into(),
                entry_point: vec![],
                specialization: vec![],
                sets: vec![],
                name: Default::default(),
            };
            Arc::new(Shader::compile(source).expect("there is memory for an empty shader"))
        })
    }

    /// A variant that is gone by the time of its turn is not compiled.
    pub(super) fn request_hot(&self, variant: &Arc<Variant>) {
        let mut background = self.background.lock();
        if background.is_none() {
            let (requests, received) = channel::<Weak<Variant>>();
            let work = move || {
                received
                    .iter()
                    .filter_map(|variant| variant.upgrade())
                    .for_each(|variant| variant.make_hot())
            };
            match spawn_thread("scoria-compiler", work) {
                Ok(thread) => *background = Some(Background { requests, thread }),
                Err(error) => log!(
                    Warn,
                    "a shader stays in its slower form, since no thread can be started: {error}"
                ),
            }
        }
        background
            .as_ref()
            .inspect(|background| _ = background.requests.send(Arc::downgrade(variant)));
    }
}

impl Drop for Compiler {
    fn drop(&mut self) {
        if let Some(Background { requests, thread }) = self.background.get_mut().take() {
            drop(requests);
            _ = thread.join();
        }
    }
}
