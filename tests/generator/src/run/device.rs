//! Runs one case on a Vulkan device.

use crate::case::Case;
use crate::syntax::Launch;
use harness::{
    COMPUTE, Code, Commands, Descriptor, FRAGMENT, Gpu, ImageInfo, Pass, State, VERTEX, bytemuck,
    vk,
};

/// Of the attribute and of the attachment.
const UVEC4: vk::Format = vk::Format::R32G32B32A32_UINT;

/// The other stage of a draw, which passes a `uvec4` on.
fn partner(launch: Launch) -> Code {
    let (size, position) = match launch {
        Launch::Fragment {
            size,
            has_points: true,
        } => (
            size,
            "(vec2(index % size.x, index / size.x) + 0.5) / vec2(size)",
        ),
        Launch::Fragment {
            size,
            has_points: false,
        } => (size, "vec2(index & 1, index >> 1) * 2.0"),
        _ => {
            let source = "layout(location = 0) flat in uvec4 given;
                layout(location = 0) out uvec4 pixel;
                void main() { pixel = given; }";
            return Code::naga_glsl(FRAGMENT, source);
        }
    };
    let source = format!(
        "layout(location = 0) in uvec4 given;
        layout(location = 0) flat out uvec4 passed;
        void main() {{
            int index = int(gl_VertexIndex);
            ivec2 size = ivec2({}, {});
            gl_Position = vec4({position} * 2.0 - 1.0, 0.0, 1.0);
            gl_PointSize = 1.0;
            passed = given;
        }}",
        size[0], size[1]
    );
    Code::naga_glsl(VERTEX, &source)
}

/// Returns where the result differs from the right one. It panics if the driver fails.
pub(super) fn differences(gpu: &Gpu, case: &Case, module: &[u8]) -> Vec<String> {
    let buffers: Vec<_> = case
        .buffers
        .iter()
        .map(|buffer| gpu.buffer(&buffer.before.bytes()))
        .collect();
    let describe = |(&made, buffer): (_, &crate::case::Buffer)| {
        if buffer.is_uniform {
            Descriptor::Uniform(made)
        } else {
            Descriptor::Storage(made)
        }
    };
    let descriptors: Vec<_> = buffers.iter().zip(&case.buffers).map(describe).collect();
    let set = (!descriptors.is_empty()).then(|| gpu.set(&descriptors));
    let layout = set.map_or_else(|| gpu.layout(&[]), |set| set.layout);
    let mut push = case.push.bytes();
    push.resize(128, 0);
    let push: [u8; 128] = push.try_into().expect("it has that length");
    let shader = |stage| {
        let code = Code::from_words(stage, bytemuck::pod_collect_to_vec(module));
        gpu.shader(
            &layout,
            &case
                .constants
                .iter()
                .fold(code, |code, &[id, value]| code.specialize(id, value)),
        )
    };
    let bind = |cmd: &Commands| {
        if let Some(set) = set {
            cmd.bind_set(set);
        }
        cmd.push(&layout, &push);
    };
    let draw = |stage, size: [usize; 2], topology| {
        let shaders = [shader(stage), gpu.shader(&layout, &partner(case.launch))];
        let target = gpu.image(ImageInfo::new(UVEC4, size.map(|side| side as u32)));
        let vertices = gpu.buffer(&case.vertices.bytes());
        gpu.render(&Pass::new(target), |cmd| {
            bind(cmd);
            cmd.bind_shaders(&shaders).set_state(&State {
                attributes: &[UVEC4],
                topology,
                ..State::default()
            });
            cmd.bind_vertices(vertices)
                .draw(0..case.launch.vertices() as u32);
        });
        gpu.pixels::<u8>(target)
    };
    let pixels = match case.launch {
        Launch::Compute { groups, .. } => {
            let shader = shader(COMPUTE);
            gpu.run(|cmd| {
                bind(cmd);
                cmd.bind_shaders(&[shader]).dispatch([groups as u32, 1, 1]);
            });
            Vec::new()
        }
        Launch::Vertex { count } => draw(VERTEX, [count, 1], vk::PrimitiveTopology::POINT_LIST),
        Launch::Fragment {
            size,
            has_points: true,
        } => draw(FRAGMENT, size, vk::PrimitiveTopology::POINT_LIST),
        Launch::Fragment {
            size,
            has_points: false,
        } => draw(FRAGMENT, size, vk::PrimitiveTopology::TRIANGLE_LIST),
    };
    let of_buffers =
        case.buffers
            .iter()
            .zip(buffers)
            .enumerate()
            .filter_map(|(binding, (buffer, made))| {
                Some(format!(
                    "at binding {binding}, {}",
                    buffer.after.difference(&gpu.read(made))?
                ))
            });
    of_buffers
        .chain(
            case.pixels
                .difference(&pixels)
                .map(|difference| format!("in the pixels, {difference}")),
        )
        .collect()
}
