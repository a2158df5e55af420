// Marches a ray through a volume from -1 to 1, and composites front to back.

#ifdef MARCH
layout(binding = 0) uniform sampler3D densities;
layout(binding = 1) uniform sampler2D transfer_function;
layout(push_constant) uniform View {
    mat4 clip_to_volume;
    vec3 eye;
    float step_length;
};
layout(location = 0) in vec2 uv;
layout(location = 0) out vec4 color;

void main() {
    vec4 target = clip_to_volume * vec4(uv * 2.0 - 1.0, 0.5, 1.0);
    vec3 way = normalize(target.xyz / target.w - eye);
    // The slab test.
    vec3 low = (-1.0 - eye) / way;
    vec3 high = (1.0 - eye) / way;
    vec3 entries = min(low, high);
    vec3 exits = max(low, high);
    float first = max(max(entries.x, entries.y), entries.z);
    float last = min(min(exits.x, exits.y), exits.z);

    vec4 sum = vec4(0.0);
    for (float along = first; along < last && sum.a < 0.98; along += step_length) {
        float density = textureLod(densities, (eye + way * along) * 0.5 + 0.5, 0.0).x;
        vec4 matter = textureLod(transfer_function, vec2(density, 0.5), 0.0);
        sum += vec4(matter.rgb, 1.0) * matter.a * (1.0 - sum.a);
    }
    color = vec4(sum.rgb + 0.01 * (1.0 - sum.a), 1.0);
}
#endif
