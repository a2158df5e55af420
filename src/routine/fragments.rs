//! The fragments in a batch: where they are, which samples they cover, and how values vary across
//! their primitives.

use super::abi::{
    Block, FragmentConstants, FragmentJob, PLANE_BYTES, Primitive, QUAD_LIST_LENGTH, QuadList,
    SAMPLES_IN_WORD, VertexOrder,
};
use crate::ir::{Builder, Space, Type, Val};
use smallvec::SmallVec;
use std::mem::offset_of;

/// How the rasterizer has filled a list of batches.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Packing {
    /// Each quad has its own primitive and place.
    Quads,
    /// Each batch is a block, and all have one primitive.
    Blocks,
}

/// A point within a pixel, from its upper left corner.
pub type Position<'b> = [Val<'b>; 2];

/// One address for the batch, or one for each quad.
type Addresses<'b> = SmallVec<[Val<'b>; 4]>;

/// Where in its list a step is.
enum Entry<'b> {
    Quads(Val<'b>),
    /// One block, or two for 32 lanes.
    Blocks {
        blocks: Addresses<'b>,
        first_quad: Val<'b>,
    },
}

/// In each lane, its quad's entry in a column of a [`QuadList`].
fn by_quad(entries: Val, column: usize) -> Val {
    let b = entries.builder();
    match b.lanes() {
        32 => b
            .load_quads(Type::I32, Space::Constant, &[entries; 2], column as u32)
            .permute(b.lane() >> 2),
        16 => entries
            .load_lanes(Type::I32, Space::Constant, column as u32)
            .permute(b.lane() >> 2),
        8 => b.lane().lt(4).select(
            entries.field(Type::I32, column),
            entries.field(Type::I32, column + 4),
        ),
        _ => entries.field(Type::I32, column),
    }
}

pub struct Fragments<'b> {
    pub b: &'b Builder,
    pub context: Val<'b>,
    pub job: Val<'b>,
    pub constants: Val<'b>,
    /// The upper left corner of each pixel.
    pub pixel: Position<'b>,
    /// The low word of the address of each pixel's primitive.
    pub owner: Val<'b>,
    entry: Entry<'b>,
    primitives: Addresses<'b>,
    plane_offsets: Addresses<'b>,
    w_at_centres: Option<Val<'b>>,
}

impl<'b> Fragments<'b> {
    /// With fewer than 16 lanes, a batch takes several steps. With 32, a step takes two batches.
    pub fn steps(job: Val<'b>) -> Val<'b> {
        let (batches, lanes) = (
            job.field(Type::I32, offset_of!(FragmentJob, count)),
            job.builder().lanes(),
        );
        if lanes == 32 {
            (batches + 1) >> 1
        } else {
            batches * (16 / lanes)
        }
    }

    pub fn new(context: Val<'b>, job: Val<'b>, step: Val<'b>, packing: Packing) -> Self {
        let b = job.builder();
        let [list, first_primitive, constants] = [
            offset_of!(FragmentJob, list),
            offset_of!(FragmentJob, primitives),
            offset_of!(FragmentJob, constants),
        ]
        .map(|offset| job.field(Type::I64, offset));
        let (lane, quads) = (b.lane(), b.lanes() / 4);
        match packing {
            Packing::Quads => {
                let entries = list.at(step * (quads * 4));
                let halves = |half: usize| {
                    (0..quads as usize)
                        .map(move |quad| entries.narrow_field(2, quad * 4 + half * 2))
                };
                let pixels = by_quad(entries, offset_of!(QuadList, pixels))
                    + ((lane & 1) | ((lane & 2) << 15));
                Fragments {
                    b,
                    context,
                    job,
                    constants,
                    pixel: [pixels & 0xffff, pixels >> 16].map(Val::to_f32),
                    owner: first_primitive.low()
                        + (by_quad(entries, offset_of!(QuadList, offsets)) >> 16),
                    entry: Entry::Quads(entries),
                    primitives: halves(1).map(|offset| first_primitive.at(offset)).collect(),
                    plane_offsets: halves(0).collect(),
                    w_at_centres: None,
                }
            }
            Packing::Blocks => {
                let (in_step, steps) = (quads.div_ceil(4), 4u32.div_ceil(quads));
                let first =
                    list.at(step.div_unsigned(steps) * (in_step * size_of::<Block>() as u32));
                let blocks: Addresses = (0..in_step)
                    .map(|block| first + block * size_of::<Block>() as u32)
                    .collect();
                let first_quad = step.rem_unsigned(steps) * quads;
                let pixel = [0, 1].map(|axis| {
                    let within = (lane.bit_field(axis, 1) | (lane.bit_field(axis + 2, 1) << 1))
                        + first_quad * axis;
                    let corners = blocks.iter().map(|block| {
                        block.field(Type::F32, offset_of!(Block, position) + axis as usize * 4)
                    });
                    corners
                        .reduce(|lower, upper| lane.lt(16).select(lower, upper))
                        .expect("there is a block")
                        + within.to_f32()
                });
                let offset = |block: &Val<'b>| {
                    block.field(Type::I32, offset_of!(Block, offset)) + first_quad * 16
                };
                Fragments {
                    b,
                    context,
                    job,
                    constants,
                    pixel,
                    owner: first_primitive.low(),
                    primitives: Addresses::from_slice(&[first_primitive]),
                    plane_offsets: blocks.iter().map(offset).collect(),
                    entry: Entry::Blocks { blocks, first_quad },
                    w_at_centres: None,
                }
            }
        }
    }

