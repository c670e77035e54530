//! Flushing cache lines, for devices that do not keep the hosts' caches coherent.

pub const CAN_FLUSH: bool = cfg!(target_arch = "x86_64");

/// Writes back and drops each line that `start..start + len` touches, between two fences.
///
/// # Safety
/// The range must be mapped and readable.
#[cfg(target_arch = "x86_64")]
pub unsafe fn flush(start: *const u8, len: usize) {
    use std::arch::asm;
    use std::arch::x86_64::{__cpuid_count, _mm_clflush, _mm_mfence};
    use std::sync::LazyLock;

    const LINE: usize = 64;
    // Unlike `clflush`, it flushes many lines at once.
    static HAS_CLFLUSHOPT: LazyLock<bool> =
        LazyLock::new(|| __cpuid_count(0, 0).eax >= 7 && __cpuid_count(7, 0).ebx & (1 << 23) != 0);

    let has_clflushopt = *HAS_CLFLUSHOPT;
    let lines = (start.addr() / LINE * LINE..start.addr() + len).step_by(LINE);
    // SAFETY: each line lies in a page of the range, and flushing changes no value.
    unsafe {
        _mm_mfence();
        for line in lines.map(|address| start.with_addr(address)) {
            if has_clflushopt {
                asm!("clflushopt [{}]", in(reg) line, options(nostack, preserves_flags));
            } else {
                _mm_clflush(line);
            }
        }
        _mm_mfence();
    }
}

/// # Safety
/// Never called: a device that needs flushes is refused unless [`CAN_FLUSH`].
#[cfg(not(target_arch = "x86_64"))]
pub unsafe fn flush(_start: *const u8, _len: usize) {}
