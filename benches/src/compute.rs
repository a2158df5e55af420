//! Scenes of one dispatch.

use crate::Frame;
use crate::output::Target;
use crate::scenery::{random, random_vector};
use harness::{Buffer, Code, Commands, Descriptor, Gpu};

/// The last buffer is the result, and `size` the push constant.
fn dispatch(gpu: &Gpu, source: &str, buffers: &[Buffer], size: u32, groups: [u32; 3]) -> Frame {
    let set = gpu.set(&buffers.iter().copied().map(Descriptor::Storage).collect::<Vec<_>>());
    let pipeline = gpu.compute_pipeline(&set.layout, &Code::wgsl(source, "main"));
    let record =
        move |cmd: &Commands| _ = cmd.bind_pipeline(pipeline).bind_set(set).push(&set.layout, &size).dispatch(groups);
    Frame { record: Box::new(record), target: Target::Numbers(buffers[buffers.len() - 1]) }
}

/// The product of two matrices of 512 by 512, in tiles of 16 by 16 in shared memory.
pub fn matmul(gpu: &Gpu) -> Frame {
    const SIDE: u32 = 512;
    let matrix = |first| gpu.buffer(&(first..first + SIDE * SIDE).map(|seed| random(seed) - 0.5).collect::<Vec<_>>());
    let buffers = [matrix(0), matrix(SIDE * SIDE), gpu.buffer(&vec![0f32; (SIDE * SIDE) as usize])];
    dispatch(gpu, include_str!("../../shaders/bench/matmul.wgsl"), &buffers, SIDE, [SIDE / 16, SIDE / 16, 1])
}

/// The pull of each of 8,192 bodies on every other.
pub fn nbody(gpu: &Gpu) -> Frame {
    const BODIES: u32 = 8192;
    let body = |index| (random_vector(index) * 10.0).extend(0.5 + random(!index)).to_array();
    let buffers =
        [gpu.buffer(&(0..BODIES).map(body).collect::<Vec<_>>()), gpu.buffer(&vec![[0f32; 4]; BODIES as usize])];
    dispatch(gpu, include_str!("../../shaders/bench/nbody.wgsl"), &buffers, BODIES, [BODIES / 64, 1, 1])
}
