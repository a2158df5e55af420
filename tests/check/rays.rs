//! Bugs around acceleration structures and in ray-tracing shaders.

use crate::support::*;

const BUILDING: Stages = Stages::ACCELERATION_STRUCTURE_BUILD_KHR;
const BUILD_WRITE: Side = (BUILDING, Access::ACCELERATION_STRUCTURE_WRITE_KHR);
const BUILD_READ: Side = (BUILDING, Access::ACCELERATION_STRUCTURE_READ_KHR);

/// A triangle in a scene. Both structures have been built once.
struct Scene {
    corners: Buffer,
    bottom: Structure,
    instances: Geometry,
    top: Structure,
}

impl Scene {
    fn new(gpu: &Gpu) -> Scene {
        let corners = gpu.ray_buffer(&[[0f32, 0.0, 1.0], [1.0, 0.0, 1.0], [0.0, 1.0, 1.0]]);
        let bottom = gpu.structure(&[Geometry::triangles(corners)]);
        let instances = Geometry::instances(gpu.ray_buffer(&[Instance::of(bottom)]));
        let top = gpu.structure(&[instances]);
        name(gpu, corners.raw, "corners");
        name(gpu, bottom.memory.raw, "bottom");
        name(gpu, top.memory.raw, "top");
        Scene {
            corners,
            bottom,
            instances,
            top,
        }
    }

    fn build_bottom(&self, cmd: &Commands) {
        cmd.build(self.bottom, &[Geometry::triangles(self.corners)]);
    }

    fn build_top(&self, cmd: &Commands) {
        cmd.build(self.top, &[self.instances]);
    }
}

#[test]
fn a_build_reads_vertices_before_their_upload_ends() {
    let phrases = ["vkCmdBuildAccelerationStructuresKHR reads byte 0 of the buffer \"corners\""];
    twins_with(RAY_TRACING, "barrier", &phrases, |gpu, mended| {
        let scene = Scene::new(gpu);
        gpu.run(|cmd| {
            fill(cmd, scene.corners, 36, 0);
            barrier(
                cmd,
                TRANSFER_WRITE,
                pick(mended, BUILD_READ, (BUILDING, Access::SHADER_READ)),
            );
            scene.build_bottom(cmd);
        });
    });
}

#[test]
fn the_top_level_is_built_before_the_bottom_level_is_done() {
    twins_with(
        RAY_TRACING,
        "barrier",
        &["reads byte 0 of the buffer \"bottom\""],
        |gpu, mended| {
            let scene = Scene::new(gpu);
            gpu.run(|cmd| {
                scene.build_bottom(cmd);
                barrier_if(mended, cmd, BUILD_WRITE, BUILD_READ);
                scene.build_top(cmd);
            });
        },
    );
}

#[test]
fn a_ray_enters_a_structure_that_is_being_built() {
    let phrases = [
        "Compute shader",
        "\"top\"",
        "with ACCELERATION_STRUCTURE_READ_KHR",
    ];
    twins_with(RAY_TRACING, "barrier", &phrases, |gpu, mended| {
        let scene = Scene::new(gpu);
        let source = "#extension GL_EXT_ray_query : require
            layout(binding = 0) uniform accelerationStructureEXT scene;
            layout(binding = 1) buffer B { uint is_hit; };
            void main() {
                rayQueryEXT query;
                rayQueryInitializeEXT(query, scene, 0, 0xff, vec3(0.2, 0.2, 0), 0.0, vec3(0, 0, 1), 9.0);
                while (rayQueryProceedEXT(query)) {}
                is_hit = 5 * rayQueryGetIntersectionTypeEXT(query, true);
            }";
        let result = words(gpu, "result");
        let descriptors = [
            Descriptor::Structure(scene.top),
            Descriptor::Storage(result),
        ];
        let program = Program::compute(gpu, &descriptors, source);
        gpu.run(|cmd| {
            scene.build_top(cmd);
            barrier_if(
                mended,
                cmd,
                BUILD_WRITE,
                (Stages::COMPUTE_SHADER, BUILD_READ.1),
            );
            program.dispatch(cmd);
        });
        assert_eq!(gpu.read::<u32>(result)[0], 5);
    });
}

#[test]
fn the_rays_of_a_column_add_to_one_word() {
    let phrases = [
        "for the launch ID (0, 1, 0)",
        "an invocation for the launch ID (0, 0, 0)",
    ];
    twins_with(RAY_TRACING, "race", &phrases, |gpu, mended| {
        let index = pick(
            mended,
            "gl_LaunchIDEXT.x",
            "gl_LaunchIDEXT.x + 8 * gl_LaunchIDEXT.y",
        );
        let source = format!(
            "#extension GL_EXT_ray_tracing : require
            layout(binding = 0) buffer A {{ uint a[]; }};
            void main() {{ a[{index}] = gl_LaunchIDEXT.y; a[{index}] += 1; }}"
        );
        let set = gpu.set(&[Descriptor::Storage(words(gpu, "a"))]);
        let pipeline = gpu.ray_pipeline(&set.layout, &[&[&code(RAY_GENERATION, &source)]]);
        let tables = gpu.plain_tables([&gpu.group_handles::<1>(pipeline), &[], &[], &[]]);
        gpu.run(|cmd| _ = cmd.bind_rays(pipeline, set).trace(&tables, [8, 8, 1]));
    });
}
