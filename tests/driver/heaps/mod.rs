//! `VK_EXT_descriptor_heap`.

mod binaries;
mod built_ins;
mod commands;
mod mappings;
mod mistakes;
mod rays;
mod samplers;

use harness::*;
use std::ffi::CStr;

fn new_gpu(more: &[&CStr]) -> Gpu {
    let mut extensions = [DESCRIPTOR_HEAPS, more].concat();
    extensions.sort();
    extensions.dedup();
    Gpu::with_extensions(&extensions)
}

/// An image of one texel.
fn texel(gpu: &Gpu, value: f32) -> Image {
    gpu.texture(ImageInfo::new(vk::Format::R32_SFLOAT, [1, 1]), &[value])
}

fn sampler(address: vk::SamplerAddressMode) -> vk::SamplerCreateInfo<'static> {
    vk::SamplerCreateInfo::default()
        .address_mode_u(address)
        .address_mode_v(address)
        .border_color(vk::BorderColor::FLOAT_OPAQUE_WHITE)
}

fn clamping() -> vk::SamplerCreateInfo<'static> {
    sampler(vk::SamplerAddressMode::CLAMP_TO_EDGE)
}

/// Outside its image it gives one.
fn bordered() -> vk::SamplerCreateInfo<'static> {
    sampler(vk::SamplerAddressMode::CLAMP_TO_BORDER)
}

/// Where the results of a [`Probe`] have their address in the push data.
const RESULTS_OFFSET: u32 = 248;

/// A compute shader that evaluates an expression of `id` in each of four invocations.
struct Probe {
    shader: Shader,
}

impl Probe {
    fn code(declarations: &str, expression: &str) -> Code {
        let source = format!(
            "#extension GL_EXT_nonuniform_qualifier : require
            #extension GL_EXT_samplerless_texture_functions : require
            layout(local_size_x = 4) in;
            layout(binding = 99) buffer Results {{ float results[]; }};
            {declarations}
            void main() {{ uint id = gl_LocalInvocationIndex; results[id] = {expression}; }}"
        );
        Code::glsl(COMPUTE, &source)
    }

    fn mappings(own: &[Mapping]) -> Vec<Mapping> {
        [own, &[Mapping::at_pushed_address(99, RESULTS_OFFSET)]].concat()
    }

    fn new(gpu: &Gpu, declarations: &str, expression: &str, mappings: &[Mapping]) -> Probe {
        let code = Probe::code(declarations, expression);
        let shader = gpu.heap_shader(&code, &Probe::mappings(mappings));
        Probe { shader }
    }

    fn run(&self, gpu: &Gpu, heaps: Heaps, pushed: &impl bytemuck::Pod) -> Vec<f32> {
        results_of(gpu, |cmd| {
            cmd.bind_shaders(&[self.shader])
                .bind_heaps(heaps)
                .push_data(0, pushed);
        })
    }
}

/// Dispatches the shader of a [`Probe`], which `bind` binds.
fn results_of(gpu: &Gpu, bind: impl FnOnce(&Commands)) -> Vec<f32> {
    let results = gpu.buffer(&[-1f32; 4]);
    gpu.run(|cmd| {
        bind(cmd);
        cmd.push_data(RESULTS_OFFSET, &gpu.address(results))
            .dispatch([1, 1, 1]);
    });
    gpu.read(results)
}
