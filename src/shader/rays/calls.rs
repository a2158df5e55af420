//! Calls between the shaders of a pipeline.
//! They are real calls, on the thread's stack, each with memory of its own.
//!
//! The lanes of a batch that want the same shader run it together, and each stays in its lane.

use super::arguments;
use super::launch::{Callee, Launch};
use crate::codegen::Backend;
use crate::ray::{self, Hit, HitType, Query, RayFlags, each_bit};
use crate::routine::Packing;
use crate::routine::abi::{LaneWords, MAX_LANES, address_of, address_of_mut};
use crate::routine::ray::{Attributes, RayJob, Service, Verdict};
use crate::schedule::STACK_BYTES;
use crate::shader::{Runner, Stage};
use bytemuck::{Pod, Zeroable};
use std::ops::Range;
use std::sync::Arc;

/// Calls within each other, and what they may take of the stack and of the heap.
const MAX_DEPTH: usize = 4096;
const MAX_STACK_BYTES: u64 = STACK_BYTES as u64 / 2;
const MAX_VARIABLE_BYTES: u64 = 1 << 30;

/// What the shaders that one instruction calls have in common.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Frame {
    queries: [Query; MAX_LANES],
    records: LaneWords,
    verdicts: LaneWords,
    /// What a ray adds to an instance's offset into the table of hit groups, and what for each
    /// geometry.
    record_offsets: LaneWords,
    record_strides: LaneWords,
    miss_records: LaneWords,
    candidate_attributes: Attributes,
    committed_attributes: Attributes,
    /// Half a row may be read as a whole one.
    padding: LaneWords,
}

impl Frame {
    fn hit_record(&self, lane: usize, hit: &Hit) -> u64 {
        let stride = u64::from(self.record_strides.0[lane] & 0xf);
        u64::from(hit.record_offset)
            + u64::from(hit.geometry) * stride
            + u64::from(self.record_offsets.0[lane] & 0xf)
    }

    /// The shader of this stage for a lane's candidate.
    fn callee_of_candidate(&self, launch: &Launch, stage: Stage, lane: usize) -> Option<Callee> {
        let candidate = &self.queries[lane].candidate;
        let is_wanted = stage == Stage::Intersection || candidate.opaque == 0;
        is_wanted.then(|| launch.callee(stage, self.hit_record(lane, candidate)))?
    }

    /// Acts on a lane's verdict. Returns whether the hit counts, and whether the ray has ended.
    fn judge(&mut self, lane: usize) -> (bool, bool) {
        let (query, verdict) = (&mut self.queries[lane], self.verdicts.0[lane]);
        if verdict == Verdict::Ignore as u32 {
            return (false, false);
        }
        let has_ended = query.commit() || verdict == Verdict::AcceptAndEnd as u32;
        if has_ended {
            query.terminate();
        }
        (true, has_ended)
    }
}

fn set_barycentrics(attributes: &mut Attributes, lane: usize, hit: &Hit) {
    [attributes[0].0[lane], attributes[1].0[lane]] = hit.barycentrics.map(f32::to_bits);
}

/// The shader that each lane is about to call.
#[derive(Default)]
struct Calls {
    shaders: [usize; MAX_LANES],
    lanes: u32,
}

impl Calls {
    fn add(&mut self, frame: &mut Frame, lane: usize, callee: Option<Callee>) {
        frame.verdicts.0[lane] = Verdict::Accept as u32;
        if let Some(Callee { shader, data }) = callee {
            (self.shaders[lane], frame.records.0[lane]) = (shader, data);
            self.lanes |= 1 << lane;
        }
    }
}

/// Each shader, with the lanes that call it.
impl Iterator for Calls {
    type Item = (usize, u32);

    fn next(&mut self) -> Option<(usize, u32)> {
        let shader = self.shaders[each_bit(self.lanes).next()?];
        let lanes = self.lanes
            & (0..MAX_LANES).fold(0, |lanes, lane| {
                lanes | u32::from(self.shaders[lane] == shader) << lane
            });
        self.lanes &= !lanes;
        Some((shader, lanes))
    }
}

/// A shader that has been called, and has not returned.
#[derive(Clone, Copy, Zeroable)]
struct Activation {
    /// For all lanes of the frame, of which the shader runs those from `first_lane` on.
    job: RayJob,
    first_lane: usize,
    frame: usize,
}

/// A thread's own hold on a launch, so that threads do not fight over one count.
struct Hold(Arc<Launch>);

#[derive(Default)]
pub struct CallStack {
    launch: Option<Arc<Hold>>,
    running: Activation,
    /// Boxed, since shaders hold their addresses while more are added.
    #[allow(clippy::vec_box)]
    frames: Vec<Box<Frame>>,
    frames_in_use: usize,
    /// The memory of shaders that have returned, the latest last.
    spare_memory: Vec<Vec<LaneWords>>,
    variable_bytes: u64,
    stack_start: u64,
}

