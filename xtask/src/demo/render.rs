//! The demo's passes: shadows, the floor's reflection, the scene at four samples, and developing
//! it.

use super::still_life::{self, EYE, FOCUS, Material, Object, SUN};
use anyhow::Context;
use benches::scenery::{ATTRIBUTES, camera};
use glam::{Mat4, Vec3};
use harness::vk::{
    CompareOp, CullModeFlags as Cull, Filter, Format, SamplerAddressMode as Address,
};
use harness::*;
use std::path::Path;

const HDR: Format = Format::R16G16B16A16_SFLOAT;
const SAMPLES: u32 = 4;

/// The `mirror` of `common.wgsl`.
#[derive(Clone, Copy, PartialEq)]
enum View {
    Direct = 1,
    Reflected = -1,
}

struct Shaders {
    cover: Shader,
    from_sun: Shader,
    from_eye: Shader,
    solid: Shader,
    ground: Shader,
    backdrop: Shader,
    develop_cover: Shader,
    develop: Shader,
}

impl Shaders {
    /// Each is compiled, written to `directory` as a binary, and created again from that file.
    fn through_binaries(
        gpu: &Gpu,
        world: &Layout,
        develop: &Layout,
        directory: &Path,
    ) -> anyhow::Result<Shaders> {
        let load = |layout, source: &str, name: &str| -> anyhow::Result<Shader> {
            let code = Code::wgsl(
                &[include_str!("../../../shaders/demo/common.wgsl"), source].concat(),
                name,
            );
            let (binary, path) = (
                gpu.compile(layout, &code),
                directory.join(name).with_extension("bin"),
            );
            let stored = std::fs::write(&path, &binary.bytes).and_then(|()| std::fs::read(&path));
            let bytes = stored.with_context(|| format!("cannot store {}", path.display()))?;
            Ok(gpu.load_shader(layout, &ShaderBinary { bytes, ..binary }))
        };
        let in_world = |name| {
            load(
                world,
                include_str!("../../../shaders/demo/world.wgsl"),
                name,
            )
        };
        let in_develop = |name| {
            load(
                develop,
                include_str!("../../../shaders/demo/develop.wgsl"),
                name,
            )
        };
        Ok(Shaders {
            cover: in_world("cover")?,
            from_sun: in_world("from_sun")?,
            from_eye: in_world("from_eye")?,
            solid: in_world("solid")?,
            ground: in_world("ground")?,
            backdrop: in_world("backdrop")?,
            develop_cover: in_develop("cover")?,
            develop: in_develop("develop")?,
        })
    }
}

pub struct Renderer<'a> {
    gpu: &'a Gpu,
    shaders: Shaders,
    objects: Vec<Object>,
    floor: Object,
    world_set: Set,
    develop_set: Set,
    shadow_map: Image,
    reflection: Image,
    /// With mipmaps, for bloom.
    light: Image,
}

/// The `Scene` of `common.wgsl`.
fn scene_uniforms(size: [u32; 2]) -> Vec<f32> {
    let (view, sun) = (camera(EYE, FOCUS, 30.0, size), SUN.normalize());
    let centre = Vec3::Z * -12.0;
    let sun_view = Mat4::orthographic_rh(-24.0, 24.0, -12.0, 12.0, 0.0, 60.0)
        * Mat4::look_at_rh(centre + sun * 24.0, centre, Vec3::Y);
    let matrices = [view, view.inverse(), sun_view].map(|matrix| matrix.to_cols_array());
    [
        matrices.as_flattened(),
        [EYE, sun]
            .map(|vector| vector.extend(0.0).to_array())
            .as_flattened(),
    ]
    .concat()
}

