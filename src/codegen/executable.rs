//! Executable memory.
//!
//! Pages are writable while they are filled, and executable afterwards.

use super::{MachineCode, Relocation, Symbol, new_code, perf_map};
use parking_lot::Mutex;
use scoria_base::os::abi::generated_abi;
use scoria_base::os::code_pages;
use scoria_base::os::pages::{self, Mapping, Span, page_size};
use std::collections::BTreeMap;
use std::fmt::Display;
use std::io;
use std::sync::atomic::{AtomicBool, Ordering};

/// Staged code is put side by side, in mappings of at least this length.
const STAGING_BYTES: usize = 256 << 10;

/// One function, ready to be called.
pub struct Executable {
    pages: Mapping,
    code_bytes: usize,
}

/// Code that becomes executable when it is first wanted, together with its neighbours in memory.
///
/// Each change of protection interrupts every running thread, which takes longer than the rest of
/// loading a shader.
pub struct Staged {
    code: Executable,
    is_executable: AtomicBool,
}

#[derive(Default)]
struct StagingArea {
    /// The length of each staged function that is still writable, by its address.
    writable: BTreeMap<usize, usize>,
    /// What is left of the latest mapping.
    unused: Mapping,
}

/// Given up whenever staged code goes and leaves none that is writable.
/// So it does not outlive the last shader.
static STAGING_AREA: Mutex<Option<StagingArea>> = Mutex::new(None);

impl Executable {
    pub fn map(code: &MachineCode) -> io::Result<Self> {
        let mapping = code_pages::map(code.bytes.len().next_multiple_of(page_size()))?;
        let executable = Self::fill(mapping, &code.bytes, &code.relocations);
        // SAFETY: the pages are its own, and filled.
        unsafe { code_pages::make_executable(executable.pages.span()) }?;
        // SAFETY: as above.
        unsafe { new_code::announce(executable.pages.span()) };
        Ok(executable)
    }

    /// Copies the code into new pages and applies its relocations. It cannot run yet.
    fn fill(mapping: Mapping, code: &[u8], relocations: &[Relocation]) -> Self {
        let span = mapping.span();
        pages::prefault(span);
        // SAFETY: the pages are new, and owned here.
        let bytes = unsafe { std::slice::from_raw_parts_mut(span.pointer(), span.len) };
        code_pages::write(|| {
            bytes[..code.len()].copy_from_slice(code);
            for relocation in relocations {
                let address = match relocation.symbol {
                    Symbol::Helper(helper) => helper.address(),
                    Symbol::Data(offset) => span.address as u64 + u64::from(offset),
                };
                bytes[relocation.offset as usize..][..8].copy_from_slice(&address.to_le_bytes());
            }
        });
        Executable {
            pages: mapping,
            code_bytes: code.len(),
        }
    }

    /// Gives profilers a name for the code.
    pub fn named(self, name: impl Display) -> Self {
        perf_map::announce(self.pages.span().address, self.code_bytes, &name);
        self
    }

    /// The entry point, for other generated code to call.
    #[inline]
    pub fn address(&self) -> u64 {
        self.pages.span().address as u64
    }

    /// # Safety
    /// The code must come from a back end, for this CPU.
    /// The arguments must be those that its function was built to take, and whatever memory it
    /// reaches through them must be valid.
    #[inline]
    pub unsafe fn call(&self, [a, b, c, d]: [u64; 4]) {
        generated_abi! { type Entry = unsafe fn(u64, u64, u64, u64); }
        new_code::catch_up();
        // SAFETY: all code has this signature, and stays mapped while `self` lives.
        unsafe {
            let entry = std::mem::transmute::<*mut u8, Entry>(self.pages.span().pointer());
            entry(a, b, c, d);
        }
    }
}

impl Drop for Executable {
    fn drop(&mut self) {
        if perf_map::is_wanted() {
            // An entry of the map cannot be taken back, so no later code may have these addresses.
            std::mem::take(&mut self.pages).retire();
        }
    }
}

impl StagingArea {
    /// The writable pages that adjoin the function at `address`, with its own.
    /// `None` if it is executable already.
    fn writable_around(&self, address: usize) -> Option<Span> {
        let mut end = address + self.writable.get(&address)?;
        while let Some(len) = self.writable.get(&end) {
            end += len;
        }
        let mut start = address;
        for (&before, &len) in self.writable.range(..address).rev() {
            if before + len != start {
                break;
            }
            start = before;
        }
        Some(Span {
            address: start,
            len: end - start,
        })
    }
}

impl Staged {
    pub fn new(code: &[u8], relocations: &[Relocation], name: impl Display) -> io::Result<Self> {
        let len = code.len().next_multiple_of(page_size());
        let mut guard = STAGING_AREA.lock();
        let area = guard.get_or_insert_default();
        if area.unused.span().len < len {
            area.unused = code_pages::map(len.max(STAGING_BYTES))?;
        }
        // SAFETY: nothing refers to the unused pages.
        let mapping = unsafe { area.unused.split_off_front(len) };
        area.writable.insert(mapping.span().address, len);
        Ok(Staged {
            code: Executable::fill(mapping, code, relocations).named(name),
            is_executable: AtomicBool::new(false),
        })
    }

    /// With the relocations applied.
    pub fn bytes(&self) -> &[u8] {
        let start = self.code.pages.span().pointer();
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
        let mut guard = STAGING_AREA.lock();
        let Some(area) = guard.as_mut() else {
            return Ok(());
        };
        let Some(span) = area.writable_around(self.code.pages.span().address) else {
            return Ok(());
        };
        // SAFETY: these are filled pages of staged code, which cannot go while the lock is held.
        unsafe { code_pages::make_executable(span) }?;
        // SAFETY: as above.
        unsafe { new_code::announce(span) };
        area.writable
            .extract_if(span.address..span.end(), |_, _| true)
            .for_each(drop);
        Ok(())
    }
}

impl Drop for Staged {
    fn drop(&mut self) {
        let mut guard = STAGING_AREA.lock();
        if let Some(area) = guard.as_mut() {
            area.writable.remove(&self.code.pages.span().address);
        }
        guard.take_if(|area| area.writable.is_empty());
    }
}
