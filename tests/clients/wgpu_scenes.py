"""Scenes for `cargo xtask clients`: `wgpu_scenes.py shadows|compute COUNT FILE` writes the result to FILE."""

import sys
from array import array
from pathlib import Path

import wgpu

from steps import timed_steps

WIDTH, HEIGHT = 1280, 720
BOXES = 20 * 20

SHADOWS = """
struct Vertex {
    @builtin(position) clip: vec4f,
    @location(0) world: vec3f,
    @location(1) normal: vec3f,
    @location(2) @interpolate(flat) box: u32,
}
@group(0) @binding(0) var shadow_map: texture_depth_2d;
@group(0) @binding(1) var nearer: sampler_comparison;

const SUN = vec3f(0.48, 0.64, 0.6);

fn view(p: vec3f, back: vec3f) -> vec3f {
    let right = normalize(cross(vec3f(0, 1, 0), back));
    return vec3f(dot(p, right), dot(p, cross(back, right)), dot(p, back));
}

fn from_sun(p: vec3f) -> vec3f { return view(p, SUN) * vec3f(0.06, 0.06, -0.02) + vec3f(0, 0, 0.5); }

// Box 0 is the ground.
fn corner(index: u32, box: u32) -> Vertex {
    let face = index / 6;
    let quad = array(0u, 1u, 2u, 2u, 1u, 3u)[index % 6];
    var normal = vec3f(0);
    normal[face % 3] = select(-1.0, 1.0, face < 3);
    var p = normal;
    p[(face + 1) % 3] = f32(quad & 1) * 2 - 1;
    p[(face + 2) % 3] = f32(quad >> 1) * 2 - 1;
    let height = 0.15 + f32(box * 37 % 11) * 0.08;
    let placed = p * vec3f(0.22, height, 0.22) + vec3f(f32(box % 20) - 9.5, height, f32(box / 20) - 9.5);
    return Vertex(vec4f(), select(placed, p * vec3f(11, 0.1, 11) - vec3f(0, 0.1, 0), box == 0), normal, box);
}

@vertex fn depth(@builtin(vertex_index) index: u32, @builtin(instance_index) box: u32) -> @builtin(position) vec4f {
    return vec4f(from_sun(corner(index, box).world), 1);
}

@vertex fn vertex(@builtin(vertex_index) index: u32, @builtin(instance_index) box: u32) -> Vertex {
    var out = corner(index, box);
    let p = view(out.world, normalize(vec3f(-0.5, 0.6, 0.8))) - vec3f(0, 0, 19);
    out.clip = vec4f(p.x * 1.2, p.y * 2.13, -p.z - 1, -p.z);
    return out;
}

@fragment fn fragment(in: Vertex) -> @location(0) vec4f {
    let p = from_sun(in.world + in.normal * 0.05);
    var lit = 0.0;
    for (var tap = 0; tap < 9; tap++) {
        let uv = p.xy * vec2f(0.5, -0.5) + 0.5 + vec2f(f32(tap % 3 - 1), f32(tap / 3 - 1)) / 1024;
        lit += textureSampleCompare(shadow_map, nearer, uv, p.z - 0.001) / 9;
    }
    let color = 0.55 + 0.35 * cos(f32(in.box) * vec3f(0.7, 1.3, 2.1));
    return vec4f(color * (0.12 + lit * max(dot(in.normal, SUN), 0)), 1);
}
"""

SIDE = 512
PRODUCT = """
@group(0) @binding(0) var<storage> matrix: array<f32>;
@group(0) @binding(1) var<storage, read_write> square: array<f32>;
const SIDE = 512;
var<workgroup> rows: array<array<f32, 16>, 16>;
var<workgroup> columns: array<array<f32, 16>, 16>;

@compute @workgroup_size(16, 16)
fn main(@builtin(global_invocation_id) id: vec3u, @builtin(local_invocation_id) local: vec3u) {
    var sum = 0.0;
    for (var start = 0u; start < SIDE; start += 16) {
        rows[local.y][local.x] = matrix[id.y * SIDE + start + local.x];
        columns[local.y][local.x] = matrix[(start + local.y) * SIDE + id.x];
        workgroupBarrier();
        for (var k = 0; k < 16; k++) { sum += rows[local.y][k] * columns[k][local.x]; }
        workgroupBarrier();
    }
    square[id.y * SIDE + id.x] = sum;
}
"""


