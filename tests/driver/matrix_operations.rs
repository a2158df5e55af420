//! `VK_NV_cooperative_matrix2`: reductions, per-element operations and changes of use.

use crate::subgroups;
use harness::ash::khr;
use harness::*;

const SIDE: u32 = 16;
/// Where the result starts, in words, and how far apart its rows are.
const RESULT: u32 = SIDE * SIDE;
const RESULT_STRIDE: u32 = 24;

/// Loads `%source`, of 16 by 16 integers, and stores the `%result` of OPERATION, whose type is
/// `%Result`.
const PROGRAM: &str = r#"OpCapability Shader
    OpCapability VulkanMemoryModel
    OpCapability CooperativeMatrixKHR
    OpCapability CooperativeMatrixReductionsNV
    OpCapability CooperativeMatrixConversionsNV
    OpCapability CooperativeMatrixPerElementOperationsNV
    OpExtension "SPV_KHR_cooperative_matrix"
    OpExtension "SPV_NV_cooperative_matrix2"
    OpMemoryModel Logical Vulkan
    OpEntryPoint GLCompute %main "main" %numbers
    OpExecutionMode %main LocalSize INVOCATIONS 1 1
    OpDecorate %array ArrayStride 4
    OpDecorate %block Block
    OpMemberDecorate %block 0 Offset 0
    OpDecorate %numbers DescriptorSet 0
    OpDecorate %numbers Binding 0
    %void = OpTypeVoid %uint = OpTypeInt 32 0
    %entry = OpTypeFunction %void
    %of_two = OpTypeFunction %uint %uint %uint
    %of_five = OpTypeFunction %uint %uint %uint %uint %uint %uint
    %array = OpTypeRuntimeArray %uint %block = OpTypeStruct %array
    %to_block = OpTypePointer StorageBuffer %block %to_uint = OpTypePointer StorageBuffer %uint
    %n0 = OpConstant %uint 0 %n3 = OpConstant %uint 3 %n8 = OpConstant %uint 8
    %n16 = OpConstant %uint 16 %n24 = OpConstant %uint 24 %n256 = OpConstant %uint 256
    %B = OpConstant %uint 1 %Accumulator = OpConstant %uint 2
    %Source = OpTypeCooperativeMatrixKHR %uint %n3 %n16 %n16 %Accumulator
    RESULT_TYPE
    %numbers = OpVariable %to_block StorageBuffer

    %add = OpFunction %uint None %of_two
    %left = OpFunctionParameter %uint %right = OpFunctionParameter %uint
    %add_start = OpLabel
    %sum = OpIAdd %uint %left %right
    OpReturnValue %sum
    OpFunctionEnd

    %mix = OpFunction %uint None %of_five
    %row = OpFunctionParameter %uint %column = OpFunctionParameter %uint
    %element = OpFunctionParameter %uint
    %factor = OpFunctionParameter %uint %other = OpFunctionParameter %uint
    %mix_start = OpLabel
    %product = OpIMul %uint %element %other
    %scaled = OpIMul %uint %row %factor
    %place = OpIAdd %uint %scaled %column
    %mixed = OpIAdd %uint %product %place
    OpReturnValue %mixed
    OpFunctionEnd

    %main = OpFunction %void None %entry %start = OpLabel
    %from = OpAccessChain %to_uint %numbers %n0 %n0
    %to = OpAccessChain %to_uint %numbers %n0 %n256
    %source = OpCooperativeMatrixLoadKHR %Source %from %n0 %n16
    %result = OPERATION
    OpCooperativeMatrixStoreKHR %to %result %n0 %n24
    OpReturn
    OpFunctionEnd"#;

fn source(row: u32, column: u32) -> u32 {
    (row * SIDE + column).pow(3) % 1009
}

fn sum(rows: std::ops::Range<u32>, columns: std::ops::Range<u32>) -> u32 {
    rows.flat_map(|row| columns.clone().map(move |column| source(row, column)))
        .sum()
}

