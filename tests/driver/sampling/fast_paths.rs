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
