//! The kinds of sample that are measured, each with its texture and its coordinates.

use crate::scenery::random;

/// Of the picture whose every pixel takes samples.
pub const SIZE: [usize; 2] = [256, 128];

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Kind {
    /// RGBA8, repeating.
    Bilinear,
    /// The same with mip levels.
    Trilinear,
    /// Bilinear RGBA8 in sRGB, repeating.
    Srgb,
    /// Trilinear, with up to [`MAX_ANISOTROPY`] taps.
    Anisotropic,
    /// Bilinear RGBA16F, clamped to the edge.
    Half,
    /// Four 32-bit depths compared by `LESS_OR_EQUAL` and filtered, clamped to the edge.
    Shadow,
    /// Bilinear RGBA16F, seamless.
    Cube,
    /// Trilinear R8 in 3D, clamped to the edge.
    Volume,
}

pub const MAX_ANISOTROPY: usize = 8;
pub const CUBE_FACES: usize = 6;

/// A point of a texture, or a direction for a cube. For a shadow, the third is the reference.
pub type Coordinates = [f32; 3];

pub struct Texture {
    /// Of the first level, along every axis. It is a power of two.
    pub side: usize,
    /// The bytes of each mip level.
    pub levels: Vec<Vec<u8>>,
}

/// What the driver and the loop both get.
pub struct Case {
    pub kind: Kind,
    pub texture: Texture,
    /// Of each pixel's first sample, row by row.
    pub coordinates: Vec<Coordinates>,
    /// From each of a pixel's samples to the next.
    pub stride: Coordinates,
}

impl Kind {
    pub const ALL: [Kind; 8] = [
        Kind::Bilinear,
        Kind::Trilinear,
        Kind::Srgb,
        Kind::Anisotropic,
        Kind::Half,
        Kind::Shadow,
        Kind::Cube,
        Kind::Volume,
    ];

    pub fn name(self) -> String {
        format!("{self:?}").to_lowercase()
    }

    fn side(self) -> usize {
        match self {
            Kind::Cube | Kind::Volume => 128,
            _ => 512,
        }
    }

    /// Noise, in which every level is unrelated to the others.
    fn texture(self) -> Texture {
        let side = self.side();
        let rgba8 = |level: u32| noise(4 * (side >> level).pow(2), level, byte);
        let levels = match self {
            Kind::Bilinear | Kind::Srgb => vec![rgba8(0)],
            Kind::Trilinear | Kind::Anisotropic => (0..=side.ilog2()).map(rgba8).collect(),
            Kind::Half => vec![noise(4 * side * side, 0, half_float)],
            Kind::Shadow => vec![noise(side * side, 0, f32::to_le_bytes)],
            Kind::Cube => vec![noise(4 * side * side * CUBE_FACES, 0, half_float)],
            Kind::Volume => vec![noise(side.pow(3), 0, byte)],
        };
        Texture { side, levels }
    }

    /// Where the pixel at `x` and `y` samples, as it might in a frame.
    fn coordinates(self, x: f32, y: f32) -> Coordinates {
        let texel = 1.0 / self.side() as f32;
        // Turned by about 20 degrees, since a texture's rows seldom follow the screen's.
        let turned = |s: f32, t: f32| {
            let u = 0.2 + (0.94 * s - 0.34 * t) * texel;
            let v = 0.1 + (0.34 * s + 0.94 * t) * texel;
            [u, v, 0.5]
        };
        // Of ground in perspective: 1 at the bottom of the picture, and 2 at the top.
        let distance = 2.0 / (1.0 + y / SIZE[1] as f32);
        match self {
            Kind::Bilinear | Kind::Srgb | Kind::Shadow => turned(x * 0.9, y * 0.9),
            Kind::Trilinear => turned((x - 128.0) * distance * 1.2, distance * 300.0),
            Kind::Anisotropic => turned((x - 128.0) * distance * 1.2, distance * 1200.0),
            // Like post-processing.
            Kind::Half => [(x + 8.3) * texel, (y + 8.6) * texel, 0.0],
            // Across parts of four faces.
            Kind::Cube => [x / 90.0 - 1.4, y / 90.0 - 0.2 + x / 900.0, 1.0],
            // A slanted plane, at two pixels to a texel.
            Kind::Volume => {
                [0.4 * x, 0.1 * x + 0.45 * y, 0.2 * x + 0.2 * y].map(|along| 0.02 + along * texel)
            }
        }
    }
}

/// The bytes of so many values, each made from a random number between 0 and 1.
fn noise<const BYTES: usize>(count: usize, seed: u32, value: fn(f32) -> [u8; BYTES]) -> Vec<u8> {
    (0..count as u32)
        .flat_map(|index| value(random((seed << 24) + index)))
        .collect()
}

fn byte(share: f32) -> [u8; 1] {
    [(share * 256.0) as u8]
}

/// From 1/8 to 2. Equal neighbours and infinities have rules of their own, so both occur.
fn half_float(share: f32) -> [u8; 2] {
    const EIGHTH: u16 = 0x3000;
    const THIRD: u16 = 0x3555;
    const INFINITY: u16 = 0x7c00;
    let bits = match share {
        ..0.001 => INFINITY,
        ..0.3 => THIRD,
        _ => EIGHTH + ((share - 0.3) / 0.7 * 4096.0) as u16,
    };
    bits.to_le_bytes()
}

impl Case {
    pub fn new(kind: Kind) -> Case {
        let [width, height] = SIZE;
        let of_pixel = |at: usize| kind.coordinates((at % width) as f32, (at / width) as f32);
        Case {
            kind,
            texture: kind.texture(),
            coordinates: (0..width * height).map(of_pixel).collect(),
            stride: [0.613, 0.371, 0.437].map(|texels| texels / kind.side() as f32),
        }
    }
}
