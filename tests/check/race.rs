//! Races between the invocations of one command.

use crate::support::*;

/// Runs `body` in one workgroup. In the mended twin, `SYNC` is a barrier.
#[track_caller]
fn without_and_with_barrier(phrases: &[&str], declarations: &str, body: &str) {
    twins("race", phrases, |gpu, mended| {
        run_on_words(
            gpu,
            declarations,
            &body.replace("SYNC", pick(mended, "", "barrier();")),
        );
    });
}

/// Runs each body in so many workgroups.
#[track_caller]
fn two_bodies(phrases: &[&str], groups: u32, declarations: &str, buggy: &str, mended: &str) {
    twins("race", phrases, |gpu, is_mended| {
        let buffers = [words(gpu, "a"), words(gpu, "b")];
        let program = Program::on_words(gpu, buffers, declarations, pick(is_mended, buggy, mended));
        gpu.run(|cmd| program.dispatch_groups(cmd, groups));
    });
}

#[test]
fn shared_memory_is_read_before_a_barrier() {
    let body = "tile[i] = 0; barrier(); tile[i] = i + 1; SYNC b[i] = tile[63 - i];";
    without_and_with_barrier(
        &["of the shared variable \"tile\"", "nothing orders the two"],
        "shared uint tile[64];",
        body,
    );
}

#[test]
fn a_tile_is_overwritten_while_others_still_read_it() {
    let body = "uint sum = 0;
        for (uint k = 0; k < 2; k++) { tile[i] = i + k; barrier(); sum += tile[63 - i]; SYNC }
        b[i] = sum;";
    without_and_with_barrier(&["\"tile\""], "shared uint tile[64];", body);
}

#[test]
fn the_last_steps_of_a_reduction_count_on_lockstep() {
    let body = "sums[i] = i + 1; barrier();
        for (uint step = 32; step > 0; step /= 2) {
            if (i < step) sums[i] += sums[i + step];
            if (step > 4) barrier(); else { SYNC }
        }
        if (i == 0) b[0] = sums[0];";
    without_and_with_barrier(&["\"sums\""], "shared uint sums[64];", body);
}

#[test]
fn a_counter_is_reset_while_atomics_add_to_it() {
    let body = "if (i == 0) count = 0; SYNC atomicAdd(count, 1); memoryBarrierShared(); barrier(); b[i] = count;";
    without_and_with_barrier(&["\"count\""], "shared uint count;", body);
}

#[test]
fn a_buffer_is_rotated_in_place() {
    without_and_with_barrier(
        &["of the buffer \"a\""],
        "",
        "uint next = a[(i + 1) % 64]; SYNC a[i] = next + i;",
    );
}

#[test]
fn a_counter_is_incremented_without_an_atomic() {
    two_bodies(
        &["byte 0 of the buffer \"b\""],
        1,
        "",
        "b[0] += 1;",
        "atomicAdd(b[0], 1);",
    );
}

#[test]
fn writes_of_one_value_are_no_race() {
    two_bodies(&["writes byte 4"], 2, "", "b[1] = i;", "b[1] = 7;");
}

#[test]
fn workgroups_write_to_the_same_words() {
    let mended = "if (i < 32) b[gl_WorkGroupID.x * 32 + i] = gl_WorkGroupID.x;";
    let phrases = [
        "in invocation (0, 0, 0) of workgroup (1, 0, 0)",
        "which invocation (0, 0, 0) of workgroup (0, 0, 0)",
    ];
    two_bodies(
        &phrases,
        2,
        "",
        "b[i] = gl_WorkGroupID.x; barrier();",
        mended,
    );
}

#[test]
fn neighbouring_halves_of_a_word_are_apart() {
    twins("race", &["of the buffer \"halves\""], |gpu, mended| {
        let index = pick(mended, "i / 2", "i");
        let source = format!(
            "layout(local_size_x = 64) in; layout(binding = 0) buffer H {{ uint16_t halves[]; }};
            void main() {{ uint i = gl_LocalInvocationIndex; halves[{index}] = uint16_t(i); }}"
        );
        Program::compute(gpu, &[Descriptor::Storage(words(gpu, "halves"))], &source).run(gpu);
    });
}

#[test]
fn a_subgroup_barrier_orders_only_its_subgroup() {
    let body = |other| {
        format!("tile[i] = 0; barrier(); tile[i] = i + 1; subgroupBarrier(); b[i] = tile[{other}];")
    };
    two_bodies(
        &["\"tile\""],
        1,
        "shared uint tile[64];",
        &body("63 - i"),
        &body("i ^ 1"),
    );
}

#[test]
fn a_subgroup_fence_orders_only_its_subgroup() {
    let body = |other| format!("a[i] = i + 1; subgroupMemoryBarrier(); b[i] = a[{other}];");
    two_bodies(&["\"a\""], 1, "", &body("63 - i"), &body("i ^ 1"));
}

#[test]
fn data_is_handed_to_the_last_workgroup_without_a_fence() {
    let body = |fence| {
        format!(
            "if (i == 0) {{
            a[gl_WorkGroupID.x] = 5; {fence}
            if (atomicAdd(b[0], 1) == 2) {{ {fence} b[1] = a[0] + a[1]; }}
        }}"
        )
    };
    two_bodies(
        &["reads byte 0 of the buffer \"a\""],
        2,
        "",
        &body(""),
        &body("memoryBarrierBuffer();"),
    );
}

#[test]
fn some_invocations_return_before_a_barrier() {
    let phrases = ["a barrier that only 40 of the 64 invocations reach"];
    two_bodies(
        &phrases,
        1,
        "",
        "if (i >= 40) return; barrier(); b[i] = 0;",
        "barrier(); if (i >= 40) return; b[i] = 0;",
    );
}

