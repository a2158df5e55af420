struct Vertex {
    vec4 position_and_normal_x;
    vec4 normal_yz_and_uv;
};

struct Object {
    vec3 color;
    float roughness;
    uint material;
    uint first_index;
};

const uint MATT = 0;
const uint TILES = 1;
const uint METAL = 2;

// Each material has a shader of its own.
layout(constant_id = 0) const uint MATERIAL = MATT;

layout(binding = 2) readonly buffer Vertices { Vertex vertices[]; };
layout(binding = 3) readonly buffer Indices { uint indices[]; };
layout(binding = 4) readonly buffer Objects { Object objects[]; };
layout(location = 0) rayPayloadInEXT Path path;
layout(location = 1) rayPayloadEXT bool is_lit;
hitAttributeEXT vec2 weights;

vec3 on_sphere() {
    float height = random(path.seed) * 2.0 - 1.0;
    float angle = random(path.seed) * 6.2831853;
    float radius = sqrt(1.0 - height * height);
    return vec3(radius * cos(angle), height, radius * sin(angle));
}

vec3 normal_of(uint corner) {
    Vertex vertex = vertices[indices[corner]];
    return vec3(vertex.position_and_normal_x.w, vertex.normal_yz_and_uv.xy);
}

vec3 through_glass(vec3 direction, vec3 normal, bool entering) {
    vec3 bent = refract(direction, normal, entering ? 1.0 / 1.5 : 1.5);
    float mirrored = 0.04 + 0.96 * pow(clamp(1.0 + dot(direction, normal), 0.0, 1.0), 5.0);
    float chance = random(path.seed);
    return dot(bent, bent) == 0.0 || chance < mirrored ? reflect(direction, normal) : bent;
}

void add_sunlight(vec3 normal) {
    vec3 to_sun = normalize(TOWARD_SUN + on_sphere() * 0.04);
    float facing = dot(normal, to_sun);
    if (facing > 0.0) {
        uint flags = gl_RayFlagsTerminateOnFirstHitEXT | gl_RayFlagsSkipClosestHitShaderEXT;
        is_lit = false;
        traceRayEXT(scene, flags, 0xff, 0, 0, 1, path.origin, 0.002, to_sun, 1000.0, 1);
        path.light += path.weight * SUNLIGHT * (is_lit ? facing : 0.0);
    }
}

void main() {
    Object object = objects[gl_InstanceCustomIndexEXT];
    uint corner = object.first_index + gl_PrimitiveID * 3;
    vec3 local = normal_of(corner) * (1.0 - weights.x - weights.y)
        + normal_of(corner + 1) * weights.x + normal_of(corner + 2) * weights.y;
    bool is_front = gl_HitKindEXT == gl_HitKindFrontFacingTriangleEXT;
    vec3 normal = normalize(gl_ObjectToWorldEXT * vec4(local, 0.0)) * (is_front ? 1.0 : -1.0);
    path.origin += path.direction * gl_HitTEXT;
    path.weight *= object.color;
    if (MATERIAL == MATT || MATERIAL == TILES) {
        ivec2 cell = ivec2(floor(path.origin.xz * 0.5));
        path.weight *= MATERIAL == TILES && ((cell.x + cell.y) & 1) == 0 ? 0.55 : 1.0;
        add_sunlight(normal);
        path.direction = normalize(normal + on_sphere() * 0.999);
    } else if (MATERIAL == METAL) {
        path.direction = normalize(reflect(path.direction, normal) + on_sphere() * object.roughness);
    } else {
        path.direction = through_glass(path.direction, normal, is_front);
    }
}
