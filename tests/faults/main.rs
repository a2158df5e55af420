//! What broken programs, full machines and odd inputs may not do to the driver.
//! `docs/robustness.md` has the promises.

#[cfg(windows)]
mod commit_charge;
mod device_memory;
mod large_buffers;
mod limits;
mod memory;
mod mistakes;
mod panics;
mod pitfalls;
mod properties;
mod stress;
#[cfg(target_os = "linux")] // It needs signals and sanitizers.
mod surroundings;
mod teardown;

use harness::*;

const GREEN: [u8; 4] = [0, 255, 0, 255];

/// The work must give the same bytes and log nothing, in each tier and with each back end.
fn everywhere(work: fn(&[u8]) -> Vec<u8>) -> Vec<u8> {
    let child = Child::new(work);
    let outputs = configurations().into_iter().map(|variables| {
        let Outcome { output, log } = child.run(&variables, &[]);
        assert_eq!(log, "", "{variables:?}");
        output
    });
    outputs
        .reduce(|first, next| {
            if first == next {
                first
            } else {
                panic!("{first:?} and {next:?}")
            }
        })
        .unwrap()
}

fn bytes(words: &[u32]) -> Vec<u8> {
    bytemuck::cast_slice(words).to_vec()
}

/// Shows that a device works.
fn draw_green(gpu: &Gpu) {
    let target = gpu.image(ImageInfo::new(RGBA8, [1, 1]));
    let shaders = gpu.shaders(
        &gpu.layout(&[]),
        &[&Code::fullscreen(), &Code::flat([0.0, 1.0, 0.0, 1.0])],
    );
    gpu.render(&Pass::new(target), |cmd| {
        _ = cmd
            .bind_shaders(&shaders)
            .set_state(&State::default())
            .draw(0..3)
    });
    assert_eq!(gpu.pixels::<[u8; 4]>(target), [GREEN]);
}

/// A compute shader that knows binding 0 as `data`, an array of words.
fn kernel(source: &str) -> Code {
    Code::glsl(
        COMPUTE,
        &format!("layout(binding = 0) buffer Data {{ uint data[]; }};\n{source}"),
    )
}

/// Runs one workgroup.
fn dispatch(gpu: &Gpu, code: &Code, data: Buffer) {
    let set = gpu.set(&[Descriptor::Storage(data)]);
    let shader = gpu.shader(&set.layout, code);
    gpu.run(|cmd| _ = cmd.bind_shaders(&[shader]).bind_set(set).dispatch([1; 3]));
}

fn compute(gpu: &Gpu, code: &Code, words: &[u32]) -> Vec<u32> {
    let data = gpu.buffer(words);
    dispatch(gpu, code, data);
    gpu.read(data)
}

/// A compute shader that must not be created.
#[track_caller]
fn refuse(gpu: &Gpu, words: &[u32]) {
    let layout = gpu.layout(&[vk::DescriptorType::STORAGE_BUFFER]);
    let info = layout
        .shader_info(COMPUTE)
        .code_type(vk::ShaderCodeTypeEXT::SPIRV)
        .code(bytemuck::cast_slice(words));
    assert_eq!(
        gpu.create_shaders(&[info]),
        (
            vk::Result::ERROR_INITIALIZATION_FAILED,
            vec![vk::ShaderEXT::null()]
        )
    );
}
