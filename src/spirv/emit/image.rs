//! Image instructions.
//! Each becomes an [`ImageOp`] with its [`Inputs`], which `routine::image` turns into code.

use super::Emitter;
use super::checks::ImageUse;
use crate::ir::{Space, Type, Val};
use crate::routine::image::{Dimension, ImageOp, Input, Inputs, Kind};
use crate::spirv::environment::Region;
use crate::spirv::error::{Result, fail};
use crate::spirv::parse::Instruction;
use crate::spirv::value::{
    Data, ImageType, Item, Layout, Memory, Pointer, Scalar, Storage, TypeKind,
};
use ::spirv::{BuiltIn, Dim, ImageOperands as Operands, Op};

/// An instruction's image, and the operands gathered for it so far.
struct Request<'b> {
    ty: ImageType,
    op: ImageOp,
    /// The image, and then the sampler if it has one.
    handles: Data<'b>,
    inputs: Inputs<'b>,
}

impl<'b> Request<'b> {
    fn new(handles: Data<'b>, kind: Kind) -> Result<Self> {
        let (TypeKind::Image(ty) | TypeKind::SampledImage(ty)) = handles.ty.kind else {
            fail!("the operand is not an image")
        };
        let dimension = match ty.dim {
            Dim::Dim1D | Dim::DimBuffer => Dimension::D1,
            Dim::Dim3D => Dimension::D3,
            Dim::DimCube => Dimension::Cube,
            _ => Dimension::D2,
        };
        Ok(Request {
            ty,
            op: ImageOp::new(kind, dimension, ty.arrayed),
            handles,
            inputs: Inputs::default(),
        })
    }

    /// Sets an input from at most `most` components.
    fn set(&mut self, input: Input, data: &Data<'b>, most: usize) -> Result<()> {
        let ty = data.ty.scalar()?;
        let word = |&part: &Val<'b>| match ty {
            Scalar::Float { .. } | Scalar::BFloat16 => part.to_f32(),
            Scalar::Int { signed: true, .. } => ty.signed(part).low(),
            _ => part.low(),
        };
        let words: Vec<_> = data.parts.iter().take(most).map(word).collect();
        self.inputs.set_all(input, &words);
        Ok(())
    }
}

/// What an instruction that gives a texel does.
#[derive(Clone, Copy)]
struct Reading {
    kind: Kind,
    /// Whether it has a depth reference.
    compares: bool,
    /// Whether the coordinate and the reference are divided by a last component (Vulkan,
    /// "Projection Operation").
    projects: bool,
}

impl Reading {
    fn of(op: Op) -> Option<Reading> {
        use Op::*;
        let (kind, compares, projects) = match op {
            ImageSampleImplicitLod | ImageSampleExplicitLod => (Kind::Sample, false, false),
            ImageSparseSampleImplicitLod | ImageSparseSampleExplicitLod => {
                (Kind::Sample, false, false)
            }
            ImageSampleDrefImplicitLod | ImageSampleDrefExplicitLod => (Kind::Sample, true, false),
            ImageSparseSampleDrefImplicitLod | ImageSparseSampleDrefExplicitLod => {
                (Kind::Sample, true, false)
            }
            ImageSampleProjImplicitLod | ImageSampleProjExplicitLod => (Kind::Sample, false, true),
            ImageSampleProjDrefImplicitLod | ImageSampleProjDrefExplicitLod => {
                (Kind::Sample, true, true)
            }
            ImageGather | ImageSparseGather => (Kind::Gather, false, false),
            ImageDrefGather | ImageSparseDrefGather => (Kind::Gather, true, false),
            ImageFetch | ImageSparseFetch => (Kind::Fetch, false, false),
            ImageRead | ImageSparseRead => (Kind::Read, false, false),
            _ => return None,
        };
        Some(Reading {
            kind,
            compares,
            projects,
        })
    }
}

/// One word of a routine's result, as a scalar of the instruction's type.
fn from_word(scalar: Scalar, word: Val) -> Val {
    match scalar.ir() {
        Type::I64 => word.zero_extend(),
        Type::I32 => scalar.narrow(word),
        float => scalar.narrow(word.as_float().to_float(float)),
    }
}

impl<'b> Emitter<'_, '_, 'b> {
    fn perform(&mut self, request: &Request<'b>) -> [Val<'b>; 4] {
        let sampler = request
            .op
            .kind
            .uses_sampler()
            .then(|| request.handles.at(1));
        let view = request.handles.at(0);
        let inputs = self.check_image(ImageUse {
            op: request.op,
            dim: request.ty.dim,
            view,
            sampler,
            inputs: &request.inputs,
        });
        self.environment
            .resources
            .image(request.op, view, sampler, &inputs)
    }

