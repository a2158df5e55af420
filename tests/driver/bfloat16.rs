//! `VK_KHR_shader_bfloat16`. A bfloat16 is the upper half of a 32-bit float.
//!
//! Older tools lack the type. So assembly gives its instructions as numbers, and GLSL is written
//! with halves, whose type is then changed in the module.

use bytemuck::Pod;
use harness::ash::khr;
use harness::*;

const INFINITY: u16 = 0x7f80;
const SIGN: u16 = 0x8000;

/// The capabilities for the type, its dot products and its cooperative matrices.
const CAPABILITIES: [u32; 3] = [5116, 5117, 5118];

fn gpu() -> Gpu {
    Gpu::with_extensions(&[c"VK_KHR_shader_bfloat16", khr::cooperative_matrix::NAME])
}

fn widen(bfloat: u16) -> f32 {
    f32::from_bits(u32::from(bfloat) << 16)
}

/// Of a number that a bfloat16 holds exactly.
fn exact(value: f32) -> u16 {
    assert_eq!(value.to_bits() & 0xffff, 0, "{value} is no bfloat16");
    (value.to_bits() >> 16) as u16
}

/// Halfway to the next larger bfloat16.
fn tie_above(bfloat: u16) -> f32 {
    f32::from_bits(u32::from(bfloat) << 16 | 0x8000)
}

fn even_neighbour(bfloat: u16) -> u16 {
    bfloat + bfloat % 2
}

/// A compute shader of 8 invocations with two arrays, `%inputs` and `%outputs`.
/// `%to_input` and `%to_output` point at the invocation's own elements.
/// The type `%bf16` is the bfloat16, and `%f16` to `%u64` are what they say.
fn assembly([from, to]: [&str; 2], decorations: &str, globals: &str, body: &str) -> Code {
    let bytes = |ty: &str| ty[ty.len() - 2..].parse::<u32>().unwrap() / 8;
    let [from_bytes, to_bytes] = [from, to].map(bytes);
    let capabilities = CAPABILITIES.map(|number| format!("OpCapability !{number} "));
    let capabilities = capabilities.concat();
    let source = format!(
        r#"OpCapability Shader OpCapability VulkanMemoryModel OpCapability StorageBuffer16BitAccess
        OpCapability Float16 OpCapability Float64 OpCapability Int16 OpCapability Int64
        OpCapability !6022 {capabilities}
        OpExtension "SPV_KHR_cooperative_matrix" OpExtension "SPV_KHR_bfloat16"
        OpMemoryModel Logical Vulkan
        OpEntryPoint GLCompute %main "main" %inputs %outputs %global_id
        OpExecutionMode %main LocalSize 8 1 1
        OpDecorate %global_id BuiltIn GlobalInvocationId
        OpDecorate %input_array ArrayStride {from_bytes} OpDecorate %output_array ArrayStride {to_bytes}
        OpDecorate %input_block Block OpMemberDecorate %input_block 0 Offset 0
        OpDecorate %output_block Block OpMemberDecorate %output_block 0 Offset 0
        OpDecorate %inputs DescriptorSet 0 OpDecorate %inputs Binding 0
        OpDecorate %outputs DescriptorSet 0 OpDecorate %outputs Binding 1
        {decorations}
        %void = OpTypeVoid %signature = OpTypeFunction %void %bool = OpTypeBool
        !0x40016 %bf16 16 0
        %f16 = OpTypeFloat 16 %f32 = OpTypeFloat 32 %f64 = OpTypeFloat 64
        %i16 = OpTypeInt 16 1 %i32 = OpTypeInt 32 1 %i64 = OpTypeInt 64 1
        %u16 = OpTypeInt 16 0 %u32 = OpTypeInt 32 0 %u64 = OpTypeInt 64 0
        %uvec3 = OpTypeVector %u32 3 %to_uvec3 = OpTypePointer Input %uvec3
        %n0 = OpConstant %u32 0 %n1 = OpConstant %u32 1 %n2 = OpConstant %u32 2 %n3 = OpConstant %u32 3
        %input_array = OpTypeRuntimeArray %{from} %input_block = OpTypeStruct %input_array
        %output_array = OpTypeRuntimeArray %{to} %output_block = OpTypeStruct %output_array
        %to_inputs = OpTypePointer StorageBuffer %input_block %to_from = OpTypePointer StorageBuffer %{from}
        %to_outputs = OpTypePointer StorageBuffer %output_block %to_to = OpTypePointer StorageBuffer %{to}
        {globals}
        %inputs = OpVariable %to_inputs StorageBuffer %outputs = OpVariable %to_outputs StorageBuffer
        %global_id = OpVariable %to_uvec3 Input
        %main = OpFunction %void None %signature %start = OpLabel
        %ids = OpLoad %uvec3 %global_id %id = OpCompositeExtract %u32 %ids 0
        %to_input = OpAccessChain %to_from %inputs %n0 %id %to_output = OpAccessChain %to_to %outputs %n0 %id
        {body}
        OpReturn OpFunctionEnd"#
    );
    Code::assembly(COMPUTE, &source)
}

