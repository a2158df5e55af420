//! Who this process acts as, and who can change a file.
//!
//! An account is named by its security identifier (SID), here in the form of text.

use super::{check, check_status, wide};
use std::ffi::c_void;
use std::fs::File;
use std::io;
use std::os::windows::io::{AsRawHandle, FromRawHandle, OwnedHandle};
use std::path::Path;
use std::ptr::{null_mut, slice_from_raw_parts};
use windows_sys::Win32::Foundation::{GENERIC_ALL, GENERIC_WRITE, LocalFree};
use windows_sys::Win32::Security::Authorization::{
    ConvertSidToStringSidW, ConvertStringSecurityDescriptorToSecurityDescriptorW, GetSecurityInfo,
    SDDL_REVISION_1, SE_FILE_OBJECT,
};
use windows_sys::Win32::Security::{
    ACCESS_ALLOWED_ACE, ACE_HEADER, ACL, DACL_SECURITY_INFORMATION, GetAce, GetTokenInformation,
    INHERIT_ONLY_ACE, OWNER_SECURITY_INFORMATION, PSID, SECURITY_ATTRIBUTES,
    TOKEN_INFORMATION_CLASS, TOKEN_QUERY, TokenIntegrityLevel, TokenUser,
};
use windows_sys::Win32::Storage::FileSystem::{
    CreateDirectoryW, DELETE, FILE_APPEND_DATA, FILE_DELETE_CHILD, FILE_WRITE_DATA, WRITE_DAC,
    WRITE_OWNER,
};
use windows_sys::Win32::System::Threading::{GetCurrentProcess, OpenProcessToken};

/// These can change any file, whatever it allows.
const SYSTEM: &str = "S-1-5-18";
const ADMINISTRATORS: &str = "S-1-5-32-544";
/// In an access list, these stand for the file's owner.
const CREATOR_OWNER: &str = "S-1-3-0";
const OWNER_RIGHTS: &str = "S-1-3-4";

/// An integrity level is a SID that ends in a number. From this one on, a process is elevated.
const HIGH_INTEGRITY: u32 = 0x3000;

/// The kinds of entry in an access list that have no conditions.
const ALLOWS: u8 = 0;
const DENIES: u8 = 1;

const RIGHTS_TO_CHANGE: u32 = FILE_WRITE_DATA
    | FILE_APPEND_DATA
    | FILE_DELETE_CHILD
    | DELETE
    | WRITE_DAC
    | WRITE_OWNER
    | GENERIC_WRITE
    | GENERIC_ALL;

/// What the system has allocated for its caller.
struct Allocated(*mut c_void);

impl Drop for Allocated {
    fn drop(&mut self) {
        // SAFETY: it is null, or from `LocalAlloc`.
        unsafe { LocalFree(self.0) };
    }
}

#[derive(PartialEq, Eq)]
pub struct Sid(String);

impl Sid {
    /// # Safety
    /// It must point at a SID.
    unsafe fn read(binary: PSID) -> io::Result<Sid> {
        let mut text = null_mut();
        // SAFETY: see the function. The text ends in a zero.
        unsafe {
            check(ConvertSidToStringSidW(binary, &mut text))?;
            let _allocated = Allocated(text.cast());
            let mut len = 0;
            while *text.add(len) != 0 {
                len += 1;
            }
            Ok(Sid(String::from_utf16_lossy(&*slice_from_raw_parts(
                text, len,
            ))))
        }
    }

    /// For a class of information whose structure starts with a pointer to a SID.
    fn in_own_token(class: TOKEN_INFORMATION_CLASS) -> io::Result<Sid> {
        // Room for that structure and the longest SID.
        let mut buffer: [PSID; 16] = [null_mut(); 16];
        let mut bytes = size_of_val(&buffer) as u32;
        let mut token = null_mut();
        // SAFETY: the token is new, and the buffer has the size that is given.
        unsafe {
            check(OpenProcessToken(
                GetCurrentProcess(),
                TOKEN_QUERY,
                &mut token,
            ))?;
            let _owned = OwnedHandle::from_raw_handle(token);
            let place = buffer.as_mut_ptr().cast();
            check(GetTokenInformation(token, class, place, bytes, &mut bytes))?;
            Sid::read(buffer[0])
        }
    }

