//! The plans that each tuning table gives.
//! These tests need none of the CPUs that the tables are for.

use super::plan::{Coalescing, LoadPlan};
use super::{Dimension, ImageEmitter, ImageOp, Input, Inputs, Kind, LaneLayout};
use crate::format::Format;
use crate::ir::Builder;
use crate::resource::{Filter, SamplerKey, ViewKey, ViewKind};
use ash::vk;
use bytemuck::Zeroable;
use scoria_base::tuning::{AVX2, AVX512, BASELINE, Tuning};

/// A linear sample of a 2D image, in batches of 16 lanes.
#[derive(Clone, Copy)]
struct Case {
    view: ViewKey,
    layout: LaneLayout,
    /// Whether the second coordinate is a constant.
    is_table: bool,
}

impl Case {
    fn new(format: vk::Format, layout: LaneLayout) -> Case {
        let view = ViewKey::plain(Format::new(format).unwrap(), 1);
        Case {
            view,
            layout,
            is_table: false,
        }
    }

    fn plan(self, tuning: &'static Tuning) -> LoadPlan {
        let b = Builder::new(16);
        let image = ImageEmitter {
            op: ImageOp::new(Kind::Sample, Dimension::D2, false),
            view_key: self.view,
            sampler_key: SamplerKey {
                magnify: Filter::Linear,
                minify: Filter::Linear,
                mipmap: Filter::Linear,
                ..Zeroable::zeroed()
            },
            view: b.argument(1),
            sampler: b.argument(2),
            lane_layout: self.layout,
            tuning: &tuning.sampling,
        };
        let u = b.lane().to_f32();
        let v = if self.is_table { b.f32(0.5) } else { u };
        let mut inputs = Inputs::default();
        inputs.set_all(Input::Coordinate, &[u, v]);
        LoadPlan::choose(&image, &inputs)
    }

    /// With the baseline table, AVX2's and AVX-512's.
    fn coalescing(self) -> [Option<Coalescing>; 3] {
        [&BASELINE, &AVX2, &AVX512].map(|tuning| self.plan(tuning).coalescing)
    }
}

fn span(span_words: u32) -> Option<Coalescing> {
    Some(Coalescing::BlockRows { span_words })
}

#[test]
fn blocks_coalesce_if_a_span_holds_a_row_of_texels() {
    let blocks = |format| Case::new(format, LaneLayout::Blocks).coalescing();
    assert_eq!(blocks(vk::Format::R8G8B8A8_UNORM), [None, span(8), span(8)]);
    assert_eq!(
        blocks(vk::Format::R16G16B16A16_SFLOAT),
        [None, None, span(16)]
    );
    assert_eq!(blocks(vk::Format::R8G8B8_UNORM), [None; 3]);
}

#[test]
fn only_avx512_tries_more_with_mip_levels_and_tables() {
    let mut mipmapped = Case::new(vk::Format::R8G8B8A8_UNORM, LaneLayout::Blocks);
    mipmapped.view.mipmapped = true;
    assert_eq!(mipmapped.coalescing(), [None, None, span(8)]);
    assert!(mipmapped.plan(&AVX512).speculates_coarser_level);
    assert!(!mipmapped.plan(&AVX2).speculates_coarser_level);

    let mut table = Case::new(vk::Format::R32G32B32A32_SFLOAT, LaneLayout::Blocks);
    table.is_table = true;
    assert_eq!(
        table.coalescing(),
        [None, None, Some(Coalescing::Broadcast)]
    );
    assert_eq!(table.plan(&AVX2).zero_weight_axis, Some(1));
}

#[test]
fn nothing_is_coalesced_in_a_view_without_padding() {
    let mut rows = Case::new(vk::Format::R8_UNORM, LaneLayout::Rows);
    assert_eq!(
        rows.coalescing(),
        [None, Some(Coalescing::Rows), Some(Coalescing::Rows)]
    );
    rows.view.kind = ViewKind::Unpadded;
    assert_eq!(rows.coalescing(), [None; 3]);
}