/// Runs an operation whose result has this size and use, at every subgroup size, in each build of
/// a shader.
#[track_caller]
fn check(operation: &str, [rows, columns]: [u32; 2], usage: &str, expected: fn(u32, u32) -> u32) {
    let child = Child::new(|_| {
        let gpu =
            Gpu::with_extensions(&[khr::cooperative_matrix::NAME, c"VK_NV_cooperative_matrix2"]);
        let mut text = PROGRAM
            .replace("INVOCATIONS", &subgroups::chosen_size().to_string())
            .replace("OPERATION", operation);
        // A type may be declared only once.
        text = if ([rows, columns], usage) == ([SIDE; 2], "Accumulator") {
            text.replace("RESULT_TYPE", "")
                .replace("%Result", "%Source")
        } else {
            let ty = format!("OpTypeCooperativeMatrixKHR %uint %n3 %n{rows} %n{columns} %{usage}");
            text.replace("RESULT_TYPE", &format!("%Result = {ty}"))
        };
        let words: Vec<_> = (0..RESULT + rows * RESULT_STRIDE)
            .map(|at| source(at / SIDE, at % SIDE))
            .collect();
        let numbers = gpu.buffer(&words);
        let set = gpu.set(&[Descriptor::Storage(numbers)]);
        let shader = gpu.shader(&set.layout, &Code::newer_assembly(COMPUTE, &text));
        gpu.run(|cmd| _ = cmd.bind_set(set).bind_shaders(&[shader]).dispatch([1; 3]));
        let found: Vec<u32> = gpu.read(numbers);
        for row in 0..rows {
            for column in 0..columns {
                let element = found[(RESULT + row * RESULT_STRIDE + column) as usize];
                assert_eq!(element, expected(row, column), "row {row}, column {column}");
            }
        }
        Vec::new()
    });
    for size in subgroups::SIZES.map(|size| size.to_string()) {
        let variables = [("SCORIA_SUBGROUP", size.as_str()), ("SCORIA_HOT", "never")];
        assert_eq!(child.run(&variables, &[]).log, "", "subgroups of {size}");
    }
    for build in [("SCORIA_HOT", "always"), ("SCORIA_CHECK", "all")] {
        let variables = [("SCORIA_SUBGROUP", "8"), build];
        assert_eq!(child.run(&variables, &[]).log, "", "{build:?}");
    }
}

fn reduction(mask: u32) -> String {
    format!("OpCooperativeMatrixReduceNV %Result %source !{mask} %add")
}

#[test]
fn rows_are_reduced_into_a_narrower_matrix() {
    check(&reduction(1), [16, 8], "Accumulator", |row, _| {
        sum(row..row + 1, 0..SIDE)
    });
}

#[test]
fn rows_are_reduced_into_a_matrix_whose_width_is_no_power_of_two() {
    check(&reduction(1), [16, 24], "Accumulator", |row, _| {
        sum(row..row + 1, 0..SIDE)
    });
}

#[test]
fn columns_are_reduced() {
    check(&reduction(2), [16, 16], "Accumulator", |_, column| {
        sum(0..SIDE, column..column + 1)
    });
}

#[test]
fn a_whole_matrix_is_reduced() {
    check(&reduction(3), [8, 16], "Accumulator", |_, _| {
        sum(0..SIDE, 0..SIDE)
    });
}

#[test]
fn squares_of_four_elements_are_reduced() {
    check(&reduction(4), [8, 8], "Accumulator", |row, column| {
        sum(2 * row..2 * row + 2, 2 * column..2 * column + 2)
    });
}

#[test]
fn a_function_gets_each_element_with_its_place_a_scalar_and_another_matrix() {
    let operation = "OpCooperativeMatrixPerElementOpNV %Result %source %mix %n256 %source";
    check(operation, [16, 16], "Accumulator", |row, column| {
        source(row, column).pow(2) + row * 256 + column
    });
}

#[test]
fn an_accumulator_becomes_a_factor() {
    check(
        "OpCooperativeMatrixConvertNV %Result %source",
        [16, 16],
        "B",
        source,
    );
}

#[test]
fn an_accumulator_is_transposed() {
    let operation = "OpCooperativeMatrixTransposeNV %Result %source";
    check(operation, [16, 16], "B", |row, column| source(column, row));
}
