//! `tiertune importance`

use anyhow::Result;
use serde::Serialize;
use tiertune_search::{FailureCause, Fit, Importance, Ranking, Score, Space, rank_knobs};

use super::SessionArg;
use crate::output::{self, Format, FormatArg, Table};

/// How many pairs of knobs the table lists.
const TOP_PAIRS: usize = 5;

#[derive(Clone, Copy, clap::ValueEnum)]
enum Method {
    /// The knob's share of the variance over the whole space
    Fanova,
    /// The knob's effect with the others at their defaults
    Paper,
}

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    session: SessionArg,
    /// The score to rank by
    #[arg(long, value_enum, default_value_t = Method::Fanova)]
    method: Method,
    #[command(flatten)]
    format: FormatArg,
}

#[derive(Serialize)]
struct Row<'a> {
    knob: &'a str,
    /// False when the model explains nothing. Each share is then 0, and may be anything up to 1.
    ranked: bool,
    score: f64,
    fanova: Score,
    /// Where `fanova` lies nine times in ten.
    fanova_low: f64,
    fanova_high: f64,
    paper: Score,
    interactions: Vec<Partner<'a>>,
    failures: Vec<&'a FailureCause>,
    fit: Fit,
}

#[derive(Serialize)]
struct Partner<'a> {
    knob: &'a str,
    score: f64,
}

impl Args {
    pub fn run(self) -> Result<()> {
        let (_, session) = self.session.open()?;
        let ranking = rank_knobs(
            session.space(),
            &session.measurements(),
            session.spec().session.seed,
        );
        let rows = match &ranking.importance {
            Some(importance) => self.rows(importance, &ranking),
            // Scripts still get a row for each knob.
            None if self.format.format != Format::Table => unranked(session.space(), &ranking),
            None => Vec::new(),
        };
        self.format.print(&rows, || table(&rows))?;
        if self.format.format == Format::Table {
            let pairs = ranking.importance.as_ref().map(pairs).unwrap_or_default();
            let remarks: String = remarks(&ranking).map(|line| line + "\n").collect();
            output::print(format_args!("\n{pairs}{remarks}"))?;
        } else {
            remarks(&ranking).for_each(output::note);
        }
        if let Some(warning) = warning(&ranking) {
            output::warn(warning);
        }
        Ok(())
    }

    fn rows<'a>(&self, importance: &'a Importance, ranking: &'a Ranking) -> Vec<Row<'a>> {
        let partners = |name: &str| {
            let partners = importance.interactions.iter().filter_map(|pair| {
                let own = pair.knobs.iter().position(|knob| knob == name)?;
                Some(Partner {
                    knob: &pair.knobs[1 - own],
                    score: pair.score.value,
                })
            });
            partners.collect()
        };
        let mut rows: Vec<Row> = (importance.knobs.iter().zip(&ranking.intervals))
            .map(|(knob, interval)| Row {
                knob: &knob.knob,
                score: match self.method {
                    Method::Fanova => knob.fanova.value,
                    Method::Paper => knob.paper.value,
                },
                fanova: knob.fanova,
                fanova_low: interval.low,
                fanova_high: interval.high,
                paper: knob.paper,
                ranked: true,
                failures: causes(ranking, &knob.knob),
                interactions: partners(&knob.knob),
                fit: importance.fit,
            })
            .collect();
        rows.sort_by(|a, b| b.score.total_cmp(&a.score));
        rows
    }
}

fn causes<'a>(ranking: &'a Ranking, knob: &str) -> Vec<&'a FailureCause> {
    let all = ranking.failures.iter();
    all.filter(|cause| cause.knob == knob).collect()
}

fn unranked<'a>(space: &'a Space, ranking: &'a Ranking) -> Vec<Row<'a>> {
    let Some(fit) = ranking.fit else {
        return Vec::new();
    };
    let nothing = Score {
        value: 0.0,
        spread: 0.0,
    };
    (space.knobs().iter())
        .filter(|knob| knob.domain.count() != Some(1))
        .map(|knob| Row {
            knob: &knob.name,
            ranked: false,
            score: 0.0,
            fanova: nothing,
            fanova_low: 0.0,
            fanova_high: 1.0,
            paper: nothing,
            interactions: Vec::new(),
            failures: causes(ranking, &knob.name),
            fit,
        })
        .collect()
}

fn table(rows: &[Row]) -> Table {
    let mut table = Table::new([
        "knob",
        "score",
        "fanova",
        "fanova_spread",
        "paper",
        "paper_spread",
        "fanova_low",
        "fanova_high",
    ]);
    for row in rows {
        let numbers = [
            row.score,
            row.fanova.value,
            row.fanova.spread,
            row.paper.value,
            row.paper.spread,
            row.fanova_low,
            row.fanova_high,
        ];
        table.row(
            [row.knob.to_owned()]
                .into_iter()
                .chain(numbers.map(|number| format!("{number:.3}"))),
        );
    }
    table
}

fn pairs(importance: &Importance) -> String {
    if importance.interactions.is_empty() {
        return String::new();
    }
    let mut table = Table::new(["pair", "interaction"]);
    for pair in importance.interactions.iter().take(TOP_PAIRS) {
        table.row([
            pair.knobs.join(" with "),
            format!("{:.3}", pair.score.value),
        ]);
    }
    table.aligned() + "\n"
}

/// The causes of failures, and how well the model fits.
fn remarks(ranking: &Ranking) -> impl Iterator<Item = String> {
    let causes = ranking.failures.iter().map(|cause| {
        format!(
            "Failures: {} of {} configurations with {} failed, and {} of the other {}.",
            cause.failed,
            cause.trials,
            cause.condition,
            cause.failed_elsewhere,
            cause.trials_elsewhere
        )
    });
    causes.chain(ranking.fit.map(|fit| {
        format!(
            "Cross-validated fit over {} configurations: R² {:.2}, rank correlation {:.2}.",
            fit.configs, fit.r2, fit.rank_correlation
        )
    }))
}

fn warning(ranking: &Ranking) -> Option<&'static str> {
    match (ranking.fit, &ranking.importance) {
        (None, _) => Some("ranking knobs takes at least five different configurations that succeeded"),
        (_, None) => Some(
            "no knob is ranked: the fit is too poor to tell their effects from noise; run more trials, or reduce the noise",
        ),
        (Some(fit), _) => (!fit.trustworthy).then_some(
            "the surrogate's fit is too poor to trust this ranking; run more trials, or reduce the noise",
        ),
    }
}
