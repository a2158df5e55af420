//! Small passes and dispatches run side by side, and give the results of running in order.
//!
//! In each hazard the earlier work is slow, so that later work would overtake it if it could.

use harness::*;

const MANY_THREADS: &[(&str, &str)] = &[("SCORIA_THREADS", "8")];
const OVERLAPPING: &str = "overlapping work";

/// Gives `value` after a long time. Its argument is never zero, which the compiler cannot know.
const SLOWLY: &str = "
    fn slowly(value: f32, seed: u32) -> f32 {
        var state = seed;
        for (var step = 0; step < 100000; step++) { state ^= state << 13; state ^= state >> 17; state ^= state << 5; }
        return select(value, -1.0, state == 0);
    }";

fn word(value: f32) -> [u8; 4] {
    value.to_le_bytes()
}

fn floats(bytes: &[u8]) -> Vec<f32> {
    bytemuck::pod_collect_to_vec(bytes)
}

fn texel_image(gpu: &Gpu, value: f32) -> Image {
    gpu.texture(ImageInfo::new(vk::Format::R32_SFLOAT, [1, 1]), &[value])
}

/// A pass that writes one more than the texel of `source` to `target`.
fn next_texel(
    gpu: &Gpu,
    source: Image,
    target: Image,
    is_slow: bool,
) -> impl Fn(&Commands) + use<> {
    let text = format!(
        "{SLOWLY}
        @group(0) @binding(0) var source: texture_2d<f32>;
        @fragment fn main(@builtin(position) at: vec4f) -> @location(0) vec4f {{
            var one = 1.0;
            if {is_slow} {{ one = slowly(1.0, u32(at.x) + 1); }}
            return textureLoad(source, vec2(i32(one) - 1), 0) + one;
        }}"
    );
    let set = gpu.set(&[Descriptor::Sampled(source)]);
    let shaders = gpu.shaders(
        &set.layout,
        &[&Code::fullscreen(), &Code::wgsl(&text, "main")],
    );
    move |cmd| {
        cmd.render(&Pass::new(target), |cmd| {
            cmd.bind_shaders(&shaders).bind_set(set);
            cmd.set_state(&State::default()).draw(0..3);
        });
    }
}

/// A dispatch that writes one more than the first float of `source` to `target`, with no barrier.
fn next_float(
    gpu: &Gpu,
    source: Buffer,
    target: Buffer,
    is_slow: bool,
) -> impl Fn(&Commands) + use<> {
    let text = format!(
        "{SLOWLY}
        @group(0) @binding(0) var<uniform> source: vec4f;
        @group(0) @binding(1) var<storage, read_write> sink: vec4f;
        @compute @workgroup_size(1) fn main(@builtin(num_workgroups) count: vec3u) {{
            var one = 1.0;
            if {is_slow} {{ one = slowly(1.0, count.x); }}
            sink = vec4(source[i32(one) - 1] + one);
        }}"
    );
    let set = gpu.set(&[Descriptor::Uniform(source), Descriptor::Storage(target)]);
    let shader = gpu.shader(&set.layout, &Code::wgsl(&text, "main"));
    move |cmd| {
        cmd.bind_shaders(&[shader]).bind_set(set);
        // SAFETY: the buffer is being recorded.
        unsafe { cmd.gpu.device.cmd_dispatch(cmd.raw, 1, 1, 1) };
    }
}

/// Steps of a source, a target and whether they are slow, among six values of 0, 10, 20 and so on.
const STEPS: [(usize, usize, bool); 8] = [
    // These two are independent, though they share a source.
    (0, 1, true),
    (0, 2, false),
    // A read after a write.
    (1, 3, false),
    // A write after a read.
    (4, 5, true),
    (3, 4, false),
    // A write after a write.
    (5, 0, true),
    (2, 0, false),
    (5, 1, false),
];
const AFTER_STEPS: [f32; 6] = [2.0, 42.0, 1.0, 2.0, 3.0, 41.0];
const BEFORE_STEPS: [f32; 6] = [0.0, 10.0, 20.0, 30.0, 40.0, 50.0];

#[test]
fn passes_keep_the_order_of_their_hazards() {
    let child = Child::new(|_| {
        let gpu = Gpu::new();
        let images = BEFORE_STEPS.map(|value| texel_image(&gpu, value));
        let steps = STEPS.map(|(from, to, slow)| next_texel(&gpu, images[from], images[to], slow));
        gpu.run(|cmd| steps.iter().for_each(|step| step(cmd)));
        images.map(|image| gpu.pixels::<u8>(image)).concat()
    });
    let output = child.check_fast_paths(MANY_THREADS, &[OVERLAPPING]);
    assert_eq!(floats(&output), AFTER_STEPS);
}

