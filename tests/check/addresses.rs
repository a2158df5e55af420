//! Barriers on ranges of device addresses, and indirect copies.

use crate::support::*;
use vulkanalia_sys as sys;

#[test]
fn a_barrier_on_addresses_covers_the_wrong_buffer() {
    const BARRIERS: i32 = 1_000_318_004;
    const BARRIER: i32 = 1_000_318_005;
    #[repr(C)]
    struct Barrier(Stages, Access, Stages, Access, [u32; 2], [u64; 2], u32);
    #[repr(C)]
    struct Barriers<'a>(u32, &'a Tagged<Barrier>);
    twins_with(
        &[c"VK_KHR_device_address_commands"],
        "barrier",
        &["\"a\""],
        |gpu, is_mended| {
            let [a, b] = ["a", "b"].map(|label| words(gpu, label));
            let program = Program::copy(gpu, a, b);
            let range = gpu.address_and_size(pick(is_mended, b, a));
            let [from, to] = [TRANSFER_WRITE, COMPUTE_READ];
            let barrier = Tagged::new(
                BARRIER,
                Barrier(from.0, from.1, to.0, to.1, [0; 2], range, 0),
            );
            let barriers = Tagged::new(BARRIERS, Barriers(1, &barrier));
            let info = vk::DependencyInfo {
                p_next: barriers.link(),
                ..Default::default()
            };
            gpu.run(|cmd| {
                fill(cmd, a, 256, 7);
                record_by_name!(cmd, c"vkCmdPipelineBarrier2", &info);
                program.dispatch(cmd);
            });
        },
    );
}

#[test]
fn the_list_of_an_indirect_copy_is_read_in_a_stage_of_its_own() {
    const COPY_INDIRECT: Stages = Stages::from_raw(1 << 46);
    let phrases = ["vkCmdCopyMemoryIndirectKHR", "\"list\""];
    twins_with(
        &[c"VK_KHR_copy_memory_indirect"],
        "barrier",
        &phrases,
        |gpu, is_mended| {
            let [staging, list, source, result] =
                ["staging", "list", "source", "result"].map(|label| words(gpu, label));
            let target = unwritten_words(gpu, "target");
            gpu.write_at(staging, 0, &[gpu.address(source), gpu.address(target), 256]);
            let info = sys::CopyMemoryIndirectInfoKHR {
                copy_count: 1,
                copy_address_range: sys::StridedDeviceAddressRangeKHR {
                    address: gpu.address(list),
                    size: 24,
                    stride: 24,
                },
                ..Default::default()
            };
            let stage = pick(is_mended, Stages::DRAW_INDIRECT, COPY_INDIRECT);
            gpu.run(|cmd| {
                copy(cmd, staging, list);
                barrier(cmd, TRANSFER_WRITE, (stage, Access::INDIRECT_COMMAND_READ));
                record_by_name!(cmd, c"vkCmdCopyMemoryIndirectKHR", &info);
            });
            // What the copy has written is defined.
            Program::on_words(gpu, [target, result], "", "if (a[i] == 1) b[i] = 2;").run(gpu);
        },
    );
}
