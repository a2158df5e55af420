//! Publishing a release, and the action's download of one from a server on the loopback address.

use super::runner::{Runner, assert_fails, write_sum};
use super::{sum_file, tarball};
use crate::dist::VERSION;
use crate::dist::formats::Format;
use crate::process::output;
use crate::target::Target;
use std::fs;
use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;
use std::path::PathBuf;

/// Serves the files under `directory` until the tests end. Gives the server's address.
fn serve(directory: PathBuf) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let address = format!("http://{}", listener.local_addr().unwrap());
    std::thread::spawn(move || {
        for mut stream in listener.incoming().map(Result::unwrap) {
            let lines = BufReader::new(&stream).lines().map(Result::unwrap);
            let request: Vec<_> = lines.take_while(|line| !line.is_empty()).collect();
            let path = &request[0].split(' ').nth(1).unwrap()[1..];
            let (status, body) = match fs::read(directory.join(path)) {
                Ok(body) => ("200 OK", body),
                Err(_) => ("404 Not Found", Vec::new()),
            };
            let head = format!(
                "HTTP/1.0 {status}\r\nContent-Length: {}\r\n\r\n",
                body.len()
            );
            stream
                .write_all(&[head.as_bytes(), &body].concat())
                .unwrap();
        }
    });
    address
}

/// Puts the real package on the runner's server, as that release of `owner/name`. Gives its path.
fn release(runner: &Runner, version: &str) -> PathBuf {
    let directory = runner.directory.join("owner/name/releases/download");
    let name = Format::Tarball.file_name(Target::host()).unwrap();
    let package = directory.join(format!("v{version}/{}", name.replace(VERSION, version)));
    fs::create_dir_all(package.parent().unwrap()).unwrap();
    fs::copy(tarball(), &package).unwrap();
    fs::copy(sum_file(tarball()), sum_file(&package)).unwrap();
    package
}

#[test]
fn the_action_downloads_its_own_release_or_the_one_that_is_named() {
    let mut runner = Runner::new("download");
    runner.set("GITHUB_SERVER_URL", serve(runner.directory.clone()));
    runner.set("ACTION_REPOSITORY", "owner/name");
    runner.set("ACTION_REF", format!("v{VERSION}"));
    let package = release(&runner, VERSION);
    let report = runner.action(&[]).unwrap();
    assert!(report.contains("triangle: drawn correctly"), "{report}");

    runner.assert_action_fails(&[("version", "9.9.9")], "cannot download http://127.0.0.1:");
    release(&runner, "9.9.9");
    let mislabelled = format!("release 9.9.9 holds version {VERSION}");
    runner.assert_action_fails(&[("version", "9.9.9")], &mislabelled);

    runner.set("ACTION_REPOSITORY", "another/name");
    runner.set("ACTION_REF", "main");
    let [version, repository] = [("version", VERSION), ("repository", "owner/name")];
    let sum = write_sum(&package);
    fs::remove_file(sum_file(&package)).unwrap();
    runner.assert_action_fails(&[version, repository], ".tar.gz.sha256");
    let pinned = [version, repository, ("sha256", &sum)];
    runner.action(&pinned).unwrap();
    fs::write(&package, "something else").unwrap();
    runner.assert_action_fails(&pinned, "but should be");
}

#[test]
fn a_release_is_published_only_with_every_package_and_its_notes() {
    let runner = Runner::new("publish");
    runner.program(
        "stand-ins/gh",
        r#"printf '%s\n' "$@" > "$CALLS"; cat > notes"#,
    );
    fs::create_dir(runner.directory.join("all of them")).unwrap();
    let mut files = Vec::new();
    for target in [Target::X86_LINUX, Target::ARM_LINUX, Target::WINDOWS] {
        for format in Format::all_for(target).unwrap() {
            let path = format!("all of them/{}", format.file_name(target).unwrap());
            fs::write(runner.directory.join(&path), &path).unwrap();
            write_sum(&runner.directory.join(&path));
            files.extend([format!("{path}.sha256"), path]);
        }
    }
    let tag = format!("v{VERSION}");
    let publish = |tag: &str, changelog: &str| {
        fs::write(runner.directory.join("changes"), changelog).unwrap();
        output(
            runner
                .script("publish.sh")
                .args([tag, "all of them", "changes"]),
        )
    };
    let changelog =
        format!("## Unreleased\nlater\n## {VERSION}\n### Part\nnow\n## 0.0.1\nearlier\n");

    publish(&tag, &changelog).unwrap();
    let mut words = runner.lines("calls");
    assert_eq!(words[..4], ["release", "create", &tag, "--verify-tag"]);
    words.retain(|word| word.starts_with("all of them/"));
    words.sort();
    files.sort();
    assert_eq!(words, files);
    assert_eq!(runner.lines("notes"), ["### Part", "now"]);

    let refuses = |tag: &str, changelog: &str, words: &str| {
        assert_fails(publish(tag, changelog), words);
        assert_eq!(runner.lines("calls"), [""; 0]);
    };
    refuses("main", &changelog, "a release's tag is like");
    refuses("v9.9.9", &changelog, "is 9.9.9 the version in Cargo.toml?");
    refuses(&tag, "## Unreleased\nlater\n", "has no section");
    let package = runner.directory.join(&files[0]);
    fs::write(&package, "damaged").unwrap();
    refuses(&tag, &changelog, "but should be");
    fs::remove_file(&package).unwrap();
    refuses(&tag, &changelog, "all of them lacks scoria");
}
