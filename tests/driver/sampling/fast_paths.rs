//! Each way to load texels with fewer gathers runs, and changes no byte.

use super::{R32F, evaluate, numbered_levels};
use crate::same_bytes::{look_up, tap, tap_in_blocks};
use harness::*;

/// Checks the hot code of each back end. `expected` gives the fast paths that it must take.
fn check(scene: fn(&[u8]) -> Vec<u8>, expected: fn(&str) -> &'static [&'static str]) {
    let child = Child::new(scene);
    for backend in backends() {
        let environment = [("SCORIA_BACKEND", backend), ("SCORIA_HOT", "always")];
        child.check_fast_paths(&environment, expected(backend));
    }
}

#[test]
fn compute_shaders_load_pairs_and_coalesce_along_rows() {
    check(tap, |backend| match backend {
        "cranelift" => &["paired texel loads"],
        _ => &["paired texel loads", "coalesced loads along rows"],
    });
}

#[test]
fn blocks_of_fragments_coalesce_and_prefetch() {
    check(tap_in_blocks, |backend| match backend {
        "cranelift" => &["paired texel loads"],
        _ => &["coalesced loads in blocks", "texel prefetch"],
    });
}

#[test]
fn table_lookups_skip_texels_of_zero_weight() {
    check(look_up, |backend| match backend {
        "avx512" => &["skipping texels of zero weight", "coalesced table lookups"],
        _ => &["skipping texels of zero weight"],
    });
}

fn blend_levels(_: &[u8]) -> Vec<u8> {
    let gpu = Gpu::new();
    let image = numbered_levels(&gpu, ImageInfo::new(R32F, [16, 16]));
    let sampler = gpu.sampler(vk::Filter::LINEAR, vk::SamplerAddressMode::REPEAT);
    let inputs = [0.0, 0.25, 2.5, 9.0].map(|lod| [0.3, 0.7, lod, 0.0]);
    let texture = Descriptor::Combined(image, sampler);
    let lookup = "textureLod(image, p.xy, p.z).r";
    let results = evaluate(&gpu, texture, "sampler2D", lookup, &inputs);
    assert_eq!(results, [0.0, 0.25, 2.5, 4.0].map(|level| [level; 4]));
    bytemuck::pod_collect_to_vec(&results)
}

#[test]
fn trilinear_filtering_addresses_both_levels_early_where_registers_allow() {
    check(blend_levels, |backend| match backend {
        "avx512" => &["early addressing of the coarser level"],
        _ => &["paired texel loads"],
    });
}

#[test]
fn a_coalesced_load_is_reported_only_if_its_run_time_test_passes() {
    let child = Child::new(|stride| {
        let gpu = Gpu::new();
        let texels: Vec<f32> = (0..1024).map(|index| index as f32).collect();
        let image = gpu.texture(ImageInfo::new(R32F, [1024, 1]), &texels);
        let sampler = gpu.sampler(vk::Filter::NEAREST, vk::SamplerAddressMode::REPEAT);
        let inputs: Vec<_> = (0..16u8)
            .map(|lane| [f32::from(lane) * f32::from(stride[0]), 0.0, 0.0, 0.0])
            .collect();
        let texture = Descriptor::Combined(image, sampler);
        let lookup = "texelFetch(image, ivec2(p.xy), 0).r, 0, 0, 0";
        assert_eq!(
            evaluate(&gpu, texture, "sampler2D", lookup, &inputs),
            inputs
        );
        Vec::new()
    });
    for backend in backends().into_iter().filter(|&name| name != "cranelift") {
        let environment = [
            ("SCORIA_BACKEND", backend),
            ("SCORIA_HOT", "always"),
            ("SCORIA_LOG", "info"),
        ];
        for (stride, coalesces) in [(1, true), (60, false)] {
            let log = child.run(&environment, &[stride]).log;
            let has_run = log.contains("fast path: coalesced loads along rows");
            assert_eq!(has_run, coalesces, "with a stride of {stride}:\n{log}");
        }
    }
}

/// Numbers that are finite in every format here.
fn noise(bytes: usize) -> Vec<u8> {
    let mut random = Random::new(7);
    (0..bytes).map(|_| random.word() as u8 & !0x40).collect()
}

/// Points along a slanted line, which starts and ends outside the image.
fn slanted_line() -> Vec<[f32; 4]> {
    let point =
        |step: u16| [0.0031, 0.0023, 0.0027, 0.0].map(|slope| f32::from(step) * slope - 0.2);
    (0..640).map(point).collect()
}

/// Images of one row, and of one texel, have no pitch.
fn filter_planes_and_volumes(_: &[u8]) -> Vec<u8> {
    use vk::{Format as F, SamplerAddressMode as Mode};
    let gpu = Gpu::new();
    let mut results = Vec::new();
    for (format, bytes, mode, size) in [
        (F::R8_UNORM, 1, Mode::REPEAT, [9, 7, 5]),
        (F::R16_SFLOAT, 2, Mode::MIRRORED_REPEAT, [8, 8, 1]),
        (R32F, 4, Mode::CLAMP_TO_EDGE, [16, 1, 4]),
        (RGBA8, 4, Mode::CLAMP_TO_BORDER, [5, 9, 1]),
        (F::R16G16B16A16_SFLOAT, 8, Mode::CLAMP_TO_EDGE, [11, 6, 1]),
        (F::R16G16B16A16_UNORM, 8, Mode::REPEAT, [1, 1, 1]),
    ] {
        let texels = noise((bytes * size.iter().product::<u32>()) as usize);
        let plane = ImageInfo::new(format, [size[0], size[1]]);
        let (info, sampler_type, lookup) = match size[2] {
            1 => (plane, "sampler2D", "textureLod(image, p.xy, 0)"),
            depth => (
                ImageInfo {
                    depth,
                    view_type: vk::ImageViewType::TYPE_3D,
                    ..plane
                },
                "sampler3D",
                "textureLod(image, p.xyz, 0)",
            ),
        };
        let sampler = gpu.sampler(vk::Filter::LINEAR, mode);
        let texture = Descriptor::Combined(gpu.texture(info, &texels), sampler);
        results.extend(evaluate(
            &gpu,
            texture,
            sampler_type,
            lookup,
            &slanted_line(),
        ));
    }
    bytemuck::pod_collect_to_vec(&results)
}

