//! Creates shader objects from any bytes, and leaves nothing behind.

use crate::linked::GPU;
use crate::modules::operands;
use harness::bytemuck::{cast_slice, pod_collect_to_vec};
use harness::vk::{self, DescriptorType, ShaderStageFlags};
use spirv::{Decoration, ExecutionModel, Op, StorageClass};
use std::collections::BTreeMap;
use std::ffi::CString;

/// `maxBoundDescriptorSets`.
const SETS: usize = 8;

pub const STAGES: [(ShaderStageFlags, ExecutionModel); 14] = {
    use {ExecutionModel as Model, ShaderStageFlags as Stage};
    [
        (Stage::VERTEX, Model::Vertex),
        (Stage::TESSELLATION_CONTROL, Model::TessellationControl),
        (
            Stage::TESSELLATION_EVALUATION,
            Model::TessellationEvaluation,
        ),
        (Stage::GEOMETRY, Model::Geometry),
        (Stage::TASK_EXT, Model::TaskEXT),
        (Stage::MESH_EXT, Model::MeshEXT),
        (Stage::FRAGMENT, Model::Fragment),
        (Stage::COMPUTE, Model::GLCompute),
        (Stage::RAYGEN_KHR, Model::RayGenerationKHR),
        (Stage::INTERSECTION_KHR, Model::IntersectionKHR),
        (Stage::ANY_HIT_KHR, Model::AnyHitKHR),
        (Stage::CLOSEST_HIT_KHR, Model::ClosestHitKHR),
        (Stage::MISS_KHR, Model::MissKHR),
        (Stage::CALLABLE_KHR, Model::CallableKHR),
    ]
};

/// All that creating a shader takes, but its code.
#[derive(Clone)]
pub struct Description {
    stage: ShaderStageFlags,
    entry_point: CString,
    /// The type of each binding of each set.
    sets: [BTreeMap<u32, DescriptorType>; SETS],
}

/// The value of a decoration, by the ID that has it.
fn decorations(words: &[u32], kind: Decoration) -> BTreeMap<u32, u32> {
    operands(words, Op::Decorate)
        .filter(|rest| rest.len() == 3 && rest[1] == kind as u32)
        .map(|rest| (rest[0], rest[2]))
        .collect()
}

fn declared_bindings(words: &[u32]) -> [BTreeMap<u32, DescriptorType>; SETS] {
    let set_numbers = decorations(words, Decoration::DescriptorSet);
    let binding_numbers = decorations(words, Decoration::Binding);
    let mut sets: [BTreeMap<_, _>; SETS] = Default::default();
    for variable in operands(words, Op::Variable) {
        let &[_, id, class, ..] = variable else {
            continue;
        };
        let kind = match StorageClass::from_u32(class) {
            Some(StorageClass::Uniform) => DescriptorType::UNIFORM_BUFFER,
            Some(StorageClass::StorageBuffer) => DescriptorType::STORAGE_BUFFER_DYNAMIC,
            _ => DescriptorType::COMBINED_IMAGE_SAMPLER,
        };
        let number = set_numbers.get(&id).copied().unwrap_or(0);
        if let Some(set) = sets.get_mut(number as usize)
            && let Some(&binding) = binding_numbers.get(&id)
        {
            set.insert(binding, kind);
        }
    }
    sets
}

fn create_layout(
    gpu: &harness::Gpu,
    set: &BTreeMap<u32, DescriptorType>,
) -> vk::DescriptorSetLayout {
    let describe = |(&number, &kind)| {
        vk::DescriptorSetLayoutBinding::default()
            .binding(number)
            .descriptor_type(kind)
            .descriptor_count(4)
            .stage_flags(ShaderStageFlags::ALL)
    };
    let bindings: Vec<_> = set.iter().map(describe).collect();
    let info = vk::DescriptorSetLayoutCreateInfo::default().bindings(&bindings);
    // SAFETY: the description is complete.
    unsafe { gpu.device.create_descriptor_set_layout(&info, None) }.unwrap()
}

impl Description {
    /// The module's first entry point, with a few descriptors at each binding that it declares.
    pub fn of_module(bytes: &[u8]) -> Self {
        let words: Vec<u32> = pod_collect_to_vec(bytes);
        let entry = operands(&words, Op::EntryPoint)
            .find(|rest| rest.len() > 2)
            .unwrap_or(&[0, 0, 1]);
        let name = cast_slice::<_, u8>(&entry[2..])
            .split(|&byte| byte == 0)
            .next()
            .unwrap();
        let stage = STAGES.iter().find(|(_, model)| *model as u32 == entry[0]);
        Description {
            stage: stage.map_or(ShaderStageFlags::COMPUTE, |&(flag, _)| flag),
            entry_point: CString::new(name).unwrap(),
            sets: declared_bindings(&words),
        }
    }

    pub fn at_stage(&self, stage: ShaderStageFlags) -> Self {
        Description {
            stage,
            ..self.clone()
        }
    }

    pub fn with_layouts_of(self, other: &Self) -> Self {
        Description {
            sets: other.sets.clone(),
            ..self
        }
    }

    /// The binary of the shader, or `None` if the code is refused.
    /// A refusal must be a verdict on the input, never an internal error.
    #[track_caller]
    pub fn create(&self, code_type: vk::ShaderCodeTypeEXT, code: &[u8]) -> Option<Vec<u8>> {
        // Vulkan wants the code on a 16-byte boundary.
        let aligned: Vec<u128> = pod_collect_to_vec(code);
        GPU.with(|gpu| {
            let layouts = self.sets.each_ref().map(|set| create_layout(gpu, set));
            let info = vk::ShaderCreateInfoEXT::default()
                .stage(self.stage)
                .name(&self.entry_point)
                .set_layouts(&layouts)
                .code_type(code_type)
                .code(&cast_slice(&aligned)[..code.len()]);
            let (result, handles) = gpu.create_shaders(&[info]);
            let binary = match result {
                vk::Result::SUCCESS => Some(gpu.binary_data(harness::Shader {
                    raw: handles[0],
                    stage: self.stage,
                })),
                vk::Result::ERROR_INITIALIZATION_FAILED
                | vk::Result::INCOMPATIBLE_SHADER_BINARY_EXT => None,
                other => panic!("vkCreateShadersEXT gave {other:?}"),
            };
            // SAFETY: nothing uses these objects, and a null handle may be destroyed.
            unsafe {
                gpu.shader_object.destroy_shader(handles[0], None);
                for layout in layouts {
                    gpu.device.destroy_descriptor_set_layout(layout, None);
                }
            }
            binary
        })
    }
}
