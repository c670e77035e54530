//! Prints, as CSV, what each built-in benchmark's default profile holds and what it costs to make.

use std::error::Error;
use std::io::{self, Write};

use nix::sys::resource::{UsageWho, getrusage};
use nix::sys::time::TimeValLike;
use tiertune_input::Bytes;
use tiertune_traces::{Epoch, Profile};
use tiertune_workloads::builtin::{Builtin, GraphKind, Name, Options};

fn cpu_seconds() -> nix::Result<f64> {
    let usage = getrusage(UsageWho::RUSAGE_SELF)?;
    Ok((usage.user_time() + usage.system_time()).num_microseconds() as f64 / 1e6)
}

/// The share of all accesses that the busiest ninth of the pages gets.
fn busiest_ninth(profile: &Profile) -> f64 {
    let mut totals = vec![0.0; profile.page_count()];
    for weight in profile.epochs().iter().flat_map(|epoch| &epoch.pages) {
        totals[weight.page as usize] += weight.total();
    }
    totals.sort_by(|a, b| b.total_cmp(a));
    totals[..totals.len() / 9].iter().sum::<f64>() / profile.records()
}

fn main() -> Result<(), Box<dyn Error>> {
    let mut out = io::stdout();
    writeln!(
        out,
        "workload,graph,gib,pages,epochs,pages_per_page,accesses_per_record,accesses,\
         write_share,busiest_ninth_share,cpu_seconds"
    )?;
    let plain = Name::ALL.map(|name| (name, None));
    let celebrity =
        [Name::Pagerank, Name::Cc, Name::Bc].map(|name| (name, Some(GraphKind::Celebrity)));
    for (name, graph) in plain.into_iter().chain(celebrity) {
        let options = Options {
            graph,
            ..Options::default()
        };
        let start = cpu_seconds()?;
        let profile = Builtin { name, options }.profile()?;
        let cost = cpu_seconds()? - start;
        let scale = profile.scale();
        writeln!(
            out,
            "{name},{},{:.2},{},{},{:.1},{:.0},{:.1e},{:.2},{:.2},{cost:.2}",
            graph.map_or("", |_| "celebrity"),
            profile.footprint().as_f64() / Bytes::gib(1).as_f64(),
            profile.page_count(),
            profile.epochs().len(),
            scale.pages_per_page,
            scale.accesses_per_record,
            profile.records() * scale.accesses_per_record,
            profile.epochs().iter().map(Epoch::writes).sum::<f64>() / profile.records(),
            busiest_ninth(&profile),
        )?;
    }
    Ok(())
}
