//! Several queues: their families, their independence and their priorities.

use harness::ash::Device;
use harness::*;

fn gpu_with(queues: &[&[f32]]) -> Gpu {
    Gpu::with(Options {
        queues,
        ..Options::default()
    })
}

/// Records dispatches that each append a decimal digit to one word.
struct Digits {
    word: Buffer,
    set: Set,
    shader: Shader,
}

impl Digits {
    fn new(gpu: &Gpu) -> Self {
        let source = "layout(binding = 0) buffer Data { uint digits; };
            layout(push_constant) uniform Constants { uint digit; };
            void main() { digits = digits * 10 + digit; }";
        let word = gpu.buffer(&[0u32]);
        let set = gpu.set(&[Descriptor::Storage(word)]);
        let shader = gpu.shader(&set.layout, &Code::glsl(COMPUTE, source));
        Digits { word, set, shader }
    }

    fn append(&self, cmd: &Commands, digit: u32) {
        cmd.bind_shaders(&[self.shader])
            .bind_set_at(vk::PipelineBindPoint::COMPUTE, self.set);
        cmd.push(&self.set.layout, &digit).dispatch([1; 3]);
    }
}

#[test]
fn there_is_a_general_a_compute_and_a_transfer_family() {
    use vk::QueueFlags as Flags;
    let gpu = gpu_with(ALL_QUEUES);
    // SAFETY: the handle is this instance's.
    let families = unsafe {
        gpu.instance
            .get_physical_device_queue_family_properties(gpu.physical)
    };
    let found: Vec<_> = families
        .iter()
        .map(|it| (it.queue_count, it.queue_flags))
        .collect();
    let transfer = match cfg!(target_os = "linux") {
        true => Flags::TRANSFER | Flags::SPARSE_BINDING,
        false => Flags::TRANSFER,
    };
    let compute = transfer | Flags::COMPUTE;
    assert_eq!(
        found,
        [(4, compute | Flags::GRAPHICS), (2, compute), (2, transfer)]
    );
}

#[test]
fn semaphores_order_queues_that_were_submitted_to_in_reverse() {
    let gpu = gpu_with(ALL_QUEUES);
    let digits = Digits::new(&gpu);
    let steps = gpu.timeline();
    let copy = gpu.buffer(&[0u32]);
    gpu.queue_at(2, 1).submit(&[(steps, 7)], &[], |cmd| {
        let word = [vk::BufferCopy::default().size(4)];
        // SAFETY: both buffers have a word.
        unsafe {
            gpu.device
                .cmd_copy_buffer(cmd.raw, digits.word.raw, copy.raw, &word)
        };
        cmd.barrier();
    });
    let places = [(0, 0), (1, 1), (0, 3), (0, 1), (1, 0), (0, 2)];
    for (step, (family, index)) in (1..7).rev().zip(places) {
        let queue = gpu.queue_at(family, index);
        queue.submit(&[(steps, step)], &[(steps, step + 1)], |cmd| {
            digits.append(cmd, step as u32)
        });
    }
    gpu.signal((steps, 1));
    assert_eq!(gpu.wait_idle(), Ok(()));
    assert_eq!(gpu.read::<u32>(copy), [123_456]);
}

#[test]
fn queues_that_wait_for_an_event_or_a_query_hold_up_no_other() {
    let gpu = gpu_with(ALL_QUEUES);
    let device = &gpu.device;
    let digits = Digits::new(&gpu);
    let [started, copied, done] = [(); 3].map(|()| gpu.timeline());
    let available = gpu.buffer(&[0u32; 2]);
    let timestamps = vk::QueryPoolCreateInfo::default()
        .query_type(vk::QueryType::TIMESTAMP)
        .query_count(1);
    let all = vk::PipelineStageFlags::ALL_COMMANDS;
    // SAFETY: the handles are the device's, and the buffers are being recorded.
    unsafe {
        let event = gpu.own(
            device.create_event(&Default::default(), None),
            Device::destroy_event,
        );
        let pool = gpu.own(
            device.create_query_pool(&timestamps, None),
            Device::destroy_query_pool,
        );
        device.reset_query_pool(pool, 0, 1);
        let first = gpu.queue_at(0, 0);
        first.submit(&[], &[(started, 1)], |_| {});
        first.submit(&[], &[], |cmd| {
            device.cmd_wait_events(
                cmd.raw,
                &[event],
                vk::PipelineStageFlags::HOST,
                all,
                &[],
                &[],
                &[],
            );
            digits.append(cmd, 2);
            device.cmd_write_timestamp(cmd.raw, vk::PipelineStageFlags::BOTTOM_OF_PIPE, pool, 0);
        });
        gpu.queue_at(0, 1)
            .submit(&[(started, 1)], &[(copied, 1)], |cmd| {
                let flags = vk::QueryResultFlags::WAIT | vk::QueryResultFlags::WITH_AVAILABILITY;
                device.cmd_copy_query_pool_results(cmd.raw, pool, 0, 1, available.raw, 0, 8, flags);
            });
        gpu.queue_at(1, 0)
            .submit(&[(started, 1)], &[(done, 1)], |cmd| digits.append(cmd, 1));
        assert_eq!(gpu.wait_for((done, 1)), Ok(()));
        assert_eq!(device.get_semaphore_counter_value(copied), Ok(0));
        device.set_event(event).unwrap();
    }
    assert_eq!(gpu.wait_idle(), Ok(()));
    assert_eq!(gpu.read::<u32>(digits.word), [12]);
    assert_eq!(gpu.read::<u32>(available)[1], 1);
}

