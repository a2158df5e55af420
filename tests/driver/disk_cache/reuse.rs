//! What a second process takes from the cache, and what it must not.

use super::*;

#[test]
fn a_second_process_compiles_nothing_and_gives_the_same_bytes() {
    let child = Child::new(draw_and_compute);
    let uncached = run(&child, "off", &[]);
    for variables in configurations() {
        let cache = ScratchDirectory::default();
        let first = run(&child, cache.text(), &variables);
        let second = run(&child, cache.text(), &variables);
        let hot = if variables[1].1 == "always" { 3 } else { 0 };
        assert_eq!((first.compiled.shaders, first.compiled.hot), (3, hot));
        assert!(first.compiled.routines >= 3, "{first:?}");
        assert_eq!(second.compiled, NOTHING, "{variables:?}");
        assert_eq!((second.loaded.shaders, second.loaded.hot), (3, hot));
        for run in [first, second] {
            assert_eq!((&run.output, &run.log[..]), (&uncached.output, ""));
        }
    }
}

/// Processes are loaded at random addresses, so an entry that held one would differ.
#[test]
fn no_entry_holds_an_address_of_its_process() {
    let child = Child::new(draw_and_compute);
    for level in ["error", "warn", "info"] {
        for [setting, tier] in configurations() {
            let variables = [setting, tier, ("SCORIA_LOG", level)];
            let contents = [(); 2].map(|()| {
                let cache = ScratchDirectory::default();
                run(&child, cache.text(), &variables);
                Vec::from_iter(entries_in(&cache.path).into_values())
            });
            assert!(contents[0].len() >= 3);
            assert!(contents[0] == contents[1], "{variables:?}");
        }
    }
}

#[test]
fn code_that_reports_fast_paths_is_compiled_by_each_process() {
    let child = Child::new(draw_and_compute);
    let cache = ScratchDirectory::default();
    let quiet = run(&child, cache.text(), &[]);
    for _ in 0..2 {
        let logged = run(&child, cache.text(), &[("SCORIA_LOG", "info")]);
        assert_eq!(logged.output, quiet.output);
        assert!(logged.log.contains("loaded Compute shader from the cache"));
        assert!(logged.log.contains("compiled hot Fragment shader"));
        assert!(logged.log.contains("fast path: paired texel loads"));
    }
}

#[test]
fn each_setting_that_changes_code_has_entries_of_its_own() {
    let child = Child::new(|_| generate(&Gpu::new(), 1, 5));
    let cache = ScratchDirectory::default();
    run(&child, cache.text(), &[]);
    let compiled = |setting| {
        let Counts { shaders, hot, .. } = run(&child, cache.text(), &[setting]).compiled;
        (shaders, hot)
    };
    assert_eq!(compiled(("SCORIA_THREADS", "3")), (0, 0));
    assert_eq!(compiled(("SCORIA_FAST_PATHS", "off")), (1, 1));
    assert_eq!(compiled(("SCORIA_CPU", "baseline")), (1, 1));
    assert_eq!(compiled(("SCORIA_VERIFY", "1")), (1, 1));
    assert_eq!(compiled(("SCORIA_LOG", "warn")), (0, 1));
    assert_eq!(compiled(("SCORIA_LOG", "info")), (0, 1));
    assert_eq!(compiled(("SCORIA_LOG", "info")), (0, 0));
    if backends().len() > 1 {
        assert_eq!(compiled(("SCORIA_BACKEND", "cranelift")), (0, 1));
    }
    let printing = run(&child, cache.text(), &[("SCORIA_LOG", "debug")]);
    assert!(printing.loaded == NOTHING && printing.log.contains("after lowering"));
}

#[test]
fn other_constants_and_other_state_find_no_entry() {
    let child = Child::new(|input| {
        let gpu = Gpu::new();
        let filter = vk::Filter::from_raw(input[0].into());
        [draw(&gpu, filter), generate(&gpu, input[1].into(), 5)].concat()
    });
    let cache = ScratchDirectory::default();
    run_with_input(&child, cache.text(), &[], &[0, 1]);
    for (input, shaders) in [([1, 1], 0), ([1, 2], 1)] {
        let cached = run_with_input(&child, cache.text(), &[], &input);
        assert_eq!((cached.compiled.shaders, cached.compiled.hot), (shaders, 1));
        let uncached = run_with_input(&child, "off", &[], &input);
        assert_eq!(cached.output, uncached.output);
    }
}

