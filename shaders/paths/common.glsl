// Comes before each stage of the tracer of paths.wgsl as a ray-tracing pipeline.
#version 460
#extension GL_EXT_ray_tracing : require

struct Path {
    vec3 origin;
    vec3 direction;
    vec3 weight;
    vec3 light;
    uint seed;
    bool has_ended;
};

const vec3 TOWARD_SUN = vec3(-0.64, 0.6, 0.48);
const vec3 SUNLIGHT = vec3(1.9, 1.65, 1.3);

layout(binding = 0) uniform accelerationStructureEXT scene;

float random(inout uint seed) {
    seed = seed * 747796405u + 2891336453u;
    uint mixed = (seed ^ (seed >> 16)) * 0x7feb352du;
    return float((mixed ^ (mixed >> 15)) >> 8) / 16777216.0;
}
