//! Imitates a full or a read-only disk with a seccomp filter. Mounting one would need privileges.

use libc::{BPF_ABS, BPF_JEQ, BPF_JGT, BPF_JMP, BPF_JSET, BPF_LD, BPF_RET, BPF_W};
use libc::{seccomp_data, sock_filter};
use std::mem::offset_of;

#[derive(Clone, Copy)]
pub enum BadDisk {
    /// Only the short writes succeed, which a file's last block has room for.
    Full,
    /// No file can be opened for writing, or removed.
    ReadOnly,
}

const SHORT_WRITE_BYTES: u32 = 64;

/// Holds if the comparison of a word of the system call with the operand does.
struct Condition {
    offset: usize,
    comparison: u32,
    operand: u32,
}

fn is_call(number: libc::c_long) -> Condition {
    Condition {
        offset: offset_of!(seccomp_data, nr),
        comparison: BPF_JEQ,
        operand: number as u32,
    }
}

fn argument(index: usize, comparison: u32, operand: u32) -> Condition {
    Condition {
        offset: offset_of!(seccomp_data, args) + index * size_of::<u64>(),
        comparison,
        operand,
    }
}

fn instruction(code: u32, operand: u32) -> sock_filter {
    sock_filter {
        code: code as u16,
        jt: 0,
        jf: 0,
        k: operand,
    }
}

/// Makes the calls that meet all the conditions fail, on this thread and those that it starts.
fn fail_with(error: i32, conditions: &[Condition]) {
    let mut filter = Vec::new();
    for (index, condition) in conditions.iter().enumerate() {
        let offset = condition.offset as u32;
        let later_conditions = (conditions.len() - index - 1) as u8;
        filter.push(instruction(BPF_LD | BPF_W | BPF_ABS, offset));
        filter.push(sock_filter {
            // To the last instruction.
            jf: later_conditions * 2 + 1,
            ..instruction(BPF_JMP | condition.comparison, condition.operand)
        });
    }
    filter.push(instruction(BPF_RET, libc::SECCOMP_RET_ERRNO | error as u32));
    filter.push(instruction(BPF_RET, libc::SECCOMP_RET_ALLOW));
    let program = libc::sock_fprog {
        len: filter.len() as u16,
        filter: filter.as_mut_ptr(),
    };
    let mode = libc::c_ulong::from(libc::SECCOMP_MODE_FILTER);
    // SAFETY: the program is whole, and the system copies it.
    unsafe {
        assert_eq!(
            libc::prctl(libc::PR_SET_NO_NEW_PRIVS, 1u64, 0u64, 0u64, 0u64),
            0
        );
        assert_eq!(
            libc::prctl(libc::PR_SET_SECCOMP, mode, &raw const program),
            0
        );
    }
}

impl BadDisk {
    fn imitate(self) {
        match self {
            BadDisk::Full => {
                let is_file = argument(0, BPF_JGT, libc::STDERR_FILENO as u32);
                let is_long = argument(2, BPF_JGT, SHORT_WRITE_BYTES);
                fail_with(libc::ENOSPC, &[is_call(libc::SYS_write), is_file, is_long]);
            }
            BadDisk::ReadOnly => {
                let writes = argument(2, BPF_JSET, (libc::O_WRONLY | libc::O_RDWR) as u32);
                fail_with(libc::EROFS, &[is_call(libc::SYS_openat), writes]);
                fail_with(libc::EROFS, &[is_call(libc::SYS_unlinkat)]);
            }
        }
    }

    /// Runs `work` on a thread of its own, since a filter cannot be taken away.
    pub fn imitate_for<R: Send>(self, work: impl FnOnce() -> R + Send) -> R {
        // This may write the driver's manifest.
        harness::Driver::scoria();
        let on_bad_disk = || {
            self.imitate();
            work()
        };
        std::thread::scope(|scope| scope.spawn(on_bad_disk).join().unwrap())
    }
}
