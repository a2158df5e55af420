//! Missing dependencies around transform feedback and copies of queries, and signals that come too early.

use crate::support::*;

const CAPTURE: Side = (
    Stages::TRANSFORM_FEEDBACK_EXT,
    Access::TRANSFORM_FEEDBACK_WRITE_EXT,
);

/// Captures three vertices. Of the two words that each has in the buffer, the first is written.
fn capture(cmd: &Commands, buffer: Buffer, counter: Buffer) {
    let source =
        "layout(location = 0, xfb_buffer = 0, xfb_offset = 0, xfb_stride = 8) out uint word;
        void main() { word = 7; gl_Position = vec4(0, 0, 0, 1); }";
    let gpu = cmd.gpu;
    let shaders = gpu.shaders(
        &gpu.layout(&[]),
        &[&code(VERTEX, source), &Code::flat([1.0; 4])],
    );
    render(
        cmd,
        image(gpu, "screen"),
        vk::AttachmentLoadOp::CLEAR,
        || {
            cmd.bind_shaders(&shaders).set_state(&State::default());
            cmd.capture(&[buffer], counter, |cmd| _ = cmd.draw(0..3));
        },
    );
}

/// Captures into a buffer, has `between` order that, and runs `body` with the buffer as `a`.
fn capture_then_run(gpu: &Gpu, body: &str, between: impl FnOnce(&Commands)) {
    let captured = gpu.buffer_also_for(256, vk::BufferUsageFlags::TRANSFORM_FEEDBACK_BUFFER_EXT);
    name(gpu, captured.raw, "captured");
    let program = Program::on_words(gpu, [captured, words(gpu, "b")], "", body);
    gpu.run(|cmd| {
        capture(cmd, captured, gpu.feedback_buffer(4));
        between(cmd);
        program.dispatch(cmd);
    });
}

#[test]
fn a_dispatch_reads_captured_vertices() {
    let phrases = ["\"captured\", which transform feedback wrote"];
    twins_with(TRANSFORM_FEEDBACK, "barrier", &phrases, |gpu, mended| {
        capture_then_run(gpu, "b[i] = a[i];", |cmd| {
            barrier_if(mended, cmd, CAPTURE, COMPUTE_READ)
        });
    });
}

#[test]
fn only_the_captured_words_count_as_written() {
    twins_with(
        TRANSFORM_FEEDBACK,
        "barrier",
        &["reads byte 16 of"],
        |gpu, mended| {
            let body = pick(mended, "b[i] = a[4];", "b[i] = a[3] + a[6];");
            capture_then_run(gpu, body, |_| {});
        },
    );
}

#[test]
fn a_capture_resumes_before_its_counter_is_written() {
    let phrases = [
        "vkCmdBeginTransformFeedbackEXT reads",
        "vkCmdEndTransformFeedbackEXT wrote",
    ];
    twins_with(TRANSFORM_FEEDBACK, "barrier", &phrases, |gpu, mended| {
        let [buffer, counter] = [256, 4].map(|bytes| gpu.feedback_buffer(bytes));
        let written = (CAPTURE.0, Access::TRANSFORM_FEEDBACK_COUNTER_WRITE_EXT);
        let read = (CAPTURE.0, Access::TRANSFORM_FEEDBACK_COUNTER_READ_EXT);
        gpu.run(|cmd| {
            capture(cmd, buffer, counter);
            barrier_if(mended, cmd, written, read);
            capture(cmd, buffer, counter);
        });
    });
}

