//! `scoria check`.

use crate::findings::overrun;
use crate::support::*;
use std::fs;
use std::path::Path;

/// Makes [`subject`] run: with an overrun if the value is `buggy`, and with a hazard if `hazard`.
const SUBJECT: &str = "CHECK_SUBJECT";

#[test]
#[ignore = "it is the program that the other tests of this file check"]
fn subject() {
    let Ok(wanted) = std::env::var(SUBJECT) else {
        return;
    };
    let gpu = new_gpu(&[]);
    if wanted == "buggy" {
        overrun(&gpu, "my shaders/shift.comp", "[x](y) {0} \\ \"q\"", "-g");
    }
    if wanted == "hazard" {
        let [a, b] = ["a", "b"].map(|label| words(&gpu, label));
        let program = Program::on_words(
            &gpu,
            [a, b],
            "",
            &format!("{}b[i] = a[i];", "\n".repeat(15)),
        );
        gpu.run(|cmd| {
            program.dispatch(cmd);
            fill(cmd, a, 256, 0);
        });
    }
}

struct Run {
    status: Option<i32>,
    log: String,
}

/// Runs `scoria check` on a shell script, in which `subject` runs the test of that name.
fn check(directory: &Path, options: &[&str], script: &str) -> Run {
    fs::create_dir_all(directory).unwrap();
    let command = directory.join("scoria");
    if !command.exists() {
        fs::hard_link(env!("CARGO_BIN_EXE_scoria"), &command).unwrap();
        let library = Driver::scoria().library.as_ref().unwrap();
        fs::hard_link(library, directory.join("libvulkan_scoria.so")).unwrap();
    }
    let start = format!("{SUBJECT}=$1 ${EMULATOR} \"$TESTS\"");
    let script = format!("subject() {{ {start} command::subject --exact --ignored; }}; {script}");
    let output = harness::command(command)
        .arg("check")
        .args(options)
        .args(["--", "sh", "-c", &script])
        .env("TESTS", std::env::current_exe().unwrap())
        .env("NODEVICE_SELECT", "1")
        .current_dir(directory)
        .output()
        .unwrap();
    Run {
        status: output.status.code(),
        log: String::from_utf8(output.stderr).unwrap(),
    }
}

#[track_caller]
fn assert_ends(run: &Run, status: i32, last_line: &str) {
    let ending = (run.status, run.log.lines().last());
    assert_eq!(ending, (Some(status), Some(last_line)), "{}", run.log);
}

#[test]
fn the_status_and_the_summary_cover_all_child_processes() {
    let directory = ScratchDirectory::default();
    let run = |options, script| check(&directory.path, options, script);
    assert_ends(
        &run(&[], "subject clean"),
        0,
        "scoria: check: no findings on 1 device",
    );
    let three = run(&[], "cd /; subject buggy; subject buggy; subject clean");
    assert_ends(
        &three,
        1,
        "scoria: check: 1 finding (1 bounds) on 3 devices",
    );
    let others = run(&["--only", "race,barrier"], "subject buggy");
    assert_ends(&others, 0, "scoria: check: no findings on 1 device");
    let failed = run(&[], "subject clean; exit 7");
    assert_ends(
        &failed,
        7,
        "scoria: check: no findings on 1 device; the program ended with status 7",
    );
    let unchecked = run(&[], "true");
    assert!(unchecked.status == Some(1) && unchecked.log.contains("nothing was checked"));
}

#[test]
fn the_report_has_the_source_line_and_keeps_names_as_text() {
    let directory = ScratchDirectory::default();
    let run = check(&directory.path, &["--report=found.sarif"], "subject buggy");
    assert_eq!(run.status, Some(1));
    let report = fs::read_to_string(directory.path.join("found.sarif")).unwrap();
    for part in [
        r#""version": "2.1.0""#,
        r#"{"ruleId": "bounds", "level": "error""#,
        r#"the buffer \"\\[x\\](y) {{0}} \\\\ \"q\"\" at set 0"#,
        r#"{"artifactLocation": {"uri": "my%20shaders/shift.comp"}, "region": {"startLine": 4}}"#,
    ] {
        assert!(report.contains(part), "{part}\n{report}");
    }
}

