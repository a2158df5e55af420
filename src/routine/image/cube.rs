//! The geometry of a cube map: "Cube Map Face Selection", and the way from one face to the next.

use crate::ir::Val;

/// The layers of one cube, in the order +x, -x, +y, -y, +z, -z.
pub const FACES: u32 = 6;

pub type Direction<'b> = [Val<'b>; 3];

/// The face that each lane's direction points at, by its major axis.
pub struct Face<'b> {
    is_x: Val<'b>,
    is_z: Val<'b>,
    is_negative: Val<'b>,
}

impl<'b> Face<'b> {
    /// In a tie z wins over y, and y over x, as the specification recommends.
    pub fn select([x, y, z]: Direction<'b>) -> Self {
        let is_z = z.abs().ge(x.abs().max(y.abs()));
        let is_x = !is_z & x.abs().gt(y.abs());
        let major = is_z.select(z, is_x.select(x, y));
        Face {
            is_x,
            is_z,
            is_negative: major.lt(0),
        }
    }

    /// Its layer within the cube.
    pub fn index(&self) -> Val<'b> {
        let b = self.is_x.builder();
        let positive_face = self.by_axis(b.u32(0), b.u32(2), b.u32(4));
        positive_face + self.is_negative.as_bit()
    }

    fn by_axis(&self, if_x: Val<'b>, if_y: Val<'b>, if_z: Val<'b>) -> Val<'b> {
        self.is_z.select(if_z, self.is_x.select(if_x, if_y))
    }

    /// Negates a value on the faces of the negative axes.
    fn signed(&self, value: Val<'b>) -> Val<'b> {
        self.is_negative.select(-value, value)
    }

    /// A vector's components along the face's s axis, its t axis and its outward normal.
    pub fn project(&self, [x, y, z]: Direction<'b>) -> Direction<'b> {
        let s_on_z = self.signed(x);
        let s = self.by_axis(self.signed(-z), x, s_on_z);
        let t = (self.is_x | self.is_z).select(-y, self.signed(z));
        [s, t, self.signed(self.by_axis(x, y, z))]
    }

    /// The inverse of [`Face::project`].
    fn unproject(&self, [s, t, normal]: Direction<'b>) -> Direction<'b> {
        let x_on_z = self.signed(s);
        let major = self.signed(normal);
        let x = self.by_axis(major, s, x_on_z);
        let y = (self.is_x | self.is_z).select(-t, major);
        let z = self.by_axis(self.signed(-s), self.signed(t), major);
        [x, y, z]
    }

    /// Takes a texel of this face's plane that may lie one step beyond an edge, as floats.
    /// Gives the [index](Face::index) of the face that holds it, and its coordinates there.
    pub fn adjacent_texel(&self, texel: [Val<'b>; 2], size: Val<'b>) -> (Val<'b>, [Val<'b>; 2]) {
        // Measured in half texels from the centre of the cube, everything is a whole number.
        let half_side = size.to_f32();
        let [s, t] = texel.map(|index| index.fma(2, -half_side + 1));
        let direction = self.unproject([s, t, half_side]);
        let face = Face::select(direction);
        let [s, t, _] = face.project(direction);
        let to_texel = |half_texels: Val<'b>| {
            ((half_texels + half_side) * 0.5)
                .to_i32()
                .clamp(0, size - 1)
        };
        (face.index(), [s, t].map(to_texel))
    }
}
