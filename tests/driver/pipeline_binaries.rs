//! `VK_KHR_pipeline_binary`.

use crate::container::{self, BUILD};
use crate::scene::*;
use harness::*;

fn new_gpu() -> Gpu {
    let mut extensions = [PIPELINE_BINARIES, RAY_TRACING].concat();
    extensions.sort();
    extensions.dedup();
    Gpu::with_extensions(&extensions)
}

/// A graphics, a compute and a ray-tracing pipeline, each of which stores a number.
fn codes() -> [Vec<Code>; 3] {
    let result = "layout(binding = 0) buffer Result { uint result; };";
    let rays = "#extension GL_EXT_ray_tracing : require\n";
    let caller = "layout(location = 0) callableDataEXT uint value;
        void main() { executeCallableEXT(0, 0); result = value; }";
    let callee = "layout(location = 0) callableDataInEXT uint value; void main() { value = 30; }";
    [
        vec![
            Code::fullscreen(),
            Code::glsl(
                FRAGMENT,
                &format!("{result} void main() {{ result = 10; }}"),
            ),
        ],
        vec![Code::glsl(
            COMPUTE,
            &format!("{result} void main() {{ result = 20; }}"),
        )],
        vec![
            Code::glsl(RAY_GENERATION, &format!("{rays}{result}{caller}")),
            Code::glsl(CALLABLE, &format!("{rays}{callee}")),
        ],
    ]
}

fn new_layout(gpu: &Gpu) -> Layout {
    gpu.layout(&[vk::DescriptorType::STORAGE_BUFFER])
}

fn capture(gpu: &Gpu, codes: &[Code]) -> Vec<(Vec<u8>, Vec<u8>)> {
    let codes: Vec<_> = codes.iter().collect();
    let info = PipelineInfo {
        captures: true,
        ..PipelineInfo::new(new_layout(gpu), &codes)
    };
    gpu.pipeline_binaries(gpu.create_pipeline(info))
}

/// Makes each pipeline from its share of the containers, and gives the number that it stores.
fn run_all(containers: &[u8]) -> Vec<u8> {
    let gpu = new_gpu();
    let binaries = gpu
        .load_pipeline_binaries(&container::split(containers))
        .unwrap();
    let mut rest = &binaries[..];
    let run = |codes: Vec<Code>| {
        let result = gpu.buffer(&[0u32]);
        let set = gpu.set(&[Descriptor::Storage(result)]);
        let codes: Vec<_> = codes.iter().collect();
        let binaries = rest.split_off(..codes.len()).unwrap();
        let pipeline = gpu.create_pipeline(PipelineInfo {
            binaries,
            ..PipelineInfo::new(set.layout, &codes)
        });
        match codes[0].stage {
            VERTEX => _ = draw_pixel(&gpu, |cmd| _ = cmd.bind_pipeline(pipeline).bind_set(set)),
            COMPUTE => gpu.run(|cmd| {
                _ = cmd
                    .bind_pipeline(pipeline)
                    .bind_set(set)
                    .dispatch([1, 1, 1])
            }),
            _ => {
                let [generation, callable] = gpu.group_handles(pipeline);
                let tables = gpu.plain_tables([&[generation], &[], &[], &[callable]]);
                gpu.run(|cmd| _ = cmd.bind_rays(pipeline, set).trace(&tables, [1, 1, 1]));
            }
        }
        gpu.read::<u32>(result)[0] as u8
    };
    codes().map(run).into()
}

#[test]
fn pipelines_of_every_kind_are_made_from_binaries_alone() {
    let child = Child::new(run_all);
    let gpu = new_gpu();
    let binaries = codes().map(|codes| capture(&gpu, &codes)).concat();
    let mut containers: Vec<_> = binaries.into_iter().map(|(_, data)| data).collect();
    let Outcome { output, log } = child.run(LOG_COMPILES, &containers.concat());
    assert_eq!(
        (output, shaders_compiled(&log)),
        (vec![10, 20, 30], 0),
        "{log}"
    );

    for container in &mut containers {
        container[BUILD] ^= 1;
        container::seal(container);
    }
    assert_eq!(child.run(&[], &containers.concat()).output, [10, 20, 30]);
}

#[test]
fn a_pipeline_binary_is_a_shader_binary() {
    let gpu = new_gpu();
    let [graphics, ..] = codes();
    let binaries = capture(&gpu, &graphics);
    for (code, (_, data)) in graphics.iter().zip(&binaries) {
        assert!(*data == gpu.compile(&new_layout(&gpu), code).bytes);
    }
    let other = capture(&gpu, &[Code::fullscreen(), Code::flat(GREEN)]);
    assert_eq!(binaries[0].0, other[0].0, "one shader has one key");
    assert_ne!(binaries[1].0, other[1].0);
}

#[test]
fn the_key_of_a_pipeline_follows_its_shaders_and_its_layout() {
    let gpu = new_gpu();
    let layouts = [
        new_layout(&gpu),
        gpu.layout(&[vk::DescriptorType::STORAGE_BUFFER; 2]),
    ];
    let mut keys = Vec::new();
    for codes in codes() {
        let codes: Vec<_> = codes.iter().collect();
        let key = |layout| gpu.pipeline_key(PipelineInfo::new(layout, &codes));
        assert_eq!(key(layouts[0]), key(new_layout(&gpu)));
        keys.extend(layouts.map(key));
    }
    keys.sort();
    keys.dedup();
    assert_eq!(keys.len(), 6);
}

#[test]
fn damaged_data_is_refused() {
    let child = Child::new(|_| {
        let gpu = new_gpu();
        let (_, mut data) = capture(&gpu, &codes()[1]).remove(0);
        data[200] ^= 1;
        let outcome = gpu.load_pipeline_binaries(&[&data]);
        assert_eq!(outcome.err(), Some(vk::Result::ERROR_INITIALIZATION_FAILED));
        Vec::new()
    });
    let log = child.run(&[], &[]).log;
    assert!(
        log.contains("a pipeline binary is refused: it is damaged"),
        "{log}"
    );
}
