//! `VK_KHR_shader_untyped_pointers`, and the decorations of the `VK_GOOGLE` extensions.

use harness::ash::khr;
use harness::*;

/// The parts of a compute shader that differ from test to test.
#[derive(Default)]
struct Program<'a> {
    /// The variables that the entry point lists, apart from `%data`.
    interface: &'a str,
    decorations: &'a str,
    declarations: &'a str,
    body: &'a str,
}

/// Runs eight invocations. `%data` is an untyped storage buffer, whose `%Block` is an array of words.
/// `%at_N` points at its word N, `%id` is the invocation's number, and `%cN` is the number N.
fn run(gpu: &Gpu, program: Program, words: &[u32], pushed: [u32; 4]) -> Vec<u32> {
    let Program {
        interface,
        decorations,
        declarations,
        body,
    } = program;
    let lines = |line: &dyn Fn(u32) -> String| (0..=32).map(line).collect::<Vec<_>>().join("\n");
    let constants = lines(&|n| format!("%c{n} = OpConstant %uint {n}"));
    let pointers =
        lines(&|n| format!("%at_{n} = OpUntypedAccessChainKHR %ptr %Block %data %c0 %c{n}"));
    let source = format!(
        "OpCapability Shader
        OpCapability Int8
        OpCapability Int64
        OpCapability VariablePointers
        OpCapability PhysicalStorageBufferAddresses
        OpCapability WorkgroupMemoryExplicitLayoutKHR
        OpCapability CooperativeMatrixKHR
        OpCapability UntypedPointersKHR
        OpMemoryModel PhysicalStorageBuffer64 GLSL450
        OpEntryPoint GLCompute %main \"main\" %data %index {interface}
        OpExecutionMode %main LocalSize 8 1 1
        OpDecorate %index BuiltIn LocalInvocationIndex
        OpDecorate %data DescriptorSet 0
        OpDecorate %data Binding 0
        OpDecorate %Block Block
        OpMemberDecorate %Block 0 Offset 0
        OpDecorate %words ArrayStride 4
        OpDecorate %ptr ArrayStride 8
        {decorations}
        %void = OpTypeVoid
        %function = OpTypeFunction %void
        %bool = OpTypeBool
        %byte = OpTypeInt 8 0
        %uint = OpTypeInt 32 0
        %ulong = OpTypeInt 64 0
        %float = OpTypeFloat 32
        %uvec2 = OpTypeVector %uint 2
        {constants}
        %words = OpTypeRuntimeArray %uint
        %Block = OpTypeStruct %words
        %ptr = OpTypeUntypedPointerKHR StorageBuffer
        %data = OpUntypedVariableKHR %ptr StorageBuffer %Block
        %input = OpTypePointer Input %uint
        %index = OpVariable %input Input
        {declarations}
        %main = OpFunction %void None %function
        %entry = OpLabel
        %id = OpLoad %uint %index
        %own = OpUntypedAccessChainKHR %ptr %Block %data %c0 %id
        {pointers}
        {body}
        OpReturn
        OpFunctionEnd"
    );
    let buffer = gpu.buffer(words);
    let set = gpu.set(&[Descriptor::Storage(buffer)]);
    let shader = gpu.shader(&set.layout, &Code::newer_assembly(COMPUTE, &source));
    gpu.run(|cmd| {
        cmd.bind_shaders(&[shader])
            .bind_set(set)
            .push(&set.layout, &pushed);
        cmd.dispatch([1, 1, 1]);
    });
    gpu.read(buffer)
}

fn run_body(gpu: &Gpu, body: &str, words: &[u32]) -> Vec<u32> {
    run(
        gpu,
        Program {
            body,
            ..Program::default()
        },
        words,
        [0; 4],
    )
}

fn new_gpu() -> Gpu {
    Gpu::with_extensions(&[
        c"VK_KHR_shader_untyped_pointers",
        khr::workgroup_memory_explicit_layout::NAME,
        khr::cooperative_matrix::NAME,
    ])
}

