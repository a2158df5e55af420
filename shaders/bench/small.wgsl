// One cheap step over a short vector, like a layer of a small network.

@group(0) @binding(0) var<storage, read_write> values: array<f32>;

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
    let x = values[id.x];
    values[id.x] = x * 0.5 + sqrt(x + f32(id.x));
}
