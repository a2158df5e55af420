// A field of objects. A compute shader culls them and writes a stream of commands, which chooses a material for each.

const SIDE: u32 = 96;
const SPACING: f32 = 2.6;
// Entry 0 of the execution set is the vertex shader; the materials follow.
const MATERIALS: u32 = 5;
const SUN: vec3f = vec3f(-0.55, 0.62, 0.56);
const SUN_COLOR: vec3f = vec3f(2.6, 2.1, 1.6);

// What a stream needs to know of a mesh.
struct Mesh {
    indices: vec4u,
    vertices: vec4u,
    count: u32,
}

struct Scene {
    view: mat4x4f,
    unview: mat4x4f,
    eye: vec3f,
    meshes: array<Mesh, 2>,
}

// Of words alone, since a sequence has no padding.
struct Sequence {
    shaders: array<u32, 2>,
    object: array<f32, 8>,
    indices: array<u32, 4>,
    vertices: array<u32, 4>,
    draw: array<u32, 5>,
}

struct Object {
    centre: vec3f,
    radius: f32,
    color: vec3f,
    turn: f32,
}

@group(0) @binding(0) var<uniform> scene: Scene;
@group(0) @binding(1) var<storage, read_write> stream: array<Sequence>;
@group(0) @binding(2) var<storage, read_write> count: atomic<u32>;
var<push_constant> object: Object;

fn random(seed: u32) -> f32 {
    var x: u32 = seed;
    for (var round: i32 = 0; round < 3; round++) {
        x = (x ^ (x >> 15)) * 0x9e3779b1u + 1;
    }
    return f32(x >> 8) / 16777216.0;
}

fn is_visible(centre: vec3f, radius: f32) -> bool {
    let rows: mat4x4f = transpose(scene.view);
    let planes = array<vec4f, 5>(rows[3] + rows[0], rows[3] - rows[0], rows[3] + rows[1], rows[3] - rows[1], rows[2]);
    for (var side: i32 = 0; side < 5; side++) {
        if dot(planes[side], vec4f(centre, 1.0)) < -radius * length(planes[side].xyz) {
            return false;
        }
    }
    return true;
}

fn words(v: vec4u) -> array<u32, 4> {
    return array<u32, 4>(v.x, v.y, v.z, v.w);
}

@compute @workgroup_size(8, 8)
fn cull(@builtin(global_invocation_id) id: vec3u) {
    let seed: u32 = (id.y * SIDE + id.x) * 8;
    let ground: vec2f = (vec2f(id.xy) - f32(SIDE / 2)) * SPACING;
    let height: f32 = 2.2 * sin(ground.x * 0.11 + 1.0) * cos(ground.y * 0.09) + 0.5 * random(seed);
    let centre: vec3f = vec3f(ground.x, height, ground.y);
    let is_cube: bool = random(seed + 1) < 0.35;
    let size: f32 = (0.75 + 0.45 * random(seed + 2)) * select(1.0, 0.68, is_cube);
    if !is_visible(centre, size * 1.74) {
        return;
    }
    let hue: f32 = length(ground - vec2f(10.0, 40.0)) * 0.016 + 0.12 * random(seed + 3);
    let color: vec3f = 0.48 + 0.42 * cos(6.283 * (hue + vec3f(0.0, 0.3, 0.62)));
    let mesh: Mesh = scene.meshes[u32(is_cube)];
    stream[atomicAdd(&count, 1u)] = Sequence(
        array<u32, 2>(0, 1 + u32(random(seed + 4) * f32(MATERIALS))),
        array<f32, 8>(centre.x, centre.y, centre.z, size, color.r, color.g, color.b, 6.283 * random(seed + 5)),
        words(mesh.indices),
        words(mesh.vertices),
        array<u32, 5>(mesh.count, 1, 0, 0, 0),
    );
}

struct Surface {
    @builtin(position) position: vec4f,
    @location(0) world: vec3f,
    @location(1) normal: vec3f,
    @location(2) local: vec3f,
}

@vertex
fn place(@location(0) position: vec3f, @location(1) normal: vec3f) -> Surface {
    let c: f32 = cos(object.turn);
    let s: f32 = sin(object.turn);
    let turn: mat3x3f = mat3x3f(c, 0.0, -s, 0.0, 1.0, 0.0, s, 0.0, c);
    let world: vec3f = object.centre + turn * position * object.radius;
    return Surface(scene.view * vec4f(world, 1.0), world, turn * normal, position);
}

