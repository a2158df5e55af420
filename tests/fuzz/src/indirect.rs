//! The parameters, counts and indices of indirect draws and dispatches.

use crate::stage::{Stage, WORDS, limit_dispatch, limit_draw, split};

/// In words.
const STRIDE: usize = 5;
const MAX_DRAWS: u32 = 6;

thread_local!(static STAGE: Stage = Stage::new());

pub fn check(input: &[u8]) {
    let (choice, mut words) = split(input);
    let (head, indices) = words.split_at_mut(STRIDE * MAX_DRAWS as usize + 1);
    let (&mut count, parameters) = head.split_first_mut().unwrap();
    STAGE.with(|stage| {
        let (gpu, buffer, stride) = (&stage.gpu, stage.parameters.raw, STRIDE as u32 * 4);
        if choice % 8 == 7 {
            limit_dispatch(&mut parameters[..3]);
            gpu.write(stage.parameters, parameters);
            // SAFETY: the buffer holds the three counts.
            return stage
                .dispatch(|cmd| unsafe { gpu.device.cmd_dispatch_indirect(cmd.raw, buffer, 0) });
        }
        parameters.chunks_mut(STRIDE).for_each(limit_draw);
        gpu.write(stage.parameters, parameters);
        gpu.write(stage.indices, &indices[..WORDS]);
        gpu.write(stage.count, &[count]);
        let (device, counter) = (&gpu.device, stage.count.raw);
        // SAFETY: the buffer holds that many draws.
        stage.draw(choice / 8, |cmd| unsafe {
            match choice % 8 {
                0 => device.cmd_draw_indirect(cmd.raw, buffer, 0, MAX_DRAWS, stride),
                1 => device
                    .cmd_draw_indirect_count(cmd.raw, buffer, 0, counter, 0, MAX_DRAWS, stride),
                2 => device.cmd_draw_indexed_indirect(cmd.raw, buffer, 0, MAX_DRAWS, stride),
                other => {
                    use harness::vk::IndexType;
                    let kind = [IndexType::UINT8_KHR, IndexType::UINT16, IndexType::UINT32]
                        [usize::from(other % 3)];
                    device.cmd_bind_index_buffer(cmd.raw, stage.indices.raw, 0, kind);
                    device.cmd_draw_indexed_indirect_count(
                        cmd.raw, buffer, 0, counter, 0, MAX_DRAWS, stride,
                    )
                }
            }
        });
    });
}
