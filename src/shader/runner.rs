//! Runs shaders on one thread.
//!
//! A [`Runner`] owns the context and the scratch memory that generated code uses, chooses between
//! hot and cold code at each call, and serves the calls that this code makes back into the driver.

use super::heaps::unpack_pair;
use super::notices::Notices;
use super::rays::{self, CallStack};
use super::routines::ImageCall;
use super::variant::HotCode;
use super::{Compiler, Job, Program, RoutineKey, Shader, Variant};
use crate::check::{ProbeCall, SiteId};
use crate::codegen::Executable;
use crate::log::panic;
use crate::os::abi::generated_abi;
use crate::os::clock::timestamp;
use crate::resource::heap::ViewCache;
use crate::resource::{
    FaultKind, ImageDescriptor, SamplerDescriptor, Signals, bytes_from_address, parse_key,
};
use crate::routine::Packing;
use crate::routine::abi::{Bindings, Context, LaneWords, address_of, address_of_mut};
use crate::spirv::Notice;
use bytemuck::Zeroable;
use crossbeam_utils::CachePadded;
use rustc_hash::FxHashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering};
use std::time::{Duration, Instant};

/// The capacity of a runner's cache of image routines, which is emptied when it is full.
const MAX_IMAGE_ROUTINES: usize = 256;

/// What an image routine was built for, as plain words that are quick to hash.
#[derive(PartialEq, Eq, Hash)]
struct ImageRoutineKey {
    /// An encoded [`ImageCall`].
    call: u64,
    view: [u64; 1],
    sampler: [u64; 2],
}

/// Counts each entry of one thread into a shader and each return, so it is odd while one runs.
pub type Heartbeat = CachePadded<AtomicU64>;

/// The bit of a heartbeat that marks the shader which has run for too long.
const OVERDUE: u64 = 1 << 63;

/// The state of one thread that runs shaders.
///
/// `context` must stay the first field. Generated code is given its address, and passes that back
/// to callbacks such as `dispatch_image` as the address of the runner.
#[repr(C)]
pub struct Runner {
    pub context: Context,
    pub compiler: Arc<Compiler>,
    pub(super) scratch: Vec<LaneWords>,
    pub(super) calls: CallStack,
    image_routines: FxHashMap<ImageRoutineKey, Arc<Executable>>,
    unpacked_views: ViewCache,
    stop: Arc<AtomicU32>,
    signals: Arc<Signals>,
    heartbeat: Arc<Heartbeat>,
    notices: Notices,
    /// How long the running shader has waited for routines to compile. This time does not count
    /// towards tier-up, since it says nothing of what hot code would save.
    compiling_time: Duration,
}

generated_abi! {
    /// Runs an image instruction whose descriptors were not known when its shader was compiled.
    ///
    /// # Safety
    /// Only generated code may call it, with the descriptors that the instruction names.
    unsafe fn dispatch_image(
        runner: &mut Runner,
        call: u64,
        view: &ImageDescriptor,
        sampler: &SamplerDescriptor,
    ) {
        let arguments = [
            address_of_mut(runner),
            address_of(view),
            address_of(sampler),
            0,
        ];
        let key = ImageRoutineKey {
            call,
            view: bytemuck::cast(view.key),
            sampler: bytemuck::cast(sampler.key),
        };
        if let Some(routine) = runner.image_routines.get(&key) {
            // SAFETY: the routine was built for the keys of these descriptors.
            return unsafe { routine.call(arguments) };
        }
        let compile = |runner: &mut Runner| {
            runner.compiler.routine(&RoutineKey::Image(
                ImageCall::decode(call),
                parse_key(&view.key),
                parse_key(&sampler.key),
            ))
        };
        let started = Instant::now();
        let Some(routine) = runner.guarded(compile) else {
            return;
        };
        runner.compiling_time += started.elapsed();
        if runner.image_routines.len() >= MAX_IMAGE_ROUTINES {
            runner.image_routines.clear();
        }
        let routine = runner.image_routines.entry(key).or_insert(routine);
        // SAFETY: as above.
        unsafe { routine.call(arguments) };
    }
}

