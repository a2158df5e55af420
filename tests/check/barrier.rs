//! Missing and wrong dependencies between dispatches, transfers and submissions.

use crate::support::*;

/// Records a dispatch that writes the buffer "middle", `between`, and a dispatch that reads it.
fn write_then_read(gpu: &Gpu, between: impl FnOnce(&Commands, Buffer)) {
    let [first, middle, last] = ["first", "middle", "last"].map(|label| words(gpu, label));
    gpu.run(|cmd| {
        Program::copy(gpu, first, middle).dispatch(cmd);
        between(cmd, middle);
        Program::copy(gpu, middle, last).dispatch(cmd);
    });
}

#[test]
fn a_dispatch_reads_what_another_wrote() {
    let remedy = "add a barrier from COMPUTE_SHADER with SHADER_STORAGE_WRITE to COMPUTE_SHADER with SHADER_STORAGE_READ";
    twins(
        "barrier",
        &["reads byte 0 of the buffer \"middle\"", remedy],
        |gpu, mended| {
            write_then_read(gpu, |cmd, _| {
                barrier_if(mended, cmd, COMPUTE_WRITE, COMPUTE_READ)
            });
        },
    );
}

#[test]
fn the_source_access_mask_is_missing() {
    twins("barrier", &["makes that write available"], |gpu, mended| {
        let source = pick(
            mended,
            (Stages::COMPUTE_SHADER, Access::NONE),
            COMPUTE_WRITE,
        );
        write_then_read(gpu, |cmd, _| barrier(cmd, source, COMPUTE_READ));
    });
}

#[test]
fn the_destination_access_mask_is_for_another_type() {
    twins("barrier", &["makes that write visible"], |gpu, mended| {
        let wrong = (Stages::COMPUTE_SHADER, Access::UNIFORM_READ);
        write_then_read(gpu, |cmd, _| {
            barrier(cmd, COMPUTE_WRITE, pick(mended, wrong, COMPUTE_READ))
        });
    });
}

#[test]
fn the_destination_stage_is_another() {
    twins(
        "barrier",
        &["no dependency orders the two"],
        |gpu, mended| {
            let destination = pick(mended, FRAGMENT_READ, COMPUTE_READ);
            write_then_read(gpu, |cmd, _| barrier(cmd, COMPUTE_WRITE, destination));
        },
    );
}

#[test]
fn a_chain_of_two_barriers_is_broken() {
    twins("barrier", &["\"middle\""], |gpu, mended| {
        write_then_read(gpu, |cmd, _| {
            barrier(cmd, COMPUTE_WRITE, (Stages::TRANSFER, Access::NONE));
            let link = pick(mended, Stages::FRAGMENT_SHADER, Stages::TRANSFER);
            barrier(cmd, (link, Access::NONE), COMPUTE_READ);
        });
    });
}

#[test]
fn a_buffer_barrier_of_the_first_version_covers_too_little() {
    twins(
        "barrier",
        &["reads byte 128 of the buffer \"middle\""],
        |gpu, mended| {
            write_then_read(gpu, |cmd, middle| {
                let half = vk::BufferMemoryBarrier::default()
                    .buffer(middle.raw)
                    .size(128)
                    .src_access_mask(vk::AccessFlags::SHADER_WRITE)
                    .dst_access_mask(vk::AccessFlags::SHADER_READ);
                let halves = [half, half.offset(128)];
                let given = &halves[..pick(mended, 1, 2)];
                let stage = vk::PipelineStageFlags::COMPUTE_SHADER;
                // SAFETY: the buffer is being recorded.
                unsafe {
                    gpu.device.cmd_pipeline_barrier(
                        cmd.raw,
                        stage,
                        stage,
                        Default::default(),
                        &[],
                        given,
                        &[],
                    )
                };
            });
        },
    );
}

#[test]
fn a_fill_overwrites_what_a_dispatch_reads() {
    twins(
        "barrier",
        &["vkCmdFillBuffer writes byte 0", "from COMPUTE_SHADER to"],
        |gpu, mended| {
            let [a, b] = ["a", "b"].map(|label| words(gpu, label));
            gpu.run(|cmd| {
                Program::copy(gpu, a, b).dispatch(cmd);
                let stages_alone =
                    [Stages::COMPUTE_SHADER, Stages::TRANSFER].map(|it| (it, Access::NONE));
                barrier_if(mended, cmd, stages_alone[0], stages_alone[1]);
                fill(cmd, a, 256, 0);
            });
        },
    );
}

#[test]
fn two_transfers_write_the_same_bytes() {
    twins(
        "barrier",
        &["vkCmdCopyBuffer writes", "vkCmdFillBuffer wrote"],
        |gpu, mended| {
            let [a, b] = ["a", "b"].map(|label| words(gpu, label));
            gpu.run(|cmd| {
                fill(cmd, b, 256, 0);
                barrier_if(mended, cmd, TRANSFER_WRITE, TRANSFER_WRITE);
                copy(cmd, a, b);
            });
        },
    );
}

