// Passes over the whole frame that filter a picture with bilinear taps: four around a point, or nine along a line.

@group(0) @binding(0) var picture: texture_2d<f32>;
@group(0) @binding(1) var bilinear: sampler;

struct Varyings {
    @builtin(position) position: vec4f,
    @location(0) uv: vec2f,
}

@vertex
fn vertex(@builtin(vertex_index) index: u32) -> Varyings {
    let uv: vec2f = vec2f(f32(index & 1), f32(index >> 1)) * 2.0;
    return Varyings(vec4f(uv * 2.0 - 1.0, 0.0, 1.0), uv);
}

fn tap(at: vec2f) -> vec4f {
    return textureSampleLevel(picture, bilinear, at, 0.0);
}

@fragment
fn resample(@location(0) uv: vec2f) -> @location(0) vec4f {
    let way: vec2f = 1.3 / vec2f(textureDimensions(picture));
    let across: vec2f = vec2f(way.x, -way.y);
    return (tap(uv + way) + tap(uv - way) + tap(uv + across) + tap(uv - across)) * 0.25;
}

fn blur(uv: vec2f, direction: vec2f) -> vec4f {
    let way: vec2f = 1.5 * direction / vec2f(textureDimensions(picture));
    var sum: vec4f = vec4f(0.0);
    for (var step: i32 = -4; step <= 4; step++) {
        sum += tap(uv + way * f32(step)) * f32(5 - abs(step));
    }
    return sum / 25.0;
}

@fragment
fn across(@location(0) uv: vec2f) -> @location(0) vec4f {
    return blur(uv, vec2f(1.0, 0.0));
}

@fragment
fn down(@location(0) uv: vec2f) -> @location(0) vec4f {
    return blur(uv, vec2f(0.0, 1.0));
}
