//! Binaries and caches keep the mappings of a shader, and tell apart shaders that differ in them.

use super::*;
use crate::container::{self, BUILD, VERSION};
use crate::scene::{LOG_COMPILES, shaders_compiled};

const DECLARATIONS: &str = "layout(binding = 0) uniform sampler2D image;
    layout(binding = 1) uniform Offset { float offset; };";
const EXPRESSION: &str = "textureLod(image, vec2(0.125 + 0.375 * id, 0.5), 0).r + offset";

/// With the pushed slot 1 for the buffer.
const EXPECTED: [f32; 4] = [104.0, 107.0, 107.0, 101.0];

fn new_heaps(gpu: &Gpu) -> Heaps {
    let image = gpu.texture(ImageInfo::new(vk::Format::R32_SFLOAT, [2, 1]), &[5f32, 9.0]);
    let [first, second] = [100f32, 200.0].map(|value| Resource::Uniform(gpu.buffer(&[value])));
    gpu.heaps(&[Resource::Sampled(image), first, second], &[])
}

fn new_binary(gpu: &Gpu) -> Vec<u8> {
    let embedded = bordered()
        .mag_filter(vk::Filter::LINEAR)
        .min_filter(vk::Filter::LINEAR);
    let mappings = [
        Mapping::at_slot(0, 0).with_embedded(&embedded),
        Mapping::at_pushed_slot(1, 0),
    ];
    gpu.binary_data(Probe::new(gpu, DECLARATIONS, EXPRESSION, &mappings).shader)
}

fn run_binary(gpu: &Gpu, bytes: &[u8]) -> Vec<f32> {
    let binary = ShaderBinary {
        stage: COMPUTE,
        entry_point: c"main".into(),
        bytes: bytes.into(),
    };
    let shader = gpu.load_shader(&Layout::NONE, &binary);
    Probe { shader }.run(gpu, new_heaps(gpu), &1)
}

#[test]
fn a_binary_brings_its_mappings_and_embedded_samplers() {
    let child = Child::new(|bytes| bytemuck::pod_collect_to_vec(&run_binary(&new_gpu(&[]), bytes)));
    let mut bytes = new_binary(&new_gpu(&[]));
    for compiles in [0, 1] {
        let Outcome { output, log } = child.run(LOG_COMPILES, &bytes);
        assert_eq!(bytemuck::pod_collect_to_vec::<_, f32>(&output), EXPECTED);
        assert_eq!(shaders_compiled(&log), compiles, "{log}");
        bytes[BUILD] ^= 1;
        container::seal(&mut bytes);
    }
}

#[test]
fn binaries_of_format_version_2_still_run() {
    let bytes = include_bytes!("../../fixtures/version-2/compute.bin");
    assert_eq!(container::word(bytes, VERSION), 2);
    assert_eq!(run_binary(&new_gpu(&[]), bytes), EXPECTED);
}

/// Runs one shader with two mappings. Takes and gives the data of a pipeline cache.
fn run_with_two_mappings(data: &[u8]) -> Vec<u8> {
    let gpu = new_gpu(&[]);
    let cache = gpu.pipeline_cache(data);
    let code = Probe::code(DECLARATIONS, "offset");
    for (slot, expected) in [(1, 100.0), (2, 200.0)] {
        let mappings = &Probe::mappings(&[Mapping::at_slot(1, slot)]);
        let pipeline = gpu.create_pipeline(PipelineInfo {
            mappings,
            cache,
            ..PipelineInfo::new(Layout::NONE, &[&code])
        });
        let heaps = new_heaps(&gpu);
        let results = results_of(&gpu, |cmd| {
            _ = cmd.bind_pipeline(pipeline).bind_heaps(heaps)
        });
        assert_eq!(results, [expected; 4]);
    }
    gpu.cache_data(cache)
}

#[test]
fn a_pipeline_cache_keeps_a_shader_for_each_mapping() {
    let child = Child::new(run_with_two_mappings);
    let first = child.run(LOG_COMPILES, &[]);
    let second = child.run(LOG_COMPILES, &first.output);
    assert_eq!(
        [first.log, second.log].map(|log| shaders_compiled(&log)),
        [2, 0]
    );
}

#[test]
fn the_cache_on_disk_keeps_a_shader_for_each_mapping() {
    let child = Child::new(run_with_two_mappings);
    let directory = ScratchDirectory::default();
    let variables = [LOG_COMPILES, &[("SCORIA_CACHE", directory.text())]].concat();
    let compiled = [(); 2].map(|()| shaders_compiled(&child.run(&variables, &[]).log));
    assert_eq!(compiled, [2, 0]);
}
