//! Shader objects and their binaries.

use crate::descriptor::PUSH_RANGE;
use crate::{Code, FRAGMENT, Gpu, Layout, VERTEX};
use ash::vk;
use std::borrow::Cow;
use std::ffi::CString;

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Shader {
    pub raw: vk::ShaderEXT,
    pub stage: vk::ShaderStageFlags,
}

impl Shader {
    /// Binding it unbinds the stage.
    pub fn null(stage: vk::ShaderStageFlags) -> Shader {
        Shader {
            raw: vk::ShaderEXT::null(),
            stage,
        }
    }
}

#[derive(Clone, PartialEq, Eq, Debug)]
pub struct ShaderBinary {
    pub stage: vk::ShaderStageFlags,
    pub entry_point: CString,
    pub bytes: Vec<u8>,
}

impl Layout {
    /// The description of a shader with this layout, but for its code.
    pub fn shader_info(&self, stage: vk::ShaderStageFlags) -> vk::ShaderCreateInfoEXT<'_> {
        use vk::ShaderStageFlags as Stage;
        let next = match stage {
            VERTEX => Stage::TESSELLATION_CONTROL | Stage::GEOMETRY | FRAGMENT,
            Stage::TESSELLATION_CONTROL => Stage::TESSELLATION_EVALUATION,
            Stage::TESSELLATION_EVALUATION => Stage::GEOMETRY | FRAGMENT,
            Stage::TASK_EXT => Stage::MESH_EXT,
            Stage::GEOMETRY | Stage::MESH_EXT => FRAGMENT,
            _ => Stage::empty(),
        };
        let info = vk::ShaderCreateInfoEXT::default()
            .stage(stage)
            .next_stage(next)
            .name(c"main");
        info.set_layouts(std::slice::from_ref(&self.set))
            .push_constant_ranges(&PUSH_RANGE)
    }
}

impl Gpu {
    /// One call of `vkCreateShadersEXT`, with all that it returns.
    /// The shaders are the caller's to destroy.
    pub fn create_shaders(
        &self,
        infos: &[vk::ShaderCreateInfoEXT],
    ) -> (vk::Result, Vec<vk::ShaderEXT>) {
        // Not null, so that a handle that is left unwritten shows.
        let mut handles = vec![vk::Handle::from_raw(u64::MAX); infos.len()];
        let create = self.shader_object.fp().create_shaders_ext;
        // SAFETY: there is room for a handle for each description.
        let result = unsafe {
            create(
                self.device.handle(),
                infos.len() as u32,
                infos.as_ptr(),
                std::ptr::null(),
                handles.as_mut_ptr(),
            )
        };
        (result, handles)
    }

    #[track_caller]
    pub(crate) fn own_shaders(&self, infos: &[vk::ShaderCreateInfoEXT]) -> Vec<Shader> {
        let (result, handles) = self.create_shaders(infos);
        assert_eq!(result, vk::Result::SUCCESS, "vkCreateShadersEXT");
        for &raw in &handles {
            // SAFETY: the device is idle by then.
            self.defer(move |gpu| unsafe { gpu.shader_object.destroy_shader(raw, None) });
        }
        handles
            .into_iter()
            .zip(infos)
            .map(|(raw, info)| Shader {
                raw,
                stage: info.stage,
            })
            .collect()
    }

    #[track_caller]
    pub fn shader(&self, layout: &Layout, code: &Code) -> Shader {
        self.shaders(layout, &[code])[0]
    }

    /// Unlinked.
    #[track_caller]
    pub fn shaders(&self, layout: &Layout, codes: &[&Code]) -> Vec<Shader> {
        self.shaders_with(layout, codes, vk::ShaderCreateFlagsEXT::empty())
    }

    #[track_caller]
    pub fn shaders_with(
        &self,
        layout: &Layout,
        codes: &[&Code],
        flags: vk::ShaderCreateFlagsEXT,
    ) -> Vec<Shader> {
        let values: Vec<_> = codes.iter().map(|code| code.specialization()).collect();
        let infos = codes.iter().zip(&values).map(|(code, values)| {
            let info = layout
                .shader_info(code.stage)
                .flags(flags)
                .name(&code.entry_point)
                .specialization_info(values);
            info.code_type(vk::ShaderCodeTypeEXT::SPIRV)
                .code(bytemuck::cast_slice(&code.words))
        });
        self.own_shaders(&infos.collect::<Vec<_>>())
    }

    pub fn binary_data(&self, shader: Shader) -> Vec<u8> {
        // SAFETY: the shader is this device's.
        unsafe { self.shader_object.get_shader_binary_data(shader.raw) }
            .expect("vkGetShaderBinaryDataEXT")
    }

    /// Creates a shader, and keeps its binary.
    #[track_caller]
    pub fn compile(&self, layout: &Layout, code: &Code) -> ShaderBinary {
        let bytes = self.binary_data(self.shader(layout, code));
        ShaderBinary {
            stage: code.stage,
            entry_point: code.entry_point.clone(),
            bytes,
        }
    }

    #[track_caller]
    pub fn load_shader(&self, layout: &Layout, binary: &ShaderBinary) -> Shader {
        // Vulkan wants the code on a 16-byte boundary.
        let aligned: Cow<[u128]> = bytemuck::try_cast_slice(&binary.bytes).map_or_else(
            |_| bytemuck::pod_collect_to_vec(&binary.bytes).into(),
            Cow::from,
        );
        let info = layout
            .shader_info(binary.stage)
            .name(&binary.entry_point)
            .code_type(vk::ShaderCodeTypeEXT::BINARY);
        self.own_shaders(&[info.code(&bytemuck::cast_slice(&aligned)[..binary.bytes.len()])])[0]
    }
}