/// A compute shader of 8 invocations, in which every `float16_t` is a bfloat16.
/// It must have no constant of that type.
fn glsl(source: &str) -> Code {
    const OP_CAPABILITY: u32 = 2 << 16 | 17;
    const OP_TYPE_FLOAT: u32 = 3 << 16 | 22;
    const HEADER_WORDS: usize = 5;
    let source = format!(
        "#extension GL_EXT_shader_explicit_arithmetic_types : require
        #extension GL_EXT_debug_printf : require
        #define id gl_GlobalInvocationID.x
        layout(local_size_x = 8) in;
        {source}"
    );
    let halves = Code::glsl(COMPUTE, &source).words;
    let (header, mut rest) = halves.split_at(HEADER_WORDS);
    let mut words = header.to_vec();
    words.extend(CAPABILITIES[..2].iter().flat_map(|&c| [OP_CAPABILITY, c]));
    while let [first, ..] = rest {
        match rest.split_off(..(first >> 16) as usize).unwrap() {
            // One more operand, the encoding.
            &[OP_TYPE_FLOAT, id, 16] => words.extend([OP_TYPE_FLOAT + (1 << 16), id, 16, 0]),
            instruction => words.extend(instruction),
        }
    }
    Code::from_words(COMPUTE, words)
}

/// Runs `invocations` on the inputs, and gives `count` outputs.
fn run<In: Pod, Out: Pod>(
    gpu: &Gpu,
    code: &Code,
    inputs: &[In],
    invocations: usize,
    count: usize,
) -> Vec<Out> {
    let outputs = gpu.buffer(&vec![Out::zeroed(); count]);
    let set = gpu.set(&[gpu.buffer(inputs), outputs].map(Descriptor::Storage));
    let shader = gpu.shader(&set.layout, code);
    let groups = [invocations.div_ceil(8) as u32, 1, 1];
    gpu.run(|cmd| _ = cmd.bind_set(set).bind_shaders(&[shader]).dispatch(groups));
    gpu.read(outputs)
}

/// Checks pairs of an operand and its result. `rounding` may name an `FPRoundingMode`.
#[track_caller]
fn check<In: Pod + std::fmt::Debug, Out: Pod + std::fmt::Debug + PartialEq>(
    gpu: &Gpu,
    [from, op, to]: [&str; 3],
    rounding: Option<&str>,
    cases: impl IntoIterator<Item = (In, Out)>,
) {
    let (mut inputs, expected): (Vec<In>, Vec<Out>) = cases.into_iter().unzip();
    inputs.resize(inputs.len().next_multiple_of(8), In::zeroed());
    let decoration = rounding.map(|mode| format!("OpDecorate %result FPRoundingMode {mode}"));
    let body = format!(
        "%operand = OpLoad %{from} %to_input %result = {op} %{to} %operand OpStore %to_output %result"
    );
    let code = assembly([from, to], &decoration.unwrap_or_default(), "", &body);
    let found: Vec<Out> = run(gpu, &code, &inputs, inputs.len(), inputs.len());
    for ((input, expected), found) in inputs.iter().zip(expected).zip(found) {
        assert_eq!(found, expected, "{op} from {from} {input:?} to {to}");
    }
}

