//! Compute shaders against the same sums on the host.

use harness::*;

/// A shader that knows a buffer of words as `data`, and its global index as `id`.
fn code(source: &str) -> Code {
    Code::glsl(
        COMPUTE,
        &format!(
            "layout(binding = 0) buffer Data {{ uint data[]; }};\n#define id gl_GlobalInvocationID.x\n{source}"
        ),
    )
}

fn dispatch(code: &Code, groups: u32, data: &[u32]) -> Vec<u32> {
    let gpu = Gpu::new();
    let buffer = gpu.buffer(data);
    let set = gpu.set(&[Descriptor::Storage(buffer)]);
    let pipeline = gpu.compute_pipeline(&set.layout, code);
    gpu.run(|cmd| {
        _ = cmd
            .bind_pipeline(pipeline)
            .bind_set(set)
            .dispatch([groups, 1, 1])
    });
    gpu.read(buffer)
}

#[test]
fn each_invocation_takes_its_own_way_through_loops_switches_and_calls() {
    let source = "layout(local_size_x = 50) in;
        uint steps(uint n, inout uint peak) {
            for (uint count = 0; ; count++) {
                if (n == 1) return count;
                if (n % 2 == 0) { n /= 2; continue; }
                n = 3 * n + 1;
                peak = max(peak, n);
            }
        }
        void main() {
            uint peak = 0, result = steps(id + 1, peak);
            switch (id % 4) {
                case 0: result += peak;
                case 1: result *= 3; break;
                case 2: return;
                default: do { result += 7; if (result % 5 == 0) break; } while (result < 40);
            }
            data[id] = result;
        }";
    let expected = |id: u32| {
        let next = |&n: &u32| (n != 1).then(|| if n % 2 == 0 { n / 2 } else { 3 * n + 1 });
        let path: Vec<_> = std::iter::successors(Some(id + 1), next).collect();
        let peak = path
            .iter()
            .filter(|&&n| n % 2 == 1 && n != 1)
            .map(|n| 3 * n + 1)
            .max()
            .unwrap_or(0);
        let steps = path.len() as u32 - 1;
        match id % 4 {
            0 => (steps + peak) * 3,
            1 => steps * 3,
            2 => u32::MAX,
            _ => (steps + 7..)
                .step_by(7)
                .find(|n| n % 5 == 0 || *n >= 40)
                .unwrap(),
        }
    };
    assert_eq!(
        dispatch(&code(source), 3, &[u32::MAX; 150]),
        (0..150).map(expected).collect::<Vec<_>>()
    );
}

#[test]
fn specialisation_sets_values_sizes_and_the_workgroup() {
    let source = "layout(local_size_x_id = 0) in;
        layout(constant_id = 1) const uint BASE = 1;
        layout(constant_id = 2) const bool SQUARE = false;
        layout(constant_id = 3) const float KEPT = 100.0;
        void main() {
            uint table[BASE * 2];
            for (uint i = 0; i < table.length(); i++) table[i] = SQUARE ? i * i : i;
            data[id] = table[table.length() - 1 - id] + uint(KEPT);
        }";
    assert_eq!(dispatch(&code(source), 1, &[0; 4]), [101, 0, 0, 0]);
    assert_eq!(
        dispatch(
            &code(source)
                .specialize(0, 3u32)
                .specialize(1, 4u32)
                .specialize(2, 1u32),
            1,
            &[0; 4]
        ),
        [149, 136, 125, 0]
    );
}

#[test]
fn atomics_lose_nothing_across_workgroups() {
    let source = "layout(local_size_x = 64) in;
        void main() {
            atomicAdd(data[0], id);
            atomicMax(data[1], id * 7919 % 10007);
            atomicXor(data[2], id * id);
            for (uint seen = 0, found; (found = atomicCompSwap(data[3], seen, seen + 2)) != seen; seen = found) {}
            atomicAdd(data[4 + id % 3], 1);
        }";
    let ids = || 0..64 * 150u32;
    let (most, xor) = (
        ids().map(|id| id * 7919 % 10007).max().unwrap(),
        ids().fold(0, |all, id| all ^ (id * id)),
    );
    assert_eq!(
        dispatch(&code(source), 150, &[0; 7]),
        [ids().sum(), most, xor, 19_200, 3200, 3200, 3200]
    );
}

#[test]
fn barriers_in_a_loop_order_shared_memory() {
    let source = "layout(local_size_x = 100) in;
        shared uint sums[100];
        void main() {
            uint at = gl_LocalInvocationIndex;
            sums[at] = data[id];
            for (uint reach = 1; reach < 100; reach *= 2) {
                barrier();
                uint before = at >= reach ? sums[at - reach] : 0;
                barrier();
                sums[at] += before;
            }
            data[id] = sums[at];
        }";
    let data: Vec<u32> = (0..700).map(|n| n * n % 101).collect();
    let prefix_sums: Vec<u32> = (0..700)
        .map(|at| data[at / 100 * 100..=at].iter().sum())
        .collect();
    assert_eq!(dispatch(&code(source), 7, &data), prefix_sums);
}

