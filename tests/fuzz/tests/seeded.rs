//! The checks of the fuzzer, on inputs that are the same in every run.

use fuzz::{containers, damage, indirect, modules, streams};
use harness::*;
use std::path::Path;

fn seeds() -> [Vec<u8>; 3] {
    [
        (VERTEX, include_str!("../seeds/kitchen.vert")),
        (FRAGMENT, include_str!("../seeds/kitchen.frag")),
        (COMPUTE, include_str!("../seeds/kitchen.comp")),
    ]
    .map(|(stage, source)| bytemuck::cast_slice(&Code::glsl(stage, source).words).to_vec())
}

#[test]
fn a_damaged_module_is_refused_or_compiled() {
    let child = Child::new(|_| {
        let mut random = Random::new(1);
        for seed in seeds() {
            assert!(modules::check(&seed));
            let taken = (0..600)
                .filter(|_| modules::check(&damage::module(&seed, &mut random)))
                .count();
            assert!((30..570).contains(&taken), "{taken} were taken");
        }
        vec![]
    });
    assert_no_internal_error(&child.run(&[("SCORIA_VERIFY", "1")], &[]).log);
}

#[test]
fn a_damaged_container_is_refused_or_loaded() {
    let child = Child::new(|_| {
        let mut random = Random::new(2);
        let containers = seeds().map(|seed| containers::seed(&seed).unwrap());
        for seed in containers.iter().chain([&containers.concat()]) {
            (0..300).for_each(|_| containers::check(&damage::words(seed, &mut random)));
        }
        vec![]
    });
    assert_no_internal_error(&child.run(&[containers::WITHOUT_VERIFIERS], &[]).log);
}

#[track_caller]
fn assert_no_internal_error(log: &str) {
    assert_eq!(
        log.lines().find(|line| line.contains("internal error")),
        None
    );
}

/// Mostly small numbers, since those name things that exist.
fn commands(random: &mut Random) -> Vec<u8> {
    let choice = random.below(256) as u8;
    let mut word = || {
        if random.below(4) == 0 {
            random.edgy_word()
        } else {
            random.pick(&[0, 0, 1, 1, 2, 16, 60, 1 << 31])
        }
    };
    [choice]
        .into_iter()
        .chain((0..200).flat_map(|_| word().to_le_bytes()))
        .collect()
}

#[test]
fn no_stream_and_no_indirect_parameters_cost_the_device() {
    let child = Child::new(|_| {
        let mut random = Random::new(3);
        (0..3000).for_each(|_| streams::check(&commands(&mut random)));
        (0..1000).for_each(|_| indirect::check(&commands(&mut random)));
        vec![]
    });
    let log = child.run(&[], &[]).log;
    assert!(
        log.contains("does not lie in a buffer")
            && log.lines().all(|line| line.starts_with("scoria: skipped"))
    );
}

#[test]
fn what_the_fuzzer_once_found_stays_mended() {
    let files = Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("findings")
        .read_dir()
        .unwrap();
    for path in files.map(|entry| entry.unwrap().path()) {
        let (name, input) = (
            path.file_name().unwrap().to_str().unwrap(),
            std::fs::read(&path).unwrap(),
        );
        println!("{name}");
        match name.split('-').next().unwrap() {
            "spirv" => _ = modules::check(&input),
            "containers" => containers::check(&input),
            "streams" => streams::check(&input),
            "indirect" => indirect::check(&input),
            other => panic!("there is no target {other}"),
        }
    }
}
