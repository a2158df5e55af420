//! Calls between the shaders of a ray-tracing pipeline.
//! They are real calls, on the thread's stack, each with memory of its own.
//!
//! The lanes of a batch that want the same shader run it together, and each stays in its lane.

use super::arguments;
use super::launch::{Callee, Launch};
use crate::ray::{self, Hit, HitType, Query, RayFlags, each_bit};
use crate::routine::Packing;
use crate::routine::abi::{LaneWords, MAX_LANES, address_of, address_of_mut};
use crate::routine::ray::{Attributes, RayJob, Service, Verdict};
use crate::schedule::STACK_BYTES;
use crate::shader::{Runner, Stage};
use bytemuck::{Pod, Zeroable};
use std::ops::Range;
use std::sync::Arc;

/// Limits on nested calls: their depth, and what they may take of the stack and of the heap.
const MAX_DEPTH: usize = 4096;
const MAX_STACK_BYTES: u64 = STACK_BYTES as u64 / 2;
const MAX_VARIABLE_BYTES: u64 = 1 << 30;

/// `OpTraceRayKHR` uses only the low 4 bits of its SBT offset and its SBT stride.
const SBT_OPERAND_MASK: u32 = 0xf;
/// It uses only the low 16 bits of its miss index.
const MISS_INDEX_MASK: u32 = 0xffff;

/// What the shaders that one instruction calls have in common.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Frame {
    queries: [Query; MAX_LANES],
    records: LaneWords,
    verdicts: LaneWords,
    /// Each ray's SBT offset and SBT stride, in records of the table of hit groups.
    record_offsets: LaneWords,
    record_strides: LaneWords,
    miss_records: LaneWords,
    candidate_attributes: Attributes,
    committed_attributes: Attributes,
    /// Keeps a load of a whole row within the frame, when it starts halfway through the last row.
    padding: LaneWords,
}

/// What became of a candidate hit.
struct Judgement {
    is_committed: bool,
    has_ray_ended: bool,
}

impl Frame {
    /// The index of a hit group's record, as "Indexing Rules" under "Shader Binding Table" in the
    /// Vulkan specification defines it.
    fn hit_record(&self, lane: usize, hit: &Hit) -> u64 {
        let stride = u64::from(self.record_strides.0[lane] & SBT_OPERAND_MASK);
        u64::from(hit.record_offset)
            + u64::from(hit.geometry) * stride
            + u64::from(self.record_offsets.0[lane] & SBT_OPERAND_MASK)
    }

    /// The shader of this stage for a lane's candidate.
    fn callee_of_candidate(&self, launch: &Launch, stage: Stage, lane: usize) -> Option<Callee> {
        let candidate = &self.queries[lane].candidate;
        let is_wanted = stage == Stage::Intersection || candidate.opaque == 0;
        if !is_wanted {
            return None;
        }
        launch.callee(stage, self.hit_record(lane, candidate))
    }

    /// Commits a lane's candidate, unless its any-hit shader has ignored it.
    fn judge(&mut self, lane: usize) -> Judgement {
        let query = &mut self.queries[lane];
        let verdict = self.verdicts.0[lane];
        if verdict == Verdict::Ignore as u32 {
            return Judgement {
                is_committed: false,
                has_ray_ended: false,
            };
        }
        let has_ray_ended = query.commit() || verdict == Verdict::AcceptAndEnd as u32;
        if has_ray_ended {
            query.terminate();
        }
        Judgement {
            is_committed: true,
            has_ray_ended,
        }
    }
}

fn set_barycentrics(attributes: &mut Attributes, lane: usize, hit: &Hit) {
    let [u, v] = hit.barycentrics;
    attributes[0].0[lane] = u.to_bits();
    attributes[1].0[lane] = v.to_bits();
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
            self.shaders[lane] = shader;
            frame.records.0[lane] = data;
            self.lanes |= 1 << lane;
        }
    }
}

/// Each shader, with the lanes that call it.
impl Iterator for Calls {
    type Item = (usize, u32);