#[test]
fn an_access_outside_a_buffer_reads_zero_and_writes_nothing() {
    let source = "layout(local_size_x = 4) in;
        void main() { uint far = 4 + id * 100000000; data[far] = 9; data[id] += data[far] + data.length(); }";
    assert_eq!(dispatch(&code(source), 1, &[1, 2, 3, 4]), [5, 6, 7, 8]);
}

#[test]
fn a_failed_condition_skips_dispatches_but_not_binds() {
    let gpu = Gpu::with_extensions(&[ash::ext::conditional_rendering::NAME]);
    let extension = ash::ext::conditional_rendering::Device::new(&gpu.instance, &gpu.device);
    let functions = extension.fp();
    for (word, flags, expected) in [(0u32, 0, 1), (7, 0, 2), (0, 1, 2), (7, 1, 1)] {
        let (counter, condition) = (
            gpu.buffer(&[0u32]),
            gpu.buffer_also_for(4, vk::BufferUsageFlags::CONDITIONAL_RENDERING_EXT),
        );
        gpu.write(condition, &[word]);
        let set = gpu.set(&[Descriptor::Storage(counter)]);
        let pipeline = gpu.compute_pipeline(&set.layout, &code("void main() { data[0]++; }"));
        let flags = vk::ConditionalRenderingFlagsEXT::from_raw(flags);
        let info = vk::ConditionalRenderingBeginInfoEXT::default()
            .buffer(condition.raw)
            .flags(flags);
        // SAFETY: the condition begins and ends in one command buffer, and its word lies in its
        // buffer.
        gpu.run(|cmd| unsafe {
            (functions.cmd_begin_conditional_rendering_ext)(cmd.raw, &info);
            cmd.bind_pipeline(pipeline)
                .bind_set(set)
                .dispatch([1; 3])
                .barrier();
            (functions.cmd_end_conditional_rendering_ext)(cmd.raw);
            cmd.dispatch([1; 3]);
        });
        assert_eq!(
            gpu.read::<u32>(counter),
            [expected],
            "word {word}, {flags:?}"
        );
    }
}

#[test]
fn a_variable_forgets_its_constant_in_loops_and_branches_that_may_assign_it() {
    let source = "layout(local_size_x = 4) in;
        void bump(inout uint n) { n = 20; }
        void main() {
            uint in_loop = 1, in_branch = 300, in_call = 10, sum = 0;
            for (uint round = 0; round < id; round++) { sum += in_loop; in_loop = 2; }
            if (id == 1) in_branch = 400;
            if (id == 2) bump(in_call);
            data[id] = sum + in_branch + in_call + in_loop * 1000;
        }";
    assert_eq!(
        dispatch(&code(source), 1, &[0; 4]),
        [1310, 2411, 2323, 2315]
    );
}

#[test]
fn shaders_of_one_call_come_back_in_order_up_to_the_first_that_is_refused() {
    let (gpu, count) = (Gpu::new(), 40);
    let buffer = gpu.buffer(&[0u32]);
    let set = gpu.set(&[Descriptor::Storage(buffer)]);
    let codes =
        [1, 30, 4].map(|steps| code(&format!("void main() {{ {} }}", "data[0]++;".repeat(steps))));
    let codes: Vec<_> = codes.iter().cycle().take(count).collect();
    for (shader, steps) in gpu
        .shaders(&set.layout, &codes)
        .into_iter()
        .zip([1u32, 30, 4].into_iter().cycle())
    {
        gpu.write(buffer, &[0u32]);
        gpu.run(|cmd| _ = cmd.bind_shaders(&[shader]).bind_set(set).dispatch([1; 3]));
        assert_eq!(gpu.read::<u32>(buffer), [steps]);
    }
    let info = set
        .layout
        .shader_info(COMPUTE)
        .code_type(vk::ShaderCodeTypeEXT::SPIRV);
    let whole = info.code(bytemuck::cast_slice(&codes[1].words));
    let (result, handles) = gpu.create_shaders(&[
        whole,
        info.code(bytemuck::cast_slice(&codes[1].words[..9])),
        whole,
    ]);
    assert_eq!(
        (result, &handles[1..]),
        (
            vk::Result::ERROR_INITIALIZATION_FAILED,
            &[vk::ShaderEXT::null(); 2][..]
        )
    );
    assert_ne!(handles[0], vk::ShaderEXT::null());
    // SAFETY: it has never been bound.
    unsafe { gpu.shader_object.destroy_shader(handles[0], None) };
}