#[test]
fn a_queue_of_higher_priority_goes_first_at_the_next_barrier() {
    let gpu = gpu_with(&[&[0.0], &[1.0]]);
    let device = &gpu.device;
    let digits = Digits::new(&gpu);
    let all = vk::PipelineStageFlags::ALL_COMMANDS;
    // The shader holds the first queue within its command buffer, until the host lets it go.
    let hold = "layout(binding = 0) coherent buffer Flags { uint flags[]; };
        void main() { atomicExchange(flags[0], 1); while (atomicAdd(flags[1], 0) == 0) {} }";
    let flags = gpu.buffer(&[0u32; 2]);
    let set = gpu.set(&[Descriptor::Storage(flags)]);
    let shader = gpu.shader(&set.layout, &Code::glsl(COMPUTE, hold));
    // SAFETY: the description is complete.
    let event = gpu.own(
        unsafe { device.create_event(&Default::default(), None) },
        Device::destroy_event,
    );
    gpu.queue_at(0, 0).submit(&[], &[], |cmd| {
        cmd.bind_set(set).bind_shaders(&[shader]).dispatch([1; 3]);
        // No work is put off past an event.
        // SAFETY: the buffer is being recorded.
        unsafe { device.cmd_set_event(cmd.raw, event, all) };
        digits.append(cmd.barrier(), 2);
    });
    while gpu.read_at::<u32>(flags, 0) == 0 {
        std::thread::yield_now();
    }
    gpu.queue_at(1, 0)
        .submit(&[], &[], |cmd| digits.append(cmd, 1));
    gpu.write_at(flags, 4, &[1u32]);
    assert_eq!(gpu.wait_idle(), Ok(()));
    assert_eq!(gpu.read::<u32>(digits.word), [12]);
}

#[test]
fn losing_the_device_ends_the_waits_of_every_queue() {
    let child = Child::new(|_| {
        let gpu = gpu_with(ALL_QUEUES);
        let set = gpu.set(&[Descriptor::Storage(gpu.buffer(&[0u32]))]);
        let endless = "layout(binding = 0) buffer Data { uint word; }; void main() { while (atomicAdd(word, 0) == 0) {} }";
        let shader = gpu.shader(&set.layout, &Code::glsl(COMPUTE, endless));
        let steps = gpu.timeline();
        gpu.queue_at(2, 0)
            .submit(&[(steps, 1)], &[(steps, 2)], |_| {});
        gpu.queue_at(0, 1).submit(&[], &[(steps, 1)], |cmd| {
            _ = cmd.bind_set(set).bind_shaders(&[shader]).dispatch([1; 3])
        });
        assert_eq!(gpu.wait_for((steps, 2)), Err(vk::Result::ERROR_DEVICE_LOST));
        assert_eq!(gpu.wait_idle(), Err(vk::Result::ERROR_DEVICE_LOST));
        Vec::new()
    });
    let log = child.run(&[("SCORIA_TIMEOUT", "0.2")], &[]).log;
    assert!(
        log.lines().count() == 1 && log.contains("SCORIA_TIMEOUT"),
        "{log}"
    );
}

#[test]
fn only_the_queues_that_were_asked_for_exist() {
    let child = Child::new(|_| {
        let gpu = Gpu::new();
        gpu.run(|_| {});
        let threads = thread_names();
        assert_eq!(
            threads
                .iter()
                .filter(|name| *name == "scoria-queue")
                .count(),
            1
        );
        let too_many = [vk::DeviceQueueCreateInfo::default()
            .queue_family_index(1)
            .queue_priorities(&[1.0; 3])];
        let info = vk::DeviceCreateInfo::default().queue_create_infos(&too_many);
        // SAFETY: the driver refuses both, and the loader passes that on.
        unsafe {
            assert_eq!(gpu.device.get_device_queue(1, 0), vk::Queue::null());
            let refusal = gpu.instance.create_device(gpu.physical, &info, None).err();
            assert_eq!(refusal, Some(vk::Result::ERROR_INITIALIZATION_FAILED));
        }
        Vec::new()
    });
    let log = child.run(&[], &[]).log;
    assert!(log.contains("without queue 0 of family 1"), "{log}");
    assert!(log.contains("queue family 1 has 2 queues, not 3"), "{log}");
}
