//! The plugin's calls to and from QEMU.
//!
//! QEMU 7.2 has no public way to move the clock, so this uses four symbols that Debian's build
//! exports without a promise. That is why every boot measures the effect.
#![allow(unsafe_code)]

use std::ffi::{CStr, c_char, c_int, c_uint, c_void};
use std::sync::atomic::{AtomicI64, Ordering};

use crate::model::Memory;

/// `-icount shift=3`
const NS_PER_INSTRUCTION: u64 = 8;
/// QEMU plans how many instructions remain before the next timer. Waits make that plan late, so it
/// is made anew after this much waiting.
const REPLAN_NS: u64 = 250_000;
/// QEMU's own TLB is huge, so it would hide accesses from DAMON, which clears accessed bits without
/// a flush. A real TLB has lost its entries long before this much waiting is over.
const FLUSH_NS: u64 = 2_000_000;

const READS_AND_WRITES: c_int = 3;
const NO_REGISTERS: c_int = 0;
const ADD: c_int = 0;

type Opaque = *mut c_void;

/// The start of QEMU's `TimersState`.
#[repr(C)]
struct Timers {
    _ticks_and_locks: [u64; 5],
    /// What is added to the instructions' time.
    icount_bias: AtomicI64,
}

unsafe extern "C" {
    fn qemu_plugin_register_vcpu_tb_trans_cb(id: u64, call: unsafe extern "C" fn(u64, Opaque));
    fn qemu_plugin_register_vcpu_tb_exec_inline(block: Opaque, op: c_int, to: *mut u64, n: u64);
    fn qemu_plugin_tb_n_insns(block: Opaque) -> usize;
    fn qemu_plugin_tb_get_insn(block: Opaque, index: usize) -> Opaque;
    fn qemu_plugin_register_vcpu_mem_cb(
        instruction: Opaque,
        call: unsafe extern "C" fn(c_uint, u32, u64, Opaque),
        flags: c_int,
        kinds: c_int,
        data: Opaque,
    );
    fn qemu_plugin_get_hwaddr(access: u32, address: u64) -> Opaque;
    fn qemu_plugin_hwaddr_is_io(place: Opaque) -> bool;
    fn qemu_plugin_hwaddr_phys_addr(place: Opaque) -> u64;

    static timers_state: Timers;
    fn qemu_get_cpu(index: c_int) -> Opaque;
    fn async_run_on_cpu(cpu: Opaque, call: unsafe extern "C" fn(Opaque, u64), data: u64);
    fn tlb_flush(cpu: Opaque);
}

struct State {
    memory: Memory,
    /// QEMU's translated code counts these.
    instructions: u64,
    waited: u64,
    replan_at: u64,
    flush_at: u64,
}

/// After `qemu_plugin_install`, only the thread of the one CPU uses it.
static mut STATE: State = State {
    memory: Memory::new(0, 0, 0),
    instructions: 0,
    waited: 0,
    replan_at: 0,
    flush_at: 0,
};

#[unsafe(export_name = "qemu_plugin_version")]
static VERSION: c_int = 1;

/// # Safety
/// `argv` must hold `argc` C strings, and no CPU may run yet.
#[unsafe(no_mangle)]
unsafe extern "C" fn qemu_plugin_install(
    id: u64,
    _info: Opaque,
    argc: c_int,
    argv: *const *const c_char,
) -> c_int {
    let number = |key: &str| {
        (0..argc as usize).find_map(|index| {
            // SAFETY: the index is below `argc`.
            let argument = unsafe { CStr::from_ptr(*argv.add(index)) };
            argument.to_str().ok()?.strip_prefix(key)?.parse().ok()
        })
    };
    let [Some(start), Some(fast), Some(slow)] = ["slow_start=", "fast=", "slow="].map(number)
    else {
        return 1;
    };
    // SAFETY: no callback can run before this registration, and `id` is QEMU's own.
    unsafe {
        STATE.memory = Memory::new(start, fast, slow);
        qemu_plugin_register_vcpu_tb_trans_cb(id, instrument);
    }
    0
}

unsafe extern "C" fn instrument(_id: u64, block: Opaque) {
    // SAFETY: `block` is valid during this callback, and the counter for ever.
    unsafe {
        let count = qemu_plugin_tb_n_insns(block);
        let counter = &raw mut STATE.instructions;
        qemu_plugin_register_vcpu_tb_exec_inline(block, ADD, counter, count as u64);
        for index in 0..count {
            let (instruction, data) = (qemu_plugin_tb_get_insn(block, index), Opaque::default());
            qemu_plugin_register_vcpu_mem_cb(
                instruction,
                accessed,
                NO_REGISTERS,
                READS_AND_WRITES,
                data,
            );
        }
    }
}

unsafe extern "C" fn accessed(_cpu: c_uint, access: u32, address: u64, _data: Opaque) {
    let state = &raw mut STATE;
    // SAFETY: the one CPU's callbacks do not overlap, and this is the access that QEMU reports.
    unsafe {
        if !(*state).memory.is_cached(address) {
            wait(&mut *state, access, address);
        }
    }
}

/// # Safety
/// It must be called from the callback of `access`.
#[inline(never)]
unsafe fn wait(state: &mut State, access: u32, address: u64) {
    // SAFETY: the handle is valid during the callback, and is checked first.
    let physical = unsafe {
        let place = qemu_plugin_get_hwaddr(access, address);
        if place.is_null() || qemu_plugin_hwaddr_is_io(place) {
            return;
        }
        qemu_plugin_hwaddr_phys_addr(place)
    };
    let now = state.instructions * NS_PER_INSTRUCTION + state.waited;
    let wait = state.memory.miss(address, physical, now);
    state.waited += wait;
    // SAFETY: QEMU reads the field atomically, and writes it only while the CPU is idle.
    let bias = unsafe { &timers_state.icount_bias };
    let biased = bias.load(Ordering::Relaxed) + wait as i64;
    bias.store(biased, Ordering::Relaxed);

    if state.waited >= state.replan_at {
        state.replan_at = state.waited + REPLAN_NS;
        let flush = state.waited >= state.flush_at;
        if flush {
            state.flush_at = state.waited + FLUSH_NS;
        }
        // SAFETY: CPU 0 exists, since it is running this.
        unsafe { async_run_on_cpu(qemu_get_cpu(0), between_blocks, flush.into()) };
    }
}

/// Leaving translated code to run this is what makes QEMU plan anew.
unsafe extern "C" fn between_blocks(cpu: Opaque, flush: u64) {
    if flush != 0 {
        // SAFETY: QEMU calls this on the thread of `cpu`, outside translated code.
        unsafe { tlb_flush(cpu) };
    }
}
