//! A small picture of a lit sphere, for the time from nothing to the first draw.
//!
//! Shaders are shader objects, and their binaries those of `VK_EXT_shader_object`.
//! A driver without that extension gets a pipeline, and a pipeline cache for its binary.

use crate::output::{Output, Target};
use crate::scenery::{ATTRIBUTES, Mesh, camera, clouds, paint, random_vector};
use glam::{Vec3, vec3};
use harness::{
    Code, Commands, Descriptor, Gpu, Image, ImageInfo, Pass, RGBA8, Set, Shader, ShaderBinary,
    State, vk,
};

const SIZE: [u32; 2] = [64, 64];
const STAGES: [(vk::ShaderStageFlags, &str); 2] =
    [(harness::VERTEX, "vertex"), (harness::FRAGMENT, "fragment")];

/// A vertex and a fragment shader.
pub struct Program([Code; 2]);

impl Program {
    /// Each variation has another constant in both shaders, so that no cache has seen it.
    pub fn variation(number: u32) -> Program {
        let scale = 1.0 + number as f32 / 1024.0;
        let source = format!(
            "const SCALE = {scale:?};\n{}",
            include_str!("../../shaders/bench/lit.wgsl")
        );
        Program(STAGES.map(|(_, name)| Code::wgsl(&source, name)))
    }

    pub fn to_parts(&self) -> [Vec<u8>; 2] {
        self.0
            .each_ref()
            .map(|code| harness::bytemuck::cast_slice(&code.words).to_vec())
    }

    /// `parts` are those of [`Binaries`].
    pub fn label(&self, parts: &[Vec<u8>]) -> Vec<ShaderBinary> {
        let label = |(code, bytes): (&Code, &Vec<u8>)| ShaderBinary {
            stage: code.stage,
            entry_point: code.entry_point.clone(),
            bytes: bytes.clone(),
        };
        self.0.iter().zip(parts).map(label).collect()
    }

    pub fn from_parts(parts: &[Vec<u8>]) -> Program {
        Program([0, 1].map(|index| {
            let (stage, name) = STAGES[index];
            let mut code =
                Code::from_words(stage, harness::bytemuck::pod_collect_to_vec(&parts[index]));
            code.entry_point = std::ffi::CString::new(name).expect("a name has no NUL");
            code
        }))
    }
}

/// A binary for each stage, or a pipeline cache and nothing.
pub type Binaries = [Vec<u8>; 2];

pub struct Studio<'a> {
    gpu: &'a Gpu,
    set: Set,
    sphere: Mesh,
    picture: Image,
}

fn state() -> State<'static> {
    State {
        attributes: ATTRIBUTES,
        cull: vk::CullModeFlags::BACK,
        ..State::default()
    }
}

impl Studio<'_> {
    pub fn new(gpu: &Gpu) -> Studio<'_> {
        let eye = vec3(0.0, 0.5, 2.8);
        let mut uniforms = camera(eye, Vec3::ZERO, 45.0, SIZE).to_cols_array().to_vec();
        // The eye and the count of lights; metalness, roughness, exposure and fog.
        uniforms.extend([eye.x, eye.y, eye.z, 4.0, 0.3, 0.5, 1.2, 0.02]);
        for light in 0..4 {
            let position = (random_vector(light) - vec3(0.5, 0.3, -0.3)) * 6.0;
            let rows = [
                position.extend(20.0),
                (-position.normalize()).extend(0.8),
                (random_vector(light + 4) * 40.0).extend(0.0),
            ];
            uniforms.extend(rows.map(|row| row.to_array()).as_flattened());
        }
        let set = gpu.set(&[
            Descriptor::Uniform(gpu.buffer(&uniforms)),
            Descriptor::Sampled(paint(gpu, RGBA8, 32, |uv| {
                vec3(0.9, 0.6, 0.4) * clouds(uv, 4, 0)
            })),
            Descriptor::Sampler(gpu.sampler(vk::Filter::LINEAR, vk::SamplerAddressMode::REPEAT)),
        ]);
        Studio {
            gpu,
            set,
            sphere: Mesh::sphere(gpu, 8),
            picture: gpu.image(ImageInfo::new(RGBA8, SIZE)),
        }
    }

    fn draw(&self, bind: impl FnOnce(&Commands)) {
        self.gpu.render(&Pass::new(self.picture), |cmd| {
            bind(cmd);
            self.sphere.bind(cmd.bind_set(self.set));
            self.sphere.draw(cmd);
        });
    }

    fn draw_shaders(&self, shaders: &[Shader]) {
        use vk::ShaderStageFlags as Stage;
        let others = [
            Stage::TESSELLATION_CONTROL,
            Stage::TESSELLATION_EVALUATION,
            Stage::GEOMETRY,
        ];
        self.draw(|cmd| {
            _ = cmd
                .bind_shaders(&others.map(Shader::null))
                .bind_shaders(shaders)
                .set_state(&state())
        });
    }

    pub fn draw_pipeline(&self, program: &Program, cache: vk::PipelineCache) {
        let pass = Pass::new(self.picture);
        let target = harness::Target::Rendering(&pass);
        let pipeline = self.gpu.cached_pipeline(
            cache,
            &self.set.layout,
            &program.0.each_ref(),
            &state(),
            target,
        );
        self.draw(|cmd| _ = cmd.bind_pipeline(pipeline));
    }

    pub fn compile_and_draw(&self, program: &Program) {
        if self.gpu.has_shader_objects() {
            self.draw_shaders(&self.gpu.shaders(&self.set.layout, &program.0.each_ref()));
        } else {
            self.draw_pipeline(program, vk::PipelineCache::null());
        }
    }

    /// They are taken after a draw, so that they may hold whatever drawing compiles.
    pub fn binaries(&self, program: &Program) -> Binaries {
        if self.gpu.has_shader_objects() {
            let shaders = self.gpu.shaders(&self.set.layout, &program.0.each_ref());
            self.draw_shaders(&shaders);
            return [0, 1].map(|index| self.gpu.binary_data(shaders[index]));
        }
        let cache = self.gpu.pipeline_cache(&[]);
        self.draw_pipeline(program, cache);
        [self.gpu.cache_data(cache), vec![]]
    }

    pub fn load_and_draw(&self, program: &Program, binaries: &[ShaderBinary]) {
        if !self.gpu.has_shader_objects() {
            return self.draw_pipeline(program, self.gpu.pipeline_cache(&binaries[0].bytes));
        }
        let load = |binary| self.gpu.load_shader(&self.set.layout, binary);
        self.draw_shaders(&binaries.iter().map(load).collect::<Vec<_>>());
    }

    pub fn output(&self) -> Output {
        Target::Picture(self.picture).read(self.gpu)
    }
}
