//! Eight threads create, record, submit and destroy at once, on several devices.
//! `cargo xtask soak` runs it for long.

use crate::*;
use std::time::{Duration, Instant};

const THREADS: u64 = 8;
const SIZE: [u32; 2] = [200, 150];

const SHADERS: &str = "
    @group(0) @binding(0) var image: texture_2d<u32>;
    @group(0) @binding(1) var<storage, read_write> sum: atomic<u32>;
    var<push_constant> salt: u32;

    @fragment fn fragment(@builtin(position) p: vec4f) -> @location(0) u32 { return u32(p.x) * salt + u32(p.y); }
    @compute @workgroup_size(50) fn compute(@builtin(global_invocation_id) id: vec3u) {
        atomicAdd(&sum, textureLoad(image, id.xy, 0).x);
    }";

/// Draws with a shader object, a binary or a pipeline, and sums the picture in a dispatch.
fn round(
    gpu: &Gpu,
    [vertex, fragment, compute]: &[Code; 3],
    cache: vk::PipelineCache,
    random: &mut Random,
) {
    let (target, sum, salt) = (
        gpu.image(ImageInfo::new(vk::Format::R32_UINT, SIZE)),
        gpu.buffer(&[0u32]),
        random.word(),
    );
    let (set, pass) = (
        gpu.set(&[Descriptor::Sampled(target), Descriptor::Storage(sum)]),
        Pass::new(target),
    );
    let (layout, state, way, layers) = (
        &set.layout,
        State::default(),
        random.below(3),
        random.pick(&[1, 1, 20]),
    );
    let summing = gpu.cached_compute_pipeline(cache, layout, compute);
    gpu.run(|cmd| {
        cmd.render(&pass, |cmd| {
            let from_binary = |code| gpu.load_shader(layout, &gpu.compile(layout, code));
            match way {
                0 => cmd
                    .bind_shaders(&gpu.shaders(layout, &[vertex, fragment]))
                    .set_state(&state),
                1 => cmd
                    .bind_shaders(&[vertex, fragment].map(from_binary))
                    .set_state(&state),
                _ => cmd.bind_pipeline(gpu.cached_pipeline(
                    cache,
                    layout,
                    &[vertex, fragment],
                    &state,
                    Target::Rendering(&pass),
                )),
            };
            cmd.push(layout, &salt).draw_instances(0..3, 0..layers);
        });
        cmd.bind_pipeline(summing)
            .bind_set(set)
            .dispatch([SIZE[0] / 50, SIZE[1], 1]);
    });
    let expected: Vec<_> = (0..SIZE[0] * SIZE[1])
        .map(|at| (at % SIZE[0]).wrapping_mul(salt).wrapping_add(at / SIZE[0]))
        .collect();
    assert!(gpu.pixels::<u32>(target) == expected, "a pixel is wrong");
    assert_eq!(
        gpu.read::<u32>(sum),
        [expected.into_iter().fold(0, u32::wrapping_add)]
    );
}

/// Gives the rounds that were done. One in eight is on a device of its own.
fn phase(
    devices: &[Gpu],
    caches: &[vk::PipelineCache],
    codes: &[Code; 3],
    seed: u64,
    span: Duration,
) -> u64 {
    let (started, loans): (_, Vec<_>) = (Instant::now(), devices.iter().map(Gpu::lend).collect());
    let work = |thread: u64| {
        let (mut random, mut rounds) = (Random::new(seed * THREADS + thread), 0);
        while rounds < 8 || started.elapsed() < span {
            match (random.below(8), random.index(loans.len())) {
                (0, _) => round(&Gpu::new(), codes, vk::PipelineCache::null(), &mut random),
                (_, device) => round(&loans[device].borrow(), codes, caches[device], &mut random),
            }
            rounds += 1;
        }
        rounds
    };
    std::thread::scope(|scope| {
        let threads: Vec<_> = (0..THREADS)
            .map(|thread| scope.spawn(move || work(thread)))
            .collect();
        threads
            .into_iter()
            .map(|thread| thread.join().unwrap())
            .sum()
    })
}

#[test]
fn eight_threads_share_three_devices_with_flat_memory() {
    const PHASES: u64 = 6;
    let child = Child::new(|_| {
        let seconds =
            std::env::var("STRESS_SECONDS").map_or(0, |text| text.parse::<u32>().unwrap());
        // This is how a deadlock shows.
        std::thread::spawn(move || {
            std::thread::sleep(Duration::from_secs(u64::from(seconds) + 600));
            std::process::abort();
        });
        let codes = [
            Code::fullscreen(),
            Code::wgsl(SHADERS, "fragment"),
            Code::wgsl(SHADERS, "compute"),
        ];
        let (threads, devices) = (Usage::now().threads, [(); 3].map(|()| Gpu::new()));
        let caches = devices.each_ref().map(|gpu| gpu.pipeline_cache(&[]));
        let (mut report, mut history) = (String::new(), Vec::new());
        for seed in 0..PHASES {
            let rounds = phase(
                &devices,
                &caches,
                &codes,
                seed,
                Duration::from_secs(seconds.into()) / PHASES as u32,
            );
            history.push(Usage::now());
            report += &format!("{rounds} rounds: {:?}\n", Usage::now());
        }
        let (early, last) = (history[1], history[history.len() - 1]);
        assert!(
            last.heap_bytes < early.heap_bytes + (4 << 20)
                && last.code_bytes < early.code_bytes + (256 << 10),
            "{report}"
        );
        drop(devices);
        let end = Usage::with_threads(threads);
        assert_eq!((end.threads, end.code_bytes), (threads, 0), "{report}");
        report.into_bytes()
    });
    let Outcome { output, log } = child.run(&[("SCORIA_THREADS", "3")], &[]);
    assert_eq!(log, "");
    print!("{}", String::from_utf8_lossy(&output));
}
