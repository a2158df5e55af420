//! Resources that are used after their end, or before they were given.

use crate::support::*;

/// Destroys a buffer and frees its memory.
fn end(gpu: &Gpu, (buffer, memory): (Buffer, vk::DeviceMemory)) {
    // SAFETY: each test ends them once. That a command still uses them is the bug under test.
    unsafe {
        gpu.device.destroy_buffer(buffer.raw, None);
        gpu.device.free_memory(memory, None);
    }
}

/// The buggy twin runs `end` before `work`, and the mended one after it.
fn end_around(is_mended: bool, end: impl FnOnce(), work: impl FnOnce()) {
    if is_mended {
        work();
        end();
    } else {
        end();
        work();
    }
}

#[test]
fn a_descriptor_outlives_its_buffer() {
    twins(
        "lifetime",
        &["uses the buffer \"result\", which has been destroyed"],
        |gpu, mended| {
            let (result, memory) = device_words(gpu, "result");
            gpu.own(Ok(memory), ash::Device::free_memory);
            let program = Program::copy(gpu, words(gpu, "a"), result);
            // SAFETY: that the buffer is used again is the bug under test.
            end_around(
                mended,
                || unsafe { gpu.device.destroy_buffer(result.raw, None) },
                || program.run(gpu),
            );
        },
    );
}

#[test]
fn a_descriptor_outlives_its_memory() {
    twins(
        "lifetime",
        &["uses the buffer \"result\", whose memory has been freed"],
        |gpu, mended| {
            let result = device_words(gpu, "result");
            let program = Program::copy(gpu, words(gpu, "a"), result.0);
            end_around(mended, || end(gpu, result), || program.run(gpu));
        },
    );
}

#[test]
fn a_stale_bindless_descriptor_does_not_reach_what_has_taken_its_place() {
    twins("lifetime", &["uses the buffer \"old\""], |gpu, mended| {
        let kind = vk::DescriptorType::STORAGE_BUFFER;
        let layout =
            gpu.layout_with_flags(&[(kind, 2, vk::DescriptorBindingFlags::PARTIALLY_BOUND)]);
        let set = gpu.blank_sets(layout, &[(kind, 2)], 0, 1)[0];
        let old = device_words(gpu, "old");
        gpu.update_element(set.raw, 0, 0, Descriptor::Storage(old.0));
        end(gpu, old);
        let new = words(gpu, "new");
        gpu.update_element(set.raw, 0, 1, Descriptor::Storage(new));
        let source = "layout(binding = 0) buffer B { uint word; } all[2];
            layout(push_constant) uniform Constants { uint index; }; void main() { all[index].word = 9; }";
        let program = Program::of_set(gpu, set, &[&code(COMPUTE, source)]);
        gpu.run(|cmd| program.push(cmd, mended.into()).dispatch(cmd));
        assert_eq!(gpu.read::<u32>(new)[0], pick(mended, 1, 9));
    });
}

#[test]
fn a_device_address_outlives_its_buffer() {
    twins(
        "lifetime",
        &["uses the buffer \"list\", which has been destroyed"],
        |gpu, mended| {
            let declarations = "layout(buffer_reference) buffer Words { uint words[]; };
            layout(push_constant) uniform Constants { Words p; };";
            let program = Program::on_words(
                gpu,
                [words(gpu, "a"), words(gpu, "b")],
                declarations,
                "p.words[i] = 0;",
            );
            let list = device_words(gpu, "list");
            let address = gpu.address(list.0);
            end_around(
                mended,
                || end(gpu, list),
                || gpu.run(|cmd| program.push(cmd, address).dispatch(cmd)),
            );
        },
    );
}

#[test]
fn a_staging_buffer_is_destroyed_before_its_copy_is_submitted() {
    twins(
        "lifetime",
        &["vkCmdCopyBuffer uses the buffer \"staging\""],
        |gpu, mended| {
            let staging = device_words(gpu, "staging");
            let commands = gpu.record(|cmd| copy(cmd, staging.0, words(gpu, "b")));
            end_around(
                mended,
                || end(gpu, staging),
                || gpu.submit(commands).unwrap(),
            );
        },
    );
}

#[test]
fn a_buffer_is_destroyed_before_its_fence_is_waited_for() {
    twins(
        "lifetime",
        &["the buffer \"result\" is destroyed while a submitted command uses it"],
        |gpu, mended| {
            let result = device_words(gpu, "result");
            let program = Program::copy(gpu, words(gpu, "a"), result.0);
            let done = fence(gpu);
            submit(
                gpu,
                gpu.record(|cmd| program.dispatch(cmd)),
                Default::default(),
                done,
            );
            end_around(mended, || end(gpu, result), || wait(gpu, done));
        },
    );
}

#[test]
fn a_descriptor_outlives_its_image_view() {
    twins(
        "lifetime",
        &["set 0, binding 0, whose image view has been destroyed"],
        |gpu, mended| {
            let mut texture = image(gpu, "texture");
            let swizzle = vk::ComponentMapping::default().a(vk::ComponentSwizzle::ONE);
            let info = vk::ImageViewCreateInfo::default()
                .image(texture.raw)
                .view_type(vk::ImageViewType::TYPE_2D)
                .format(RGBA8)
                .components(swizzle)
                .subresource_range(texture.range());
            // SAFETY: the description is complete.
            texture.view = unsafe { gpu.device.create_image_view(&info, None) }.unwrap();
            let program = Program::show(gpu, texture);
            let draw = || gpu.render(&Pass::new(image(gpu, "screen")), |cmd| program.draw(cmd));
            // SAFETY: that the view is used again is the bug under test.
            end_around(
                mended,
                || unsafe { gpu.device.destroy_image_view(texture.view, None) },
                draw,
            );
        },
    );
}

