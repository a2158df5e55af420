//! The products that cooperative matrices offer.

use super::PhysicalDevice;
use crate::api::ffi::enumerate_with;
use crate::api::headers::COMPONENT_TYPE_BFLOAT16 as BFLOAT16;
use crate::api::headers::CooperativeMatrixFlexibleDimensionsPropertiesNV;
use crate::api::prelude::*;
use crate::config::subgroup_size;
use crate::spirv::matrix_sides;
use vk::ComponentTypeKHR as Component;

/// The component types of one matrix multiply-add.
#[derive(Clone, Copy)]
struct Product {
    factor: Component,
    sum: Component,
    saturates: bool,
}

impl Product {
    const fn new(factor: Component, sum: Component) -> Self {
        Product {
            factor,
            sum,
            saturates: false,
        }
    }

    const fn saturating(factor: Component, sum: Component) -> Self {
        Product {
            factor,
            sum,
            saturates: true,
        }
    }
}

const PRODUCTS: [Product; 7] = [
    Product::new(Component::FLOAT16, Component::FLOAT32),
    Product::new(Component::FLOAT16, Component::FLOAT16),
    Product::new(Component::FLOAT32, Component::FLOAT32),
    Product::new(Component::SINT8, Component::SINT32),
    Product::saturating(Component::SINT8, Component::SINT32),
    Product::saturating(Component::UINT8, Component::UINT32),
    Product::new(Component::UINT8, Component::UINT32),
];

/// These follow all others, since programs take the first entry that suits them.
/// Vulkan leaves the order open, but the conformance suite crashes if the list ends with a product
/// that saturates.
const BFLOAT16_PRODUCTS: [Product; 2] = [
    Product::new(BFLOAT16, Component::FLOAT32),
    Product::new(BFLOAT16, BFLOAT16),
];

pub unsafe fn list(
    _: &PhysicalDevice,
    count: &mut u32,
    output: *mut vk::CooperativeMatrixPropertiesKHR,
) -> Status {
    let mut all = Vec::new();
    for products in [&PRODUCTS[..], &BFLOAT16_PRODUCTS] {
        for side in matrix_sides(subgroup_size()) {
            all.extend(products.iter().map(|&product| (side, product)));
        }
    }
    enumerate_with(&all, count, output, |entry, &(side, product)| {
        entry.m_size = side;
        entry.n_size = side;
        entry.k_size = side;
        entry.a_type = product.factor;
        entry.b_type = product.factor;
        entry.c_type = product.sum;
        entry.result_type = product.sum;
        entry.saturating_accumulation = product.saturates.into();
        entry.scope = vk::ScopeKHR::SUBGROUP;
    })
}

/// There are none, since the device lacks `cooperativeMatrixFlexibleDimensions`.
pub fn list_flexible(
    _: &PhysicalDevice,
    count: &mut u32,
    _: *mut CooperativeMatrixFlexibleDimensionsPropertiesNV,
) -> Status {
    *count = 0;
    Ok(())
}
