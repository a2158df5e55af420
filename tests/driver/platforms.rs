//! Binaries and pipeline caches that were written on one platform open on every other.

use crate::container::{self, BUILD, SPIRV};
use crate::scene::*;
use crate::{binaries, pipeline_cache};
use harness::*;
use std::path::{Path, PathBuf};

/// Each platform that has fixtures, and their directory. All hold the same two shaders.
const FIXTURES: [(&str, &str); 3] = [
    ("x86_64-linux", "version-1"),
    ("aarch64-linux", "aarch64-linux"),
    ("x86_64-windows", "x86_64-windows"),
];

const DRAWN: Pixel = [128, 128, 51, 255];

fn this_platform() -> String {
    format!("{}-{}", std::env::consts::ARCH, std::env::consts::OS)
}

fn fixtures() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures")
}

fn read(directory: &str, name: &str) -> Vec<u8> {
    std::fs::read(fixtures().join(directory).join(name)).unwrap()
}

fn both_binaries(directory: &str) -> Vec<u8> {
    ["vertex.bin", "fragment.bin"]
        .map(|name| read(directory, name))
        .concat()
}

fn codes() -> [Code; 2] {
    let code = |stage, name| {
        let binary = read("version-1", name);
        let words = bytemuck::pod_collect_to_vec(&binary[container::section(&binary, SPIRV)]);
        Code::from_words(stage, words)
    };
    [
        code(VERTEX, "vertex.bin"),
        code(FRAGMENT, "fragment.bin").specialize(0, 0.2f32),
    ]
}

/// Makes containers seem to be from this build, so that only their platform tells them apart.
fn as_of_this_build(containers: &[u8]) -> Vec<u8> {
    let gpu = Gpu::new();
    let own = gpu.compile(&gpu.layout(&[]), &Code::fullscreen()).bytes;
    let restamp = |original: &[u8]| {
        let mut bytes = original.to_vec();
        bytes[BUILD..][..8].copy_from_slice(&own[BUILD..][..8]);
        container::seal(&mut bytes);
        bytes
    };
    let all = container::split(containers).into_iter();
    all.flat_map(restamp).collect()
}

/// Gives `child` the containers of each platform, after `header_bytes` of anything else.
fn check_each_platform(child: Child, header_bytes: usize, stored: fn(&str) -> Vec<u8>) {
    for (platform, directory) in FIXTURES {
        let stored = stored(directory);
        assert_eq!(child.run(&[], &stored).output, DRAWN, "from {platform}");
        if platform == this_platform() {
            continue;
        }
        let (header, containers) = stored.split_at(header_bytes);
        let restamped = [header, &as_of_this_build(containers)].concat();
        let Outcome { output, log } = child.run(LOG_COMPILES, &restamped);
        assert_eq!(output, DRAWN, "from {platform}");
        assert_eq!(shaders_compiled(&log), 2, "from {platform}: {log}");
    }
}

#[test]
fn binaries_of_every_platform_draw() {
    check_each_platform(Child::new(binaries::load_and_draw), 0, both_binaries);
}

#[test]
fn caches_of_every_platform_draw() {
    let child = Child::new(|stored| {
        let gpu = Gpu::new();
        let cache = gpu.pipeline_cache(stored);
        assert_eq!(gpu.cache_data(cache), stored, "its entries are taken");
        let drawn = pipeline_cache::draw(&gpu, cache, &codes());
        let entries = gpu.cache_data(cache).split_off(pipeline_cache::HEADER);
        assert_eq!(container::split(&entries).len(), 2, "and found");
        drawn.into()
    });
    check_each_platform(child, pipeline_cache::HEADER, |directory| {
        read(directory, "pipeline-cache.bin")
    });
}

#[test]
#[ignore = "it writes the fixtures of a platform that has none yet"]
fn write_fixtures() {
    let gpu = Gpu::new();
    let cache = gpu.pipeline_cache(&[]);
    assert_eq!(pipeline_cache::draw(&gpu, cache, &codes()), DRAWN);
    let [vertex, fragment] = codes().map(|code| gpu.compile(&gpu.layout(&[]), &code).bytes);
    let directory = fixtures().join(this_platform());
    std::fs::create_dir(&directory).expect("fixtures are never written again");
    for (name, bytes) in [
        ("vertex.bin", vertex),
        ("fragment.bin", fragment),
        ("pipeline-cache.bin", gpu.cache_data(cache)),
    ] {
        std::fs::write(directory.join(name), bytes).unwrap();
    }
}
