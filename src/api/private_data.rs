//! Values that the application attaches to objects.

use super::allocator::{Callbacks, CodeNotice, HostBox};
use super::prelude::*;
use parking_lot::Mutex;
use rustc_hash::FxHashMap;

/// Only its address matters, which the counts of its `Arc` make unique.
pub struct Slot;

/// What the driver keeps for a handle, and frees when that handle is destroyed.
#[derive(Default)]
struct Record {
    slots: FxHashMap<u64, u64>,
    _code: Option<CodeNotice>,
}

/// The records of a device, by handle.
/// An object that was made without allocation callbacks has no record until it needs one.
#[derive(Default)]
pub struct PrivateData(Mutex<FxHashMap<u64, HostBox<Record>>>);

impl PrivateData {
    pub unsafe fn add(&self, object: u64, callbacks: Callbacks, code_bytes: usize) -> Status {
        let mut record = HostBox::new(
            Record::default(),
            Some(callbacks),
            vk::SystemAllocationScope::OBJECT,
        )?;
        if code_bytes > 0 {
            record._code = Some(CodeNotice::new(callbacks, code_bytes));
        }
        self.0.lock().insert(object, record);
        Ok(())
    }

    /// Drops an object's record, since a later object may get the same handle.
    pub fn forget(&self, object: u64) {
        self.0.lock().remove(&object);
    }
}

fn create(_: &vk::PrivateDataSlotCreateInfo) -> VkResult<Slot> {
    Ok(Slot)
}

unsafe fn destroy_slot(device: &Device, slot: Handle<Slot>, allocator: Allocator) {
    for record in device.private_data.0.lock().values_mut() {
        record.slots.remove(&slot.bits());
    }
    destroy(device, slot, allocator);
}

fn set(device: &Device, _: vk::ObjectType, object: u64, slot: Handle<Slot>, value: u64) -> Status {
    let mut records = device.private_data.0.lock();
    records
        .entry(object)
        .or_insert_with(|| HostBox::on_heap(Record::default()))
        .slots
        .insert(slot.bits(), value);
    Ok(())
}

fn get(device: &Device, _: vk::ObjectType, object: u64, slot: Handle<Slot>, output: Out<u64>) {
    let records = device.private_data.0.lock();
    let record = records.get(&object);
    let value = record.and_then(|record| record.slots.get(&slot.bits()));
    output.write(value.copied().unwrap_or(0));
}

entry_points! {
    vkCreatePrivateDataSlot(new) = create: V1_3 EXT_private_data;
    vkDestroyPrivateDataSlot(3) = destroy_slot: V1_3 EXT_private_data;
    vkSetPrivateData(5) = set: V1_3 EXT_private_data;
    vkGetPrivateData(5) = get: V1_3 EXT_private_data;
}
