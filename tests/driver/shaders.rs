//! Corners of the shading languages that no other test reaches.

use harness::*;

/// Runs one workgroup on a buffer of words, which the shader knows as `data`.
fn compute(gpu: &Gpu, extensions: &str, source: &str, words: usize) -> Vec<u32> {
    let buffer = gpu.buffer(&vec![0u32; words]);
    let set = gpu.set(&[Descriptor::Storage(buffer)]);
    let source =
        format!("{extensions}\nlayout(binding = 0) buffer Data {{ uint data[]; }};\n{source}");
    let shader = gpu.shader(&set.layout, &Code::glsl(COMPUTE, &source));
    gpu.run(|cmd| _ = cmd.bind_shaders(&[shader]).bind_set(set).dispatch([1; 3]));
    gpu.read(buffer)
}

#[test]
fn an_atomic_with_uniform_operands_gives_each_invocation_its_own_value() {
    let source = "layout(local_size_x = 32) in;
        shared uint next;
        void main() {
            next = 0;
            barrier();
            data[gl_LocalInvocationIndex] = atomicAdd(next, 1) + 100;
        }";
    let mut tickets = compute(&Gpu::new(), "", source, 32);
    tickets.sort();
    assert_eq!(tickets, (100..132).collect::<Vec<_>>());
}

#[test]
fn division_of_64_bits_is_exact() {
    let source = "layout(local_size_x = 16) in;
        void main() {
            uint i = gl_LocalInvocationIndex;
            uint64_t quotient = (0xfedcba9876543210ul + data[i * 2]) / ((1ul << (i * 4 + 3)) + 5ul);
            data[i * 2] = uint(quotient);
            data[i * 2 + 1] = uint(quotient >> 32);
        }";
    let words = compute(
        &Gpu::new(),
        "#extension GL_ARB_gpu_shader_int64 : require",
        source,
        32,
    );
    let expected: Vec<u64> = (0..16)
        .map(|i| 0xfedc_ba98_7654_3210 / ((1 << (i * 4 + 3)) + 5))
        .collect();
    assert_eq!(words, bytemuck::cast_slice::<u64, u32>(&expected));
}

#[test]
fn derivatives_of_a_compute_shader_come_from_squares_of_invocations() {
    let source = "layout(local_size_x = 6, local_size_y = 4, derivative_group_quadsNV) in;
        void main() {
            float value = float(gl_LocalInvocationID.x * gl_LocalInvocationID.y);
            data[gl_LocalInvocationIndex] = uint(dFdxFine(value)) * 10 + uint(dFdyFine(value));
        }";
    let gpu = Gpu::with_extensions(&[c"VK_KHR_compute_shader_derivatives"]);
    let found = compute(
        &gpu,
        "#extension GL_NV_compute_shader_derivatives : require",
        source,
        24,
    );
    assert_eq!(
        found,
        (0..24)
            .map(|index| index / 6 * 10 + index % 6)
            .collect::<Vec<_>>()
    );
}

#[test]
fn the_clock_moves_on_between_dispatches() {
    let source =
        "void main() { uvec2 time = clockRealtime2x32EXT(); data[0] = time.x; data[1] = time.y; }";
    let gpu = Gpu::with_extensions(&[ash::khr::shader_clock::NAME]);
    let [earlier, later] = [(); 2].map(|()| {
        let words = compute(
            &gpu,
            "#extension GL_EXT_shader_realtime_clock : require",
            source,
            2,
        );
        (words[1], words[0])
    });
    assert!(earlier < later, "{earlier:?}, then {later:?}");
}

