//! Heaps and push data among other commands.

use super::*;
use crate::scene::*;

/// A fragment shader that shows the image at a pushed slot, and three images of three formats.
fn red_green_blue(gpu: &Gpu) -> ([Shader; 2], Heaps) {
    let source = "layout(binding = 0) uniform sampler2D image; layout(location = 0) out vec4 color;
        void main() { color = texture(image, vec2(0.5)); }";
    let shaders = [
        gpu.heap_shader(&Code::fullscreen(), &[]),
        gpu.heap_shader(
            &Code::glsl(FRAGMENT, source),
            &[Mapping::at_pushed_slot(0, 0)],
        ),
    ];
    let images = [
        gpu.texture(ImageInfo::new(RGBA8, [1, 1]), &[pixel(RED)]),
        gpu.texture(ImageInfo::new(RGBA32F, [1, 1]), &[GREEN]),
        gpu.texture(
            ImageInfo::new(vk::Format::B8G8R8A8_UNORM, [1, 1]),
            &[pixel(RED)],
        ),
    ];
    (
        shaders,
        gpu.heaps(&images.map(Resource::Sampled), &[clamping()]),
    )
}

#[test]
fn each_draw_has_the_descriptors_of_its_own_push_data() {
    on_every_tier(|| {
        let gpu = new_gpu(&[]);
        let (shaders, heaps) = red_green_blue(&gpu);
        let target = gpu.image(ImageInfo::new(RGBA8, [5, 1]));
        gpu.render(&Pass::new(target), |cmd| {
            cmd.bind_shaders(&shaders)
                .set_state(&State::default())
                .bind_heaps(heaps);
            for (x, slot) in (0..).zip([0, 1, 2, 2, 0]) {
                cmd.scissor([x, 0], [1, 1]).push_data(0, &slot).draw(0..3);
            }
        });
        assert_eq!(sketch(&gpu, target), ["rgbbr"]);
    });
}

#[test]
fn draws_keep_their_descriptors_when_the_memory_for_those_is_used_again() {
    let gpu = new_gpu(&[]);
    let (shaders, heaps) = red_green_blue(&gpu);
    let target = gpu.image(ImageInfo::new(RGBA8, [200, 200]));
    let slots: Vec<_> = (0..40_000).map(|index| index % 3).collect();
    gpu.render(&Pass::new(target), |cmd| {
        cmd.bind_shaders(&shaders)
            .set_state(&State::default())
            .bind_heaps(heaps);
        for (index, slot) in (0..).zip(&slots) {
            cmd.scissor([index % 200, index / 200], [1, 1])
                .push_data(0, slot)
                .draw(0..3);
        }
    });
    let expected: String = slots
        .iter()
        .map(|&slot| ['r', 'g', 'b'][slot as usize])
        .collect();
    assert!(sketch(&gpu, target).concat() == expected);
}

#[test]
fn hot_code_is_specialised_on_the_format_at_a_pushed_index() {
    let child = Child::new(|_| {
        let gpu = new_gpu(&[]);
        let (shaders, heaps) = red_green_blue(&gpu);
        draw_pixel(&gpu, |cmd| {
            _ = cmd
                .bind_shaders(&shaders)
                .bind_heaps(heaps)
                .push_data(0, &1)
        })
        .into()
    });
    for (policy, calls_routine) in [("never", true), ("always", false)] {
        let Outcome { output, log } =
            child.run(&[("SCORIA_LOG", "info"), ("SCORIA_HOT", policy)], &[]);
        assert_eq!(output, pixel(GREEN));
        assert_eq!(log.contains("compiled Image("), calls_routine, "{log}");
    }
}