/// Each finite bfloat16 of either sign.
fn finite() -> impl Iterator<Item = u16> {
    (0..INFINITY).flat_map(|bfloat| [bfloat, bfloat | SIGN])
}

#[test]
fn every_bfloat16_keeps_its_bits_in_a_copy_a_bitcast_and_a_float() {
    on_every_tier(|| {
        let gpu = gpu();
        let same = || (0..=u16::MAX).map(|bits| (bits, bits));
        check(&gpu, ["bf16", "OpCopyObject", "bf16"], None, same());
        check(&gpu, ["bf16", "OpBitcast", "u16"], None, same());
        check(&gpu, ["i16", "OpBitcast", "bf16"], None, same());
        let floats = (0..=u16::MAX).map(|bits| (bits, widen(bits).to_bits()));
        check(&gpu, ["bf16", "OpFConvert", "f32"], None, floats);
        let doubles = finite().map(|bits| (bits, f64::from(widen(bits)).to_bits()));
        check(&gpu, ["bf16", "OpFConvert", "f64"], None, doubles);
    });
}

#[test]
fn floats_and_doubles_are_rounded_once() {
    // A float's neighbours in magnitude, which a step of its bits gives for either sign.
    let floats = |bfloat| {
        let tie = tie_above(bfloat).to_bits();
        [widen(bfloat).to_bits(), tie - 1, tie, tie + 1].map(f32::from_bits)
    };
    let doubles = |bfloat| {
        let tie = f64::from(tie_above(bfloat)).to_bits();
        [f64::from(widen(bfloat)).to_bits(), tie - 1, tie, tie + 1].map(f64::from_bits)
    };
    let nearest = |bfloat| [bfloat, bfloat, even_neighbour(bfloat), bfloat + 1];
    on_every_tier(|| {
        let gpu = gpu();
        let truncated = |bfloat| [bfloat; 4];
        let modes: [(_, &dyn Fn(u16) -> [u16; 4]); 2] =
            [(None, &nearest), (Some("RTZ"), &truncated)];
        for (mode, results) in modes {
            let cases = finite().flat_map(|b| floats(b).into_iter().zip(results(b)));
            check(&gpu, ["f32", "OpFConvert", "bf16"], mode, cases);
            let cases = finite().flat_map(|b| doubles(b).into_iter().zip(results(b)));
            check(&gpu, ["f64", "OpFConvert", "bf16"], mode, cases);
        }
    });
}

#[test]
fn a_nan_stays_one_and_a_number_out_of_range_saturates_as_its_rounding_says() {
    on_every_tier(|| {
        let gpu = gpu();
        for (mode, too_large) in [(None, INFINITY), (Some("RTZ"), INFINITY - 1)] {
            // Cutting off the first NaN's payload would leave infinity, and rounding up the
            // second's would leave zero.
            let floats: [(u32, u16); 4] = [
                (0x7f80_0001, 0x7fc0),
                (0xffff_ffff, 0xffff),
                (0xff80_0000, INFINITY | SIGN),
                (f32::MAX.to_bits(), too_large),
            ];
            check(&gpu, ["f32", "OpFConvert", "bf16"], mode, floats);
            let doubles = [
                (f64::from_bits(0x7ff0_0000_0000_0001), 0x7fc0),
                (f64::INFINITY, INFINITY),
                (1e300, too_large),
                (-1e-300, SIGN),
            ];
            check(&gpu, ["f64", "OpFConvert", "bf16"], mode, doubles);
        }
    });
}

#[test]
fn halves_and_bfloat16s_are_rounded_to_each_other() {
    on_every_tier(|| {
        let gpu = gpu();
        // An operand, the nearest result, and that toward zero.
        let halves: [[u16; 3]; 6] = [
            [0x3c04, 0x3f80, 0x3f80],
            [0x3c05, 0x3f81, 0x3f80],
            [0xbc0c, 0xbf82, 0xbf81],
            [0x7bff, exact(65536.0), exact(65280.0)],
            [0x0001, 0x3380, 0x3380],
            [0x7c00, INFINITY, INFINITY],
        ];
        let bfloats: [[u16; 3]; 5] = [
            [0x3f81, 0x3c08, 0x3c08],
            [exact(65536.0), 0x7c00, 0x7bff],
            // One and a half of the smallest half.
            [0x33c0, 0x0002, 0x0001],
            [0x8001, 0x8000, 0x8000],
            [0x7fc0, 0x7e00, 0x7e00],
        ];
        for (mode, column) in [(None, 1), (Some("RTZ"), 2)] {
            let pair = |row: [u16; 3]| (row[0], row[column]);
            check(&gpu, ["f16", "OpFConvert", "bf16"], mode, halves.map(pair));
            check(&gpu, ["bf16", "OpFConvert", "f16"], mode, bfloats.map(pair));
        }
    });
}

