//! The pointer conventions of Vulkan: arrays, chains and results.

use crate::log::Mistake;
use ash::vk::{self, TaggedStructure};
use std::borrow::Cow;
use std::ffi::{CStr, c_char, c_void};
use std::mem::MaybeUninit;

/// Any code but `VK_SUCCESS` is an `Err`, even one that is no failure.
pub type Status = Result<(), vk::Result>;

/// An output parameter, which the application need not have initialised.
pub type Out<'a, T> = &'a mut MaybeUninit<T>;

pub type Allocator<'a> = Option<&'a vk::AllocationCallbacks<'a>>;

/// Empty if the pointer is null.
pub unsafe fn slice<'a, T>(pointer: *const T, count: u32) -> &'a [T] {
    if pointer.is_null() || count == 0 {
        &[]
    } else {
        std::slice::from_raw_parts(pointer, count as usize)
    }
}

pub unsafe fn bytes<'a>(pointer: *const c_void, size: usize) -> &'a [u8] {
    if pointer.is_null() {
        &[]
    } else {
        std::slice::from_raw_parts(pointer.cast(), size)
    }
}

/// Empty if the pointer is null, or if the string is not UTF-8.
pub unsafe fn text<'a>(pointer: *const c_char) -> &'a str {
    if pointer.is_null() {
        ""
    } else {
        CStr::from_ptr(pointer).to_str().unwrap_or_default()
    }
}

/// Empty if the pointer is null.
pub unsafe fn lossy_text<'a>(pointer: *const c_char) -> Cow<'a, str> {
    if pointer.is_null() {
        "".into()
    } else {
        CStr::from_ptr(pointer).to_string_lossy()
    }
}

/// A string in a field of fixed size. What does not fit is left out, in whole characters.
pub fn fixed_text<const N: usize>(text: &str) -> [c_char; N] {
    let bytes = &text.as_bytes()[..text.floor_char_boundary(N - 1)];
    std::array::from_fn(|index| bytes.get(index).map_or(0, |&byte| byte as c_char))
}

/// The structures of a `pNext` chain, in order.
pub unsafe fn chain(
    next: *const c_void,
) -> impl Iterator<Item = *mut vk::BaseOutStructure<'static>> {
    let link = |next: *mut vk::BaseOutStructure<'static>| (!next.is_null()).then_some(next);
    std::iter::successors(link(next.cast_mut().cast()), move |&current| {
        link((*current).p_next)
    })
}

pub unsafe fn find<'a, T: TaggedStructure>(next: *const c_void) -> Option<&'a T> {
    chain(next)
        .find(|&link| (*link).s_type == T::STRUCTURE_TYPE)
        .map(|link| &*link.cast())
}

/// A structure that is not in the chain counts as all zeros.
pub unsafe fn chained<T: TaggedStructure + Copy + Default>(next: *const c_void) -> T {
    find(next).copied().unwrap_or_default()
}

/// The array that a structure of the chain points at. Empty if there is no such structure.
pub unsafe fn chained_slice<'a, T: TaggedStructure, Item>(
    next: *const c_void,
    array: fn(&T) -> (*const Item, u32),
) -> &'a [Item] {
    find(next)
        .map(array)
        .map_or(&[], |(pointer, count)| slice(pointer, count))
}

pub unsafe fn find_mut<'a, T: TaggedStructure>(next: *const c_void) -> Option<&'a mut T> {
    chain(next)
        .find(|&link| (*link).s_type == T::STRUCTURE_TYPE)
        .map(|link| &mut *link.cast())
}

/// Vulkan's two-call idiom: a null `output` asks for the count, and any other gets as many items as
/// fit. `fill` writes one item, and can leave the entry's `sType` and `pNext` alone.
pub unsafe fn enumerate_with<T, Item>(
    items: &[Item],
    count: &mut u32,
    output: *mut T,
    fill: impl Fn(&mut T, &Item),
) -> Status {
    *count = if output.is_null() {
        items.len() as u32
    } else {
        (*count).min(items.len() as u32)
    };
    if !output.is_null() {
        for (index, item) in items[..*count as usize].iter().enumerate() {
            fill(&mut *output.add(index), item);
        }
    }
    if *count as usize == items.len() {
        Ok(())
    } else {
        Err(vk::Result::INCOMPLETE)
    }
}

pub unsafe fn enumerate<T: Copy>(items: &[T], count: &mut u32, output: *mut T) -> Status {
    enumerate_with(items, count, output, |entry, item| *entry = *item)
}

/// Reports a mistake in a call that can fail, and gives the code to fail with.
pub fn refuse(command: &str, mistake: Mistake) -> vk::Result {
    mistake.with_outcome("the call fails").report(command);
    vk::Result::ERROR_VALIDATION_FAILED_EXT
}