#[test]
fn a_secondary_buffer_inherits_the_heaps_and_sets_can_follow_them() {
    let gpu = new_gpu(&[]);
    let declaration = "layout(binding = 0) buffer Count { uint count; };";
    let code = Code::glsl(
        COMPUTE,
        &format!("{declaration} void main() {{ count += 1; }}"),
    );
    let [in_set, in_heap] = [gpu.buffer(&[0u32]), gpu.buffer(&[0u32])];
    let set = gpu.set(&[Descriptor::Storage(in_set)]);
    let heaps = gpu.heaps(&[Resource::Storage(in_heap)], &[]);
    let of_set = gpu.shader(&set.layout, &code);
    let of_heap = gpu.heap_shader(&code, &[Mapping::at_slot(0, 0)]);
    let secondary = gpu.secondary(None, |cmd| {
        _ = cmd.bind_shaders(&[of_heap]).dispatch([1, 1, 1])
    });
    gpu.run(|cmd| {
        cmd.bind_shaders(&[of_set])
            .bind_set(set)
            .dispatch([1, 1, 1])
            .barrier();
        cmd.bind_heaps(heaps).execute(&[secondary]).barrier();
        cmd.bind_shaders(&[of_set])
            .bind_set(set)
            .dispatch([1, 1, 1]);
    });
    assert_eq!(
        [in_set, in_heap].map(|count| gpu.read::<u32>(count)[0]),
        [2, 1]
    );
}

#[test]
fn a_dispatch_waits_for_the_one_that_writes_its_heap() {
    let child = Child::new(|_| {
        let gpu = new_gpu(&[]);
        let heaps = gpu.heaps(&[Resource::Sampled(texel(&gpu, 5.0))], &[]);
        let replacement = gpu.buffer(&gpu.pack(Resource::Sampled(texel(&gpu, 6.0))));
        let set = gpu.set(&[replacement, heaps.resources].map(Descriptor::Storage));
        let source = "layout(binding = 0) buffer A { uint from[]; }; layout(binding = 1) buffer B { uint to[]; };
            void main() { for (int word = 0; word < from.length(); word++) to[word] = from[word]; }";
        let copier = gpu.shader(&set.layout, &Code::glsl(COMPUTE, source));
        let declaration = "layout(binding = 0) uniform texture2D image;";
        let probe = Probe::new(
            &gpu,
            declaration,
            "texelFetch(image, ivec2(0), 0).r",
            &[Mapping::at_slot(0, 0)],
        );
        let results = results_of(&gpu, |cmd| {
            cmd.bind_shaders(&[copier])
                .bind_set(set)
                .dispatch([1, 1, 1])
                .barrier();
            cmd.bind_shaders(&[probe.shader]).bind_heaps(heaps);
        });
        assert_eq!(results, [6.0; 4]);
        Vec::new()
    });
    assert_eq!(child.run(&[("SCORIA_THREADS", "8")], &[]).log, "");
}

#[test]
fn generated_commands_push_data_and_their_sequence_index() {
    let gpu = new_gpu(GENERATED_COMMANDS);
    let source = "layout(binding = 0) buffer Target { uint target; };
        layout(push_constant) uniform Pushed { uint slot; uint sequence; };
        void main() { target = 10 + sequence; }";
    let targets = [0u32; 3].map(|zero| gpu.buffer(&[zero]));
    let heaps = gpu.heaps(&targets.map(Resource::Storage), &[]);
    let shader = gpu.heap_shader(
        &Code::glsl(COMPUTE, source),
        &[Mapping::at_pushed_slot(0, 0)],
    );
    let tokens = [
        Token::PushData(4),
        Token::SequenceIndexData(4),
        Token::Dispatch,
    ];
    let sequences = gpu.buffer(&[2u32, 0, 1].map(|slot| [slot, 0, 1, 1, 1]));
    let stream = gpu.stream(
        &Layout::NONE,
        COMPUTE,
        Default::default(),
        &tokens,
        sequences,
    );
    gpu.run(|cmd| {
        _ = cmd
            .bind_shaders(&[shader])
            .bind_heaps(heaps)
            .execute_generated(stream)
    });
    assert_eq!(
        targets.map(|target| gpu.read::<u32>(target)[0]),
        [11, 12, 10]
    );
}