#[test]
fn integers_are_rounded_once_and_made_toward_zero() {
    // The integers around each tie from 512 to 2^`bits`.
    let around_ties = |bits: i32| {
        (exact(512.0)..exact(2f32.powi(bits))).flat_map(|bfloat| {
            let tie = tie_above(bfloat) as u64;
            [
                (tie - 1, bfloat),
                (tie, even_neighbour(bfloat)),
                (tie + 1, bfloat + 1),
            ]
        })
    };
    let signed = |bits: i32| {
        let both = |(n, bfloat): (u64, u16)| [(n as i64, bfloat), (-(n as i64), bfloat | SIGN)];
        let smallest = (-1 << (bits - 1), exact(-(2f32.powi(bits - 1))));
        around_ties(bits - 1)
            .flat_map(both)
            .chain([smallest, (0, 0)])
    };
    on_every_tier(|| {
        let gpu = gpu();
        let unsigned_op = |from| [from, "OpConvertUToF", "bf16"];
        let signed_op = |from| [from, "OpConvertSToF", "bf16"];
        let cases = around_ties(16).map(|(n, bfloat)| (n as u16, bfloat));
        check(&gpu, unsigned_op("u16"), None, cases);
        let cases = around_ties(32).map(|(n, bfloat)| (n as u32, bfloat));
        check(&gpu, unsigned_op("u32"), None, cases);
        check(&gpu, unsigned_op("u64"), None, around_ties(64));
        let cases = signed(16).map(|(n, bfloat)| (n as i16, bfloat));
        check(&gpu, signed_op("i16"), None, cases);
        let cases = signed(32).map(|(n, bfloat)| (n as i32, bfloat));
        check(&gpu, signed_op("i32"), None, cases);
        check(&gpu, signed_op("i64"), None, signed(64));

        let below = |bits| finite().filter(move |&b| widen(b).abs() < 2f32.powi(bits));
        let cases = below(15).map(|bfloat| (bfloat, widen(bfloat) as i16));
        check(&gpu, ["bf16", "OpConvertFToS", "i16"], None, cases);
        let cases = below(63).map(|bfloat| (bfloat, widen(bfloat) as i64));
        check(&gpu, ["bf16", "OpConvertFToS", "i64"], None, cases);
        let positive = below(32).filter(|bfloat| bfloat & SIGN == 0);
        let cases = positive.map(|bfloat| (bfloat, widen(bfloat) as u32));
        check(&gpu, ["bf16", "OpConvertFToU", "u32"], None, cases);
    });
}

#[test]
fn constants_are_specialised_and_converted() {
    let decorations =
        "OpDecorate %given SpecId 0 OpDecorate %kept SpecId 1 OpDecorate %float SpecId 2";
    // `OpConstant`, `OpSpecConstant` twice, and `OpSpecConstantOp` with `OpFConvert`.
    let globals = "%float = OpSpecConstant %f32 0 %vector = OpTypeVector %bf16 4
        !0x4002b %bf16 %plain 0xc049
        !0x40032 %bf16 %given 0x3f80
        !0x40032 %bf16 %kept 0x0001
        !0x50034 %bf16 %converted 115 %float
        %all = OpSpecConstantComposite %vector %plain %given %kept %converted";
    let body = "%index = OpBitwiseAnd %u32 %id %n3 %one = OpVectorExtractDynamic %bf16 %all %index
        OpStore %to_output %one";
    on_every_tier(|| {
        let code = assembly(["u32", "bf16"], decorations, globals, body)
            .specialize(0, 0x7f7f_u16)
            .specialize(2, tie_above(0x4001));
        let found: Vec<u16> = run(&gpu(), &code, &[0u32; 8], 8, 8);
        assert_eq!(found, [0xc049, 0x7f7f, 0x0001, 0x4002].repeat(2));
    });
}