    /// A bit for each of the first `samples` that the rasterizer found covered.
    pub fn coverage(&self, samples: u32) -> Val<'b> {
        let covers = |sample: usize| match self.entry {
            Entry::Quads(entries) => {
                let column = offset_of!(QuadList, coverage)
                    + sample / SAMPLES_IN_WORD * QUAD_LIST_LENGTH * 4;
                // Not every back end has a shift that differs by lane.
                let own = ((self.b.lane() & 1) + 1)
                    * ((self.b.lane() & 2).ne(0).select(self.b.u32(4), 1));
                (by_quad(entries, column) & (own << (sample % SAMPLES_IN_WORD * 4) as u32)).ne(0)
            }
            Entry::Blocks {
                ref blocks,
                first_quad,
            } => {
                let halves = blocks
                    .iter()
                    .map(|block| block.narrow_field(2, offset_of!(Block, coverage) + sample * 2));
                (halves
                    .reduce(|lower, upper| lower | upper << 16)
                    .expect("there is a block")
                    >> (first_quad * 4))
                    .lane_bit()
            }
        };
        let bit = |sample: u32| covers(sample as usize).select(self.b.u32(1 << sample), 0);
        let all = (0..samples)
            .map(bit)
            .fold(self.b.u32(0), |all, bit| all | bit);
        if samples == 1 {
            all
        } else {
            all & self
                .job
                .field(Type::I32, offset_of!(FragmentJob, shaded_samples))
        }
    }

    /// With sample shading, the sample being shaded; otherwise zero.
    pub fn sample(&self) -> Val<'b> {
        self.job.field(Type::I32, offset_of!(FragmentJob, sample))
    }

    pub fn sample_position(&self, sample: Val<'b>) -> Position<'b> {
        let entry = self.constants.at((sample & 15) * 8);
        [0, 4].map(|axis| {
            entry.field(
                Type::F32,
                offset_of!(FragmentConstants, sample_positions) + axis,
            )
        })
    }

    /// A word of the 16-byte rows that lie at `addresses`.
    fn word(&self, addresses: &[Val<'b>], ty: Type, offset: usize) -> Val<'b> {
        if let [only] = addresses {
            return only.field(ty, offset);
        }
        let rows = self.b.load_quads(
            Type::F32,
            Space::Constant,
            addresses,
            offset as u32 / 16 * 16,
        );
        rows.quad_swizzle([(offset % 16 / 4) as u8; 4]).bitcast(ty)
    }

    /// A 32-bit field of each fragment's [`Primitive`].
    pub fn primitive(&self, ty: Type, offset: usize) -> Val<'b> {
        self.word(&self.primitives, ty, offset)
    }

    pub fn is_front_facing(&self) -> Val<'b> {
        (self.primitive(Type::I32, offset_of!(Primitive, front_facing)) & 0xffff).ne(0)
    }

    /// A word from the record of one of the primitive's vertices.
    pub fn vertex(&self, vertex: usize, slot: usize, component: usize) -> Val<'b> {
        let offset = self.constants.field(
            Type::I32,
            offset_of!(FragmentConstants, slot_offsets) + slot * 4,
        );
        let record = |primitive: &Val<'b>| {
            primitive
                .field(Type::I64, offset_of!(Primitive, vertices) + vertex * 8)
                .at(offset)
        };
        self.word(
            &self.primitives.iter().map(record).collect::<Addresses>(),
            Type::F32,
            component * 4,
        )
    }

    /// A word from the record of the primitive itself.
    pub fn own_word(&self, slot: usize, component: usize) -> Val<'b> {
        let offset = self.constants.field(
            Type::I32,
            offset_of!(FragmentConstants, slot_offsets) + slot * 4,
        );
        let record = |primitive: &Val<'b>| {
            let first_vertex = primitive.field(Type::I64, offset_of!(Primitive, vertices));
            first_vertex.at(primitive.field(Type::I32, offset_of!(Primitive, own_record)) + offset)
        };
        self.word(
            &self.primitives.iter().map(record).collect::<Addresses>(),
            Type::F32,
            component * 4,
        )
    }

    /// The value of the primitive's gradient that lies at `offset`.
    pub fn evaluate(&self, offset: usize, at: Position<'b>) -> Val<'b> {
        let origin =
            |axis: usize| self.primitive(Type::F32, offset_of!(Primitive, origin) + axis * 4);
        let [x, y] = [0, 1].map(|axis| self.pixel[axis] + (at[axis] - origin(axis)));
        let [at_origin, dx, dy] = [0, 4, 8].map(|field| self.primitive(Type::F32, offset + field));
        dx.fma(x, dy.fma(y, at_origin))
    }

    pub fn depth(&self, at: Position<'b>) -> Val<'b> {
        self.evaluate(offset_of!(Primitive, depth), at)
    }

    /// How much of each pixel a smooth line covers, taking the pixel as a square that is turned to
    /// the line.
    pub fn line_coverage(&self) -> Val<'b> {
        let pair = |offset: usize| [0, 4].map(|axis| self.primitive(Type::F32, offset + axis));
        let (origin, [dx, dy]) = (
            pair(offset_of!(Primitive, origin)),
            pair(offset_of!(Primitive, line_span)),
        );
        let [x, y] = [0, 1].map(|axis| self.pixel[axis] + 0.5 - origin[axis]);
        let length = dx.fma(dx, dy * dy).sqrt();
        let width = self
            .constants
            .field(Type::F32, offset_of!(FragmentConstants, line_width));
        let overlap =
            |centre: Val<'b>, end| ((centre + 0.5).min(end) - (centre - 0.5).max(0)).clamp(0, 1);
        overlap(x.fma(dx, y * dy) / length, length)
            * overlap(width.fma(0.5, x.fma(dy, -y * dx) / length), width)
    }

    pub fn clamp_depth(&self, depth: Val<'b>) -> Val<'b> {
        let [low, high] = [0, 4]
            .map(|bound| self.primitive(Type::F32, offset_of!(Primitive, depth_range) + bound));
        depth.clamp(low, high)
    }

    fn w(&self, at: Position<'b>) -> Val<'b> {
        self.b.f32(1.0) / self.evaluate(offset_of!(Primitive, inverse_w), at)
    }

    /// Spares the blocks of a primitive without perspective their divisions, which all else would
    /// wait for. Call it where every later use of the weights can see its result.
    pub fn find_w_at_centres(&mut self) {
        if let Entry::Blocks { .. } = self.entry {
            let [at_origin, dx, dy] = [0, 4, 8]
                .map(|field| self.primitive(Type::F32, offset_of!(Primitive, inverse_w) + field));
            let (b, everywhere) = (self.b, self.b.f32(1.0) / at_origin);
            self.w_at_centres = Some(
                b.choose(
                    dx.ne(0) | dy.ne(0),
                    || [self.w([b.f32(0.5); 2])],
                    || [everywhere],
                )[0],
            );
        }
    }

    /// The weights of the second and the third vertex.
    pub fn weights(&self, at: Position<'b>, perspective: bool) -> [Val<'b>; 2] {
        let is_centre = at.iter().all(|axis| axis.is(self.b.f32(0.5)));
        let w = self
            .w_at_centres
            .filter(|_| is_centre)
            .unwrap_or_else(|| self.w(at));
        [
            (1, offset_of!(Primitive, second)),
            (2, offset_of!(Primitive, third)),
        ]
        .map(|(vertex, gradient)| {
            self.evaluate(gradient, at)
                * if perspective {
                    w
                } else {
                    self.vertex(vertex, super::abi::slot::POSITION, 3)
                }
        })
    }

    fn vertex_order(&self, field: usize) -> Val<'b> {
        self.constants
            .narrow_field(1, offset_of!(FragmentConstants, vertex_order) + field)
    }

    /// The weight of a vertex, counted in the order in which they were given.
    pub fn given_weight(&self, vertex: u32, at: Position<'b>, perspective: bool) -> Val<'b> {
        let (place, [second, third]) = (
            self.vertex_order(vertex as usize),
            self.weights(at, perspective),
        );
        let weight = place.eq(0).select(
            self.b.f32(1.0) - second - third,
            place.eq(1).select(second, third),
        );
        let is_point = self.vertex_order(offset_of!(VertexOrder, count)).eq(1);
        is_point.select(self.b.f32(if vertex == 0 { 1.0 } else { 0.0 }), weight)
    }

    /// A word of a vertex, counted in that order. The last stands in for any after it.
    pub fn given_vertex(&self, vertex: Val<'b>, slot: usize, component: usize) -> Val<'b> {
        let pick = |index: Val<'b>, [a, b, c]: [Val<'b>; 3]| {
            index.eq(0).select(a, index.eq(1).select(b, c))
        };
        let vertex = vertex.min_unsigned(self.vertex_order(offset_of!(VertexOrder, count)) - 1);
        let place = pick(vertex, [0, 1, 2].map(|given| self.vertex_order(given)));
        pick(
            place,
            [0, 1, 2].map(|place| self.vertex(place, slot, component)),
        )
    }

    pub fn interpolate(&self, slot: usize, component: usize, weights: [Val<'b>; 2]) -> Val<'b> {
        let [first, second, third] = [0, 1, 2].map(|vertex| self.vertex(vertex, slot, component));
        (third - first).fma(weights[1], (second - first).fma(weights[0], first))
    }

    /// The fragments' place in an attachment, whose address is the context's field at `offset`.
    pub fn in_tile(&self, offset: usize, words: u32, sample: Val<'b>) -> TileTexels<'b> {
        let planes = self
            .context
            .field(Type::I64, offset)
            .at(sample * (words * PLANE_BYTES));
        TileTexels(
            self.plane_offsets
                .iter()
                .map(|&offset| planes.at(offset))
                .collect(),
        )
    }
}

/// One sample of each fragment, in one attachment.
pub struct TileTexels<'b>(Addresses<'b>);

impl<'b> TileTexels<'b> {
    pub fn load(&self, word: u32) -> Val<'b> {
        self.0[0]
            .builder()
            .load_quads(Type::I32, Space::Private, &self.0, word * PLANE_BYTES)
    }

    pub fn store(&self, word: u32, mask: Val<'b>, value: Val<'b>) {
        mask.builder()
            .store_quads(&self.0, word * PLANE_BYTES, mask, value.bits());
    }
}
