//! Where the cache is, how large it grows, and `scoria cache`.

use super::permissions::let_others_write;
use super::*;
use std::time::{Duration, SystemTime};

/// Creates one shader for each byte.
pub fn create_shaders(increments: &[u8]) -> Vec<u8> {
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

#[cfg(windows)]
#[test]
fn the_default_is_among_the_users_local_data() {
    let child = Child::new(create_shaders);
    let local = ScratchDirectory::default();
    let run = |cache: &str, place: &str| {
        let run = run_with_input(&child, cache, &[("LOCALAPPDATA", place)], &[1]);
        assert_eq!(run.log, "");
        run.loaded.shaders
    };
    assert_eq!(
        [
            run("off", local.text()),
            run("", "relative"),
            run("", "relative")
        ],
        [0; 3]
    );
    assert!(!local.path.exists());
    assert_eq!([run("", local.text()), run("", local.text())], [0, 1]);
    assert_eq!(entries_in(&local.path.join("scoria")).len(), 1);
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
        let file = fs::File::options()
            .write(true)
            .open(file.unwrap().path())
            .unwrap();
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
    let_others_write(&cache.path);
    let (status, complaint) = scoria(path, &[]);
    assert!(status == 1 && complaint.contains("other users can write"));
}
