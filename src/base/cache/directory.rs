//! A directory of entries that many processes share, with a bounded size and LRU eviction.
//!
//! An entry is one file, named by its key. It is written under another name and then renamed, so a
//! reader sees all of it or none. No reader or writer ever waits for a lock.
//!
//! A writer must know the total size without listing the directory. So it appends one byte to the
//! *tally* for each block that it adds, and the tally's length is the total. The writer that takes
//! it past the limit lists the directory, evicts, and corrects the tally.
//!
//! Invariant: no file is removed whose name this module could not have given.

use super::CacheSettings;
use crate::os::clock::timestamp;
use crate::os::private_directory::{AppendFile, PrivateDirectory};
use crate::os::process::max_file_bytes;
use std::fs::TryLockError;
use std::io::{self, ErrorKind, Read, Write};
use std::path::Path;
use std::time::{Duration, SystemTime};

const TALLY: &str = "scoria-tally";
const ENTRY_ENDING: &str = ".scoria";
const DRAFT_ENDING: &str = ".scoria-draft";

/// Most file systems give a file whole blocks of this size.
const BLOCK_BYTES: u64 = 4096;

/// Eviction frees one part in so many of the limit, so that it is seldom needed.
const EVICTED_PART: u64 = 4;

/// An entry's time of modification is that of its last use, to within this.
/// So a warm process writes nothing.
const USE_TIME_PRECISION: Duration = Duration::from_secs(3600);

/// The hash that names an entry.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Key(pub u128);

impl Key {
    const DIGITS: usize = 32;

    fn file_name(self) -> String {
        format!("{:032x}{ENTRY_ENDING}", self.0)
    }

    /// The time tells apart threads, and processes of the same number in different containers.
    fn draft_name(self) -> String {
        let process = std::process::id();
        format!("{:032x}-{process}-{}{DRAFT_ENDING}", self.0, timestamp())
    }
}

/// Whether a file is an entry, or the draft of one. A process that is killed may leave a draft.
fn is_entry_name(name: &str) -> bool {
    let Some((key, rest)) = name.split_at_checked(Key::DIGITS) else {
        return false;
    };
    key.bytes().all(|digit| digit.is_ascii_hexdigit())
        && (rest == ENTRY_ENDING || rest.ends_with(DRAFT_ENDING))
}

fn blocks_of(bytes: u64) -> u64 {
    bytes.div_ceil(BLOCK_BYTES).max(1)
}

struct ListedEntry {
    name: String,
    blocks: u64,
    last_use: SystemTime,
}

/// What a directory holds.
#[derive(Clone, Copy, Default)]
pub struct Usage {
    pub entries: usize,
    /// With each entry rounded up to whole blocks.
    pub bytes: u64,
}

impl Usage {
    fn of(entries: &[ListedEntry]) -> Self {
        let blocks: u64 = entries.iter().map(|entry| entry.blocks).sum();
        Usage {
            entries: entries.len(),
            bytes: blocks * BLOCK_BYTES,
        }
    }
}

pub struct CacheDirectory {
    directory: PrivateDirectory,
    max_blocks: u64,
}

impl CacheDirectory {
    pub fn open(settings: &CacheSettings) -> io::Result<Self> {
        Ok(Self::new(PrivateDirectory::open(&settings.path)?, settings))
    }

    pub fn open_or_create(settings: &CacheSettings) -> io::Result<Self> {
        let directory = PrivateDirectory::open_or_create(&settings.path)?;
        Ok(Self::new(directory, settings))
    }

    fn new(directory: PrivateDirectory, settings: &CacheSettings) -> Self {
        CacheDirectory {
            directory,
            max_blocks: settings.max_bytes / BLOCK_BYTES,
        }
    }

    pub fn path(&self) -> &Path {
        self.directory.path()
    }

    fn check_size(&self, bytes: u64) -> io::Result<()> {
        if blocks_of(bytes) > self.max_blocks {
            return Err(io::Error::other("it is larger than SCORIA_CACHE_SIZE"));
        }
        Ok(())
    }

