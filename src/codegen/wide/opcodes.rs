//! The vector instructions that both widths have.
//!
//! The names are those of `iced_x86`: the encoding (VEX for AVX2, EVEX for AVX-512), the mnemonic
//! and the operands. `ymmm256` is a register or memory, and `k1z` a write mask.

use iced_x86::Code::{self, *};

/// An instruction for AVX2, and its twin for AVX-512. `INVALID` marks one that does not exist.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Opcode(pub Code, pub Code);

/// For lanes of 32 bits, and of 64.
pub type ByWidth = [Opcode; 2];

/// The three encodings of a fused multiply-add.
/// Each overwrites its first operand, and only the last may be in memory.
#[derive(PartialEq, Eq)]
pub struct MultiplyAdd {
    /// `vfmadd132`: `first * last + second`.
    pub first_by_last: Opcode,
    /// `vfmadd213`: `first * second + last`.
    pub first_by_second: Opcode,
    /// `vfmadd231`: `second * last + first`.
    pub onto_first: Opcode,
}

pub const FLOAT_ADD: ByWidth = [
    Opcode(
        VEX_Vaddps_ymm_ymm_ymmm256,
        EVEX_Vaddps_zmm_k1z_zmm_zmmm512b32_er,
    ),
    Opcode(
        VEX_Vaddpd_ymm_ymm_ymmm256,
        EVEX_Vaddpd_zmm_k1z_zmm_zmmm512b64_er,
    ),
];
pub const FLOAT_SUB: ByWidth = [
    Opcode(
        VEX_Vsubps_ymm_ymm_ymmm256,
        EVEX_Vsubps_zmm_k1z_zmm_zmmm512b32_er,
    ),
    Opcode(
        VEX_Vsubpd_ymm_ymm_ymmm256,
        EVEX_Vsubpd_zmm_k1z_zmm_zmmm512b64_er,
    ),
];
pub const FLOAT_MUL: ByWidth = [
    Opcode(
        VEX_Vmulps_ymm_ymm_ymmm256,
        EVEX_Vmulps_zmm_k1z_zmm_zmmm512b32_er,
    ),
    Opcode(
        VEX_Vmulpd_ymm_ymm_ymmm256,
        EVEX_Vmulpd_zmm_k1z_zmm_zmmm512b64_er,
    ),
];
pub const FLOAT_DIV: ByWidth = [
    Opcode(
        VEX_Vdivps_ymm_ymm_ymmm256,
        EVEX_Vdivps_zmm_k1z_zmm_zmmm512b32_er,
    ),
    Opcode(
        VEX_Vdivpd_ymm_ymm_ymmm256,
        EVEX_Vdivpd_zmm_k1z_zmm_zmmm512b64_er,
    ),
];
pub const FLOAT_MIN: ByWidth = [
    Opcode(
        VEX_Vminps_ymm_ymm_ymmm256,
        EVEX_Vminps_zmm_k1z_zmm_zmmm512b32_sae,
    ),
    Opcode(
        VEX_Vminpd_ymm_ymm_ymmm256,
        EVEX_Vminpd_zmm_k1z_zmm_zmmm512b64_sae,
    ),
];
pub const FLOAT_MAX: ByWidth = [
    Opcode(
        VEX_Vmaxps_ymm_ymm_ymmm256,
        EVEX_Vmaxps_zmm_k1z_zmm_zmmm512b32_sae,
    ),
    Opcode(
        VEX_Vmaxpd_ymm_ymm_ymmm256,
        EVEX_Vmaxpd_zmm_k1z_zmm_zmmm512b64_sae,
    ),
];
pub static MULTIPLY_ADD: [MultiplyAdd; 2] = [
    MultiplyAdd {
        first_by_last: Opcode(
            VEX_Vfmadd132ps_ymm_ymm_ymmm256,
            EVEX_Vfmadd132ps_zmm_k1z_zmm_zmmm512b32_er,
        ),
        first_by_second: Opcode(
            VEX_Vfmadd213ps_ymm_ymm_ymmm256,
            EVEX_Vfmadd213ps_zmm_k1z_zmm_zmmm512b32_er,
        ),
        onto_first: Opcode(
            VEX_Vfmadd231ps_ymm_ymm_ymmm256,
            EVEX_Vfmadd231ps_zmm_k1z_zmm_zmmm512b32_er,
        ),
    },
    MultiplyAdd {
        first_by_last: Opcode(
            VEX_Vfmadd132pd_ymm_ymm_ymmm256,
            EVEX_Vfmadd132pd_zmm_k1z_zmm_zmmm512b64_er,
        ),
        first_by_second: Opcode(
            VEX_Vfmadd213pd_ymm_ymm_ymmm256,
            EVEX_Vfmadd213pd_zmm_k1z_zmm_zmmm512b64_er,
        ),
        onto_first: Opcode(
            VEX_Vfmadd231pd_ymm_ymm_ymmm256,
            EVEX_Vfmadd231pd_zmm_k1z_zmm_zmmm512b64_er,
        ),
    },
];
pub static NEGATED_MULTIPLY_ADD: [MultiplyAdd; 2] = [
    MultiplyAdd {
        first_by_last: Opcode(
            VEX_Vfnmadd132ps_ymm_ymm_ymmm256,
            EVEX_Vfnmadd132ps_zmm_k1z_zmm_zmmm512b32_er,
        ),
        first_by_second: Opcode(
            VEX_Vfnmadd213ps_ymm_ymm_ymmm256,
            EVEX_Vfnmadd213ps_zmm_k1z_zmm_zmmm512b32_er,
        ),
        onto_first: Opcode(
            VEX_Vfnmadd231ps_ymm_ymm_ymmm256,
            EVEX_Vfnmadd231ps_zmm_k1z_zmm_zmmm512b32_er,
        ),
    },
    MultiplyAdd {
        first_by_last: Opcode(
            VEX_Vfnmadd132pd_ymm_ymm_ymmm256,
            EVEX_Vfnmadd132pd_zmm_k1z_zmm_zmmm512b64_er,
        ),
        first_by_second: Opcode(
            VEX_Vfnmadd213pd_ymm_ymm_ymmm256,
            EVEX_Vfnmadd213pd_zmm_k1z_zmm_zmmm512b64_er,
        ),
        onto_first: Opcode(
            VEX_Vfnmadd231pd_ymm_ymm_ymmm256,
            EVEX_Vfnmadd231pd_zmm_k1z_zmm_zmmm512b64_er,
        ),
    },
];
pub const SQRT: ByWidth = [
    Opcode(VEX_Vsqrtps_ymm_ymmm256, EVEX_Vsqrtps_zmm_k1z_zmmm512b32_er),
    Opcode(VEX_Vsqrtpd_ymm_ymmm256, EVEX_Vsqrtpd_zmm_k1z_zmmm512b64_er),
];
pub const ROUND: ByWidth = [
    Opcode(
        VEX_Vroundps_ymm_ymmm256_imm8,
        EVEX_Vrndscaleps_zmm_k1z_zmmm512b32_imm8_sae,
    ),
    Opcode(
        VEX_Vroundpd_ymm_ymmm256_imm8,
        EVEX_Vrndscalepd_zmm_k1z_zmmm512b64_imm8_sae,
    ),
];
pub const ADD: ByWidth = [
    Opcode(
        VEX_Vpaddd_ymm_ymm_ymmm256,
        EVEX_Vpaddd_zmm_k1z_zmm_zmmm512b32,
    ),
    Opcode(
        VEX_Vpaddq_ymm_ymm_ymmm256,
        EVEX_Vpaddq_zmm_k1z_zmm_zmmm512b64,
    ),
];
pub const SUB: ByWidth = [
    Opcode(
        VEX_Vpsubd_ymm_ymm_ymmm256,
        EVEX_Vpsubd_zmm_k1z_zmm_zmmm512b32,
    ),
    Opcode(
        VEX_Vpsubq_ymm_ymm_ymmm256,
        EVEX_Vpsubq_zmm_k1z_zmm_zmmm512b64,
    ),
];
pub const MUL: ByWidth = [
    Opcode(
        VEX_Vpmulld_ymm_ymm_ymmm256,
        EVEX_Vpmulld_zmm_k1z_zmm_zmmm512b32,
    ),
    Opcode(INVALID, EVEX_Vpmullq_zmm_k1z_zmm_zmmm512b64),
];
/// The full products of the low words of 64-bit lanes.
pub const MUL_HALVES: Opcode = Opcode(
    VEX_Vpmuludq_ymm_ymm_ymmm256,
    EVEX_Vpmuludq_zmm_k1z_zmm_zmmm512b64,
);
pub const MIN: Opcode = Opcode(
    VEX_Vpminsd_ymm_ymm_ymmm256,
    EVEX_Vpminsd_zmm_k1z_zmm_zmmm512b32,
);
pub const MAX: Opcode = Opcode(
    VEX_Vpmaxsd_ymm_ymm_ymmm256,
    EVEX_Vpmaxsd_zmm_k1z_zmm_zmmm512b32,
);
pub const MIN_UNSIGNED: Opcode = Opcode(
    VEX_Vpminud_ymm_ymm_ymmm256,
    EVEX_Vpminud_zmm_k1z_zmm_zmmm512b32,
);
pub const MAX_UNSIGNED: Opcode = Opcode(
    VEX_Vpmaxud_ymm_ymm_ymmm256,
    EVEX_Vpmaxud_zmm_k1z_zmm_zmmm512b32,
);
pub const AND: Opcode = Opcode(
    VEX_Vpand_ymm_ymm_ymmm256,
    EVEX_Vpandd_zmm_k1z_zmm_zmmm512b32,
);
pub const AND_NOT: Opcode = Opcode(
    VEX_Vpandn_ymm_ymm_ymmm256,
    EVEX_Vpandnd_zmm_k1z_zmm_zmmm512b32,
);
pub const OR: Opcode = Opcode(VEX_Vpor_ymm_ymm_ymmm256, EVEX_Vpord_zmm_k1z_zmm_zmmm512b32);
pub const XOR: Opcode = Opcode(
    VEX_Vpxor_ymm_ymm_ymmm256,
    EVEX_Vpxord_zmm_k1z_zmm_zmmm512b32,
);
/// Shifts by a vector of amounts. Those named `_BY` shift by an immediate.
pub const SHL: ByWidth = [
    Opcode(
        VEX_Vpsllvd_ymm_ymm_ymmm256,
        EVEX_Vpsllvd_zmm_k1z_zmm_zmmm512b32,
    ),
    Opcode(
        VEX_Vpsllvq_ymm_ymm_ymmm256,
        EVEX_Vpsllvq_zmm_k1z_zmm_zmmm512b64,
    ),
];
pub const SHL_BY: ByWidth = [
    Opcode(VEX_Vpslld_ymm_ymm_imm8, EVEX_Vpslld_zmm_k1z_zmmm512b32_imm8),
    Opcode(VEX_Vpsllq_ymm_ymm_imm8, EVEX_Vpsllq_zmm_k1z_zmmm512b64_imm8),
];
pub const SHR: ByWidth = [
    Opcode(
        VEX_Vpsrlvd_ymm_ymm_ymmm256,
        EVEX_Vpsrlvd_zmm_k1z_zmm_zmmm512b32,
    ),
    Opcode(
        VEX_Vpsrlvq_ymm_ymm_ymmm256,
        EVEX_Vpsrlvq_zmm_k1z_zmm_zmmm512b64,
    ),
];
pub const SHR_BY: ByWidth = [
    Opcode(VEX_Vpsrld_ymm_ymm_imm8, EVEX_Vpsrld_zmm_k1z_zmmm512b32_imm8),
    Opcode(VEX_Vpsrlq_ymm_ymm_imm8, EVEX_Vpsrlq_zmm_k1z_zmmm512b64_imm8),
];
pub const SAR: ByWidth = [
    Opcode(
        VEX_Vpsravd_ymm_ymm_ymmm256,
        EVEX_Vpsravd_zmm_k1z_zmm_zmmm512b32,
    ),
    Opcode(INVALID, EVEX_Vpsravq_zmm_k1z_zmm_zmmm512b64),
];
pub const SAR_BY: ByWidth = [
    Opcode(VEX_Vpsrad_ymm_ymm_imm8, EVEX_Vpsrad_zmm_k1z_zmmm512b32_imm8),
    Opcode(INVALID, EVEX_Vpsraq_zmm_k1z_zmmm512b64_imm8),
];
/// These shift the two halves of each word apart.
pub const SHR_HALVES_BY: Opcode = Opcode(VEX_Vpsrlw_ymm_ymm_imm8, EVEX_Vpsrlw_zmm_k1z_zmmm512_imm8);
pub const SAR_HALVES_BY: Opcode = Opcode(VEX_Vpsraw_ymm_ymm_imm8, EVEX_Vpsraw_zmm_k1z_zmmm512_imm8);
/// In each word, the sum of the products of its signed halves.
pub const MULTIPLY_ADD_HALVES: Opcode = Opcode(
    VEX_Vpmaddwd_ymm_ymm_ymmm256,
    EVEX_Vpmaddwd_zmm_k1z_zmm_zmmm512,
);
pub const FLOAT_COMPARE: ByWidth = [
    Opcode(
        VEX_Vcmpps_ymm_ymm_ymmm256_imm8,
        EVEX_Vcmpps_kr_k1_zmm_zmmm512b32_imm8_sae,
    ),
    Opcode(
        VEX_Vcmppd_ymm_ymm_ymmm256_imm8,
        EVEX_Vcmppd_kr_k1_zmm_zmmm512b64_imm8_sae,
    ),
];
pub const BLEND: ByWidth = [
    Opcode(
        VEX_Vblendvps_ymm_ymm_ymmm256_ymm,
        EVEX_Vblendmps_zmm_k1z_zmm_zmmm512b32,
    ),
    Opcode(
        VEX_Vblendvpd_ymm_ymm_ymmm256_ymm,
        EVEX_Vblendmpd_zmm_k1z_zmm_zmmm512b64,
    ),
];
pub const BLEND_QUAD: Opcode = Opcode(
    VEX_Vblendvps_xmm_xmm_xmmm128_xmm,
    EVEX_Vblendmps_xmm_k1z_xmm_xmmm128b32,
);
pub const LOAD: ByWidth = [
    Opcode(VEX_Vmovups_ymm_ymmm256, EVEX_Vmovups_zmm_k1z_zmmm512),
    Opcode(VEX_Vmovupd_ymm_ymmm256, EVEX_Vmovupd_zmm_k1z_zmmm512),
];
pub const STORE: ByWidth = [
    Opcode(VEX_Vmovups_ymmm256_ymm, EVEX_Vmovups_zmmm512_k1z_zmm),
    Opcode(VEX_Vmovupd_ymmm256_ymm, EVEX_Vmovupd_zmmm512_k1z_zmm),
];
pub const LOAD_QUAD: Opcode = Opcode(VEX_Vmovups_xmm_xmmm128, EVEX_Vmovups_xmm_k1z_xmmm128);
pub const LOAD_HALF: Opcode = Opcode(VEX_Vmovups_xmm_xmmm128, EVEX_Vmovups_ymm_k1z_ymmm256);
pub const BROADCAST_QUAD: Opcode = Opcode(
    VEX_Vbroadcastf128_ymm_m128,
    EVEX_Vbroadcastf32x4_zmm_k1z_m128,
);
pub const BROADCAST_HALF: Opcode = Opcode(
    VEX_Vbroadcastf128_ymm_m128,
    EVEX_Vbroadcastf32x8_zmm_k1z_m256,
);
pub const STORE_QUAD: Opcode = Opcode(VEX_Vmovups_xmmm128_xmm, EVEX_Vmovups_xmmm128_k1z_xmm);
pub const BROADCAST: ByWidth = [
    Opcode(VEX_Vbroadcastss_ymm_m32, EVEX_Vbroadcastss_zmm_k1z_xmmm32),
    Opcode(VEX_Vbroadcastsd_ymm_m64, EVEX_Vbroadcastsd_zmm_k1z_xmmm64),
];
pub const TO_SCALAR: ByWidth = [
    Opcode(VEX_Vmovd_rm32_xmm, EVEX_Vmovd_rm32_xmm),
    Opcode(VEX_Vmovq_rm64_xmm, EVEX_Vmovq_rm64_xmm),
];
pub const INSERT_QUAD: Opcode = Opcode(
    VEX_Vinsertf128_ymm_ymm_xmmm128_imm8,
    EVEX_Vinsertf32x4_zmm_k1z_zmm_xmmm128_imm8,
);
pub const EXTRACT_QUAD: Opcode = Opcode(
    VEX_Vextractf128_xmmm128_ymm_imm8,
    EVEX_Vextractf32x4_xmmm128_k1z_zmm_imm8,
);
pub const INSERT_HALF: Opcode = Opcode(
    VEX_Vinsertf128_ymm_ymm_xmmm128_imm8,
    EVEX_Vinsertf64x4_zmm_k1z_zmm_ymmm256_imm8,
);
pub const EXTRACT_HALF: Opcode = Opcode(
    VEX_Vextractf128_xmmm128_ymm_imm8,
    EVEX_Vextractf64x4_ymmm256_k1z_zmm_imm8,
);
pub const SHUFFLE: Opcode = Opcode(
    VEX_Vshufps_ymm_ymm_ymmm256_imm8,
    EVEX_Vshufps_zmm_k1z_zmm_zmmm512b32_imm8,
);
pub const PERMUTE: Opcode = Opcode(
    VEX_Vpermps_ymm_ymm_ymmm256,
    EVEX_Vpermps_zmm_k1z_zmm_zmmm512b32,
);
pub const INT_TO_F32: Opcode = Opcode(
    VEX_Vcvtdq2ps_ymm_ymmm256,
    EVEX_Vcvtdq2ps_zmm_k1z_zmmm512b32_er,
);
pub const F32_TO_INT: Opcode = Opcode(
    VEX_Vcvttps2dq_ymm_ymmm256,
    EVEX_Vcvttps2dq_zmm_k1z_zmmm512b32_sae,
);
pub const INT_TO_F64: Opcode = Opcode(
    VEX_Vcvtdq2pd_ymm_xmmm128,
    EVEX_Vcvtdq2pd_zmm_k1z_ymmm256b32_er,
);
pub const F32_TO_F64: Opcode = Opcode(
    VEX_Vcvtps2pd_ymm_xmmm128,
    EVEX_Vcvtps2pd_zmm_k1z_ymmm256b32_sae,
);
pub const HALF_TO_F32: Opcode = Opcode(
    VEX_Vcvtph2ps_ymm_xmmm128,
    EVEX_Vcvtph2ps_zmm_k1z_ymmm256_sae,
);
pub const F32_TO_HALF: Opcode = Opcode(
    VEX_Vcvtps2ph_xmmm128_ymm_imm8,
    EVEX_Vcvtps2ph_ymmm256_k1z_zmm_imm8_sae,
);
pub const ZERO_EXTEND_BYTE: Opcode =
    Opcode(VEX_Vpmovzxbd_ymm_xmmm64, EVEX_Vpmovzxbd_zmm_k1z_xmmm128);
