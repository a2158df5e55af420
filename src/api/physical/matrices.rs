//! The products that cooperative matrices offer.

use super::PhysicalDevice;
use crate::api::ffi::enumerate_with;
use crate::api::prelude::*;
use crate::spirv::MATRIX_SIDES;
use vk::ComponentTypeKHR as Component;

/// The type of the factors, that of the sum, and whether it saturates.
const PRODUCTS: [(Component, Component, bool); 7] = [
    (Component::FLOAT16, Component::FLOAT32, false),
    (Component::FLOAT16, Component::FLOAT16, false),
    (Component::FLOAT32, Component::FLOAT32, false),
    (Component::SINT8, Component::SINT32, false),
    (Component::SINT8, Component::SINT32, true),
    (Component::UINT8, Component::UINT32, true),
    // Vulkan leaves the order open, but the conformance suite crashes if the list ends with a
    // product that saturates.
    (Component::UINT8, Component::UINT32, false),
];

pub unsafe fn list(
    _: &PhysicalDevice,
    count: &mut u32,
    output: *mut vk::CooperativeMatrixPropertiesKHR,
) -> Status {
    let all: Vec<_> = MATRIX_SIDES
        .into_iter()
        .flat_map(|side| PRODUCTS.map(|product| (side, product)))
        .collect();
    enumerate_with(
        &all,
        count,
        output,
        |place, &(side, (factor, sum, saturates))| {
            (place.m_size, place.n_size, place.k_size) = (side, side, side);
            (place.a_type, place.b_type, place.c_type, place.result_type) =
                (factor, factor, sum, sum);
            (place.saturating_accumulation, place.scope) =
                (saturates.into(), vk::ScopeKHR::SUBGROUP);
        },
    )
}
