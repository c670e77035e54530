//! The result of `tiertune fit` as text and as CSV.

use tiertune_simulator::fit::{Analysis, Model, Phase, Prediction, Series, Simulated};

use crate::output::{Table, number};

fn all_series(analysis: &Analysis) -> impl Iterator<Item = (&'static str, &Series)> {
    let both = [
        ("inter_arrival", &analysis.inter_arrival),
        ("service", &analysis.service),
    ];
    (both.into_iter()).filter_map(|(name, series)| Some((name, series.as_ref()?)))
}

fn models(series: &Series) -> [(&'static str, &Model); 2] {
    [
        ("exponential", &series.exponential),
        ("hyper_exponential", &series.hyper_exponential),
    ]
}

pub fn text(analysis: &Analysis) -> String {
    let mut sections = Vec::new();
    for (name, series) in all_series(analysis) {
        let mut table = Table::new(["model", "means", "AIC", "BIC", ""]);
        for (kind, model) in models(series) {
            let phase = |p: &Phase| format!("{}% {}", number(100.0 * p.probability), time(p.mean));
            let phases: Vec<String> = model.phases.iter().map(phase).collect();
            let [aic, bic] = [model.aic, model.bic].map(|score| format!("{score:.1}"));
            let mark = if kind == series.best { "best" } else { "" };
            table.row([
                &kind.replace('_', "-"),
                &phases.join(", "),
                &aic,
                &bic,
                mark,
            ]);
        }
        sections.push(format!(
            "{} times: {}, mean {}, squared coefficient of variation {}\n{}",
            name.replace('_', "-"),
            series.count,
            time(series.mean),
            number(series.scv),
            table.aligned()
        ));
    }
    sections.extend(analysis.queue.as_ref().map(queue_text));
    sections.join("\n")
}

/// One row for each number of the JSON.
pub fn quantities(analysis: &Analysis) -> Table {
    let mut table = Table::new(["quantity", "value"]);
    let mut add = |name: String, value: f64| table.row([name, value.to_string()]);
    for (name, series) in all_series(analysis) {
        add(format!("{name}.count"), series.count as f64);
        add(format!("{name}.mean"), series.mean);
        add(format!("{name}.scv"), series.scv);
        for (kind, model) in models(series) {
            for (index, phase) in model.phases.iter().enumerate() {
                add(
                    format!("{name}.{kind}.phases.{index}.probability"),
                    phase.probability,
                );
                add(format!("{name}.{kind}.phases.{index}.mean"), phase.mean);
            }
            add(
                format!("{name}.{kind}.log_likelihood"),
                model.log_likelihood,
            );
            add(format!("{name}.{kind}.aic"), model.aic);
            add(format!("{name}.{kind}.bic"), model.bic);
        }
    }
    if let Some(queue) = &analysis.queue {
        for (name, value) in [
            ("utilisation", Some(queue.utilisation)),
            ("mm1", queue.mm1),
            ("h2h21", queue.h2h21),
            ("simulated.mean", queue.simulated.map(|s| s.mean)),
            ("simulated.low", queue.simulated.map(|s| s.low)),
            ("simulated.high", queue.simulated.map(|s| s.high)),
            ("replayed", queue.replayed),
        ] {
            value
                .into_iter()
                .for_each(|value| add(format!("queue.{name}"), value));
        }
    }
    table
}

fn queue_text(queue: &Prediction) -> String {
    let title = format!("one server: utilisation {}\n", number(queue.utilisation));
    let (Some(exact), Some(Simulated { mean, low, high })) = (queue.h2h21, queue.simulated) else {
        return title;
    };
    let interval = format!("{} (95%: {} to {})", time(mean), time(low), time(high));
    let mut table = Table::new(["model", "mean response time"]);
    for (model, value) in [
        ("M/M/1, solved", queue.mm1.map(time)),
        ("H2/H2/1, solved", Some(time(exact))),
        ("H2/H2/1, simulated", Some(interval)),
        ("the trace's own order, simulated", queue.replayed.map(time)),
    ] {
        value
            .into_iter()
            .for_each(|value| table.row([model, &value]));
    }
    title + &table.aligned()
}

fn time(seconds: f64) -> String {
    let units = [(1.0, "s"), (1e-3, "ms"), (1e-6, "us")];
    let (size, unit) =
        (units.into_iter().find(|&(size, _)| seconds >= size)).unwrap_or((1e-9, "ns"));
    format!("{} {unit}", number(seconds / size))
}
