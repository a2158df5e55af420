//! Directions and the faces of a cube map.

use crate::ir::Val;

pub type Direction<'b> = [Val<'b>; 3];

/// The face that each lane's direction points at.
pub struct Face<'b> {
    is_x: Val<'b>,
    is_z: Val<'b>,
    negative: Val<'b>,
}

impl<'b> Face<'b> {
    pub fn of([x, y, z]: Direction<'b>) -> Self {
        let is_z = z.abs().ge(x.abs().max(y.abs()));
        let is_x = !is_z & x.abs().gt(y.abs());
        Face {
            is_x,
            is_z,
            negative: is_z.select(z, is_x.select(x, y)).lt(0),
        }
    }

    pub fn index(&self) -> Val<'b> {
        let b = self.is_x.builder();
        self.is_z.select(b.u32(4), self.is_x.select(b.u32(0), 2)) + self.negative.as_bit()
    }

    /// A vector's components along the face's two axes and its normal.
    pub fn project(&self, [x, y, z]: Direction<'b>) -> Direction<'b> {
        let outward = |value: Val<'b>| self.negative.select(-value, value);
        let s = self
            .is_z
            .select(outward(x), self.is_x.select(outward(-z), x));
        let t = (self.is_x | self.is_z).select(-y, outward(z));
        [s, t, outward(self.is_z.select(z, self.is_x.select(x, y)))]
    }

    fn unproject(&self, [s, t, normal]: Direction<'b>) -> Direction<'b> {
        let outward = |value: Val<'b>| self.negative.select(-value, value);
        let x = self
            .is_z
            .select(outward(s), self.is_x.select(outward(normal), s));
        let y = (self.is_x | self.is_z).select(-t, outward(normal));
        [
            x,
            y,
            self.is_z
                .select(outward(normal), self.is_x.select(outward(-s), outward(t))),
        ]
    }

    /// The face and texel that continue this face at a texel which may lie one step beyond its
    /// edge.
    pub fn continue_at(&self, texel: [Val<'b>; 2], size: Val<'b>) -> (Val<'b>, [Val<'b>; 2]) {
        // In half texels from the centre of the cube, everything is a whole number.
        let length = size.to_f32();
        let [s, t] = texel.map(|index| index.fma(2, -length + 1));
        let direction = self.unproject([s, t, length]);
        let face = Face::of(direction);
        let [s, t, _] = face.project(direction);
        (
            face.index(),
            [s, t].map(|half_texels| ((half_texels + length) * 0.5).to_i32().clamp(0, size - 1)),
        )
    }
}
