//! Changing who may write a file.

use std::path::Path;

#[cfg(unix)]
pub fn let_others_write(path: &Path) {
    use std::os::unix::fs::PermissionsExt;
    let mode = path.metadata().unwrap().permissions().mode() | 0o020;
    std::fs::set_permissions(path, std::fs::Permissions::from_mode(mode)).unwrap();
}

#[cfg(windows)]
pub fn let_others_write(path: &Path) {
    use std::os::windows::ffi::OsStrExt;
    use std::ptr::null_mut;
    use windows_sys::Win32::Security::Authorization::{
        ConvertStringSecurityDescriptorToSecurityDescriptorW as parse, SDDL_REVISION_1,
    };
    use windows_sys::Win32::Security::{DACL_SECURITY_INFORMATION, SetFileSecurityW};
    let everyone_may_do_all = windows_sys::w!("D:(A;;FA;;;WD)");
    let path = Vec::from_iter(path.as_os_str().encode_wide().chain([0]));
    let mut descriptor = null_mut();
    // SAFETY: both texts end in a zero, and the descriptor is freed after its use.
    unsafe {
        assert_ne!(
            parse(
                everyone_may_do_all,
                SDDL_REVISION_1,
                &mut descriptor,
                null_mut()
            ),
            0
        );
        assert_ne!(
            SetFileSecurityW(path.as_ptr(), DACL_SECURITY_INFORMATION, descriptor),
            0
        );
        windows_sys::Win32::Foundation::LocalFree(descriptor);
    }
}
