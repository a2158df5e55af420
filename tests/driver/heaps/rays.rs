//! Mappings from the records of ray-tracing shaders, and acceleration structures in heaps.

use super::*;
use vulkanalia_sys::{
    self as sys, DescriptorMappingSourceDataEXT as Data, DescriptorMappingSourceEXT as Source,
};

#[test]
fn each_ray_finds_the_resources_of_its_own_record() {
    on_every_tier(|| {
        let gpu = new_gpu(RAY_TRACING);
        let code = |stage, source| {
            Code::glsl(
                stage,
                &format!("#extension GL_EXT_ray_tracing : require\n{source}"),
            )
        };
        // Ray 0 hits the triangle. The others miss it, each with a record of its own.
        let generation = code(
            RAY_GENERATION,
            "layout(binding = 0) uniform accelerationStructureEXT scene;
            layout(binding = 1) buffer Results { float results[]; };
            layout(location = 0) rayPayloadEXT float value;
            void main() {
                uint id = gl_LaunchIDEXT.x;
                value = -1;
                traceRayEXT(scene, gl_RayFlagsSkipClosestHitShaderEXT, 255, 0, 0, id, vec3(0.25 + id, 0.25, 1), 0, vec3(0, 0, -1), 9, 0);
                results[id] = value;
            }",
        );
        let miss = code(
            MISS,
            "layout(binding = 2, r32f) uniform image2D image;
            layout(binding = 3) uniform Inline { float tens; };
            layout(binding = 4) uniform Far { float hundreds; };
            layout(binding = 5) uniform Common { float thousands; };
            layout(location = 0) rayPayloadInEXT float value;
            void main() { value = imageLoad(image, ivec2(0)).r + tens + hundreds + thousands; }",
        );
        let triangle = gpu.ray_buffer(&[[0f32, 0.0, 0.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0]]);
        let scene = gpu.scene(&[Instance::of(
            gpu.structure(&[Geometry::triangles(triangle)]),
        )]);
        let results = gpu.buffer(&[0f32; 4]);
        let resources = [
            Resource::Structure(scene),
            Resource::Storage(results),
            Resource::StorageImage(texel(&gpu, 2.0)),
            Resource::StorageImage(texel(&gpu, 3.0)),
            Resource::Uniform(gpu.buffer(&[4000f32])),
        ];
        let heaps = gpu.heaps(&resources, &[]);
        let shader_record_index = sys::DescriptorMappingSourceShaderRecordIndexEXT {
            heap_index_stride: HEAP_SLOT,
            ..Default::default()
        };
        let mappings = [
            Mapping::at_slot(0, 0),
            Mapping::at_slot(1, 1),
            Mapping::new(
                2,
                Source::HEAP_WITH_SHADER_RECORD_INDEX,
                Data {
                    shader_record_index,
                },
            ),
            Mapping::new(
                3,
                Source::SHADER_RECORD_DATA,
                Data {
                    shader_record_data_offset: 16,
                },
            ),
            Mapping::new(
                4,
                Source::SHADER_RECORD_ADDRESS,
                Data {
                    shader_record_address_offset: 8,
                },
            ),
            Mapping::at_slot(5, 4),
        ];
        let codes = [&generation, &miss];
        let pipeline = gpu.create_pipeline(PipelineInfo {
            mappings: &mappings,
            ..PipelineInfo::new(Layout::NONE, &codes)
        });
        let [generation, miss] = gpu.group_handles(pipeline);
        let record = |slot, tens: f32, address: u64| {
            (
                miss,
                [
                    slot,
                    0,
                    address as u32,
                    (address >> 32) as u32,
                    tens.to_bits(),
                    0,
                    0,
                    0,
                ],
            )
        };
        let [first, second] = [500f32, 600.0].map(|value| gpu.address(gpu.buffer(&[value])));
        // The last has neither a descriptor nor a buffer.
        let misses = [
            record(2, 0.0, first),
            record(2, 10.0, first),
            record(3, 20.0, second),
            record(1 << 20, 30.0, 0x1000),
        ];
        let tables = gpu.tables([&[(generation, [0; 8])], &misses, &[], &[]]);
        gpu.run(|cmd| {
            _ = cmd
                .bind_pipeline(pipeline)
                .bind_heaps(heaps)
                .trace(&tables, [4, 1, 1])
        });
        assert_eq!(gpu.read::<f32>(results), [-1.0, 4512.0, 4623.0, 4030.0]);
    });
}