#[test]
fn a_widened_denormal_is_not_zero() {
    let source = "layout(binding = 0) buffer In { float16_t inputs[]; };
        layout(binding = 1) buffer Out { uint outputs[]; };
        void main() { outputs[id] = uint(float(inputs[id]) > 0.0); }";
    on_every_tier(|| {
        let inputs = [0, 1, 0x7f, 0x80, SIGN, SIGN | 1, INFINITY, 0x7fc0];
        let found: Vec<u32> = run(&gpu(), &glsl(source), &inputs, 8, 8);
        assert_eq!(found, [0, 1, 1, 1, 0, 0, 1, 0]);
    });
}

#[test]
fn values_pass_unchanged_through_shared_memory_arrays_functions_and_branches() {
    let source = "layout(binding = 0) buffer In { f16vec4 inputs[]; };
        layout(binding = 1) buffer Out { f16vec4 outputs[]; };
        struct Pair { float16_t first; f16vec3 rest; };
        shared Pair pairs[8];
        float16_t pick(Pair pair, uint index) {
            float16_t all[4] = { pair.first, pair.rest.x, pair.rest.y, pair.rest.z };
            return all[index % 4];
        }
        void main() {
            pairs[id] = Pair(inputs[id].x, inputs[id].yzw);
            barrier();
            f16vec4 turned;
            for (uint i = 0; i < 4; i++) turned[i] = pick(pairs[7 - id], id + i);
            if (id % 2 == 1) turned = turned.wzyx;
            outputs[id] = turned;
        }";
    // They start with signalling NaNs, which any arithmetic would change.
    let bits = |vector: usize, part: usize| [0x7f81, 0xff81, 1, 0x4000][part] + vector as u16;
    on_every_tier(|| {
        let inputs: Vec<_> = (0..32).map(|index| bits(index / 4, index % 4)).collect();
        let expected = (0..32).map(|index| {
            let id = index / 4;
            let part = if id % 2 == 1 {
                3 - index % 4
            } else {
                index % 4
            };
            bits(7 - id, (id + part) % 4)
        });
        let found: Vec<u16> = run(&gpu(), &glsl(source), &inputs, 8, 32);
        assert_eq!(found, expected.collect::<Vec<_>>());
    });
}

#[test]
fn a_dot_product_rounds_its_sum() {
    let source = "layout(binding = 0) buffer In { f16vec4 inputs[]; };
        layout(binding = 1) buffer Out { float16_t outputs[]; };
        void main() { outputs[id] = dot(inputs[2 * id], inputs[2 * id + 1]); }";
    let large = 2f32.powi(60);
    let cases = [
        ([1.0, 2.0, 3.0, 4.0], [0.5, -1.0, 2.0, 0.25], 5.5),
        // Each 1 alone is too small to change 256.
        ([256.0, 1.0, 1.0, 0.0], [1.0; 4], 258.0),
        ([256.0, 1.0, 0.0, 0.0], [1.0; 4], 256.0),
        ([256.0, 1.0, 1.0, 1.0], [1.0; 4], 260.0),
        ([255.0, 0.0, 0.0, 0.0], [255.0; 4], 65024.0),
        // Far beyond a half.
        ([large; 4], [large; 4], 4.0 * large * large),
        ([large * large; 4], [-large; 4], f32::NEG_INFINITY),
        ([0.0; 4], [1.0; 4], 0.0),
    ];
    on_every_tier(|| {
        let inputs = cases.map(|(a, b, _)| [a.map(exact), b.map(exact)]);
        let found: Vec<u16> = run(&gpu(), &glsl(source), &inputs, 8, 8);
        assert_eq!(found, cases.map(|(_, _, sum)| exact(sum)));
    });
}

