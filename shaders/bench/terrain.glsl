// Hills, as patches that are divided more finely toward the viewer. The stage is chosen by a macro.

layout(push_constant) uniform Camera { mat4 transform; };

const int PATCHES = 32;

#ifdef VERTEX
layout(location = 0) out vec2 ground;

void main() {
    int cell = gl_VertexIndex / 4;
    ivec2 corner = ivec2(cell % PATCHES, cell / PATCHES) + ivec2(gl_VertexIndex & 1, gl_VertexIndex >> 1 & 1);
    ground = (vec2(corner) / PATCHES - 0.5) * vec2(36.0, 24.0);
}
#endif

#ifdef TESSELLATION_CONTROL
layout(vertices = 4) out;
layout(location = 0) in vec2 ground[];
layout(location = 0) out vec2 corners[];

float level(int from, int to) {
    return 20.0 + (ground[from].y + ground[to].y) * 0.4;
}

void main() {
    corners[gl_InvocationID] = ground[gl_InvocationID];
    if (gl_InvocationID == 0) {
        gl_TessLevelOuter = float[](level(0, 2), level(0, 1), level(1, 3), level(2, 3));
        gl_TessLevelInner = float[](level(0, 3), level(0, 3));
    }
}
#endif

#ifdef TESSELLATION_EVALUATION
layout(quads, equal_spacing, ccw) in;
layout(location = 0) in vec2 corners[];
layout(location = 0) out vec3 normal;

void main() {
    vec2 at = mix(corners[0], corners[3], gl_TessCoord.xy);
    vec2 sines = sin(at);
    vec2 cosines = cos(at);
    normal = vec3(-0.8 * cosines.x * cosines.y, 1.0, 0.8 * sines.x * sines.y);
    gl_Position = transform * vec4(at.x, 0.8 * sines.x * cosines.y, at.y, 1.0);
}
#endif

#ifdef FRAGMENT
layout(location = 0) in vec3 normal;
layout(location = 0) out vec4 color;

void main() {
    color = vec4(vec3(0.5, 0.8, 0.4) * (0.2 + 0.8 * max(dot(normalize(normal), vec3(0.64, 0.6, 0.48)), 0.0)), 1.0);
}
#endif
