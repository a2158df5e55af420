//! Where the cache is, how large it grows, and `scoria cache`.

use super::*;
use std::os::unix::fs::PermissionsExt;
use std::time::{Duration, SystemTime};

/// Creates one shader for each byte.
fn create_shaders(increments: &[u8]) -> Vec<u8> {
    let gpu = Gpu::new();
    let layout = gpu.layout(&[vk::DescriptorType::STORAGE_BUFFER]);
    let code = generator(0);
    for &increment in increments {
        let code = Code::from_words(COMPUTE, code.words.clone());
        gpu.shader(&layout, &code.specialize(0, u32::from(increment)));
    }
    Vec::new()
}

fn kibibytes(cache: &ScratchDirectory) -> usize {
    let entries = entries_in(&cache.path);
    let blocks = entries.values().map(|bytes| bytes.len().div_ceil(4096));
    blocks.sum::<usize>() * 4
}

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

#[test]
fn a_full_cache_evicts_what_was_used_least_recently() {
    let child = Child::new(create_shaders);
    let cache = ScratchDirectory::default();
    let create = |size: &str, increments: &[u8]| {
        run_with_input(
            &child,
            cache.text(),
            &[("SCORIA_CACHE_SIZE", size)],
            increments,
        )
    };
    create("1G", &[0, 1, 2, 3, 4, 5, 6, 7]);
    let limit = kibibytes(&cache);
    let size = format!("{limit}K");
    let stranger = cache.path.join("notes.txt");
    fs::write(&stranger, "not an entry").unwrap();
    let last_week = SystemTime::now() - Duration::from_secs(7 * 24 * 3600);
    for file in cache.path.read_dir().unwrap() {
        let file = fs::File::open(file.unwrap().path()).unwrap();
        file.set_modified(last_week).unwrap();
    }

    assert_eq!(create(&size, &[2, 5, 8, 9]).loaded.shaders, 2);
    assert!(kibibytes(&cache) <= limit);
    assert_eq!(create(&size, &[2, 5, 8, 9]).compiled, NOTHING);

    for first in [10, 30, 50] {
        create(&size, &Vec::from_iter(first..first + 13));
        assert!((limit / 2..=limit).contains(&kibibytes(&cache)));
        // The count of its size may be lost, as when only some files are restored.
        fs::remove_file(cache.path.join("scoria-tally")).unwrap();
    }
    create(&format!("{}K", limit / 2), &[99]);
    assert!(kibibytes(&cache) <= limit / 2 && stranger.exists());
}

#[test]
fn the_command_shows_the_cache_and_clears_only_its_entries() {
    let child = Child::new(create_shaders);
    let cache = ScratchDirectory::default();
    let scoria = |location: &str, arguments: &[&str]| {
        let mut command = harness::command(env!("CARGO_BIN_EXE_scoria"));
        command.arg("cache").args(arguments);
        command.envs([("SCORIA_CACHE", location), ("SCORIA_CACHE_SIZE", "3M")]);
        let ended = command.output().unwrap();
        let text = String::from_utf8([ended.stdout, ended.stderr].concat()).unwrap();
        (ended.status.code().unwrap(), text)
    };
    let path = cache.text();
    let report = |entries: usize, size: usize| {
        let sizes = format!("entries:   {entries}\nsize:      {size} KiB of 3.0 MiB");
        (0, format!("directory: {path}\n{sizes}\n"))
    };
    assert_eq!(scoria(path, &[]), report(0, 0));
    assert!(!cache.path.exists());

    run_with_input(&child, path, &[], &[1, 2, 3]);
    fs::write(cache.path.join("notes.txt"), "not an entry").unwrap();
    let size = kibibytes(&cache);
    assert_eq!(scoria(path, &[]), report(3, size));
    let removal = format!("removed 3 entries, {size} KiB, from {path}\n");
    assert_eq!(scoria(path, &["clear"]), (0, removal));
    let left = cache.path.read_dir().unwrap();
    let left: Vec<_> = left.map(|file| file.unwrap().file_name()).collect();
    assert_eq!(left, ["notes.txt"]);

    assert_eq!(scoria(path, &["empty"]).0, 2);
    assert!(scoria("off", &[]).1.contains("SCORIA_CACHE is off"));
    assert_eq!(scoria("off", &["clear"]).0, 1);
    fs::set_permissions(path, fs::Permissions::from_mode(0o777)).unwrap();
    let (status, complaint) = scoria(path, &[]);
    assert!(status == 1 && complaint.contains("other users can write"));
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
