#version 460
#extension GL_EXT_shader_explicit_arithmetic_types : require
#extension GL_KHR_shader_subgroup_ballot : require
layout(local_size_x = 2, local_size_y = 4, local_size_z = 1) in;
uint id;
u32vec4 digest;
layout(std430, binding = 0) buffer Block_digests8 { u32vec4 digests8[]; };
layout(std430, binding = 1) readonly buffer Block_source12 { uint source12[]; };
uint state14 = 6u;
uint state16 = 2374659121u;
shared int[8] counter21;

void f1(out bool v23) {
    v23 = false;
    if (gl_SubgroupInvocationID < gl_LocalInvocationIndex) {
        return;
    }
    state14 = 0u;
}

void main() {
    id = gl_LocalInvocationIndex;
    digest = u32vec4(1u);
    counter21[gl_LocalInvocationIndex] = 1528596989;
    bool v25 = true;
    f1(v25);
    state16 = state14;
    barrier();
    digest[0u] = source12[uint(counter21[state16])];
    digests8[id] = digest;
}
//! compute 2 4 1 1
//! storage 00200000900f15fc050000000000000013000000ffffff7f0000000004000000040000000400000002000000010000088e44fe2b2c00000003000000ffffff7f030000000000000000000004fbffffff0100000000000800f0c56c2405000000000000000500000006000000ede8f3015c137d95ffffff7f0300000006000000
//! becomes 0000000001000000010000000100000000000000010000000100000001000000000000000100000001000000010000000000000001000000010000000100000000000000010000000100000001000000000000000100000001000000010000000000000001000000010000000100000000000000010000000100000001000000
//! storage f9ffffff91d923bb04000000
