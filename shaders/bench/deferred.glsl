// A deferred renderer. A macro chooses the shader.

#extension GL_EXT_nonuniform_qualifier : require

#if defined(SHADOW_VERTEX) || defined(GEOMETRY_VERTEX)
struct Object {
    mat4 model;
    float material;
    float texture_repeats;
};

layout(binding = 0) readonly buffer Objects { Object objects[]; };
layout(push_constant) uniform View { mat4 world_to_clip; };
layout(location = 0) in vec3 position;
#endif

#ifdef SHADOW_VERTEX
void main() {
    gl_Position = world_to_clip * (objects[gl_InstanceIndex].model * vec4(position, 1.0));
}
#endif

#ifdef GEOMETRY_VERTEX
layout(location = 1) in vec3 normal;
layout(location = 2) in vec2 uv;
layout(location = 0) out vec3 world_normal;
layout(location = 1) out vec3 world_tangent;
layout(location = 2) out vec2 texture_uv;
layout(location = 3) flat out int material;

void main() {
    Object object = objects[gl_InstanceIndex];
    world_normal = normalize(mat3(object.model) * normal);
    world_tangent = normalize(cross(world_normal, vec3(0.01, 0.02, 1.0)));
    texture_uv = uv * object.texture_repeats;
    material = int(object.material);
    gl_Position = world_to_clip * (object.model * vec4(position, 1.0));
}
#endif

#ifdef GEOMETRY_FRAGMENT
// For each material: its base colour, its normal map and its roughness.
layout(binding = 1) uniform sampler2D textures[];
layout(location = 0) in vec3 world_normal;
layout(location = 1) in vec3 world_tangent;
layout(location = 2) in vec2 uv;
layout(location = 3) flat in int material;
layout(location = 0) out vec4 base_color;
layout(location = 1) out vec4 packed_normal;
layout(location = 2) out vec4 surface;

void main() {
    base_color = texture(textures[nonuniformEXT(material * 3)], uv);
    vec2 tilt = texture(textures[nonuniformEXT(material * 3 + 1)], uv).xy * 2.0 - 1.0;
    float roughness = texture(textures[nonuniformEXT(material * 3 + 2)], uv).x;

    mat3 basis = mat3(world_tangent, cross(world_normal, world_tangent), world_normal);
    vec3 normal = normalize(basis * vec3(tilt, sqrt(max(1.0 - dot(tilt, tilt), 0.0))));
    packed_normal = vec4(normal * 0.5 + 0.5, 0.0);
    float metalness = material % 4 == 3 ? 0.7 : 0.0;
    surface = vec4(roughness, metalness, 0.0, 0.0);
}
#endif

#ifdef LIGHTING
const float PI = 3.14159265;
const int CASCADES = 3;
const int POINT_LIGHTS = 4;

struct PointLight {
    vec3 position;
    vec3 intensity;
};

layout(binding = 0) uniform Lighting {
    mat4 clip_to_world;
    mat4 world_to_cascade[CASCADES];
    vec3 cascade_ends;
    vec3 eye;
    vec3 towards_sun;
    PointLight lights[POINT_LIGHTS];
};
layout(binding = 1) uniform sampler2DArrayShadow shadow_maps;
layout(binding = 2) uniform sampler2D base_colors;
layout(binding = 3) uniform sampler2D normals;
layout(binding = 4) uniform sampler2D surfaces;
layout(binding = 5) uniform sampler2D depths;
layout(location = 0) in vec2 uv;
layout(location = 0) out vec4 color;

struct Surface {
    vec3 normal;
    vec3 diffuse;
    vec3 specular;
    float roughness;
};

// Percentage-closer filtering: three by three taps, each of which compares four texels.
float sunlit_share(vec3 position, vec3 normal) {
    float range = distance(position, eye);
    int cascade = int(range > cascade_ends.x) + int(range > cascade_ends.y);
    vec3 lifted = position + normal * cascade_ends[cascade] * 0.005;
    vec3 in_map = (world_to_cascade[cascade] * vec4(lifted, 1.0)).xyz;
    vec2 texel = 1.0 / vec2(textureSize(shadow_maps, 0).xy);
    float sum = 0.0;
    for (int y = -1; y <= 1; y++) {
        for (int x = -1; x <= 1; x++) {
            vec2 at = in_map.xy * 0.5 + 0.5 + vec2(x, y) * texel;
            sum += texture(shadow_maps, vec4(at, cascade, in_map.z - 0.0003));
        }
    }
    return sum / 9.0;
}

// Lambert's diffuse term, and a specular one of GGX, Smith's visibility and Schlick's Fresnel.
vec3 reflected(Surface surface, vec3 to_eye, vec3 to_light) {
    vec3 halfway = normalize(to_eye + to_light);
    float n_l = max(dot(surface.normal, to_light), 0.0);
    float n_v = max(dot(surface.normal, to_eye), 0.01);
    float n_h = max(dot(surface.normal, halfway), 0.0);
    float alpha = surface.roughness * surface.roughness;
    float spread = n_h * n_h * (alpha * alpha - 1.0) + 1.0;
    float distribution = alpha * alpha / (PI * spread * spread);
    float visibility = 0.5 / mix(2.0 * n_l * n_v, n_l + n_v, alpha);
    float grazing = pow(clamp(1.0 - dot(to_eye, halfway), 0.0001, 1.0), 5.0);
    vec3 fresnel = mix(surface.specular, vec3(1.0), grazing);
    return (surface.diffuse / PI + distribution * visibility * fresnel) * n_l;
}

void main() {
    float depth = texture(depths, uv).x;
    vec4 unprojected = clip_to_world * vec4(uv * 2.0 - 1.0, depth, 1.0);
    vec3 position = unprojected.xyz / unprojected.w;
    vec3 to_eye = normalize(eye - position);
    vec3 base_color = texture(base_colors, uv).rgb;
    vec2 roughness_and_metalness = texture(surfaces, uv).xy;
    Surface surface = Surface(
        normalize(texture(normals, uv).xyz * 2.0 - 1.0),
        base_color * (1.0 - roughness_and_metalness.y),
        mix(vec3(0.04), base_color, roughness_and_metalness.y),
        max(roughness_and_metalness.x, 0.1));

    vec3 light = base_color * vec3(0.2, 0.25, 0.35) * (0.7 + 0.3 * surface.normal.y);
    vec3 sun = vec3(6.0, 5.5, 4.6) * sunlit_share(position, surface.normal);
    light += sun * reflected(surface, to_eye, towards_sun);
    for (int index = 0; index < POINT_LIGHTS; index++) {
        vec3 way = lights[index].position - position;
        vec3 arriving = lights[index].intensity / (1.0 + dot(way, way));
        light += arriving * reflected(surface, to_eye, normalize(way));
    }
    vec3 sky = mix(vec3(0.3, 0.6, 1.6), vec3(1.2, 1.4, 1.8), uv.y * 3.0);
    light = depth == 1.0 ? sky : light;
    color = vec4(light / (1.0 + light), 1.0);
}
#endif
