//! Pages of machine code. They are writable while being filled and executable afterwards, never both.

use super::MachineCode;
use std::io;

pub struct Executable {
    address: usize,
    bytes: usize,
}

impl Executable {
    pub fn map(code: &MachineCode) -> io::Result<Self> {
        let bytes = code.bytes.len();
        let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_POPULATE;
        // SAFETY: a new anonymous mapping disturbs no other memory.
        let start =
            unsafe { libc::mmap(std::ptr::null_mut(), bytes, libc::PROT_READ | libc::PROT_WRITE, flags, -1, 0) };
        if start == libc::MAP_FAILED {
            return Err(io::Error::last_os_error());
        }
        let executable = Executable { address: start.expose_provenance(), bytes };
        // SAFETY: the mapping is writable, has this length, and nobody else knows of it yet.
        let pages = unsafe { std::slice::from_raw_parts_mut(start.cast::<u8>(), bytes) };
        pages.copy_from_slice(&code.bytes);
        for relocation in &code.relocations {
            pages[relocation.offset as usize..][..8].copy_from_slice(&relocation.helper.address().to_le_bytes());
        }
        // SAFETY: the mapping is ours, and `pages` is not used again.
        if unsafe { libc::mprotect(start, bytes, libc::PROT_READ | libc::PROT_EXEC) } != 0 {
            return Err(io::Error::last_os_error());
        }
        Ok(executable)
    }

    /// Gives profilers a name for the code.
    pub fn named(self, name: impl std::fmt::Display) -> Self {
        super::perf_map::announce(self.address, self.bytes, &name);
        self
    }

    /// The entry point, for other generated code to call.
    pub fn address(&self) -> u64 {
        self.address as u64
    }

    /// This is where the driver trusts its compiler: `arguments` must be what the function was built to take.
    pub fn run(&self, [a, b, c, d]: [u64; 4]) {
        let entry: *const () = std::ptr::with_exposed_provenance(self.address);
        // SAFETY: the pages hold one function of this signature, and stay mapped while `self` lives.
        let function = unsafe { std::mem::transmute::<*const (), extern "C" fn(u64, u64, u64, u64)>(entry) };
        function(a, b, c, d);
    }
}

impl Drop for Executable {
    fn drop(&mut self) {
        // SAFETY: the mapping is ours, and whoever runs it holds a reference to `self`.
        unsafe { libc::munmap(std::ptr::with_exposed_provenance_mut(self.address), self.bytes) };
    }
}
