//! SPIR-V from source text.

use crate::programs::Tool;
use ash::vk::{self, ShaderStageFlags as Stage};
use naga::back::spv;
use naga::valid::{Capabilities, ValidationFlags, Validator};
use std::ffi::CString;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::io::Write;

pub const VERTEX: Stage = Stage::VERTEX;
pub const FRAGMENT: Stage = Stage::FRAGMENT;
pub const COMPUTE: Stage = Stage::COMPUTE;

/// The variable that names a directory in which every module is kept.
pub const SHADER_DIRECTORY: &str = "HARNESS_SHADERS";

/// One entry point, with the values of its specialisation constants.
#[derive(Clone, Debug)]
pub struct Code {
    pub stage: Stage,
    pub words: Vec<u32>,
    pub entry_point: CString,
    constants: Vec<vk::SpecializationMapEntry>,
    values: Vec<u8>,
}

const NAGA_STAGES: [(Stage, naga::ShaderStage); 3] = [
    (VERTEX, naga::ShaderStage::Vertex),
    (FRAGMENT, naga::ShaderStage::Fragment),
    (COMPUTE, naga::ShaderStage::Compute),
];

const GLSLANG_STAGES: [(Stage, &str); 14] = [
    (VERTEX, "vert"),
    (Stage::TESSELLATION_CONTROL, "tesc"),
    (Stage::TESSELLATION_EVALUATION, "tese"),
    (Stage::GEOMETRY, "geom"),
    (FRAGMENT, "frag"),
    (COMPUTE, "comp"),
    (Stage::TASK_EXT, "task"),
    (Stage::MESH_EXT, "mesh"),
    (Stage::RAYGEN_KHR, "rgen"),
    (Stage::INTERSECTION_KHR, "rint"),
    (Stage::ANY_HIT_KHR, "rahit"),
    (Stage::CLOSEST_HIT_KHR, "rchit"),
    (Stage::MISS_KHR, "rmiss"),
    (Stage::CALLABLE_KHR, "rcall"),
];

impl Code {
    /// The entry point `main`.
    pub fn from_words(stage: Stage, words: Vec<u32>) -> Code {
        keep(&words);
        Code {
            stage,
            words,
            entry_point: c"main".into(),
            constants: vec![],
            values: vec![],
        }
    }

    /// Through naga. Coordinates are Vulkan's: y points down.
    #[track_caller]
    pub fn wgsl(source: &str, entry_point: &str) -> Code {
        match naga::front::wgsl::parse_str(source) {
            Ok(module) => Code::from_naga(&module, source, entry_point),
            Err(error) => panic!("{}", error.emit_to_string(source)),
        }
    }

    /// Through naga, which needs no tool but has only part of the language.
    #[track_caller]
    pub fn naga_glsl(stage: Stage, source: &str) -> Code {
        let stage = NAGA_STAGES
            .iter()
            .find(|row| row.0 == stage)
            .expect("naga has this stage")
            .1;
        let source = with_version(source);
        match naga::front::glsl::Frontend::default().parse(&stage.into(), &source) {
            Ok(module) => Code::from_naga(&module, &source, "main"),
            Err(error) => panic!("{}", error.emit_to_string(&source)),
        }
    }

    /// Through `glslangValidator`. Version 460 is assumed if the source names none.
    #[track_caller]
    pub fn glsl(stage: Stage, source: &str) -> Code {
        Code::glsl_with(stage, source, &[])
    }

    /// The same with more options for the tool, such as `-g` for source lines.
    #[track_caller]
    pub fn glsl_with(stage: Stage, source: &str, options: &[&str]) -> Code {
        let name = GLSLANG_STAGES
            .iter()
            .find(|row| row.0 == stage)
            .expect("one stage")
            .1;
        let usual = ["--target-env", "vulkan1.2", "--stdin", "-S", name];
        let tool = Tool {
            program: "glslangValidator",
            package: "glslang-tools",
            arguments: &[&usual, options].concat(),
        };
        Code::from_words(stage, run_tool(tool, &with_version(source)))
    }

