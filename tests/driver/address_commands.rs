//! `VK_KHR_device_address_commands`.

use harness::*;
use std::ffi::CStr;

const EXTENSION: &CStr = c"VK_KHR_device_address_commands";
const FIRST_TYPE: i32 = 1_000_318_000;
/// `VK_ADDRESS_COMMAND_UNKNOWN_STORAGE_BUFFER_USAGE_BIT_KHR`.
const FLAGS: u32 = 1 << 3;

/// An address and a size.
type Range = [u64; 2];
/// An address, a size and a stride.
type Strided = [u64; 3];

#[repr(C)]
struct Two<A, B>(A, B);
#[repr(C)]
struct Three<A, B, C>(A, B, C);

fn gpu_with(more: &[&CStr]) -> Gpu {
    Gpu::with_extensions(&[&[EXTENSION], more].concat())
}

fn part([address, _]: Range, offset: u64, size: u64) -> Range {
    [address + offset, size]
}

fn strided([address, size]: Range, stride: u64) -> Strided {
    [address, size, stride]
}

fn fill(cmd: &Commands, range: Range, word: u32) {
    record_by_name!(cmd, c"vkCmdFillMemoryKHR", &range, FLAGS, word);
}

fn copy(cmd: &Commands, pairs: &[[Range; 2]]) {
    #[repr(C)]
    struct Region(Range, u32, Range, u32);
    let region = |&[from, to]: &[Range; 2]| Tagged::new(FIRST_TYPE, Region(from, FLAGS, to, FLAGS));
    let regions: Vec<_> = pairs.iter().map(region).collect();
    let info = Tagged::new(FIRST_TYPE + 1, Two(regions.len() as u32, regions.as_ptr()));
    record_by_name!(cmd, c"vkCmdCopyMemoryKHR", &info);
}

#[test]
fn memory_is_filled_updated_and_copied() {
    let gpu = gpu_with(&[]);
    let buffers = [gpu.buffer(&[0u32; 4]), gpu.buffer(&[0u32; 6])];
    let [first, second] = buffers.map(|buffer| gpu.address_and_size(buffer));
    gpu.run(|cmd| {
        fill(cmd, part(first, 4, 12), 7);
        cmd.barrier();
        record_by_name!(
            cmd,
            c"vkCmdUpdateMemoryKHR",
            &part(first, 8, 8),
            FLAGS,
            4u64,
            &[9u32, 10]
        );
        cmd.barrier();
        let regions = [
            [part(first, 4, 8), part(second, 0, 12)],
            [part(first, 12, 4), part(second, 20, 4)],
        ];
        copy(cmd, &regions);
    });
    assert_eq!(gpu.read::<u32>(buffers[0]), [0, 7, 9, 7]);
    assert_eq!(gpu.read::<u32>(buffers[1]), [7, 9, 0, 0, 0, 7]);
}

#[test]
fn texels_go_between_memory_and_an_image() {
    #[repr(C)]
    struct Region(
        Range,
        u32,
        [u32; 2],
        vk::ImageSubresourceLayers,
        vk::ImageLayout,
        [i32; 3],
        [u32; 3],
    );
    let gpu = gpu_with(&[]);
    let image = gpu.texture(ImageInfo::new(RGBA8, [3, 2]), &[0u32; 6]);
    let source = gpu.buffer(&[1u32, 2, 99, 99, 3, 4]);
    let target = gpu.buffer(&[0u32; 2]);
    let transfer = |name, buffer, row_length, x, width| {
        let range = gpu.address_and_size(buffer);
        let layout = vk::ImageLayout::GENERAL;
        let region = Region(
            range,
            FLAGS,
            [row_length, 0],
            image.level(0),
            layout,
            [x, 0, 0],
            [width, 2, 1],
        );
        let region = Tagged::new(FIRST_TYPE + 2, region);
        let info = Tagged::new(FIRST_TYPE + 3, Three(image.raw, 1u32, &region));
        gpu.run(|cmd| record_by_name!(cmd, name, &info));
    };
    transfer(c"vkCmdCopyMemoryToImageKHR", source, 4, 1, 2);
    assert_eq!(gpu.pixels::<u32>(image), [0, 1, 2, 0, 3, 4]);
    transfer(c"vkCmdCopyImageToMemoryKHR", target, 0, 2, 1);
    assert_eq!(gpu.read::<u32>(target), [2, 4]);
}

