//! Acceleration structures, ray queries and ray-tracing pipelines.

mod pipelines;
mod queries;
mod structures;

use harness::*;

type Point = [f32; 3];
type Triangle = [Point; 3];

fn gpu() -> Gpu {
    let extensions = [
        RAY_TRACING,
        GENERATED_COMMANDS,
        &[
            c"VK_EXT_pipeline_library_group_handles",
            c"VK_EXT_conditional_rendering",
        ],
    ]
    .concat();
    Gpu::with_extensions(&extensions)
}

/// From -1 to 1.
fn random(seed: u32) -> f32 {
    let mix = |x: u32| (x ^ x >> 15).wrapping_mul(0x9e37_79b1).wrapping_add(1);
    (mix(mix(mix(seed))) >> 8) as f32 / (1 << 23) as f32 - 1.0
}

fn random_point(seed: u32) -> Point {
    [0, 1, 2].map(|axis| random(seed * 3 + axis))
}

/// Small triangles all over the cube from -1 to 1.
fn soup(count: u32) -> Vec<Triangle> {
    let corner =
        |center: Point, seed| [0, 1, 2].map(|axis| center[axis] + random_point(seed)[axis] * 0.04);
    (0..count)
        .map(|index| [1, 2, 3].map(|number| corner(random_point(index * 4), index * 4 + number)))
        .collect()
}

/// A ray along z from (`x`, 0, 0) meets its front at `z`, with the barycentrics (0.25, 0.5).
fn sail(x: f32, z: f32) -> Triangle {
    [
        [x - 0.25, -0.25, z],
        [x - 0.25, 0.75, z],
        [x + 0.25, -0.25, z],
    ]
}

fn moved([x, y, z]: Point) -> [[f32; 4]; 3] {
    [[1.0, 0.0, 0.0, x], [0.0, 1.0, 0.0, y], [0.0, 0.0, 1.0, z]]
}

fn opaque(gpu: &Gpu, triangles: &[Triangle]) -> Geometry {
    Geometry::triangles(gpu.ray_buffer(triangles))
}

/// One instance of them.
fn scene_of(gpu: &Gpu, geometries: &[Geometry]) -> Structure {
    gpu.scene(&[Instance::of(gpu.structure(geometries))])
}

/// What a ray has met.
#[derive(Clone, Copy, PartialEq, Debug)]
struct Found {
    /// The instance and the primitive of the closest opaque hit, and its distance.
    closest: Option<([u32; 2], f32)>,
    /// None of these is confirmed.
    candidates: u32,
}

/// Each ray is an origin and a direction.
fn cast(gpu: &Gpu, scene: Structure, rays: &[[Point; 2]]) -> Vec<Found> {
    let source = "#extension GL_EXT_ray_query : require
        #extension GL_EXT_scalar_block_layout : require
        layout(local_size_x = 24) in;
        layout(binding = 0) uniform accelerationStructureEXT scene;
        layout(binding = 1, scalar) buffer Rays { vec3 rays[][2]; };
        layout(binding = 2) buffer Results { uvec4 results[]; };
        void main() {
            uint id = gl_GlobalInvocationID.x, candidates = 0;
            if (id >= results.length()) return;
            rayQueryEXT query;
            rayQueryInitializeEXT(query, scene, 0, 0xff, rays[id][0], 0.0, rays[id][1], 1e30);
            while (rayQueryProceedEXT(query)) candidates++;
            results[id] = uvec4(~0u, 0, 0, candidates);
            if (rayQueryGetIntersectionTypeEXT(query, true) != 0) results[id].xyz = uvec3(
                rayQueryGetIntersectionInstanceIdEXT(query, true), rayQueryGetIntersectionPrimitiveIndexEXT(query, true),
                floatBitsToUint(rayQueryGetIntersectionTEXT(query, true)));
        }";
    let results = gpu.buffer(&vec![[0u32; 4]; rays.len()]);
    let set = gpu.set(&[
        Descriptor::Structure(scene),
        Descriptor::Storage(gpu.buffer(rays)),
        Descriptor::Storage(results),
    ]);
    let shader = gpu.shader(&set.layout, &Code::glsl(COMPUTE, source));
    gpu.run(|cmd| {
        _ = cmd.bind_shaders(&[shader]).bind_set(set).dispatch([
            rays.len().div_ceil(24) as u32,
            1,
            1,
        ])
    });
    let found = |[instance, primitive, t, candidates]: [u32; 4]| Found {
        closest: (instance != u32::MAX).then_some(([instance, primitive], f32::from_bits(t))),
        candidates,
    };
    gpu.read(results).into_iter().map(found).collect()
}

/// The closest hits of rays along z, from each whole x below `count`.
fn cast_row(gpu: &Gpu, scene: Structure, count: u32) -> Vec<Option<([u32; 2], f32)>> {
    let rays: Vec<_> = (0..count)
        .map(|x| [[x as f32, 0.0, 0.0], [0.0, 0.0, 1.0]])
        .collect();
    cast(gpu, scene, &rays)
        .iter()
        .map(|found| found.closest)
        .collect()
}
