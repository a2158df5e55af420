//! The subgroups of compute shaders: consecutive invocations, of which only the last may be short.

use super::*;

/// No size but 4 divides it.
const INVOCATIONS: u32 = 100;

/// A compute shader whose `body` has its number `n`, and writes so many words of `own` results.
fn writing(words: usize, globals: &str, body: &str) -> Vec<Code> {
    let source = format!(
        "layout(local_size_x = 10, local_size_y = 10) in;
        layout(binding = 0) buffer Results {{ uint results[][{words}]; }};
        {globals}
        #define own results[n]
        void main() {{ uint n = gl_LocalInvocationIndex; {body} }}"
    );
    vec![code(COMPUTE, &source)]
}

#[track_caller]
fn check<const N: usize>(codes: &[Code], expected: impl Fn(u32) -> [u32; N]) {
    let found: Vec<u32> = run_workgroup(&Gpu::new(), &codes[0], INVOCATIONS as usize * N);
    for (n, found) in (0..).zip(found.chunks(N)) {
        assert_eq!(found, expected(n), "invocation {n}");
    }
}

/// The invocations of the group of `size` that holds `n`.
fn group_of(n: u32, size: u32) -> std::ops::Range<u32> {
    let first = n / size * size;
    first..INVOCATIONS.min(first + size)
}

fn halves(mask: u64) -> [u32; 2] {
    [mask as u32, (mask >> 32) as u32]
}

#[test]
fn built_ins_have_the_size() {
    let body =
        "own = uint[](gl_SubgroupSize, gl_NumSubgroups, gl_SubgroupID, gl_SubgroupInvocationID,
        gl_SubgroupEqMask.x, gl_SubgroupEqMask.y, gl_SubgroupLtMask.x, gl_SubgroupLtMask.y,
        gl_SubgroupGtMask.x, gl_SubgroupGtMask.y, gl_SubgroupGeMask.z | gl_SubgroupGeMask.w);";
    let test = |size: u32, codes: &[Code]| {
        check::<11>(codes, |n| {
            let id = n % size;
            let masks = [id..id + 1, 0..id, id + 1..size];
            let masks = masks.map(|ids| halves(ids.map(|id| 1u64 << id).sum()));
            let numbers = [size, INVOCATIONS.div_ceil(size), n / size, id];
            let words = [&numbers[..], masks.as_flattened(), &[0]].concat();
            words.try_into().unwrap()
        })
    };
    at_every_size(|| writing(11, "", body), test, "");
}

#[test]
fn ballots_and_votes_see_the_active_invocations() {
    let body = "if (n % 3 == 0) return;
        uvec4 odd = subgroupBallot(n % 2 == 1);
        own = uint[](odd.x, odd.y, subgroupBallotBitCount(odd), subgroupBallotExclusiveBitCount(odd),
            subgroupBallotFindLSB(odd), subgroupBallotFindMSB(odd), uint(subgroupInverseBallot(odd)),
            uint(subgroupBallotBitExtract(odd, gl_SubgroupSize - 1)), subgroupBallotBitCount(uvec4(~0u)),
            uint(subgroupElect()), uint(subgroupAny(n == 62)), uint(subgroupAllEqual(n < 50)));";
    let test = |size: u32, codes: &[Code]| {
        check(codes, |n| {
            if n % 3 == 0 {
                return [0; 12];
            }
            let active: Vec<_> = group_of(n, size).filter(|other| other % 3 != 0).collect();
            let odd = active.iter().filter(|&other| other % 2 == 1);
            let mask: u64 = odd.clone().map(|other| 1 << (other % size)).sum();
            let [low, high] = halves(mask);
            [
                low,
                high,
                mask.count_ones(),
                odd.filter(|&&other| other < n).count() as u32,
                mask.trailing_zeros(),
                mask.ilog2(),
                n % 2,
                (mask >> (size - 1)) as u32,
                size,
                (n == active[0]).into(),
                active.contains(&62).into(),
                active.iter().all(|&other| (other < 50) == (n < 50)).into(),
            ]
        })
    };
    at_every_size(|| writing(12, "", body), test, "");
}

#[test]
fn reductions_and_scans_leave_out_inactive_invocations() {
    let body = "if (n % 5 == 2) return;
        own = uint[](subgroupAdd(n), subgroupExclusiveAdd(n), uint(subgroupInclusiveMax(float(n % 37))),
            subgroupClusteredXor(n, 4), uint(subgroupMin(double(n))));";
    let test = |size: u32, codes: &[Code]| {
        check(codes, |n| {
            if n % 5 == 2 {
                return [0; 5];
            }
            let active = |size| group_of(n, size).filter(|other| other % 5 != 2);
            let up_to_own = active(size).filter(|&other| other <= n);
            [
                active(size).sum(),
                up_to_own.clone().sum::<u32>() - n,
                up_to_own.map(|other| other % 37).max().unwrap(),
                active(4).fold(0, |bits, other| bits ^ other),
                active(size).min().unwrap(),
            ]
        })
    };
    at_every_size(|| writing(5, "", body), test, "");
}

