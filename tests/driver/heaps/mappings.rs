//! Each source of a mapping, with indices that are known before the shader runs and that are not.

use super::*;
use vulkanalia_sys::{
    self as sys, DescriptorMappingSourceDataEXT as Data, DescriptorMappingSourceEXT as Source,
};

/// The push data has the slot 3, and at offset 8 the address of the slots 0, 5, 2, 7 and 1.
/// Gives each mapping of an array to descriptors, with the slots of its first four elements.
fn array_mappings() -> [(Mapping, [u8; 4]); 4] {
    let indirect_index = sys::DescriptorMappingSourceIndirectIndexEXT {
        heap_offset: HEAP_SLOT,
        push_offset: 8,
        address_offset: 8,
        heap_index_stride: HEAP_SLOT,
        heap_array_stride: 2 * HEAP_SLOT,
        ..Default::default()
    };
    let indirect_index_array = sys::DescriptorMappingSourceIndirectIndexArrayEXT {
        push_offset: 8,
        address_offset: 4,
        heap_index_stride: HEAP_SLOT,
        ..Default::default()
    };
    [
        (Mapping::at_slot(0, 1), [1, 2, 3, 4]),
        (Mapping::at_pushed_slot(0, 0), [3, 4, 5, 6]),
        (
            Mapping::new(0, Source::HEAP_WITH_INDIRECT_INDEX, Data { indirect_index }),
            [3, 5, 7, 9],
        ),
        (
            Mapping::new(
                0,
                Source::HEAP_WITH_INDIRECT_INDEX_ARRAY,
                Data {
                    indirect_index_array,
                },
            ),
            [5, 2, 7, 1],
        ),
    ]
}

/// `resource` holds a number, and `read` reads that from `items[INDEX]`.
fn check_arrays(gpu: &Gpu, declaration: &str, read: &str, resource: impl Fn(f32) -> Resource) {
    let resources: Vec<_> = (0..10u8).map(|slot| resource(slot.into())).collect();
    let heaps = gpu.heaps(&resources, &[]);
    let pushed = [3, gpu.address(gpu.buffer(&[0u32, 5, 2, 7, 1]))];
    let [known, varying] = ["2", "nonuniformEXT(id)"].map(|index| read.replace("INDEX", index));
    let code = Probe::code(declaration, &format!("100 * {known} + {varying}"));
    for (mapping, slots) in array_mappings() {
        let shader = gpu.heap_shader(&code, &Probe::mappings(&[mapping]));
        let expected = slots.map(|slot| 100.0 * f32::from(slots[2]) + f32::from(slot));
        assert_eq!(
            Probe { shader }.run(gpu, heaps, &pushed),
            expected,
            "{:?}",
            mapping.0.source
        );
    }
}

#[test]
fn arrays_of_buffers_are_found_by_every_source() {
    on_every_tier(|| {
        let gpu = new_gpu(&[]);
        let declaration = "layout(binding = 0) uniform Item { float value; } items[];";
        let resource = |value| Resource::Uniform(gpu.buffer(&[value]));
        check_arrays(&gpu, declaration, "items[INDEX].value", resource);
    });
}

#[test]
fn arrays_of_images_and_texel_buffers_are_found_by_every_source() {
    on_every_tier(|| {
        let gpu = new_gpu(&[]);
        let declaration = "layout(binding = 0, r32f) uniform image2D items[];";
        let resource = |value| Resource::StorageImage(texel(&gpu, value));
        check_arrays(
            &gpu,
            declaration,
            "imageLoad(items[INDEX], ivec2(0)).r",
            resource,
        );
        let declaration = "layout(binding = 0) uniform textureBuffer items[];";
        let resource = |value| Resource::Texels(gpu.buffer(&[0.0, value]), vk::Format::R32_SFLOAT);
        check_arrays(&gpu, declaration, "texelFetch(items[INDEX], 1).r", resource);
    });
}

#[test]
fn a_uniform_buffer_can_be_plain_data() {
    on_every_tier(|| {
        let gpu = new_gpu(&[]);
        let heaps = gpu.heaps(&[], &[]);
        gpu.write_at(
            heaps.resources,
            3 * HEAP_SLOT as usize,
            &[1f32, 2.0, 3.0, 4.0],
        );
        let direct = gpu.address(gpu.buffer(&[5f32, 6.0, 7.0, 8.0]));
        let far = gpu.address(gpu.buffer(&[9f32, 10.0, 11.0, 12.0]));
        let table = gpu.address(gpu.buffer(&[0, far]));
        let [low, high]: [u64; 2] = bytemuck::cast([13f32, 14.0, 15.0, 16.0]);
        let pushed = [direct, table, low, high, HEAP_SLOT.into()];
        let heap_data = sys::DescriptorMappingSourceHeapDataEXT {
            heap_offset: 2 * HEAP_SLOT,
            push_offset: 32,
        };
        let indirect_address = sys::DescriptorMappingSourceIndirectAddressEXT {
            push_offset: 8,
            address_offset: 8,
        };
        let mappings = [
            Mapping::new(0, Source::RESOURCE_HEAP_DATA, Data { heap_data }),
            Mapping::at_pushed_address(0, 0),
            Mapping::new(0, Source::INDIRECT_ADDRESS, Data { indirect_address }),
            Mapping::new(
                0,
                Source::PUSH_DATA,
                Data {
                    push_data_offset: 16,
                },
            ),
        ];
        let code = Probe::code(
            "layout(binding = 0) uniform Data { vec4 data; };",
            "data[id]",
        );
        for (first, mapping) in [1.0, 5.0, 9.0, 13.0].into_iter().zip(mappings) {
            let shader = gpu.heap_shader(&code, &Probe::mappings(&[mapping]));
            let expected = [0.0, 1.0, 2.0, 3.0].map(|step| first + step);
            assert_eq!(Probe { shader }.run(&gpu, heaps, &pushed), expected);
        }
    });
}

#[test]
fn a_mapping_covers_a_range_of_bindings_of_one_set_and_of_some_types() {
    use sys::SpirvResourceTypeFlagsEXT as Types;
    let gpu = new_gpu(&[]);
    let declarations = "layout(set = 40, binding = 7) uniform A { float a; };
        layout(set = 40, binding = 7) readonly buffer B { float b; };
        layout(set = 40, binding = 7) buffer C { float c; };
        layout(set = 40, binding = 8) buffer D { float d; };";
    let mapping = |resource_mask, slot| {
        Mapping(sys::DescriptorSetAndBindingMappingEXT {
            descriptor_set: 40,
            binding_count: u32::MAX,
            resource_mask,
            ..Mapping::at_slot(6, slot).0
        })
    };
    let mappings = [
        Mapping::at_slot(7, 0),
        mapping(Types::READ_WRITE_STORAGE_BUFFER, 2),
        mapping(Types::READ_ONLY_STORAGE_BUFFER, 1),
        mapping(Types::UNIFORM_BUFFER, 0),
    ];
    let mut resources =
        [0f32, 1.0, 2.0, 3.0, 4.0].map(|value| Resource::Storage(gpu.buffer(&[value])));
    resources[1] = Resource::Uniform(gpu.buffer(&[1f32]));
    let probe = Probe::new(&gpu, declarations, "vec4(a, b, c, d)[id]", &mappings);
    assert_eq!(
        probe.run(&gpu, gpu.heaps(&resources, &[]), &0),
        [1.0, 2.0, 3.0, 4.0]
    );
}