#[test]
fn suppressions_hide_what_they_match_whatever_the_line_ends() {
    let directory = ScratchDirectory::default();
    fs::create_dir_all(&directory.path).unwrap();
    let run = |text: &str| {
        fs::write(directory.path.join("known"), text).unwrap();
        check(
            &directory.path,
            &["--suppress", "known"],
            "cd /; subject buggy",
        )
    };
    for text in [
        "bounds: shift.comp:4",
        "\u{feff}# known\r\n\r\n  race,bounds: \"shift\"*binding 0 \r\n",
        "all: *\n",
    ] {
        let hidden = run(text);
        assert_ends(
            &hidden,
            0,
            "scoria: check: no findings on 1 device, and 1 suppressed",
        );
        assert_eq!(findings(&hidden.log), [""; 0]);
    }
    for text in ["race: shift.comp", "bounds: other.comp", ""] {
        assert_eq!(run(text).status, Some(1), "{text}");
    }
    for bad in ["\nshift.comp", "\nleaks: shift", "\nbounds:"] {
        let refused = run(bad);
        assert!(
            refused.status == Some(2) && refused.log.contains("known:2: bad suppression"),
            "{}",
            refused.log
        );
    }
}

#[test]
fn wrong_options_are_named_before_the_program_runs() {
    let directory = ScratchDirectory::default();
    for (options, reason) in [
        (&["--only", "leaks"][..], "\"leaks\" is no kind of check"),
        (&["--report"], "--report needs a file"),
        (&["--report", "missing/report"], "cannot write"),
        (&["--suppress", "missing"], "cannot read missing"),
    ] {
        let run = check(&directory.path, options, "touch ran");
        assert!(
            run.status == Some(2) && run.log.contains(reason),
            "{}",
            run.log
        );
        assert!(!directory.path.join("ran").exists());
    }
}

#[test]
fn repeated_options_add_up() {
    let directory = ScratchDirectory::default();
    let run = |options| check(&directory.path, options, "subject buggy; subject hazard");
    assert_ends(
        &run(&["--only", "barrier", "--only", "bounds"]),
        1,
        "scoria: check: 2 findings (1 barrier, 1 bounds) on 2 devices",
    );
    fs::write(directory.path.join("one"), "bounds: shift.comp").unwrap();
    fs::write(directory.path.join("two"), "barrier: test.glsl").unwrap();
    assert_ends(
        &run(&["--suppress", "one", "--suppress", "two"]),
        0,
        "scoria: check: no findings on 2 devices, and 2 suppressed",
    );
}

#[test]
fn a_suppression_takes_numbers_whole_and_is_named_if_it_matches_nothing() {
    let directory = ScratchDirectory::default();
    fs::create_dir_all(&directory.path).unwrap();
    for (pattern, matches) in [
        ("test.glsl:1", false),
        ("6 read", false),
        ("test.glsl:16", true),
        ("test.glsl:1*", true),
        ("16 read", true),
    ] {
        fs::write(
            directory.path.join("known"),
            format!("\nbarrier: {pattern}"),
        )
        .unwrap();
        let run = check(&directory.path, &["--suppress", "known"], "subject hazard");
        let has_notice = run
            .log
            .contains("the suppression at known:2 has matched nothing");
        let expected = (Some(i32::from(!matches)), !matches);
        assert_eq!((run.status, has_notice), expected, "{pattern}\n{}", run.log);
    }
}

#[test]
fn the_report_has_the_line_of_an_earlier_access_and_tells_of_a_failure() {
    let directory = ScratchDirectory::default();
    for (script, succeeds) in [("subject hazard", true), ("subject hazard; kill $$", false)] {
        check(&directory.path, &["--report=found.sarif"], script);
        let report = fs::read_to_string(directory.path.join("found.sarif")).unwrap();
        let success = format!(r#""executionSuccessful": {succeeds}"#);
        assert!(report.contains(&success), "{report}");
        assert!(
            report.contains(r#""test.glsl"}, "region": {"startLine": 16}"#),
            "{report}"
        );
        assert_eq!(report.contains("ended by signal"), !succeeds, "{report}");
    }
}
