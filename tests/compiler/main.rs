//! Shaders whose compiled form has a rule of its own.
//! Each is run cold and hot, on every back end that the CPU has.

mod atomics;
mod constants;
mod control_flow;
mod denormals;
mod descriptors;
mod fast_paths;
mod floats;
mod memory_shapes;
mod modules;
mod perf_map;

use harness::*;

/// A compute shader that knows binding 0 as `data`, an array of words, and its own number as `id`.
#[track_caller]
fn kernel(invocations: u32, source: &str) -> Code {
    let source = format!(
        "#version 460
        #extension GL_EXT_shader_explicit_arithmetic_types : require
        #define id gl_LocalInvocationIndex
        layout(local_size_x = {invocations}) in;
        layout(binding = 0) buffer Data {{ uint data[]; }};
        {source}"
    );
    Code::glsl(COMPUTE, &source)
}

/// Runs one workgroup, and gives the words afterwards.
fn compute(gpu: &Gpu, code: &Code, words: &[u32]) -> Vec<u32> {
    let data = gpu.buffer(words);
    let set = gpu.set(&[Descriptor::Storage(data)]);
    let shader = gpu.shader(&set.layout, code);
    gpu.run(|cmd| _ = cmd.bind_shaders(&[shader]).bind_set(set).dispatch([1; 3]));
    gpu.read(data)
}

/// Runs `check` in a process for each kind of code. None may log anything.
fn in_each_configuration(check: impl FnOnce(&Gpu)) {
    let child = Child::new(|_| {
        check(&Gpu::new());
        vec![]
    });
    for environment in configurations() {
        assert_eq!(child.run(&environment, &[]).log, "", "{environment:?}");
    }
}

/// A process that fails to create the compute shader which it is given.
struct Refusal(Child);

impl Refusal {
    fn new() -> Refusal {
        Refusal(Child::new(|words| {
            let gpu = Gpu::new();
            let layout = gpu.layout(&[vk::DescriptorType::STORAGE_BUFFER]);
            let words: Vec<u32> = bytemuck::pod_collect_to_vec(words);
            let info = layout
                .shader_info(COMPUTE)
                .code_type(vk::ShaderCodeTypeEXT::SPIRV);
            let (result, _) = gpu.create_shaders(&[info.code(bytemuck::cast_slice(&words))]);
            assert_eq!(result, vk::Result::ERROR_INITIALIZATION_FAILED);
            vec![]
        }))
    }

    /// The one line of the log must have each of `parts`.
    #[track_caller]
    fn assert_says(&self, code: &Code, parts: &[&str]) {
        let log = self.0.run(&[], bytemuck::cast_slice(&code.words)).log;
        assert!(
            log.lines().count() == 1 && parts.iter().all(|part| log.contains(part)),
            "{parts:?}: {log}"
        );
    }
}

/// A compute shader in assembly, with the types and the buffer that [`kernel`] has.
/// `%data0` points at the first word.
#[track_caller]
fn assembly(capabilities: &str, globals: &str, body: &str) -> Code {
    assembly_with_modes(capabilities, "", globals, body)
}

#[track_caller]
fn assembly_with_modes(capabilities: &str, modes: &str, globals: &str, body: &str) -> Code {
    let source = format!(
        r#"OpCapability Shader
        {capabilities}
        OpMemoryModel Logical GLSL450
        OpEntryPoint GLCompute %main "main" %data
        OpExecutionMode %main LocalSize 1 1 1
        {modes}
        OpDecorate %words ArrayStride 4
        OpDecorate %block Block
        OpMemberDecorate %block 0 Offset 0
        OpDecorate %data DescriptorSet 0
        OpDecorate %data Binding 0
        %void = OpTypeVoid %signature = OpTypeFunction %void %bool = OpTypeBool %uint = OpTypeInt 32 0
        %zero = OpConstant %uint 0 %one = OpConstant %uint 1 %seven = OpConstant %uint 7
        %words = OpTypeRuntimeArray %uint %block = OpTypeStruct %words
        %to_block = OpTypePointer StorageBuffer %block %to_word = OpTypePointer StorageBuffer %uint
        %data = OpVariable %to_block StorageBuffer
        {globals}
        %main = OpFunction %void None %signature
        %entry = OpLabel
        %data0 = OpAccessChain %to_word %data %zero %zero
        {body}
        OpFunctionEnd"#
    );
    Code::assembly(COMPUTE, &source)
}
