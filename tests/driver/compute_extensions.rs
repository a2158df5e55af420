//! Shared memory with a layout of the shader's own, and cooperative matrices.

use crate::subgroups;
use harness::ash::khr;
use harness::*;

#[test]
fn blocks_of_shared_memory_overlay_each_other() {
    let gpu = Gpu::with_extensions(&[khr::workgroup_memory_explicit_layout::NAME]);
    let words = gpu.buffer(&[0u32; 16]);
    let set = gpu.set(&[Descriptor::Storage(words)]);
    let source = "#version 460
        #extension GL_EXT_shared_memory_block : require
        #extension GL_EXT_shader_explicit_arithmetic_types_int8 : require
        layout(local_size_x = 64) in; layout(binding = 0) buffer Out { uint result[16]; };
        shared Bytes { uint8_t bytes[64]; }; shared Words { uint words[16]; };
        void main() {
            bytes[63 - gl_LocalInvocationIndex] = uint8_t(63 - gl_LocalInvocationIndex);
            barrier();
            if (gl_LocalInvocationIndex < 16) result[gl_LocalInvocationIndex] = words[gl_LocalInvocationIndex];
        }";
    let shader = gpu.shader(&set.layout, &Code::glsl(COMPUTE, source));
    gpu.run(|cmd| _ = cmd.bind_set(set).bind_shaders(&[shader]).dispatch([1; 3]));
    assert_eq!(gpu.read::<u8>(words), (0..64).collect::<Vec<_>>());
}

/// Each subgroup makes `a * b + 0.5` in its own part of the result.
/// `a` is stored by rows and `b` by columns, and the rows of the result are 20 apart.
/// Older assemblers lack the instructions, so those are given as numbers.
const PRODUCT: &str = r#"OpCapability Shader
    OpCapability GroupNonUniform
    OpCapability VulkanMemoryModel
    OpCapability !6022
    OpExtension "SPV_KHR_cooperative_matrix"
    OpMemoryModel Logical Vulkan
    OpEntryPoint GLCompute %main "main" %numbers %subgroup
    OpExecutionMode %main LocalSize 24 1 1
    OpDecorate %subgroup BuiltIn SubgroupId
    OpDecorate %array ArrayStride 4
    OpDecorate %block Block
    OpMemberDecorate %block 0 Offset 0
    OpDecorate %numbers DescriptorSet 0
    OpDecorate %numbers Binding 0
    %void = OpTypeVoid %entry = OpTypeFunction %void %float = OpTypeFloat 32 %uint = OpTypeInt 32 0
    %array = OpTypeRuntimeArray %float %block = OpTypeStruct %array
    %to_block = OpTypePointer StorageBuffer %block %to_float = OpTypePointer StorageBuffer %float
    %to_uint = OpTypePointer Input %uint
    %n0 = OpConstant %uint 0 %n1 = OpConstant %uint 1 %n2 = OpConstant %uint 2 %n3 = OpConstant %uint 3
    %n16 = OpConstant %uint 16 %n20 = OpConstant %uint 20 %n256 = OpConstant %uint 256
    %n320 = OpConstant %uint 320 %n512 = OpConstant %uint 512 %half = OpConstant %float 0.5
    !0x71168 %left %float %n3 %n16 %n16 %n0
    !0x71168 %right %float %n3 %n16 %n16 %n1
    !0x71168 %sum %float %n3 %n16 %n16 %n2
    !0x4002c %sum %c %half
    %numbers = OpVariable %to_block StorageBuffer %subgroup = OpVariable %to_uint Input
    %main = OpFunction %void None %entry %start = OpLabel
    %own = OpLoad %uint %subgroup %skipped = OpIMul %uint %own %n320 %place = OpIAdd %uint %skipped %n512
    %to_a = OpAccessChain %to_float %numbers %n0 %n0 %to_b = OpAccessChain %to_float %numbers %n0 %n256
    %to_d = OpAccessChain %to_float %numbers %n0 %place %apart = OpCopyObject %uint %n20
    !0x61169 %left %a %to_a %n0 %n16
    !0x61169 %right %b %to_b %n1 %n16
    !0x6116b %sum %d %a %b %c
    !0x5116a %to_d %d %n0 %apart
    OpReturn
    OpFunctionEnd"#;

