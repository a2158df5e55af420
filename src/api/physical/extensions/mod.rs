//! The extensions of the device, in one table for each family.
//! A row names one, with any features and properties of its own in the forms of [`super::features`]
//! and [`super::properties`]. Those that a version of Vulkan has taken over are in its rows there.
//!
//! A name is the path of a module of `ash`.
//! Those that `ash` lacks are under `newer`, each in its first revision.

use crate::api::extensions::{Extension, offered_here};
use std::ffi::c_void;
use std::sync::LazyLock;

/// What one table offers, and the functions that answer for its structures in a `pNext` chain.
pub(super) struct Family {
    offered: &'static [Extension],
    #[cfg(test)]
    pub features: &'static [super::features::Row],
    pub fill_features: unsafe fn(*const c_void),
    pub first_lacking: unsafe fn(*const c_void) -> Option<&'static str>,
    pub fill_properties: unsafe fn(*const c_void),
}

macro_rules! device_extensions {
    ($($vendor:ident::$name:ident $({
        $(features $features:ident $flags:tt)?
        $(properties $properties:ident $values:tt)*
    })?)*) => {
        pub const FAMILY: super::Family = super::Family {
            offered: {
                use crate::api::extensions::Extension;
                &[$(extension!($vendor::$name)),*]
            },
            #[cfg(test)]
            features: FEATURES,
            fill_features,
            first_lacking,
            fill_properties,
        };
        features! { $($($($features => $flags)?)?)* }
        properties! { found; $($($($properties => $values)*)?)* }
    };
}

mod commands;
mod descriptors;
mod drawing;
mod pipelines;
mod presentation;
mod rays;
mod resources;
mod shaders;
mod synchronization;

pub(super) const FAMILIES: &[Family] = &[
    commands::FAMILY,
    descriptors::FAMILY,
    drawing::FAMILY,
    pipelines::FAMILY,
    presentation::FAMILY,
    rays::FAMILY,
    resources::FAMILY,
    shaders::FAMILY,
    synchronization::FAMILY,
];

/// The extensions of the device, on any system.
pub fn all() -> impl Iterator<Item = &'static Extension> {
    FAMILIES.iter().flat_map(|family| family.offered)
}

/// Those that this system has, in the order of their names.
pub static OFFERED: LazyLock<Vec<Extension>> = LazyLock::new(|| {
    let mut offered = offered_here(all());
    offered.sort_by_key(|extension| extension.name);
    offered
});
