//! Bad entries and bad disks, which may only cost time.

use super::permissions::let_others_write;
use super::*;

pub const WARNINGS: Variables = &[("SCORIA_LOG", "warn")];

#[track_caller]
pub fn assert_one_line(log: &str, reason: &str) {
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
    check("other users can write", &|path, _| let_others_write(path));
    #[cfg(unix)]
    check_special_files(check, entries.keys().next().unwrap());
}

#[cfg(unix)]
fn check_special_files(check: impl Fn(&str, &dyn Fn(&Path, &[u8])), an_entry: &Path) {
    use std::os::unix::fs::symlink;
    use std::process::Command;
    fn replace(path: &Path, make: impl FnOnce()) {
        fs::remove_file(path).unwrap();
        make();
    }
    check("not a regular file", &|path, _| {
        replace(path, || _ = Command::new("mkfifo").arg(path).status());
    });
    check("symbolic link", &|path, bytes| {
        let target = path.with_extension("target");
        fs::write(&target, bytes).unwrap();
        replace(path, || symlink(&target, path).unwrap());
    });
    // Only root can give a file away.
    let give_away = |path: &Path| std::os::unix::fs::chown(path, Some(12345), None);
    if give_away(an_entry).is_ok() {
        check("another user", &|path, _| give_away(path).unwrap());
    }
}

#[test]
fn a_directory_that_cannot_be_trusted_or_made_gets_one_line() {
    let child = Child::new(|_| generate(&Gpu::new(), 1, 5));
    let cache = ScratchDirectory::default();
    run(&child, cache.text(), &[]);
    let entries = entries_in(&cache.path);
    let check_refusal = || {
        let refused = run(&child, cache.text(), &[("SCORIA_CPU", "baseline")]);
        assert_one_line(&refused.log, "other users can write");
        assert!(entries_in(&cache.path) == entries);
        assert_eq!(run(&child, cache.text(), &[]).loaded, NOTHING);
    };
    let_others_write(&cache.path);
    check_refusal();
    #[cfg(unix)]
    {
        use std::os::unix::fs::PermissionsExt;
        fs::set_permissions(&cache.path, fs::Permissions::from_mode(0o1707)).unwrap();
        check_refusal();
    }
    let below_a_file = entries.keys().next().unwrap().join("cache");
    let unmade = run(&child, below_a_file.to_str().unwrap(), &[]);
    assert_one_line(
        &unmade.log,
        if cfg!(windows) {
            "os error"
        } else {
            "Not a directory"
        },
    );
}
