//! Pipeline caches.

use crate::container::{self, SPIRV};
use crate::scene::*;
use harness::*;

pub const HEADER: usize = 32;

pub fn draw(gpu: &Gpu, cache: vk::PipelineCache, codes: &[Code; 2]) -> Pixel {
    let pass = Pass::new(gpu.image(ImageInfo::new(RGBA8, [1, 1])));
    let pipeline = gpu.cached_pipeline(
        cache,
        &gpu.layout(&[]),
        &codes.each_ref(),
        &State::default(),
        Target::Rendering(&pass),
    );
    draw_pixel(gpu, |cmd| _ = cmd.bind_pipeline(pipeline))
}

fn flat(color: Color) -> [Code; 2] {
    [Code::fullscreen(), Code::flat(color)]
}

fn filled(gpu: &Gpu, color: Color) -> vk::PipelineCache {
    let cache = gpu.pipeline_cache(&[]);
    assert_eq!(draw(gpu, cache, &flat(color)), pixel(color));
    cache
}

#[test]
fn a_cache_spares_another_process_what_it_holds() {
    let child = Child::new(|data| {
        let gpu = Gpu::new();
        draw(&gpu, gpu.pipeline_cache(data), &flat(GREEN)).into()
    });
    let gpu = Gpu::new();
    let [green, red] = [GREEN, RED].map(|color| gpu.cache_data(filled(&gpu, color)));
    let mut foreign = green.clone();
    foreign[HEADER - 1] ^= 1;
    let cut = &green[..green.len() - 1];
    for (data, compiles) in [
        (&green[..], 0),
        (&red, 1),
        (cut, 1),
        (&foreign, 2),
        (&[], 2),
    ] {
        let Outcome { output, log } = child.run(LOG_COMPILES, data);
        assert_eq!(
            (output, shaders_compiled(&log)),
            (pixel(GREEN).into(), compiles),
            "{log}"
        );
    }
}

#[test]
fn merged_caches_hold_each_shader_once() {
    let gpu = Gpu::new();
    let all = gpu.pipeline_cache(&[]);
    // SAFETY: the caches are this device's.
    unsafe {
        gpu.device
            .merge_pipeline_caches(all, &[filled(&gpu, RED), filled(&gpu, GREEN)])
    }
    .unwrap();
    let data = gpu.cache_data(all);
    let properties = gpu.properties();
    assert_eq!(
        data[..16],
        *bytemuck::cast_slice(&[32, 1, properties.vendor_id, properties.device_id])
    );
    assert_eq!(data[16..HEADER], properties.pipeline_cache_uuid);
    assert_eq!(container::split(&data[HEADER..]).len(), 3);
}

#[test]
fn a_cache_of_format_version_1_still_draws() {
    let stored = include_bytes!("../fixtures/version-1/pipeline-cache.bin");
    let code = |stage, binary: &[u8]| {
        Code::from_words(
            stage,
            bytemuck::pod_collect_to_vec(&binary[container::section(binary, SPIRV)]),
        )
    };
    let codes = [
        code(VERTEX, include_bytes!("../fixtures/version-1/vertex.bin")),
        code(
            FRAGMENT,
            include_bytes!("../fixtures/version-1/fragment.bin"),
        )
        .specialize(0, 0.2f32),
    ];
    let gpu = Gpu::new();
    let cache = gpu.pipeline_cache(stored);
    assert_eq!(gpu.cache_data(cache), stored);
    assert_eq!(draw(&gpu, cache, &codes), [128, 128, 51, 255]);
    assert_eq!(
        container::split(&gpu.cache_data(cache)[HEADER..]).len(),
        2,
        "its entries were found, and none added"
    );
}

#[test]
fn a_cache_of_another_build_or_cpu_is_compiled_again() {
    let (gpu, codes) = (Gpu::new(), [Code::fullscreen(), Code::flat(GREEN)]);
    let own = gpu.cache_data(filled(&gpu, GREEN));
    for field in [container::BUILD, container::CPU] {
        let foreign = container::split(&own[HEADER..])
            .into_iter()
            .flat_map(|original| {
                let mut bytes = original.to_vec();
                bytes[field] ^= 1;
                bytes[container::section(original, container::CODE)].fill(0xff);
                container::seal(&mut bytes);
                bytes
            });
        let cache = gpu.pipeline_cache(
            &own[..HEADER]
                .iter()
                .copied()
                .chain(foreign)
                .collect::<Vec<_>>(),
        );
        assert_eq!(gpu.cache_data(cache).len(), own.len());
        assert_eq!(draw(&gpu, cache, &codes), pixel(GREEN));
        assert_eq!(
            gpu.cache_data(cache),
            own,
            "its entries are now this build's"
        );
    }
}
