// What every pass of the demo shares. The other files are each compiled with this one ahead of them.

const PI: f32 = 3.14159265;
const SUN_COLOR: vec3f = vec3f(10.0, 7.0, 4.2);

struct Scene {
    view: mat4x4f,
    unview: mat4x4f,
    sun_view: mat4x4f,
    eye: vec3f,
    sun: vec3f,
}

struct Object {
    model: mat4x4f,
    color: vec3f,
    roughness: f32,
    metalness: f32,
    // How much of the marble's veins shows.
    veining: f32,
    glow: f32,
    // -1 in the pass that draws what the floor reflects, and otherwise 1.
    mirror: f32,
}

@group(0) @binding(0) var<uniform> scene: Scene;
@group(0) @binding(1) var trilinear: sampler;
var<push_constant> object: Object;

struct Screen {
    @builtin(position) position: vec4f,
    @location(0) uv: vec2f,
}

// One triangle over the whole picture, at the far plane.
@vertex
fn cover(@builtin(vertex_index) index: u32) -> Screen {
    let uv: vec2f = vec2f(f32(index >> 1), f32(index & 1)) * 2.0;
    return Screen(vec4f(uv * 2.0 - 1.0, 1.0, 1.0), uv);
}

// The direction of the `index`th of `count` points that fill the unit disc evenly.
fn spiral(index: i32, count: i32, turn: f32) -> vec2f {
    let angle: f32 = f32(index) * 2.39996 + turn;
    return vec2f(cos(angle), sin(angle)) * sqrt((f32(index) + 0.5) / f32(count));
}

// From 0 to 1, and far from its value at the neighbouring pixels.
fn dither(pixel: vec2f) -> f32 {
    return fract(dot(floor(pixel), vec2f(0.7548777, 0.5698403)));
}