#[test]
fn printf_shows_the_value() {
    let source = r#"layout(binding = 0) buffer In { f16vec2 inputs[]; };
        void main() { if (id == 0) debugPrintfEXT("%v2g", inputs[id]); }"#;
    let child = Child::new(|_| run(&gpu(), &glsl(source), &[0xc020_u16, 0x4980], 8, 4));
    let log = child.run(&[], &[]).log;
    assert!(log.ends_with(": -2.5, 1.04858e+06\n"), "{log}");
}

/// Stores `a * b + c`, where the three follow each other in the inputs, and `b` is by columns.
fn product(side: usize, sum: &str) -> Code {
    let elements = side * side;
    let globals = format!(
        "%side = OpConstant %u32 {side} %at_b = OpConstant %u32 {elements} %at_c = OpConstant %u32 {}
        !0x71168 %left %bf16 %n3 %side %side %n0
        !0x71168 %right %bf16 %n3 %side %side %n1
        !0x71168 %narrow %bf16 %n3 %side %side %n2
        !0x71168 %wide %f32 %n3 %side %side %n2",
        2 * elements
    );
    // `OpFConvert` or `OpCopyObject`.
    let (sum_type, conversion) = match sum {
        "f32" => ("%wide", "!0x40073"),
        _ => ("%narrow", "!0x40053"),
    };
    let body = format!(
        "%to_a = OpAccessChain %to_from %inputs %n0 %n0 %to_b = OpAccessChain %to_from %inputs %n0 %at_b
        %to_c = OpAccessChain %to_from %inputs %n0 %at_c %to_d = OpAccessChain %to_to %outputs %n0 %n0
        %apart = OpCopyObject %u32 %side
        !0x61169 %left %a %to_a %n0 %apart
        !0x61169 %right %b %to_b %n1 %apart
        !0x61169 %narrow %stored %to_c %n0 %apart
        {conversion} {sum_type} %c %stored
        !0x6116b {sum_type} %d %a %b %c
        !0x5116a %to_d %d %n0 %apart"
    );
    assembly(["bf16", sum], "", &globals, &body)
}

#[test]
fn each_product_that_is_offered_is_right_and_follows_those_of_other_types() {
    const BFLOAT16: vk::ComponentTypeKHR = vk::ComponentTypeKHR::from_raw(1_000_141_000);
    // Small integers, so that every sum is exact in a float.
    let number = |index: usize| (index * index % 61) as f32 - 25.0;
    let nearest = |value: f32| {
        let below = (value.to_bits() >> 16) as u16;
        match value.abs().total_cmp(&tie_above(below).abs()) {
            std::cmp::Ordering::Less => below,
            std::cmp::Ordering::Equal => even_neighbour(below),
            std::cmp::Ordering::Greater => below + 1,
        }
    };
    on_every_tier(|| {
        let gpu = gpu();
        let functions = khr::cooperative_matrix::Instance::new(&gpu.entry, &gpu.instance);
        // SAFETY: the device is of this instance.
        let all =
            unsafe { functions.get_physical_device_cooperative_matrix_properties(gpu.physical) };
        let mut offered = all.unwrap();
        let first = offered.iter().position(|entry| entry.a_type == BFLOAT16);
        let offered = offered.split_off(first.unwrap());
        assert!(offered.iter().any(|entry| entry.c_type == BFLOAT16));
        for entry in offered {
            assert_eq!([entry.a_type, entry.b_type], [BFLOAT16; 2]);
            let side = entry.m_size as usize;
            let count = side * side;
            let inputs: Vec<_> = (0..3 * count).map(number).map(exact).collect();
            let expected = (0..count).map(|index| {
                let row = index / side * side;
                let column = count + index % side * side;
                let products = (0..side).map(|k| number(row + k) * number(column + k));
                products.sum::<f32>() + number(2 * count + index)
            });
            if entry.c_type == BFLOAT16 {
                let found: Vec<u16> = run(&gpu, &product(side, "bf16"), &inputs, 8, count);
                assert_eq!(found, expected.map(nearest).collect::<Vec<_>>());
            } else {
                let found: Vec<f32> = run(&gpu, &product(side, "f32"), &inputs, 8, count);
                assert_eq!(found, expected.collect::<Vec<_>>());
            }
        }
    });
}
