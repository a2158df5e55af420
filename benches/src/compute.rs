//! Scenes of one dispatch.

use crate::Frame;
use crate::output::Target;
use crate::scenery::{random, random_vector};
use harness::{Buffer, Code, Commands, Descriptor, Gpu};

/// The last buffer is the result, and `size` the push constant.
fn dispatch(gpu: &Gpu, source: &str, buffers: &[Buffer], size: u32, groups: [u32; 3]) -> Frame {
    let set = gpu.set(
        &buffers
            .iter()
            .copied()
            .map(Descriptor::Storage)
            .collect::<Vec<_>>(),
    );
    let pipeline = gpu.compute_pipeline(&set.layout, &Code::wgsl(source, "main"));
    let record = move |cmd: &Commands| {
        _ = cmd
            .bind_pipeline(pipeline)
            .bind_set(set)
            .push(&set.layout, &size)
            .dispatch(groups)
    };
    Frame {
        record: Box::new(record),
        target: Target::Numbers(buffers[buffers.len() - 1]),
    }
}

/// The product of two matrices of 512 by 512, in tiles of 16 by 16 in shared memory.
pub fn matmul(gpu: &Gpu) -> Frame {
    const SIDE: u32 = 512;
    let matrix = |first| {
        gpu.buffer(
            &(first..first + SIDE * SIDE)
                .map(|seed| random(seed) - 0.5)
                .collect::<Vec<_>>(),
        )
    };
    let buffers = [
        matrix(0),
        matrix(SIDE * SIDE),
        gpu.buffer(&vec![0f32; (SIDE * SIDE) as usize]),
    ];
    dispatch(
        gpu,
        include_str!("../../shaders/bench/matmul.wgsl"),
        &buffers,
        SIDE,
        [SIDE / 16, SIDE / 16, 1],
    )
}

/// The pull of each of 8,192 bodies on every other.
pub fn nbody(gpu: &Gpu) -> Frame {
    const BODIES: u32 = 8192;
    let body = |index| {
        (random_vector(index) * 10.0)
            .extend(0.5 + random(!index))
            .to_array()
    };
    let buffers = [
        gpu.buffer(&(0..BODIES).map(body).collect::<Vec<_>>()),
        gpu.buffer(&vec![[0f32; 4]; BODIES as usize]),
    ];
    dispatch(
        gpu,
        include_str!("../../shaders/bench/nbody.wgsl"),
        &buffers,
        BODIES,
        [BODIES / 64, 1, 1],
    )
}

/// A shader in which each line depends on the one before, and every fourth is a branch.
fn long_source(lines: u32) -> String {
    let line = |line: u32| match line % 4 {
        0 => format!("if v.x > {:?} {{ v = v.yzwx; }}\n", random(line)),
        _ => format!(
            "v = fract(v * {:?} + v.zxwy * v.wyxz);\n",
            1.0 + random(line)
        ),
    };
    format!(
        "@group(0) @binding(0) var<storage, read_write> values: array<vec4f>;
        @compute @workgroup_size(64) fn main(@builtin(global_invocation_id) id: vec3u) {{
            var v: vec4f = fract(f32(id.x) * vec4f(0.11, 0.23, 0.37, 0.41));
            {}
            values[id.x] = v;
        }}",
        (0..lines).map(line).collect::<String>()
    )
}

pub fn long(gpu: &Gpu, lines: u32) -> Frame {
    const INVOCATIONS: u32 = 1 << 18;
    dispatch(
        gpu,
        &long_source(lines),
        &[gpu.buffer(&vec![[0f32; 4]; INVOCATIONS as usize])],
        0,
        [INVOCATIONS / 64, 1, 1],
    )
}

/// Creates the shader anew, and runs one workgroup.
pub fn compile_long(gpu: &Gpu, lines: u32) -> Frame {
    let (code, values) = (
        Code::wgsl(&long_source(lines), "main"),
        gpu.buffer(&[[0f32; 4]; 64]),
    );
    let set = gpu.set(&[Descriptor::Storage(values)]);
    let record = move |cmd: &Commands| {
        cmd.bind_pipeline(cmd.gpu.compute_pipeline(&set.layout, &code))
            .bind_set(set)
            .dispatch([1; 3]);
    };
    Frame {
        record: Box::new(record),
        target: Target::Numbers(values),
    }
}
