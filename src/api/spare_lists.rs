//! The memory of command lists that a pool keeps for its next recordings.
//!
//! A list that grows from nothing is copied at each doubling, and the C library takes a large one
//! from the kernel page by page. Most programs record about the same commands for each frame.

use crate::queue::Command;
use scoria_base::fast_path::FastPath;

static COMMAND_MEMORY: FastPath = FastPath::new("reused command memory");

/// The most that a pool keeps of freed buffers.
const MAX_SPARE_BYTES: usize = 16 << 20;

/// A list keeps room for so many times the commands that it has just held, so that one long
/// recording does not hold its memory for ever.
const MAX_SLACK: usize = 16;
/// So much room is kept whatever it has held.
const SMALL_LIST: usize = 1024;

/// Drops the commands, and with them the objects that they hold. Keeps memory for as many more.
pub fn emptied(mut list: Vec<Command>) -> Vec<Command> {
    if list.capacity() == 0 || !COMMAND_MEMORY.take() {
        return Vec::new();
    }
    let held = list.len();
    list.clear();
    // A list that is empty already has been through here.
    if held > 0 {
        list.shrink_to(SMALL_LIST.max(held * MAX_SLACK));
    }
    list
}

/// Empty lists from buffers that have been freed.
#[derive(Default)]
pub struct SpareLists {
    lists: Vec<Vec<Command>>,
    bytes: usize,
}

fn bytes_of(list: &Vec<Command>) -> usize {
    list.capacity() * size_of::<Command>()
}

impl SpareLists {
    /// `list` must be empty.
    pub fn keep(&mut self, list: Vec<Command>) {
        let bytes = bytes_of(&list);
        if bytes > 0 && self.bytes + bytes <= MAX_SPARE_BYTES {
            self.bytes += bytes;
            self.lists.push(list);
        }
    }

    pub fn take(&mut self) -> Vec<Command> {
        let list = self.lists.pop().unwrap_or_default();
        self.bytes -= bytes_of(&list);
        list
    }
}
