//! A small module cannot make the compiler spend much time, memory or stack.

use crate::*;
use std::fmt::Write;

const PREAMBLE: &str = r#"OpCapability Shader
    OpMemoryModel Logical GLSL450
    OpEntryPoint GLCompute %main "main"
    OpExecutionMode %main LocalSize 1 1 1
    %void = OpTypeVoid
    %signature = OpTypeFunction %void
    %int = OpTypeInt 32 0
    %one = OpConstant %int 1
    %two = OpConstant %int 2
"#;

fn module(globals: &str, body: &str, functions: &str) -> Vec<u32> {
    let main = format!(
        "%main = OpFunction %void None %signature\n%entry = OpLabel\n{body}\nOpReturn\nOpFunctionEnd"
    );
    Code::assembly(
        COMPUTE,
        &format!("{PREAMBLE}{globals}\n{main}\n{functions}"),
    )
    .words
}

fn lines(count: u32, line: impl Fn(u32, u32) -> String) -> String {
    (0..count).fold(String::new(), |mut text, number| {
        writeln!(text, "{}", line(number, number + 1)).unwrap();
        text
    })
}

/// Each function calls the next so many times.
fn call_tree(depth: u32, calls: u32) -> Vec<u32> {
    let function = |number, next| {
        let body = lines(if next > depth { 0 } else { calls }, |call, _| {
            format!("%c{number}_{call} = OpFunctionCall %void %f{next}")
        });
        format!(
            "%f{number} = OpFunction %void None %signature\n%l{number} = OpLabel\n{body}OpReturn\nOpFunctionEnd"
        )
    };
    module(
        "",
        "%call = OpFunctionCall %void %f0",
        &lines(depth + 1, function),
    )
}

fn array(length: u32) -> String {
    format!(
        "%length = OpConstant %int {length}\n%array = OpTypeArray %int %length\n%pointer = OpTypePointer Function %array"
    )
}

#[cfg(windows)]
fn limit_process(cpu_seconds: u64, bytes: u64) {
    use windows_sys::Win32::System::JobObjects::*;
    use windows_sys::Win32::System::Threading::GetCurrentProcess;
    let mut limits = JOBOBJECT_EXTENDED_LIMIT_INFORMATION {
        ProcessMemoryLimit: bytes as usize,
        ..Default::default()
    };
    let basic = &mut limits.BasicLimitInformation;
    basic.LimitFlags = JOB_OBJECT_LIMIT_PROCESS_TIME | JOB_OBJECT_LIMIT_PROCESS_MEMORY;
    basic.PerProcessUserTimeLimit = cpu_seconds as i64 * 10_000_000;
    let (class, len) = (
        JobObjectExtendedLimitInformation,
        size_of_val(&limits) as u32,
    );
    // SAFETY: the structure is that of the class, and limits only this process.
    unsafe {
        let job = CreateJobObjectW(std::ptr::null(), std::ptr::null());
        assert_ne!(
            SetInformationJobObject(job, class, (&raw const limits).cast(), len),
            0
        );
        assert_ne!(AssignProcessToJobObject(job, GetCurrentProcess()), 0);
    }
}

#[cfg(unix)]
fn limit_process(cpu_seconds: u64, bytes: u64) {
    set_limit(libc::RLIMIT_CPU, cpu_seconds);
    set_limit(libc::RLIMIT_AS, bytes);
}

#[cfg(unix)]
fn set_limit(resource: libc::__rlimit_resource_t, most: u64) {
    // SAFETY: it only lowers a limit of this process.
    let outcome = unsafe {
        libc::setrlimit(
            resource,
            &libc::rlimit {
                rlim_cur: most,
                rlim_max: most,
            },
        )
    };
    assert_eq!(outcome, 0);
}