#[test]
fn a_dispatch_reads_a_copied_query() {
    twins(
        "barrier",
        &["which vkCmdCopyQueryPoolResults wrote"],
        |gpu, mended| {
            let info = vk::QueryPoolCreateInfo::default()
                .query_type(vk::QueryType::TIMESTAMP)
                .query_count(1);
            // SAFETY: the description is complete.
            let pool = unsafe { gpu.device.create_query_pool(&info, None) };
            let pool = gpu.own(pool, ash::Device::destroy_query_pool);
            let [times, last] = ["times", "last"].map(|label| words(gpu, label));
            gpu.run(|cmd| {
                let wait = vk::QueryResultFlags::WAIT;
                // SAFETY: the buffer is being recorded, and the pool has the one query.
                unsafe {
                    gpu.device.cmd_reset_query_pool(cmd.raw, pool, 0, 1);
                    gpu.device
                        .cmd_write_timestamp2(cmd.raw, Stages::ALL_COMMANDS, pool, 0);
                    gpu.device
                        .cmd_copy_query_pool_results(cmd.raw, pool, 0, 1, times.raw, 0, 4, wait);
                }
                barrier_if(mended, cmd, TRANSFER_WRITE, COMPUTE_READ);
                Program::copy(gpu, times, last).dispatch(cmd);
            });
        },
    );
}

#[test]
fn an_event_is_set_at_the_top_of_the_pipe() {
    twins("barrier", &["\"middle\""], |gpu, mended| {
        let [first, middle, last] = ["first", "middle", "last"].map(|label| words(gpu, label));
        // SAFETY: the description is complete.
        let event = unsafe { gpu.device.create_event(&Default::default(), None) };
        let event = gpu.own(event, ash::Device::destroy_event);
        let compute = vk::PipelineStageFlags::COMPUTE_SHADER;
        let set_at = pick(mended, vk::PipelineStageFlags::TOP_OF_PIPE, compute);
        let barriers = [vk::MemoryBarrier::default()
            .src_access_mask(vk::AccessFlags::SHADER_WRITE)
            .dst_access_mask(vk::AccessFlags::SHADER_READ)];
        gpu.run(|cmd| {
            Program::copy(gpu, first, middle).dispatch(cmd);
            // SAFETY: the buffer is being recorded.
            unsafe {
                gpu.device.cmd_set_event(cmd.raw, event, set_at);
                gpu.device.cmd_wait_events(
                    cmd.raw,
                    &[event],
                    compute,
                    compute,
                    &barriers,
                    &[],
                    &[],
                );
            }
            Program::copy(gpu, middle, last).dispatch(cmd);
        });
    });
}

/// Submits a write of the buffer "middle", then a batch that signals a semaphore after each of the
/// `stages`, and then a read that waits for the last semaphore.
fn write_signal_and_read(gpu: &Gpu, stages: &[Stages]) {
    let [first, middle, last] = ["first", "middle", "last"].map(|label| words(gpu, label));
    let copy = |from, to| record_bare(gpu, |cmd| Program::copy(gpu, from, to).dispatch(cmd));
    submit(
        gpu,
        copy(first, middle),
        Default::default(),
        vk::Fence::null(),
    );
    let semaphores: Vec<_> = stages.iter().map(|_| semaphore(gpu)).collect();
    for (&semaphore, &stage) in semaphores.iter().zip(stages) {
        let signals = [vk::SemaphoreSubmitInfo::default()
            .semaphore(semaphore)
            .stage_mask(stage)];
        let infos = [vk::SubmitInfo2::default().signal_semaphore_infos(&signals)];
        // SAFETY: nothing else uses the queue.
        unsafe {
            gpu.device
                .queue_submit2(gpu.queue, &infos, vk::Fence::null())
        }
        .unwrap();
    }
    let info = vk::SubmitInfo::default()
        .wait_semaphores(&semaphores[semaphores.len() - 1..])
        .wait_dst_stage_mask(&[vk::PipelineStageFlags::COMPUTE_SHADER]);
    submit(gpu, copy(middle, last), info, vk::Fence::null());
}

#[test]
fn a_semaphore_is_signalled_after_another_stage() {
    twins("barrier", &["\"middle\""], |gpu, mended| {
        write_signal_and_read(gpu, &[pick(mended, Stages::COPY, Stages::COMPUTE_SHADER)]);
    });
}

#[test]
fn a_signal_waits_for_the_signals_of_earlier_batches() {
    twins("barrier", &["\"middle\""], |gpu, mended| {
        let earlier = pick(mended, Stages::BLIT, Stages::COMPUTE_SHADER);
        write_signal_and_read(gpu, &[earlier, Stages::COPY]);
    });
}
