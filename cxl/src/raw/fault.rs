//! The SIGSEGV handler that holds a writer back until its page is writable again.
//!
//! The handler takes locks, which is sound because a write fault is synchronous: it comes from a
//! store to a watched range, and no code stores there while it holds one of those locks.

use std::ops::Range;
use std::sync::{Arc, OnceLock, PoisonError, RwLock};

use libc::{c_int, c_void, siginfo_t};
use nix::errno::Errno;
use nix::sys::signal::{SaFlags, SigAction, SigHandler, SigSet, Signal, raise, sigaction};

/// `si_code` for an access that a mapped page does not allow.
const SEGV_ACCERR: c_int = 2;

/// The owner of a range that is write-protected at times.
pub trait WriteFaults: Send + Sync {
    fn addresses(&self) -> Range<usize>;

    /// Returns true once the write may be tried again. It must not allocate.
    fn resolve(&self, offset: usize) -> bool;
}

static WATCHED: RwLock<Vec<Arc<dyn WriteFaults>>> = RwLock::new(Vec::new());
static PREVIOUS: OnceLock<nix::Result<SigAction>> = OnceLock::new();

/// Sends a range's write faults to its owner until dropped.
pub struct Watch(Arc<dyn WriteFaults>);

impl Watch {
    pub fn new(owner: Arc<dyn WriteFaults>) -> nix::Result<Self> {
        // Stack overflows arrive here too, and need the alternate stack.
        let handler = SigHandler::SigAction(on_fault);
        let action = SigAction::new(handler, SaFlags::SA_ONSTACK, SigSet::empty());
        // SAFETY: see the module's comment.
        (*PREVIOUS.get_or_init(|| unsafe { sigaction(Signal::SIGSEGV, &action) }))?;
        let mut watched = WATCHED.write().unwrap_or_else(PoisonError::into_inner);
        watched.push(Arc::clone(&owner));
        Ok(Self(owner))
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        let mut watched = WATCHED.write().unwrap_or_else(PoisonError::into_inner);
        watched.retain(|owner| !Arc::ptr_eq(owner, &self.0));
    }
}

fn resolve(address: usize) -> bool {
    let owner = WATCHED
        .read()
        .unwrap_or_else(PoisonError::into_inner)
        .iter()
        .find(|owner| owner.addresses().contains(&address))
        .cloned();
    owner.is_some_and(|owner| owner.resolve(address - owner.addresses().start))
}

extern "C" fn on_fault(signal: c_int, info: *mut siginfo_t, context: *mut c_void) {
    let errno = Errno::last_raw();
    // SAFETY: the kernel passes a valid record, which for this code holds an address.
    let address = unsafe { ((*info).si_code == SEGV_ACCERR).then(|| (*info).si_addr().addr()) };
    if !address.is_some_and(resolve) {
        pass_on(signal, info, context);
    }
    Errno::set_raw(errno);
}

/// Treats a fault that is not ours as it would have been treated without us.
fn pass_on(signal: c_int, info: *mut siginfo_t, context: *mut c_void) {
    match PREVIOUS
        .get()
        .and_then(|action| action.ok())
        .map(|action| action.handler())
    {
        Some(SigHandler::SigAction(handler)) => handler(signal, info, context),
        Some(SigHandler::Handler(handler)) => handler(signal),
        _ => {
            // SAFETY: the default action runs none of our code.
            unsafe { libc::signal(signal, libc::SIG_DFL) };
            let _ = raise(Signal::SIGSEGV);
        }
    }
}
