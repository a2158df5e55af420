#version 460
#extension GL_EXT_demote_to_helper_invocation : require
#extension GL_EXT_nonuniform_qualifier : require

layout(location = 0) in vec3 direction;
layout(location = 1) flat in int material;
layout(location = 2) noperspective centroid in vec2 uv[2];
layout(binding = 0) uniform texture2DArray layers[];
layout(binding = 1) uniform sampler filtering;
layout(binding = 2) uniform samplerCubeShadow shadow;
layout(binding = 3) uniform sampler2DMS samples;
layout(binding = 4) uniform sampler2D plain;
layout(binding = 5, input_attachment_index = 0) uniform subpassInput below;
layout(location = 0, index = 0) out vec4 color;
layout(location = 0, index = 1) out vec4 factor;

void main() {
    color = texture(sampler2DArray(layers[nonuniformEXT(material)], filtering), direction, 0.5);
    if (color.a < 0.1) discard;
    if (!gl_FrontFacing) demote;
    do {
        color *= texture(shadow, vec4(direction, color.r)) + fwidth(uv[0].x);
    } while (any(greaterThan(color, subpassLoad(below))));
    factor = textureGatherOffset(plain, interpolateAtOffset(uv[1], uv[0]), ivec2(1, -2), 2);
    factor += texelFetch(samples, ivec2(gl_FragCoord), gl_SampleID) * textureQueryLod(plain, uv[0]).x;
    factor += textureProjGrad(plain, direction, uv[0], dFdy(uv[1])) / textureQueryLevels(plain);
    gl_FragDepth = pow(factor.x, exp2(factor.y));
    gl_SampleMask[0] = gl_SampleMaskIn[0] & floatBitsToInt(factor.z);
}
