//! What this process holds.

#[derive(Clone, Copy, Debug)]
pub struct Usage {
    pub threads: usize,
    pub files: usize,
    pub mappings: usize,
    pub address_space: u64,
    /// In physical memory, shared pages included.
    pub resident_bytes: u64,
    pub peak_resident_bytes: u64,
    /// In executable pages that come from no file.
    pub code_bytes: u64,
    /// In blocks of `malloc` that have not been freed.
    pub heap_bytes: usize,
}

impl Usage {
    pub fn now() -> Usage {
        crate::system::usage()
    }

    /// The kernel lists a thread for a moment after it has been joined, so this waits a while for
    /// that count.
    pub fn with_threads(expected: usize) -> Usage {
        let pause = |_| std::thread::sleep(std::time::Duration::from_millis(10));
        (0..1000)
            .take_while(|_| Usage::now().threads != expected)
            .for_each(pause);
        Usage::now()
    }
}
