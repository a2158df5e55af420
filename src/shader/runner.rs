//! One thread's means of running shaders.

use super::routines::ImageCall;
use super::{Compiler, RoutineKey, Shader, Variant};
use crate::codegen::Executable;
use crate::resource::{ImageDescriptor, SamplerDescriptor, parse_key, timestamp};
use crate::routine::Packing;
use crate::routine::abi::{Context, LaneWords, address_of, address_of_mut};
use bytemuck::Zeroable;
use rustc_hash::FxHashMap;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering};
use std::time::Instant;

/// A full cache is emptied.
const MAX_IMAGE_ROUTINES: usize = 256;

/// Generated code is given the address of the context, and hands it back to [`dispatch_image`] as that of the runner.
#[repr(C)]
pub struct Runner {
    pub context: Context,
    pub compiler: Arc<Compiler>,
    scratch: Vec<LaneWords>,
    image_routines: FxHashMap<(u64, [u64; 1], [u64; 2]), Arc<Executable>>,
    stop: Arc<AtomicU32>,
    /// Counts each entry into a shader and each return, so it is odd while one runs.
    heartbeat: Arc<AtomicU64>,
}

/// Runs an image instruction whose descriptors were not known when its shader was compiled.
extern "C" fn dispatch_image(runner: &mut Runner, call: u64, view: &ImageDescriptor, sampler: &SamplerDescriptor) {
    let arguments = [address_of_mut(runner), address_of(view), address_of(sampler), 0];
    let key = (call, bytemuck::cast(view.key), bytemuck::cast(sampler.key));
    if let Some(routine) = runner.image_routines.get(&key) {
        return routine.run(arguments);
    }
    // A panic cannot unwind through generated code.
    let compile = || {
        runner.compiler.routine(&RoutineKey::Image(
            ImageCall::decode(call),
            parse_key(&view.key),
            parse_key(&sampler.key),
        ))
    };
    let Ok(routine) = catch_unwind(AssertUnwindSafe(compile)) else { return runner.stop.store(1, Ordering::Relaxed) };
    if runner.image_routines.len() >= MAX_IMAGE_ROUTINES {
        runner.image_routines.clear();
    }
    runner.image_routines.entry(key).or_insert(routine).run(arguments);
}

extern "C" fn read_clock() -> u64 {
    timestamp()
}

impl Runner {
    /// Once `stop` is not zero, shaders leave their loops.
    pub fn new(compiler: Arc<Compiler>, stop: Arc<AtomicU32>, heartbeat: Arc<AtomicU64>) -> Self {
        let context = Context {
            stop: address_of(&*stop),
            image_dispatch: dispatch_image as *const () as u64,
            clock: read_clock as *const () as u64,
            ..Context::zeroed()
        };
        Runner { context, compiler, scratch: Vec::new(), image_routines: FxHashMap::default(), stop, heartbeat }
    }

    fn beat(&self) {
        self.heartbeat.store(self.heartbeat.load(Ordering::Relaxed) + 1, Ordering::Relaxed);
    }

    /// Runs the best code that there is for `variant` on the job of its stage. Only fragments have a `packing`.
    pub fn run<Job>(&mut self, shader: &Shader, variant: &Arc<Variant>, packing: Packing, job: &Job) {
        let hot = variant.hot.get();
        let (code, scratch) = match hot {
            Some(hot) => (hot.blocks.as_ref().filter(|_| packing == Packing::Blocks).unwrap_or(&hot.main), hot.scratch),
            None => (&shader.executable, shader.interface().scratch),
        };
        let rows = |bytes: u32| (bytes as usize).div_ceil(size_of::<LaneWords>());
        if self.scratch.len() < rows(scratch.bytes) {
            self.scratch.resize(rows(scratch.bytes), LaneWords::zeroed());
        }
        self.scratch[..rows(scratch.shared_end)].fill(LaneWords::zeroed());
        self.context.scratch = address_of_mut(&mut self.scratch[..]);
        let started = hot.is_none().then(Instant::now);
        self.beat();
        code.run([address_of_mut(self), address_of(job), self.context.scratch + u64::from(scratch.frames), 0]);
        self.beat();
        started.inspect(|started| variant.count_cold_time(started.elapsed(), &self.compiler));
    }
}