#[test]
fn an_attribute_of_doubles_fills_two_locations() {
    let gpu = Gpu::new();
    let vertex = "layout(location = 0) in dvec3 wide;
        layout(location = 0) out vec4 color;
        void main() { color = vec4(wide - 1.0lf, 0) * 0x40000000; gl_Position = vec4(0, 0, 0, 1); gl_PointSize = 1; }";
    let fragment = "layout(location = 0) in vec4 color; layout(location = 0) out vec4 o; void main() { o = color; }";
    let shaders = gpu.shaders(
        &gpu.layout(&[]),
        &[&Code::glsl(VERTEX, vertex), &Code::glsl(FRAGMENT, fragment)],
    );
    let vertices = gpu.buffer(&[1.0, 2.0, 3.0].map(|steps| 1.0 + steps / f64::from(1 << 30)));
    let target = gpu.image(ImageInfo::new(RGBA32F, [1, 1]));
    let (attributes, topology) = (
        &[vk::Format::R64G64B64_SFLOAT],
        vk::PrimitiveTopology::POINT_LIST,
    );
    gpu.render(&Pass::new(target), |cmd| {
        cmd.bind_shaders(&shaders).set_state(&State {
            attributes,
            topology,
            ..State::default()
        });
        cmd.bind_vertices(vertices).draw(0..1);
    });
    assert_eq!(gpu.pixels::<f32>(target), [1.0, 2.0, 3.0, 0.0]);
}

#[test]
fn post_depth_coverage_leaves_out_the_samples_that_failed() {
    let gpu = Gpu::with_extensions(&[ash::ext::post_depth_coverage::NAME]);
    let vertex = "void main() {
            vec2 p = vec2(gl_VertexIndex & 1, gl_VertexIndex >> 1) * 2.0;
            gl_Position = vec4(p * 2.0 - 1.0, p.x + 0.5, 1.0);
        }";
    let state = State {
        samples: 4,
        depth: Depth::LESS,
        depth_clamp: true,
        ..State::default()
    };
    let depth = gpu.image(ImageInfo::new(D32, [1, 1]).samples(4));
    // Samples 0 and 2 lie in the left half of the pixel, where the depth is below 1.
    for (mode, expected) in [
        ("early_fragment_tests", 0b1111),
        ("post_depth_coverage", 0b0101),
    ] {
        let fragment = format!(
            "#extension GL_ARB_post_depth_coverage : require
            layout({mode}) in;
            layout(binding = 0) buffer Data {{ int mask; }};
            void main() {{ mask = gl_SampleMaskIn[0]; }}"
        );
        let buffer = gpu.buffer(&[0u32]);
        let set = gpu.set(&[Descriptor::Storage(buffer)]);
        let shaders = gpu.shaders(
            &set.layout,
            &[
                &Code::glsl(VERTEX, vertex),
                &Code::glsl(FRAGMENT, &fragment),
            ],
        );
        gpu.render(&Pass::new(depth), |cmd| {
            _ = cmd
                .bind_shaders(&shaders)
                .bind_set(set)
                .set_state(&state)
                .draw(0..3)
        });
        assert_eq!(gpu.read::<u32>(buffer), [expected], "{mode}");
    }
}

#[test]
fn deep_nesting_compiles_on_a_thread_with_a_small_stack() {
    const DEPTH: u32 = 600;
    let opened = (0..DEPTH)
        .map(|level| format!("if (data[0] <= {level}) {{ depth++;\n"))
        .collect::<String>();
    let source = format!(
        "void main() {{ uint depth = 0; {opened} {} data[0] = depth; }}",
        "}".repeat(DEPTH as usize)
    );
    let thread = std::thread::Builder::new()
        .stack_size(384 << 10)
        .spawn(move || compute(&Gpu::new(), "", &source, 1));
    assert_eq!(
        thread.expect("a thread starts").join().expect("it ends"),
        [DEPTH]
    );
}

