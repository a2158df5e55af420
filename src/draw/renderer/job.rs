//! One job of the geometry phase: takes its packets through the stages before the rasterizer, and
//! bins what comes out.

use crate::draw::bins::Bins;
use crate::draw::scene::Job;
use crate::draw::scene::packet::Packet;
use crate::draw::stages::{DrawContext, StageScratch};
use crate::draw::state::target::Target;
use crate::shader::Runner;

/// Even a job that keeps nothing has made room for its primitives.
const MIN_BYTES: usize = 16 << 10;

/// How far the jobs of a scene have come.
#[derive(Clone, Copy, Default)]
pub struct Progress {
    /// Always the first ones.
    pub jobs: usize,
    /// What their bins hold.
    pub bytes: usize,
}

/// One thread's memory for jobs.
#[derive(Default)]
pub struct JobScratch {
    stages: StageScratch,
    outcodes: Vec<u32>,
}

/// Returns the bytes that the bins now take.
pub fn run(
    runner: &mut Runner,
    scratch: &mut JobScratch,
    job: Job,
    target: &Target,
    bins: &mut Bins,
) -> usize {
    let JobScratch { stages, outcodes } = scratch;
    let part = job.part;
    bins.reset();
    // Setup reads records while it adds to the bins.
    let mut records = std::mem::take(&mut bins.records);
    for index in job.packets() {
        match &part.packets[index] {
            Packet::Primitives(packet) => {
                let mut context =
                    DrawContext::new(runner, part, target, packet.draw, bins, outcodes);
                context.stipple = packet.stipple;
                stages.run_primitives(&mut context, &mut records, packet);
                if index + 1 == part.packets.len() {
                    *part.last_stipple.lock() = context.stipple;
                }
            }
            Packet::Meshes(packet) => {
                let mut context =
                    DrawContext::new(runner, part, target, packet.draw, bins, outcodes);
                stages.run_meshes(&mut context, &mut records, packet);
            }
            Packet::Clear(clear) => {
                // With multiview, a clear is of every view.
                let layers = if target.view_mask != 0 {
                    target.layers()
                } else {
                    clear.layers.clone().collect()
                };
                for layer in layers {
                    bins.add_clear(layer, clear.rect, part.packet_id(index));
                }
            }
        }
    }
    bins.records = records;
    bins.bytes().max(MIN_BYTES)
}
