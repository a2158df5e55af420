//! Ray-tracing pipelines.
//! Each launch traces a ray along z from its own x, and keeps the payload that comes back.

use super::*;

fn code(stage: vk::ShaderStageFlags, source: &str) -> Code {
    let common = "#extension GL_EXT_ray_tracing : require
        #define TRACE(from) traceRayEXT(scene, 0, 0xff, 0, 1, 0, vec3(gl_LaunchIDEXT.x, 0, from), 0.0, vec3(0, 0, 1), 64.0, 0)
        layout(binding = 0) uniform accelerationStructureEXT scene;
        layout(shaderRecordEXT) buffer Record { uint datum; };\n";
    let payload = match stage {
        ANY_HIT | CLOSEST_HIT | MISS => "layout(location = 0) rayPayloadInEXT uvec2 payload;",
        CALLABLE => "layout(location = 1) callableDataInEXT uint number;",
        _ => "",
    };
    Code::glsl(stage, &[common, payload, source].concat())
}

fn generation() -> Code {
    let source = "layout(binding = 1) buffer Results { uvec2 results[]; };
        layout(location = 0) rayPayloadEXT uvec2 payload;
        void main() {
            payload = uvec2(0);
            TRACE(0.0);
            results[gl_LaunchIDEXT.x] = payload;
        }";
    code(RAY_GENERATION, source)
}

fn adding(stage: vk::ShaderStageFlags, amount: u32) -> Code {
    code(stage, &format!("void main() {{ payload.x += {amount}; }}"))
}

struct Row<'a> {
    gpu: &'a Gpu,
    set: Set,
    results: Buffer,
    size: [u32; 3],
}

impl Row<'_> {
    fn new(gpu: &Gpu, scene: Structure, width: u32) -> Row<'_> {
        let results = gpu.buffer(&vec![[0u32; 2]; width as usize]);
        Row {
            gpu,
            set: gpu.set(&[Descriptor::Structure(scene), Descriptor::Storage(results)]),
            results,
            size: [width, 1, 1],
        }
    }

    /// Of three launches, only the second hits anything.
    fn of_three(gpu: &Gpu) -> Row<'_> {
        Row::new(gpu, scene_of(gpu, &[opaque(gpu, &[sail(1.0, 1.0)])]), 3)
    }

    fn run(&self, pipeline: Pipeline, launch: impl FnOnce(&Commands)) -> Vec<[u32; 2]> {
        self.gpu
            .write(self.results, &vec![[u32::MAX; 2]; self.size[0] as usize]);
        self.gpu
            .run(|cmd| launch(cmd.bind_rays(pipeline, self.set)));
        self.gpu.read(self.results)
    }

    fn trace(&self, pipeline: Pipeline, tables: Tables) -> Vec<[u32; 2]> {
        self.run(pipeline, |cmd| _ = cmd.trace(&tables, self.size))
    }
}