    /// Through `spirv-as`.
    #[track_caller]
    pub fn assembly(stage: Stage, source: &str) -> Code {
        let tool = Tool {
            program: "spirv-as",
            package: "spirv-tools",
            arguments: &["--target-env", "vulkan1.2", "-"],
        };
        Code::from_words(stage, run_tool(tool, source))
    }

    /// Vertices 0 to 2 cover the viewport at depth 0.
    /// Location 0 is a `vec2` that runs from 0 to 1 across it.
    pub fn fullscreen() -> Code {
        let source = "layout(location = 0) out vec2 uv;
            void main() {
                uv = vec2(gl_VertexIndex & 1, gl_VertexIndex >> 1) * 2.0;
                gl_Position = vec4(uv * 2.0 - 1.0, 0.0, 1.0);
            }";
        Code::naga_glsl(VERTEX, source)
    }

    /// A fragment shader that writes one colour.
    pub fn flat([r, g, b, a]: [f32; 4]) -> Code {
        let source = format!(
            "@fragment fn main() -> @location(0) vec4f {{ return vec4f({r:?}, {g:?}, {b:?}, {a:?}); }}"
        );
        Code::wgsl(&source, "main")
    }

    pub fn specialize(mut self, id: u32, value: impl bytemuck::Pod) -> Code {
        let (offset, size) = (self.values.len() as u32, size_of_val(&value));
        self.constants.push(vk::SpecializationMapEntry {
            constant_id: id,
            offset,
            size,
        });
        self.values.extend(bytemuck::bytes_of(&value));
        self
    }

    pub fn specialization(&self) -> vk::SpecializationInfo<'_> {
        vk::SpecializationInfo::default()
            .map_entries(&self.constants)
            .data(&self.values)
    }

    #[track_caller]
    fn from_naga(module: &naga::Module, source: &str, name: &str) -> Code {
        let info =
            match Validator::new(ValidationFlags::all(), Capabilities::all()).validate(module) {
                Ok(info) => info,
                Err(error) => panic!("{}", error.emit_to_string(source)),
            };
        let shader_stage = module
            .entry_points
            .iter()
            .find(|entry| entry.name == name)
            .expect("the entry point")
            .stage;
        // The shader as it is written, without the guards that a browser adds.
        let options = spv::Options {
            lang_version: (1, 3),
            flags: spv::WriterFlags::empty(),
            force_loop_bounding: false,
            zero_initialize_workgroup_memory: spv::ZeroInitializeWorkgroupMemoryMode::None,
            ..Default::default()
        };
        let selection = spv::PipelineOptions {
            shader_stage,
            entry_point: name.into(),
        };
        let words =
            spv::write_vec(module, &info, &options, Some(&selection)).expect("naga writes SPIR-V");
        let stage = NAGA_STAGES
            .iter()
            .find(|row| row.1 == shader_stage)
            .expect("a stage of the table")
            .0;
        Code {
            entry_point: CString::new(name).expect("a name has no NUL"),
            ..Code::from_words(stage, words)
        }
    }
}

fn keep(words: &[u32]) {
    let Some(directory) = std::env::var_os(SHADER_DIRECTORY) else {
        return;
    };
    let name = format!(
        "{:016x}.spv",
        BuildHasherDefault::<DefaultHasher>::default().hash_one(words)
    );
    let path = std::path::Path::new(&directory).join(name);
    if let Ok(mut file) = std::fs::File::create_new(path) {
        file.write_all(bytemuck::cast_slice(words))
            .expect("the module can be kept");
    }
}

fn with_version(source: &str) -> String {
    if source.contains("#version") {
        source.trim_start().into()
    } else {
        format!("#version 460\n{source}\n")
    }
}

#[track_caller]
fn run_tool(tool: Tool, source: &str) -> Vec<u32> {
    match tool.run(source) {
        Ok(module) => bytemuck::pod_collect_to_vec(&module),
        Err(messages) => panic!("{messages}\n{source}"),
    }
}
