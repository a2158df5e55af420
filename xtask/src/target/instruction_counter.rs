//! A plugin for qemu 7 and 8, which counts the instructions that run at each address.
//!
//! When the program ends, it writes a line for each block of code that qemu has translated: the
//! address and the count, in hexadecimal. `INSTRUCTION_COUNTS` names the file.

use std::ffi::{c_int, c_void};
use std::fmt::Write;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

type PluginId = u64;
type Block = *mut c_void;

/// The operation that adds to a number of 64 bits.
const INLINE_ADD: c_int = 0;

unsafe extern "C" {
    fn qemu_plugin_register_vcpu_tb_trans_cb(id: PluginId, call: extern "C" fn(PluginId, Block));
    fn qemu_plugin_register_atexit_cb(
        id: PluginId,
        call: extern "C" fn(PluginId, *mut c_void),
        data: *mut c_void,
    );
    fn qemu_plugin_register_vcpu_tb_exec_inline(block: Block, op: c_int, to: *mut u64, by: u64);
    fn qemu_plugin_tb_n_insns(block: Block) -> usize;
    fn qemu_plugin_tb_vaddr(block: Block) -> u64;
}

#[unsafe(export_name = "qemu_plugin_version")]
pub static VERSION: c_int = 1;

/// A count is exact if only one thread runs its block.
static COUNTS: Mutex<Vec<(u64, &AtomicU64)>> = Mutex::new(Vec::new());

extern "C" fn on_translation(_: PluginId, block: Block) {
    let count: &AtomicU64 = Box::leak(Box::default());
    // SAFETY: qemu has handed the block to this call, and the count is never freed.
    let address = unsafe {
        let instructions = qemu_plugin_tb_n_insns(block) as u64;
        qemu_plugin_register_vcpu_tb_exec_inline(block, INLINE_ADD, count.as_ptr(), instructions);
        qemu_plugin_tb_vaddr(block)
    };
    COUNTS.lock().unwrap().push((address, count));
}

extern "C" fn on_exit(_: PluginId, _: *mut c_void) {
    let mut text = String::new();
    for (address, count) in COUNTS.lock().unwrap().iter() {
        writeln!(text, "{address:x} {:x}", count.load(Relaxed)).unwrap();
    }
    let path = std::env::var_os("INSTRUCTION_COUNTS").expect("the variable names a file");
    std::fs::write(path, text).expect("the counts can be written");
}

/// qemu passes further arguments, which are not needed.
#[unsafe(no_mangle)]
pub extern "C" fn qemu_plugin_install(id: PluginId) -> c_int {
    // SAFETY: qemu has handed the ID to this call.
    unsafe {
        qemu_plugin_register_vcpu_tb_trans_cb(id, on_translation);
        qemu_plugin_register_atexit_cb(id, on_exit, std::ptr::null_mut());
    }
    0
}
