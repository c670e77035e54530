//! What the targets for traces do with one.

use std::io::Cursor;

use tiertune_simulator::fit::{Fits, Timing};
use tiertune_traces::{Options, RequestSource, Trace};

/// A few bytes may rightly stand for millions of pages, which would only slow the search.
const MOST_BATCHES: usize = 8;
/// A fit takes far longer than the parsing, so only one length in this many gets one.
const ANALYSED: usize = 31;

/// Reads a trace as requests and, now and then, as a profile and as times.
pub fn read(bytes: &[u8], options: &Options) {
    let open = || Trace::from_reader(Cursor::new(bytes.to_vec()), "a.trace", options);
    let Ok(trace) = open() else { return };
    let mut requests = trace.requests();
    for _ in 0..MOST_BATCHES {
        match requests.next_batch() {
            Ok(Some(batch)) => assert!(!batch.is_empty()),
            Ok(None) if !bytes.len().is_multiple_of(ANALYSED) => return,
            Ok(None) => return analyse(open().unwrap(), open().unwrap()),
            Err(error) => return assert!(error.to_string().contains("a.trace")),
        }
    }
}

fn analyse(mut for_profile: Trace, mut for_times: Trace) {
    if let Ok(profile) = for_profile.profile() {
        assert!(profile.records().is_finite());
        for weight in profile.epochs().iter().flat_map(|epoch| &epoch.pages) {
            assert!((weight.page as usize) < profile.page_count());
        }
    }
    if let Ok(timing) = Timing::of(&mut for_times, 1.0) {
        let fit = Fits::of(&timing.gaps).unwrap().hyper_exponential;
        assert!(fit.bic.is_finite() && fit.distribution.mean() > 0.0);
    }
}
