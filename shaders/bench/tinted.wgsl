// Tints the colours of `mesh.wgsl` by a material's.

@group(0) @binding(0) var<uniform> tint: vec4f;

@fragment
fn main(@location(0) color: vec3f) -> @location(0) vec4f {
    return vec4f(color, 1.0) * tint;
}
