// The sky, the objects and the polished floor, under a low sun with soft shadows.

@group(0) @binding(2) var marble: texture_2d<f32>;
@group(0) @binding(3) var shadow_map: texture_depth_2d;
@group(0) @binding(4) var nearer: sampler_comparison;
@group(0) @binding(5) var reflection: texture_2d<f32>;

struct Surface {
    @builtin(position) position: vec4f,
    @location(0) world: vec3f,
    @location(1) normal: vec3f,
    @location(2) uv: vec2f,
}

@vertex
fn from_sun(@location(0) position: vec3f) -> @builtin(position) vec4f {
    return scene.sun_view * object.model * vec4f(position, 1.0);
}

@vertex
fn from_eye(@location(0) position: vec3f, @location(1) normal: vec3f, @location(2) uv: vec2f) -> Surface {
    let world: vec4f = object.model * vec4f(position, 1.0);
    let seen: vec4f = scene.view * (world * vec4f(1.0, object.mirror, 1.0, 1.0));
    return Surface(seen, world.xyz, (object.model * vec4f(normal, 0.0)).xyz, uv);
}

// The light from a direction, spread out by `blur` from 0 to 1.
fn sky(ray: vec3f, blur: f32) -> vec3f {
    let sunward: f32 = dot(ray, scene.sun) * 0.5 + 0.5;
    let horizon: vec3f = mix(vec3f(0.3, 0.2, 0.28), vec3f(2.6, 1.1, 0.3), pow(sunward, 3.5));
    let height: f32 = max(ray.y, 0.0);
    var color: vec3f = mix(vec3f(0.02, 0.07, 0.2), horizon, exp(-height * mix(14.0, 5.0, blur)));
    let veil: f32 = textureSampleLevel(marble, trilinear, ray.xz / (height + 0.12) * vec2f(0.035, 0.09), 1.0 + blur * 12.0).g;
    color += (horizon * 0.6 + 0.1) * smoothstep(0.48, 0.8, veil) * smoothstep(0.0, 0.12, height);
    return mix(vec3f(0.07, 0.05, 0.05), color, smoothstep(-0.06 - blur, blur * 0.5, ray.y));
}

// How much of the sun a point sees. The shadow is softer the farther it falls from what casts it.
fn sunlight(world: vec3f, n: vec3f, pixel: vec2f) -> f32 {
    let seen: vec3f = (scene.sun_view * vec4f(world + n * 0.035, 1.0)).xyz;
    if any(abs(seen.xy) > vec2f(0.98)) || seen.z > 1.0 {
        return 1.0;
    }
    let uv: vec2f = seen.xy * 0.5 + 0.5;
    let turn: f32 = dither(pixel) * 2.0 * PI;
    let size: vec2f = vec2f(textureDimensions(shadow_map));
    var gap: f32 = 0.0;
    for (var index: i32 = 0; index < 8; index++) {
        gap = max(gap, seen.z - textureLoad(shadow_map, vec2i((uv + spiral(index, 8, turn) * 0.004) * size), 0));
    }
    let radius: f32 = clamp(gap * 0.016, 0.0005, 0.004);
    var light: f32 = 0.0;
    for (var index: i32 = 0; index < 16; index++) {
        light += textureSampleCompareLevel(shadow_map, nearer, uv + spiral(index, 16, turn) * radius, seen.z - radius * 1.8);
    }
    return light / 16.0;
}

fn fresnel(cosine: f32, head_on: vec3f) -> vec3f {
    return head_on + (1.0 - head_on) * pow(clamp(1.0 - cosine, 0.0, 1.0), 5.0);
}

fn eye() -> vec3f {
    return scene.eye * vec3f(1.0, object.mirror, 1.0);
}

