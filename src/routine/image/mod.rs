//! Everything that a shader does with an image, given the keys of its view and sampler.

mod address;
mod cube;
mod diagonal;
mod filter;
mod footprint;
mod load;
mod lod;
mod mismatch;
mod neighbours;
mod op;
mod sparse;
mod storage;
mod windows;
mod ycbcr;

pub use lod::MAX_LOD_BIAS;
pub use mismatch::Mismatch;
pub use neighbours::Neighbours;
pub use op::{Dimension, ImageOp, Input, Inputs, Kind};

use super::texel::{self, Color};
use crate::ir::{Builder, Type, Val};
use crate::resource::{ImageDescriptor, SamplerKey, Swizzle, ViewKey};
use std::mem::offset_of;

pub struct ImageAccess<'b> {
    pub neighbours: Neighbours,
    /// Of one of the CPU's vectors, of which a batch may take several. It changes only the speed.
    pub vector_lanes: u32,
    pub op: ImageOp,
    pub view_key: ViewKey,
    pub sampler_key: SamplerKey,
    /// The uniform address of an [`ImageDescriptor`].
    pub view: Val<'b>,
    /// The uniform address of a sampler's descriptor, if the operation samples.
    pub sampler: Val<'b>,
}

impl<'b> ImageAccess<'b> {
    /// Gives four words; see [`Kind`].
    pub fn build(&self, inputs: &Inputs<'b>) -> Color<'b> {
        let zero = self.b().u32(0);
        // Only sampling can read a format whose channels lie apart.
        let reads_texels = matches!(
            self.op.kind,
            Kind::Gather | Kind::Fetch | Kind::Read | Kind::Write | Kind::Address
        );
        if !self.view_key.format.is_some()
            || (reads_texels && self.view_key.format.components.is_some())
        {
            return [zero; 4];
        }
        if let Some(mismatch) = self.mismatch() {
            self.report(mismatch);
            return [zero; 4];
        }
        let result = match self.op.kind {
            Kind::Sample => self.sample_converted(inputs),
            Kind::Gather => self.sample(inputs),
            Kind::QueryLod => self.query_lod(inputs),
            Kind::Fetch | Kind::Read | Kind::Write | Kind::Address => self.access_texel(inputs),
            Kind::SampleResidency | Kind::GatherResidency | Kind::TexelResidency => {
                self.residency(inputs)
            }
            Kind::QuerySize => self.query_size(inputs),
            Kind::QueryLevels => [self.levels(); 4],
            Kind::QuerySamples => [zero.literal(self.view_key.kind.samples()); 4],
        };
        result.map(Val::bits)
    }

    fn b(&self) -> &'b Builder {
        self.view.builder()
    }

    /// Whether work that may not be needed can be kept at no cost.
    /// The widest vectors come with twice the registers.
    fn has_spare_registers(&self) -> bool {
        self.vector_lanes >= 16
    }

    fn base(&self) -> Val<'b> {
        self.view
            .field(Type::I64, offset_of!(ImageDescriptor, address))
    }

    /// Of the first level. Axis 2 is the depth or the layers.
    fn extent(&self, axis: usize) -> Val<'b> {
        self.view
            .field(Type::I32, offset_of!(ImageDescriptor, extent) + axis * 4)
    }

    fn levels(&self) -> Val<'b> {
        if self.view_key.mipmapped {
            self.view
                .field(Type::I32, offset_of!(ImageDescriptor, levels))
        } else {
            self.b().u32(1)
        }
    }

    /// The least level that the view shows.
    fn min_lod(&self) -> Val<'b> {
        if self.view_key.mipmapped {
            self.view
                .field(Type::F32, offset_of!(ImageDescriptor, min_lod))
        } else {
            self.b().f32(0.0)
        }
    }

    fn swizzle(&self, color: Color<'b>) -> Color<'b> {
        let [zero, _, _, one] = texel::defaults(self.b(), color[0].ty());
        self.view_key
            .swizzle
            .map(|Swizzle(source)| match Swizzle(source) {
                Swizzle::ONE => one,
                _ => color.get(usize::from(source)).copied().unwrap_or(zero),
            })
    }

    fn query_size(&self, inputs: &Inputs<'b>) -> Color<'b> {
        let level = inputs.int(Input::Lod, 0).unwrap_or(self.b().u32(0));
        let axes = self.op.dimension.axes();
        let layers = if self.op.dimension == Dimension::Cube {
            self.extent(2).div_unsigned(6)
        } else {
            self.extent(2)
        };
        std::array::from_fn(|axis| {
            if axis < axes {
                (self.extent(axis) >> level).max(self.extent(axis).min(1))
            } else {
                layers
            }
        })
    }
}
