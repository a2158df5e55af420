//! The list of drivers in the registry, which the Vulkan loader reads in every process.
//!
//! Each value is named by the path of a manifest. It is zero, unless that driver is switched off.

use super::{check_status, wide};
use std::ffi::OsString;
use std::io::{self, ErrorKind};
use std::os::windows::ffi::OsStringExt;
use std::path::{Path, PathBuf};
use std::ptr::{null, null_mut};
use windows_sys::Win32::Foundation::ERROR_NO_MORE_ITEMS;
use windows_sys::Win32::System::Registry::{
    HKEY, HKEY_LOCAL_MACHINE, KEY_QUERY_VALUE, REG_DWORD, RRF_RT_REG_DWORD, RegCloseKey,
    RegDeleteKeyValueW, RegEnumValueW, RegGetValueW, RegOpenKeyExW, RegSetKeyValueW,
};

/// Whether the loader would ignore its variables in this process, and in those that it starts.
pub use super::security::is_elevated;

/// Within `HKEY_LOCAL_MACHINE`. The loader takes no drivers from a user's own keys.
pub const DRIVERS_KEY: &str = r"SOFTWARE\Khronos\Vulkan\Drivers";

const ENABLED: u32 = 0;

/// The longest name of a value, with its zero.
const MAX_NAME_LEN: usize = 1 << 14;

struct OpenKey(HKEY);

impl Drop for OpenKey {
    fn drop(&mut self) {
        // SAFETY: the key is open.
        unsafe { RegCloseKey(self.0) };
    }
}

/// All manifests in the list, whether they are switched on or off.
pub fn drivers() -> io::Result<Vec<PathBuf>> {
    let path = wide(DRIVERS_KEY);
    let mut key = null_mut();
    // SAFETY: the path ends in a zero.
    let status = unsafe {
        RegOpenKeyExW(
            HKEY_LOCAL_MACHINE,
            path.as_ptr(),
            0,
            KEY_QUERY_VALUE,
            &mut key,
        )
    };
    let key = match check_status(status) {
        Ok(()) => OpenKey(key),
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(Vec::new()),
        Err(error) => return Err(error),
    };
    let mut manifests = Vec::new();
    let mut name = vec![0; MAX_NAME_LEN];
    loop {
        let index = manifests.len() as u32;
        let mut len = name.len() as u32;
        // SAFETY: the name has that length, and nothing else is asked for.
        let status = unsafe {
            let place = name.as_mut_ptr();
            RegEnumValueW(
                key.0,
                index,
                place,
                &mut len,
                null(),
                null_mut(),
                null_mut(),
                null_mut(),
            )
        };
        if status == ERROR_NO_MORE_ITEMS {
            return Ok(manifests);
        }
        check_status(status)?;
        manifests.push(OsString::from_wide(&name[..len as usize]).into());
    }
}

/// Whether a manifest is in the list, and switched on.
pub fn has_driver(manifest: &Path) -> bool {
    let mut value = !ENABLED;
    let mut bytes = size_of_val(&value) as u32;
    // SAFETY: both names end in a zero, and the value has that size.
    unsafe {
        RegGetValueW(
            HKEY_LOCAL_MACHINE,
            wide(DRIVERS_KEY).as_ptr(),
            wide(manifest).as_ptr(),
            RRF_RT_REG_DWORD,
            null_mut(),
            (&raw mut value).cast(),
            &mut bytes,
        )
    };
    value == ENABLED
}

pub fn add_driver(manifest: &Path) -> io::Result<()> {
    let value = ENABLED;
    // SAFETY: both names end in a zero, and the value has that size.
    check_status(unsafe {
        RegSetKeyValueW(
            HKEY_LOCAL_MACHINE,
            wide(DRIVERS_KEY).as_ptr(),
            wide(manifest).as_ptr(),
            REG_DWORD,
            (&raw const value).cast(),
            size_of_val(&value) as u32,
        )
    })
}

pub fn remove_driver(manifest: &Path) -> io::Result<()> {
    let key = wide(DRIVERS_KEY);
    let name = wide(manifest);
    // SAFETY: both names end in a zero.
    check_status(unsafe { RegDeleteKeyValueW(HKEY_LOCAL_MACHINE, key.as_ptr(), name.as_ptr()) })
}