def shadows(device: wgpu.GPUDevice, frames: int) -> bytes:
    """Boxes under a filtered shadow map, at four samples."""
    usage = wgpu.TextureUsage

    def texture(size: tuple[int, int], kind: str, samples: int = 1, more: int = 0) -> wgpu.GPUTexture:
        return device.create_texture(
            size=(*size, 1), format=kind, sample_count=samples, usage=usage.RENDER_ATTACHMENT | more
        )

    def cleared(depth: wgpu.GPUTextureView) -> dict[str, object]:
        return {"view": depth, "depth_clear_value": 1.0, "depth_load_op": "clear", "depth_store_op": "store"}

    color, size = "rgba8unorm-srgb", (WIDTH, HEIGHT)
    shadow_map = texture((1024, 1024), "depth32float", more=usage.TEXTURE_BINDING).create_view()
    samples, depth = texture(size, color, 4).create_view(), texture(size, "depth32float", 4).create_view()
    picture = texture(size, color, more=usage.COPY_SRC)
    module = device.create_shader_module(code=SHADOWS)
    tested = {"format": "depth32float", "depth_write_enabled": True, "depth_compare": "less"}
    casting = device.create_render_pipeline(
        layout="auto", vertex={"module": module, "entry_point": "depth"}, depth_stencil=tested
    )
    shading = device.create_render_pipeline(
        layout="auto",
        vertex={"module": module, "entry_point": "vertex"},
        fragment={"module": module, "entry_point": "fragment", "targets": [{"format": color}]},
        depth_stencil=tested,
        multisample={"count": 4},
    )
    nearer = device.create_sampler(compare="less", min_filter="linear", mag_filter="linear")
    entries = [{"binding": 0, "resource": shadow_map}, {"binding": 1, "resource": nearer}]
    group = device.create_bind_group(layout=shading.get_bind_group_layout(0), entries=entries)
    target = {"view": samples, "resolve_target": picture.create_view(), "clear_value": (0.3, 0.5, 0.8, 1)}
    for _ in range(frames):
        encoder = device.create_command_encoder()
        first = encoder.begin_render_pass(color_attachments=[], depth_stencil_attachment=cleared(shadow_map))
        first.set_pipeline(casting)
        first.draw(36, BOXES)
        first.end()
        second = encoder.begin_render_pass(
            color_attachments=[{**target, "load_op": "clear", "store_op": "discard"}],
            depth_stencil_attachment=cleared(depth),
        )
        second.set_pipeline(shading)
        second.set_bind_group(0, group)
        second.draw(36, BOXES)
        second.end()
        device.queue.submit([encoder.finish()])
    return bytes(device.queue.read_texture({"texture": picture}, {"bytes_per_row": WIDTH * 4}, (*size, 1)))


def compute(device: wgpu.GPUDevice, dispatches: int) -> bytes:
    """The square of a matrix of small whole numbers, so that every sum is exact."""
    matrix = array("f", (at * at % 13 - 6 + at // SIDE % 3 for at in range(SIDE * SIDE)))
    usage = wgpu.BufferUsage.STORAGE | wgpu.BufferUsage.COPY_SRC
    buffers = [device.create_buffer_with_data(data=matrix, usage=usage) for _ in range(2)]
    module = device.create_shader_module(code=PRODUCT)
    pipeline = device.create_compute_pipeline(layout="auto", compute={"module": module, "entry_point": "main"})
    entries = [{"binding": number, "resource": {"buffer": buffer}} for number, buffer in enumerate(buffers)]
    group = device.create_bind_group(layout=pipeline.get_bind_group_layout(0), entries=entries)
    for _ in timed_steps(dispatches):
        encoder = device.create_command_encoder()
        work = encoder.begin_compute_pass()
        work.set_pipeline(pipeline)
        work.set_bind_group(0, group)
        work.dispatch_workgroups(SIDE // 16, SIDE // 16)
        work.end()
        device.queue.submit([encoder.finish()])
        # Reading a word waits for the dispatch.
        device.queue.read_buffer(buffers[1], 0, 4)
    square = device.queue.read_buffer(buffers[1]).cast("f")
    for row in range(SIDE):
        column = row * 7 % SIDE
        expected = sum(matrix[row * SIDE + k] * matrix[k * SIDE + column] for k in range(SIDE))
        if square[row * SIDE + column] != expected:
            sys.exit(f"row {row}, column {column} is {square[row * SIDE + column]}, not {expected}")
    return bytes(square)


def main() -> None:
    scene, path = {"shadows": shadows, "compute": compute}[sys.argv[1]], Path(sys.argv[3])
    adapter = wgpu.gpu.request_adapter_sync()
    print(f"{adapter.info['backend_type']} adapter: {adapter.info['device']}")
    path.write_bytes(scene(adapter.request_device_sync(), int(sys.argv[2])))


if __name__ == "__main__":
    main()
