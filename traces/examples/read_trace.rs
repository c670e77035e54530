//! Reads a trace and does nothing with it, to measure the reading alone.
//!
//! `read_trace TRACE` prints the number of requests; `read_trace TRACE profile` that of pages.

use std::error::Error;
use std::hint::black_box;
use std::path::PathBuf;

use tiertune_traces::{Options, RequestSource, Trace};

fn main() -> Result<(), Box<dyn Error>> {
    let mut args = std::env::args_os().skip(1);
    let path = PathBuf::from(args.next().ok_or("give a trace")?);
    let mut trace = Trace::open(&path, &Options::default())?;
    if args.next().is_some() {
        println!("{}", trace.profile()?.page_count());
        return Ok(());
    }
    let (mut requests, mut count) = (trace.requests(), 0);
    while let Some(batch) = requests.next_batch()? {
        count += black_box(batch).len();
    }
    println!("{count}");
    Ok(())
}