/// By x modulo four, a launch meets nothing, an opaque triangle, two that are not, and a box.
fn all_stages(_: &[u8]) -> Vec<u8> {
    const WIDTH: u32 = 4001;
    let gpu = gpu();
    let each = |rest: u32| (rest..WIDTH).step_by(4).map(|x| x as f32);
    let solid = opaque(&gpu, &each(1).map(|x| sail(x, 2.0)).collect::<Vec<_>>());
    let veils = opaque(
        &gpu,
        &each(2)
            .flat_map(|x| [sail(x, 3.0), sail(x, 4.0)])
            .collect::<Vec<_>>(),
    )
    .translucent();
    let boxes = gpu.ray_buffer(
        &each(3)
            .map(|x| [x - 0.25, -1.0, 1.0, x + 0.25, 1.0, 9.0])
            .collect::<Vec<_>>(),
    );
    let procedural =
        Instance::of(gpu.structure(&[Geometry::boxes(boxes).translucent()])).record_offset(2);
    let row = Row::new(
        &gpu,
        gpu.scene(&[Instance::of(gpu.structure(&[solid, veils])), procedural]),
        WIDTH,
    );

    let miss = code(MISS, "layout(location = 1) callableDataEXT uint number;
        void main() { number = gl_LaunchIDEXT.x; executeCallableEXT(number / 4 % 2, 1); payload = uvec2(datum, number); }");
    let times = code(CALLABLE, "void main() { number *= datum; }");
    let closest = code(
        CLOSEST_HIT,
        "hitAttributeEXT vec2 weights;
        void main() { payload = uvec2(datum + uint(gl_HitTEXT), weights.x * 100.0 + weights.y * 4.0); }",
    );
    let any = code(
        ANY_HIT,
        "void main() { if (uint(gl_HitTEXT) == datum % 10) ignoreIntersectionEXT; }",
    );
    let intersection = code(
        INTERSECTION,
        "hitAttributeEXT vec2 weights;
        void main() {
            weights = vec2(0.0, gl_PrimitiveID);
            if (reportIntersectionEXT(8.0, 0)) weights.x += 100.0;
            if (reportIntersectionEXT(gl_RayTmaxEXT - 1.0, 0)) weights.x += 1.0;
            reportIntersectionEXT(5.0, 0);
            reportIntersectionEXT(7.5, 0);
        }",
    );
    let groups: [Group; 5] = [
        &[&generation()],
        &[&miss],
        &[&times],
        &[&closest, &any],
        &[&closest, &any, &intersection],
    ];
    let pipeline = gpu.ray_pipeline(&row.set.layout, &groups);
    let handles = gpu.group_handles::<5>(pipeline);
    let record = |group: usize, datum: u32| (handles[group], [datum; 8]);
    let hits = [record(3, 102), record(3, 203), record(4, 305)];
    let found = row.trace(
        pipeline,
        gpu.tables([
            &[record(0, 0)],
            &[record(1, 9)],
            &hits,
            &[record(2, 2), record(2, 3)],
        ]),
    );
    for (x, &payload) in (0..).zip(&found) {
        let expected = [
            [9, x * (2 + x / 4 % 2)],
            [102 + 2, 27],
            [203 + 4, 27],
            [305 + 7, 10_000 + x / 4 * 4],
        ];
        assert_eq!(payload, expected[x as usize % 4], "launch {x}");
    }
    bytemuck::cast_slice(&found).to_vec()
}

#[test]
fn all_six_stages_work_together_on_every_back_end() {
    crate::same_bytes::check(all_stages, 1000);
}

#[test]
fn each_level_of_a_recursion_keeps_its_own_variables() {
    let gpu = gpu();
    // The launch x has x triangles in front of it.
    let triangles: Vec<_> = (0..31)
        .flat_map(|x| (1..=x).map(move |z| sail(x as f32, z as f32)))
        .collect();
    let row = Row::new(&gpu, scene_of(&gpu, &[opaque(&gpu, &triangles)]), 31);
    let closest = code(
        CLOSEST_HIT,
        "void main() {
            uint depth = ++payload.x, kept[300];
            for (uint index = 0; index < 300; index++) kept[index] = depth * index;
            TRACE(gl_WorldRayOriginEXT.z + gl_HitTEXT);
            payload.y += kept[gl_LaunchIDEXT.x];
        }",
    );
    let pipeline = gpu.ray_pipeline(&row.set.layout, &[&[&generation()], &[&closest]]);
    let [generation, hit] = gpu.group_handles(pipeline);
    let found = row.trace(
        pipeline,
        gpu.plain_tables([&[generation], &[[0; 32]], &[hit], &[]]),
    );
    assert_eq!(
        found,
        (0..31)
            .map(|x| [x, x * x * (x + 1) / 2])
            .collect::<Vec<_>>()
    );
}

#[test]
fn calls_without_end_cost_the_device_and_not_the_process() {
    let child = Child::new(|_| {
        let gpu = gpu();
        let row = Row::of_three(&gpu);
        let first = code(
            RAY_GENERATION,
            "layout(location = 1) callableDataEXT uint number; void main() { executeCallableEXT(0, 1); }",
        );
        let again = code(
            CALLABLE,
            "void main() { executeCallableEXT(0, 1); executeCallableEXT(0, 1); }",
        );
        let pipeline = gpu.ray_pipeline(&row.set.layout, &[&[&first], &[&again]]);
        let [first, again] = gpu.group_handles(pipeline);
        let tables = gpu.plain_tables([&[first], &[], &[], &[again]]);
        let commands =
            gpu.record(|cmd| _ = cmd.bind_rays(pipeline, row.set).trace(&tables, row.size));
        assert_eq!(gpu.submit(commands), Err(vk::Result::ERROR_DEVICE_LOST));
        Vec::new()
    });
    let log = child.run(&[], &[]).log;
    assert!(
        log.contains("ray-tracing shaders call each other 4097 deep; the device is lost"),
        "{log}"
    );
}

