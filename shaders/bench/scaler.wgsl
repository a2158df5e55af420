// Shrinks a picture as video players do: in linear light, along one axis at a time, with weights from a table.

@group(0) @binding(0) var picture: texture_2d<f32>;
@group(0) @binding(1) var nearest: sampler;
// A row for each distance from a texel's centre, with the weights of eight taps in two texels.
@group(0) @binding(2) var table: texture_2d<f32>;
@group(0) @binding(3) var bilinear: sampler;

const GAMMA: f32 = 2.4;

struct Varyings {
    @builtin(position) position: vec4f,
    @location(0) uv: vec2f,
}

@vertex
fn vertex(@builtin(vertex_index) index: u32) -> Varyings {
    let uv: vec2f = vec2f(f32(index & 1), f32(index >> 1)) * 2.0;
    return Varyings(vec4f(uv * 2.0 - 1.0, 0.0, 1.0), uv);
}

fn tap(at: vec2f) -> vec3f {
    return textureSampleLevel(picture, nearest, at, 0.0).rgb;
}

fn four_taps(first: vec2f, way: vec2f, weights: vec4f) -> vec3f {
    return tap(first) * weights.x + tap(first + way) * weights.y + tap(first + way * 2.0) * weights.z
        + tap(first + way * 3.0) * weights.w;
}

fn shrink(uv: vec2f, direction: vec2f) -> vec3f {
    let size: vec2f = vec2f(textureDimensions(picture));
    let way: vec2f = direction / size;
    let phase: f32 = fract(dot(uv * size, direction) - 0.5);
    let rows: f32 = f32(textureDimensions(table).y);
    let row: f32 = (phase * (rows - 1.0) + 0.5) / rows;
    let first: vec2f = uv - way * (phase + 3.0);
    return four_taps(first, way, textureSampleLevel(table, bilinear, vec2f(0.25, row), 0.0))
        + four_taps(first + way * 4.0, way, textureSampleLevel(table, bilinear, vec2f(0.75, row), 0.0));
}

@fragment
fn decode(@location(0) uv: vec2f) -> @location(0) vec4f {
    return vec4f(pow(textureSampleLevel(picture, bilinear, uv, 0.0).rgb, vec3f(GAMMA)), 1.0);
}

@fragment
fn down(@location(0) uv: vec2f) -> @location(0) vec4f {
    return vec4f(shrink(uv, vec2f(0.0, 1.0)), 1.0);
}

@fragment
fn across(@location(0) uv: vec2f) -> @location(0) vec4f {
    return vec4f(pow(max(shrink(uv, vec2f(1.0, 0.0)), vec3f(0.0)), vec3f(1.0 / GAMMA)), 1.0);
}
