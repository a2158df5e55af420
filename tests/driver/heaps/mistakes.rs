//! Wrong indices and addresses give null descriptors, and the checker names them.

use super::*;
use harness::ash::Device;
use vulkanalia_sys::{
    self as sys, DescriptorMappingSourceDataEXT as Data, DescriptorMappingSourceEXT as Source,
};

const BUFFERS: &str = "layout(binding = 0) buffer Item { float values[]; } items[];";
const IMAGES: &str = "layout(binding = 0) uniform sampler2D items[];";

/// Shaders that read a buffer and an image, at a known index and at a varying one.
fn probes(gpu: &Gpu, mapping: Mapping) -> Vec<Probe> {
    let reads = [
        (BUFFERS, "items[INDEX].values[id]"),
        (IMAGES, "textureLod(items[INDEX], vec2(id), 0).r"),
    ];
    let mut probes = Vec::new();
    for (declaration, read) in reads {
        for index in ["0", "nonuniformEXT(id)"] {
            probes.push(Probe::new(
                gpu,
                declaration,
                &read.replace("INDEX", index),
                &[mapping],
            ));
        }
    }
    probes
}

#[test]
fn bytes_that_are_no_descriptor_and_slots_past_the_heap_read_as_null() {
    on_every_tier(|| {
        let gpu = new_gpu(&[]);
        let heaps = gpu.heaps(&[], &[]);
        let noise: Vec<_> = (1..=256u64)
            .map(|index| index.wrapping_mul(0x2545_f491_4f6c_dd1d))
            .collect();
        gpu.write(heaps.resources, &noise);
        gpu.write(heaps.samplers, &noise);
        for probe in probes(&gpu, Mapping::at_pushed_slot(0, 0)) {
            for slot in [0u32, 7, 15, 16, 0xf_ffff, 0x7fff_ffff, u32::MAX] {
                assert_eq!(probe.run(&gpu, heaps, &slot), [0.0; 4], "at slot {slot}");
            }
            let without_heaps = results_of(&gpu, |cmd| _ = cmd.bind_shaders(&[probe.shader]));
            assert_eq!(without_heaps, [0.0; 4]);
        }
    });
}

#[test]
fn any_bytes_are_a_sampler_that_stays_within_its_image() {
    let gpu = new_gpu(&[]);
    let heaps = gpu.heaps(&[Resource::Sampled(texel(&gpu, 0.5))], &[]);
    let probes = probes(&gpu, Mapping::at_slot(0, 0));
    for step in [0x0101_0101_0101_0101, 0x2545_f491_4f6c_dd1d, u64::MAX] {
        gpu.write(
            heaps.samplers,
            &[1u64, 2, 3, 4].map(|index| index.wrapping_mul(step)),
        );
        let found = probes[2].run(&gpu, heaps, &0);
        assert!(
            found.iter().all(|value| (0.0..=1.0).contains(value)),
            "{found:?}"
        );
    }
}

#[test]
fn an_address_that_lies_in_no_buffer_reads_as_null() {
    let gpu = new_gpu(&[]);
    let heaps = gpu.heaps(&[Resource::Storage(gpu.buffer(&[1f32; 4]))], &[]);
    let indirect_index_array = sys::DescriptorMappingSourceIndirectIndexArrayEXT::default();
    let indirect_address = sys::DescriptorMappingSourceIndirectAddressEXT::default();
    let mappings = [
        Mapping::at_pushed_address(0, 0),
        Mapping::new(0, Source::INDIRECT_ADDRESS, Data { indirect_address }),
        Mapping::new(
            0,
            Source::HEAP_WITH_INDIRECT_INDEX_ARRAY,
            Data {
                indirect_index_array,
            },
        ),
    ];
    for probe in mappings.iter().flat_map(|&mapping| probes(&gpu, mapping)) {
        for address in [0, 8, 1 << 46, u64::MAX] {
            assert_eq!(probe.run(&gpu, heaps, &address), [0.0; 4]);
        }
    }
}

#[test]
fn the_views_of_a_destroyed_image_become_null() {
    let gpu = new_gpu(&[]);
    let mut image = texel(&gpu, 0.0);
    let info = gpu.describe_image(&image.info);
    // SAFETY: the description is complete, and the memory has the size that the image needs.
    unsafe {
        image.raw = gpu.device.create_image(&info, None).unwrap();
        let size = gpu.device.get_image_memory_requirements(image.raw).size;
        let info = vk::MemoryAllocateInfo::default().allocation_size(size);
        let memory = gpu.own(gpu.device.allocate_memory(&info, None), Device::free_memory);
        gpu.device.bind_image_memory(image.raw, memory, 0).unwrap();
    }
    gpu.upload(image, 0, &[5f32]);
    let heaps = gpu.heaps(&[Resource::Sampled(image); 4], &[clamping(); 4]);
    let probes = &probes(&gpu, Mapping::at_slot(0, 0))[2..];
    for probe in probes {
        assert_eq!(probe.run(&gpu, heaps, &0), [5.0; 4]);
    }
    // SAFETY: the device is idle.
    unsafe { gpu.device.destroy_image(image.raw, None) };
    for probe in probes {
        assert_eq!(probe.run(&gpu, heaps, &0), [0.0; 4]);
    }
}

#[test]
fn the_checker_follows_descriptors_in_heaps() {
    // The input is the number of a probe, the slot, and the length of the buffers.
    let child = Child::new(|input| {
        let gpu = new_gpu(&[]);
        let buffer = Resource::Storage(gpu.buffer(&vec![1f32; input[2].into()]));
        let heaps = gpu.heaps(&[buffer; 16], &[]);
        let probes = probes(&gpu, Mapping::at_pushed_slot(0, 0));
        probes[usize::from(input[0])].run(&gpu, heaps, &u32::from(input[1]));
        Vec::new()
    });
    let log_of = |input: [u8; 3]| {
        child
            .run(&[("SCORIA_CHECK", "bounds,lifetime")], &input)
            .log
    };
    for probe in [0, 1] {
        assert_eq!(log_of([probe, 12, 4]), "");
        let short = log_of([probe, 12, 3]);
        assert!(short.contains("check[bounds]"), "{short}");
    }
    let past = log_of([1, 13, 4]);
    assert!(
        past.contains("offset 2048 of the resource heap, which lies past the end"),
        "{past}"
    );
}
