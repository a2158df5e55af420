//! What a module may hold beside its code: debug information and capabilities.

use crate::*;
use harness::ash::khr;

#[test]
fn debug_information_may_stand_anywhere_in_a_block() {
    let import = r#"OpExtension "SPV_KHR_non_semantic_info"
        %debug = OpExtInstImport "NonSemantic.Shader.DebugInfo.100""#;
    let body = "%word = OpLoad %uint %data0 %is_zero = OpIEqual %bool %word %zero
        OpSelectionMerge %merge None
        %a = OpExtInst %void %debug DebugNoLine
        OpBranchConditional %is_zero %then %merge
        %b = OpExtInst %void %debug DebugNoScope
        %then = OpLabel OpBranch %merge
        %c = OpExtInst %void %debug DebugNoScope
        %merge = OpLabel
        %d = OpExtInst %void %debug DebugNoScope
        %result = OpPhi %uint %seven %then %one %entry
        OpStore %data0 %result
        OpReturn
        %e = OpExtInst %void %debug DebugNoScope";
    let gpu = Gpu::new();
    let code = assembly(import, "", body);
    assert_eq!([0, 5].map(|word| compute(&gpu, &code, &[word])[0]), [7, 1]);
}

#[test]
fn an_error_names_the_capabilities_that_are_not_offered() {
    let refusal = Refusal::new();
    let code = assembly(
        "OpCapability Groups",
        "",
        "%all = OpGroupAll %bool %one %zero OpReturn",
    );
    refusal.assert_says(
        &code,
        &["does not offer the capability Groups", "OpGroupAll"],
    );
    let capabilities =
        "OpCapability ShaderSMBuiltinsNV OpCapability Int64 OpCapability FragmentDensityEXT";
    let code = assembly(capabilities, "", "OpStore %data0 %missing OpReturn");
    refusal.assert_says(
        &code,
        &["capabilities ShaderSMBuiltinsNV, FragmentDensityEXT;"],
    );
}

#[test]
fn a_capability_that_is_not_offered_and_not_used_earns_a_warning() {
    let child = Child::new(|_| {
        let code = assembly(
            "OpCapability FragmentDensityEXT",
            "",
            "OpStore %data0 %seven OpReturn",
        );
        assert_eq!(compute(&Gpu::new(), &code, &[0]), [7]);
        vec![]
    });
    let log = child.run(&[("SCORIA_LOG", "warn")], &[]).log;
    assert!(
        log.lines().count() == 1 && log.contains("capability FragmentDensityEXT"),
        "{log}"
    );
}

/// Programs take the first size, and some give each row to an invocation of a subgroup.
#[test]
fn the_first_cooperative_matrix_is_no_larger_than_a_subgroup() {
    let gpu = Gpu::with_extensions(&[khr::cooperative_matrix::NAME]);
    let functions = khr::cooperative_matrix::Instance::new(&gpu.entry, &gpu.instance);
    // SAFETY: the device is this instance's.
    let all = unsafe { functions.get_physical_device_cooperative_matrix_properties(gpu.physical) }
        .unwrap();
    assert_eq!([all[0].m_size, all[0].n_size, all[0].k_size], [8; 3]);
    assert!(all.iter().any(|size| size.m_size == 16));
}

/// The assembler is older than cooperative matrices, so their instructions are given as numbers.
#[test]
fn a_product_of_float_matrices_ignores_the_flags_for_signs() {
    // 0x1168 is `OpTypeCooperativeMatrixKHR`, 0x116b `OpCooperativeMatrixMulAddKHR`, 0x2e
    // `OpConstantNull` and 0x2c `OpConstantComposite`. The digit before each is its length.
    // The operand 15 has all four flags for signs, and the capability 6022 is
    // `CooperativeMatrixKHR`.
    let globals = "%half = OpTypeFloat 16 %two = OpConstant %uint 2 %three = OpConstant %uint 3
        %eight = OpConstant %uint 8 %minus_two = OpConstant %half -2 %five = OpConstant %half 5
        !0x71168 %left %half %three %eight %eight %zero
        !0x71168 %right %half %three %eight %eight %one
        !0x71168 %sum %half %three %eight %eight %two
        !0x3002e %left %a
        !0x4002c %right %b %minus_two
        !0x4002c %sum %c %five";
    let body = "%unused = OpCopyObject %uint %one
        !0x7116b %sum %d %a %b %c !15
        %element = OpCompositeExtract %half %d 0
        %word = OpConvertFToU %uint %element
        OpStore %data0 %word
        OpReturn";
    let code = assembly("OpCapability Float16 OpCapability !6022", globals, body);
    assert_eq!(
        compute(
            &Gpu::with_extensions(&[khr::cooperative_matrix::NAME]),
            &code,
            &[0]
        ),
        [5]
    );
}
