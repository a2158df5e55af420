// Ground: grass and soil mixed by a mask, with fine grain over both.

var<push_constant> transform: mat4x4f;

@group(0) @binding(0) var trilinear: sampler;
@group(0) @binding(1) var mask: texture_2d<f32>;
@group(0) @binding(2) var grass: texture_2d<f32>;
@group(0) @binding(3) var soil: texture_2d<f32>;
@group(0) @binding(4) var grain: texture_2d<f32>;

struct Varyings {
    @builtin(position) position: vec4f,
    @location(0) uv: vec2f,
}

@vertex
fn vertex(@location(0) position: vec3f, @location(2) uv: vec2f) -> Varyings {
    return Varyings(transform * vec4f(position, 1.0), uv);
}

@fragment
fn fragment(@location(0) uv: vec2f) -> @location(0) vec4f {
    let bare: f32 = smoothstep(0.4, 0.6, textureSample(mask, trilinear, uv * 6.0).r);
    let ground: vec4f = mix(textureSample(grass, trilinear, uv * 30.0), textureSample(soil, trilinear, uv * 22.0), bare);
    return vec4f(ground.rgb * textureSample(grain, trilinear, uv * 70.0).rgb * 1.5, 1.0);
}
