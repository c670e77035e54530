//! A benchmark's profile: the real algorithm run small with its accesses counted, then scaled up.

use tiertune_input::Bytes;
use tiertune_traces::{Profile, Scale};

use super::engine::Counter;
use super::options::hot_size;
use super::{Error, GraphKind, Name, Options, dispatch};

/// The pages of a profile, give or take a few.
const PAGES: u64 = 2048;
const BASE_PAGE: Bytes = Bytes::kib(4);
const HUGE_PAGE: Bytes = Bytes::mib(2);
/// A server's last-level cache, which shrinks with the data.
const CACHE: Bytes = Bytes::mib(32);
/// Any less could not hold the lines that a loop is in the middle of.
const SMALLEST_CACHE: Bytes = Bytes::kib(8);
/// More would only make the small run slow.
const MOST_WORK: f64 = 10.0;

/// The resident size in Table 4 of Kanellis et al., "From Good to Great".
pub fn paper_size(name: Name, options: &Options) -> Bytes {
    let twitter = options.graph == Some(GraphKind::Celebrity);
    let gib = match name {
        Name::Gups => 64.03,
        Name::Btree => 12.13,
        Name::Pagerank if twitter => 12.32,
        Name::Pagerank => 71.29,
        Name::Cc if twitter => 12.09,
        Name::Cc => 69.29,
        Name::Bc if twitter => 13.08,
        Name::Bc => 78.13,
        Name::Bfs => 34.13,
        Name::Xsbench => 64.97,
        Name::Ycsb => 71.40,
        Name::Tpcc => 75.68,
    };
    Bytes((gib * Bytes::gib(1).as_f64()) as u64)
}

/// How a benchmark is run small.
enum Shape {
    /// Requests are independent, so a phase is one epoch, and this fixed amount of work measures
    /// it whatever the real amount is.
    Steady { work: f64 },
    /// The pattern changes as the run goes on, so all of the work is done.
    Changing { epochs: usize },
}

/// Each size gives enough accesses for each page and epoch within a second.
fn small_run(name: Name) -> (Bytes, Shape) {
    let (mib, shape) = match name {
        Name::Gups => (8, Shape::Steady { work: 4.0 }),
        Name::Xsbench => (8, Shape::Steady { work: 4.0 }),
        Name::Ycsb => (16, Shape::Steady { work: 4.0 }),
        Name::Btree => (16, Shape::Changing { epochs: 32 }),
        Name::Tpcc => (64, Shape::Changing { epochs: 64 }),
        Name::Pagerank | Name::Cc | Name::Bc | Name::Bfs => (8, Shape::Changing { epochs: 128 }),
    };
    (Bytes::mib(mib), shape)
}

/// The profile of a benchmark at `size`, or without one at the size of its native run.
pub fn make(name: Name, options: &Options, size: Option<Bytes>) -> Result<Profile, Error> {
    let mut plan = dispatch::plan(name, options)?;
    let size = size.unwrap_or(plan.size);
    let (small, shape) = small_run(plan.name);
    if plan.edges.is_none() {
        plan.size = small.min(size);
    }
    let shrink = plan.size.as_f64() / size.as_f64();
    let hot_size = hot_size(&plan.options, size)?;
    plan.options = Options {
        hot_size: Some(Bytes((hot_size.as_f64() * shrink).round() as u64)),
        hot_share: plan.options.hot_share,
        hot_set: plan.options.hot_set,
        fixed: plan.options.fixed,
        graph: plan.options.graph,
        ..Options::default()
    };
    let work = plan.work;
    let epochs = match shape {
        Shape::Steady { work } => {
            plan.work = work;
            1
        }
        Shape::Changing { .. } if work > MOST_WORK => {
            let problem = format!("can be at most {MOST_WORK} when {} is simulated", plan.name);
            let option = "work";
            return Err(Error::BadOption { option, problem });
        }
        Shape::Changing { epochs } => epochs,
    };

    let page = Bytes((plan.size.0 / PAGES).next_power_of_two()).max(BASE_PAGE);
    let cache = Bytes((CACHE.as_f64() * shrink) as u64).min(Bytes(plan.size.0 / 8));
    let memory = plan.memory(1)?;
    let mut counter = Counter::new(&memory, page, cache.max(SMALLEST_CACHE), epochs);
    dispatch::run(&plan, &mut counter, &memory)?;
    let profile = counter.finish();

    let pages = profile.page_count() as f64;
    let profile_page = size.as_f64() / pages;
    let page_size = if size.0 >= PAGES * HUGE_PAGE.0 {
        HUGE_PAGE
    } else {
        BASE_PAGE
    };
    Ok(profile.with_scale(Scale {
        accesses_per_record: work / plan.work / shrink,
        pages_per_page: profile_page / page_size.as_f64(),
        page_size,
    }))
}
