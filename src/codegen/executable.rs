//! Pages of machine code.
//! They are writable while being filled and executable afterwards, never both.

use super::{MachineCode, Relocation, Symbol};
use parking_lot::Mutex;
use std::collections::BTreeMap;
use std::io;
use std::sync::atomic::{AtomicBool, Ordering};

/// Staged code is put side by side in runs of at least this length.
const RUN_BYTES: usize = 256 << 10;

/// Whole pages that this value owns.
#[derive(Default)]
struct Pages {
    address: usize,
    bytes: usize,
}

pub struct Executable {
    pages: Pages,
    code_bytes: usize,
}

/// Code that becomes executable when it is first wanted, together with its neighbours in memory.
/// Each change of protection interrupts every running thread, which takes longer than the rest of
/// loading a shader.
pub struct Staged {
    code: Executable,
    is_executable: AtomicBool,
}

#[derive(Default)]
struct Stage {
    /// The starts and the lengths of staged pages that are still writable.
    writable: BTreeMap<usize, usize>,
    /// What is left of the latest run.
    rest: Pages,
}

/// Given up whenever staged code goes and leaves none that is writable, so that it does not outlive
/// the last shader.
static STAGE: Mutex<Option<Stage>> = Mutex::new(None);

fn whole_pages(bytes: usize) -> usize {
    // SAFETY: it only reads a constant of the system.
    bytes.next_multiple_of(unsafe { libc::sysconf(libc::_SC_PAGESIZE) } as usize)
}

/// The range must be that of filled pages.
fn protect(address: usize, bytes: usize) -> io::Result<()> {
    let start = std::ptr::with_exposed_provenance_mut(address);
    // SAFETY: the pages are ours, and nothing writes to them any more.
    let outcome = unsafe { libc::mprotect(start, bytes, libc::PROT_READ | libc::PROT_EXEC) };
    if outcome == 0 {
        Ok(())
    } else {
        Err(io::Error::last_os_error())
    }
}

impl Pages {
    fn new(bytes: usize) -> io::Result<Self> {
        let (access, flags) = (
            libc::PROT_READ | libc::PROT_WRITE,
            libc::MAP_PRIVATE | libc::MAP_ANONYMOUS,
        );
        // SAFETY: a new anonymous mapping disturbs no other memory.
        match unsafe { libc::mmap(std::ptr::null_mut(), bytes, access, flags, -1, 0) } {
            libc::MAP_FAILED => Err(io::Error::last_os_error()),
            start => Ok(Pages {
                address: start.expose_provenance(),
                bytes,
            }),
        }
    }

    fn take_first(&mut self, bytes: usize) -> Pages {
        let first = Pages {
            address: self.address,
            bytes,
        };
        (self.address, self.bytes) = (self.address + bytes, self.bytes - bytes);
        first
    }

    /// The pages must be writable. What this gives cannot run until they are protected.
    fn fill(self, code: &[u8], relocations: &[Relocation]) -> Executable {
        let start = std::ptr::with_exposed_provenance_mut::<u8>(self.address);
        // SAFETY: the pages are ours alone.
        // The advice only saves faults, so a kernel may refuse it.
        let pages = unsafe {
            libc::madvise(start.cast(), self.bytes, libc::MADV_POPULATE_WRITE);
            std::slice::from_raw_parts_mut(start, self.bytes)
        };
        pages[..code.len()].copy_from_slice(code);
        for relocation in relocations {
            let address = match relocation.symbol {
                Symbol::Helper(helper) => helper.address(),
                Symbol::Data(offset) => self.address as u64 + u64::from(offset),
            };
            pages[relocation.offset as usize..][..8].copy_from_slice(&address.to_le_bytes());
        }
        Executable {
            pages: self,
            code_bytes: code.len(),
        }
    }
}

