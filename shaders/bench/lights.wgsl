// Blinn-Phong spheres under many point lights.

const LIGHTS: u32 = 16;

struct Light {
    position: vec3f,
    color: vec3f,
}

struct Scene {
    view: mat4x4f,
    eye: vec3f,
    lights: array<Light, LIGHTS>,
}

struct Sphere {
    centre: vec3f,
    radius: f32,
    color: vec3f,
}

@group(0) @binding(0) var<uniform> scene: Scene;
var<push_constant> sphere: Sphere;

struct Varyings {
    @builtin(position) position: vec4f,
    @location(0) world: vec3f,
    @location(1) normal: vec3f,
}

@vertex
fn vertex(@location(0) position: vec3f, @location(1) normal: vec3f) -> Varyings {
    let world: vec3f = sphere.centre + position * sphere.radius;
    return Varyings(scene.view * vec4f(world, 1.0), world, normal);
}

@fragment
fn fragment(@location(0) world: vec3f, @location(1) normal: vec3f) -> @location(0) vec4f {
    let n: vec3f = normalize(normal);
    let v: vec3f = normalize(scene.eye - world);
    var color: vec3f = sphere.color * 0.03;
    for (var index: u32 = 0; index < LIGHTS; index++) {
        let offset: vec3f = scene.lights[index].position - world;
        let l: vec3f = normalize(offset);
        let diffuse: f32 = max(dot(n, l), 0.0);
        let specular: f32 = pow(max(dot(n, normalize(l + v)), 0.0), 48.0);
        color += (sphere.color * diffuse + specular) * scene.lights[index].color / (1.0 + dot(offset, offset));
    }
    return vec4f(sqrt(color / (1.0 + color)), 1.0);
}
