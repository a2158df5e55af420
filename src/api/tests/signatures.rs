//! Each entry point against its `PFN_` type, which `vulkanalia-sys` generates from the registry.
//!
//! An entry point takes references and `Handle`s in place of pointers and raw handles, so the two
//! types are not equal. They must be passed alike, and name the same Vulkan types.

use super::all_entries;
use std::any::type_name;
use std::collections::{BTreeMap, BTreeSet};

/// Structures with one layout, of which one function takes either.
const TWINS: [[&str; 2]; 1] = [["ImageCopy", "ImageResolve"]];

#[derive(Clone, Copy, Debug)]
struct Parameter {
    name: &'static str,
    bytes: usize,
}

pub struct Signature {
    /// The result comes last.
    parameters: Vec<Parameter>,
}

pub trait Pfn {
    fn signature() -> Signature;
}

macro_rules! pfn_types {
    () => {};
    ($first:ident $($rest:ident)*) => {
        impl<R, $first, $($rest),*> Pfn for unsafe extern "system" fn($first, $($rest),*) -> R {
            fn signature() -> Signature {
                let parameters = vec![
                    Parameter::of::<$first>(),
                    $(Parameter::of::<$rest>(),)*
                    Parameter::of::<R>(),
                ];
                Signature { parameters }
            }
        }
        pfn_types!($($rest)*);
    };
}
pfn_types!(A B C D E F G H I J K);

impl Parameter {
    fn of<T>() -> Self {
        Parameter {
            name: type_name::<T>(),
            bytes: size_of::<T>(),
        }
    }

    /// The path of the type behind all pointers and wrappers.
    fn innermost(self) -> &'static str {
        let paths = self
            .name
            .split(|c: char| !c.is_alphanumeric() && c != '_' && c != ':');
        paths
            .rev()
            .find(|path| path.contains("::"))
            .unwrap_or_default()
    }

    /// The name that the registry has for that type, without a vendor's suffix.
    fn vulkan_name(self) -> Option<&'static str> {
        let path = self.innermost();
        let is_vulkan = ["ash::", "vulkanalia_sys::"]
            .iter()
            .any(|root| path.starts_with(root))
            || path.contains("::api::headers::");
        let name = path.rsplit("::").next().filter(|_| is_vulkan)?;
        Some(
            ["KHR", "EXT", "NV"]
                .iter()
                .find_map(|suffix| name.strip_suffix(suffix))
                .unwrap_or(name),
        )
    }

    fn is_pointer(self) -> bool {
        self.name
            .trim_start_matches("core::option::Option<")
            .starts_with(['&', '*'])
    }

    fn is_writable(self) -> bool {
        let outer = self.name.trim_start_matches("core::option::Option<");
        outer.starts_with("&mut ") || outer.starts_with("*mut ")
    }

    fn is_raw_handle(self) -> bool {
        self.name.starts_with("vulkanalia_sys::handles::")
    }

    /// The driver's own type that it refers to, if any.
    fn object(self) -> Option<&'static str> {
        let is_object = self.is_pointer() || self.name.contains("Handle<");
        Some(self.innermost())
            .filter(|path| is_object && !path.is_empty() && self.vulkan_name().is_none())
    }
}

/// Why the driver's parameter cannot stand for the declared one.
fn mismatch(own: Parameter, declared: Parameter) -> Option<&'static str> {
    if own.bytes != declared.bytes || (own.name == "f32") != (declared.name == "f32") {
        return Some("is passed differently");
    }
    if own.is_pointer() != declared.is_pointer() && !declared.is_raw_handle() {
        return Some("is a pointer on one side alone");
    }
    if own.is_writable() && !declared.is_writable() {
        return Some("writes through a constant pointer");
    }
    match (own.vulkan_name(), declared.vulkan_name()) {
        (Some(own), Some(declared)) if own != declared && !TWINS.contains(&[own, declared]) => {
            Some("is another Vulkan type")
        }
        _ => None,
    }
}

#[test]
fn every_entry_point_has_the_signature_of_its_pfn_type() {
    let mut faults = Vec::new();
    for entry in all_entries() {
        let [own, declared] = (entry.signatures)().map(|signature| signature.parameters);
        if own.len() != declared.len() {
            faults.push(format!(
                "{} takes {} arguments, not {}",
                entry.name,
                declared.len() - 1,
                own.len() - 1
            ));
            continue;
        }
        for (own, declared) in own.into_iter().zip(declared) {
            if let Some(fault) = mismatch(own, declared) {
                faults.push(format!(
                    "{}: {} {fault}: {}",
                    entry.name, own.name, declared.name
                ));
            }
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

/// This finds two handles that have changed places.
#[test]
fn each_type_of_handle_stands_for_one_type_of_object() {
    let mut objects: BTreeMap<&str, BTreeSet<&str>> = BTreeMap::new();
    for entry in all_entries() {
        let [own, declared] = (entry.signatures)().map(|signature| signature.parameters);
        for (own, declared) in own.into_iter().zip(declared) {
            if declared.innermost().contains("::handles::")
                && let Some(object) = own.object()
            {
                objects
                    .entry(declared.innermost())
                    .or_default()
                    .insert(object);
            }
        }
    }
    assert!(objects.len() > 30, "{objects:#?}");
    objects.retain(|_, types| types.len() > 1);
    assert!(objects.is_empty(), "{objects:#?}");
}

#[test]
fn wrong_parameters_are_found() {
    use ash::vk;
    use vulkanalia_sys as registry;
    fn fault<Own, Declared>() -> Option<&'static str> {
        mismatch(Parameter::of::<Own>(), Parameter::of::<Declared>())
    }
    assert_eq!(
        fault::<&vk::BufferCreateInfo, *const registry::BufferCreateInfo>(),
        None
    );
    assert!(fault::<&vk::ImageCreateInfo, *const registry::BufferCreateInfo>().is_some());
    assert!(fault::<u32, u64>().is_some());
    assert!(fault::<u32, f32>().is_some());
    assert!(fault::<u64, *const u32>().is_some());
    assert!(fault::<&mut u32, *const u32>().is_some());
}
