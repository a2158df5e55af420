#version 460
#extension GL_EXT_multiview : require

layout(location = 0) in vec4 position;
layout(location = 1) in mat2x3 basis;
layout(location = 3) in dvec3 far;
layout(binding = 0) uniform samplerBuffer offsets;
layout(location = 0) out Varyings { vec3 normal; flat ivec2 ids; float weights[3]; } varyings;
layout(location = 5, component = 2) out vec2 uv;
out float gl_ClipDistance[2];

void main() {
    gl_Position = position + texelFetch(offsets, gl_VertexIndex - gl_BaseVertex);
    gl_PointSize = float(length(far));
    gl_ClipDistance[gl_ViewIndex] = dot(position.xyz, basis[1]);
    varyings.normal = refract(cross(basis[0], basis[1]), normalize(position.xyz), 0.7);
    varyings.ids = ivec2(gl_InstanceIndex, gl_DrawID);
    float whole;
    varyings.weights[gl_DrawID] = modf(position.w, whole);
    uv = transpose(basis) * smoothstep(0.0, whole, position.zyx);
}
