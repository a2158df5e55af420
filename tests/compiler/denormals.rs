//! The execution modes `DenormPreserve` and `DenormFlushToZero`.

use crate::*;

const SIGN: u32 = 1 << 31;
const DENORMAL: u32 = 0x0000_4000;
const SMALLEST_NORMAL: u32 = 0x0080_0000;
const ONE: u32 = 0x3f80_0000;

/// Instructions that make the float `%f#` of the floats `%x#` and `%y#`. `#` is the case's number.
struct Case {
    body: &'static str,
    /// The width of the floats whose mode decides the result.
    width: u32,
    operands: [u32; 2],
    preserved: u32,
    flushed: u32,
}

/// A case for the mode of 32-bit floats.
const fn single(body: &'static str, operands: [u32; 2], [preserved, flushed]: [u32; 2]) -> Case {
    Case {
        body,
        width: 32,
        operands,
        preserved,
        flushed,
    }
}

#[rustfmt::skip]
const CASES: &[Case] = &[
    // A result keeps its sign.
    single("%f# = OpFMul %float %x# %half_of_one", [SIGN | SMALLEST_NORMAL, 0], [SIGN | (SMALLEST_NORMAL / 2), SIGN]),
    single("%f# = OpFSub %float %x# %y#", [SMALLEST_NORMAL + 1, SMALLEST_NORMAL], [1, 0]),
    single("%f# = OpFNegate %float %x#", [DENORMAL, 0], [SIGN | DENORMAL, SIGN]),
    single("%f# = OpExtInst %float %glsl FMax %x# %y#", [DENORMAL, SIGN | ONE], [DENORMAL, 0]),
    // An operand.
    single("%f# = OpFAdd %float %x# %y#", [SMALLEST_NORMAL, DENORMAL], [SMALLEST_NORMAL + DENORMAL, SMALLEST_NORMAL]),
    single("%f# = OpExtInst %float %glsl Ceil %x#", [DENORMAL, 0], [ONE, 0]),
    single("%v# = OpCompositeConstruct %pair %x# %x# %w# = OpCompositeConstruct %pair %y# %y#
        %f# = OpDot %float %v# %w#", [DENORMAL, ONE], [2 * DENORMAL, 0]),
    // Without either mode, this comparison takes the denormal for zero.
    single("%h# = OpFConvert %half %y# %w# = OpFConvert %float %h# %c# = OpFOrdGreaterThan %bool %x# %w#
        %f# = OpSelect %float %c# %x# %y#", [DENORMAL, 0], [DENORMAL, 0]),
    // The constant folder.
    single("%f# = OpFMul %float %smallest %half_of_one", [0, 0], [SMALLEST_NORMAL / 2, 0]),
    single("%f# = OpCopyObject %float %specialized", [0, 0], [SMALLEST_NORMAL / 2, 0]),
    // What only moves bits keeps them.
    single("%f# = OpSelect %float %true %x# %y#", [DENORMAL, 0], [DENORMAL, DENORMAL]),
    single("%f# = OpCopyObject %float %x#", [SMALLEST_NORMAL - 1, 0], [SMALLEST_NORMAL - 1, SMALLEST_NORMAL - 1]),
    single("%f# = OpFAdd %float %x# %y#", [SMALLEST_NORMAL, 0], [SMALLEST_NORMAL, SMALLEST_NORMAL]),
    // What an atomic stores.
    single("%o# = OpAtomicFAddEXT %float %first# %one %zero %y# %n# = OpLoad %uint %first#
        %f# = OpBitcast %float %n#", [SMALLEST_NORMAL + 1, SIGN | SMALLEST_NORMAL], [1, 0]),
    // 2^-15 is a denormal half.
    Case { width: 16, ..single("%h# = OpFConvert %half %x# %f# = OpFConvert %float %h#", [0x3800_0000, 0], [0x3800_0000, 0]) },
    Case { width: 16, ..single("%v# = OpExtInst %pair %glsl UnpackHalf2x16 %a# %f# = OpCompositeExtract %float %v# 0",
        [0x0200, 0], [0x3800_0000, 0]) },
    // 1008 / 2^24, times 180 / pi as a half, is nearest to 1804 / 2^19.
    Case { width: 16, ..single("%h# = OpFConvert %half %x# %d# = OpExtInst %half %glsl Degrees %h#
        %f# = OpFConvert %float %d#", [0x387c_0000, 0], [0x3b61_8000, 0]) },
    // The high word of twice a denormal double.
    Case { width: 64, ..single("%v# = OpCompositeConstruct %two_words %a# %b# %d# = OpBitcast %double %v#
        %s# = OpFAdd %double %d# %d# %w# = OpBitcast %pair %s# %f# = OpCompositeExtract %float %w# 1", [0, 3], [6, 0]) },
];

/// Runs every case. Floats of `flushed_width` bits are flushed, and all others preserved.
fn shader(flushed_width: u32) -> Code {
    let mut modes = String::new();
    for width in [16, 32, 64] {
        let mode = match width == flushed_width {
            true => "DenormFlushToZero",
            false => "DenormPreserve",
        };
        modes += &format!("OpExecutionMode %main {mode} {width}\n");
    }
    let mut globals = "%half = OpTypeFloat 16 %float = OpTypeFloat 32 %double = OpTypeFloat 64
        %pair = OpTypeVector %float 2 %two_words = OpTypeVector %uint 2 %true = OpConstantTrue %bool
        %half_of_one = OpConstant %float 0.5 %smallest = OpConstant %float 0x1p-126
        %tiny = OpSpecConstant %double 0x1p-127 %specialized = OpSpecConstantOp %float FConvert %tiny\n"
        .to_string();
    let mut body = String::new();
    for (number, case) in CASES.iter().enumerate() {
        let [first, second] = [2 * number, 2 * number + 1];
        globals += &format!(
            "%i{number} = OpConstant %uint {first} %j{number} = OpConstant %uint {second}\n"
        );
        let instructions = format!(
            "%first# = OpAccessChain %to_word %data %zero %i# %second# = OpAccessChain %to_word %data %zero %j#
            %a# = OpLoad %uint %first# %x# = OpBitcast %float %a#
            %b# = OpLoad %uint %second# %y# = OpBitcast %float %b#
            {}
            %r# = OpBitcast %uint %f#
            OpStore %first# %r#\n",
            case.body
        );
        body += &instructions.replace('#', &number.to_string());
    }
    let capabilities = r#"OpCapability Float16 OpCapability Float64
        OpCapability DenormPreserve OpCapability DenormFlushToZero
        OpCapability AtomicFloat32AddEXT OpExtension "SPV_EXT_shader_atomic_float_add"
        %glsl = OpExtInstImport "GLSL.std.450""#;
    assembly_with_modes(capabilities, &modes, &globals, &(body + "OpReturn"))
}

#[test]
fn each_width_of_float_keeps_or_flushes_denormals_as_its_mode_says() {
    let shaders = [0, 16, 32, 64].map(|width| (width, shader(width)));
    in_each_configuration(|gpu| {
        let words: Vec<u32> = CASES.iter().flat_map(|case| case.operands).collect();
        for (flushed_width, code) in &shaders {
            for (case, found) in CASES.iter().zip(compute(gpu, code, &words).chunks(2)) {
                let expected = match case.width == *flushed_width {
                    true => case.flushed,
                    false => case.preserved,
                };
                assert_eq!(found[0], expected, "{flushed_width} bits: {}", case.body);
            }
        }
    });
}
