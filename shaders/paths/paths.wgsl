// A path tracer on ray queries: matt, metal and glass under a sun and a sky. The GLSL beside this file is the same
// tracer as a ray-tracing pipeline.

struct Camera {
    eye: vec3f,
    samples: u32,
    forward: vec3f,
    // From the middle of the picture to its edges.
    right: vec3f,
    down: vec3f,
}

struct Vertex {
    position_and_normal_x: vec4f,
    normal_yz_and_uv: vec4f,
}

struct Object {
    color: vec3f,
    roughness: f32,
    material: u32,
    first_index: u32,
}

const MATT: u32 = 0;
const TILES: u32 = 1;
const METAL: u32 = 2;

const BOUNCES: u32 = 6;
const TOWARD_SUN: vec3f = vec3f(-0.64, 0.6, 0.48);
const SUNLIGHT: vec3f = vec3f(1.9, 1.65, 1.3);

var<push_constant> camera: Camera;
@group(0) @binding(0) var scene: acceleration_structure;
@group(0) @binding(1) var picture: texture_storage_2d<rgba8unorm, write>;
@group(0) @binding(2) var<storage> vertices: array<Vertex>;
@group(0) @binding(3) var<storage> indices: array<u32>;
@group(0) @binding(4) var<storage> objects: array<Object>;

var<private> seed: u32;

fn random() -> f32 {
    seed = seed * 747796405u + 2891336453u;
    let mixed: u32 = (seed ^ (seed >> 16u)) * 0x7feb352du;
    return f32((mixed ^ (mixed >> 15u)) >> 8u) / 16777216.0;
}

fn on_sphere() -> vec3f {
    let height: f32 = random() * 2.0 - 1.0;
    let angle: f32 = random() * 6.2831853;
    let radius: f32 = sqrt(1.0 - height * height);
    return vec3f(radius * cos(angle), height, radius * sin(angle));
}

fn sky(direction: vec3f) -> vec3f {
    let toward: f32 = max(dot(direction, TOWARD_SUN), 0.0);
    let dome: vec3f = mix(vec3f(0.85, 0.8, 0.75), vec3f(0.15, 0.3, 0.7), sqrt(abs(direction.y)));
    return dome + SUNLIGHT * pow(toward, 24.0);
}

fn normal_of(corner: u32) -> vec3f {
    let vertex: Vertex = vertices[indices[corner]];
    return vec3f(vertex.position_and_normal_x.w, vertex.normal_yz_and_uv.xy);
}

fn closest(flags: u32, origin: vec3f, direction: vec3f) -> RayIntersection {
    var query: ray_query;
    rayQueryInitialize(&query, scene, RayDesc(flags, 0xffu, 0.002, 1000.0, origin, direction));
    while rayQueryProceed(&query) {}
    return rayQueryGetCommittedIntersection(&query);
}

fn through_glass(direction: vec3f, normal: vec3f, entering: bool) -> vec3f {
    let bent: vec3f = refract(direction, normal, select(1.5, 1.0 / 1.5, entering));
    let mirrored: f32 = 0.04 + 0.96 * pow(clamp(1.0 + dot(direction, normal), 0.0, 1.0), 5.0);
    let chance: f32 = random();
    return select(bent, reflect(direction, normal), dot(bent, bent) == 0.0 || chance < mirrored);
}

fn follow(start: vec3f, heading: vec3f) -> vec3f {
    var origin: vec3f = start;
    var direction: vec3f = heading;
    var weight: vec3f = vec3f(1.0);
    var light: vec3f = vec3f(0.0);
    for (var bounce: u32 = 0; bounce < BOUNCES; bounce++) {
        let hit: RayIntersection = closest(RAY_FLAG_NONE, origin, direction);
        if hit.kind == RAY_QUERY_INTERSECTION_NONE {
            return light + weight * sky(direction);
        }
        let object: Object = objects[hit.instance_custom_data];
        let corner: u32 = object.first_index + hit.primitive_index * 3;
        let local: vec3f = normal_of(corner) * (1.0 - hit.barycentrics.x - hit.barycentrics.y)
            + normal_of(corner + 1) * hit.barycentrics.x + normal_of(corner + 2) * hit.barycentrics.y;
        let normal: vec3f = normalize(hit.object_to_world * vec4f(local, 0.0)) * select(-1.0, 1.0, hit.front_face);
        origin += direction * hit.t;
        weight *= object.color;
        if object.material == MATT || object.material == TILES {
            let cell: vec2i = vec2i(floor(origin.xz * 0.5));
            weight *= select(1.0, 0.55, object.material == TILES && ((cell.x + cell.y) & 1) == 0);
            let to_sun: vec3f = normalize(TOWARD_SUN + on_sphere() * 0.04);
            let facing: f32 = dot(normal, to_sun);
            if facing > 0.0 {
                let is_lit: bool = closest(RAY_FLAG_TERMINATE_ON_FIRST_HIT, origin, to_sun).kind == RAY_QUERY_INTERSECTION_NONE;
                light += weight * SUNLIGHT * select(0.0, facing, is_lit);
            }
            direction = normalize(normal + on_sphere() * 0.999);
        } else if object.material == METAL {
            direction = normalize(reflect(direction, normal) + on_sphere() * object.roughness);
        } else {
            direction = through_glass(direction, normal, hit.front_face);
        }
    }
    return light;
}

@compute @workgroup_size(8, 8)
fn main(@builtin(global_invocation_id) id: vec3u) {
    let size: vec2u = textureDimensions(picture);
    if any(id.xy >= size) {
        return;
    }
    seed = (id.y * size.x + id.x) * 0x9e3779b1u;
    seed ^= seed >> 15u;
    var sum: vec3f = vec3f(0.0);
    for (var sample: u32 = 0; sample < camera.samples; sample++) {
        let across: f32 = random();
        let at: vec2f = (vec2f(id.xy) + vec2f(across, random())) / vec2f(size) * 2.0 - 1.0;
        sum += follow(camera.eye, normalize(camera.forward + camera.right * at.x + camera.down * at.y));
    }
    let toned: vec3f = 1.0 - exp(-1.1 * sum / f32(camera.samples));
    textureStore(picture, id.xy, vec4f(pow(toned, vec3f(0.62)), 1.0));
}