// `mirrored` is the light from the direction of reflection.
fn shade(in: Surface, albedo: vec3f, mirrored: vec3f) -> vec3f {
    let n: vec3f = normalize(in.normal);
    let v: vec3f = normalize(eye() - in.world);
    let h: vec3f = normalize(scene.sun + v);
    let n_dot_l: f32 = max(dot(n, scene.sun), 0.0);
    let n_dot_v: f32 = max(dot(n, v), 0.001);
    let n_dot_h: f32 = max(dot(n, h), 0.0);
    let head_on: vec3f = mix(vec3f(0.05), albedo, object.metalness);
    let diffuse: vec3f = albedo * (1.0 - object.metalness);

    let alpha: f32 = object.roughness * object.roughness;
    let spread: f32 = n_dot_h * n_dot_h * (alpha * alpha - 1.0) + 1.0;
    let masking: f32 = 0.25 / (mix(n_dot_v, 1.0, alpha * 0.5) * mix(n_dot_l, 1.0, alpha * 0.5));
    let highlight: f32 = min(alpha * alpha / (PI * spread * spread) * masking, 150.0);
    let direct: vec3f = (diffuse / PI + fresnel(dot(h, v), head_on) * highlight) * SUN_COLOR * n_dot_l;

    let shine: vec3f = mix(fresnel(n_dot_v, head_on), head_on, object.roughness);
    let ambient: vec3f = diffuse * (1.0 - shine) * (sky(n, 1.0) + vec3f(0.05, 0.06, 0.09)) + shine * mirrored;
    return direct * sunlight(in.world, n, in.position.xy) + ambient + albedo * object.glow * (0.3 + n_dot_v * n_dot_v);
}

// The share of a pixel that dark tiles cover.
fn darkness(at: vec2f) -> f32 {
    let half: vec2f = fwidth(at) * 0.5 + 0.001;
    let wave: vec2f = (abs(fract((at - half) * 0.5) - 0.5) - abs(fract((at + half) * 0.5) - 0.5)) / half;
    return 0.5 - 0.5 * wave.x * wave.y;
}

// Where the floor's tiles are the unit squares.
fn tile_space(world: vec3f) -> vec2f {
    return vec2f(world.x + world.z, world.z - world.x) * 0.42 + 0.5;
}

@fragment
fn solid(in: Surface) -> @location(0) vec4f {
    let albedo: vec3f = object.color * mix(1.0, textureSample(marble, trilinear, in.uv * vec2f(2.0, 1.0)).r, object.veining);
    let ray: vec3f = reflect(normalize(in.world - eye()), normalize(in.normal));
    let reach: f32 = in.world.y / max(-ray.y, 0.01);
    let sharpness: f32 = exp(-reach * object.roughness * 1.6);
    let tile: f32 = mix(0.3, mix(0.65, 0.03, darkness(tile_space(in.world + ray * reach))), sharpness);
    let above: vec3f = sky(ray, object.roughness * object.roughness);
    let mirrored: vec3f = mix(above, vec3f(1.0, 0.74, 0.54) * tile, smoothstep(0.0, 0.1, -ray.y));
    return vec4f(shade(in, albedo, mirrored), 1.0);
}

@fragment
fn ground(in: Surface) -> @location(0) vec4f {
    let at: vec2f = tile_space(in.world);
    let slab: vec2f = at * 0.45 + floor(at).yx * vec2f(0.37, 0.61);
    let veins: f32 = textureSampleGrad(marble, trilinear, slab, dpdx(at) * 0.3, dpdy(at) * 0.3).r;
    let dark: vec3f = mix(vec3f(0.2, 0.18, 0.15), vec3f(0.02, 0.035, 0.05), veins);
    let albedo: vec3f = mix(vec3f(0.6, 0.56, 0.52) * veins, dark, darkness(at));

    let uv: vec2f = in.position.xy / vec2f(textureDimensions(reflection));
    let color: vec3f = shade(in, albedo, textureSampleLevel(reflection, trilinear, uv, 0.0).rgb * 0.8);
    let offset: vec3f = in.world - scene.eye;
    let haze: f32 = 1.0 - exp(-dot(offset, offset) * 0.0002);
    return vec4f(mix(color, sky(normalize(offset * vec3f(1.0, 0.0, 1.0)), 0.0), haze), 1.0);
}

@fragment
fn backdrop(in: Screen) -> @location(0) vec4f {
    let far: vec4f = scene.unview * vec4f(in.uv * 2.0 - 1.0, 1.0, 1.0);
    let ray: vec3f = normalize(far.xyz / far.w - scene.eye);
    return vec4f(sky(vec3f(ray.x, max(ray.y * object.mirror, 0.0), ray.z), 0.0), 1.0);
}
