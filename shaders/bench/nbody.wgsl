// The acceleration of each body under the gravity of all. A body is a position and a mass.

const SOFTENING: f32 = 0.01;

var<push_constant> count: u32;

@group(0) @binding(0) var<storage> bodies: array<vec4f>;
@group(0) @binding(1) var<storage, read_write> accelerations: array<vec4f>;

@compute @workgroup_size(64)
fn main(@builtin(global_invocation_id) id: vec3u) {
    let here: vec3f = bodies[id.x].xyz;
    var sum: vec3f = vec3f(0.0);
    for (var index: u32 = 0; index < count; index++) {
        let other: vec4f = bodies[index];
        let offset: vec3f = other.xyz - here;
        let nearness: f32 = inverseSqrt(dot(offset, offset) + SOFTENING);
        sum += offset * (other.w * nearness * nearness * nearness);
    }
    accelerations[id.x] = vec4f(sum, 0.0);
}