/// The caps are on CPU time, which a busy machine does not stretch.
#[test]
fn past_each_limit_comes_a_quick_error_that_names_it() {
    let child = Child::new(|words| {
        limit_process(
            std::env::var("CPU_SECONDS").unwrap().parse().unwrap(),
            2 << 30,
        );
        let words: Vec<u32> = bytemuck::pod_collect_to_vec(words);
        let work = move || {
            let gpu = Gpu::new();
            refuse(&gpu, &words);
        };
        std::thread::Builder::new()
            .stack_size(256 << 10)
            .spawn(work)
            .unwrap()
            .join()
            .unwrap();
        vec![]
    });
    let doubling = lines(60, |number, next| {
        format!("%s{next} = OpTypeStruct %s{number} %s{number}")
    });
    let nested = lines(300, |number, next| {
        format!("%s{next} = OpTypeArray %s{number} %one")
    });
    let nulls = lines(1000, |number, _| {
        format!("%null{number} = OpConstantNull %array")
    });
    let copies = lines(1000, |_, _| "OpCopyMemory %a %b".into());
    const NOP: u32 = 1 << 16;
    let mut wide_bound = module("", "", "");
    wide_bound[3] = u32::MAX;
    for (words, limit) in [
        (call_tree(40, 2), "instructions after inlining"),
        (call_tree(3000, 1), "nested regions"),
        (
            module(
                &format!("%s0 = OpTypeStruct\n{doubling}%null = OpConstantNull %s60"),
                "",
                "",
            ),
            "scalars in one value",
        ),
        (
            module(&format!("%s0 = OpTypeStruct %int\n{nested}"), "", ""),
            "nested types",
        ),
        (
            module(&format!("{}\n{nulls}", array(200_000)), "", ""),
            "scalars in all values",
        ),
        (
            module(&array(1 << 30), "%a = OpVariable %pointer Function", ""),
            "bytes of private and shared variables",
        ),
        (
            module(
                &array(50_000),
                &format!(
                    "%a = OpVariable %pointer Function\n%b = OpVariable %pointer Function\n{copies}"
                ),
                "",
            ),
            "operations on scalars",
        ),
        (
            [module("", "", ""), vec![NOP; 16 << 20]].concat(),
            "bytes of SPIR-V",
        ),
        (wide_bound, "ids"),
    ] {
        println!("{limit}");
        let seconds = if limit == "instructions after inlining" {
            "1"
        } else {
            "30"
        };
        let log = child
            .run(&[("CPU_SECONDS", seconds)], bytemuck::cast_slice(&words))
            .log;
        assert!(
            log.lines().count() == 1 && log.contains("passes the limit of") && log.contains(limit),
            "{limit}: {log}"
        );
    }
}

fn on_a_small_stack(source: String, words: &'static [u32]) -> Vec<u32> {
    let code = kernel(&source);
    let thread = std::thread::Builder::new()
        .stack_size(256 << 10)
        .spawn(move || compute(&Gpu::new(), &code, words));
    thread.unwrap().join().unwrap()
}

#[test]
fn large_private_arrays_overflow_no_stack() {
    let source = "layout(local_size_x = 16) in;
        void main() {
            uint words[1000000];
            for (uint at = 0; at < data[0]; at++) words[at] = at + gl_LocalInvocationIndex;
            atomicAdd(data[1], words[data[0] - 1] + words[data[2]]);
        }";
    assert_eq!(
        on_a_small_stack(source.into(), &[1_000_000, 0, 5]),
        [1_000_000, 16 * (999_999 + 5) + 2 * 120, 5]
    );
}

#[test]
fn long_chains_and_deep_types_compile_on_a_small_stack() {
    let chain = lines(3000, |number, _| {
        format!("x = (x ^ {number}u) * 3 + (x >> 7);")
    });
    let expected = (0..3000).fold(9, |x: u32, number| {
        (x ^ number).wrapping_mul(3).wrapping_add(x >> 7)
    });
    let source =
        format!("void main() {{ uint x = data[gl_LocalInvocationIndex]; {chain} data[0] = x; }}");
    assert_eq!(on_a_small_stack(source, &[9]), [expected]);

    for depth in [60, 250] {
        let types = lines(depth, |number, next| {
            format!("struct S{next} {{ S{number} inner; }};")
        });
        let path = ".inner".repeat(depth as usize);
        let source = format!(
            "struct S0 {{ uint word; }}; {types} shared S{depth} deep;
            void main() {{ deep{path}.word = data[0]; S{depth} copy = deep; data[0] = copy{path}.word + 1; }}"
        );
        assert_eq!(on_a_small_stack(source, &[9]), [10]);

        let opened = lines(depth / 2, |level, _| {
            format!("if (data[0] > {level}) {{ count++;")
        });
        let source = format!(
            "void main() {{ uint count = 0; {opened} {} data[0] = count; }}",
            "}".repeat(depth as usize / 2)
        );
        assert_eq!(on_a_small_stack(source, &[9]), [9]);
    }
}