impl Default for Activation {
    fn default() -> Self {
        Activation::zeroed()
    }
}

impl Runner {
    /// Runs the ray generation shader for some batches.
    ///
    /// # Safety
    /// The descriptors, structures and device addresses that the shaders use must be valid.
    /// The private methods of this file run only within this call, and rely on that.
    pub unsafe fn generate_rays(&mut self, launch: &Arc<Launch>, batches: Range<u64>) {
        let Some(Callee { shader, .. }) = launch.callee(Stage::RayGeneration, 0) else {
            return;
        };
        let mut ids = [LaneWords::zeroed(); 4];
        self.calls.launch = Some(Arc::new(Hold(launch.clone())));
        self.calls.stack_start = address_of(&ids);
        for batch in batches {
            let lanes = launch.place(batch, &mut ids);
            let (bindings, launch_ids) = (address_of(launch.resources.table()), address_of(&ids));
            let job = RayJob {
                bindings,
                launch_ids,
                lanes,
                launch_size: launch.size,
                ..RayJob::zeroed()
            };
            self.watched(&launch.pipeline.shaders[shader], |runner| {
                runner.call(launch, shader, job, 0)
            });
            if self.is_stopped() {
                break;
            }
        }
        self.calls.launch = None;
    }

    fn call(&mut self, launch: &Launch, place: usize, job: RayJob, frame: usize) {
        let (shader, variant) = (
            &*launch.pipeline.shaders[place],
            launch.variant(place, &self.compiler),
        );
        let (hot, table) = (
            variant.hot.get(),
            launch.table(shader.source.stage).range.bytes(),
        );
        let variable_bytes = u64::from(
            hot.map_or(shader.interface().scratch, |hot| hot.scratch)
                .bytes,
        );
        let job = RayJob {
            table: table.address(),
            table_bytes: table.len() as u32,
            ..job
        };
        if self.calls.frames_in_use > MAX_DEPTH
            || self.calls.stack_start.abs_diff(address_of(&job)) > MAX_STACK_BYTES
            || self.calls.variable_bytes + variable_bytes > MAX_VARIABLE_BYTES
        {
            return self.give_up(&format!(
                "ray-tracing shaders call each other {} deep",
                self.calls.frames_in_use
            ));
        }
        let callers = (
            self.calls.running,
            self.context.scratch,
            self.context.shader,
        );
        let callers_memory = std::mem::replace(
            &mut self.scratch,
            self.calls.spare_memory.pop().unwrap_or_default(),
        );
        self.calls.variable_bytes += variable_bytes;
        let width = if hot.is_some() {
            self.compiler.backend
        } else {
            Backend::Cranelift
        }
        .default_target()
        .lanes as usize;
        for first_lane in (0..MAX_LANES).step_by(width) {
            let part = job.part(first_lane, width);
            if part.lanes != 0 && !self.is_stopped() {
                self.calls.running = Activation {
                    job,
                    first_lane,
                    frame,
                };
                // SAFETY: each ray-tracing stage takes this job, which points into a live frame.
                unsafe { self.enter(shader, variant, hot, Packing::Quads, &part) };
            }
        }
        self.calls.variable_bytes -= variable_bytes;
        self.calls
            .spare_memory
            .push(std::mem::replace(&mut self.scratch, callers_memory));
        (
            self.calls.running,
            self.context.scratch,
            self.context.shader,
        ) = callers;
    }

    fn call_each(&mut self, launch: &Launch, calls: Calls, job: RayJob, frame: usize) {
        calls.for_each(|(shader, lanes)| self.call(launch, shader, RayJob { lanes, ..job }, frame));
    }

    pub(super) fn serve_call(
        &mut self,
        service: Service,
        lanes: u32,
        payload: u64,
        bytes: u32,
    ) -> u32 {
        let hold = self
            .calls
            .launch
            .clone()
            .expect("only shaders of a pipeline make calls");
        if service == Service::Report {
            return self.report(&hold.0, lanes, bytes as usize / size_of::<LaneWords>());
        }
        let (
            place,
            Activation {
                job, first_lane, ..
            },
        ) = (self.calls.frames_in_use, self.calls.running);
        if place == self.calls.frames.len() {
            self.calls.frames.push(bytemuck::zeroed_box());
        }
        let frame = &mut *self.calls.frames[place];
        let job = RayJob {
            launch_ids: job.part(first_lane, 1).launch_ids,
            records: address_of_mut(&mut frame.records),
            verdicts: address_of_mut(&mut frame.verdicts),
            attributes: address_of_mut(&mut frame.candidate_attributes),
            queries: address_of_mut(&mut frame.queries),
            payload,
            payload_bytes: bytes,
            lanes,
            ..job
        };
        self.calls.frames_in_use += 1;
        if service == Service::Trace {
            self.trace(&hold.0, job, place);
        } else {
            self.execute_callables(&hold.0, job, place);
        }
        self.calls.frames_in_use -= 1;
        0
    }