#[test]
fn the_rows_of_a_footprint_share_their_addresses() {
    check(filter_planes_and_volumes, |backend| match backend {
        "cranelift" => &["paired texel loads"],
        _ => &["rows at a pitch"],
    });
}

/// The upper half of each image has one colour. Some batches have a coordinate that is no number.
fn filter_half_flat_images(_: &[u8]) -> Vec<u8> {
    use vk::{Format as F, SamplerAddressMode as Mode};
    let gpu = Gpu::new();
    let mut points = slanted_line();
    points[150][0] = f32::INFINITY;
    let mut results = Vec::new();
    for (format, texel) in [
        (F::R8G8B8A8_SRGB, &[3, 90, 255, 7][..]),
        (F::B10G11R11_UFLOAT_PACK32, &[1, 2, 3, 4]),
        // -0, infinity, a denormal and one.
        (F::R16G16B16A16_SFLOAT, &[0, 0x80, 0, 0x7c, 1, 0, 0, 0x3c]),
    ] {
        let texels = [texel.repeat(128), noise(texel.len() * 128)].concat();
        let image = gpu.texture(ImageInfo::new(format, [16, 16]), &texels);
        for mode in [Mode::REPEAT, Mode::CLAMP_TO_EDGE] {
            let texture = Descriptor::Combined(image, gpu.sampler(vk::Filter::LINEAR, mode));
            let lookup = "textureLod(image, p.xy, 0)";
            results.extend(evaluate(&gpu, texture, "sampler2D", lookup, &points));
        }
    }
    bytemuck::pod_collect_to_vec(&results)
}

#[test]
fn a_footprint_of_one_colour_is_decoded_once() {
    check(filter_half_flat_images, |_| &["footprints of one colour"]);
}

fn filter_round_a_cube(_: &[u8]) -> Vec<u8> {
    let gpu = Gpu::new();
    let info = ImageInfo {
        layers: 6,
        view_type: vk::ImageViewType::CUBE,
        ..ImageInfo::new(RGBA8, [16, 16])
    };
    let image = gpu.texture(info, &noise(6 * 16 * 16 * 4));
    let sampler = gpu.sampler(vk::Filter::LINEAR, vk::SamplerAddressMode::REPEAT);
    let texture = Descriptor::Combined(image, sampler);
    let lookup = "textureLod(image, vec3(sin(p.x * 7), cos(p.x * 7), p.y * 2 - 1), 0)";
    bytemuck::pod_collect_to_vec(&evaluate(
        &gpu,
        texture,
        "samplerCube",
        lookup,
        &slanted_line(),
    ))
}

#[test]
fn a_cube_loads_pairs_within_a_face() {
    check(filter_round_a_cube, |backend| match backend {
        "cranelift" => &[],
        _ => &["footprints within a face", "paired texel loads"],
    });
}

/// Copies texels of each size one column to the left. The ends of the rows fall outside.
fn shift_images(_: &[u8]) -> Vec<u8> {
    use vk::Format as F;
    const SIZE: [u32; 2] = [43, 3];
    let gpu = Gpu::new();
    let mut results = Vec::new();
    for (format, name, bytes) in [
        (F::R32_UINT, "r32ui", 4),
        (F::R32G32_UINT, "rg32ui", 8),
        (F::R32G32B32A32_UINT, "rgba32ui", 16),
    ] {
        let source = format!(
            "layout(local_size_x = 16) in;
            layout(binding = 0) uniform usampler2D source;
            layout(binding = 1, {name}) uniform uimage2D target;
            void main() {{
                ivec2 at = ivec2(gl_GlobalInvocationID);
                imageStore(target, at, texelFetch(source, at + ivec2(1, 0), 0));
            }}"
        );
        let row_bytes = SIZE[0] as usize * bytes;
        let texels = noise(row_bytes * SIZE[1] as usize);
        let info = ImageInfo::new(format, SIZE);
        let sampler = gpu.sampler(vk::Filter::NEAREST, vk::SamplerAddressMode::REPEAT);
        let target = gpu.image(info);
        let set = gpu.set(&[
            Descriptor::Combined(gpu.texture(info, &texels), sampler),
            Descriptor::StorageImage(target),
        ]);
        let shader = gpu.shader(&set.layout, &Code::glsl(COMPUTE, &source));
        gpu.run(|cmd| {
            _ = cmd
                .bind_shaders(&[shader])
                .bind_set(set)
                .dispatch([3, 3, 1])
        });
        let shifted = |row: &[u8]| [&row[bytes..], &vec![0; bytes]].concat();
        let expected: Vec<u8> = texels.chunks(row_bytes).flat_map(shifted).collect();
        assert_eq!(gpu.pixels::<u8>(target), expected, "{name}");
        results.extend(expected);
    }
    results
}

#[test]
fn consecutive_texels_are_loaded_and_stored_as_vectors() {
    check(shift_images, |backend| match backend {
        "cranelift" => &["stores of consecutive texels"],
        _ => &[
            "stores of consecutive texels",
            "loads of consecutive texels",
        ],
    });
}