/// Runs `source` with a buffer at binding 0. Only the mended twin writes binding 1.
fn with_second_binding(
    gpu: &Gpu,
    is_mended: bool,
    kind: vk::DescriptorType,
    second: Descriptor,
    source: &str,
) {
    let buffer = vk::DescriptorType::STORAGE_BUFFER;
    let set = gpu.blank_sets(gpu.layout(&[buffer, kind]), &[(buffer, 1), (kind, 1)], 0, 1)[0];
    gpu.update(set.raw, 0, Descriptor::Storage(words(gpu, "a")));
    if is_mended {
        gpu.update(set.raw, 1, second);
    }
    Program::of_set(gpu, set, &[&code(COMPUTE, source)]).run(gpu);
}

#[test]
fn a_buffer_descriptor_was_never_written() {
    twins(
        "lifetime",
        &["set 0, binding 1, which was never written"],
        |gpu, mended| {
            let second = Descriptor::Storage(words(gpu, "b"));
            let source = format!("{A_AND_B} void main() {{ a[0] = b[0]; }}");
            with_second_binding(
                gpu,
                mended,
                vk::DescriptorType::STORAGE_BUFFER,
                second,
                &source,
            );
        },
    );
}

#[test]
fn an_image_descriptor_was_never_written() {
    twins(
        "lifetime",
        &["set 0, binding 1, which was never written"],
        |gpu, mended| {
            let second = sampled(gpu, image(gpu, "texture"));
            let source = "layout(binding = 0) buffer A { vec4 a; }; layout(binding = 1) uniform sampler2D picture;
            void main() { a = textureLod(picture, vec2(0.5), 0.0); }";
            with_second_binding(
                gpu,
                mended,
                vk::DescriptorType::COMBINED_IMAGE_SAMPLER,
                second,
                source,
            );
        },
    );
}

#[test]
fn a_descriptor_outlives_its_sampler() {
    twins(
        "lifetime",
        &["set 0, binding 1, whose sampler has been destroyed"],
        |gpu, mended| {
            // SAFETY: the description is complete.
            let sampler = unsafe { gpu.device.create_sampler(&Default::default(), None) }.unwrap();
            let descriptors = [
                Descriptor::Storage(words(gpu, "a")),
                Descriptor::Combined(image(gpu, "texture"), sampler),
            ];
            let source = "layout(binding = 0) buffer A { vec4 a; }; layout(binding = 1) uniform sampler2D picture;
            void main() { a = textureLod(picture, vec2(0.5), 0.0); }";
            let program = Program::compute(gpu, &descriptors, source);
            // SAFETY: that the sampler is used again is the bug under test.
            let destroy = || unsafe { gpu.device.destroy_sampler(sampler, None) };
            end_around(mended, destroy, || program.run(gpu));
        },
    );
}

#[test]
fn a_sampler_descriptor_was_never_written() {
    twins(
        "lifetime",
        &["set 0, binding 2, whose sampler was never written"],
        |gpu, mended| {
            use vk::DescriptorType as Type;
            let types = [Type::STORAGE_BUFFER, Type::SAMPLED_IMAGE, Type::SAMPLER];
            let set = gpu.blank_sets(gpu.layout(&types), &types.map(|kind| (kind, 1)), 0, 1)[0];
            gpu.update(set.raw, 0, Descriptor::Storage(words(gpu, "a")));
            gpu.update(set.raw, 1, Descriptor::Sampled(image(gpu, "texture")));
            if mended {
                gpu.update(
                    set.raw,
                    2,
                    Descriptor::Sampler(gpu.custom_sampler(&Default::default())),
                );
            }
            let source = "layout(binding = 0) buffer A { vec4 a; };
            layout(binding = 1) uniform texture2D picture; layout(binding = 2) uniform sampler nearest;
            void main() { a = textureLod(sampler2D(picture, nearest), vec2(0.5), 0.0); }";
            Program::of_set(gpu, set, &[&code(COMPUTE, source)]).run(gpu);
        },
    );
}

#[test]
fn a_descriptor_outlives_its_buffer_view() {
    twins(
        "lifetime",
        &["set 0, binding 1, whose buffer view has been destroyed"],
        |gpu, mended| {
            use vk::DescriptorType as Type;
            let types = [Type::STORAGE_BUFFER, Type::UNIFORM_TEXEL_BUFFER];
            let set = gpu.blank_sets(gpu.layout(&types), &types.map(|kind| (kind, 1)), 0, 1)[0];
            gpu.update(set.raw, 0, Descriptor::Storage(words(gpu, "a")));
            let texels = gpu.buffer_also_for(256, vk::BufferUsageFlags::UNIFORM_TEXEL_BUFFER);
            let info = vk::BufferViewCreateInfo::default()
                .buffer(texels.raw)
                .format(RGBA8)
                .range(256);
            // SAFETY: the description is complete.
            let views = [unsafe { gpu.device.create_buffer_view(&info, None) }.unwrap()];
            let write = vk::WriteDescriptorSet::default()
                .dst_set(set.raw)
                .dst_binding(1)
                .descriptor_type(types[1])
                .texel_buffer_view(&views);
            // SAFETY: nothing uses the set.
            unsafe { gpu.device.update_descriptor_sets(&[write], &[]) };
            let source = "layout(binding = 0) buffer A { vec4 a; }; layout(binding = 1) uniform samplerBuffer texels;
            void main() { a = texelFetch(texels, 0); }";
            let program = Program::of_set(gpu, set, &[&code(COMPUTE, source)]);
            // SAFETY: that the view is used again is the bug under test.
            let destroy = || unsafe { gpu.device.destroy_buffer_view(views[0], None) };
            end_around(mended, destroy, || program.run(gpu));
        },
    );
}
