//! What transfers read and write.

use crate::check::{Place, State, Usage};
use crate::queue::command::QueryCopy;
use crate::queue::{Region, Transfer};
use ash::vk::{AccessFlags2 as Access, PipelineStageFlags2 as Stages};

/// The box between two opposite corners.
fn between<'a>(region: &'a Region, [first, second]: [[i32; 3]; 2]) -> Place<'a> {
    let origin = [0, 1, 2].map(|axis| first[axis].min(second[axis]).max(0) as u32);
    let extent = [0, 1, 2].map(|axis| first[axis].abs_diff(second[axis]));
    Place::Texels(region.surface().window(origin, extent))
}

/// The source, and as much of the target as is written.
fn sides<'a>(source: &'a Region, target: &'a Region) -> [Place<'a>; 2] {
    let read = *source.surface();
    [read, target.surface().window([0; 3], read.extent)].map(Place::Texels)
}

pub fn check_queries(checker: &mut State, copy: &QueryCopy) {
    let usage = Usage::new(Stages::COPY, Access::TRANSFER_WRITE);
    let bytes = copy.pool.result_bytes(copy.flags);
    for position in 0..copy.queries.len() as u64 {
        let result = copy.target.bytes().clamped(position * copy.stride, bytes);
        checker.access("vkCmdCopyQueryPoolResults", usage, Place::Bytes(result));
    }
}

pub fn check(checker: &mut State, transfer: &Transfer) {
    let clear = Usage::new(Stages::CLEAR, Access::TRANSFER_WRITE);
    // Devices differ on the stage of these two, and programs name either.
    let fill = Usage::new(Stages::CLEAR | Stages::COPY, Access::TRANSFER_WRITE);
    match transfer {
        Transfer::CopyBuffer { source, target } => {
            let [source, target] = [source, target].map(|range| Place::Bytes(range.bytes()));
            checker.copy("vkCmdCopyBuffer", source, target);
        }
        Transfer::FillBuffer(target, _) => {
            checker.begin_command();
            let words = target.bytes().len() as u64 / 4;
            let filled = target.bytes().clamped(0, words * 4);
            checker.access("vkCmdFillBuffer", fill, Place::Bytes(filled));
        }
        Transfer::UpdateBuffer(target, _) => {
            checker.begin_command();
            checker.access("vkCmdUpdateBuffer", fill, Place::Bytes(target.bytes()));
        }
        Transfer::Copy { source, target } => {
            let name = match (source.image(), target.image()) {
                (None, _) => "vkCmdCopyBufferToImage",
                (_, None) => "vkCmdCopyImageToBuffer",
                _ => "vkCmdCopyImage",
            };
            let [source, target] = sides(source, target);
            checker.copy(name, source, target);
        }
        Transfer::Fill(target, _) => {
            let name = match target
                .image()
                .is_some_and(|it| it.shape.format.is_depth_or_stencil())
            {
                true => "vkCmdClearDepthStencilImage",
                false => "vkCmdClearColorImage",
            };
            checker.access(name, clear, Place::Texels(*target.surface()));
        }
        Transfer::Resolve { source, target, .. } => {
            let [source, target] = sides(source, target);
            checker.filter("vkCmdResolveImage", Stages::RESOLVE, source, target);
        }
        Transfer::Blit(blit) => {
            let is_decoded = blit
                .source
                .image()
                .is_some_and(|it| it.shape.format.compression.is_some());
            let source = match is_decoded {
                // The driver's decoded copy has no shadow.
                true => Place::Bytes(Default::default()),
                false => between(&blit.source, blit.from),
            };
            checker.filter(
                "vkCmdBlitImage",
                Stages::BLIT,
                source,
                between(&blit.target, blit.to),
            );
        }
        Transfer::Decode(_) => {}
    }
}
