#version 460
#extension GL_EXT_buffer_reference : require
#extension GL_EXT_debug_printf : require
#extension GL_EXT_shader_explicit_arithmetic_types : require
#extension GL_KHR_shader_subgroup_arithmetic : require
#extension GL_KHR_shader_subgroup_ballot : require
#extension GL_KHR_shader_subgroup_shuffle : require

layout(local_size_x = 12, local_size_y_id = 0) in;
layout(constant_id = 1) const int ROUNDS = 3;

struct Item { mat3x2 frame; double mass; uint8_t tags[3]; f16vec2 uv; };
layout(buffer_reference) buffer Link { uint64_t next; int16_t weight; };
layout(binding = 0) buffer Data { uint count; Item items[]; };
layout(binding = 1, r32ui) uniform uimage2D tally;
layout(binding = 2) uniform Table { layout(row_major) mat4 view; ivec4 rows[4]; } tables[2];
layout(push_constant) uniform Push { Link first; uint seed; };

shared float sums[ROUNDS * 4];

int choose(uint key, inout float scale) {
    switch (key % 5) {
        case 0: scale *= 2.0;
        case 1: return findMSB(key);
        case 3: scale = ldexp(scale, 3); break;
        default: return bitfieldExtract(int(key), 2, 9) / int(seed);
    }
    return int(scale);
}

void main() {
    uint id = gl_LocalInvocationIndex;
    Item item = items[id];
    float history[20];
    for (int round = 0; round < ROUNDS + int(count); round++) {
        if (choose(id + round, history[round]) < 0) continue;
        sums[id] = subgroupInclusiveAdd(history[id]) + (item.frame * vec3(item.uv, 1)).y;
        barrier();
    }
    uint carry;
    uint sum = uaddCarry(subgroupBallot(id > seed).x, subgroupShuffleXor(id, 1), carry);
    item.mass = sqrt(item.mass) * determinant(inverse(tables[id & 1].view)) + double(first.next >> first.weight);
    item.tags[id] = uint8_t(packUnorm4x8(vec4(tables[0].rows[sum])));
    items[atomicAdd(count, carry) % items.length()] = item;
    imageAtomicCompSwap(tally, ivec2(gl_GlobalInvocationID), sum, uint(imageSize(tally).x));
    debugPrintfEXT("%u %v2f", id, vec2(sums[0], atan(sums[1], sums[2])));
}
