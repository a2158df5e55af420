//! Reports out-of-bounds accesses to buffers, for a warning in the log.
//!
//! The bounds checks are made anyway.
//! This only collects the lanes that fail them, and tests that once, at the end of the shader.

use super::Emitter;
use crate::ir::{Space, Val, Variable};
use crate::spirv::environment::DescriptorRef;
use crate::spirv::notice::Notice;
use crate::spirv::value::Memory;

/// Collects the out-of-bounds accesses through one binding.
pub(super) struct BoundsWatch<'b> {
    set: u32,
    binding: u32,
    /// The lanes that have made one so far.
    lanes: Variable<'b>,
    /// Whether the shader has any access that is watched.
    is_used: bool,
}

impl<'b> Emitter<'_, '_, 'b> {
    /// Starts to watch a binding.
    /// To be called where its variable is declared, outside all control flow.
    pub(super) fn watch_binding(&mut self, set: u32, binding: u32) {
        if self.environment.resources.reports_out_of_bounds()
            && self.find_watch(set, binding).is_none()
        {
            self.bounds_watches.push(BoundsWatch {
                set,
                binding,
                lanes: self.b.variable(self.b.bool(false)),
                is_used: false,
            });
        }
    }

    fn find_watch(&self, set: u32, binding: u32) -> Option<usize> {
        self.bounds_watches
            .iter()
            .position(|watch| watch.set == set && watch.binding == binding)
    }

    /// The memory of a buffer, linked to the watch on its binding.
    pub(super) fn watched(&self, memory: Memory<'b>, descriptor: DescriptorRef) -> Memory<'b> {
        let watch = self.find_watch(descriptor.set, descriptor.binding);
        Memory {
            watch: watch.filter(|_| descriptor.heap.is_none()),
            ..memory
        }
    }

    /// Records the lanes in which an access is not `inside` its buffer.
    /// A constant offset in a uniform buffer is not watched: no index is at fault there, and such
    /// reads are many.
    pub(super) fn note_access(&mut self, memory: &Memory<'b>, inside: Val<'b>) {
        let Some(index) = memory.watch else {
            return;
        };
        if memory.space == Space::Shared || memory.offset.as_const().is_none() {
            let watch = &mut self.bounds_watches[index];
            watch.lanes.set(watch.lanes.get() | !inside);
            watch.is_used = true;
        }
    }

    /// At the end of the shader, sends a notice for each binding that had an out-of-bounds access.
    pub(super) fn report_out_of_bounds(&mut self) {
        let b = self.b;
        let helper = self.environment.helper;
        let resources = &mut self.environment.resources;
        for watch in self.bounds_watches.iter().filter(|watch| watch.is_used) {
            let notice = Notice::OutOfBounds {
                set: watch.set as u8,
                binding: watch.binding,
            };
            b.when(watch.lanes.get() & !helper, || {
                resources.notify(notice, b.bool(true), None)
            });
        }
    }
}
