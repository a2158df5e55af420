// One direction of a blur over a plane of single bytes, as a video filter does it.

@group(0) @binding(0) var plane: texture_2d<f32>;
@group(0) @binding(1) var bilinear: sampler;
@group(0) @binding(2) var blurred: texture_storage_2d<rgba8unorm, write>;

// The number of taps to each side.
var<push_constant> reach: u32;

@compute @workgroup_size(32, 8)
fn main(@builtin(global_invocation_id) id: vec3u) {
    let texel: vec2f = 1.0 / vec2f(textureDimensions(plane));
    let centre: vec2f = (vec2f(id.xy) + 0.5) * texel;
    var sum: f32 = 0.0;
    for (var tap: u32 = 0; tap <= 2 * reach; tap++) {
        let way: vec2f = vec2f((f32(tap) - f32(reach)) * 1.5 * texel.x, 0.0);
        sum += textureSampleLevel(plane, bilinear, centre + way, 0.0).r;
    }
    textureStore(blurred, id.xy, vec4f(vec3f(sum / f32(2 * reach + 1)), 1.0));
}
