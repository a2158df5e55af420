// Fragment shaders for a stream to choose among, behind the vertex shader of `mesh.wgsl`.

@fragment
fn plain(@location(0) color: vec3f) -> @location(0) vec4f {
    return vec4f(color, 1.0);
}

@fragment
fn grey(@location(0) color: vec3f) -> @location(0) vec4f {
    return vec4f(vec3f(dot(color, vec3f(0.3, 0.6, 0.1))), 1.0);
}

@fragment
fn bright(@location(0) color: vec3f) -> @location(0) vec4f {
    return vec4f(sqrt(color), 1.0);
}

@fragment
fn warm(@location(0) color: vec3f) -> @location(0) vec4f {
    return vec4f(mix(color, vec3f(1.0, 0.4, 0.1), 0.5), 1.0);
}
