//! The cache among what only Linux has: modes, limits, filters of system calls, `fork` and set-uid.

use super::bad_disk::BadDisk;
use super::faults::{WARNINGS, assert_one_line};
use super::files::create_shaders;
use super::*;
use std::os::unix::fs::PermissionsExt;

#[test]
fn the_default_is_a_private_directory_among_the_users_caches() {
    let child = Child::new(create_shaders);
    let home = ScratchDirectory::default();
    let run = |cache: &str, caches: &str| {
        let variables = [("HOME", home.text()), ("XDG_CACHE_HOME", caches)];
        assert_eq!(run_with_input(&child, cache, &variables, &[1]).log, "");
    };
    run("", "");
    assert!(!home.path.exists(), "a missing home is not made");
    fs::create_dir(&home.path).unwrap();
    run("off", "");
    assert_eq!(home.path.read_dir().unwrap().count(), 0);

    run("", "a/relative/path");
    run("", &format!("{}/caches", home.text()));
    for directory in [".cache/scoria", "caches/scoria"].map(|path| home.path.join(path)) {
        let mode = |path: &Path| path.metadata().unwrap().permissions().mode() & 0o777;
        let modes: Vec<_> = entries_in(&directory)
            .keys()
            .map(|path| mode(path))
            .collect();
        assert_eq!((mode(&directory), modes), (0o700, vec![0o600]));
    }
}

/// Runs two shaders on a disk of this kind.
fn compute_on(disk: Option<BadDisk>) -> Vec<u8> {
    let codes = [1, 2].map(generator);
    let compute = || {
        let gpu = Gpu::new();
        let words = [0, 1].map(|at| check_generator(&gpu, &codes[at], at as u32 + 1, 5));
        words.concat()
    };
    match disk {
        Some(disk) => disk.imitate_for(compute),
        None => compute(),
    }
}

#[test]
fn a_full_disk_costs_only_time() {
    let child = Child::new(|_| compute_on(Some(BadDisk::Full)));
    let cache = ScratchDirectory::default();
    let full = run(&child, cache.text(), WARNINGS);
    assert_eq!((full.compiled.shaders, full.compiled.hot), (2, 2));
    assert_one_line(&full.log, "No space left");
    let files = cache.path.read_dir().unwrap();
    let names: Vec<_> = files.map(|file| file.unwrap().file_name()).collect();
    assert_eq!(names, ["scoria-tally"], "no draft is left");
}

#[test]
fn a_read_only_disk_is_read() {
    let child = Child::new(|input| compute_on((!input.is_empty()).then_some(BadDisk::ReadOnly)));
    let cache = ScratchDirectory::default();
    run(&child, cache.text(), WARNINGS);
    let run_read_only = || run_with_input(&child, cache.text(), WARNINGS, b"read-only");
    let complete = run_read_only();
    assert_eq!((complete.compiled, &complete.log[..]), (NOTHING, ""));

    fs::remove_file(entries_in(&cache.path).keys().next().unwrap()).unwrap();
    let partial = run_read_only();
    assert_eq!(partial.compiled.shaders + partial.compiled.hot, 1);
    assert_one_line(&partial.log, "Read-only");
}

#[test]
fn a_limit_on_the_size_of_files_does_not_end_the_process() {
    let child = Child::new(|_| {
        let gpu = Gpu::new();
        let code = generator(1);
        let limit = libc::rlimit {
            rlim_cur: 100,
            rlim_max: 100,
        };
        // SAFETY: the call only reads the structure.
        assert_eq!(unsafe { libc::setrlimit(libc::RLIMIT_FSIZE, &limit) }, 0);
        gpu.shader(&gpu.layout(&[vk::DescriptorType::STORAGE_BUFFER]), &code);
        Vec::new()
    });
    let cache = ScratchDirectory::default();
    assert_one_line(&run(&child, cache.text(), WARNINGS).log, "too large");
}

/// The child inherits the exit handler, but not the threads that it would wait for.
#[test]
fn the_child_of_a_fork_leaves_its_parents_compiles_alone() {
    let child = Child::new(|_| {
        let gpu = Gpu::new();
        let words = generate(&gpu, 1, 20_000_000);
        let mut status = -1;
        // SAFETY: the new process only exits.
        unsafe {
            match libc::fork() {
                0 => libc::exit(0),
                forked => libc::waitpid(forked, &mut status, 0),
            }
        };
        assert_eq!(status, 0);
        words
    });
    let cache = ScratchDirectory::default();
    // A second line of counts, from the fork, would fail the run.
    let parent = run(&child, cache.text(), &[("SCORIA_HOT", "auto")]);
    assert_eq!((parent.compiled.hot, &parent.log[..]), (1, ""));
}

/// A set-uid program runs with the same difference between its real and its effective user.
#[test]
#[ignore = "needs root"]
fn a_privileged_process_has_no_cache() {
    let child = Child::new(|increments| {
        // SAFETY: the call changes only the real user of the process.
        assert_eq!(unsafe { libc::setreuid(12345, 0) }, 0);
        let gpu = Gpu::with(Options {
            route: Route::Direct,
            ..Options::default()
        });
        generate(&gpu, increments[0].into(), 5)
    });
    let cache = ScratchDirectory::default();
    let privileged = run_with_input(&child, cache.text(), &[("SCORIA_LOG", "info")], &[1]);
    assert!(privileged.log.contains("set-uid") && !cache.path.exists());
}
