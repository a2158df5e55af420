//! Operations that move data between lanes.

use crate::support::{LANES, NUMBERS, ROW, Random, Target, address_of, address_of_mut, compile};
use scoria_ir::{Space, Type};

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