#[test]
fn shuffles_reach_every_invocation_of_a_subgroup() {
    // The first 64 invocations make whole subgroups. `own[0]` is a zero that no compiler knows.
    let body = "if (n >= 64) return;
        uint id = gl_SubgroupInvocationID, last = gl_SubgroupSize - 1, square = n * n + own[0];
        uint above = subgroupShuffleDown(square, 3);
        own = uint[](subgroupShuffle(square, (id * 5 + own[0]) & last), subgroupShuffleXor(square, last),
            id + 3 <= last ? above : 0, subgroupBroadcast(square, last - results[99][0]),
            subgroupQuadSwapDiagonal(square), 0);
        if (id > last / 2) own[5] = subgroupBroadcastFirst(square);";
    let test = |size: u32, codes: &[Code]| {
        check(codes, |n| {
            if n >= 64 {
                return [0; 6];
            }
            let id = n % size;
            let of = |other: u32| (n - id + other).pow(2);
            [
                of(id * 5 % size),
                of(size - 1 - id),
                if id + 3 < size { of(id + 3) } else { 0 },
                of(size - 1),
                of(id ^ 3),
                if id >= size / 2 { of(size / 2) } else { 0 },
            ]
        })
    };
    at_every_size(|| writing(6, "", body), test, "");
}

#[test]
fn invocations_leave_a_loop_one_by_one_and_meet_at_a_barrier() {
    let body = "if (n == 0) total = 0;
        barrier();
        uint counts[70];
        for (uint round = 0; round <= n % 7; round++) counts[round * 10 + n % 10] = subgroupAdd(1);
        uint last = counts[n % 7 * 10 + n % 10];
        atomicAdd(total, last);
        barrier();
        own = uint[](last, total);";
    let test = |size: u32, codes: &[Code]| {
        let stayers = |n| group_of(n, size).filter(|other| other % 7 >= n % 7).count() as u32;
        check(codes, |n| [stayers(n), (0..INVOCATIONS).map(stayers).sum()])
    };
    let globals = "shared uint total;";
    at_every_size(|| writing(2, globals, body), test, "");
}

/// The shader names no built-in or operation of subgroups, and is told their size by its host.
#[test]
fn a_subgroup_barrier_waits_for_the_whole_subgroup() {
    let globals = "layout(constant_id = 0) const uint size = 1; shared uint numbers[100];";
    let body = "numbers[n] = n + 1;
        subgroupBarrier();
        own[0] = numbers[min(n | (size - 1), 99)];";
    let test = |size: u32, codes: &[Code]| {
        let specialized = codes[0].clone().specialize(0, size);
        check(&[specialized], |n| [group_of(n, size).end])
    };
    at_every_size(|| writing(1, globals, body), test, "");
}

#[test]
fn every_invocation_of_a_large_subgroup_can_print() {
    let source = r#"#extension GL_EXT_debug_printf : require
        layout(local_size_x = 100) in;
        void main() {
            uint n = gl_LocalInvocationIndex;
            if (subgroupAll(n < 100) && n % 20 == 19) debugPrintfEXT("%u %.1f", n, n + 0.5);
        }"#;
    let test = |_, codes: &[Code]| _ = run_workgroup::<u32>(&Gpu::new(), &codes[0], 1);
    let lines = [19, 39, 59, 79, 99].map(|n| format!("scoria: Compute shader: {n} {n}.5\n"));
    at_every_size(|| vec![code(COMPUTE, source)], test, &lines.concat());
}

#[test]
fn every_invocation_has_its_own_ray_query() {
    let source = "#extension GL_EXT_ray_query : require
        layout(local_size_x = 64) in;
        layout(binding = 0) uniform accelerationStructureEXT scene;
        layout(binding = 1) buffer Results { uvec2 results[]; };
        void main() {
            uint n = gl_LocalInvocationIndex;
            rayQueryEXT query;
            rayQueryInitializeEXT(query, scene, 0, 0xff, vec3(n, 0, 0), 0.0, vec3(0, 0, 1), 99.0);
            while (rayQueryProceedEXT(query)) {
                results[n] = uvec2(rayQueryGetIntersectionPrimitiveIndexEXT(query, false), subgroupAdd(1));
            }
        }";
    let test = |size: u32, codes: &[Code]| {
        let gpu = Gpu::with_extensions(RAY_TRACING);
        let in_front_of = |x: f32| [[x - 0.5, -1.0, 1.0], [x, 1.0, 1.0], [x + 0.5, -1.0, 1.0]];
        let triangles: Vec<_> = (0..64).step_by(3).map(|n| in_front_of(n as f32)).collect();
        let geometry = Geometry::triangles(gpu.ray_buffer(&triangles)).translucent();
        let scene = gpu.scene(&[Instance::of(gpu.structure(&[geometry]))]);
        let results = gpu.buffer(&[[0u32; 2]; 64]);
        let set = gpu.set(&[Descriptor::Structure(scene), Descriptor::Storage(results)]);
        let shader = gpu.shader(&set.layout, &codes[0]);
        gpu.run(|cmd| _ = cmd.bind_set(set).bind_shaders(&[shader]).dispatch([1; 3]));
        let hits = |n| group_of(n, size).filter(|other| other % 3 == 0).count() as u32;
        let expected = |n| if n % 3 == 0 { [n / 3, hits(n)] } else { [0; 2] };
        assert_eq!(
            gpu.read::<[u32; 2]>(results),
            Vec::from_iter((0..64).map(expected))
        );
    };
    at_every_size(|| vec![code(COMPUTE, source)], test, "");
}