    /// Reads the optional operands. Returns the four offsets of a gather, if it has them.
    fn image_operands(&self, request: &mut Request<'b>, words: &[u32]) -> Result<Option<Data<'b>>> {
        let Some((&mask, ids)) = words.split_first() else {
            return Ok(None);
        };
        let mut ids = ids.iter();
        let mut offsets = None;
        let mut next = || match ids.next() {
            Some(&id) => self.data(id),
            None => fail!("an image operand is missing"),
        };
        // The operands follow in the order of their bits, lowest first.
        for operand in (0..32).filter_map(|bit| Operands::from_bits(mask & 1 << bit)) {
            match operand {
                Operands::BIAS => request.set(Input::Bias, &next()?, 1)?,
                Operands::LOD => request.set(Input::Lod, &next()?, 1)?,
                Operands::GRAD => {
                    request.set(Input::GradientX, &next()?, 3)?;
                    request.set(Input::GradientY, &next()?, 3)?;
                }
                Operands::CONST_OFFSET | Operands::OFFSET => {
                    request.set(Input::Offset, &next()?, 3)?
                }
                Operands::CONST_OFFSETS | Operands::OFFSETS => offsets = Some(next()?),
                Operands::SAMPLE => request.set(Input::Sample, &next()?, 1)?,
                Operands::MIN_LOD => request.set(Input::MinLod, &next()?, 1)?,
                Operands::MAKE_TEXEL_AVAILABLE | Operands::MAKE_TEXEL_VISIBLE => {
                    // Their scope changes nothing, since a CPU's caches are coherent.
                    next()?;
                }
                _ => {}
            }
        }
        Ok(offsets)
    }

    fn read_texel(&mut self, inst: &Instruction, reading: Reading) -> Result<[Val<'b>; 4]> {
        let Reading {
            kind,
            compares,
            projects,
        } = reading;
        let mut request = Request::new(self.operand(inst, 2)?, kind)?;
        let mut coordinate = self.operand(inst, 3)?;
        let divisor = coordinate.at(request.op.dimension.coordinates());
        let project = |data: Data<'b>| Data {
            parts: data
                .parts
                .iter()
                .map(|&part| part / divisor.to_float(part.ty()))
                .collect(),
            ..data
        };
        if projects {
            coordinate = project(coordinate);
        }
        request.set(Input::Coordinate, &coordinate, 4)?;
        if compares {
            let mut reference = self.operand(inst, 4)?;
            if projects {
                reference = project(reference);
            }
            request.set(Input::Reference, &reference, 1)?;
        } else if kind.gathers() {
            request.op.component = self.constant(inst.word(4)?)? as u8;
        }
        // An input attachment is read at the fragment's own position and layer.
        if request.ty.dim == Dim::DimSubpassData {
            let [x, y] = [
                self.built_in(BuiltIn::FragCoord, 0)?,
                self.built_in(BuiltIn::FragCoord, 1)?,
            ]
            .map(Val::to_i32);
            let layer = self.built_in(BuiltIn::Layer, 0)? + self.built_in(BuiltIn::ViewIndex, 0)?;
            request.inputs.set_all(Input::Coordinate, &[x, y, layer]);
            request.op.arrayed = true;
            self.reads_attachments = true;
        }
        let rest = inst.rest(if compares || kind.gathers() { 5 } else { 4 });
        let Some(offsets) = self.image_operands(&mut request, rest)? else {
            return Ok(self.perform(&request));
        };
        // With four offsets, each component is the texel i0j0 of a gather of its own.
        // That texel is the last that a gather gives (Vulkan, "Texel Gathering").
        Ok([0, 2, 4, 6].map(|first| {
            request
                .inputs
                .set_all(Input::Offset, &[offsets.at(first), offsets.at(first + 1)]);
            self.perform(&request)[3]
        }))
    }

    fn write_texel(&mut self, inst: &Instruction) -> Result<()> {
        let mut request = Request::new(self.operand(inst, 0)?, Kind::Write)?;
        request.set(Input::Coordinate, &self.operand(inst, 1)?, 4)?;
        let texel = self.operand(inst, 2)?;
        match texel.at(0) {
            wide if wide.ty() == Type::I64 => request
                .inputs
                .set_all(Input::Texel, &[wide.low(), wide.high()]),
            _ => request.set(Input::Texel, &texel, 4)?,
        }
        request.inputs.set_all(
            Input::Enable,
            &[(self.b.active() & !self.helper.get()).as_bit()],
        );
        self.image_operands(&mut request, inst.rest(3))?;
        self.writes_memory = true;
        self.perform(&request);
        Ok(())
    }

