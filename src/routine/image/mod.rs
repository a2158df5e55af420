//! Emits the IR of one image instruction, specialised on the keys of its view and sampler.
//!
//! A sample goes through these modules in order, which follow the specification's chapter
//! "Sampling":
//!
//! | Module | Step |
//! | --- | --- |
//! | `lod`, `cube` | face and layer selection, level of detail, anisotropy |
//! | `sample` | anisotropic and mipmap filtering, gathers |
//! | `footprint`, `address` | the texels of one level: wrapping, weights and byte offsets |
//! | `plan`, `load`, `coalesce` | bringing those texels from memory |
//! | `texel_input`, `seamless` | format conversion, borders, depth compare, cube edges |
//! | `filter` | linear filtering within a level |
//! | `ycbcr` | Y′CbCr conversion |
//!
//! `storage` has the instructions that take integer coordinates.
//!
//! Invariants:
//! - Whatever the coordinates, NaN included, and in inactive lanes too, every address lies in the
//!   view or in the padding after it.
//! - The result depends only on the operation, the descriptors and the inputs. [`LaneLayout`], the
//!   tuning table and the SIMD width change only the speed.

mod address;
mod coalesce;
mod cube;
mod filter;
mod footprint;
mod load;
mod lod;
mod mismatch;
mod op;
mod plan;
#[cfg(test)]
mod plan_tests;
mod sample;
mod seamless;
mod sparse;
mod storage;
mod texel_input;
mod ycbcr;

pub use lod::MAX_LOD_BIAS;
pub use mismatch::Mismatch;
pub use op::{Dimension, ImageOp, Input, Inputs, Kind};
pub use plan::LaneLayout;

use super::texel::{self, Color};
use crate::ir::{Builder, Type, Val};
use crate::resource::{ImageDescriptor, SamplerKey, Swizzle, ViewKey};
use scoria_base::tuning::SamplingTuning;
use std::mem::offset_of;

/// One image instruction, and all that is known of its descriptors at compile time.
#[derive(Clone, Copy)]
pub struct ImageEmitter<'b> {
    pub op: ImageOp,
    pub view_key: ViewKey,
    pub sampler_key: SamplerKey,
    /// The uniform address of an [`ImageDescriptor`].
    pub view: Val<'b>,
    /// The uniform address of a sampler's descriptor, if the operation samples.
    pub sampler: Val<'b>,
    pub lane_layout: LaneLayout,
    pub tuning: &'static SamplingTuning,
}

impl<'b> ImageEmitter<'b> {
    /// Gives four words, whose meaning depends on the [`Kind`].
    pub fn emit(&self, inputs: &Inputs<'b>) -> Color<'b> {
        let zero = self.b().u32(0);
        let format = self.view_key.format;
        let is_null_descriptor = !format.is_some();
        // A multi-planar or 4:2:2 format has no whole texels. Only sampling can read it.
        let needs_whole_texels = matches!(
            self.op.kind,
            Kind::Gather | Kind::Fetch | Kind::Read | Kind::Write | Kind::Address
        );
        if is_null_descriptor || (needs_whole_texels && format.components.is_some()) {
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
            Kind::QueryLevels => [self.level_count(); 4],
            Kind::QuerySamples => [zero.literal(self.view_key.kind.samples()); 4],
        };
        result.map(Val::bits)
    }

    fn b(&self) -> &'b Builder {
        self.view.builder()
    }

    /// The address of the view's first texel.
    fn base(&self) -> Val<'b> {
        self.view
            .field(Type::I64, offset_of!(ImageDescriptor, address))
    }

    /// The size of the view's first level. Axis 2 is the depth, or the number of layers.
    fn extent(&self, axis: usize) -> Val<'b> {
        let offset = offset_of!(ImageDescriptor, extent) + axis * size_of::<u32>();
        self.view.field(Type::I32, offset)
    }

    fn level_count(&self) -> Val<'b> {
        if self.view_key.mipmapped {
            self.view
                .field(Type::I32, offset_of!(ImageDescriptor, levels))
        } else {
            self.b().u32(1)
        }
    }

    /// The view's `minLod`, counted from its first level.
    fn min_lod(&self) -> Val<'b> {
        if self.view_key.mipmapped {
            self.view
                .field(Type::F32, offset_of!(ImageDescriptor, min_lod))
        } else {
            self.b().f32(0.0)
        }
    }

    /// Applies the view's component mapping ("Component Swizzle").
    fn swizzle(&self, color: Color<'b>) -> Color<'b> {
        let [zero, _, _, one] = texel::defaults(self.b(), color[0].ty());
        self.view_key.swizzle.map(|source| match source {
            Swizzle::ONE => one,
            Swizzle(channel) => color.get(usize::from(channel)).copied().unwrap_or(zero),
        })
    }

    /// The size of a level along each axis, and then the number of layers.
    fn query_size(&self, inputs: &Inputs<'b>) -> Color<'b> {
        let level = inputs.int(Input::Lod, 0).unwrap_or(self.b().u32(0));
        let layers = if self.op.dimension == Dimension::Cube {
            self.extent(2).div_unsigned(cube::FACES)
        } else {
            self.extent(2)
        };
        std::array::from_fn(|axis| {
            if axis >= self.op.dimension.axes() {
                return layers;
            }
            // A level has at least one texel, unless the view is an empty texel buffer.
            let halved = self.extent(axis) >> level;
            halved.max(self.extent(axis).min(1))
        })
    }
}
