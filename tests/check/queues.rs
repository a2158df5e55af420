//! Queues that touch the same memory.

use crate::support::*;

const NEEDS_SEMAPHORE: &str = "they run on different queues";

/// A program that writes the buffer "middle", and one that reads it.
fn writer_and_reader(gpu: &Gpu) -> [Program; 2] {
    let [first, middle, last] = ["first", "middle", "last"].map(|label| words(gpu, label));
    [
        Program::copy(gpu, first, middle),
        Program::copy(gpu, middle, last),
    ]
}

#[test]
fn a_barrier_does_not_order_two_queues() {
    let phrases = ["reads byte 0 of the buffer \"middle\"", NEEDS_SEMAPHORE];
    twins("barrier", &phrases, |gpu, mended| {
        let [writer, reader] = writer_and_reader(gpu);
        let written = (gpu.timeline(), 1);
        gpu.queue_at(0, 0).submit(&[], &[written], |cmd| {
            writer.dispatch(cmd);
            cmd.barrier();
        });
        let waits = pick(mended, vec![], vec![written]);
        gpu.queue_at(0, 1)
            .submit(&waits, &[], |cmd| reader.dispatch(cmd.barrier()));
        gpu.wait_idle().unwrap();
    });
}

#[test]
fn a_chain_through_a_third_queue_must_wait_before_it_signals() {
    twins("barrier", &[NEEDS_SEMAPHORE], |gpu, mended| {
        let [writer, reader] = writer_and_reader(gpu);
        let [written, passed_on] = [(); 2].map(|()| (gpu.timeline(), 1));
        gpu.queue_at(0, 0)
            .submit(&[], &[written], |cmd| writer.dispatch(cmd));
        let between = gpu.queue_at(2, 0);
        between.submit(&pick(mended, vec![], vec![written]), &[passed_on], |_| {});
        between.submit(&[written], &[], |_| {});
        gpu.queue_at(0, 1)
            .submit(&[passed_on], &[], |cmd| reader.dispatch(cmd));
        gpu.wait_idle().unwrap();
    });
}

#[test]
fn a_write_waits_for_the_reads_of_every_queue() {
    twins(
        "barrier",
        &["writes byte 0 of the buffer \"middle\""],
        |gpu, mended| {
            let [shared, source] = ["middle", "first"].map(|label| words(gpu, label));
            let reads = [1, 2].map(|index| {
                let reader = Program::copy(gpu, shared, words(gpu, "last"));
                let read = (gpu.timeline(), 1);
                gpu.queue_at(0, index)
                    .submit(&[], &[read], |cmd| reader.dispatch(cmd));
                read
            });
            let writer = Program::copy(gpu, source, shared);
            let waits = pick(mended, &reads[1..], &reads[..]);
            gpu.queue_at(0, 0)
                .submit(waits, &[], |cmd| writer.dispatch(cmd));
            gpu.wait_idle().unwrap();
        },
    );
}

#[test]
fn the_host_learns_only_of_the_queues_that_a_signal_has_waited_for() {
    twins("barrier", &[NEEDS_SEMAPHORE], |gpu, mended| {
        let [writer, reader] = writer_and_reader(gpu);
        let [written, seen] = [(); 2].map(|()| (gpu.timeline(), 1));
        gpu.queue_at(0, 0)
            .submit(&[], &[written], |cmd| writer.dispatch(cmd));
        gpu.queue_at(2, 0)
            .submit(&pick(mended, vec![], vec![written]), &[seen], |_| {});
        gpu.wait_for(seen).unwrap();
        gpu.queue_at(0, 1)
            .submit(&[], &[], |cmd| reader.dispatch(cmd));
        gpu.wait_idle().unwrap();
    });
}

#[test]
fn an_image_changes_its_owner_and_its_layout_across_a_semaphore() {
    twins(
        "barrier",
        &["a layout transition", NEEDS_SEMAPHORE],
        |gpu, mended| {
            let picture = image(gpu, "picture");
            let transfer = [vk::ImageMemoryBarrier2::default()
                .image(picture.raw)
                .subresource_range(picture.range())
                .old_layout(vk::ImageLayout::GENERAL)
                .new_layout(vk::ImageLayout::TRANSFER_SRC_OPTIMAL)
                .src_queue_family_index(0)
                .dst_queue_family_index(2)];
            let info = vk::DependencyInfo::default().image_memory_barriers(&transfer);
            // SAFETY: the buffer is being recorded.
            let record =
                |cmd: &Commands| unsafe { gpu.device.cmd_pipeline_barrier2(cmd.raw, &info) };
            let released = (gpu.timeline(), 1);
            gpu.queue_at(0, 0).submit(&[], &[released], record);
            gpu.queue_at(2, 0)
                .submit(&pick(mended, vec![], vec![released]), &[], record);
            gpu.wait_idle().unwrap();
        },
    );
}

#[test]
fn queues_that_one_signal_releases_run_in_the_same_order_every_time() {
    let child = Child::new(|_| {
        let gpu = new_gpu(&[]);
        let shared = words(&gpu, "shared");
        let gate = (gpu.timeline(), 1);
        for index in 0..4 {
            let writer = Program::on_words(
                &gpu,
                [shared; 2],
                "",
                &format!("b[i] = a[i] * 10 + {index};"),
            );
            gpu.queue_at(0, index)
                .submit(&[gate], &[], |cmd| writer.dispatch(cmd));
        }
        gpu.signal(gate);
        gpu.wait_idle().unwrap();
        gpu.read(shared)
    });
    let run = || child.run(&[("SCORIA_CHECK", "barrier")], &[]);
    let first = run();
    assert!(first.log.contains(NEEDS_SEMAPHORE), "{}", first.log);
    for again in [run(), run(), run()] {
        assert_eq!(again.log, first.log);
        assert_eq!(again.output, first.output);
    }
}