#[test]
fn each_access_gives_memory_its_own_type() {
    on_every_tier(|| {
        let body = "%wide = OpLoad %ulong %data
            %pair = OpBitcast %uvec2 %wide
            OpStore %at_4 %pair
            %number = OpLoad %float %at_2
            %twice = OpFAdd %float %number %number
            OpStore %at_6 %twice
            %low = OpLoad %byte %at_1
            OpStore %at_7 %low
            %old = OpAtomicIAdd %uint %at_3 %c1 %c0 %id
            %length = OpUntypedArrayLengthKHR %uint %Block %data 0
            OpAtomicStore %at_8 %c1 %c0 %length
            %outside = OpLoad %ulong %at_9
            %truncated = OpUConvert %uint %outside
            %sum = OpIAdd %uint %truncated %c5
            %done = OpAtomicUMin %uint %at_9 %c1 %c0 %sum";
        let words = [
            7,
            0x1234,
            1.5f32.to_bits(),
            100,
            0,
            0,
            0,
            0xaabb_ccdd,
            0,
            99,
        ];
        let expected = [
            7,
            0x1234,
            words[2],
            128,
            7,
            0x1234,
            3f32.to_bits(),
            0xaabb_cc34,
            10,
            5,
        ];
        assert_eq!(run_body(&new_gpu(), body, &words), expected);
    });
}

#[test]
fn pointers_are_selected_moved_by_their_stride_and_subtracted_in_bytes() {
    on_every_tier(|| {
        let body = "%is_low = OpULessThan %bool %id %c4
            %chosen = OpSelect %ptr %is_low %at_8 %at_9
            %quarter = OpBitwiseAnd %uint %id %c3
            %moved = OpUntypedPtrAccessChainKHR %ptr %uint %chosen %quarter
            %value = OpLoad %uint %moved
            %distance = OpPtrDiff %uint %moved %data
            %sum = OpIAdd %uint %value %distance
            OpStore %own %sum";
        let words: Vec<_> = (0..16).map(|index| index * 1000).collect();
        let expected = [8, 10, 12, 14, 9, 11, 13, 15].map(|index| index * 1004);
        assert_eq!(run_body(&new_gpu(), body, &words)[..8], expected);
    });
}

#[test]
fn a_sized_copy_takes_any_number_of_bytes() {
    on_every_tier(|| {
        // Each invocation copies as many bytes as its number, to two words of its own.
        let body = "%target = OpUntypedPtrAccessChainKHR %ptr %uint %at_2 %id
            OpCopyMemorySized %target %data %id";
        let mut words = [u32::MAX; 18];
        words[..2].copy_from_slice(&[0x0403_0201, 0x0807_0605]);
        let found = run_body(&new_gpu(), body, &words);
        for (count, bytes) in (0..).zip(bytemuck::cast_slice::<_, [u8; 8]>(&found[2..])) {
            let expected =
                [1, 2, 3, 4, 5, 6, 7, 8].map(|byte| if byte <= count { byte } else { 0xff });
            assert_eq!(*bytes, expected);
        }
    });
}

#[test]
fn only_aliased_blocks_of_shared_memory_overlap() {
    on_every_tier(|| {
        let program = Program {
            interface: "%first %second %apart",
            decorations: "OpDecorate %Pair Block
                OpMemberDecorate %Pair 0 Offset 0
                OpMemberDecorate %Pair 1 Offset 4
                OpDecorate %first Aliased
                OpDecorate %second Aliased",
            declarations: "%Pair = OpTypeStruct %uint %uint
                %shared = OpTypeUntypedPointerKHR Workgroup
                %first = OpUntypedVariableKHR %shared Workgroup %Pair
                %second = OpUntypedVariableKHR %shared Workgroup %Pair
                %apart = OpUntypedVariableKHR %shared Workgroup %Pair",
            body: "%pair = OpCompositeConstruct %uvec2 %c3 %c4
                OpStore %first %pair
                %other = OpCompositeConstruct %uvec2 %c8 %c9
                OpStore %apart %other
                OpControlBarrier %c2 %c2 %c0
                %seen = OpLoad %ulong %second
                OpStore %at_0 %seen
                %member = OpUntypedAccessChainKHR %shared %Pair %apart %c1
                %kept = OpLoad %uint %member
                OpStore %at_2 %kept",
        };
        assert_eq!(run(&new_gpu(), program, &[0; 3], [0; 4]), [3, 4, 9]);
    });
}

