// OLD NAME: this whole file. Use `ImageEmitter` with `LaneLayout::Scattered`.

use super::{Color, ImageEmitter, ImageOp, Inputs, LaneLayout, SamplerKey, Val, ViewKey};
use scoria_base::tuning::{AVX2, AVX512, BASELINE};

pub enum Neighbours {
    Anywhere,
}

pub struct ImageAccess<'b> {
    pub neighbours: Neighbours,
    pub vector_lanes: u32,
    pub op: ImageOp,
    pub view_key: ViewKey,
    pub sampler_key: SamplerKey,
    pub view: Val<'b>,
    pub sampler: Val<'b>,
}

impl<'b> ImageAccess<'b> {
    pub fn build(&self, inputs: &Inputs<'b>) -> Color<'b> {
        let Neighbours::Anywhere = self.neighbours;
        let emitter = ImageEmitter {
            op: self.op,
            view_key: self.view_key,
            sampler_key: self.sampler_key,
            view: self.view,
            sampler: self.sampler,
            lane_layout: LaneLayout::Scattered,
            tuning: sampling_tuning(self.vector_lanes),
        };
        emitter.emit(inputs)
    }
}

fn sampling_tuning(vector_lanes: u32) -> &'static scoria_base::tuning::SamplingTuning {
    match vector_lanes {
        16 => &AVX512.sampling,
        8 => &AVX2.sampling,
        _ => &BASELINE.sampling,
    }
}

impl crate::routine::transfer::BlitKey {
    pub fn build(&self, b: &crate::ir::Builder, vector_lanes: u32) {
        self.emit(b, sampling_tuning(vector_lanes));
    }
}
