// Instances of one blade of grass, lit at their vertices.

struct Blade {
    root: vec3f,
    height: f32,
    color: vec3f,
    angle: f32,
}

@group(0) @binding(0) var<storage> blades: array<Blade>;

struct View {
    world_to_clip: mat4x4f,
}

var<push_constant> view: View;

struct Varyings {
    @builtin(position) position: vec4f,
    @location(0) color: vec3f,
}

@vertex
fn vertex(@builtin(instance_index) index: u32, @location(0) position: vec3f, @location(1) normal: vec3f) -> Varyings {
    let blade: Blade = blades[index];
    let across: vec3f = vec3f(cos(blade.angle), 0.0, sin(blade.angle));
    let turn: mat3x3f = mat3x3f(across, vec3f(0.0, 1.0, 0.0), vec3f(-across.z, 0.0, across.x));
    let light: f32 = (0.4 + 0.6 * abs(dot(turn * normal, vec3f(0.64, 0.6, 0.48)))) * (0.5 + 0.5 * position.y);
    let in_world: vec3f = blade.root + turn * position * blade.height;
    return Varyings(view.world_to_clip * vec4f(in_world, 1.0), blade.color * light);
}

@fragment
fn fragment(@location(0) color: vec3f) -> @location(0) vec4f {
    return vec4f(color, 1.0);
}