#[test]
fn push_constants_and_device_addresses_are_copied_by_the_type_of_the_other_pointer() {
    on_every_tier(|| {
        let gpu = new_gpu();
        let program = Program {
            interface: "%pushed",
            decorations: "OpDecorate %Push Block
                OpMemberDecorate %Push 0 Offset 0
                OpMemberDecorate %Push 1 Offset 8",
            declarations: "%Push = OpTypeStruct %uvec2 %float
                %constant = OpTypeUntypedPointerKHR PushConstant
                %physical = OpTypeUntypedPointerKHR PhysicalStorageBuffer
                %typed = OpTypePointer StorageBuffer %uint
                %pushed = OpUntypedVariableKHR %constant PushConstant %Push",
            body: "%address = OpLoad %physical %pushed
                %far = OpUntypedAccessChainKHR %physical %Block %address %c0 %c1
                %first = OpBitcast %typed %at_0
                OpCopyMemory %first %far
                %near = OpUntypedAccessChainKHR %constant %Push %pushed %c1
                %second = OpBitcast %typed %at_1
                OpCopyMemory %second %near",
        };
        let address = gpu.address(gpu.buffer(&[5u32, 6]));
        let pushed = [address as u32, (address >> 32) as u32, 77, 0];
        assert_eq!(run(&gpu, program, &[0; 2], pushed), [6, 77]);
    });
}

#[test]
fn the_stride_of_a_cooperative_matrix_counts_bytes() {
    on_every_tier(|| {
        // Rows of eight floats lie ten words apart. They are stored as columns, without gaps.
        let program = Program {
            declarations: "%matrix = OpTypeCooperativeMatrixKHR %float %c3 %c8 %c8 %c2
                %c40 = OpConstant %uint 40
                %c80 = OpConstant %uint 80",
            body: "%loaded = OpCooperativeMatrixLoadKHR %matrix %data %c0 %c40
                %target = OpUntypedAccessChainKHR %ptr %Block %data %c0 %c80
                OpCooperativeMatrixStoreKHR %target %loaded %c1 %c32",
            ..Program::default()
        };
        let words: Vec<_> = (0..144u8).map(|index| f32::from(index).to_bits()).collect();
        let expected: Vec<_> = (0..64)
            .map(|index| words[index % 8 * 10 + index / 8])
            .collect();
        assert_eq!(run(&new_gpu(), program, &words, [0; 4])[80..], expected);
    });
}

#[test]
fn the_decorations_of_hlsl_change_nothing() {
    let gpu = Gpu::with_extensions(&[
        c"VK_KHR_shader_untyped_pointers",
        c"VK_GOOGLE_decorate_string",
        c"VK_GOOGLE_hlsl_functionality1",
        c"VK_GOOGLE_user_type",
    ]);
    let program = Program {
        decorations: r#"OpDecorateString %index UserSemantic "SV_GroupIndex"
            OpDecorateString %data UserTypeGOOGLE "rwbyteaddressbuffer"
            OpMemberDecorateString %Block 0 UserSemantic "WORDS"
            OpDecorateId %data CounterBuffer %data"#,
        body: "OpStore %own %id",
        ..Program::default()
    };
    assert_eq!(
        run(&gpu, program, &[9; 8], [0; 4]),
        [0, 1, 2, 3, 4, 5, 6, 7]
    );
}