#[test]
fn each_subgroup_multiplies_matrices_in_both_tiers() {
    let number = |index: usize| (index * index % 23) as f32 - 9.0;
    let child = Child::new(|_| {
        let gpu = Gpu::with_extensions(&[khr::cooperative_matrix::NAME]);
        let numbers = gpu.buffer(&(0..512 + 3 * 320).map(number).collect::<Vec<_>>());
        let set = gpu.set(&[Descriptor::Storage(numbers)]);
        let shader = gpu.shader(&set.layout, &Code::assembly(COMPUTE, PRODUCT));
        gpu.run(|cmd| _ = cmd.bind_set(set).bind_shaders(&[shader]).dispatch([1; 3]));
        gpu.read(numbers)
    });
    let expected = |index: usize| match index
        .checked_sub(512)
        .map(|place| (place % 320 / 20, place % 20))
    {
        Some((row, column @ ..16)) => {
            (0..16)
                .map(|k| number(row * 16 + k) * number(256 + column * 16 + k))
                .sum::<f32>()
                + 0.5
        }
        _ => number(index),
    };
    for tier in ["never", "always"] {
        let found: Vec<f32> =
            bytemuck::pod_collect_to_vec(&child.run(&[("SCORIA_HOT", tier)], &[]).output);
        assert_eq!(
            found,
            (0..512 + 3 * 320).map(expected).collect::<Vec<_>>(),
            "{tier}"
        );
    }
}

/// [`PRODUCT`] for three subgroups of `size`, with A of `rows` by `depth`, and B of `depth` by
/// `columns`. Their strides stay 16.
fn product_of_shape(size: u32, [rows, columns, depth]: [usize; 3]) -> Code {
    let source = PRODUCT
        .replace("LocalSize 24", &format!("LocalSize {}", 3 * size))
        .replace("%half =", "%n8 = OpConstant %uint 8 %half =")
        .replace("%n16 %n16 %n0", &format!("%n{rows} %n{depth} %n0"))
        .replace("%n16 %n16 %n1", &format!("%n{depth} %n{columns} %n1"))
        .replace("%n16 %n16 %n2", &format!("%n{rows} %n{columns} %n2"));
    Code::assembly(COMPUTE, &source)
}

#[test]
fn matrices_of_each_shape_multiply_at_every_subgroup_size() {
    let number = |index: usize| (index * index % 23) as f32 - 9.0;
    let child = Child::new(|_| {
        let size = subgroups::chosen_size();
        let gpu = Gpu::with_extensions(&[khr::cooperative_matrix::NAME]);
        let matrices = khr::cooperative_matrix::Instance::new(&gpu.entry, &gpu.instance);
        // SAFETY: the device is this instance's.
        let offered =
            unsafe { matrices.get_physical_device_cooperative_matrix_properties(gpu.physical) };
        assert_eq!(offered.unwrap()[0].m_size, size.clamp(8, 16));
        for shape @ [rows, columns, depth] in [[8, 8, 8], [16, 16, 16], [16, 8, 16], [8, 16, 8]] {
            let numbers = gpu.buffer(&(0..512 + 3 * 320).map(number).collect::<Vec<_>>());
            let set = gpu.set(&[Descriptor::Storage(numbers)]);
            let shader = gpu.shader(&set.layout, &product_of_shape(size, shape));
            gpu.run(|cmd| _ = cmd.bind_set(set).bind_shaders(&[shader]).dispatch([1; 3]));
            for (index, found) in gpu.read::<f32>(numbers).into_iter().enumerate().skip(512) {
                let row = (index - 512) % 320 / 20;
                let column = (index - 512) % 20;
                let term = |k| number(row * 16 + k) * number(256 + column * 16 + k);
                let expected = if row < rows && column < columns {
                    (0..depth).map(term).sum::<f32>() + 0.5
                } else {
                    number(index)
                };
                assert_eq!(found, expected, "{shape:?}, row {row}, column {column}");
            }
        }
        Vec::new()
    });
    for size in subgroups::SIZES.map(|size| size.to_string()) {
        for tier in ["never", "always"] {
            let variables = [("SCORIA_SUBGROUP", size.as_str()), ("SCORIA_HOT", tier)];
            assert_eq!(child.run(&variables, &[]).log, "");
        }
    }
}
