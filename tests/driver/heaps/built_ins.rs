//! Shaders that index the heaps by themselves (`SPV_EXT_descriptor_heap`).

use super::*;

/// The resource heap is an array of records. Each is two slots: an image, and then a buffer and a
/// number. Invocation `id` of two samples the image of record `id` with sampler 1, adds the number of
/// record 1, and stores that in its own buffer. Then it counts itself in the image of record 2.
const SOURCE: &str = r#"OpCapability Shader
    OpCapability UntypedPointersKHR
    OpCapability DescriptorHeapEXT
    OpMemoryModel Logical GLSL450
    OpEntryPoint GLCompute %main "main" %index %resources %samplers
    OpExecutionMode %main LocalSize 2 1 1
    OpDecorate %index BuiltIn LocalInvocationIndex
    OpDecorate %resources BuiltIn ResourceHeapEXT
    OpDecorate %samplers BuiltIn SamplerHeapEXT
    OpMemberDecorate %Record 0 Offset 0
    OpMemberDecorateIdEXT %Record 1 OffsetIdEXT %slot
    OpMemberDecorateIdEXT %Record 2 OffsetIdEXT %after_buffer
    OpDecorateId %Records ArrayStrideIdEXT %two_slots
    OpDecorate %Samplers ArrayStride 128
    %void = OpTypeVoid
    %function = OpTypeFunction %void
    %uint = OpTypeInt 32 0
    %float = OpTypeFloat 32
    %vec2 = OpTypeVector %float 2
    %vec4 = OpTypeVector %float 4
    %uvec2 = OpTypeVector %uint 2
    %c0 = OpConstant %uint 0
    %c1 = OpConstant %uint 1
    %c2 = OpConstant %uint 2
    %lod = OpConstant %float 0
    %far = OpConstant %float 9
    %beyond = OpConstantComposite %vec2 %far %far
    %corner = OpConstantNull %uvec2
    %slot = OpConstant %uint 128
    %two_slots = OpConstant %uint 256
    %Image = OpTypeImage %float 2D 0 0 0 1 Unknown
    %Counter = OpTypeImage %uint 2D 0 0 0 2 R32ui
    %Sampler = OpTypeSampler
    %Combined = OpTypeSampledImage %Image
    %Buffer = OpTypeBufferEXT StorageBuffer
    %buffer_size = OpConstantSizeOfEXT %uint %Buffer
    %after_buffer = OpSpecConstantOp %uint IAdd %slot %buffer_size
    %Record = OpTypeStruct %Image %Buffer %float
    %Records = OpTypeRuntimeArray %Record
    %Samplers = OpTypeRuntimeArray %Sampler
    %in_heap = OpTypeUntypedPointerKHR UniformConstant
    %in_buffer = OpTypeUntypedPointerKHR StorageBuffer
    %in_image = OpTypeUntypedPointerKHR Image
    %resources = OpUntypedVariableKHR %in_heap UniformConstant
    %samplers = OpUntypedVariableKHR %in_heap UniformConstant
    %input = OpTypePointer Input %uint
    %index = OpVariable %input Input
    %main = OpFunction %void None %function
    %entry = OpLabel
    %id = OpLoad %uint %index
    %image_at = OpUntypedAccessChainKHR %in_heap %Records %resources %id %c0
    %image = OpLoad %Image %image_at
    %sampler_at = OpUntypedAccessChainKHR %in_heap %Samplers %samplers %c1
    %sampler = OpLoad %Sampler %sampler_at
    %combined = OpSampledImage %Combined %image %sampler
    %color = OpImageSampleExplicitLod %vec4 %combined %beyond Lod %lod
    %red = OpCompositeExtract %float %color 0
    %number_at = OpUntypedAccessChainKHR %in_heap %Records %resources %c1 %c2
    %number = OpLoad %float %number_at
    %sum = OpFAdd %float %red %number
    %buffer_at = OpUntypedAccessChainKHR %in_heap %Records %resources %id %c1
    %buffer = OpBufferPointerEXT %in_buffer %buffer_at
    OpStore %buffer %sum
    %counter_at = OpUntypedAccessChainKHR %in_heap %Records %resources %c2 %c0
    %texel = OpUntypedImageTexelPointerEXT %in_image %Counter %counter_at %corner %c0
    %old = OpAtomicIAdd %uint %texel %c1 %c0 %c1
    OpReturn
    OpFunctionEnd"#;

fn check_records() {
    let gpu = new_gpu(&[]);
    let mut limits = vulkanalia_sys::PhysicalDeviceDescriptorHeapPropertiesEXT::default();
    let mut all = vk::PhysicalDeviceProperties2 {
        p_next: std::ptr::from_mut(&mut limits).cast(),
        ..Default::default()
    };
    // SAFETY: the chain is well formed.
    unsafe {
        gpu.instance
            .get_physical_device_properties2(gpu.physical, &mut all)
    };
    let outputs = [gpu.buffer(&[0f32]), gpu.buffer(&[0f32])];
    let counter = gpu.texture(ImageInfo::new(vk::Format::R32_UINT, [1, 1]), &[40u32]);
    let resources = [
        Resource::Sampled(texel(&gpu, 5.0)),
        Resource::Storage(outputs[0]),
        Resource::Sampled(texel(&gpu, 6.0)),
        Resource::Storage(outputs[1]),
        Resource::StorageImage(counter),
    ];
    let heaps = gpu.heaps(&resources, &[bordered(), clamping()]);
    let number_offset = 3 * HEAP_SLOT as usize + limits.buffer_descriptor_size as usize;
    gpu.write_at(heaps.resources, number_offset, &[0.5f32]);
    let shader = gpu.heap_shader(&Code::newer_assembly(COMPUTE, SOURCE), &[]);
    gpu.run(|cmd| {
        _ = cmd
            .bind_shaders(&[shader])
            .bind_heaps(heaps)
            .dispatch([1, 1, 1])
            .barrier()
    });
    assert_eq!(outputs.map(|output| gpu.read::<f32>(output)[0]), [5.5, 6.5]);
    assert_eq!(gpu.pixels::<u32>(counter), [42]);
}

#[test]
fn a_heap_holds_structures_of_descriptors_and_data() {
    on_every_tier(check_records);
}

#[test]
fn the_checker_finds_nothing_in_that() {
    let child = Child::new(|_| {
        check_records();
        Vec::new()
    });
    assert_eq!(child.run(&[("SCORIA_CHECK", "all")], &[]).log, "");
}

#[test]
fn a_shader_that_was_not_created_for_heaps_cannot_use_them() {
    let child = Child::new(|_| {
        let gpu = new_gpu(&[]);
        let code = Code::newer_assembly(COMPUTE, SOURCE);
        let layout = gpu.layout(&[]);
        let info = layout
            .shader_info(COMPUTE)
            .code_type(vk::ShaderCodeTypeEXT::SPIRV);
        let (result, _) = gpu.create_shaders(&[info.code(bytemuck::cast_slice(&code.words))]);
        assert_eq!(result, vk::Result::ERROR_INITIALIZATION_FAILED);
        Vec::new()
    });
    let log = child.run(&[], &[]).log;
    assert!(
        log.contains("uses a descriptor heap, and was not created for one"),
        "{log}"
    );
}
