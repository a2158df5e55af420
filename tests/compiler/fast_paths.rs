//! The passes that exist only for speed.

use crate::{compute, kernel};
use harness::*;

/// Each invocation sums two neighbouring words, times a loop-invariant factor, over several rounds.
const SOURCE: &str = "
    void main() {
        uint sum = 0;
        for (uint round = 0; round < data[0]; round++) {
            uint at = (id * 5 + round) % 16 * 4;
            uvec2 pair = pairs[at / 2];
            sum += (pair.x + pair.y) * (id * 3 + 1);
        }
        data[64 + id] = sum;
    }";

#[test]
fn optional_passes_run_and_change_nothing() {
    let words: Vec<u32> = (3..83).collect();
    let child = Child::new(|_| {
        let pairs = "layout(binding = 0) readonly buffer Pairs { uvec2 pairs[]; };";
        let code = kernel(16, &format!("{pairs}{SOURCE}"));
        bytemuck::pod_collect_to_vec(&compute(&Gpu::new(), &code, &words))
    });
    let sum = |id: usize| {
        let pair = |round: usize| &words[(id * 5 + round) % 16 * 4..][..2];
        (0..3).flat_map(pair).sum::<u32>() * (id as u32 * 3 + 1)
    };
    let expected: Vec<u32> = (0..16).map(sum).collect();
    for backend in backends() {
        let mut passes = vec![
            "load coalescing",
            "memory vectorisation",
            "loop-invariant code motion",
        ];
        if backend != "cranelift" {
            passes.push("list scheduling");
        }
        let environment = [("SCORIA_BACKEND", backend), ("SCORIA_HOT", "always")];
        let output: Vec<u32> =
            bytemuck::pod_collect_to_vec(&child.check_fast_paths(&environment, &passes));
        assert_eq!(output[64..], expected, "{backend}");
    }
}

/// Each invocation keeps an array of sums over a shared tile of halves.
const TILED: &str = "
    shared f16vec4 tile[32];
    void main() {
        tile[id] = f16vec4(data[id] + uvec4(0, 1, 2, 3));
        barrier();
        float sums[20];
        for (uint i = 0; i < 20; i++) sums[i] = float(i);
        for (uint round = 0; round < data[0]; round++) {
            vec4 own = vec4(tile[round * 8 + id % 8]);
            for (uint i = 0; i < 20; i++) sums[i] += own.x + own.w * float(i);
        }
        barrier();
        data[32 + id] = uint(sums[3] + sums[19]);
    }";

#[test]
fn passes_on_arrays_run_and_change_nothing() {
    let words: Vec<u32> = (3..67).collect();
    let child = Child::new(|_| {
        bytemuck::pod_collect_to_vec(&compute(&Gpu::new(), &kernel(32, TILED), &words))
    });
    let sum = |id: usize, i: u32| {
        let term = |round: usize| words[round * 8 + id % 8] + (words[round * 8 + id % 8] + 3) * i;
        i + (0..3).map(term).sum::<u32>()
    };
    let expected: Vec<u32> = (0..32).map(|id| sum(id, 3) + sum(id, 19)).collect();
    let passes = [
        "arrays of halves as floats",
        "scalar replacement of arrays",
        "shared memory in planes",
        "value-range analysis",
    ];
    for backend in backends() {
        let environment = [("SCORIA_BACKEND", backend), ("SCORIA_HOT", "always")];
        let output: Vec<u32> =
            bytemuck::pod_collect_to_vec(&child.check_fast_paths(&environment, &passes));
        assert_eq!(output[32..], expected, "{backend}");
    }
}

/// The first half of the invocations return before they need the hash.
#[test]
fn partial_dead_code_elimination_runs_and_changes_nothing() {
    let source = "void main() {
        uint hash = data[id];
        for (uint round = 0; round < 12; round++) hash = (hash ^ hash >> 7) * 31;
        if (id < 32) return;
        data[id] = hash;
    }";
    let words: Vec<u32> = (1000..1064).collect();
    let child = Child::new(|_| {
        bytemuck::pod_collect_to_vec(&compute(&Gpu::new(), &kernel(64, source), &words))
    });
    let hash = |&word: &u32| (0..12).fold(word, |hash, _| (hash ^ hash >> 7).wrapping_mul(31));
    let expected = [words[..32].to_vec(), words[32..].iter().map(hash).collect()].concat();
    for backend in backends() {
        let environment = [("SCORIA_BACKEND", backend), ("SCORIA_HOT", "always")];
        let output = child.check_fast_paths(&environment, &["partial dead-code elimination"]);
        assert_eq!(bytemuck::pod_collect_to_vec::<_, u32>(&output), expected);
    }
}

/// Bilinear filtering loads two texels at once, and has a seldom taken branch for those that a
/// repeating image sets apart.
#[test]
fn code_sinking_runs_and_changes_nothing() {
    let source = "layout(binding = 1) uniform sampler2D picture;
        void main() {
            vec2 between_texels = vec2(id + 1, 1) / 4.0;
            data[id] = uint(round(textureLod(picture, between_texels, 0.0).r * 255.0));
        }";
    let child = Child::new(|_| {
        let gpu = Gpu::new();
        let row = [0u8, 20, 60, 100].map(|red| [red, 0, 0, 0]);
        let image = gpu.texture(ImageInfo::new(RGBA8, [4, 4]), &row.repeat(4));
        let sampler = gpu.sampler(vk::Filter::LINEAR, vk::SamplerAddressMode::REPEAT);
        let data = gpu.buffer(&[0u32; 4]);
        let set = gpu.set(&[
            Descriptor::Storage(data),
            Descriptor::Combined(image, sampler),
        ]);
        let shader = gpu.shader(&set.layout, &kernel(4, source));
        gpu.run(|cmd| _ = cmd.bind_shaders(&[shader]).bind_set(set).dispatch([1; 3]));
        gpu.read(data)
    });
    for backend in backends() {
        let environment = [("SCORIA_BACKEND", backend), ("SCORIA_HOT", "always")];
        let output = child.check_fast_paths(&environment, &["code sinking"]);
        let reds: Vec<u32> = bytemuck::pod_collect_to_vec(&output);
        assert_eq!(reds, [10, 40, 80, 50], "{backend}");
    }
}