fn sky(direction: vec3f) -> vec3f {
    let above: vec3f = mix(vec3f(1.0, 0.8, 0.66), vec3f(0.16, 0.32, 0.75), sqrt(saturate(direction.y * 2.0)));
    return mix(above, vec3f(0.035, 0.04, 0.07), smoothstep(0.02, 0.3, -direction.y));
}

// From light to the picture, through haze.
fn develop(light: vec3f, distance: f32) -> vec4f {
    let hazy: vec3f = mix(light, sky(vec3f(1.0, 0.0, 0.0)), smoothstep(30.0, 190.0, distance));
    return vec4f(pow(1.0 - exp(-1.3 * hazy), vec3f(1.0 / 2.2)), 1.0);
}

// Light that is scattered by `albedo`, and mirrored by `mirror` where the surface faces the eye.
fn shade(surface: Surface, albedo: vec3f, mirror: vec3f) -> vec4f {
    let normal: vec3f = normalize(surface.normal);
    let ray: vec3f = normalize(surface.world - scene.eye);
    let reflected: vec3f = reflect(ray, normal);
    // Neighbours hide the light from an object's lower half.
    let open: f32 = 0.15 + 0.85 * smoothstep(-1.0, 0.7, surface.local.y);
    let diffuse: vec3f = SUN_COLOR * max(dot(normal, SUN), 0.0) * 0.6 + sky(normal) * 0.5 + 0.05;
    let fresnel: vec3f = mirror + sign(mirror) * (1.0 - mirror) * pow(1.0 - saturate(dot(normal, -ray)), 5.0);
    let specular: vec3f = sky(reflected) + SUN_COLOR * 30.0 * pow(max(dot(reflected, SUN), 0.0), 160.0);
    return develop((albedo * diffuse + fresnel * specular) * open, distance(surface.world, scene.eye));
}

@fragment
fn clay(surface: Surface) -> @location(0) vec4f {
    return shade(surface, object.color * object.color, vec3f(0.0));
}

@fragment
fn metal(surface: Surface) -> @location(0) vec4f {
    return shade(surface, object.color * 0.08, 0.3 + 0.7 * object.color);
}

@fragment
fn stripes(surface: Surface) -> @location(0) vec4f {
    let wave: f32 = sin(dot(surface.local, vec3f(4.0, 9.0, 2.0)));
    let white: f32 = saturate(0.5 + wave / fwidth(wave));
    return shade(surface, mix(object.color * object.color, vec3f(0.9), white), vec3f(0.05));
}

@fragment
fn checks(surface: Surface) -> @location(0) vec4f {
    let waves: vec3f = sin(surface.local * 4.712);
    let signs: vec3f = clamp(2.0 * waves / max(fwidth(waves), vec3f(1e-4)), vec3f(-1.0), vec3f(1.0));
    return shade(surface, mix(vec3f(0.02), object.color, 0.5 + 0.5 * signs.x * signs.y * signs.z), vec3f(0.05));
}

@fragment
fn lantern(surface: Surface) -> @location(0) vec4f {
    let facing: f32 = saturate(dot(normalize(surface.normal), normalize(scene.eye - surface.world)));
    let ribs: f32 = 0.8 + 0.2 * cos(surface.local.y * 28.0);
    return develop(object.color * object.color * (0.4 + 4.0 * facing * facing) * ribs, distance(surface.world, scene.eye));
}

struct Screen {
    @builtin(position) position: vec4f,
    @location(0) clip: vec2f,
}

// One triangle over the whole picture, at the far plane.
@vertex
fn cover(@builtin(vertex_index) index: u32) -> Screen {
    let clip: vec2f = vec2f(f32(index >> 1), f32(index & 1)) * 4.0 - 1.0;
    return Screen(vec4f(clip, 1.0, 1.0), clip);
}

@fragment
fn backdrop(screen: Screen) -> @location(0) vec4f {
    let far: vec4f = scene.unview * vec4f(screen.clip, 1.0, 1.0);
    let ray: vec3f = normalize(far.xyz / far.w - scene.eye);
    // Below the horizon lies a dark floor, under the lowest object.
    let to_floor: f32 = (scene.eye.y + 3.0) / max(-ray.y, 1e-4);
    return select(develop(vec3f(0.01, 0.012, 0.02), to_floor), develop(sky(ray), 0.0), ray.y > 0.0);
}
