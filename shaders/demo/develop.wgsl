// From the light of the scene to a picture: bloom, vignette, tone mapping and dither.

@group(0) @binding(2) var light: texture_2d<f32>;

@fragment
fn develop(in: Screen) -> @location(0) vec4f {
    let texel: vec2f = 1.0 / vec2f(textureDimensions(light));
    var bloom: vec3f = vec3f(0.0);
    for (var level: i32 = 2; level < 7; level++) {
        for (var index: i32 = 0; index < 8; index++) {
            let offset: vec2f = spiral(index, 8, f32(level)) * texel * f32(2 << u32(level));
            bloom += textureSampleLevel(light, trilinear, in.uv + offset, f32(level)).rgb / 40.0;
        }
    }
    let centred: vec2f = in.uv - 0.5;
    let sharp: vec3f = textureLoad(light, vec2i(in.position.xy), 0).rgb;
    let exposed: vec3f = mix(sharp, bloom, 0.08) * (1.35 - 1.1 * dot(centred, centred));
    let toned: vec3f = pow(1.0 - exp(-exposed), vec3f(1.4));
    return vec4f(pow(toned, vec3f(1.0 / 2.2)) + (dither(in.position.xy) - 0.5) / 255.0, 1.0);
}
