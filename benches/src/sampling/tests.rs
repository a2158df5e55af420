//! The loops do the driver's arithmetic, or else their times would be no limit for it.

use super::cases::{Case, Coordinates, Kind, SIZE};
use super::loops::{Avx2, Loop};
use super::on_driver::Draw;
use super::{check_agreement, chosen_kinds};
use crate::scenery::random;
use harness::Gpu;
use std::array::from_fn;

/// Quads all over the texture and beyond it, of every size and shape. Many of their pixels lie on
/// the centre of a texel, on an edge, or on a corner.
fn scattered(case: &Case) -> Vec<Coordinates> {
    let half_texels = 2.0 * case.texture.side as f32;
    let of_pixel = |pixel: usize| {
        let [x, y] = [pixel % SIZE[0], pixel / SIZE[0]];
        let quad = (y / 2 * SIZE[0] + x / 2) as u32;
        let of_quad = |index: usize| random(quad * 16 + index as u32);
        let reach = [0, 1].map(|axis| (of_quad(axis) * -12.0).exp2() * 4.0);
        from_fn(|axis| {
            let along_x = (x % 2) as f32 * reach[0] * (of_quad(2 + axis) - 0.5);
            let along_y = (y % 2) as f32 * reach[1] * (of_quad(5 + axis) - 0.5);
            let anywhere = of_quad(8 + axis) * 2.5 - 1.25 + along_x + along_y;
            match of_quad(11 + axis) {
                ..0.2 => (anywhere * half_texels).round() / half_texels,
                ..0.4 => anywhere.signum() + along_x / 64.0,
                _ => anywhere,
            }
        })
    };
    (0..SIZE[0] * SIZE[1]).map(of_pixel).collect()
}

#[test]
fn each_loop_gives_the_bits_of_the_driver() {
    let Some(cpu) = Avx2::detect() else {
        eprintln!("not run: {}", super::NO_AVX2);
        return;
    };
    let gpu = Gpu::new();
    let check = |case: &Case, samples| {
        let draw = Draw::new(&gpu, case);
        let by_hand = Loop::new(cpu, case);
        draw.run(samples);
        by_hand.run(samples);
        check_agreement(case.kind, &draw, &by_hand).unwrap();
        let is_telling = |sum: &&[f32; 4]| sum[0].is_normal();
        let sums = by_hand.sums();
        assert!(sums.iter().filter(is_telling).count() > sums.len() / 3);

        by_hand.run(samples + 1);
        assert!(check_agreement(case.kind, &draw, &by_hand).is_err());
    };
    for kind in Kind::ALL {
        let mut case = Case::new(kind);
        check(&case, 3);
        case.coordinates = scattered(&case);
        check(&case, 1);
    }
}

#[test]
fn an_unknown_kind_is_refused_with_the_known_ones() {
    assert_eq!(chosen_kinds(&["cube".into()]).unwrap(), [Kind::Cube]);
    let error = chosen_kinds(&["bicubic".into()]).unwrap_err().to_string();
    assert!(error.contains("`bicubic`") && error.contains("bilinear, trilinear"));
}
