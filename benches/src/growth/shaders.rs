//! Compute shaders that repeat one construct a given number of times.

use crate::Frame;
use crate::output::Target;
use harness::{Buffer, COMPUTE, Code, Commands, Descriptor, Gpu, Set};

const INVOCATIONS: u32 = 64;

/// `body` changes the number `v`, which starts as the invocation's own. `key` is uniform.
fn shader(globals: &str, body: &str) -> Code {
    let source = format!(
        "layout(local_size_x = {INVOCATIONS}) in;
        layout(binding = 0) buffer Values {{ float values[]; }};
        layout(binding = 1) readonly buffer Inputs {{ uint inputs[]; }};
        layout(push_constant) uniform Key {{ uint key; }};
        {globals}
        uint work(uint v) {{ {body} return v; }}
        void main() {{ values[gl_GlobalInvocationID.x] = float(work(gl_GlobalInvocationID.x) & 0xffff); }}"
    );
    Code::glsl(COMPUTE, &source)
}

fn repeated(count: u32, text: impl Fn(u32) -> String) -> String {
    (0..count).map(text).collect()
}

/// A switch on a value that differs between invocations.
pub fn switch(cases: u32) -> Code {
    let cases = repeated(cases, |n| {
        format!(
            "case {n}: v = v * {} + inputs[v + {n}]; break;\n",
            2 * n + 3
        )
    });
    shader("", &format!("switch (v * 7) {{ {cases} }}"))
}

/// A row of `if`s on a uniform value.
pub fn branches(count: u32) -> Code {
    shader(
        "",
        &repeated(count, |n| {
            format!(
                "if (inputs[{n}] % 4 == key % 4) v = v * {} + 1;\n",
                2 * n + 3
            )
        }),
    )
}

/// A row of early returns, which invocations take at different times.
pub fn returns(count: u32) -> Code {
    shader(
        "",
        &repeated(count, |n| {
            format!(
                "if (v % 4096 == {n}) return v; v = v * {} + key;\n",
                2 * n + 3
            )
        }),
    )
}

pub fn barriers(count: u32) -> Code {
    let exchange = |n| {
        let (own, other) = (
            "gl_LocalInvocationIndex",
            format!("(gl_LocalInvocationIndex + {n}) % {INVOCATIONS}"),
        );
        format!(
            "ring[{0}][{own}] = v; barrier(); v = (v * 3 + ring[{0}][{other}]) ^ {own};\n",
            n % 2
        )
    };
    shader(
        &format!("shared uint ring[2][{INVOCATIONS}];"),
        &repeated(count, exchange),
    )
}

/// One look-up in a constant table.
pub fn table(words: u32) -> Code {
    let table = format!(
        "const uint table[] = {{ {} }};",
        repeated(words, |n| format!("{},", n * 31 % 1009))
    );
    shader(&table, &format!("v = table[v * 13 % {words}];"))
}

/// The buffer of values for this many workgroups, and a set with it and the inputs.
fn resources(gpu: &Gpu, groups: u32) -> (Buffer, Set) {
    let values = gpu.buffer(&vec![0f32; (groups * INVOCATIONS) as usize]);
    let inputs = gpu.buffer(&(0..1u32 << 15).collect::<Vec<_>>());
    (values, gpu.set(&[values, inputs].map(Descriptor::Storage)))
}

/// Runs a shader that has been compiled before.
pub fn run(gpu: &Gpu, code: Code, groups: u32) -> Frame {
    let (values, set) = resources(gpu, groups);
    let pipeline = gpu.compute_pipeline(&set.layout, &code);
    let record = move |cmd: &Commands| {
        cmd.bind_pipeline(pipeline)
            .bind_set(set)
            .push(&set.layout, &5u32)
            .dispatch([groups, 1, 1]);
    };
    Frame {
        record: Box::new(record),
        target: Target::Numbers(values),
    }
}

/// Creates the shader anew, and runs one workgroup.
pub fn compile(gpu: &Gpu, code: Code) -> Frame {
    let (values, set) = resources(gpu, 1);
    let record = move |cmd: &Commands| {
        let pipeline = cmd.gpu.compute_pipeline(&set.layout, &code);
        cmd.bind_pipeline(pipeline)
            .bind_set(set)
            .push(&set.layout, &5u32)
            .dispatch([1; 3]);
    };
    Frame {
        record: Box::new(record),
        target: Target::Numbers(values),
    }
}
