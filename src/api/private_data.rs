//! Values that the application attaches to objects.

use super::prelude::*;
use parking_lot::Mutex;
use rustc_hash::FxHashMap;

/// Only its address matters, which the counts of its `Arc` make unique.
pub struct Slot;

/// By object, then by slot.
#[derive(Default)]
pub struct PrivateData(Mutex<FxHashMap<u64, FxHashMap<u64, u64>>>);

impl PrivateData {
    /// A later object may get the same handle.
    pub fn forget(&self, object: u64) {
        self.0.lock().remove(&object);
    }
}

fn create(_: &Device, _: &vk::PrivateDataSlotCreateInfo, _: Allocator, output: Out<Handle<Slot>>) -> Status {
    output.write(Handle::new(Slot));
    Ok(())
}

unsafe fn destroy_slot(device: &Device, slot: Handle<Slot>, allocator: Allocator) {
    device.private_data.0.lock().values_mut().for_each(|slots| _ = slots.remove(&slot.bits()));
    destroy(device, slot, allocator);
}

fn set(device: &Device, _: vk::ObjectType, object: u64, slot: Handle<Slot>, value: u64) -> Status {
    device.private_data.0.lock().entry(object).or_default().insert(slot.bits(), value);
    Ok(())
}

fn get(device: &Device, _: vk::ObjectType, object: u64, slot: Handle<Slot>, output: Out<u64>) {
    output.write(
        device.private_data.0.lock().get(&object).and_then(|slots| slots.get(&slot.bits()).copied()).unwrap_or(0),
    );
}

entry_points! {
    vkCreatePrivateDataSlot(4) = create: V1_3 EXT_private_data;
    vkDestroyPrivateDataSlot(3) = destroy_slot: V1_3 EXT_private_data;
    vkSetPrivateData(5) = set: V1_3 EXT_private_data;
    vkGetPrivateData(5) = get: V1_3 EXT_private_data;
}
