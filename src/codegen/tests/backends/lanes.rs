//! Operations that move data between lanes.

use crate::support::{LANES, NUMBERS, ROW, Random, Target, address_of, address_of_mut, compile};
use scoria_ir::{Space, Type, Val};

#[test]
fn every_lane_can_be_named_by_a_constant() {
    let words: [u32; LANES * 2] =
        std::array::from_fn(|index| 0x8000_0001u32.wrapping_mul(index as u32 + 3));
    for (target, ty) in Target::all()
        .into_iter()
        .flat_map(|target| NUMBERS.map(|ty| (target, ty)))
    {
        let code = compile(target, |b| {
            let values = b.argument(0).load_lanes(ty, Space::Constant, 0);
            for lane in 0..b.lanes() {
                b.argument(1).store_lanes(
                    lane * 2 * ROW,
                    values.extract(b.u32(lane)).bits().zero_extend(),
                );
            }
        });
        let mut results = [[0u64; LANES]; LANES];
        // SAFETY: the function above stays within what these arguments point at.
        unsafe { code.call([address_of(&words), address_of_mut(&mut results), 0, 0]) };
        for (own, row) in words
            .chunks(ty.bytes() as usize / 4)
            .zip(&results[..target.lanes() as usize])
        {
            let expected = own
                .iter()
                .rev()
                .fold(0, |all, &word| all << 32 | u64::from(word));
            assert_eq!(row[..4], [expected; 4], "{target:?} {ty:?}");
        }
    }
}

#[test]
fn values_reach_any_other_lane() {
    let mut random = Random(5);
    for target in Target::all() {
        let code = compile(target, |b| {
            let values = b.argument(0).load_lanes(Type::I32, Space::Constant, 0);
            let results = b.argument(1);
            let extracted =
                [b.argument(2).low(), b.u32(b.lanes() - 1)].map(|lane| values.extract(lane));
            let odd = (values & 1).ne(0).ballot();
            let rows = [
                values.permute(values >> 8),
                extracted[0],
                extracted[1],
                odd,
                (odd >> 1).lane_bit().as_bit(),
            ];
            for (row, value) in (0..).zip(rows) {
                results.store_lanes(row * ROW, value);
            }
        });
        let lanes = target.lanes() as usize;
        for chosen in 0..lanes {
            let values = [(); LANES].map(|()| random.next() as u32);
            let mut results = [[0u32; LANES]; 5];
            // SAFETY: the function above stays within what these arguments point at.
            unsafe {
                code.call([
                    address_of(&values),
                    address_of_mut(&mut results),
                    chosen as u64,
                    0,
                ])
            };
            let odd: u32 = (0..lanes).map(|lane| (values[lane] & 1) << lane).sum();
            for lane in 0..lanes {
                let permuted = values[(values[lane] >> 8) as usize % lanes];
                let expected = [
                    permuted,
                    values[chosen],
                    values[lanes - 1],
                    odd,
                    odd >> 1 >> lane & 1,
                ];
                assert_eq!(
                    results.map(|row| row[lane]),
                    expected,
                    "{target:?}, lane {lane}"
                );
            }
        }
    }
}

#[test]
fn groups_of_eight_lanes_load_and_permute_by_themselves() {
    let mut random = Random(6);
    for target in Target::all()
        .into_iter()
        .filter(|target| target.lanes() >= 8)
    {
        let code = compile(target, |b| {
            let starts: Vec<_> = (0..b.lanes() / 8)
                .map(|group| b.argument(0) + group * 12)
                .collect();
            let values = b.load_quads(Type::I32, Space::Constant, &starts, 4);
            let permuted = values.permute((b.lane() & !7u32) | (values >> 8 & 7));
            b.argument(1)
                .store_lanes(0, (values & 1).ne(0).select(permuted, !values));
        });
        for _ in 0..8 {
            let words = [(); LANES].map(|()| random.next() as u32);
            let mut results = [0u32; LANES];
            // SAFETY: the function above stays within what these arguments point at.
            unsafe { code.call([address_of(&words), address_of_mut(&mut results), 0, 0]) };
            for (lane, result) in results
                .into_iter()
                .enumerate()
                .take(target.lanes() as usize)
            {
                let group = &words[lane / 8 * 3 + 1..];
                let own = group[lane % 8];
                let expected = if own & 1 != 0 {
                    group[(own >> 8) as usize % 8]
                } else {
                    !own
                };
                assert_eq!(result, expected, "{target:?}, lane {lane}");
            }
        }
    }
}