#[test]
fn a_record_of_the_wrong_stage_is_named_and_runs_nothing() {
    let child = Child::new(|_| {
        let gpu = gpu();
        let row = Row::of_three(&gpu);
        let pipeline = gpu.ray_pipeline(
            &row.set.layout,
            &[&[&generation()], &[&adding(CLOSEST_HIT, 7)]],
        );
        let [generation, hit] = gpu.group_handles(pipeline);
        assert_eq!(
            row.trace(
                pipeline,
                gpu.plain_tables([&[generation], &[hit], &[hit], &[]])
            ),
            [[0, 0], [7, 0], [0, 0]]
        );
        Vec::new()
    });
    let log = child.run(&[], &[]).log;
    assert_eq!(
        log.matches("skipped a Miss shader: record 0 of its shader binding table names no such")
            .count(),
        1,
        "{log}"
    );
}

#[test]
fn handles_of_a_library_serve_a_pipeline_that_comes_from_a_cache() {
    use vk::PipelineCreateFlags as Flags;
    let gpu = gpu();
    let (row, cache) = (Row::of_three(&gpu), gpu.pipeline_cache(&[]));
    let make = |groups: &[Group], cache, flags, libraries: &[Pipeline]| {
        gpu.linked_ray_pipeline(
            &row.set.layout,
            groups,
            Linking {
                cache,
                flags,
                libraries,
            },
        )
    };
    let library = make(
        &[&[&adding(MISS, 3)], &[&adding(CLOSEST_HIT, 7)]],
        cache,
        Flags::LIBRARY_KHR,
        &[],
    );
    make(&[&[&generation()]], cache, Flags::empty(), &[library]);
    let reloaded = gpu.pipeline_cache(&gpu.cache_data(cache));
    let pipeline = make(
        &[&[&generation()]],
        reloaded,
        Flags::FAIL_ON_PIPELINE_COMPILE_REQUIRED,
        &[library],
    );
    let ([miss, hit], [generation, linked @ ..]) =
        (gpu.group_handles(library), gpu.group_handles::<3>(pipeline));
    assert_eq!(linked, [miss, hit]);
    assert_eq!(
        row.trace(
            pipeline,
            gpu.plain_tables([&[generation], &[miss], &[hit], &[]])
        ),
        [[3, 0], [7, 0], [3, 0]]
    );
}

#[test]
fn the_device_can_say_what_to_trace() {
    let gpu = gpu();
    let row = Row::of_three(&gpu);
    let pipeline = gpu.ray_pipeline(
        &row.set.layout,
        &[
            &[&generation()],
            &[&adding(MISS, 3)],
            &[&adding(CLOSEST_HIT, 7)],
        ],
    );
    let [generation, miss, hit] = gpu.group_handles(pipeline);
    let command = gpu.buffer(
        &gpu.plain_tables([&[generation], &[miss], &[hit], &[]])
            .command([2, 1, 1]),
    );
    let expected = [[3, 0], [7, 0], [u32::MAX; 2]];

    let maintenance = ash::khr::ray_tracing_maintenance1::Device::new(&gpu.instance, &gpu.device);
    // SAFETY: the buffer holds one whole command.
    let indirect = |cmd: &Commands| unsafe {
        maintenance.cmd_trace_rays_indirect2(cmd.raw, gpu.address(command))
    };
    assert_eq!(row.run(pipeline, indirect), expected);

    let stream = gpu.stream(
        &row.set.layout,
        RAY_GENERATION | MISS | CLOSEST_HIT,
        ExecutionSet::default(),
        &[Token::TraceRays],
        command,
    );
    assert_eq!(
        row.run(pipeline, |cmd| _ = cmd.execute_generated(stream)),
        expected
    );

    // A failed condition skips generated commands, whatever they hold, but no trace that was
    // recorded.
    let conditions = ash::ext::conditional_rendering::Device::new(&gpu.instance, &gpu.device);
    let zero = gpu.buffer_also_for(4, vk::BufferUsageFlags::CONDITIONAL_RENDERING_EXT);
    gpu.write(zero, &[0u32]);
    let under_failed_condition = |record: &dyn Fn(&Commands)| {
        let info = vk::ConditionalRenderingBeginInfoEXT::default().buffer(zero.raw);
        // SAFETY: the condition begins and ends in one command buffer, and its word lies in its
        // buffer.
        row.run(pipeline, |cmd| unsafe {
            (conditions.fp().cmd_begin_conditional_rendering_ext)(cmd.raw, &info);
            record(cmd);
            (conditions.fp().cmd_end_conditional_rendering_ext)(cmd.raw);
        })
    };
    assert_eq!(
        under_failed_condition(&|cmd| _ = cmd.execute_generated(stream)),
        [[u32::MAX; 2]; 3]
    );
    assert_eq!(under_failed_condition(&indirect), expected);
}