#[test]
fn only_bytes_that_both_dispatches_touch_count() {
    twins(
        "barrier",
        &["writes byte 0 of the buffer \"b\""],
        |gpu, mended| {
            let buffers = ["a", "b"].map(|label| words(gpu, label));
            let every_other = |first| {
                let body = format!("if (i < 32) b[2 * i + {first}] = i;");
                Program::on_words(gpu, buffers, "", &body)
            };
            gpu.run(|cmd| {
                every_other(0).dispatch(cmd);
                every_other(pick(mended, 0, 1)).dispatch(cmd);
            });
        },
    );
}

#[test]
fn a_shader_reads_a_fill_through_a_device_address() {
    twins(
        "barrier",
        &["of the buffer \"pointed at\"", "vkCmdFillBuffer"],
        |gpu, mended| {
            let target = words(gpu, "pointed at");
            let declarations = "layout(buffer_reference) buffer Words { uint words[]; };
            layout(push_constant) uniform Constants { Words p; };";
            let buffers = ["a", "b"].map(|label| words(gpu, label));
            let program = Program::on_words(gpu, buffers, declarations, "b[i] = p.words[i];");
            gpu.run(|cmd| {
                fill(cmd, target, 256, 0);
                barrier_if(mended, cmd, TRANSFER_WRITE, COMPUTE_READ);
                program.push(cmd, gpu.address(target)).dispatch(cmd);
            });
        },
    );
}

#[test]
fn only_the_element_of_a_descriptor_array_that_is_read_counts() {
    twins("barrier", &["of the buffer \"filled\""], |gpu, mended| {
        let kind = vk::DescriptorType::STORAGE_BUFFER;
        let layout = gpu.layout_with_flags(&[(kind, 3, Default::default())]);
        let set = gpu.blank_sets(layout, &[(kind, 3)], 0, 1)[0];
        let buffers = ["result", "other", "filled"].map(|label| words(gpu, label));
        for (element, buffer) in (0..).zip(buffers) {
            gpu.update_element(set.raw, 0, element, Descriptor::Storage(buffer));
        }
        let source = "layout(binding = 0) buffer B { uint word; } all[3];
            layout(push_constant) uniform Constants { uint index; };
            void main() { all[0].word = all[index].word; }";
        let program = Program::of_set(gpu, set, &[&code(COMPUTE, source)]);
        gpu.run(|cmd| {
            fill(cmd, buffers[2], 4, 0);
            program.push(cmd, pick(mended, 2, 1)).dispatch(cmd);
        });
    });
}

#[test]
fn a_uniform_buffer_is_updated_just_before_its_use() {
    twins(
        "barrier",
        &["to COMPUTE_SHADER with UNIFORM_READ"],
        |gpu, mended| {
            let [uniforms, result] = ["uniforms", "result"].map(|label| words(gpu, label));
            let source = "layout(binding = 0) uniform U { uint value; }; layout(binding = 1) buffer B { uint b; };
            void main() { b = value; }";
            let program = Program::compute(
                gpu,
                &[Descriptor::Uniform(uniforms), Descriptor::Storage(result)],
                source,
            );
            gpu.run(|cmd| {
                fill(cmd, uniforms, 4, 0);
                barrier_if(
                    mended,
                    cmd,
                    TRANSFER_WRITE,
                    (Stages::COMPUTE_SHADER, Access::UNIFORM_READ),
                );
                program.dispatch(cmd);
            });
        },
    );
}

#[test]
fn indirect_parameters_are_made_visible_only_to_shaders() {
    twins(
        "barrier",
        &["vkCmdDispatchIndirect reads", "INDIRECT_COMMAND_READ"],
        |gpu, mended| {
            let [a, counts, b] = ["a", "counts", "b"].map(|label| words(gpu, label));
            gpu.run(|cmd| {
                Program::copy(gpu, a, counts).dispatch(cmd);
                let indirect = (Stages::DRAW_INDIRECT, Access::INDIRECT_COMMAND_READ);
                barrier(cmd, COMPUTE_WRITE, pick(mended, COMPUTE_READ, indirect));
                Program::copy(gpu, a, b).bind(cmd);
                // SAFETY: the buffer is being recorded.
                unsafe { gpu.device.cmd_dispatch_indirect(cmd.raw, counts.raw, 0) };
            });
        },
    );
}

