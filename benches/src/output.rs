//! What a scene produces, and whether two drivers agree on it.

use harness::bytemuck::{cast_slice, pod_collect_to_vec};
use harness::{Buffer, Gpu, Image};

#[derive(Clone, Copy)]
pub enum Target {
    Picture(Image),
    Numbers(Buffer),
}

impl Target {
    pub fn read(self, gpu: &Gpu) -> Output {
        match self {
            Target::Picture(image) => Output::Picture {
                size: image.info.size,
                pixels: gpu.pixels(image),
            },
            Target::Numbers(buffer) => Output::Numbers(gpu.read(buffer)),
        }
    }
}

pub enum Output {
    Picture {
        size: [u32; 2],
        pixels: Vec<[u8; 4]>,
    },
    Numbers(Vec<f32>),
}

/// Vulkan leaves room in snapping, filtering, rounding and the level of detail. In steps of 1/255:
const MEAN_ERROR: f64 = 2.0;
const FAR_OFF: u8 = 24;
/// The share of pixels that may be far off: those at an edge.
const FAR_SHARE: f64 = 0.01;
/// As a share of the largest number.
const NUMBER_ERROR: f32 = 1e-3;

impl Output {
    pub fn to_parts(&self) -> [Vec<u8>; 2] {
        match self {
            Output::Picture { size, pixels } => {
                [cast_slice(size).to_vec(), pixels.as_flattened().to_vec()]
            }
            Output::Numbers(numbers) => [vec![], cast_slice(numbers).to_vec()],
        }
    }

    pub fn from_parts(parts: &[Vec<u8>]) -> Output {
        match pod_collect_to_vec(&parts[0])[..] {
            [width, height] => Output::Picture {
                size: [width, height],
                pixels: pod_collect_to_vec(&parts[1]),
            },
            _ => Output::Numbers(pod_collect_to_vec(&parts[1])),
        }
    }

    /// One value all over is the result of no scene.
    pub fn is_blank(&self) -> bool {
        match self {
            Output::Picture { pixels, .. } => pixels.iter().all(|pixel| *pixel == pixels[0]),
            Output::Numbers(numbers) => numbers.iter().all(|number| *number == numbers[0]),
        }
    }

    /// Says how they differ, if by more than two right drivers can.
    pub fn disagreement(&self, other: &Output) -> Option<String> {
        match (self, other) {
            (Output::Picture { pixels: a, .. }, Output::Picture { pixels: b, .. })
                if a.len() == b.len() =>
            {
                let error = |(a, b): (&[u8; 4], &[u8; 4])| {
                    (0..4).map(|c| a[c].abs_diff(b[c])).fold(0, u8::max)
                };
                let errors = || a.iter().zip(b).map(error);
                let mean = errors().map(f64::from).sum::<f64>() / a.len() as f64;
                let far = errors().filter(|&error| error > FAR_OFF).count() as f64 / a.len() as f64;
                (mean > MEAN_ERROR || far > FAR_SHARE).then(|| {
                    format!(
                        "the mean error is {mean:.2}/255, and {:.2}% of pixels are far off",
                        far * 100.0
                    )
                })
            }
            (Output::Numbers(a), Output::Numbers(b)) if a.len() == b.len() => {
                let allowed =
                    NUMBER_ERROR * b.iter().fold(0.0, |most, number| number.abs().max(most));
                let right = a
                    .iter()
                    .zip(b)
                    .filter(|(a, b)| (*a - *b).abs() <= allowed)
                    .count();
                (right < a.len())
                    .then(|| format!("{} of {} numbers differ", a.len() - right, a.len()))
            }
            _ => Some("they differ in shape".into()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rounding_agrees_and_a_missing_part_does_not() {
        let picture = |shade: fn(usize) -> u8| Output::Picture {
            size: [10, 10],
            pixels: (0..100).map(|at| [shade(at); 4]).collect(),
        };
        let ramp = picture(|at| at as u8);
        assert_eq!(ramp.disagreement(&picture(|at| at as u8 + 1)), None);
        assert!(ramp.disagreement(&picture(|at| at as u8 + 3)).is_some());
        assert!(
            ramp.disagreement(&picture(|at| if at == 40 || at == 41 {
                0
            } else {
                at as u8
            }))
            .is_some()
        );
    }

    #[test]
    fn a_nan_agrees_with_nothing() {
        let numbers = |last| Output::Numbers(vec![100.0, last]);
        assert_eq!(numbers(1.0).disagreement(&numbers(1.01)), None);
        assert!(numbers(f32::NAN).disagreement(&numbers(1.0)).is_some());
    }
}
