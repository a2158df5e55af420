//! Image instructions in a kernel: inlined where the descriptors' keys are known, and else calls.
//!
//! A pair of constant handles is an [`ImageSite`]. Hot code is specialised on the keys at each
//! site. Cold code, and any instruction whose descriptor is chosen at run time, calls the driver's
//! dispatcher, which finds a routine for the keys that it sees.

use super::Fusion;
use super::descriptors::{Descriptors, NULL_HANDLE, SET_SHIFT, bindings};
use crate::codegen::CodegenTarget;
use crate::ir::{Type, Val};
use crate::resource::parse_key;
use crate::routine::Packing;
use crate::routine::abi::{Context, MAX_SETS};
use crate::routine::image::{ImageEmitter, ImageOp, Input, Inputs, LaneLayout};
use crate::shader::routines::{ImageCall, receive, send};
use crate::shader::{ImageSite, Stage};
use std::mem::offset_of;

pub struct Images<'a> {
    stage: Stage,
    target: CodegenTarget,
    fusion: Option<Fusion<'a>>,
    /// The distinct sites so far, in order of first use.
    pub sites: Vec<ImageSite>,
    /// The instructions so far.
    pub operation_count: u32,
}

/// The handles of an instruction's descriptors.
#[derive(Clone, Copy)]
pub struct Handles<'b> {
    pub view: Val<'b>,
    pub sampler: Option<Val<'b>>,
}

impl Handles<'_> {
    /// `None` if a handle is computed at run time, is null, or names a packed descriptor.
    fn site(self) -> Option<ImageSite> {
        let known = |handle: Val| {
            let handle = handle.as_const()? as u32;
            (((handle >> SET_SHIFT) as usize) < MAX_SETS).then_some(handle)
        };
        let view = known(self.view)?;
        let sampler = match self.sampler {
            Some(handle) => known(handle)?,
            None => ImageSite::NO_SAMPLER,
        };
        Some(ImageSite { view, sampler })
    }
}

impl<'a> Images<'a> {
    pub fn new(stage: Stage, target: CodegenTarget, fusion: Option<Fusion<'a>>) -> Self {
        Images {
            stage,
            target,
            fusion,
            sites: Vec::new(),
            operation_count: 0,
        }
    }

    pub fn emit<'b>(
        &mut self,
        descriptors: &Descriptors<'_, 'b>,
        op: ImageOp,
        handles: Handles<'b>,
        inputs: &Inputs<'b>,
    ) -> [Val<'b>; 4] {
        self.operation_count += 1;
        let Some(site) = handles.site() else {
            return self.emit_call(descriptors, op, handles, inputs);
        };
        if !self.sites.contains(&site) {
            self.sites.push(site);
        }
        let Some(keys) = self.fusion.and_then(|fusion| fusion.keys_at(site)) else {
            return self.emit_call(descriptors, op, handles, inputs);
        };
        let emitter = ImageEmitter {
            op,
            view_key: parse_key(&keys.view),
            sampler_key: parse_key(&keys.sampler),
            view: descriptors.address(handles.view),
            sampler: descriptors.sampler_address(handles.sampler),
            lane_layout: self.lane_layout(),
            tuning: &self.target.backend.tuning().sampling,
        };
        emitter.emit(inputs)
    }

    fn lane_layout(&self) -> LaneLayout {
        // Loads are coalesced for the vectors of a back end, not for several slices.
        if self.target.slices > 1 {
            return LaneLayout::Scattered;
        }
        match (self.stage, self.fusion.map(|fusion| fusion.packing)) {
            (Stage::Compute, _) => LaneLayout::Rows,
            (Stage::Fragment, Some(Packing::Blocks)) => LaneLayout::Blocks,
            _ => LaneLayout::Scattered,
        }
    }

    /// A waterfall loop: calls the dispatcher once for each distinct pair of handles in the batch.
    fn emit_call<'b>(
        &self,
        descriptors: &Descriptors<'_, 'b>,
        op: ImageOp,
        handles: Handles<'b>,
        inputs: &Inputs<'b>,
    ) -> [Val<'b>; 4] {
        let b = handles.view.builder();
        let call = ImageCall {
            op,
            inputs: inputs.present(),
            target: self.target,
        };
        let may_be_packed = descriptors.heaps.is_some() && handles.site().is_none();
        let results = [(); 4].map(|()| b.variable(b.undef(Type::I32)));
        let both = handles.view.join(handles.sampler.unwrap_or(b.u32(0)));
        b.for_each_distinct(both, |both| {
            for (slot, input) in inputs.0.into_iter().enumerate() {
                let Some(mut input) = input else {
                    continue;
                };
                // A routine runs all its lanes, so it must be told which may write.
                if slot == Input::Enable as usize {
                    input = b.active().select(input, 0);
                }
                send(slot, input);
            }
            let sampler = handles.sampler.map(|_| both.high());
            let context = b.argument(0);
            let call = b.u64(call.encode());
            if may_be_packed {
                let dispatch = context.field(Type::I64, offset_of!(Context, packed_image_dispatch));
                let sampler = sampler.unwrap_or(b.u32(NULL_HANDLE));
                b.call(
                    Type::Void,
                    dispatch,
                    &[context, call, bindings(b), both.low(), sampler],
                );
            } else {
                let sampler = descriptors.sampler_address(sampler);
                let dispatch = context.field(Type::I64, offset_of!(Context, image_dispatch));
                let view = descriptors.address(both.low());
                b.call(Type::Void, dispatch, &[context, call, view, sampler]);
            }
            for (slot, result) in results.iter().enumerate() {
                result.set(receive(b, slot));
            }
        });
        results.map(|result| result.get())
    }
}
