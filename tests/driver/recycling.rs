//! Memory that is kept for the next command buffer or allocation: it starts anew, and is bounded.

use harness::*;

const MIB: usize = 1 << 20;

fn free(gpu: &Gpu, buffer: Buffer, memory: vk::DeviceMemory) {
    // SAFETY: nothing uses them.
    unsafe {
        gpu.device.destroy_buffer(buffer.raw, None);
        gpu.device.free_memory(memory, None);
    }
}

fn allocate(gpu: &Gpu, size: usize) -> (Buffer, vk::DeviceMemory) {
    let memory = gpu.bare_memory(size as u64, 0);
    (gpu.bare_buffer(memory, size), memory)
}

#[test]
fn recycled_pages_start_as_zeros() {
    let child = Child::new(|_| {
        let gpu = Gpu::new();
        let mut found = Vec::new();
        for size in [MIB, MIB, MIB - 70_001, MIB, 5 * MIB, 5 * MIB] {
            let (buffer, memory) = allocate(&gpu, size);
            found.extend(gpu.read::<u8>(buffer).iter().max());
            // One byte in each of most pages, at all places within them.
            for offset in (0..size).step_by(4099).chain([size - 1]) {
                gpu.write_at(buffer, offset, &[1u8]);
            }
            free(&gpu, buffer, memory);
        }
        found
    });
    assert_eq!(child.check_fast_paths(&[], &["recycled pages"]), [0; 6]);
}

#[cfg(target_os = "linux")] // On Windows, reading a page makes it resident.
#[test]
fn recycling_makes_no_unwritten_page_resident() {
    let child = Child::new(|_| {
        let gpu = Gpu::new();
        let before = Usage::now().resident_bytes;
        let recycled = |_| {
            let (buffer, memory) = allocate(&gpu, 2 * MIB);
            free(&gpu, buffer, memory);
            allocate(&gpu, 2 * MIB)
        };
        let all: Vec<_> = (0..16).map(recycled).collect();
        let gain = Usage::now().resident_bytes.saturating_sub(before);
        for (buffer, memory) in all {
            free(&gpu, buffer, memory);
        }
        vec![(gain / (4 * MIB as u64)) as u8]
    });
    assert_eq!(child.check_fast_paths(&[], &["recycled pages"]), [0]);
}

/// Records a command for each of these words, which sets it to `value`.
fn record_fills(gpu: &Gpu, raw: vk::CommandBuffer, buffer: Buffer, words: u64, value: u32) {
    let device = &gpu.device;
    // SAFETY: the buffer is not pending, and its pool lets it be reset.
    unsafe {
        device
            .begin_command_buffer(raw, &Default::default())
            .unwrap();
        for word in 0..words {
            device.cmd_fill_buffer(raw, buffer.raw, word * 4, 4, value);
        }
        device.end_command_buffer(raw).unwrap();
    }
}

#[test]
fn a_command_buffer_runs_only_its_last_recording() {
    let child = Child::new(|_| {
        let gpu = Gpu::new();
        let (buffer, raw) = (gpu.buffer(&[0u32; 4]), gpu.record(|_| {}));
        record_fills(&gpu, raw, buffer, 4, 1);
        record_fills(&gpu, raw, buffer, 3, 2);
        gpu.submit(raw).unwrap();
        record_fills(&gpu, raw, buffer, 4, 3);
        // SAFETY: it is not pending.
        unsafe { gpu.device.free_command_buffers(gpu.pool, &[raw]) };
        // SAFETY: the buffer is being recorded.
        gpu.run(|cmd| unsafe { gpu.device.cmd_fill_buffer(cmd.raw, buffer.raw, 0, 4, 4) });
        gpu.read(buffer)
    });
    let words = child.check_fast_paths(&[], &["reused command memory"]);
    assert_eq!(words, bytemuck::bytes_of(&[4u32, 2, 2, 0]));
}

#[test]
fn a_pool_gives_its_memory_back_when_asked() {
    let child = Child::new(|_| {
        let gpu = Gpu::new();
        let (device, layout) = (&gpu.device, gpu.layout(&[]));
        let before = Usage::now().heap_bytes;
        let holds_commands = || u8::from(Usage::now().heap_bytes > before + MIB);
        let long = || gpu.record(|cmd| (0..50_000u32).for_each(|n| _ = cmd.push(&layout, &n)));
        let mut held = Vec::new();
        // SAFETY: no buffer is pending.
        unsafe {
            device.free_command_buffers(gpu.pool, &[long()]);
            held.push(holds_commands());
            device.trim_command_pool(gpu.pool, Default::default());
            held.push(holds_commands());

            long();
            device
                .reset_command_pool(gpu.pool, Default::default())
                .unwrap();
            held.push(holds_commands());
            let release = vk::CommandPoolResetFlags::RELEASE_RESOURCES;
            device.reset_command_pool(gpu.pool, release).unwrap();
            held.push(holds_commands());

            let release = vk::CommandBufferResetFlags::RELEASE_RESOURCES;
            device.reset_command_buffer(long(), release).unwrap();
            held.push(holds_commands());
        }
        held
    });
    assert_eq!(child.run(&[], &[]).output, [1, 0, 1, 0, 0]);
}
