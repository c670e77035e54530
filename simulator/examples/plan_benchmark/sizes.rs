//! The paper's Table 1: ways to pick the sizes of two tiers, against 50 even sizes of each.

use tiertune_simulator::knees::{Reading, ZMethod};
use tiertune_simulator::plan::{Explorer, Sizes, Sizing, Trial, pareto};

use crate::{POLICIES, Result, TRACES, explorer, save};

/// The paper's mean number of points for LRU and for ARC.
const POINTS: [usize; 2] = [20, 23];

#[derive(Clone, Copy)]
struct Quality {
    points: f64,
    hypervolume: f64,
    non_dominated: f64,
    /// Whether the first tier may be left out.
    skips: bool,
}

/// The paper never leaves the first tier out, so `trials` that do so count only with `skips`.
fn quality(explorer: &Explorer, trials: &[Trial], skips: bool) -> Quality {
    let counted = trials[1..]
        .iter()
        .filter(|trial| skips || trial.sizes[0] > 0);
    let points: Vec<_> = counted
        .map(|trial| explorer.objectives(&trial.sizes, trial.miss_ratio))
        .collect();
    Quality {
        points: points.len() as f64,
        hypervolume: pareto::hypervolume(&points),
        non_dominated: pareto::front(&points).len() as f64 / points.len().max(1) as f64,
        skips,
    }
}

/// Each method's name and quality. The first two are the yardsticks, without and with skips.
fn methods(explorer: &Explorer, limit: usize) -> Result<Vec<(String, Quality)>> {
    let mut rows = Vec::new();
    let mut measure = |name: String, sizing, variants: &[bool]| -> Result<()> {
        let trials = explorer.explore(&sizing)?;
        for &skips in variants {
            let name = format!("{name}{}", if skips { " *" } else { "" });
            rows.push((name, quality(explorer, &trials, skips)));
        }
        Ok(())
    };
    measure("Even50".into(), Sizing::Even(50), &[false, true])?;
    for points in [13, 10, 4] {
        measure(format!("Even{points}"), Sizing::Even(points), &[false])?;
    }
    for (name, reading) in [("paper", Reading::Paper), ("library", Reading::Library)] {
        let method = ZMethod {
            reading,
            ..ZMethod::default()
        };
        measure(
            format!("All knees ({name})"),
            Sizing::Knees(method),
            &[false, true],
        )?;
        let limited = Sizes {
            points: Some(limit),
            ..Sizes::default()
        };
        if let Sizing::BestKnees(method, _) = limited.sizing() {
            let sizing = Sizing::BestKnees(ZMethod { reading, ..method }, limit);
            measure(format!("Best knees ({name})"), sizing, &[true])?;
        }
    }
    Ok(rows)
}

pub fn run() -> Result<()> {
    let mut details =
        vec!["trace,policy,method,points,hypervolume_percent,non_dominated_ratio".to_owned()];
    // For each method: the mean points, hypervolume and ratio, each for LRU and then ARC.
    let mut means: Vec<(String, [[f64; 2]; 3])> = Vec::new();
    for trace in TRACES {
        for (column, policy) in POLICIES.into_iter().enumerate() {
            let rows = methods(&explorer(trace, policy, 2)?, POINTS[column])?;
            means.resize(rows.len(), Default::default());
            for ((name, quality), mean) in rows.iter().zip(&mut means) {
                let yardstick = rows[usize::from(quality.skips)].1;
                let percent = 100.0 * quality.hypervolume / yardstick.hypervolume;
                let Quality {
                    points,
                    non_dominated,
                    ..
                } = *quality;
                details.push(format!(
                    "{trace},{policy},{name},{points},{percent:.2},{non_dominated:.2}"
                ));
                mean.0.clone_from(name);
                for (sum, value) in mean.1.iter_mut().zip([points, percent, non_dominated]) {
                    sum[column] += value / TRACES.len() as f64;
                }
            }
        }
        eprintln!("sizes: {trace}");
    }
    let mut table = vec![
        "| Method | Points, LRU | Points, ARC | HV %, LRU | HV %, ARC | RNI, LRU | RNI, ARC |"
            .to_owned(),
        "|---|--:|--:|--:|--:|--:|--:|".to_owned(),
    ];
    for (name, [[a, b], [c, d], [e, f]]) in means {
        table.push(format!(
            "| {name} | {a:.1} | {b:.1} | {c:.1} | {d:.1} | {e:.2} | {f:.2} |"
        ));
    }
    table.push(format!(
        "\nSimulated; means over {} traces. A method marked * may leave the first tier out,\n\
         and is measured against Even50 *.",
        TRACES.len()
    ));
    println!("{}", table.join("\n"));
    save("sizes.md", &table)?;
    save("sizes.csv", &details)
}
