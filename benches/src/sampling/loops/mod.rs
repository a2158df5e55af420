//! Samplers that are written by hand for AVX2, as a limit for the driver's generated code.
//!
//! Each does the arithmetic of `src/routine/image` to the bit, on the driver's linear layout. It
//! knows what hot code knows: the format, the sampler, and that sizes are powers of two. Like a
//! shader, it takes any coordinates, one pixel in each lane, and gives a vector for each channel.
//! It has no bias, and no bounds on the level of detail but the texture's.
//!
//! All follow one plan:
//! - The addresses of many vectors come first, and then their loads and filters, so that no load
//!   waits for its address.
//! - Addresses reach the integer registers through memory. There is no extract and no gather.
//! - A lane has one address. The other texels of its footprint lie at fixed distances from it, and
//!   a vector in which they do not takes a slower path.
//!
//! This crate has `opt-level = 1`, at which a generic function of the library may stay a call into
//! another crate's copy of it. So all that a loop calls is `#[inline(always)]`, `each!` stands for
//! `array::from_fn`, and `repeat!` for `for`.

/// An array with one element for each of the listed values of an index.
macro_rules! each {
    ($index:ident in [$($value:literal),+] => $element:expr) => {
        [$({
            let $index: usize = $value;
            $element
        }),+]
    };
}

/// A loop from zero, without an iterator.
macro_rules! repeat {
    ($index:ident < $end:expr, $body:block) => {
        let mut $index = 0;
        while $index < $end {
            $body
            $index += 1;
        }
    };
}

mod clamped;
mod cube;
mod half;
mod mipmaps;
mod rgba8;
mod shadow;
mod vector;
mod volume;

use super::cases::{Case, Coordinates, Kind, SIZE, Texture};
use std::array::from_fn;
use std::cell::RefCell;
use std::mem::MaybeUninit;
use vector::{F32x8, LANES};

const VECTORS: usize = 4;

/// The batches that are all prepared before any is filtered.
const GROUP: usize = 4;

/// For 8 by 4 pixels. Each vector is two quads, side by side.
type Batch<T> = [T; VECTORS];
type Point = [F32x8; 3];
type Color = [F32x8; 4];

/// Proof that the CPU runs the loops.
#[derive(Clone, Copy)]
pub struct Avx2(());

impl Avx2 {
    pub fn detect() -> Option<Avx2> {
        use std::arch::is_x86_feature_detected as has;
        (has!("avx2") && has!("fma") && has!("f16c")).then_some(Avx2(()))
    }
}

trait Sampler {
    /// How many of a point's coordinates it reads.
    const AXES: usize;

    /// What it works out from a batch's coordinates alone.
    type Prepared<'a>
    where
        Self: 'a;

    fn prepare(&self, points: &Batch<Point>) -> Self::Prepared<'_>;

    /// Loads and filters the texels.
    fn add_samples(
        &self,
        points: &Batch<Point>,
        prepared: &Self::Prepared<'_>,
        sums: &mut Batch<Color>,
    );
}

#[inline(always)]
fn add_color(sum: &mut Color, color: Color) {
    *sum = each!(channel in [0, 1, 2, 3] => sum[channel] + color[channel]);
}

/// The levels of a texture in order, and then enough bytes that the last texel has a whole
/// footprint: a slice, a row, and one load.
fn padded_bytes(texture: &Texture) -> Vec<u8> {
    let mut bytes = texture.levels.concat();
    let padding = texture.side * (texture.side + 8) + size_of::<F32x8>();
    bytes.resize(bytes.len() + padding, 0);
    bytes
}

/// The pixel in a lane. Batches fill tiles of 64 by 64 pixels, as the driver's do.
fn pixel_of(batch: usize, vector: usize, lane: usize) -> usize {
    const TILE: usize = 64;
    const BATCHES_IN_TILE: usize = TILE * TILE / (VECTORS * LANES);
    let tile = batch / BATCHES_IN_TILE;
    let in_tile = batch % BATCHES_IN_TILE;
    let left = tile % (SIZE[0] / TILE) * TILE + in_tile % (TILE / 8) * 8;
    let top = tile / (SIZE[0] / TILE) * TILE + in_tile / (TILE / 8) * 4;
    let x = left + vector / 2 * 4 + lane / 4 * 2 + lane % 2;
    let y = top + vector % 2 * 2 + lane / 2 % 2;
    y * SIZE[0] + x
}

