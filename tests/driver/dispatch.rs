//! However workgroups are shared among threads, each runs once, and may wait for earlier ones.

use harness::*;

const WAITING: &str = "workgroups that wait for each other";

/// Runs these dispatches of a shader that knows a buffer as `data`, and gives the buffer.
fn run(source: &str, words: &[u32], dispatches: &[[u32; 3]]) -> Vec<u8> {
    let source = format!(
        "#extension GL_KHR_memory_scope_semantics : require
        #define load(word) atomicLoad(word, gl_ScopeDevice, 0, 0)
        layout(local_size_x = 8) in;
        layout(binding = 0) coherent buffer Data {{ uint data[]; }};
        {source}"
    );
    let gpu = Gpu::new();
    let buffer = gpu.buffer(words);
    let set = gpu.set(&[Descriptor::Storage(buffer)]);
    let pipeline = gpu.compute_pipeline(&set.layout, &Code::glsl(COMPUTE, &source));
    gpu.run(|cmd| {
        cmd.bind_pipeline(pipeline).bind_set(set);
        for &groups in dispatches {
            cmd.dispatch(groups);
        }
    });
    gpu.read(buffer)
}

fn words(bytes: &[u8]) -> Vec<u32> {
    bytemuck::pod_collect_to_vec(bytes)
}

/// Calls `check` with several numbers of threads. Without fast paths, all of them take part.
fn with_each_pool(check: impl Fn(&[(&str, &str)])) {
    for (threads, fast_paths) in [("1", "on"), ("2", "on"), ("8", "on"), ("8", "off")] {
        check(&[
            ("SCORIA_THREADS", threads),
            ("SCORIA_FAST_PATHS", fast_paths),
        ]);
    }
}

/// Workgroups are slow where the grid has depth, so a dispatch is often not like the one before.
#[test]
fn each_workgroup_runs_once_whatever_the_last_dispatch_took() {
    const SIDE: u32 = 32;
    let source = "void main() {
        uint rounds = gl_NumWorkGroups.z > 1 ? 2000 : 0, noise = 1;
        for (uint round = 0; round < rounds; round++) noise = noise * 3 + 2 * round;
        uvec3 group = gl_WorkGroupID;
        atomicAdd(data[group.x + 32 * (group.y + 32 * group.z)], noise & 1);
    }";
    let grids = [
        [31, 9, 1],
        [31, 9, 1],
        [7, 5, 9],
        [1; 3],
        [32, 32, 1],
        [3, 1, 2],
    ]
    .repeat(8);
    let cells = SIDE * SIDE * 9;
    let child = Child::new(|_| run(source, &vec![0; cells as usize], &grids));
    let count = |cell: u32| {
        let group = [cell % SIDE, cell / SIDE % SIDE, cell / SIDE / SIDE];
        let holds = |grid: &&[u32; 3]| (0..3).all(|axis| group[axis] < grid[axis]);
        8 * grids.iter().filter(holds).count() as u32
    };
    let expected: Vec<u32> = (0..cells).map(count).collect();
    with_each_pool(|variables| {
        let output = words(&child.run(variables, &[]).output);
        assert!(output == expected, "{variables:?}");
    });
}

#[test]
fn a_workgroup_may_wait_for_the_one_before_it() {
    const GROUPS: u32 = 600;
    let source = "void main() {
        uint group = gl_WorkGroupID.x, before = 0;
        if (gl_LocalInvocationIndex != 5) return;
        while (group > 0 && before == 0) before = load(data[group - 1]);
        atomicExchange(data[group], before + group + 1);
    }";
    let child = Child::new(|_| run(source, &[0; GROUPS as usize], &[[GROUPS, 1, 1]]));
    let expected: Vec<u32> = (1..=GROUPS).map(|n| n * (n + 1) / 2).collect();
    with_each_pool(|variables| {
        let output = words(&child.run(variables, &[]).output);
        assert!(output == expected, "{variables:?}");
    });
}

/// This loop keeps its count in memory. So it looks like a wait, and yet needs no other thread.
#[test]
fn a_wait_is_noticed_and_changes_nothing() {
    let source = "#define own data[gl_WorkGroupID.x]
        void main() {
            if (gl_LocalInvocationIndex != 0) return;
            while (atomicExchange(own, load(own) + 1) < 1000) {}
        }";
    let child = Child::new(|_| run(source, &[0; 500], &[[500, 1, 1]]));
    for variables in configurations() {
        let output = child.check_fast_paths(&variables, &[WAITING]);
        assert_eq!(words(&output), [1001; 500]);
    }
}

#[test]
fn a_loop_that_makes_progress_is_no_wait() {
    let source = "void main() {
        uint sum = 0;
        for (uint index = 1; index < data.length(); index++) sum += load(data[index]);
        data[0] = sum;
    }";
    let child = Child::new(|_| run(source, &[2; 1001], &[[1; 3]]));
    let Outcome { output, log } = child.run(&[("SCORIA_LOG", "info")], &[]);
    assert_eq!(words(&output)[0], 2000);
    assert!(!log.contains(WAITING), "{log}");
}

#[test]
fn threads_beyond_the_cores_stay_out_and_change_nothing() {
    let source = "void main() { data[gl_GlobalInvocationID.x] = gl_WorkGroupID.x; }";
    let child = Child::new(|_| run(source, &[0; 800], &[[100, 1, 1]]));
    let threads = (std::thread::available_parallelism().unwrap().get() + 1).to_string();
    let variables = [("SCORIA_THREADS", threads.as_str())];
    let output = child.check_fast_paths(&variables, &["no more threads than cores"]);
    assert!(words(&output).into_iter().eq((0..800).map(|id| id / 8)));
}
