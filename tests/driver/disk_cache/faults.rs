//! Bad entries and bad disks, which may only cost time.

use super::bad_disk::BadDisk;
use super::*;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::process::Command;

const WARNINGS: Variables = &[("SCORIA_LOG", "warn")];

fn set_mode(path: &Path, mode: u32) {
    fs::set_permissions(path, fs::Permissions::from_mode(mode)).unwrap();
}

fn replace(path: &Path, make: impl FnOnce()) {
    fs::remove_file(path).unwrap();
    make();
}

#[track_caller]
fn assert_one_line(log: &str, reason: &str) {
    let is_right = log.lines().count() == 1 && log.contains("SCORIA_CACHE") && log.contains(reason);
    assert!(is_right, "expected {reason:?} in: {log}");
}

#[test]
fn a_bad_entry_is_ignored_and_replaced() {
    let child = Child::new(draw_and_compute);
    let cache = ScratchDirectory::default();
    let first = run(&child, cache.text(), WARNINGS);
    let entries = entries_in(&cache.path);
    let check = |reason: &str, spoil: &dyn Fn(&Path, &[u8])| {
        for (path, bytes) in &entries {
            spoil(path, bytes);
        }
        let second = run(&child, cache.text(), WARNINGS);
        assert_eq!((second.loaded, &second.output), (NOTHING, &first.output));
        assert_one_line(&second.log, reason);
        assert!(entries_in(&cache.path) == entries, "after {reason:?}");
    };
    let write = |path: &Path, bytes: &[u8]| fs::write(path, bytes).unwrap();

    for eighth in [0, 1, 4, 8] {
        check("damaged", &|path, bytes| {
            let mut flipped = bytes.to_vec();
            flipped[(bytes.len() - 1) * eighth / 8] ^= 1;
            write(path, &flipped);
        });
        check("damaged", &|path, bytes| {
            write(path, &bytes[..(bytes.len() - 1) * eighth / 8]);
        });
    }
    check("damaged", &|path, bytes| write(path, &bytes.repeat(2)));
    check("damaged", &|path, _| {
        write(path, b"some other program's file")
    });
    check("another key", &|path, bytes| {
        write(
            path,
            entries.values().find(|other| *other != bytes).unwrap(),
        );
    });
    check("other users can write", &|path, _| set_mode(path, 0o660));
    check("not a regular file", &|path, _| {
        replace(path, || _ = Command::new("mkfifo").arg(path).status());
    });
    check("symbolic link", &|path, bytes| {
        let target = path.with_extension("target");
        write(&target, bytes);
        replace(path, || symlink(&target, path).unwrap());
    });
    // Only root can give a file away.
    let give_away = |path: &Path| std::os::unix::fs::chown(path, Some(12345), None);
    if give_away(entries.keys().next().unwrap()).is_ok() {
        check("another user", &|path, _| give_away(path).unwrap());
    }
}

#[test]
fn a_directory_that_cannot_be_trusted_or_made_gets_one_line() {
    let child = Child::new(|_| generate(&Gpu::new(), 1, 5));
    let cache = ScratchDirectory::default();
    run(&child, cache.text(), &[]);
    let entries = entries_in(&cache.path);
    for mode in [0o770, 0o1707] {
        set_mode(&cache.path, mode);
        let refused = run(&child, cache.text(), &[("SCORIA_CPU", "baseline")]);
        assert_one_line(&refused.log, "other users can write");
        assert!(entries_in(&cache.path) == entries);
        assert_eq!(run(&child, cache.text(), &[]).loaded, NOTHING);
    }
    let below_a_file = entries.keys().next().unwrap().join("cache");
    let unmade = run(&child, below_a_file.to_str().unwrap(), &[]);
    assert_one_line(&unmade.log, "Not a directory");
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
