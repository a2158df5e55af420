//! The cache on disk. Each run is a process of its own, and `SCORIA_CACHE_STATS` says what it did.

#[cfg(target_os = "linux")]
mod bad_disk;
mod faults;
mod files;
#[cfg(target_os = "linux")]
mod linux;
mod permissions;
mod reuse;

use harness::*;
use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

/// The bytes of each entry, by its path.
fn entries_in(directory: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let files = directory.read_dir().into_iter().flatten();
    files
        .map(|file| file.unwrap().path())
        .filter(|path| path.extension().is_some_and(|ending| ending == "scoria"))
        .map(|path| (path.clone(), fs::read(path).unwrap()))
        .collect()
}

#[derive(Clone, Copy, PartialEq, Eq, Debug, Default)]
struct Counts {
    shaders: u32,
    routines: u32,
    hot: u32,
}

const NOTHING: Counts = Counts {
    shaders: 0,
    routines: 0,
    hot: 0,
};

#[derive(Debug)]
struct Run {
    output: Vec<u8>,
    loaded: Counts,
    compiled: Counts,
    /// Without the line of counts.
    log: String,
}

impl Run {
    fn parse(Outcome { output, log }: Outcome) -> Run {
        let (stats, others): (Vec<_>, Vec<_>) = log
            .lines()
            .partition(|line| line.starts_with("scoria: cache: "));
        assert_eq!(stats.len(), 1, "{log}");
        let numbers: Vec<u32> = stats[0]
            .split(' ')
            .filter_map(|word| word.parse().ok())
            .collect();
        let counts = |first: usize| Counts {
            shaders: numbers[first],
            routines: numbers[first + 2],
            hot: numbers[first + 4],
        };
        Run {
            output,
            loaded: counts(0),
            compiled: counts(1),
            log: others.join("\n"),
        }
    }
}

type Variables<'a> = &'a [(&'a str, &'a str)];

/// Unless `variables` say otherwise, every variant gets hot code, so that no count depends on time.
fn environment<'a>(cache: &'a str, variables: Variables<'a>) -> Vec<(&'a str, &'a str)> {
    let usual = [
        ("SCORIA_CACHE", cache),
        ("SCORIA_CACHE_STATS", "1"),
        ("SCORIA_HOT", "always"),
    ];
    [&usual, variables].concat()
}

#[track_caller]
fn run_with_input(child: &Child, cache: &str, variables: Variables, input: &[u8]) -> Run {
    Run::parse(child.run_under(&[], &environment(cache, variables), input))
}

#[track_caller]
fn run(child: &Child, cache: &str, variables: Variables) -> Run {
    run_with_input(child, cache, variables, &[])
}

/// Each word takes so many steps of a random generator as the first one says.
fn generator(increment: u32) -> Code {
    let source = "#version 450
        layout(local_size_x = 8) in;
        layout(constant_id = 0) const uint INCREMENT = 0;
        layout(binding = 0) buffer Data { uint steps; uint words[]; };
        void main() {
            uint word = gl_LocalInvocationIndex;
            for (uint step = 0; step < steps; step++) word = word * 1664525 + INCREMENT;
            words[gl_LocalInvocationIndex] = word;
        }";
    Code::glsl(COMPUTE, source).specialize(0, increment)
}

fn generate(gpu: &Gpu, increment: u32, steps: u32) -> Vec<u8> {
    check_generator(gpu, &generator(increment), increment, steps)
}

/// Runs the `code` of a [`generator`], and checks its words.
fn check_generator(gpu: &Gpu, code: &Code, increment: u32, steps: u32) -> Vec<u8> {
    let data = gpu.buffer(&[steps; 9]);
    let set = gpu.set(&[Descriptor::Storage(data)]);
    let shader = gpu.shader(&set.layout, code);
    gpu.run(|cmd| _ = cmd.bind_shaders(&[shader]).bind_set(set).dispatch([1; 3]));
    let step = |word: u32, _| word.wrapping_mul(1664525).wrapping_add(increment);
    let expected: Vec<u32> = (0..8).map(|seed| (0..steps).fold(seed, step)).collect();
    assert_eq!(gpu.read::<u32>(data)[1..], expected);
    gpu.read(data)
}

/// Filters a texture, blends it, and blits the result. Its constant table needs a relocation.
fn draw(gpu: &Gpu, filter: vk::Filter) -> Vec<u8> {
    let source = "#version 450
        layout(binding = 0) uniform sampler2D picture;
        layout(location = 0) out vec4 color;
        const float WEIGHTS[11] = {0.1, 0.9, 0.3, 0.7, 0.5, 0.2, 0.8, 0.4, 0.6, 1.0, 0.25};
        void main() {
            vec4 texel = texture(picture, gl_FragCoord.xy / 13.0);
            color = floor(texel * 99.0) / 99.0 * WEIGHTS[int(gl_FragCoord.x) % 11];
        }";
    let texels: Vec<u32> = (1..=16u32).map(|at| at.wrapping_mul(0x9e37_79b9)).collect();
    let picture = gpu.texture(ImageInfo::new(RGBA8, [4, 4]), &texels);
    let sampler = gpu.sampler(filter, vk::SamplerAddressMode::REPEAT);
    let set = gpu.set(&[Descriptor::Combined(picture, sampler)]);
    let codes = [&Code::fullscreen(), &Code::glsl(FRAGMENT, source)];
    let shaders = gpu.shaders(&set.layout, &codes);
    let state = State {
        blend: Blend::ALPHA,
        ..State::default()
    };
    let target = gpu.image(ImageInfo::new(RGBA8, [32, 32]));
    gpu.render(&Pass::new(target), |cmd| {
        cmd.bind_shaders(&shaders).bind_set(set);
        cmd.set_state(&state).draw(0..3);
    });
    let small = gpu.image(ImageInfo::new(RGBA8, [9, 9]));
    gpu.run(|cmd| _ = cmd.blit((target, 0), (small, 0), vk::Filter::LINEAR));
    gpu.pixels::<[u8; 4]>(small).concat()
}

/// Has three shaders, and routines of several kinds.
fn draw_and_compute(_: &[u8]) -> Vec<u8> {
    let gpu = Gpu::new();
    [draw(&gpu, vk::Filter::LINEAR), generate(&gpu, 1, 5)].concat()
}
