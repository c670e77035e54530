//! Tells each event when its object is next used, which takes the whole stream.

use rustc_hash::FxHashMap;

use super::Event;

const NEVER: u32 = u32::MAX;

pub(super) fn mark_next_uses(stream: &mut [Event]) {
    let mut upcoming = FxHashMap::default();
    for (position, event) in stream.iter_mut().enumerate().rev() {
        let next_use = if event.is_access() {
            upcoming.insert(event.id, position as u32)
        } else {
            upcoming.get(&event.id).copied()
        };
        event.next_use = next_use.unwrap_or(NEVER);
    }
}