impl<'a> Renderer<'a> {
    pub fn new(gpu: &'a Gpu, size: [u32; 2], binaries: &Path) -> anyhow::Result<Self> {
        let scene = Descriptor::Uniform(gpu.buffer(&scene_uniforms(size)));
        let shadow_map = gpu.image(ImageInfo::new(D32, [4096, 2048]));
        let (reflection, light) = (
            gpu.image(ImageInfo::new(HDR, size)),
            gpu.image(ImageInfo::new(HDR, size).mipmapped()),
        );
        let smooth = vk::SamplerCreateInfo::default()
            .min_filter(Filter::LINEAR)
            .mag_filter(Filter::LINEAR);
        let world_set = gpu.set(&[
            scene,
            Descriptor::Sampler(gpu.sampler(Filter::LINEAR, Address::REPEAT)),
            Descriptor::Sampled(still_life::marble(gpu)),
            Descriptor::Sampled(shadow_map),
            Descriptor::Sampler(
                gpu.custom_sampler(&smooth.compare_enable(true).compare_op(CompareOp::LESS)),
            ),
            Descriptor::Sampled(reflection),
        ]);
        let clamped = Descriptor::Sampler(gpu.sampler(Filter::LINEAR, Address::CLAMP_TO_EDGE));
        let develop_set = gpu.set(&[scene, clamped, Descriptor::Sampled(light)]);
        let shaders =
            Shaders::through_binaries(gpu, &world_set.layout, &develop_set.layout, binaries)?;
        let (objects, floor) = (still_life::objects(gpu), still_life::floor(gpu));
        Ok(Renderer {
            gpu,
            shaders,
            objects,
            floor,
            world_set,
            develop_set,
            shadow_map,
            reflection,
            light,
        })
    }

    /// Pushes the `Object` of `common.wgsl`, and draws.
    fn draw(&self, cmd: &Commands, object: &Object, view: View) {
        let Material {
            color,
            roughness,
            metalness,
            veining,
            glow,
        } = object.material;
        let [x, y, z, w] = object.model.to_cols_array_2d();
        let constants = [
            x,
            y,
            z,
            w,
            color.extend(roughness).to_array(),
            [metalness, veining, glow, view as i32 as f32],
        ];
        object
            .mesh
            .bind(cmd.push(&self.world_set.layout, &constants));
        object.mesh.draw(cmd);
    }

    fn draw_world(&self, cmd: &Commands, view: View) {
        let (shaders, cull) = (
            &self.shaders,
            if view == View::Direct {
                Cull::BACK
            } else {
                Cull::FRONT
            },
        );
        let state = State {
            attributes: ATTRIBUTES,
            cull,
            depth: Depth::LESS,
            samples: SAMPLES,
            ..State::default()
        };
        cmd.set_state(&state)
            .bind_shaders(&[shaders.from_eye, shaders.solid]);
        self.objects
            .iter()
            .for_each(|object| self.draw(cmd, object, view));
        if view == View::Direct {
            self.draw(cmd.bind_shaders(&[shaders.ground]), &self.floor, view);
        }
        let depth = Some(Depth {
            compare: CompareOp::LESS_OR_EQUAL,
            write: false,
        });
        cmd.set_state(&State {
            depth,
            samples: SAMPLES,
            ..State::default()
        });
        cmd.bind_shaders(&[shaders.cover, shaders.backdrop])
            .draw(0..3);
    }

    pub fn render(&self) -> Vec<[u8; 4]> {
        let (gpu, shaders, size) = (self.gpu, &self.shaders, self.light.info.size);
        let multisampled = |format| gpu.image(ImageInfo::new(format, size).samples(SAMPLES));
        let world = Pass::new(multisampled(HDR))
            .with(multisampled(D32))
            .discard();
        let first_level = gpu.view(
            self.light,
            vk::ImageViewType::TYPE_2D,
            self.light.range().level_count(1),
        );
        let picture = gpu.image(ImageInfo::new(RGBA8, size));
        gpu.run(|cmd| {
            cmd.bind_set(self.world_set)
                .render(&Pass::new(self.shadow_map), |cmd| {
                    cmd.set_state(&State {
                        attributes: ATTRIBUTES,
                        depth: Depth::LESS,
                        ..State::default()
                    });
                    cmd.bind_shaders(&[shaders.from_sun, Shader::null(FRAGMENT)]);
                    self.objects
                        .iter()
                        .for_each(|object| self.draw(cmd, object, View::Direct));
                });
            cmd.render(&world.clone().resolve(self.reflection), |cmd| {
                self.draw_world(cmd, View::Reflected)
            });
            let light = Image {
                view: first_level,
                ..self.light
            };
            cmd.render(&world.clone().resolve(light), |cmd| {
                self.draw_world(cmd, View::Direct)
            });
            cmd.generate_mipmaps(self.light)
                .bind_set(self.develop_set)
                .render(&Pass::new(picture), |cmd| {
                    cmd.set_state(&State::default())
                        .bind_shaders(&[shaders.develop_cover, shaders.develop])
                        .draw(0..3);
                });
        });
        gpu.pixels(picture)
    }
}
