#version 460
#extension GL_EXT_shader_explicit_arithmetic_types : require
#extension GL_EXT_shader_atomic_int64 : require
layout(local_size_x = 32, local_size_y = 1, local_size_z = 1) in;
uint known7 = 1919226542u;
const int[40] table9 = int[40](255, 1, 2097153, 1, 7, 4, 7, int(0x86c30c4eu), int(0xe3648604u), 5, 0, 3, 1103010533, 871281733, 7, 176464655, 27, int(0xbeff13c7u), int(0x9e08adddu), 0, 2077689300, 4, 2147483647, 7, int(0xe50b5c4du), 2147483647, int(0x832be781u), int(0x80000000u), 4, 28, 3, 38, int(0x9aca1f96u), int(0x8b7fe4e8u), 7, 970814259, 1, 2, 0, 1);
layout(std430, binding = 0) buffer Block_sink17 { int sink17[]; };

int f0() {
    atomicMin(sink17[0u], table9[known7 % 40u]);
    return 0;
}

void main() {
    f0();
    f0();
}
//! compute 32 1 1 1
//! storage 030000004f3dfa80060000000500000001100000daaed3a705000000000000800000008086d1ec0e415705ae01000000e68781dc0300000006000000060000000200000001000000ca67dab1b51346c7aef09006fd550bd806000000030000000000008001004000060000000200000006000000ffffff7fd392103e06000000