generated_abi! {
    /// The same for a shader that uses heaps, which passes handles.
    ///
    /// # Safety
    /// Only generated code may call it, with the bindings of its job.
    unsafe fn dispatch_packed_image(
        runner: &mut Runner,
        call: u64,
        bindings: &Bindings,
        view: u32,
        sampler: u32,
    ) {
        // SAFETY: see the function. The descriptors live until the routine has returned.
        unsafe {
            let (view, sampler) = unpack_pair(bindings, &mut runner.unpacked_views, [view, sampler]);
            dispatch_image(runner, call, &view, &sampler);
        }
    }
}

generated_abi! {
    fn accessible_bytes(address: u64) -> u32 {
        bytes_from_address(address).min(i32::MAX as u64) as u32
    }
}

generated_abi! {
    fn take_notice(runner: &mut Runner, shader: &Shader, notice: u64, lanes: u32) {
        let notice = Notice::decode(notice);
        let upper_lanes = std::mem::take(&mut runner.context.sliced.upper_notice_lanes);
        let lanes = u64::from(lanes) | u64::from(upper_lanes) << 32;
        if runner.compiler.warns_of_out_of_bounds || !matches!(notice, Notice::OutOfBounds { .. }) {
            runner.guarded(|runner| runner.notices.take(notice, lanes, shader, &runner.context));
        }
    }
}

generated_abi! {
    /// Hands the call of a probe to the checker, and gives its reply.
    ///
    /// # Safety
    /// Only generated code may call it, with the bindings of its job.
    pub(super) unsafe fn take_probe(
        runner: &mut Runner,
        bindings: &Bindings,
        site: u32,
        lanes: u64,
        first_invocation: u32,
    ) -> u32 {
        let Some(checker) = runner.compiler.checker.as_deref() else {
            return 0;
        };
        let mut call = ProbeCall {
            site: SiteId(site),
            lanes,
            first_invocation,
            bindings,
            rows: bytemuck::cast_slice_mut(&mut runner.context.exchange),
            scratch: runner.context.scratch,
            reply: 0,
        };
        // SAFETY: see the function.
        let Err(reason) = panic::catch(|| unsafe { checker.lock().probe(&mut call) }) else {
            return call.reply;
        };
        call.drop_lanes(u64::MAX);
        let reply = call.reply;
        runner.give_up(&reason);
        reply
    }
}

generated_abi! {
    fn read_clock() -> u64 {
        timestamp()
    }
}

impl Runner {
    /// Once `stop` is not zero, shaders leave their loops.
    pub fn new(
        compiler: Arc<Compiler>,
        stop: Arc<AtomicU32>,
        signals: Arc<Signals>,
        heartbeat: Arc<Heartbeat>,
    ) -> Self {
        let context = Context {
            stop: address_of(&*stop),
            image_dispatch: dispatch_image as *const () as u64,
            packed_image_dispatch: dispatch_packed_image as *const () as u64,
            bytes_from_address: accessible_bytes as *const () as u64,
            unbound_pages: crate::resource::unbound::directory_address(),
            clock: read_clock as *const () as u64,
            ray_service: rays::serve as *const () as u64,
            notify: take_notice as *const () as u64,
            ..Context::zeroed()
        };
        Runner {
            context,
            compiler,
            scratch: Vec::new(),
            calls: CallStack::default(),
            image_routines: FxHashMap::default(),
            unpacked_views: ViewCache::default(),
            stop,
            signals,
            heartbeat,
            notices: Notices::default(),
            compiling_time: Duration::ZERO,
        }
    }

    /// Stops every shader, unless the runner of `heartbeat` has moved on from `count`.
    /// That runner logs which shader was overdue, once the shader has returned.
    pub fn interrupt(heartbeat: &Heartbeat, count: u64, stop: &AtomicU32) {
        if heartbeat
            .compare_exchange(count, count | OVERDUE, Ordering::Relaxed, Ordering::Relaxed)
            .is_ok()
        {
            stop.store(1, Ordering::Release);
        }
    }

    /// Runs `work`, and loses the device if it panics. Callbacks need this, since a panic cannot
    /// unwind through generated code.
    pub(super) fn guarded<R>(&mut self, work: impl FnOnce(&mut Runner) -> R) -> Option<R> {
        panic::catch(|| work(self))
            .inspect_err(|reason| self.give_up(reason))
            .ok()
    }