/// Draws points into a row of four pixels, each in the column that its attribute names.
/// The vertices 0 to 3 name the columns 3 to 0. Gives the columns that were drawn.
fn columns(gpu: &Gpu, draw: impl FnOnce(&Commands)) -> Vec<usize> {
    let vertex = "layout(location = 0) in float column;
        void main() { gl_Position = vec4(column / 2.0 - 0.75, 0, 0, 1); gl_PointSize = 1.0; }";
    let shaders = gpu.shaders(
        &gpu.layout(&[]),
        &[&Code::glsl(VERTEX, vertex), &Code::flat([1.0; 4])],
    );
    let vertices = gpu.address_and_size(gpu.buffer(&[3f32, 9.0, 2.0, 9.0, 1.0, 9.0, 0.0]));
    let binding = Tagged::new(FIRST_TYPE + 8, Three(vk::TRUE, strided(vertices, 8), FLAGS));
    let state = State {
        attributes: &[vk::Format::R32_SFLOAT],
        topology: vk::PrimitiveTopology::POINT_LIST,
        ..State::default()
    };
    let target = gpu.image(ImageInfo::new(RGBA8, [4, 1]));
    gpu.render(&Pass::new(target), |cmd| {
        cmd.bind_shaders(&shaders).set_state(&state);
        record_by_name!(cmd, c"vkCmdBindVertexBuffers3KHR", 0u32, 1u32, &binding);
        draw(cmd);
    });
    let pixels = gpu.pixels::<u32>(target);
    (0..4).filter(|&x| pixels[x] != 0).collect()
}

/// Two draws from a list, or with a counter as many of them as that says.
fn draw_list(cmd: &Commands, name: &CStr, list: Strided, counter: Option<Buffer>) {
    #[repr(C)]
    struct Counted(Strided, u32, Range, u32, u32);
    match counter.map(|counter| cmd.gpu.address_and_size(counter)) {
        None => record_by_name!(
            cmd,
            name,
            &Tagged::new(FIRST_TYPE + 9, Three(list, FLAGS, 2u32))
        ),
        Some(count) => {
            let info = Tagged::new(FIRST_TYPE + 10, Counted(list, FLAGS, count, FLAGS, 2));
            record_by_name!(cmd, name, &info);
        }
    }
}

#[test]
fn draws_take_their_vertices_indices_and_parameters_from_addresses() {
    let gpu = gpu_with(&[]);
    // Each draw is of one point: the first, and then the third.
    let list = strided(
        gpu.address_and_size(gpu.buffer(&[[1u32, 1, 0, 0, 0, 0], [1, 1, 2, 0, 0, 0]])),
        24,
    );
    let indices = gpu.address_and_size(gpu.buffer(&[1u16, 0, 3, 0]));
    let indices = Tagged::new(FIRST_TYPE + 7, Three(indices, FLAGS, vk::IndexType::UINT16));
    let one = Some(gpu.buffer(&[1u32]));
    for (name, counter, expected) in [
        (c"vkCmdDrawIndirect2KHR", None, &[1, 3][..]),
        (c"vkCmdDrawIndirectCount2KHR", one, &[3]),
        (c"vkCmdDrawIndexedIndirect2KHR", None, &[0, 2]),
        (c"vkCmdDrawIndexedIndirectCount2KHR", one, &[2]),
    ] {
        let drawn = columns(&gpu, |cmd| {
            record_by_name!(cmd, c"vkCmdBindIndexBuffer3KHR", &indices);
            draw_list(cmd, name, list, counter);
        });
        assert_eq!(drawn, expected, "{name:?}");
    }
}

/// A shader that adds one to a word for each of its workgroups.
const COUNTING: &str =
    "layout(local_size_x = 1) in; layout(binding = 0) buffer B { uint groups; };";

#[test]
fn meshes_take_their_workgroups_from_addresses() {
    let gpu = gpu_with(MESH_SHADERS);
    let groups = gpu.buffer(&[0u32]);
    let set = gpu.set(&[Descriptor::Storage(groups)]);
    let source = format!(
        "#extension GL_EXT_mesh_shader : require
        {COUNTING} layout(points, max_vertices = 1, max_primitives = 1) out;
        void main() {{ atomicAdd(groups, 1); SetMeshOutputsEXT(0, 0); }}"
    );
    let codes = [
        &Code::glsl(vk::ShaderStageFlags::MESH_EXT, &source),
        &Code::flat([1.0; 4]),
    ];
    let shaders = gpu.shaders(&set.layout, &codes);
    let list = strided(
        gpu.address_and_size(gpu.buffer(&[[2u32, 1, 1], [3, 2, 5]])),
        12,
    );
    let one = gpu.buffer(&[1u32]);
    gpu.render(
        &Pass::new(gpu.image(ImageInfo::new(RGBA8, [1, 1]))),
        |cmd| {
            cmd.bind_shaders(&shaders)
                .bind_set(set)
                .set_state(&State::default());
            draw_list(cmd, c"vkCmdDrawMeshTasksIndirect2EXT", list, None);
            draw_list(cmd, c"vkCmdDrawMeshTasksIndirectCount2EXT", list, Some(one));
        },
    );
    assert_eq!(gpu.read::<u32>(groups), [2 + 30 + 2]);
}

