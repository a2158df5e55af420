//! The tables of this module, against the Vulkan registry and against the manual.

pub mod commands;
mod features_page;
#[macro_use]
mod headers;
mod headers_of_commands;
mod headers_of_descriptors;
mod signatures;

pub use signatures::{Pfn, Signature};

use super::entry::{Entry, Origin};
use super::{DEVICE_TABLES, INSTANCE_TABLES, PHYSICAL_DEVICE_TABLES};

fn all_entries() -> impl Iterator<Item = &'static Entry> {
    [INSTANCE_TABLES, PHYSICAL_DEVICE_TABLES, DEVICE_TABLES]
        .into_iter()
        .flatten()
        .copied()
        .flatten()
}

#[test]
fn every_command_comes_from_an_extension_that_is_offered() {
    let offered = super::extensions::ALL_OF_INSTANCE
        .iter()
        .chain(super::physical::extensions::all());
    let offered: Vec<_> = offered.map(|extension| extension.name).collect();
    for entry in all_entries() {
        for &origin in entry.origins {
            if let Origin::Extension(name) = origin {
                assert!(
                    offered.contains(&&*format!("VK_{name}")),
                    "{} comes from {name}",
                    entry.name
                );
            }
        }
    }
}
