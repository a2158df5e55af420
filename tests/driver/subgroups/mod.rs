//! Subgroups of each size that `SCORIA_SUBGROUP` offers.

mod device;
mod stages;
mod workgroups;

use harness::*;

pub const SIZES: [u32; 5] = [4, 8, 16, 32, 64];

fn code(stage: vk::ShaderStageFlags, source: &str) -> Code {
    let families = "arithmetic ballot clustered quad shuffle shuffle_relative vote".split(' ');
    let extensions: String = families
        .map(|family| format!("#extension GL_KHR_shader_subgroup_{family} : require\n"))
        .collect();
    Code::glsl(stage, &(extensions + source))
}

/// The size that this process has been started with.
pub fn chosen_size() -> u32 {
    let text = std::env::var("SCORIA_SUBGROUP").expect("the parent has chosen a size");
    text.parse().expect("it is a number")
}

/// Modules for a child process, which then need not compile GLSL again.
fn pack(codes: &[Code]) -> Vec<u8> {
    let mut words = Vec::new();
    for code in codes {
        words.extend([code.stage.as_raw(), code.words.len() as u32]);
        words.extend(&code.words);
    }
    bytemuck::pod_collect_to_vec(&words)
}

fn unpack(bytes: &[u8]) -> Vec<Code> {
    let words: Vec<u32> = bytemuck::pod_collect_to_vec(bytes);
    let mut codes = Vec::new();
    let mut remaining = &words[..];
    while let [stage, length, rest @ ..] = remaining {
        let (module, after) = rest.split_at(*length as usize);
        let stage = vk::ShaderStageFlags::from_raw(*stage);
        codes.push(Code::from_words(stage, module.to_vec()));
        remaining = after;
    }
    codes
}

/// Runs `test` on the modules in a child process for each size: cold, and hot on each back end.
/// Each child must log exactly `log`. Call it first in a test, and once.
#[track_caller]
fn at_every_size(codes: impl FnOnce() -> Vec<Code>, test: impl FnOnce(u32, &[Code]), log: &str) {
    let child = Child::new(|input| {
        test(chosen_size(), &unpack(input));
        Vec::new()
    });
    let input = pack(&codes());
    let mut tiers = vec![("cranelift", "never")];
    tiers.extend(backends().into_iter().map(|backend| (backend, "always")));
    for size in SIZES.map(|size| size.to_string()) {
        for &(backend, hot) in &tiers {
            let variables = [
                ("SCORIA_SUBGROUP", size.as_str()),
                ("SCORIA_BACKEND", backend),
                ("SCORIA_HOT", hot),
            ];
            assert_eq!(child.run(&variables, &input).log, log, "{variables:?}");
        }
    }
}

/// Runs one workgroup, whose only binding is a buffer of so many zeros. Gives that buffer.
fn run_workgroup<T: bytemuck::Pod>(gpu: &Gpu, code: &Code, count: usize) -> Vec<T> {
    let results = gpu.buffer(&vec![T::zeroed(); count]);
    let set = gpu.set(&[Descriptor::Storage(results)]);
    let shader = gpu.shader(&set.layout, code);
    gpu.run(|cmd| _ = cmd.bind_set(set).bind_shaders(&[shader]).dispatch([1; 3]));
    gpu.read(results)
}
