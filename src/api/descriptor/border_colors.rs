//! Custom border colours that are registered under an index, for the samplers in heaps.

use crate::api::prelude::*;
use crate::resource::heap::BorderColor;
use parking_lot::Mutex;
use std::collections::BTreeMap;

/// Those of one device, by index.
#[derive(Default)]
pub struct BorderColors(Mutex<BTreeMap<u32, BorderColor>>);

impl BorderColors {
    pub fn get(&self, index: u32) -> Option<[u32; 4]> {
        Some(self.0.lock().get(&index)?.bits)
    }
}

unsafe fn register(
    device: &Device,
    info: &vk::SamplerCustomBorderColorCreateInfoEXT,
    requests_index: vk::Bool32,
    index: *mut u32,
) -> Status {
    let mut colors = device.border_colors.0.lock();
    let chosen = if requests_index != vk::FALSE {
        let requested = Some(index.read()).filter(|index| !colors.contains_key(index));
        requested.ok_or(vk::Result::ERROR_INVALID_OPAQUE_CAPTURE_ADDRESS)?
    } else {
        let lowest_free = (0..u32::MAX).find(|index| !colors.contains_key(index));
        lowest_free.ok_or(vk::Result::ERROR_TOO_MANY_OBJECTS)?
    };
    let color = BorderColor::register(info.custom_border_color.uint32);
    colors.insert(chosen, color.ok_or(vk::Result::ERROR_TOO_MANY_OBJECTS)?);
    index.write(chosen);
    Ok(())
}

fn unregister(device: &Device, index: u32) {
    device.border_colors.0.lock().remove(&index);
}

entry_points! {
    vkRegisterCustomBorderColorEXT(4) = register: EXT_descriptor_heap;
    vkUnregisterCustomBorderColorEXT(2) = unregister: EXT_descriptor_heap;
}