    fn execute_callables(&mut self, launch: &Launch, job: RayJob, place: usize) {
        let (mut calls, records) = (Calls::default(), &arguments(&self.context).record_index);
        for lane in each_bit(job.lanes) {
            calls.add(
                &mut self.calls.frames[place],
                lane,
                launch.callee(Stage::Callable, records.0[lane].into()),
            );
        }
        self.call_each(launch, calls, job, place);
    }

    fn trace(&mut self, launch: &Launch, job: RayJob, place: usize) {
        let (frame, given) = (&mut *self.calls.frames[place], arguments(&self.context));
        each_bit(job.lanes)
            .for_each(|lane| frame.queries[lane].start(given.ray(lane), launch.pipeline.flags));
        (
            frame.record_offsets,
            frame.record_strides,
            frame.miss_records,
        ) = (given.record_offset, given.record_stride, given.record_index);
        let offsets: [u32; MAX_LANES] =
            std::array::from_fn(|lane| (lane * size_of::<Query>()) as u32);
        let mut walking = job.lanes;
        while walking != 0 && !self.is_stopped() {
            let queries = bytemuck::bytes_of_mut(&mut self.calls.frames[place].queries);
            // SAFETY: the running shader gave the structures; see `generate_rays`.
            walking = unsafe { ray::proceed(self.compiler.backend, queries, &offsets, walking) };
            self.examine_candidates(
                launch,
                RayJob {
                    lanes: walking,
                    ..job
                },
                place,
            );
        }
        let (frame, mut calls) = (&mut *self.calls.frames[place], Calls::default());
        for lane in each_bit(job.lanes) {
            let Query { committed, ray, .. } = &frame.queries[lane];
            if committed.ty == HitType::TRIANGLE {
                set_barycentrics(&mut frame.committed_attributes, lane, committed);
            }
            let callee = match committed.ty {
                HitType::NONE => {
                    launch.callee(Stage::Miss, (frame.miss_records.0[lane] & 0xffff).into())
                }
                _ if ray.flags.has(RayFlags::SKIP_CLOSEST_HIT_SHADER) => None,
                _ => launch.callee(Stage::ClosestHit, frame.hit_record(lane, committed)),
            };
            calls.add(frame, lane, callee);
        }
        let attributes = address_of_mut(&mut frame.committed_attributes);
        self.call_each(launch, calls, RayJob { attributes, ..job }, place);
    }

    /// Runs the any-hit shaders of triangles and the intersection shaders of boxes.
    fn examine_candidates(&mut self, launch: &Launch, job: RayJob, place: usize) {
        let (frame, mut calls, mut triangles) =
            (&mut *self.calls.frames[place], Calls::default(), 0);
        for lane in each_bit(job.lanes) {
            let candidate = &frame.queries[lane].candidate;
            let stage = if candidate.ty == HitType::TRIANGLE {
                Stage::AnyHit
            } else {
                Stage::Intersection
            };
            triangles |= u32::from(stage == Stage::AnyHit) << lane;
            set_barycentrics(&mut frame.candidate_attributes, lane, candidate);
            calls.add(frame, lane, frame.callee_of_candidate(launch, stage, lane));
        }
        self.call_each(launch, calls, job, place);
        each_bit(triangles).for_each(|lane| _ = self.calls.frames[place].judge(lane));
    }

    /// See [`Service::Report`]. The attributes have so many `rows`.
    fn report(&mut self, launch: &Launch, lanes: u32, rows: usize) -> u32 {
        let Activation {
            job,
            first_lane,
            frame: place,
        } = self.calls.running;
        let (frame, given) = (&mut *self.calls.frames[place], arguments(&self.context));
        let (mut calls, mut reached, mut outcome) = (Calls::default(), 0, 0);
        for own_lane in each_bit(lanes) {
            let (lane, t) = (first_lane + own_lane, f32::from_bits(given.t.0[own_lane]));
            let query = &mut frame.queries[lane];
            if query.reaches(t) {
                (query.candidate.t, query.candidate.kind) = (t, given.kind.0[own_lane]);
                calls.add(
                    frame,
                    lane,
                    frame.callee_of_candidate(launch, Stage::AnyHit, lane),
                );
                reached |= 1 << own_lane;
            }
        }
        self.call_each(launch, calls, job, place);
        let frame = &mut *self.calls.frames[place];
        for own_lane in each_bit(reached) {
            let lane = first_lane + own_lane;
            let (counts, has_ended) = frame.judge(lane);
            if counts {
                let attributes = frame
                    .committed_attributes
                    .iter_mut()
                    .zip(&frame.candidate_attributes)
                    .take(rows);
                attributes.for_each(|(committed, candidate)| committed.0[lane] = candidate.0[lane]);
            }
            outcome |= (u32::from(counts) | u32::from(has_ended) << MAX_LANES) << own_lane;
        }
        outcome
    }
}