#[test]
fn a_shader_from_the_cache_earns_its_warnings_again() {
    let child = Child::new(|_| {
        let gpu = Gpu::new();
        gpu.shader(&gpu.layout(&[]), &generator(1));
        Vec::new()
    });
    let warning = [("SCORIA_LOG", "warn")];
    let expected = run(&child, "off", &warning).log;
    assert!(expected.contains("which its layout lacks"), "{expected}");
    for first_level in ["error", "warn"] {
        let cache = ScratchDirectory::default();
        run(&child, cache.text(), &[("SCORIA_LOG", first_level)]);
        let second = run(&child, cache.text(), &warning);
        assert_eq!((second.compiled, &second.log), (NOTHING, &expected));
    }
}

#[test]
fn a_binary_is_the_same_from_the_cache() {
    let child = Child::new(|_| {
        let gpu = Gpu::new();
        let layout = gpu.layout(&[vk::DescriptorType::STORAGE_BUFFER]);
        gpu.compile(&layout, &generator(1)).bytes
    });
    let cache = ScratchDirectory::default();
    run(&child, cache.text(), &[]);
    let second = run(&child, cache.text(), &[]);
    assert_eq!(second.compiled, NOTHING);
    assert!(second.output == run(&child, "off", &[]).output);
}

/// The one workgroup passes the threshold by far, and asks for hot code only as it ends.
/// With one thread, none is idle to compile it sooner.
#[test]
fn hot_code_that_is_due_at_the_end_starts_the_next_process_hot() {
    let child = Child::new(|input| {
        let gpu = Gpu::new();
        let steps = if input.is_empty() { 1 } else { 20_000_000 };
        let words = generate(&gpu, 1, steps);
        if input == b"exit" {
            std::mem::forget(gpu);
        }
        words
    });
    let variables = [("SCORIA_HOT", "auto"), ("SCORIA_THREADS", "1")];
    for ending in ["destroy", "exit"] {
        let cache = ScratchDirectory::default();
        let first = run_with_input(&child, cache.text(), &variables, ending.as_bytes());
        if cfg!(windows) && ending == "exit" {
            // The driver's threads are dead by then. The counts have come all the same.
            assert_eq!(first.compiled.shaders, 1);
            continue;
        }
        assert_eq!(first.compiled.hot, 1, "{ending}");
        let brief = run(&child, cache.text(), &variables);
        assert_eq!((brief.compiled, brief.loaded.hot), (NOTHING, 1), "{ending}");
        let never = run(&child, cache.text(), &[("SCORIA_HOT", "never")]);
        assert_eq!(never.loaded.hot, 0);
    }
}

#[test]
fn an_idle_thread_compiles_a_looping_shader_before_its_first_dispatch() {
    let child = Child::new(|cache| {
        let source = "@group(0) @binding(0) var<storage, read_write> value: f32;
            @compute @workgroup_size(1) fn main() { while value < 50 { value *= 3; } }";
        let gpu = Gpu::new();
        let value = gpu.buffer(&[1f32]);
        let set = gpu.set(&[Descriptor::Storage(value)]);
        let shader = gpu.shader(&set.layout, &Code::wgsl(source, "main"));
        if cache.is_empty() {
            gpu.run(|cmd| _ = cmd.bind_shaders(&[shader]).bind_set(set).dispatch([1; 3]));
            return gpu.read(value);
        }
        // Its cold code, the note that its variant has been seen, and its hot code.
        let cache = Path::new(str::from_utf8(cache).unwrap());
        for _ in 0..6000 {
            if entries_in(cache).len() >= 3 {
                break;
            }
            std::thread::sleep(std::time::Duration::from_millis(10));
        }
        Vec::new()
    });
    let cache = ScratchDirectory::default();
    let variables = [("SCORIA_HOT", "auto"), ("SCORIA_THREADS", "2")];
    let first = run_with_input(&child, cache.text(), &variables, cache.text().as_bytes());
    assert_eq!(first.compiled.hot, 1);
    let second = run(&child, cache.text(), &variables);
    assert_eq!((second.compiled, second.loaded.hot), (NOTHING, 1));
    assert_eq!(second.output, 81f32.to_le_bytes());
}

#[test]
fn sixteen_processes_fill_one_cache_at_once() {
    let child = Child::new(draw_and_compute);
    let expected = run(&child, "off", &[]).output;
    // The smaller cache is evicted from all the time.
    for size in ["1G", "40K"] {
        let cache = ScratchDirectory::default();
        let variables = [("SCORIA_CACHE_SIZE", size)];
        std::thread::scope(|scope| {
            for _ in 0..16 {
                scope.spawn(|| {
                    let racer = run(&child, cache.text(), &variables);
                    assert_eq!((&racer.output, &racer.log[..]), (&expected, ""));
                });
            }
        });
        let files = cache.path.read_dir().unwrap().count();
        assert_eq!(
            files,
            entries_in(&cache.path).len() + 1,
            "only the tally is left over"
        );
        let last = run(&child, cache.text(), &variables);
        assert_eq!(last.output, expected);
        assert_eq!(last.compiled == NOTHING, size == "1G");
    }
}
