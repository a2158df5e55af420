// A field of spheres, each made of 32 meshlets. A task drops the meshlets that face away. The stage is chosen by a macro.

#extension GL_EXT_mesh_shader : require

layout(push_constant) uniform Camera { mat4 transform; };

// Quads along each side of a meshlet, and meshlets around and down a sphere.
const uint SIDE = 7;
const uvec2 MESHLETS = uvec2(8, 4);

struct Visible {
    vec3 centre;
    uint meshlets[MESHLETS.x * MESHLETS.y];
};

vec3 on_sphere(uint meshlet, vec2 within) {
    vec2 angles = (vec2(meshlet % MESHLETS.x, meshlet / MESHLETS.x) + within) / vec2(MESHLETS) * vec2(6.2831853, 3.1415927);
    return vec3(sin(angles.y) * cos(angles.x), cos(angles.y), sin(angles.y) * sin(angles.x));
}

#ifdef TASK
layout(local_size_x = MESHLETS.x * MESHLETS.y) in;
taskPayloadSharedEXT Visible visible;
shared uint count;

void main() {
    if (gl_LocalInvocationIndex == 0) {
        count = 0;
        visible.centre = vec3((vec2(gl_WorkGroupID.xy) + 0.5 - vec2(gl_NumWorkGroups.xy) * 0.5) * 2.1, 0.0);
    }
    barrier();
    if (on_sphere(gl_LocalInvocationIndex, vec2(0.5)).z > -0.5) {
        visible.meshlets[atomicAdd(count, 1)] = gl_LocalInvocationIndex;
    }
    barrier();
    EmitMeshTasksEXT(count, 1, 1);
}
#endif

#ifdef MESH
layout(local_size_x = (SIDE + 1) * (SIDE + 1)) in;
layout(triangles, max_vertices = (SIDE + 1) * (SIDE + 1), max_primitives = SIDE * SIDE * 2) out;
taskPayloadSharedEXT Visible visible;
layout(location = 0) out vec3 color[];

void main() {
    SetMeshOutputsEXT((SIDE + 1) * (SIDE + 1), SIDE * SIDE * 2);
    uint own = gl_LocalInvocationIndex;
    uint meshlet = visible.meshlets[gl_WorkGroupID.x];
    uvec2 place = uvec2(own % (SIDE + 1), own / (SIDE + 1));
    vec3 normal = on_sphere(meshlet, vec2(place) / SIDE);
    gl_MeshVerticesEXT[own].gl_Position = transform * vec4(visible.centre + normal, 1.0);
    color[own] = (0.4 + 0.6 * fract(meshlet * vec3(0.37, 0.61, 0.83))) * (0.3 + 0.7 * max(normal.z, 0.0));
    if (place.x < SIDE && place.y < SIDE) {
        uint quad = place.y * SIDE + place.x;
        gl_PrimitiveTriangleIndicesEXT[quad * 2] = own + uvec3(0, 1, SIDE + 2);
        gl_PrimitiveTriangleIndicesEXT[quad * 2 + 1] = own + uvec3(0, SIDE + 2, SIDE + 1);
    }
}
#endif

#ifdef FRAGMENT
layout(location = 0) in vec3 lit;
layout(location = 0) out vec4 color;

void main() {
    color = vec4(lit, 1.0);
}
#endif