    pub fn of_user() -> io::Result<Sid> {
        Sid::in_own_token(TokenUser)
    }

    /// Whether a user must trust this account in any case.
    pub fn is_trusted_by(&self, user: &Sid) -> bool {
        self == user || [SYSTEM, ADMINISTRATORS].contains(&&*self.0)
    }
}

/// Whether the process runs with an administrator's rights, by the loader's own test.
pub fn is_elevated() -> bool {
    let level = Sid::in_own_token(TokenIntegrityLevel).ok();
    let number = level.and_then(|level| level.0.rsplit('-').next()?.parse::<u32>().ok());
    number.is_some_and(|number| number >= HIGH_INTEGRITY)
}

pub struct Permissions {
    pub owner: Sid,
    /// Who else may change the file. `None` if anyone may, or if its list does not plainly say.
    pub writers: Option<Vec<Sid>>,
}

/// An entry that denies is passed over, which can only make the result longer.
///
/// # Safety
/// It must be null, or point at an access list.
unsafe fn writers_in(list: *const ACL) -> io::Result<Option<Vec<Sid>>> {
    if list.is_null() {
        return Ok(None);
    }
    let mut writers = Vec::new();
    // SAFETY: see the function. An entry's header says which structure it is.
    unsafe {
        for index in 0..(*list).AceCount {
            let mut entry = null_mut();
            check(GetAce(list, index.into(), &mut entry))?;
            let header = entry.cast::<ACE_HEADER>().read();
            let is_for_children = u32::from(header.AceFlags) & INHERIT_ONLY_ACE != 0;
            if is_for_children || header.AceType == DENIES {
                continue;
            }
            // Every kind of entry has its rights in this place.
            let entry = entry.cast::<ACCESS_ALLOWED_ACE>();
            if (*entry).Mask & RIGHTS_TO_CHANGE == 0 {
                continue;
            }
            if header.AceType != ALLOWS {
                return Ok(None);
            }
            writers.push(Sid::read((&raw mut (*entry).SidStart).cast())?);
        }
    }
    writers.retain(|writer| ![CREATOR_OWNER, OWNER_RIGHTS].contains(&&*writer.0));
    Ok(Some(writers))
}

impl Permissions {
    pub fn of(file: &File) -> io::Result<Permissions> {
        let mut owner = null_mut();
        let mut list = null_mut();
        let mut descriptor = Allocated(null_mut());
        // SAFETY: the file is open. The owner and the list lie within the descriptor.
        unsafe {
            check_status(GetSecurityInfo(
                file.as_raw_handle(),
                SE_FILE_OBJECT,
                OWNER_SECURITY_INFORMATION | DACL_SECURITY_INFORMATION,
                &mut owner,
                null_mut(),
                &mut list,
                null_mut(),
                &mut descriptor.0,
            ))?;
            if owner.is_null() {
                return Err(io::Error::other("its file system records no owner"));
            }
            Ok(Permissions {
                owner: Sid::read(owner)?,
                writers: writers_in(list)?,
            })
        }
    }
}

/// Makes a directory for a user alone. Its files inherit that, and it inherits nothing itself.
pub fn create_directory_for(user: &Sid, path: &Path) -> io::Result<()> {
    let accounts = [&user.0, SYSTEM, ADMINISTRATORS];
    let entries = accounts.map(|account| format!("(A;OICI;FA;;;{account})"));
    let text = wide(format!("D:P{}", entries.concat()));
    let mut descriptor = Allocated(null_mut());
    // SAFETY: both texts end in a zero, and the descriptor lives until the directory is made.
    unsafe {
        check(ConvertStringSecurityDescriptorToSecurityDescriptorW(
            text.as_ptr(),
            SDDL_REVISION_1,
            &mut descriptor.0,
            null_mut(),
        ))?;
        let attributes = SECURITY_ATTRIBUTES {
            nLength: size_of::<SECURITY_ATTRIBUTES>() as u32,
            lpSecurityDescriptor: descriptor.0,
            bInheritHandle: 0,
        };
        check(CreateDirectoryW(wide(path).as_ptr(), &attributes))
    }
}
