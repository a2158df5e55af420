//! Command pools and command buffers.

use super::cmd::render_pass::PassInstance;
use super::handle::{LoaderData, write_null_handles};
use super::prelude::*;
use super::reserve;
use super::spare_lists::{SpareLists, emptied};
use super::state::repeats::KnownState;
use crate::draw::StateUpdate;
use crate::log::Name;
use crate::log::location::Marker;
use crate::queue::{Command, CommandList};
use crate::resource::DescriptorSet;
use crate::routine::abi::address_of;
use crate::simd::prefetch_for_writing;
use parking_lot::Mutex;
use rustc_hash::FxHashMap;
use std::cell::{RefCell, RefMut};

/// How far ahead of the next command memory is prefetched. The queue's thread was the last to read
/// that memory, so it is in another core's cache.
const BYTES_AHEAD: u64 = 1024;

#[derive(Default)]
pub struct Recording {
    pub commands: Vec<Command>,
    pub known_state: KnownState,
    pub pass: Option<PassInstance>,
    pub descriptor_buffers: Vec<crate::resource::BufferRange>,
    /// The last push descriptors of each bind point, which the next push adds to.
    pub pushed: [Option<Arc<DescriptorSet>>; 3],
    /// What `vkEndCommandBuffer` will give. Nothing more is recorded once it is set.
    pub failure: Option<vk::Result>,
}

impl Recording {
    /// The commands, with capacity for `more` of them; `None` once recording has failed.
    #[inline(always)]
    pub fn with_room(&mut self, more: usize) -> Option<&mut Vec<Command>> {
        if self.commands.spare_capacity_mut().len() < more || reserve::check().is_err() {
            self.grow(more);
        }
        prefetch_for_writing(
            address_of(self.commands.spare_capacity_mut()) + BYTES_AHEAD,
            more * size_of::<Command>(),
        );
        self.failure.is_none().then_some(&mut self.commands)
    }

    #[inline(always)]
    pub fn push(&mut self, command: Command) {
        if self.known_state.is_redundant(&command, &self.commands) {
            return;
        }
        self.append(command);
    }

    #[inline(always)]
    fn append(&mut self, command: Command) {
        if let Some(commands) = self.with_room(1) {
            commands.push(command);
        }
    }

    /// Out of line, so that each entry point holds only the test for a repeat.
    #[inline(never)]
    fn append_update(&mut self, update: StateUpdate) {
        self.append(Command::SetState(update));
    }

    #[cold]
    fn grow(&mut self, more: usize) {
        if self.failure.is_none()
            && (reserve::check().is_err() || self.commands.try_reserve(more).is_err())
        {
            // What is recorded will never run. Freeing it may let the application go on.
            self.commands = Vec::new();
            self.failure = Some(vk::Result::ERROR_OUT_OF_HOST_MEMORY);
        }
    }
}

#[derive(Default)]
#[repr(C)]
pub struct CommandBuffer {
    loader: LoaderData,
    /// Not behind a lock, which would cost as much as the rest of recording a command.
    recording: RefCell<Recording>,
    /// The commands of the last recording to end. Several threads may submit them at once.
    finished: Mutex<CommandList>,
    pub name: Name,
}

// SAFETY: only calls that record, begin, end or reset use `recording`, and Vulkan has the
// application make those for one pool on one thread at a time.
unsafe impl Sync for CommandBuffer {}

impl CommandBuffer {
    #[inline(always)]
    pub fn recording(&self) -> RefMut<'_, Recording> {
        self.recording.borrow_mut()
    }

    #[inline(always)]
    pub fn record(&self, command: Command) {
        self.recording().push(command);
    }

    pub fn record_all(&self, commands: impl IntoIterator<Item = Command>) {
        let mut recording = self.recording();
        for command in commands {
            recording.push(command);
        }
    }

    /// Records those that change something.
    #[inline(always)]
    pub fn set_state(&self, updates: impl IntoIterator<Item = StateUpdate>) {
        let recording = &mut *self.recording();
        for update in updates {
            if !recording.known_state.repeats(&update, &recording.commands) {
                recording.append_update(update);
            }
        }
    }

    /// Has `vkEndCommandBuffer` give this error.
    pub fn fail(&self, code: vk::Result) {
        self.recording().failure = Some(code);
    }

    /// Forgets all that was recorded, and gives the empty list that held it.
    fn take_list(&self) -> Vec<Command> {
        let unfinished = std::mem::take(&mut *self.recording()).commands;
        let finished = std::mem::take(&mut *self.finished.lock());
        // A primary buffer, or the queue, may still hold the finished commands.
        let finished = Arc::into_inner(finished).filter(|list| list.capacity() > 0);
        emptied(finished.unwrap_or(unfinished))
    }

    /// The finished commands, between markers for the log if the buffer has a name.
    pub fn commands(&self) -> CommandList {
        let commands = self.finished.lock().clone();
        let Some(name) = self.name.get() else {
            return commands;
        };
        let enter = Command::Mark(Marker::EnterBuffer(name));
        let leave = Command::Mark(Marker::LeaveBuffer);
        Arc::new(vec![enter, Command::Execute(commands), leave])
    }
}

