// Adds up samples of one kind, which a macro chooses, along a line from each pixel's coordinates.

#extension GL_EXT_samplerless_texture_functions : require

#if defined(SHADOW)
layout(binding = 0) uniform sampler2DShadow image;
#define ADD_SAMPLE(sum, at) sum.x += texture(image, at)
#elif defined(VOLUME)
layout(binding = 0) uniform sampler3D image;
#define ADD_SAMPLE(sum, at) sum.x += texture(image, at).x
#elif defined(CUBE)
layout(binding = 0) uniform samplerCube image;
#define ADD_SAMPLE(sum, at) sum += texture(image, at)
#else
layout(binding = 0) uniform sampler2D image;
#define ADD_SAMPLE(sum, at) sum += texture(image, at.xy)
#endif

layout(binding = 1) uniform texture2D coordinates;
layout(push_constant) uniform Line {
    vec3 stride;
    uint samples;
};
layout(location = 0) out vec4 color;

void main() {
    vec3 at = texelFetch(coordinates, ivec2(gl_FragCoord.xy), 0).xyz;
    vec4 sum = vec4(0.0);
    for (uint index = 0; index < samples; index++) {
        ADD_SAMPLE(sum, at);
        at += stride;
    }
    color = sum;
}
