//! The capabilities that the device's features and extensions allow a module to declare.

use super::module::Module;
use ::spirv::Capability::{self, *};
use ::spirv::Op;

#[rustfmt::skip]
const OFFERED: &[Capability] = &[
    // Stages and their built-ins.
    Shader, Geometry, GeometryPointSize, GeometryStreams, Tessellation, TessellationPointSize,
    MeshShadingEXT, TransformFeedback, ClipDistance, CullDistance, DrawParameters, DeviceGroup,
    MultiView, MultiViewport, ShaderLayer, ShaderViewportIndex, ShaderViewportIndexLayerEXT,
    // Fragments and derivatives.
    DerivativeControl, InterpolationFunction, SampleRateShading, SampleMaskPostDepthCoverage,
    StencilExportEXT, DemoteToHelperInvocation, FragmentBarycentricKHR,
    FragmentShaderPixelInterlockEXT, FragmentShaderSampleInterlockEXT,
    FragmentShadingRateKHR, FragmentFullyCoveredEXT,
    ComputeDerivativeGroupLinearKHR, ComputeDerivativeGroupQuadsKHR, QuadControlKHR,
    // Numbers.
    Matrix, Int8, Int16, Int64, Float16, Float64, FloatControls2, RoundingModeRTE,
    DenormPreserve, DenormFlushToZero,
    SignedZeroInfNanPreserve, DotProduct, DotProductInputAll, DotProductInput4x8Bit,
    DotProductInput4x8BitPacked, CooperativeMatrixKHR, BFloat16TypeKHR, BFloat16DotProductKHR,
    BFloat16CooperativeMatrixKHR, CooperativeMatrixConversionsNV, CooperativeMatrixReductionsNV,
    CooperativeMatrixPerElementOperationsNV,
    // Memory.
    StorageBuffer8BitAccess, UniformAndStorageBuffer8BitAccess, StoragePushConstant8,
    StorageBuffer16BitAccess, UniformAndStorageBuffer16BitAccess, StoragePushConstant16,
    StorageInputOutput16, VariablePointers, VariablePointersStorageBuffer,
    PhysicalStorageBufferAddresses, VulkanMemoryModel, VulkanMemoryModelDeviceScope,
    WorkgroupMemoryExplicitLayoutKHR, WorkgroupMemoryExplicitLayout8BitAccessKHR,
    WorkgroupMemoryExplicitLayout16BitAccessKHR, UntypedPointersKHR,
    // Atomics.
    Int64Atomics, AtomicFloat16AddEXT, AtomicFloat32AddEXT, AtomicFloat64AddEXT,
    AtomicFloat16MinMaxEXT, AtomicFloat32MinMaxEXT, AtomicFloat64MinMaxEXT,
    // Images.
    InputAttachment, Image1D, Sampled1D, ImageBuffer, SampledBuffer, ImageCubeArray,
    SampledCubeArray, ImageMSArray, ImageQuery, ImageGatherExtended, Int64ImageEXT, MinLod,
    SparseResidency, StorageImageExtendedFormats, StorageImageMultisample,
    StorageImageReadWithoutFormat, StorageImageWriteWithoutFormat,
    // Arrays of descriptors.
    RuntimeDescriptorArray, ShaderNonUniform, UniformBufferArrayDynamicIndexing,
    UniformBufferArrayNonUniformIndexing, StorageBufferArrayDynamicIndexing,
    StorageBufferArrayNonUniformIndexing, SampledImageArrayDynamicIndexing,
    SampledImageArrayNonUniformIndexing, StorageImageArrayDynamicIndexing,
    StorageImageArrayNonUniformIndexing, InputAttachmentArrayDynamicIndexing,
    InputAttachmentArrayNonUniformIndexing, UniformTexelBufferArrayDynamicIndexing,
    UniformTexelBufferArrayNonUniformIndexing, StorageTexelBufferArrayDynamicIndexing,
    StorageTexelBufferArrayNonUniformIndexing, DescriptorHeapEXT,
    // Subgroups.
    GroupNonUniform, GroupNonUniformArithmetic, GroupNonUniformBallot, GroupNonUniformClustered,
    GroupNonUniformQuad, GroupNonUniformRotateKHR, GroupNonUniformShuffle,
    GroupNonUniformShuffleRelative, GroupNonUniformVote, SubgroupBallotKHR, SubgroupVoteKHR,
    // Rays.
    RayTracingKHR, RayQueryKHR, RayCullMaskKHR, RayTraversalPrimitiveCullingKHR,
    RayTracingPositionFetchKHR, RayQueryPositionFetchKHR,
    // Others.
    ExpectAssumeKHR, ReplicatedCompositesEXT, ShaderClockKHR,
];

impl Module<'_> {
    pub fn declares(&self, capability: Capability) -> bool {
        let mut declared = self.globals.iter().filter(|inst| inst.op == Op::Capability);
        declared.any(|inst| inst.words == [capability as u32])
    }

    /// A sentence that names the capabilities which the module declares and the device does not
    /// offer, if there are any.
    ///
    /// They are the likely cause of any error in the module.
    /// By themselves they earn only a warning, since compilers declare capabilities that they then
    /// do not use.
    pub fn foreign_capabilities(&self) -> Option<String> {
        let declared = self.globals.iter().filter(|inst| inst.op == Op::Capability);
        let known = declared.filter_map(|inst| Capability::from_u32(*inst.words.first()?));
        let names: Vec<_> = known
            .filter(|found| !OFFERED.contains(found))
            .map(|found| format!("{found:?}"))
            .collect();
        let noun = if names.len() == 1 {
            "capability"
        } else {
            "capabilities"
        };
        if names.is_empty() {
            return None;
        }
        Some(format!(
            "the device does not offer the {noun} {}",
            names.join(", ")
        ))
    }
}
