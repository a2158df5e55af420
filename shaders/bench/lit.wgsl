// A textured microfacet material under spot lights, with bumps, fog and tone mapping.
// The benchmark declares the constant `SCALE` ahead of this text, with another value each time.

const PI: f32 = 3.14159265;

struct Light {
    position: vec3f,
    range: f32,
    direction: vec3f,
    cone: f32,
    color: vec3f,
}

struct Scene {
    view: mat4x4f,
    eye: vec3f,
    light_count: f32,
    metalness: f32,
    roughness: f32,
    exposure: f32,
    fog: f32,
    lights: array<Light, 4>,
}

@group(0) @binding(0) var<uniform> scene: Scene;
@group(0) @binding(1) var albedo_map: texture_2d<f32>;
@group(0) @binding(2) var trilinear: sampler;

struct Varyings {
    @builtin(position) position: vec4f,
    @location(0) world: vec3f,
    @location(1) normal: vec3f,
    @location(2) uv: vec2f,
}

@vertex
fn vertex(@location(0) position: vec3f, @location(1) normal: vec3f, @location(2) uv: vec2f) -> Varyings {
    let world: vec3f = position * SCALE;
    return Varyings(scene.view * vec4f(world, 1.0), world, normal, uv);
}

fn distribution(n_dot_h: f32, alpha: f32) -> f32 {
    let squared: f32 = alpha * alpha;
    let spread: f32 = n_dot_h * n_dot_h * (squared - 1.0) + 1.0;
    return squared / (PI * spread * spread);
}

fn visibility(n_dot_v: f32, n_dot_l: f32, alpha: f32) -> f32 {
    let k: f32 = alpha * 0.5;
    return 0.25 / (mix(n_dot_v, 1.0, k) * mix(n_dot_l, 1.0, k));
}

fn fresnel(cosine: f32, head_on: vec3f) -> vec3f {
    return head_on + (1.0 - head_on) * pow(clamp(1.0 - cosine, 0.0, 1.0), 5.0);
}

fn falloff(light: Light, l: vec3f, reach: f32) -> f32 {
    let window: f32 = clamp(1.0 - pow(reach / light.range, 4.0), 0.0, 1.0);
    let spot: f32 = smoothstep(light.cone, 1.0, dot(-l, light.direction));
    return window * window * spot / (reach * reach + 1.0);
}

fn bumped(normal: vec3f, world: vec3f) -> vec3f {
    let slope: vec3f = cos(world * 9.0) * 0.08;
    return normalize(normal + slope - normal * dot(slope, normal));
}

fn tone_map(color: vec3f) -> vec3f {
    let mapped: vec3f = 1.0 - exp(-color * scene.exposure * SCALE);
    return pow(mapped, vec3f(1.0 / 2.2));
}

@fragment
fn fragment(in: Varyings) -> @location(0) vec4f {
    let texel: vec4f = textureSample(albedo_map, trilinear, in.uv);
    let albedo: vec3f = pow(texel.rgb, vec3f(2.2));
    let n: vec3f = bumped(normalize(in.normal), in.world);
    let v: vec3f = normalize(scene.eye - in.world);
    let n_dot_v: f32 = max(dot(n, v), 0.001);
    let alpha: f32 = scene.roughness * scene.roughness;
    let head_on: vec3f = mix(vec3f(0.04), albedo, scene.metalness);
    let diffuse: vec3f = albedo * (1.0 - scene.metalness);

    var color: vec3f = vec3f(0.0);
    for (var index: u32 = 0; index < u32(scene.light_count); index++) {
        let light: Light = scene.lights[index];
        let offset: vec3f = light.position - in.world;
        let reach: f32 = length(offset);
        let l: vec3f = offset / reach;
        let n_dot_l: f32 = dot(n, l);
        if n_dot_l > 0.0 {
            let h: vec3f = normalize(l + v);
            let reflected: vec3f = fresnel(dot(h, v), head_on);
            let lobe: f32 = distribution(max(dot(n, h), 0.0), alpha) * visibility(n_dot_v, n_dot_l, alpha);
            let material: vec3f = (1.0 - reflected) * diffuse / PI + reflected * lobe;
            color += material * light.color * falloff(light, l, reach) * n_dot_l;
        }
    }

    let sky: vec3f = mix(vec3f(0.1, 0.08, 0.06), vec3f(0.2, 0.25, 0.35), n.y * 0.5 + 0.5);
    color += sky * (diffuse + fresnel(n_dot_v, head_on) * (1.0 - scene.roughness));
    let haze: f32 = 1.0 - exp(-scene.fog * distance(scene.eye, in.world));
    return vec4f(tone_map(mix(color, vec3f(0.5, 0.6, 0.7), haze)), texel.a);
}