#[test]
fn invocations_reach_different_barriers() {
    let buggy = "if (i < 32) { b[i] = 0; barrier(); } else { a[i] = 0; barrier(); }";
    let mended = "if (i < 32) b[i] = 0; else a[i] = 0; barrier();";
    two_bodies(&["only 32 of the 64"], 1, "", buggy, mended);
}

#[test]
fn an_image_is_blurred_in_place() {
    twins(
        "race",
        &["of level 0 of the image \"picture\""],
        |gpu, mended| {
            let picture = image(gpu, "picture");
            let result = if mended {
                image(gpu, "result")
            } else {
                picture
            };
            let source = "layout(local_size_x = 8, local_size_y = 8) in;
            layout(binding = 0, rgba8) uniform image2D from; layout(binding = 1, rgba8) uniform image2D to;
            void main() { ivec2 p = ivec2(gl_LocalInvocationID); imageStore(to, p, imageLoad(from, p + 1)); }";
            Program::compute(
                gpu,
                &[picture, result].map(Descriptor::StorageImage),
                source,
            )
            .run(gpu);
        },
    );
}

#[test]
fn fragments_count_without_an_atomic() {
    twins(
        "race",
        &["for the fragment at", "which a fragment at"],
        |gpu, mended| {
            let body = pick(mended, "count += 1;", "atomicAdd(count, 1);");
            let source =
                format!("layout(binding = 0) buffer B {{ uint count; }}; void main() {{ {body} }}");
            let program =
                Program::fragment(gpu, &[Descriptor::Storage(words(gpu, "count"))], &source);
            gpu.render(&Pass::new(image(gpu, "screen")), |cmd| program.draw(cmd));
        },
    );
}

#[test]
fn a_mesh_shader_reads_shared_memory_before_a_barrier() {
    twins_with(
        MESH_SHADERS,
        "race",
        &["Mesh shader", "\"count\""],
        |gpu, mended| {
            let source = format!("#extension GL_EXT_mesh_shader : require
            layout(local_size_x = 16) in; layout(points, max_vertices = 1, max_primitives = 1) out;
            shared uint count;
            void main() {{ if (gl_LocalInvocationIndex == 0) count = 0; {} SetMeshOutputsEXT(count, count); }}",
            pick(mended, "", "barrier();"));
            let mesh = code(vk::ShaderStageFlags::MESH_EXT, &source);
            let flags = vk::ShaderCreateFlagsEXT::NO_TASK_SHADER;
            let shaders = gpu.shaders_with(&gpu.layout(&[]), &[&mesh], flags);
            gpu.render(&Pass::new(image(gpu, "screen")), |cmd| {
                cmd.bind_shaders(&shaders)
                    .set_state(&State::default())
                    .draw_meshes([1; 3]);
            });
        },
    );
}

#[test]
fn the_size_of_a_subgroup_decides_what_its_barrier_orders() {
    let child = Child::new(|_| {
        let body = "tile[i] = 0; barrier(); tile[i] = i + 1; subgroupBarrier(); b[i] = tile[i ^ 32] + gl_SubgroupSize;";
        run_on_words(&new_gpu(&[]), "shared uint tile[64];", body);
        Vec::new()
    });
    let count = |size| {
        findings(
            &child
                .run(&[("SCORIA_CHECK", "all"), ("SCORIA_SUBGROUP", size)], &[])
                .log,
        )
        .len()
    };
    assert_eq!(["4", "32", "64"].map(count), [1, 1, 0]);
}

#[test]
fn a_function_writes_shared_memory_that_its_caller_has_just_read() {
    let declarations = "shared uint tile[64]; void put(uint i) { if (i == 63) tile[0] = 9; }";
    let body = "tile[i] = i; barrier(); b[i] = i == 0 ? tile[0] : 0; SYNC put(i);";
    without_and_with_barrier(
        &["writes byte 0 of the shared variable"],
        declarations,
        body,
    );
}

#[test]
fn a_reader_and_a_writer_of_shared_memory_take_different_branches() {
    let body = "tile[i] = i; barrier();
        switch (i) { case 0: b[0] = tile[5]; break; case 63: tile[PLACE] = 9; break; }";
    let [buggy, mended] = ["5", "6"].map(|place| body.replace("PLACE", place));
    two_bodies(
        &["writes byte 20 of"],
        1,
        "shared uint tile[64];",
        &buggy,
        &mended,
    );
}

#[test]
fn the_primitives_of_a_geometry_shader_count_without_atomics() {
    twins(
        "race",
        &["Geometry shader", "an invocation for primitive"],
        |gpu, mended| {
            let count = pick(
                mended,
                "a[0] += 1;",
                "a[gl_PrimitiveIDIn] += 1; atomicAdd(a[63], 1);",
            );
            let source = format!(
                "layout(triangles) in; layout(points, max_vertices = 1) out;
            layout(binding = 0) buffer A {{ uint a[]; }};
            void main() {{ {count} }}"
            );
            let vertex = code(VERTEX, "void main() { gl_Position = vec4(0, 0, 0, 1); }");
            let geometry = code(vk::ShaderStageFlags::GEOMETRY, &source);
            let set = gpu.set(&[Descriptor::Storage(words(gpu, "a"))]);
            let program = Program::of_set(gpu, set, &[&vertex, &geometry, &Code::flat([1.0; 4])]);
            gpu.render(&Pass::new(image(gpu, "screen")), |cmd| {
                program.bind(cmd).set_state(&State::default()).draw(0..60);
            });
        },
    );
}