    /// A pointer for atomics.
    /// A texel that does not exist gets a region of no bytes, so the bounds check drops the access.
    fn texel_pointer(&mut self, inst: &Instruction) -> Result<()> {
        // The untyped form has one more operand before the others: the type of the image.
        let is_untyped = inst.op == Op::UntypedImageTexelPointerEXT;
        let (image, coordinate) = if is_untyped {
            (self.pointer_to(inst.word(3)?, &self.ty(inst.word(2)?)?)?, 4)
        } else {
            (self.pointer(inst.word(2)?)?, 3)
        };
        let handles = Data {
            parts: self.load(&image)?.into(),
            ty: image.ty,
        };
        let mut request = Request::new(handles, Kind::Address)?;
        request.set(Input::Coordinate, &self.operand(inst, coordinate)?, 4)?;
        if request.op.dimension != Dimension::D3 {
            request.set(Input::Sample, &self.operand(inst, coordinate + 1)?, 1)?;
        }
        let [low, high, offset, exists] = self.perform(&request);
        let region = Region {
            base: low.join(high),
            size: exists * i32::MAX,
            space: Space::Shared,
        };
        let storage = Storage::Memory(Memory {
            offset,
            ..Memory::new(region, Layout::Explicit)
        });
        let own_type = self.result_type(inst)?;
        let pointer = Pointer {
            ty: self.pointee(&own_type)?.1,
            own_type: Some(own_type),
            storage,
        };
        self.define(inst.word(1)?, Item::Pointer(pointer))
    }

    fn query(
        &mut self,
        inst: &Instruction,
        kind: Kind,
        operand: Option<Input>,
    ) -> Result<[Val<'b>; 4]> {
        let mut request = Request::new(self.operand(inst, 2)?, kind)?;
        if let Some(input) = operand {
            request.set(input, &self.operand(inst, 3)?, 3)?;
        }
        Ok(self.perform(&request))
    }

    /// An instruction that gives a texel.
    /// A sparse one gives a residency code first, which is zero if all that it read is resident.
    fn read(&mut self, inst: &Instruction, reading: Reading, is_sparse: bool) -> Result<()> {
        let result = self.result_type(inst)?;
        let ty = if is_sparse {
            result.child(1)?.0
        } else {
            &result
        };
        let scalar = ty.scalar()?;
        let words @ [low, high, zero, alpha] = self.read_texel(inst, reading)?;
        let texel = match scalar.ir() {
            Type::I64 => [
                low.join(high),
                zero.zero_extend(),
                zero.zero_extend(),
                alpha.zero_extend(),
            ],
            _ => words.map(|word| from_word(scalar, word)),
        };
        let mut parts = texel[..texel.len().min(ty.scalars as usize)].to_vec();
        if is_sparse {
            let kind = reading.kind.residency();
            let [a, b, c, d] = self.read_texel(inst, Reading { kind, ..reading })?;
            let code_type = result.child(0)?.0.scalar()?;
            parts.insert(0, from_word(code_type, (a | b | c | d).ne(0).as_bit()));
        }
        self.finish(inst, parts)
    }

    /// Returns whether `inst` is about an image.
    pub(super) fn image(&mut self, inst: &Instruction) -> Result<bool> {
        if let Some(reading) = Reading::of(inst.op) {
            // The sparse instructions have higher opcodes than all the others.
            let is_sparse = inst.op as u32 >= Op::ImageSparseSampleImplicitLod as u32;
            self.read(inst, reading, is_sparse)?;
            return Ok(true);
        }
        let words = match inst.op {
            Op::ImageSparseTexelsResident => {
                let code = self.operand(inst, 2)?.at(0);
                return self.finish(inst, vec![code.eq(0)]).map(|()| true);
            }
            Op::ImageQuerySize => self.query(inst, Kind::QuerySize, None)?,
            Op::ImageQuerySizeLod => self.query(inst, Kind::QuerySize, Some(Input::Lod))?,
            Op::ImageQueryLod => self.query(inst, Kind::QueryLod, Some(Input::Coordinate))?,
            Op::ImageQueryLevels => self.query(inst, Kind::QueryLevels, None)?,
            Op::ImageQuerySamples => self.query(inst, Kind::QuerySamples, None)?,
            Op::ImageWrite => return self.write_texel(inst).map(|()| true),
            Op::ImageTexelPointer | Op::UntypedImageTexelPointerEXT => {
                return self.texel_pointer(inst).map(|()| true);
            }
            _ => return Ok(false),
        };
        let ty = self.result_type(inst)?;
        let scalar = ty.scalar()?;
        let wanted = words.into_iter().take(ty.scalars as usize);
        self.finish(inst, wanted.map(|word| from_word(scalar, word)).collect())?;
        Ok(true)
    }
}
