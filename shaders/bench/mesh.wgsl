// A mesh of one colour, lit at its vertices.

struct Object {
    transform: mat4x4f,
    color: vec3f,
}

var<push_constant> object: Object;

struct Varyings {
    @builtin(position) position: vec4f,
    @location(0) color: vec3f,
}

@vertex
fn vertex(@location(0) position: vec3f, @location(1) normal: vec3f) -> Varyings {
    let light: f32 = 0.25 + 0.75 * max(dot(normal, vec3f(0.64, 0.6, 0.48)), 0.0);
    return Varyings(object.transform * vec4f(position, 1.0), object.color * light);
}

@fragment
fn fragment(@location(0) color: vec3f) -> @location(0) vec4f {
    return vec4f(color, 1.0);
}