    /// `None` if there is no such entry.
    pub fn read(&self, key: Key) -> io::Result<Option<Vec<u8>>> {
        let (file, metadata) = match self.directory.open_to_read(&key.file_name()) {
            Err(error) if error.kind() == ErrorKind::NotFound => return Ok(None),
            outcome => outcome?,
        };
        self.check_size(metadata.len())?;
        let mut bytes = Vec::new();
        bytes.try_reserve_exact(metadata.len() as usize)?;
        (&file).take(metadata.len()).read_to_end(&mut bytes)?;
        let age = metadata.modified()?.elapsed();
        if !age.is_ok_and(|age| age < USE_TIME_PRECISION) {
            // Where this fails the disk is read-only, and nothing is evicted either.
            _ = file.set_modified(SystemTime::now());
        }
        Ok(Some(bytes))
    }

    /// Adds or replaces an entry. A failure leaves no part of it.
    pub fn write(&self, key: Key, bytes: &[u8]) -> io::Result<()> {
        let length = bytes.len() as u64;
        self.check_size(length)?;
        check_file_limit(length)?;
        self.make_room(blocks_of(length))?;
        let draft = key.draft_name();
        let mut file = self.directory.create_new(&draft)?;
        let outcome = file
            .write_all(bytes)
            .and_then(|()| self.directory.rename(&draft, &key.file_name()));
        if outcome.is_err() {
            _ = self.directory.remove(&draft);
        }
        outcome
    }

    /// Counts the blocks of an entry that is about to be written, and evicts if they do not fit.
    fn make_room(&self, blocks: u64) -> io::Result<()> {
        let tally = self.directory.open_to_append(TALLY).or_else(|_| {
            // Some other file has its name.
            self.directory.remove(TALLY)?;
            self.directory.open_to_append(TALLY)
        })?;
        let counted = tally.bytes()?;
        let total = counted + blocks;
        // Other processes may append before this one does.
        check_file_limit(total + self.max_blocks)?;
        tally.append(&vec![0; blocks as usize])?;
        // An empty tally may have been lost, and have entries beside it.
        if total <= self.max_blocks && counted > 0 {
            return Ok(());
        }
        // Whoever holds the lock is evicting already. Without locks, two may do so at once.
        if let Err(TryLockError::WouldBlock) = tally.try_lock() {
            return Ok(());
        }
        let outcome = self.evict(&tally, blocks);
        // Closing would not unlock it, if the process has forked meanwhile.
        _ = tally.unlock();
        outcome
    }

    /// Removes the entries that were used least recently, until `new_blocks` fit with room to
    /// spare. Sets the tally to what is left, with the new blocks.
    fn evict(&self, tally: &AppendFile, new_blocks: u64) -> io::Result<()> {
        let counted_before = tally.bytes()?;
        let mut entries = self.list()?;
        let mut total = Usage::of(&entries).bytes / BLOCK_BYTES + new_blocks;
        let goal = self.max_blocks - self.max_blocks / EVICTED_PART;
        entries.sort_by_key(|entry| entry.last_use);
        for entry in &entries {
            if total > goal && self.directory.remove(&entry.name).is_ok() {
                total -= entry.blocks;
            }
        }
        let added_meanwhile = tally.bytes()?.saturating_sub(counted_before);
        check_file_limit(total + added_meanwhile)?;
        tally.set_bytes(total + added_meanwhile)
    }

    fn list(&self) -> io::Result<Vec<ListedEntry>> {
        let mut entries = Vec::new();
        for file in self.directory.list()? {
            let file = file?;
            let name = file.file_name().into_string();
            let Some(name) = name.ok().filter(|name| is_entry_name(name)) else {
                continue;
            };
            // Another process may have removed it since it was listed.
            let Some(metadata) = file.metadata().ok().filter(|found| !found.is_dir()) else {
                continue;
            };
            entries.push(ListedEntry {
                name,
                blocks: blocks_of(metadata.len()),
                last_use: metadata.modified()?,
            });
        }
        Ok(entries)
    }

    pub fn usage(&self) -> io::Result<Usage> {
        Ok(Usage::of(&self.list()?))
    }

    /// Removes every entry, and says what they held. Processes that use the cache may go on.
    pub fn clear(&self) -> io::Result<Usage> {
        let entries = self.list()?;
        for entry in &entries {
            self.directory.remove(&entry.name)?;
        }
        self.directory.remove(TALLY)?;
        Ok(Usage::of(&entries))
    }
}

/// Writing past `ulimit -f` would end the process, where a cache may only cost time.
fn check_file_limit(bytes: u64) -> io::Result<()> {
    if bytes > max_file_bytes() {
        return Err(ErrorKind::FileTooLarge.into());
    }
    Ok(())
}
