//! Descriptors that are recorded into the command buffer.

use harness::ash::khr;
use harness::*;
use vk::DescriptorType as Type;

const SCALE_TEXEL: &str = "
    layout(binding = 0) uniform sampler2D image;
    layout(binding = 1) uniform Factor { float factor; };
    layout(binding = 2) buffer Result { float result; };
    void main() { result = factor * textureLod(image, vec2(0.5), 0).r; }";

#[test]
fn each_dispatch_sees_the_latest_push_of_each_binding() {
    on_every_tier(|| {
        let gpu = Gpu::with_extensions(&[khr::push_descriptor::NAME]);
        let layout = gpu.push_layout(&[
            Type::COMBINED_IMAGE_SAMPLER,
            Type::UNIFORM_BUFFER,
            Type::STORAGE_BUFFER,
        ]);
        let shader = gpu.shader(&layout, &Code::glsl(COMPUTE, SCALE_TEXEL));
        let sampler = gpu.sampler(vk::Filter::NEAREST, vk::SamplerAddressMode::REPEAT);
        let seven = gpu.texture(ImageInfo::new(vk::Format::R32_SFLOAT, [1, 1]), &[7f32]);
        let one = gpu.texture(ImageInfo::new(RGBA8, [1, 1]), &[[255u8, 0, 0, 0]]);
        let [two, three] = [2f32, 3.0].map(|factor| Descriptor::Uniform(gpu.buffer(&[factor])));
        let results = [(); 3].map(|()| gpu.buffer(&[0f32]));
        let commands = gpu.record(|cmd| {
            let push = |binding, descriptor| {
                cmd.push_descriptor(vk::PipelineBindPoint::COMPUTE, &layout, binding, descriptor)
            };
            cmd.bind_shaders(&[shader]);
            push(0, Descriptor::Combined(seven, sampler));
            push(1, two);
            push(2, Descriptor::Storage(results[0])).dispatch([1; 3]);
            push(1, three);
            push(2, Descriptor::Storage(results[1])).dispatch([1; 3]);
            push(0, Descriptor::Combined(one, sampler));
            push(2, Descriptor::Storage(results[2])).dispatch([1; 3]);
        });
        // A second submission must not see what the first pushed last.
        for _ in 0..2 {
            gpu.submit(commands).unwrap();
            let found = results.map(|result| gpu.read::<f32>(result)[0]);
            assert_eq!(found, [14.0, 21.0, 3.0]);
            for result in results {
                gpu.write(result, &[0f32]);
            }
        }
    });
}

#[test]
fn draws_of_one_scope_keep_their_own_pushes() {
    let gpu = Gpu::with_extensions(&[khr::push_descriptor::NAME]);
    let layout = gpu.push_layout(&[Type::UNIFORM_BUFFER]);
    let source = "layout(binding = 0) uniform Paint { vec4 paint; };
        layout(location = 0) out vec4 color;
        void main() { color = paint; }";
    let codes = [&Code::fullscreen(), &Code::glsl(FRAGMENT, source)];
    let shaders = gpu.shaders(&layout, &codes);
    let colors = [[1f32, 2., 3., 4.], [5., 6., 7., 8.], [9., 10., 11., 12.]];
    let paints = colors.map(|color| Descriptor::Uniform(gpu.buffer(&color)));
    let picture = gpu.image(ImageInfo::new(RGBA32F, [3, 1]));
    gpu.render(&Pass::new(picture), |cmd| {
        cmd.set_state(&State::default()).bind_shaders(&shaders);
        for (x, paint) in (0..).zip(paints) {
            cmd.push_descriptor(vk::PipelineBindPoint::GRAPHICS, &layout, 0, paint);
            // The other bind point has descriptors of its own.
            cmd.push_descriptor(vk::PipelineBindPoint::COMPUTE, &layout, 0, paints[0]);
            cmd.scissor([x, 0], [1, 1]).draw(0..3);
        }
    });
    assert_eq!(gpu.pixels::<[f32; 4]>(picture), colors);
}