pub const ZERO_EXTEND_HALF: Opcode =
    Opcode(VEX_Vpmovzxwd_ymm_xmmm128, EVEX_Vpmovzxwd_zmm_k1z_ymmm256);
pub const ZERO_EXTEND: Opcode = Opcode(VEX_Vpmovzxdq_ymm_xmmm128, EVEX_Vpmovzxdq_zmm_k1z_ymmm256);
pub const SIGN_EXTEND: Opcode = Opcode(VEX_Vpmovsxdq_ymm_xmmm128, EVEX_Vpmovsxdq_zmm_k1z_ymmm256);
pub const F64_TO_INT: Opcode = Opcode(
    VEX_Vcvttpd2dq_xmm_ymmm256,
    EVEX_Vcvttpd2dq_ymm_k1z_zmmm512b64_sae,
);
pub const F64_TO_F32: Opcode = Opcode(
    VEX_Vcvtpd2ps_xmm_ymmm256,
    EVEX_Vcvtpd2ps_ymm_k1z_zmmm512b64_er,
);
/// From one base, with 32-bit offsets.
pub const GATHER: ByWidth = [
    Opcode(VEX_Vpgatherdd_ymm_vm32y_ymm, EVEX_Vpgatherdd_zmm_k1_vm32z),
    Opcode(VEX_Vpgatherdq_ymm_vm32x_ymm, EVEX_Vpgatherdq_zmm_k1_vm32y),
];
/// From a vector of 64-bit addresses.
pub const GATHER_FAR: ByWidth = [
    Opcode(VEX_Vpgatherqd_xmm_vm64y_xmm, EVEX_Vpgatherqd_ymm_k1_vm64z),
    Opcode(VEX_Vpgatherqq_ymm_vm64y_ymm, EVEX_Vpgatherqq_zmm_k1_vm64z),
];
