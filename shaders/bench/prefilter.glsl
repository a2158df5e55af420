// Prefilters a cube map for specular lighting. A macro chooses the shader.

const float PI = 3.14159265;

layout(binding = 0) uniform samplerCube surroundings;
layout(location = 0) in vec2 uv;
layout(location = 0) out vec4 color;

#if defined(SKY) || defined(CONVOLVE)
layout(push_constant) uniform Pass {
    uint face;
    uint samples;
    float roughness;
};

vec3 direction_of_texel() {
    vec2 at = uv * 2.0 - 1.0;
    float side = face % 2 == 0 ? 1.0 : -1.0;
    if (face < 2) return normalize(vec3(side, -at.y, -side * at.x));
    if (face < 4) return normalize(vec3(at.x, side, side * at.y));
    return normalize(vec3(side * at.x, -at.y, side));
}
#endif

#ifdef SKY
// A sun and clouds above patchy ground.
void main() {
    vec3 way = direction_of_texel();
    float patches = sin(way.x * 9.0) * sin(way.z * 9.0 + way.y * 5.0);
    vec3 ground = vec3(0.2, 0.14, 0.06) * (1.0 + 0.8 * patches);
    vec3 air = mix(vec3(0.15, 0.4, 1.2), vec3(1.6), smoothstep(0.2, 0.8, patches));
    float sun = smoothstep(0.95, 0.99, dot(way, vec3(0.64, 0.6, 0.48)));
    color = vec4(mix(ground, air, smoothstep(-0.05, 0.05, way.y)) + sun * vec3(12.0, 9.0, 5.0), 1.0);
}
#endif

#ifdef CONVOLVE
// Filtered importance sampling of the GGX distribution, at the points of a Hammersley set.
// Each sample reads the level whose texels are as large as the solid angle that it stands for.
void main() {
    vec3 normal = direction_of_texel();
    vec3 tangent = normalize(cross(abs(normal.z) < 0.999 ? vec3(0, 0, 1) : vec3(1, 0, 0), normal));
    mat3 basis = mat3(tangent, cross(normal, tangent), normal);
    float alpha = roughness * roughness;
    float side = float(textureSize(surroundings, 0).x);
    float texel_angle = 4.0 * PI / (6.0 * side * side);
    vec4 sum = vec4(0.0);
    for (uint index = 0; index < samples; index++) {
        float around = 2.0 * PI * float(index) / float(samples);
        float outward = float(bitfieldReverse(index)) * exp2(-32.0);
        float cosine = sqrt((1.0 - outward) / (1.0 + (alpha * alpha - 1.0) * outward));
        float sine = sqrt(max(1.0 - cosine * cosine, 0.0));
        vec3 halfway = basis * vec3(cos(around) * sine, sin(around) * sine, cosine);
        vec3 to_light = reflect(-normal, halfway);
        float weight = dot(normal, to_light);
        if (weight > 0.0) {
            float n_h = dot(normal, halfway);
            float spread = n_h * n_h * (alpha * alpha - 1.0) + 1.0;
            float density = alpha * alpha / (4.0 * PI * spread * spread);
            float level = 0.5 * log2(1.0 / (float(samples) * density * texel_angle));
            sum += vec4(textureLod(surroundings, to_light, level).rgb, 1.0) * weight;
        }
    }
    color = sum / sum.w;
}
#endif

#ifdef MIRROR_BALLS
// One for each level, in a row.
void main() {
    float along = uv.x * float(textureQueryLevels(surroundings));
    vec2 at = vec2(fract(along), 1.0 - uv.y) * 2.0 - 1.0;
    vec3 normal = vec3(at, sqrt(max(1.0 - dot(at, at), 0.0)));
    vec3 light = textureLod(surroundings, reflect(vec3(0, 0, -1), normal), floor(along)).rgb;
    color = vec4(light / (1.0 + light), 1.0);
}
#endif