impl Drop for Pages {
    fn drop(&mut self) {
        if self.bytes == 0 {
            return;
        }
        let start = std::ptr::with_exposed_provenance_mut(self.address);
        if super::perf_map::is_wanted() {
            // An entry of the map cannot be taken back, so no later code may have these addresses.
            let flags =
                libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_FIXED | libc::MAP_NORESERVE;
            // SAFETY: as below; the new mapping replaces only these pages.
            unsafe { libc::mmap(start, self.bytes, libc::PROT_NONE, flags, -1, 0) };
        } else {
            // SAFETY: the pages are ours, and whoever runs them holds a reference to their owner.
            unsafe { libc::munmap(start, self.bytes) };
        }
    }
}

impl Executable {
    pub fn map(code: &MachineCode) -> io::Result<Self> {
        let executable =
            Pages::new(whole_pages(code.bytes.len()))?.fill(&code.bytes, &code.relocations);
        protect(executable.pages.address, executable.pages.bytes).map(|()| executable)
    }

    /// Gives profilers a name for the code.
    pub fn named(self, name: impl std::fmt::Display) -> Self {
        super::perf_map::announce(self.pages.address, self.code_bytes, &name);
        self
    }

    /// The entry point, for other generated code to call.
    pub fn address(&self) -> u64 {
        self.pages.address as u64
    }

    /// This is where the driver trusts its compiler: `arguments` must be what the function was
    /// built to take.
    pub fn run(&self, [a, b, c, d]: [u64; 4]) {
        let entry: *const () = std::ptr::with_exposed_provenance(self.pages.address);
        // SAFETY: the pages hold one function of this signature, and stay mapped while `self`
        // lives.
        let function =
            unsafe { std::mem::transmute::<*const (), extern "C" fn(u64, u64, u64, u64)>(entry) };
        function(a, b, c, d);
    }
}

impl Staged {
    pub fn new(
        code: &[u8],
        relocations: &[Relocation],
        name: impl std::fmt::Display,
    ) -> io::Result<Self> {
        let (bytes, mut stage) = (whole_pages(code.len()), STAGE.lock());
        let new_run = stage.as_ref().is_none_or(|stage| stage.rest.bytes < bytes);
        let new_run = new_run
            .then(|| Pages::new(bytes.max(RUN_BYTES)))
            .transpose()?;
        let Stage { writable, rest } = stage.get_or_insert_default();
        new_run.into_iter().for_each(|run| *rest = run);
        let code = rest.take_first(bytes).fill(code, relocations).named(name);
        writable.insert(code.pages.address, bytes);
        Ok(Staged {
            code,
            is_executable: AtomicBool::new(false),
        })
    }

    /// With the relocations applied.
    pub fn bytes(&self) -> &[u8] {
        let start = std::ptr::with_exposed_provenance(self.code.pages.address);
        // SAFETY: the pages are readable and unchanged while `self` lives.
        unsafe { std::slice::from_raw_parts(start, self.code.code_bytes) }
    }

    #[inline]
    pub fn executable(&self) -> io::Result<&Executable> {
        if !self.is_executable.load(Ordering::Acquire) {
            self.protect_with_neighbours()?;
            self.is_executable.store(true, Ordering::Release);
        }
        Ok(&self.code)
    }

    #[cold]
    fn protect_with_neighbours(&self) -> io::Result<()> {
        let (mut stage, mut start, mut end) = (
            STAGE.lock(),
            self.code.pages.address,
            self.code.pages.address,
        );
        let Some(Stage { writable, .. }) = stage
            .as_mut()
            .filter(|stage| stage.writable.contains_key(&start))
        else {
            return Ok(());
        };
        while let Some(bytes) = writable.get(&end) {
            end += bytes;
        }
        while let Some((&before, _)) = writable
            .range(..start)
            .next_back()
            .filter(|&(at, bytes)| at + bytes == start)
        {
            start = before;
        }
        protect(start, end - start)?;
        writable.extract_if(start..end, |_, _| true).for_each(drop);
        Ok(())
    }
}

impl Drop for Staged {
    fn drop(&mut self) {
        let mut stage = STAGE.lock();
        if let Some(Stage { writable, .. }) = &mut *stage {
            writable.remove(&self.code.pages.address);
        }
        stage.take_if(|stage| stage.writable.is_empty());
    }
}