#[derive(Default)]
pub struct CommandPool {
    buffers: Mutex<FxHashMap<u64, Arc<CommandBuffer>>>,
    spare: Mutex<SpareLists>,
}

fn create_pool(_: &vk::CommandPoolCreateInfo) -> VkResult<CommandPool> {
    Ok(CommandPool::default())
}

unsafe fn destroy_pool(device: &Device, pool: Handle<CommandPool>, allocator: Allocator) {
    if let Some(pool) = pool.non_null() {
        for &buffer in pool.buffers.lock().keys() {
            device.private_data.forget(buffer);
        }
    }
    destroy(device, pool, allocator);
}

fn reset_pool(_: &Device, pool: &CommandPool, flags: vk::CommandPoolResetFlags) -> Status {
    let mut for_buffers = vk::CommandBufferResetFlags::empty();
    if flags.contains(vk::CommandPoolResetFlags::RELEASE_RESOURCES) {
        for_buffers = vk::CommandBufferResetFlags::RELEASE_RESOURCES;
        *pool.spare.lock() = SpareLists::default();
    }
    for buffer in pool.buffers.lock().values() {
        reset(buffer, for_buffers)?;
    }
    Ok(())
}

fn trim_pool(_: &Device, pool: &CommandPool, _: vk::CommandPoolTrimFlags) {
    *pool.spare.lock() = SpareLists::default();
    for buffer in pool.buffers.lock().values() {
        let commands = &mut buffer.recording().commands;
        if commands.is_empty() {
            *commands = Vec::new();
        }
    }
}

unsafe fn allocate(
    _: &Device,
    info: &vk::CommandBufferAllocateInfo,
    output: *mut Handle<CommandBuffer>,
) -> Status {
    // `vkAllocateCommandBuffers` must leave every handle null if it fails.
    write_null_handles(output, info.command_buffer_count as usize);
    reserve::check()?;
    let pool = info.command_pool.object();
    for index in 0..info.command_buffer_count as usize {
        let buffer = Arc::<CommandBuffer>::default();
        buffer.recording().commands = pool.spare.lock().take();
        output.add(index).write(Handle::borrowed(&buffer));
        pool.buffers.lock().insert(Handle::bits_of(&buffer), buffer);
    }
    Ok(())
}

unsafe fn free(
    device: &Device,
    pool: &CommandPool,
    count: u32,
    buffers: *const Handle<CommandBuffer>,
) {
    for buffer in slice(buffers, count) {
        device.private_data.forget(buffer.bits());
        let freed = pool.buffers.lock().remove(&buffer.bits());
        if let Some(freed) = freed {
            pool.spare.lock().keep(freed.take_list());
        }
    }
}

fn reset(buffer: &CommandBuffer, flags: vk::CommandBufferResetFlags) -> Status {
    let list = buffer.take_list();
    if !flags.contains(vk::CommandBufferResetFlags::RELEASE_RESOURCES) {
        buffer.recording().commands = list;
    }
    Ok(())
}

/// A secondary buffer runs in the state of its primary, so it has nothing to inherit here.
fn begin(buffer: &CommandBuffer, _: &vk::CommandBufferBeginInfo) -> Status {
    reset(buffer, Default::default())
}

fn end(buffer: &CommandBuffer) -> Status {
    let recording = &mut *buffer.recording();
    *buffer.finished.lock() = Arc::new(std::mem::take(&mut recording.commands));
    recording.failure.map_or(Ok(()), Err)
}

unsafe fn execute(buffer: &CommandBuffer, count: u32, secondaries: *const &CommandBuffer) {
    for secondary in slice(secondaries, count) {
        buffer.record(Command::Execute(secondary.commands()));
    }
}

/// The only valid mask names the only device.
fn set_device_mask(_: &CommandBuffer, _mask: u32) {}

entry_points! {
    vkCreateCommandPool(new) = create_pool: V1_0;
    vkDestroyCommandPool(3) = destroy_pool: V1_0;
    vkResetCommandPool(3) = reset_pool: V1_0;
    vkTrimCommandPool(3) = trim_pool: V1_1 KHR_maintenance1;
    vkAllocateCommandBuffers(3) = allocate: V1_0;
    vkFreeCommandBuffers(4) = free: V1_0;
    vkResetCommandBuffer(2) = reset: V1_0;
    vkBeginCommandBuffer(2) = begin: V1_0;
    vkEndCommandBuffer(1) = end: V1_0;
    vkCmdExecuteCommands(3) = execute: V1_0;
    vkCmdSetDeviceMask(2) = set_device_mask: V1_1 KHR_device_group;
}