/// The loop of `samples.glsl`.
#[target_feature(enable = "avx2,fma,f16c")]
fn add_up<S: Sampler>(sampler: &S, work: &Loop, samples: u32) {
    let stride = each!(axis in [0, 1, 2] => F32x8::splat(work.stride[axis]));
    let mut sums = work.sums.borrow_mut();
    let groups = work.points.as_chunks::<GROUP>().0;
    for (first, sums) in groups.iter().zip(sums.as_chunks_mut::<GROUP>().0) {
        let mut points = *first;
        let mut prepared = [const { MaybeUninit::uninit() }; GROUP];
        *sums = [[[F32x8::splat(0.0); 4]; VECTORS]; GROUP];
        repeat!(_sample < samples, {
            repeat!(batch < GROUP, {
                prepared[batch].write(sampler.prepare(&points[batch]));
            });
            repeat!(batch < GROUP, {
                // SAFETY: the loop above has written it.
                let prepared = unsafe { prepared[batch].assume_init_ref() };
                sampler.add_samples(&points[batch], prepared, &mut sums[batch]);
                repeat!(vector < VECTORS, {
                    repeat!(axis < S::AXES, {
                        let coordinate = &mut points[batch][vector][axis];
                        *coordinate = *coordinate + stride[axis];
                    });
                });
            });
        });
    }
}

/// Runs a [`Loop`] with so many samples for each pixel.
type Runner = Box<dyn Fn(&Loop, u32)>;

fn runner(_: Avx2, sampler: impl Sampler + 'static) -> Runner {
    // SAFETY: the CPU has these features.
    Box::new(move |work, samples| unsafe { add_up(&sampler, work, samples) })
}

/// A case, arranged in batches.
pub struct Loop {
    runner: Runner,
    points: Vec<Batch<Point>>,
    stride: Coordinates,
    sums: RefCell<Vec<Batch<Color>>>,
}

impl Loop {
    pub fn new(cpu: Avx2, case: &Case) -> Loop {
        let texture = &case.texture;
        let runner = match case.kind {
            Kind::Bilinear => runner(cpu, rgba8::Bilinear::new(texture)),
            Kind::Trilinear => runner(cpu, mipmaps::Trilinear::new(texture)),
            Kind::Srgb => runner(cpu, rgba8::Srgb::new(texture)),
            Kind::Anisotropic => runner(cpu, mipmaps::Anisotropic::new(texture)),
            Kind::Half => runner(cpu, half::Half::new(texture)),
            Kind::Shadow => runner(cpu, shadow::Shadow::new(texture)),
            Kind::Cube => runner(cpu, cube::Cube::new(texture)),
            Kind::Volume => runner(cpu, volume::Volume::new(texture)),
        };
        let point = |batch, vector| -> Point {
            let of_lane = |lane| case.coordinates[pixel_of(batch, vector, lane)];
            from_fn(|axis| F32x8::from_array(from_fn(|lane| of_lane(lane)[axis])))
        };
        let batches = case.coordinates.len() / (VECTORS * LANES);
        let zero = F32x8::from_array([0.0; LANES]);
        Loop {
            runner,
            points: (0..batches)
                .map(|batch| from_fn(|vector| point(batch, vector)))
                .collect(),
            stride: case.stride,
            sums: RefCell::new(vec![[[zero; 4]; VECTORS]; batches]),
        }
    }

    /// Takes so many samples for each pixel.
    pub fn run(&self, samples: u32) {
        (self.runner)(self, samples);
    }

    /// Of the last run, row by row.
    pub fn sums(&self) -> Vec<[f32; 4]> {
        let mut pixels = vec![[0.0; 4]; SIZE[0] * SIZE[1]];
        for (batch, sums) in self.sums.borrow().iter().enumerate() {
            for (vector, sum) in sums.iter().enumerate() {
                for lane in 0..LANES {
                    pixels[pixel_of(batch, vector, lane)] = sum.map(|sum| sum.to_array()[lane]);
                }
            }
        }
        pixels
    }
}