#[test]
fn the_view_index_can_be_made_the_device_index() {
    let gpu = Gpu::new();
    let fragment = "#extension GL_EXT_multiview : require
        layout(location = 0) out uint color;
        void main() { color = gl_ViewIndex + 10; }";
    let codes = [&Code::fullscreen(), &Code::glsl(FRAGMENT, fragment)];
    let view_type = vk::ImageViewType::TYPE_2D_ARRAY;
    let target = gpu.image(ImageInfo {
        layers: 2,
        view_type,
        ..ImageInfo::new(vk::Format::R8_UINT, [1, 1])
    });
    let pass = Pass {
        view_mask: 0b11,
        ..Pass::new(target)
    };
    for (pipeline_flags, expected) in [
        (vk::PipelineCreateFlags::empty(), [10, 11]),
        (
            vk::PipelineCreateFlags::VIEW_INDEX_FROM_DEVICE_INDEX,
            [10, 10],
        ),
    ] {
        let state = State {
            pipeline_flags,
            ..State::default()
        };
        let pipeline = gpu.pipeline(&gpu.layout(&[]), &codes, &state, &pass);
        gpu.render(&pass, |cmd| _ = cmd.bind_pipeline(pipeline).draw(0..3));
        assert_eq!(gpu.pixels::<u8>(target), expected);
    }
}

#[test]
fn negative_zero_is_the_smaller_where_a_shader_asks_for_signed_zeros() {
    // Of the first two numbers in the buffer, into the third.
    let source = |asking: &str, operation: &str| {
        format!(
            "OpCapability Shader
            OpCapability SignedZeroInfNanPreserve
            %glsl = OpExtInstImport \"GLSL.std.450\"
            OpMemoryModel Logical GLSL450
            OpEntryPoint GLCompute %main \"main\" %data
            OpExecutionMode %main LocalSize 1 1 1
            {asking}
            OpDecorate %block Block
            OpMemberDecorate %block 0 Offset 0
            OpDecorate %data DescriptorSet 0
            OpDecorate %data Binding 0
            %void = OpTypeVoid
            %signature = OpTypeFunction %void
            %uint = OpTypeInt 32 0
            %no_flags = OpConstant %uint 0
            %float = OpTypeFloat 32
            %vec3 = OpTypeVector %float 3
            %block = OpTypeStruct %vec3
            %pointer = OpTypePointer StorageBuffer %block
            %data = OpVariable %pointer StorageBuffer
            %main = OpFunction %void None %signature
            %start = OpLabel
            %before = OpLoad %block %data
            %x = OpCompositeExtract %float %before 0 0
            %y = OpCompositeExtract %float %before 0 1
            %result = OpExtInst %float %glsl {operation}
            %after = OpCompositeInsert %block %result %before 0 2
            OpStore %data %after
            OpReturn
            OpFunctionEnd"
        )
    };
    // The last is `FPFastMathDefault`, in words, since older assemblers do not know it.
    let ways = [
        "OpExecutionMode %main SignedZeroInfNanPreserve 32",
        "OpDecorate %result FPFastMathMode NotNaN",
        "!0x0005014b %main !6028 %float %no_flags",
    ];
    let operations: [(_, f32); 4] = [
        ("FMin %x %y", -0.0),
        ("NMin %x %y", -0.0),
        ("FMax %x %y", 0.0),
        ("NMax %x %y", 0.0),
    ];
    let gpu = Gpu::with_extensions(&[ash::khr::shader_float_controls2::NAME]);
    let buffer = gpu.buffer(&[0f32; 4]);
    let set = gpu.set(&[Descriptor::Storage(buffer)]);
    for (asking, (operation, expected)) in ways
        .into_iter()
        .flat_map(|way| operations.map(|row| (way, row)))
    {
        let shader = gpu.shader(
            &set.layout,
            &Code::assembly(COMPUTE, &source(asking, operation)),
        );
        for [x, y] in [[0f32, -0.0], [-0.0, 0.0]] {
            gpu.write(buffer, &[x, y, 1.0]);
            gpu.run(|cmd| _ = cmd.bind_shaders(&[shader]).bind_set(set).dispatch([1; 3]));
            assert_eq!(
                gpu.read::<u32>(buffer)[2],
                expected.to_bits(),
                "{operation} of {x:?} and {y:?}, {asking}"
            );
        }
    }
}
