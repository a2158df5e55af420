//! Rays that enter an acceleration structure. Only the top level counts as read.

use super::descriptors::Reach;
use super::{ProbeCall, lanes_of, row};
use crate::check::State;
use crate::check::objects::ObjectKind;
use crate::check::site::STRUCTURE_BYTES;
use ash::vk::AccessFlags2 as Access;

impl State {
    pub(super) fn enter_structure(&mut self, call: &mut ProbeCall) {
        let manner = self.manner_of(call, Access::ACCELERATION_STRUCTURE_READ_KHR, false);
        let mut dropped = 0;
        // A null structure is valid, and is missed.
        let mut last_valid = 0;
        for lane in lanes_of(call.lanes) {
            let word = |row: usize| u64::from(call.rows[row][lane]);
            let address = word(row::BASE) | word(row::BASE + 1) << 32;
            if address == 0 || address == last_valid {
                continue;
            }
            let start = address.min(u64::MAX - STRUCTURE_BYTES);
            let bytes = start..start + STRUCTURE_BYTES;
            match self.resolve(call, lane, None, &bytes, ObjectKind::Buffer, manner) {
                Reach::Target(target) => {
                    self.touch(target.record, bytes, call.actor(), lane);
                    last_valid = address;
                }
                Reach::Dropped => dropped |= 1 << lane,
                Reach::Unknown => {}
            }
        }
        call.drop_lanes(dropped);
    }
}