#[test]
fn dispatches_without_barriers_keep_the_order_of_their_hazards() {
    let child = Child::new(|_| {
        let gpu = Gpu::new();
        let buffers = BEFORE_STEPS.map(|value| gpu.buffer(&[value; 4]));
        let steps =
            STEPS.map(|(from, to, slow)| next_float(&gpu, buffers[from], buffers[to], slow));
        gpu.run(|cmd| steps.iter().for_each(|step| step(cmd)));
        buffers.map(|buffer| word(gpu.read_at(buffer, 0))).concat()
    });
    let output = child.check_fast_paths(MANY_THREADS, &[OVERLAPPING]);
    assert_eq!(floats(&output), AFTER_STEPS);
}

#[test]
fn vertices_transfers_and_device_addresses_wait_for_a_dispatch() {
    const BY_ADDRESS: &str = "#extension GL_EXT_buffer_reference : require
        layout(buffer_reference) buffer Value { float value; };
        layout(push_constant) uniform Addresses { Value source; Value target; };
        void main() { target.value = source.value; }";
    const POINT: &str = "layout(location = 0) in float value;
        layout(location = 0) out vec4 color;
        void main() { gl_Position = vec4(0, 0, 0, 1); gl_PointSize = 1.0; color = vec4(value); }";
    const COLOR: &str =
        "@fragment fn main(@location(0) given: vec4f) -> @location(0) vec4f { return given; }";
    let child = Child::new(|_| {
        let gpu = Gpu::new();
        let [
            seven,
            vertex,
            copied,
            addressed,
            copy,
            through_address,
            unrelated,
        ] = [7.0f32, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0].map(|value| gpu.buffer(&[value; 4]));
        let [fill_vertex, fill_copied, fill_addressed, fill_unrelated] =
            [vertex, copied, addressed, unrelated].map(|to| next_float(&gpu, seven, to, true));
        let layout = gpu.layout(&[]);
        let point = gpu.shaders(
            &layout,
            &[&Code::glsl(VERTEX, POINT), &Code::wgsl(COLOR, "main")],
        );
        let by_address = gpu.shader(&layout, &Code::glsl(COMPUTE, BY_ADDRESS));
        let picture = texel_image(&gpu, 0.0);
        let state = State {
            attributes: &[vk::Format::R32_SFLOAT],
            topology: vk::PrimitiveTopology::POINT_LIST,
            ..State::default()
        };
        gpu.run(|cmd| {
            fill_unrelated(cmd);
            fill_vertex(cmd);
            cmd.barrier().render(&Pass::new(picture), |cmd| {
                cmd.bind_shaders(&point).set_state(&state);
                cmd.bind_vertices(vertex).draw(0..1);
            });
            fill_copied(cmd);
            let whole = [vk::BufferCopy::default().size(4)];
            // SAFETY: the buffer is being recorded.
            unsafe {
                gpu.device
                    .cmd_copy_buffer(cmd.barrier().raw, copied.raw, copy.raw, &whole)
            };
            fill_addressed(cmd);
            cmd.barrier().bind_shaders(&[by_address]);
            cmd.push(
                &layout,
                &[addressed, through_address].map(|it| gpu.address(it)),
            );
            cmd.dispatch([1; 3]);
        });
        let drawn = gpu.pixels::<f32>(picture)[0];
        let results = [drawn, gpu.read_at(copy, 0), gpu.read_at(through_address, 0)];
        results.map(word).concat()
    });
    let output = child.check_fast_paths(MANY_THREADS, &[OVERLAPPING]);
    assert_eq!(floats(&output), [8.0; 3]);
}

#[test]
fn the_job_trace_has_overlapping_work_as_the_items_of_one_loop() {
    let child = Child::new(|_| {
        let gpu = Gpu::new();
        let [source, first, second] = [1.0f32; 3].map(|value| gpu.buffer(&[value; 4]));
        let steps = [first, second].map(|target| next_float(&gpu, source, target, false));
        gpu.run(|cmd| steps.iter().for_each(|step| step(cmd)));
        [first, second]
            .map(|buffer| word(gpu.read_at(buffer, 0)))
            .concat()
    });
    let path = scratch_path();
    let traced = [
        MANY_THREADS,
        &[("SCORIA_JOB_TRACE", path.to_str().unwrap())],
    ]
    .concat();
    assert_eq!(floats(&child.run(&traced, &[]).output), [2.0; 2]);
    let trace = std::fs::read_to_string(&path).unwrap();
    std::fs::remove_file(&path).unwrap();
    let events: Vec<_> = trace
        .lines()
        .filter_map(|line| line.split(' ').nth(1))
        .collect();
    let dispatch = "item loop item join";
    assert_eq!(
        events.join(" "),
        format!("begin loop {dispatch} {dispatch} join end")
    );

    let refused = child.run(&[("SCORIA_JOB_TRACE", env!("CARGO_MANIFEST_DIR"))], &[]);
    assert_eq!(floats(&refused.output), [2.0; 2]);
    assert!(
        refused.log.contains("SCORIA_JOB_TRACE: cannot create"),
        "{}",
        refused.log
    );
}