    /// Stops every shader, which loses the device. Only the first reason is logged.
    #[cold]
    pub(super) fn give_up(&self, reason: &str) {
        if self.stop.swap(1, Ordering::Relaxed) == 0 {
            self.signals.note_fault(FaultKind::Other, reason);
        }
    }

    pub(super) fn is_stopped(&self) -> bool {
        self.stop.load(Ordering::Relaxed) != 0
    }

    /// How long shaders have spun, waiting for other workgroups, since the last call.
    pub fn take_wait(&mut self) -> Option<Duration> {
        self.notices.spin_wait.take()
    }

    /// Advances the heartbeat. Returns whether the shader that ran until now was overdue.
    fn beat(&self) -> bool {
        let count = self.heartbeat.load(Ordering::Relaxed);
        self.heartbeat
            .store((count & !OVERDUE) + 1, Ordering::Relaxed);
        count & OVERDUE != 0
    }

    /// Runs the best code that there is for the program. Only fragments have a `packing`.
    ///
    /// # Safety
    /// Each address in the job and the context must be valid for what its field describes.
    /// So must the descriptors and device addresses that the shader uses.
    pub unsafe fn run<J: Job>(&mut self, program: &Program<J>, packing: Packing, job: &J) {
        let shader = program.shader();
        let variant = program.variant();
        self.watched(shader, |runner| {
            // SAFETY: the type ties the job to the shader's stage, and the caller vouches for it.
            unsafe { runner.enter(shader, variant, variant.hot.get(), packing, job) }
        });
    }

    /// Runs `work` under the watchdog, which times all of it as one run of the shader.
    pub(super) fn watched(&mut self, shader: &Shader, work: impl FnOnce(&mut Runner)) {
        self.beat();
        work(self);
        if self.is_stopped() {
            // Otherwise an Arm core might see the watchdog's stop, and not yet its mark.
            std::sync::atomic::fence(Ordering::Acquire);
        }
        if self.beat() {
            let reason = format!(
                "the {:#} has run for longer than SCORIA_TIMEOUT",
                shader.source
            );
            self.signals.note_fault(FaultKind::Timeout, reason);
        }
    }

    /// Runs the variant's `hot` code, or else the shader's own.
    ///
    /// # Safety
    /// As for [`Runner::run`], and `J` must be the job of the shader's stage.
    pub(super) unsafe fn enter<J>(
        &mut self,
        shader: &Shader,
        variant: &Arc<Variant>,
        hot: Option<&HotCode>,
        packing: Packing,
        job: &J,
    ) {
        let (code, scratch) = match hot {
            Some(hot) => match &hot.blocks {
                Some(blocks) if packing == Packing::Blocks => (blocks, hot.scratch),
                _ => (&hot.main, hot.scratch),
            },
            None => match shader.cold.pages.executable() {
                Ok(code) => (code, shader.cold.scratch),
                Err(error) => {
                    return self.give_up(&format!(
                        "the {:#} cannot be made executable: {error}",
                        shader.source
                    ));
                }
            },
        };
        let rows = |bytes: u32| (bytes as usize).div_ceil(size_of::<LaneWords>());
        let needed_rows = rows(scratch.bytes);
        if self.scratch.len() < needed_rows {
            let missing_rows = needed_rows - self.scratch.len();
            if self.scratch.try_reserve_exact(missing_rows).is_err() {
                return self.give_up(&format!(
                    "there is no memory for the variables of the {:#}",
                    shader.source
                ));
            }
            self.scratch.resize(needed_rows, LaneWords::zeroed());
        }
        self.scratch[..rows(scratch.shared_end)].fill(LaneWords::zeroed());
        self.context.scratch = address_of_mut(&mut self.scratch[..]);
        self.context.shader = address_of(shader);
        // Only cold code is timed, to decide when it tiers up.
        let started = hot.is_none().then(Instant::now);
        let frames = self.context.scratch + u64::from(scratch.frames);
        // SAFETY: every kernel takes these arguments, and its scratch memory has just been sized.
        unsafe { code.call([address_of_mut(self), address_of(job), frames, 0]) };
        if let Some(started) = started {
            let elapsed = started.elapsed();
            let compiling_time = std::mem::take(&mut self.compiling_time);
            let own_time = elapsed.saturating_sub(compiling_time);
            variant.count_cold_time(own_time, &self.compiler);
        }
    }
}
