//! Instances of small meshes share packets and batches, and each keeps what is its own.

use harness::*;
use vk::PrimitiveTopology as Topology;

/// More than fit one packet, and no multiple of a batch.
const INSTANCES: u32 = 601;
const FIRST_INSTANCE: u32 = 5;
const DIVISOR: u32 = 3;
/// The most points of a mesh here, and the width of the picture.
const COLUMNS: u32 = 40;

const HOT: &[(&str, &str)] = &[("SCORIA_HOT", "always")];
const COLD: &[(&str, &str)] = &[("SCORIA_HOT", "never")];
const BOTH_PATHS: &[&str] = &["instances in one packet", "instances in one batch"];

const FRAGMENT_SHADER: &str = "layout(location = 0) flat in vec3 given;
    layout(location = 0) out vec4 color;
    void main() { color = vec4(given, gl_PrimitiveID); }";

/// Gives each instance a row of the picture. `x` and `y` are in pixels, from the start of that row.
fn vertex_shader(x: &str, y: &str, last_output: &str) -> Code {
    let source = format!(
        "#extension GL_KHR_shader_subgroup_arithmetic : enable
        layout(location = 0) in float of_instance;
        layout(location = 1) in float of_several;
        layout(location = 0) flat out vec3 given;
        void main() {{
            vec2 pixel = vec2({x}, gl_InstanceIndex - {FIRST_INSTANCE} + ({y}));
            gl_Position = vec4(pixel / vec2({COLUMNS}, {INSTANCES}) * 2.0 - 1.0, 0.0, 1.0);
            gl_PointSize = 1.0;
            given = vec3(of_instance, of_several, {last_output});
        }}"
    );
    Code::glsl(VERTEX, &source)
}

/// Both attributes read a list of the numbers from 1000 on, and the second has a divisor.
fn set_instance_attributes(cmd: &Commands, numbers: Buffer) {
    let binding = |binding, divisor| {
        vk::VertexInputBindingDescription2EXT::default()
            .binding(binding)
            .stride(4)
            .input_rate(vk::VertexInputRate::INSTANCE)
            .divisor(divisor)
    };
    let attribute = |number| {
        vk::VertexInputAttributeDescription2EXT::default()
            .location(number)
            .binding(number)
            .format(vk::Format::R32_SFLOAT)
    };
    let bindings = [binding(0, 1), binding(1, DIVISOR)];
    let gpu = cmd.gpu;
    // SAFETY: the buffer is being recorded, and the handles are its device's.
    unsafe {
        gpu.shader_object
            .cmd_set_vertex_input(cmd.raw, &bindings, &[0, 1].map(attribute));
        gpu.device
            .cmd_bind_vertex_buffers(cmd.raw, 0, &[numbers.raw; 2], &[0; 2]);
    }
}

fn draw(vertex: &Code, topology: Topology, indices: &[u32]) -> Vec<u8> {
    let gpu = Gpu::with_extensions(&[ash::khr::vertex_attribute_divisor::NAME]);
    let fragment = Code::glsl(FRAGMENT, FRAGMENT_SHADER);
    let shaders = gpu.shaders(&gpu.layout(&[]), &[vertex, &fragment]);
    let numbers: Vec<f32> = (1000..2000u16).map(f32::from).collect();
    let (numbers, index_buffer) = (gpu.buffer(&numbers), gpu.buffer(indices));
    let picture = gpu.image(ImageInfo::new(RGBA32F, [COLUMNS, INSTANCES]));
    let state = State {
        topology,
        ..State::default()
    };
    gpu.render(&Pass::new(picture), |cmd| {
        set_instance_attributes(cmd.bind_shaders(&shaders).set_state(&state), numbers);
        cmd.bind_indices(index_buffer);
        let count = indices.len() as u32;
        // SAFETY: the buffer is being recorded.
        unsafe {
            gpu.device
                .cmd_draw_indexed(cmd.raw, count, INSTANCES, 0, 0, FIRST_INSTANCE)
        };
    });
    gpu.pixels(picture)
}

/// `of_column` gives the last output of the vertex shader there, and the ID of the primitive.
#[track_caller]
fn assert_rows(picture: &[u8], columns: u32, of_column: impl Fn(u32) -> [u32; 2]) {
    let pixels: Vec<[f32; 4]> = bytemuck::pod_collect_to_vec(picture);
    for (instance, row) in (0..).zip(pixels.chunks(COLUMNS as usize)) {
        for (column, &found) in (0..).zip(row) {
            let first = 1000 + FIRST_INSTANCE;
            let [output, id] = of_column(column);
            let drawn = [first + instance, first + instance / DIVISOR, output, id];
            let expected = if column < columns { drawn } else { [0; 4] };
            assert_eq!(found, expected.map(|n| n as f32), "{column}, {instance}");
        }
    }
}

fn points(count: u32, last_output: &str) -> Vec<u8> {
    let vertex = vertex_shader("gl_VertexIndex + 0.5", "0.5", last_output);
    draw(&vertex, Topology::POINT_LIST, &Vec::from_iter(0..count))
}

#[test]
fn tiny_meshes_of_points() {
    let child = Child::new(|_| points(5, "gl_VertexIndex * 7"));
    let picture = child.check_fast_paths(HOT, BOTH_PATHS);
    assert_rows(&picture, 5, |column| [column * 7, column]);
    assert_eq!(child.check_fast_paths(COLD, &BOTH_PATHS[..1]), picture);
}

#[test]
fn meshes_of_several_batches() {
    let child = Child::new(|_| points(37, "gl_VertexIndex * 7"));
    let picture = child.check_fast_paths(HOT, &BOTH_PATHS[..1]);
    assert_rows(&picture, 37, |column| [column * 7, column]);
}

#[test]
fn quads_that_share_vertices() {
    let child = Child::new(|_| {
        let vertex = vertex_shader("gl_VertexIndex % 2 * 8", "gl_VertexIndex / 2", "9");
        draw(&vertex, Topology::TRIANGLE_LIST, &[0, 1, 2, 2, 1, 3])
    });
    let picture = child.check_fast_paths(HOT, BOTH_PATHS);
    assert_rows(&picture, 8, |column| [9, column / 4]);
}

#[test]
fn a_subgroup_still_has_one_instance() {
    let child = Child::new(|_| points(3, "subgroupAdd(1)"));
    let picture = child.check_fast_paths(HOT, &BOTH_PATHS[..1]);
    assert_rows(&picture, 3, |column| [3, column]);
}
