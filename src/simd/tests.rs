//! Each instruction set that this CPU has, against results worked out lane by lane.

use super::{Backend, Baseline, Floats, Quad, Vectorized, Vectors, Words, vectorize};
use std::array::from_fn;

struct Checks;

impl Vectorized for Checks {
    fn run(self, vectors: impl Vectors) {
        let numbers: [u32; 16] = from_fn(|lane| lane as u32);
        let words = vectors.words(numbers);
        assert_eq!((words - vectors.word(3)).negative(), 0b111);
        assert_eq!((words & vectors.word(1)).not_zero(), 0xaaaa);
        let mut kept = [0; 16];
        (vectors.word(1) << words).compress_into(0x8205, &mut kept);
        assert_eq!(kept[..4], [1, 4, 0x200, 0x8000]);
        for lanes in (0..=u16::MAX).step_by(85) {
            (vectors.word(1 << 31) >> words).compress_into(lanes, &mut kept);
            let chosen = (0..16).filter(|lane| lanes >> lane & 1 != 0);
            let expected: Vec<u32> = chosen.map(|lane| 1 << 31 >> lane).collect();
            assert_eq!(kept[..expected.len()], expected);
        }

        let [a, b] = [0, 8].map(|first| from_fn(|lane| 100 + first + lane as u64));
        let indices = [15, 0, 9, 9, 4, 12, 7, 8];
        assert_eq!(
            vectors.pick(a, b, indices),
            indices.map(|index| 100 + index)
        );

        let rows: [[f32; 4]; 16] = from_fn(|row| from_fn(|column| (row * 4 + column) as f32));
        let columns = vectors.columns::<16>(|row| &rows[row]);
        assert_eq!(columns, from_fn(|column| rows.map(|row| row[column])));
        assert_eq!(vectors.rows(&columns), rows);

        let both = [0, 8].map(|first| vectors.floats(from_fn(|lane| (first + lane) as f32)));
        let [even, odd] = Floats::deinterleave(both);
        assert_eq!(even.to_array(), [0., 2., 8., 10., 4., 6., 12., 14.]);
        assert_eq!(odd.to_array(), [1., 3., 9., 11., 5., 7., 13., 15.]);
        let again = Floats::interleave([even, odd]);
        assert_eq!(again.map(Floats::to_array), both.map(Floats::to_array));

        let floats = vectors.floats([0.0, 1.0, 2.0, f32::NAN, 4.0, 2.0, -1.0, 9.0]);
        let two = vectors.splat(2.0);
        assert_eq!(floats.below(two), 0b0100_0011);
        assert_eq!(floats.at_most(two), 0b0110_0111);
        assert_eq!(
            floats.min(two).to_array(),
            [0., 1., 2., 2., 2., 2., -1., 2.]
        );
        assert_eq!(floats.max(two).to_array(), [2., 2., 2., 2., 4., 2., 2., 9.]);
    }
}

#[test]
fn every_instruction_set_gives_the_expected_lanes() {
    Checks.run(Baseline);
    for backend in Backend::available() {
        vectorize(backend, Checks);
    }
}

#[test]
fn a_quad_treats_nans_and_zeros_as_sse_does() {
    let a = Quad::new([f32::NAN, 1.0, 0.0, 1.0]);
    let b = Quad::new([2.0, f32::NAN, -0.0, 3.0]);
    let bits = |lanes| Quad::new(lanes).to_bits();
    assert_eq!(a.min(b).to_bits(), bits([2.0, f32::NAN, -0.0, 1.0]));
    assert_eq!(a.max(b).to_bits(), b.to_bits());
    assert_eq!(a.below(b).to_bits(), [0, 0, 0, !0]);
    assert_eq!(a.unordered(b).to_bits(), [!0, !0, 0, 0]);
    assert_eq!([a.any(), b.any()], [false, true]);
}