#[test]
fn generated_commands_are_not_ordered_after_what_writes_them() {
    twins_with(
        GENERATED_COMMANDS,
        "barrier",
        &["vkCmdExecuteGeneratedCommandsEXT reads"],
        |gpu, mended| {
            let set = gpu.set(&["a", "b"].map(|label| Descriptor::Storage(words(gpu, label))));
            let source = format!("{A_AND_B} void main() {{ b[0] = a[0]; }}");
            let handle = gpu.bindable_shaders(&set.layout, &[&code(COMPUTE, &source)]);
            let shaders = gpu.shader_set(&handle, 1);
            let sequences = gpu.buffer(&[0u32; 4]);
            let tokens = [Token::Shaders, Token::Dispatch];
            let stream = gpu.stream(&set.layout, COMPUTE, shaders, &tokens, sequences);
            gpu.run(|cmd| {
                fill(cmd, sequences, 16, 0);
                let indirect = (Stages::DRAW_INDIRECT, Access::INDIRECT_COMMAND_READ);
                barrier_if(mended, cmd, TRANSFER_WRITE, indirect);
                cmd.bind_shaders(&handle)
                    .bind_set(set)
                    .execute_generated(stream);
            });
        },
    );
}

#[test]
fn an_event_is_set_before_the_write() {
    twins("barrier", &["\"middle\""], |gpu, mended| {
        let [first, middle, last] = ["first", "middle", "last"].map(|label| words(gpu, label));
        // SAFETY: the description is complete.
        let event = unsafe { gpu.device.create_event(&Default::default(), None) };
        let event = gpu.own(event, ash::Device::destroy_event);
        let barriers = [memory_barrier(COMPUTE_WRITE, COMPUTE_READ)];
        let info = vk::DependencyInfo::default().memory_barriers(&barriers);
        gpu.run(|cmd| {
            // SAFETY: the buffer is being recorded.
            let set = || unsafe { gpu.device.cmd_set_event2(cmd.raw, event, &info) };
            if !mended {
                set();
            }
            Program::copy(gpu, first, middle).dispatch(cmd);
            if mended {
                set();
            }
            // SAFETY: as above.
            unsafe { gpu.device.cmd_wait_events2(cmd.raw, &[event], &[info]) };
            Program::copy(gpu, middle, last).dispatch(cmd);
        });
    });
}

/// A command buffer that writes the buffer "middle", and one that reads it.
fn writer_and_reader(gpu: &Gpu) -> [vk::CommandBuffer; 2] {
    let [first, middle, last] = ["first", "middle", "last"].map(|label| words(gpu, label));
    [(first, middle), (middle, last)]
        .map(|(from, to)| record_bare(gpu, |cmd| Program::copy(gpu, from, to).dispatch(cmd)))
}

#[test]
fn a_submission_does_not_wait_for_the_fence_of_the_last() {
    twins("barrier", &["\"middle\""], |gpu, mended| {
        let [writer, reader] = writer_and_reader(gpu);
        let written = fence(gpu);
        submit(gpu, writer, Default::default(), written);
        if mended {
            wait(gpu, written);
        }
        submit(gpu, reader, Default::default(), vk::Fence::null());
    });
}

#[test]
fn a_semaphore_holds_back_the_wrong_stage() {
    twins("barrier", &["\"middle\""], |gpu, mended| {
        let [writer, reader] = writer_and_reader(gpu);
        let written = [semaphore(gpu)];
        submit(
            gpu,
            writer,
            vk::SubmitInfo::default().signal_semaphores(&written),
            vk::Fence::null(),
        );
        let stage = [pick(
            mended,
            vk::PipelineStageFlags::TRANSFER,
            vk::PipelineStageFlags::COMPUTE_SHADER,
        )];
        let info = vk::SubmitInfo::default()
            .wait_semaphores(&written)
            .wait_dst_stage_mask(&stage);
        submit(gpu, reader, info, vk::Fence::null());
    });
}

#[test]
fn a_timeline_semaphore_is_waited_for_at_an_earlier_value() {
    twins("barrier", &["\"middle\""], |gpu, mended| {
        let [writer, reader] = writer_and_reader(gpu);
        let mut kind =
            vk::SemaphoreTypeCreateInfo::default().semaphore_type(vk::SemaphoreType::TIMELINE);
        let info = vk::SemaphoreCreateInfo::default().push_next(&mut kind);
        // SAFETY: the description is complete.
        let timeline = unsafe { gpu.device.create_semaphore(&info, None) };
        let timeline = [gpu.own(timeline, ash::Device::destroy_semaphore)];
        for (commands, value) in [(record_bare(gpu, |_| {}), [1]), (writer, [2])] {
            let mut values =
                vk::TimelineSemaphoreSubmitInfo::default().signal_semaphore_values(&value);
            let info = vk::SubmitInfo::default()
                .signal_semaphores(&timeline)
                .push_next(&mut values);
            submit(gpu, commands, info, vk::Fence::null());
        }
        let value = [pick(mended, 1, 2)];
        let info = vk::SemaphoreWaitInfo::default()
            .semaphores(&timeline)
            .values(&value);
        // SAFETY: the semaphore is this device's.
        unsafe { gpu.device.wait_semaphores(&info, u64::MAX) }.unwrap();
        submit(gpu, reader, Default::default(), vk::Fence::null());
    });
}