    fn next(&mut self) -> Option<(usize, u32)> {
        let shader = self.shaders[each_bit(self.lanes).next()?];
        let mut same_shader = 0;
        for lane in 0..MAX_LANES {
            same_shader |= u32::from(self.shaders[lane] == shader) << lane;
        }
        let lanes = self.lanes & same_shader;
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

/// A thread's own reference to a launch. Each call clones the `Arc` around it, so that threads do
/// not contend for the launch's one reference count.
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
            let lanes = launch.fill_launch_ids(batch, &mut ids);
            let job = RayJob {
                launch_ids: address_of(&ids),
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

    /// Runs one shader for the lanes of `job`, with scratch memory of its own.
    fn call(&mut self, launch: &Launch, shader_index: usize, job: RayJob, frame: usize) {
        let shader = &*launch.pipeline.shaders[shader_index];
        let variant = launch.variant(shader_index, &self.compiler);
        let hot = variant.hot.get();
        let table = launch.table(shader.source.stage).range.bytes();
        let scratch = hot.map_or(shader.interface().scratch, |hot| hot.scratch);
        let variable_bytes = u64::from(scratch.bytes);
        let job = RayJob {
            bindings: address_of(launch.resources(shader_index).table()),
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
        let callers_activation = self.calls.running;
        let callers_scratch = self.context.scratch;
        let callers_shader = self.context.shader;
        let memory = self.calls.spare_memory.pop().unwrap_or_default();
        let callers_memory = std::mem::replace(&mut self.scratch, memory);
        self.calls.variable_bytes += variable_bytes;
        // Code that is narrower than the frame runs once for each part of it.
        let width = match hot {
            Some(_) => variant.hot_lanes() as usize,
            None => shader.cold.target.batch_lanes() as usize,
        };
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
        let memory = std::mem::replace(&mut self.scratch, callers_memory);
        self.calls.spare_memory.push(memory);
        self.calls.running = callers_activation;
        self.context.scratch = callers_scratch;
        self.context.shader = callers_shader;
    }

    fn call_each(&mut self, launch: &Launch, calls: Calls, job: RayJob, frame: usize) {
        for (shader, lanes) in calls {
            self.call(launch, shader, RayJob { lanes, ..job }, frame);
        }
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
        let frame_index = self.calls.frames_in_use;
        let Activation {
            job, first_lane, ..
        } = self.calls.running;
        if frame_index == self.calls.frames.len() {
            self.calls.frames.push(bytemuck::zeroed_box());
        }
        let frame = &mut *self.calls.frames[frame_index];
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
            self.trace(&hold.0, job, frame_index);
        } else {
            self.execute_callables(&hold.0, job, frame_index);
        }
        self.calls.frames_in_use -= 1;
        0
    }

    fn execute_callables(&mut self, launch: &Launch, job: RayJob, frame_index: usize) {
        let mut calls = Calls::default();
        let records = &arguments(&self.context).record_index;
        for lane in each_bit(job.lanes) {
            let frame = &mut self.calls.frames[frame_index];
            let callee = launch.callee(Stage::Callable, records.0[lane].into());
            calls.add(frame, lane, callee);
        }
        self.call_each(launch, calls, job, frame_index);
    }

    /// Traverses until every ray has ended, then runs the closest-hit and miss shaders.
    fn trace(&mut self, launch: &Launch, job: RayJob, frame_index: usize) {
        let frame = &mut *self.calls.frames[frame_index];
        let given = arguments(&self.context);
        for lane in each_bit(job.lanes) {
            frame.queries[lane].start(given.ray(lane), launch.pipeline.flags);
        }
        frame.record_offsets = given.record_offset;
        frame.record_strides = given.record_stride;
        frame.miss_records = given.record_index;
        let offsets: [u32; MAX_LANES] =
            std::array::from_fn(|lane| (lane * size_of::<Query>()) as u32);
        let mut walking = job.lanes;
        while walking != 0 && !self.is_stopped() {
            let queries = bytemuck::bytes_of_mut(&mut self.calls.frames[frame_index].queries);
            // SAFETY: the running shader gave the structures; see `generate_rays`.
            walking = unsafe { ray::proceed(self.compiler.backend, queries, &offsets, walking) };
            self.examine_candidates(
                launch,
                RayJob {
                    lanes: walking,
                    ..job
                },
                frame_index,
            );
        }
        let frame = &mut *self.calls.frames[frame_index];
        let mut calls = Calls::default();
        for lane in each_bit(job.lanes) {
            let Query { committed, ray, .. } = &frame.queries[lane];
            if committed.ty == HitType::TRIANGLE {
                set_barycentrics(&mut frame.committed_attributes, lane, committed);
            }
            let callee = match committed.ty {
                HitType::NONE => {
                    let record = frame.miss_records.0[lane] & MISS_INDEX_MASK;
                    launch.callee(Stage::Miss, record.into())
                }
                _ if ray.flags.has(RayFlags::SKIP_CLOSEST_HIT_SHADER) => None,
                _ => launch.callee(Stage::ClosestHit, frame.hit_record(lane, committed)),
            };
            calls.add(frame, lane, callee);
        }
        let attributes = address_of_mut(&mut frame.committed_attributes);
        self.call_each(launch, calls, RayJob { attributes, ..job }, frame_index);
    }

    /// Runs the any-hit shaders of triangles and the intersection shaders of boxes.
    fn examine_candidates(&mut self, launch: &Launch, job: RayJob, frame_index: usize) {
        let frame = &mut *self.calls.frames[frame_index];
        let mut calls = Calls::default();
        let mut triangles = 0;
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
        self.call_each(launch, calls, job, frame_index);
        // A box is judged when its intersection shader reports a hit.
        for lane in each_bit(triangles) {
            self.calls.frames[frame_index].judge(lane);
        }
    }

    /// See [`Service::Report`]. `rows` is the size of the hit attributes, in rows of lanes.
    fn report(&mut self, launch: &Launch, lanes: u32, rows: usize) -> u32 {
        let Activation {
            job,
            first_lane,
            frame: frame_index,
        } = self.calls.running;
        let frame = &mut *self.calls.frames[frame_index];
        let given = arguments(&self.context);
        let mut calls = Calls::default();
        let mut reached = 0;
        for own_lane in each_bit(lanes) {
            let lane = first_lane + own_lane;
            let t = f32::from_bits(given.t.0[own_lane]);
            let query = &mut frame.queries[lane];
            if query.reaches(t) {
                query.candidate.t = t;
                query.candidate.kind = given.kind.0[own_lane];
                calls.add(
                    frame,
                    lane,
                    frame.callee_of_candidate(launch, Stage::AnyHit, lane),
                );
                reached |= 1 << own_lane;
            }
        }
        self.call_each(launch, calls, job, frame_index);
        let frame = &mut *self.calls.frames[frame_index];
        let mut outcome = 0;
        for own_lane in each_bit(reached) {
            let lane = first_lane + own_lane;
            let Judgement {
                is_committed,
                has_ray_ended,
            } = frame.judge(lane);
            if is_committed {
                let committed_rows = frame.committed_attributes.iter_mut();
                let row_pairs = committed_rows.zip(&frame.candidate_attributes);
                for (committed, candidate) in row_pairs.take(rows) {
                    committed.0[lane] = candidate.0[lane];
                }
            }
            outcome |=
                (u32::from(is_committed) | u32::from(has_ray_ended) << MAX_LANES) << own_lane;
        }
        outcome
    }
}
