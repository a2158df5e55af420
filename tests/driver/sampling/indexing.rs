//! Arrays of textures, indexed at run time.

use super::R32F;
use harness::*;
use vk::{DescriptorType as Type, Filter, Format, SamplerAddressMode as Mode};

const INVOCATIONS: usize = 40;

/// What each of the [`textures`] gives at (1.375, 0.5).
const EXPECTED: [f32; 4] = [10.0, 20.0, 12.5, 1.0];

/// They differ in format or sampler, so no two can share their code.
fn textures(gpu: &Gpu) -> [Descriptor; 4] {
    let floats = gpu.texture(ImageInfo::new(R32F, [2, 1]), &[10f32, 20.0]);
    let bytes = gpu.texture(ImageInfo::new(Format::R8_UNORM, [2, 1]), &[255u8, 0]);
    [
        (floats, Filter::NEAREST, Mode::REPEAT),
        (floats, Filter::NEAREST, Mode::CLAMP_TO_EDGE),
        (floats, Filter::LINEAR, Mode::REPEAT),
        (bytes, Filter::NEAREST, Mode::REPEAT),
    ]
    .map(|(image, filter, mode)| Descriptor::Combined(image, gpu.sampler(filter, mode)))
}

/// Runs a GLSL statement that sets `result`. It sees the invocation's `id`, the push constant
/// `pushed`, and `float tap(index)`.
fn run(gpu: &Gpu, statement: &str, pushed: u32) -> Vec<f32> {
    let source = format!(
        "#extension GL_EXT_nonuniform_qualifier : require
        #define tap(index) textureLod(images[index], vec2(1.375, 0.5), 0).r
        layout(local_size_x = {INVOCATIONS}) in;
        layout(binding = 0) uniform sampler2D images[4];
        layout(binding = 1) buffer Results {{ float results[]; }};
        layout(push_constant) uniform Constants {{ uint pushed; }};
        void main() {{
            uint id = gl_LocalInvocationIndex;
            float result = -1.0;
            {statement}
            results[id] = result;
        }}"
    );
    let sizes = [(Type::COMBINED_IMAGE_SAMPLER, 4), (Type::STORAGE_BUFFER, 1)];
    let layout = gpu.layout_with_flags(&sizes.map(|(ty, count)| (ty, count, Default::default())));
    let set = gpu.blank_sets(layout, &sizes, 0, 1)[0];
    for (element, texture) in (0..).zip(textures(gpu)) {
        gpu.update_element(set.raw, 0, element, texture);
    }
    let results = gpu.buffer(&[0f32; INVOCATIONS]);
    gpu.update(set.raw, 1, Descriptor::Storage(results));
    let shader = gpu.shader(&layout, &Code::glsl(COMPUTE, &source));
    gpu.run(|cmd| {
        cmd.bind_shaders(&[shader]).bind_set(set);
        cmd.push(&layout, &pushed).dispatch([1; 3]);
    });
    gpu.read(results)
}

#[test]
fn a_uniform_index_selects_one_texture_and_its_sampler() {
    on_every_tier(|| {
        let gpu = Gpu::new();
        for (index, expected) in (0..).zip(EXPECTED) {
            let results = run(&gpu, "result = tap(pushed);", index);
            assert_eq!(results, [expected; INVOCATIONS]);
        }
        let sum = "for (uint index = 0; index < pushed; index++) result += tap(index);";
        assert_eq!(run(&gpu, sum, 3), [41.5; INVOCATIONS]);
    });
}

#[test]
fn a_non_uniform_index_selects_a_texture_for_each_invocation() {
    on_every_tier(|| {
        let statement = "if (id % 5 != 2) result = tap(nonuniformEXT(id * pushed / 2 % 4));";
        let expected: Vec<f32> = (0..INVOCATIONS)
            .map(|id| match id % 5 {
                2 => -1.0,
                _ => EXPECTED[id * 3 / 2 % 4],
            })
            .collect();
        assert_eq!(run(&Gpu::new(), statement, 3), expected);
    });
}