#[test]
fn a_hazard_in_the_last_word_of_a_large_buffer_is_found() {
    twins("barrier", &["reads byte 262140"], |gpu, mended| {
        let large = gpu.buffer(&[0u32; 1 << 16]);
        let source = "layout(local_size_x = 64) in;
            layout(binding = 0) readonly buffer A { uint a[]; }; layout(binding = 1) buffer B { uint b[]; };
            void main() { if (a[gl_GlobalInvocationID.x] == 7) b[0] = 1; }";
        let program = Program::compute(
            gpu,
            &[large, words(gpu, "b")].map(Descriptor::Storage),
            source,
        );
        gpu.run(|cmd| {
            // SAFETY: the buffer is being recorded.
            unsafe {
                gpu.device
                    .cmd_fill_buffer(cmd.raw, large.raw, 262_140, 4, 7)
            };
            barrier_if(mended, cmd, TRANSFER_WRITE, COMPUTE_READ);
            program.dispatch_groups(cmd, 1 << 10);
        });
    });
}

#[test]
fn shaders_whose_fences_make_a_write_visible_need_only_their_stages_ordered() {
    twins("barrier", &["makes that write available"], |gpu, mended| {
        let [first, middle, last] = ["first", "middle", "last"].map(|label| words(gpu, label));
        let copy = |buffers: [Buffer; 2], before: &str, after: &str| {
            let source = format!(
                "#pragma use_vulkan_memory_model
                #extension GL_KHR_memory_scope_semantics : require
                #define FENCE(how) memoryBarrier(gl_ScopeQueueFamily, gl_StorageSemanticsBuffer, how)
                layout(binding = 0) nonprivate buffer A {{ uint a; }};
                layout(binding = 1) nonprivate buffer B {{ uint b; }};
                void main() {{ {before}; b = a; {after}; }}"
            );
            Program::compute(gpu, &buffers.map(Descriptor::Storage), &source)
        };
        let release = "FENCE(gl_SemanticsRelease | gl_SemanticsMakeAvailable)";
        let acquire = "FENCE(gl_SemanticsAcquire | gl_SemanticsMakeVisible)";
        let stage_alone = (Stages::COMPUTE_SHADER, Access::NONE);
        gpu.run(|cmd| {
            copy([first, middle], "", pick(mended, "", release)).dispatch(cmd);
            barrier(cmd, stage_alone, stage_alone);
            copy([middle, last], acquire, "").dispatch(cmd);
        });
    });
}

#[test]
fn a_read_that_has_one_hazard_is_still_watched_for_another() {
    twins(
        "barrier",
        &["reads byte 262140", "vkCmdUpdateBuffer wrote"],
        |gpu, mended| {
            let large = gpu.buffer(&[0u32; 1 << 16]);
            let source = "layout(local_size_x = 64) in;
            layout(binding = 0) readonly buffer A { uint a[]; }; layout(binding = 1) buffer B { uint b; };
            void main() { if (a[gl_GlobalInvocationID.x] == 9) b = 1; }";
            let program = Program::compute(
                gpu,
                &[large, words(gpu, "b")].map(Descriptor::Storage),
                source,
            );
            gpu.run(|cmd| {
                fill(cmd, large, 256, 0);
                // SAFETY: the buffer is being recorded.
                unsafe {
                    gpu.device
                        .cmd_update_buffer(cmd.raw, large.raw, 262140, &[0; 4])
                };
                barrier_if(mended, cmd, TRANSFER_WRITE, COMPUTE_READ);
                program.dispatch_groups(cmd, 1 << 10);
            });
        },
    );
}

#[test]
fn the_advice_for_an_atomic_names_its_read_too() {
    let phrases = ["COMPUTE_SHADER with SHADER_STORAGE_READ | SHADER_STORAGE_WRITE"];
    twins("barrier", &phrases, |gpu, mended| {
        let buffers = ["a", "b"].map(|label| words(gpu, label));
        let program = Program::on_words(gpu, buffers, "", "atomicAdd(a[0], 1);");
        let update = (
            Stages::COMPUTE_SHADER,
            Access::SHADER_READ | Access::SHADER_WRITE,
        );
        gpu.run(|cmd| {
            fill(cmd, buffers[0], 4, 0);
            barrier_if(mended, cmd, TRANSFER_WRITE, update);
            program.dispatch(cmd);
        });
    });
}