#[test]
fn a_dispatch_takes_its_size_and_its_condition_from_addresses() {
    let gpu = gpu_with(&[ash::ext::conditional_rendering::NAME]);
    let groups = gpu.buffer(&[0u32]);
    let set = gpu.set(&[Descriptor::Storage(groups)]);
    let source = format!("{COUNTING} void main() {{ atomicAdd(groups, 1); }}");
    let shader = gpu.shader(&set.layout, &Code::glsl(COMPUTE, &source));
    let zero = gpu.buffer_also_for(4, vk::BufferUsageFlags::CONDITIONAL_RENDERING_EXT);
    gpu.write(zero, &[0u32]);
    let inverted = vk::ConditionalRenderingFlagsEXT::INVERTED;
    for (flags, size) in [(Default::default(), [7u32, 1, 1]), (inverted, [2, 3, 4])] {
        let condition = Tagged::new(
            FIRST_TYPE + 12,
            Three(gpu.address_and_size(zero), FLAGS, flags),
        );
        let size = Tagged::new(
            FIRST_TYPE + 11,
            Two(gpu.address_and_size(gpu.buffer(&size)), FLAGS),
        );
        gpu.run(|cmd| {
            cmd.bind_shaders(&[shader]).bind_set(set);
            record_by_name!(cmd, c"vkCmdBeginConditionalRendering2EXT", &condition);
            record_by_name!(cmd, c"vkCmdDispatchIndirect2KHR", &size);
            record_by_name!(cmd, c"vkCmdEndConditionalRenderingEXT");
        });
    }
    assert_eq!(gpu.read::<u32>(groups), [24]);
}

#[test]
fn transform_feedback_captures_and_counts_at_addresses() {
    use vk::BufferUsageFlags as Usage;
    let gpu = gpu_with(TRANSFORM_FEEDBACK);
    let captured = gpu.buffer_also_for(16, Usage::TRANSFORM_FEEDBACK_BUFFER_EXT);
    let counter = gpu.buffer_also_for(4, Usage::TRANSFORM_FEEDBACK_COUNTER_BUFFER_EXT);
    gpu.write(captured, &[0u32; 4]);
    gpu.write(counter, &[4u32]);
    let info = |buffer| Tagged::new(FIRST_TYPE + 13, Two(gpu.address_and_size(buffer), FLAGS));
    let vertex = "layout(location = 0, xfb_buffer = 0, xfb_offset = 0, xfb_stride = 4) out int id;
        void main() { id = gl_VertexIndex; gl_Position = vec4(0, 0, 0, 1); gl_PointSize = 1.0; }";
    let shaders = gpu.shaders(
        &gpu.layout(&[]),
        &[&Code::glsl(VERTEX, vertex), &Code::flat([1.0; 4])],
    );
    let points = State {
        topology: vk::PrimitiveTopology::POINT_LIST,
        ..State::default()
    };
    gpu.render(
        &Pass::new(gpu.image(ImageInfo::new(RGBA8, [1, 1]))),
        |cmd| {
            cmd.bind_shaders(&shaders).set_state(&points);
            record_by_name!(
                cmd,
                c"vkCmdBindTransformFeedbackBuffers2EXT",
                0u32,
                1u32,
                &info(captured)
            );
            record_by_name!(
                cmd,
                c"vkCmdBeginTransformFeedback2EXT",
                0u32,
                1u32,
                &info(counter)
            );
            cmd.draw(5..7);
            record_by_name!(
                cmd,
                c"vkCmdEndTransformFeedback2EXT",
                0u32,
                1u32,
                &info(counter)
            );
        },
    );
    assert_eq!(gpu.read::<u32>(captured), [0, 5, 6, 0]);
    assert_eq!(gpu.read::<u32>(counter), [12]);
    let drawn = columns(&gpu, |cmd| {
        record_by_name!(
            cmd,
            c"vkCmdDrawIndirectByteCount2EXT",
            1u32,
            0u32,
            &info(counter),
            4u32,
            4u32
        );
    });
    assert_eq!(drawn, [2, 3]);
}

