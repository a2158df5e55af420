//! An image instruction as the SPIR-V front end describes it: its operation and its operands.
//! Nothing here depends on the descriptors.

use crate::ir::Val;
use bytemuck::{CheckedBitPattern, NoUninit, Zeroable};

/// The operation. Each gives four words, which are a colour unless it says otherwise.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug, NoUninit, CheckedBitPattern, Zeroable)]
#[repr(u8)]
pub enum Kind {
    /// Without `Lod` or gradients, the level comes from the other lanes of the quad.
    Sample,
    Gather,
    /// Gives the level and the unclamped level of detail.
    QueryLod,
    Fetch,
    /// A fetch from an image that shaders may be writing.
    Read,
    Write,
    /// Gives the low and high half of the texel's address, an offset of zero, and whether the texel
    /// exists.
    Address,
    QuerySize,
    QueryLevels,
    QuerySamples,
    /// These give words that are all zero unless `Sample`, `Gather`, or `Fetch` and `Read`, need a
    /// texel that is not resident.
    SampleResidency,
    GatherResidency,
    TexelResidency,
}

impl Kind {
    pub fn uses_sampler(self) -> bool {
        matches!(self, Kind::Sample | Kind::SampleResidency | Kind::QueryLod) || self.gathers()
    }

    pub fn gathers(self) -> bool {
        matches!(self, Kind::Gather | Kind::GatherResidency)
    }

    pub fn asks_residency(self) -> bool {
        matches!(
            self,
            Kind::SampleResidency | Kind::GatherResidency | Kind::TexelResidency
        )
    }

    /// The query of whether this operation's texels are resident.
    pub fn residency(self) -> Kind {
        match self {
            Kind::Sample => Kind::SampleResidency,
            Kind::Gather => Kind::GatherResidency,
            _ => Kind::TexelResidency,
        }
    }
}

/// A texel buffer has one dimension.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug, NoUninit, CheckedBitPattern, Zeroable)]
#[repr(u8)]
pub enum Dimension {
    D1,
    D2,
    D3,
    Cube,
}

impl Dimension {
    /// The axes within a layer or a face.
    pub fn axes(self) -> usize {
        match self {
            Dimension::D1 => 1,
            Dimension::D2 | Dimension::Cube => 2,
            Dimension::D3 => 3,
        }
    }

    /// The components of a sampling coordinate, not counting the layer.
    pub fn coordinates(self) -> usize {
        if self == Dimension::Cube {
            3
        } else {
            self.axes()
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug, NoUninit, CheckedBitPattern, Zeroable)]
#[repr(C)]
pub struct ImageOp {
    pub kind: Kind,
    pub dimension: Dimension,
    pub arrayed: bool,
    /// The channel to gather.
    pub component: u8,
}

impl ImageOp {
    pub fn new(kind: Kind, dimension: Dimension, arrayed: bool) -> Self {
        ImageOp {
            kind,
            dimension,
            arrayed,
            component: 0,
        }
    }
}

/// An operand, numbered by the first of its slots.
#[derive(Clone, Copy)]
pub enum Input {
    Coordinate = 0,
    /// The depth to compare with.
    Reference = 4,
    Lod = 5,
    Bias = 6,
    MinLod = 7,
    GradientX = 8,
    GradientY = 11,
    Offset = 14,
    Sample = 17,
    Texel = 18,
    /// Not zero in the lanes that write.
    Enable = 22,
}

/// The 32-bit operands of an instruction, by slot. Only their bits count, not their IR types.
#[derive(Clone, Copy, Default)]
pub struct Inputs<'b>(pub [Option<Val<'b>>; Input::Enable as usize + 1]);

impl<'b> Inputs<'b> {
    pub fn set_all(&mut self, input: Input, values: &[Val<'b>]) {
        for (slot, &value) in self.0[input as usize..].iter_mut().zip(values) {
            *slot = Some(value);
        }
    }

    pub fn has(&self, input: Input) -> bool {
        self.0[input as usize].is_some()
    }

    pub fn int(&self, input: Input, component: usize) -> Option<Val<'b>> {
        self.0[input as usize + component].map(Val::bits)
    }

    pub fn float(&self, input: Input, component: usize) -> Option<Val<'b>> {
        self.0[input as usize + component].map(Val::as_float)
    }

    /// A bit for each slot that is filled.
    pub fn present(&self) -> u32 {
        (0..)
            .zip(self.0)
            .map(|(slot, value)| u32::from(value.is_some()) << slot)
            .sum()
    }
}