/// A function of a lane's number, as IR and as Rust.
type Source = (for<'b> fn(Val<'b>) -> Val<'b>, fn(u32) -> u32);

#[test]
fn sources_that_follow_from_the_lane_are_found() {
    let sources: [Source; 6] = [
        (|lane| lane ^ 1, |lane| lane ^ 1),
        (|lane| lane ^ 7, |lane| lane ^ 7),
        (|lane| lane & !7u32, |lane| lane & !7),
        (|lane| (lane & 9) | 2, |lane| (lane & 9) | 2),
        (|lane| lane.literal(5), |_| 5),
        (|lane| lane * 5 + 3, |lane| lane * 5 + 3),
    ];
    let values: [u32; LANES] = std::array::from_fn(|lane| 0x0101_0101 * lane as u32 + 0x40_2000);
    for target in Target::all() {
        for (index, (build, expected)) in sources.into_iter().enumerate() {
            let code = compile(target, |b| {
                let values = b.argument(0).load_lanes(Type::I32, Space::Constant, 0);
                b.argument(1)
                    .store_lanes(0, values.permute(build(b.lane())));
            });
            let mut results = [0u32; LANES];
            // SAFETY: the function above stays within what these arguments point at.
            unsafe { code.call([address_of(&values), address_of_mut(&mut results), 0, 0]) };
            for lane in 0..target.lanes() {
                let source = (expected(lane) % target.lanes()) as usize;
                assert_eq!(
                    results[lane as usize], values[source],
                    "{target:?}, source {index}, lane {lane}"
                );
            }
        }
    }
}

#[test]
fn every_pattern_shuffles_a_quad() {
    let values: [u32; LANES] = std::array::from_fn(|lane| lane as u32);
    let patterns: Vec<[u8; 4]> = (0..=255)
        .map(|number: u8| [0, 2, 4, 6].map(|shift| number >> shift & 3))
        .collect();
    for target in Target::all() {
        for added in [0, 100] {
            let code = compile(target, |b| {
                let first = b.argument(0).load_lanes(Type::I32, Space::Constant, 0);
                for (row, &pattern) in (0..).zip(&patterns) {
                    let shuffled = first.quad_shuffle(first + added, pattern);
                    b.argument(1).store_lanes(row * ROW, shuffled);
                }
            });
            let mut results = [[0u32; LANES]; 256];
            // SAFETY: the function above stays within what these arguments point at.
            unsafe { code.call([address_of(&values), address_of_mut(&mut results), 0, 0]) };
            let last_quad = target.lanes() - 4;
            for (row, pattern) in results.iter().zip(&patterns) {
                let [a, b, c, d] = pattern.map(|lane| last_quad + u32::from(lane));
                assert_eq!(
                    row[last_quad as usize..][..4],
                    [a, b, c + added, d + added],
                    "{target:?}, {pattern:?}"
                );
            }
        }
    }
}

#[test]
fn one_lane_decides_any_and_all() {
    for target in Target::all() {
        let code = compile(target, |b| {
            let mask = (b.argument(0).load_lanes(Type::I32, Space::Constant, 0)).ne(0);
            let answers = mask.any().as_bit() + mask.all().as_bit() * 2;
            b.argument(1).store_lanes(0, answers);
        });
        let answer = |inputs: [u32; LANES]| {
            let mut results = [0u32; LANES];
            // SAFETY: the function above stays within what these arguments point at.
            unsafe { code.call([address_of(&inputs), address_of_mut(&mut results), 0, 0]) };
            results[0]
        };
        assert_eq!([[0; LANES], [1; LANES]].map(answer), [0, 3], "{target:?}");
        for odd in 0..target.lanes() as usize {
            let only = std::array::from_fn(|lane| u32::from(lane == odd));
            let all_but = only.map(|bit| bit ^ 1);
            assert_eq!([only, all_but].map(answer), [1, 1], "{target:?}, {odd}");
        }
    }
}