#[test]
fn the_results_of_queries_go_to_an_address() {
    let gpu = gpu_with(&[]);
    let info = vk::QueryPoolCreateInfo::default()
        .query_type(vk::QueryType::OCCLUSION)
        .query_count(2);
    // SAFETY: the description is complete, and each query is reset before it is used.
    let pool = unsafe {
        let pool = gpu.own(
            gpu.device.create_query_pool(&info, None),
            ash::Device::destroy_query_pool,
        );
        gpu.device.reset_query_pool(pool, 0, 2);
        columns(&gpu, |cmd| {
            for query in 0..2 {
                gpu.device
                    .cmd_begin_query(cmd.raw, pool, query, vk::QueryControlFlags::PRECISE);
                cmd.draw(0..query + 2);
                gpu.device.cmd_end_query(cmd.raw, pool, query);
            }
        });
        pool
    };
    let results = gpu.buffer(&[9u32; 3]);
    let range = strided(gpu.address_and_size(results), 8);
    let wait = vk::QueryResultFlags::WAIT;
    gpu.run(|cmd| {
        record_by_name!(
            cmd,
            c"vkCmdCopyQueryPoolResultsToMemoryKHR",
            pool,
            0u32,
            2u32,
            &range,
            FLAGS,
            wait
        )
    });
    assert_eq!(gpu.read::<u32>(results), [2, 9, 3]);
}

#[test]
fn an_acceleration_structure_lies_at_its_address() {
    #[repr(C)]
    struct Info(u32, Range, u32, vk::AccelerationStructureTypeKHR);
    type Create = unsafe extern "system" fn(
        vk::Device,
        &Tagged<Info>,
        usize,
        &mut vk::AccelerationStructureKHR,
    ) -> vk::Result;
    let gpu = gpu_with(RAY_TRACING);
    let room = part(gpu.address_and_size(gpu.ray_buffer(&[0u8; 1024])), 256, 512);
    let mut raw = vk::AccelerationStructureKHR::null();
    // SAFETY: the command has that type, and the structure is not used after it is destroyed.
    unsafe {
        let function = gpu.function(c"vkCreateAccelerationStructure2KHR");
        let function = std::mem::transmute::<unsafe extern "system" fn(), Create>(function);
        let mut create = |range| {
            let info = Info(
                0,
                range,
                FLAGS,
                vk::AccelerationStructureTypeKHR::BOTTOM_LEVEL,
            );
            function(
                gpu.device.handle(),
                &Tagged::new(FIRST_TYPE + 15, info),
                0,
                &mut raw,
            )
        };
        assert_eq!(create([256, 512]), vk::Result::ERROR_VALIDATION_FAILED_EXT);
        assert_eq!(create(room), vk::Result::SUCCESS);
        let info =
            vk::AccelerationStructureDeviceAddressInfoKHR::default().acceleration_structure(raw);
        assert_eq!(
            gpu.structures()
                .get_acceleration_structure_device_address(&info),
            room[0]
        );
        gpu.structures().destroy_acceleration_structure(raw, None);
    }
}

#[test]
fn a_short_range_skips_its_command_and_a_bad_address_loses_the_device() {
    let child = Child::new(|_| {
        for (offset, size) in [(0, 1 << 40), (1 << 50, 4), (0, u64::MAX)] {
            let gpu = gpu_with(&[]);
            let buffer = gpu.buffer(&[1u32, 2, 3]);
            let all = gpu.address_and_size(buffer);
            let fitting = [part(all, 0, 4), part(all, 4, 4)];
            gpu.run(|cmd| copy(cmd, &[fitting, [part(all, 0, 8), part(all, 8, 4)]]));
            let bad = gpu.record(|cmd| fill(cmd, part(all, offset, size), 0));
            assert_eq!(gpu.submit(bad), Err(vk::Result::ERROR_DEVICE_LOST));
            assert_eq!(gpu.read::<u32>(buffer), [1, 2, 3]);
        }
        Vec::new()
    });
    let log = child.run(&[], &[]).log;
    for phrase in [
        "vkCmdCopyMemoryKHR: it needs 8 bytes",
        "will be lost if the command runs",
        "the device is lost",
    ] {
        assert_eq!(log.matches(phrase).count(), 3, "{log}");
    }
}
