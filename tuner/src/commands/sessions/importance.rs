//! `tiertune importance`

use anyhow::Result;
use serde::Serialize;
use tiertune_search::{Fit, Importance, Score};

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
    score: f64,
    fanova: Score,
    paper: Score,
    interactions: Vec<Partner<'a>>,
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
        let importance = session.importance();
        let rows = importance
            .as_ref()
            .map_or(Vec::new(), |importance| self.rows(importance));
        self.format.print(&rows, || table(&rows))?;
        let Some(importance) = &importance else {
            output::warn(
                "ranking knobs takes at least five different configurations, one of them successful",
            );
            return Ok(());
        };
        let Fit {
            configs,
            r2,
            rank_correlation,
            trustworthy,
        } = importance.fit;
        let fit = format!(
            "Cross-validated fit over {configs} configurations: R² {r2:.2}, rank correlation {rank_correlation:.2}."
        );
        if self.format.format == Format::Table {
            output::print(format_args!("\n{}{fit}\n", pairs(importance)))?;
        } else {
            output::note(fit);
        }
        if !trustworthy {
            output::warn(
                "the surrogate's fit is too poor to trust this ranking; run more trials, or reduce the noise",
            );
        }
        Ok(())
    }

    fn rows<'a>(&self, importance: &'a Importance) -> Vec<Row<'a>> {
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
        let mut rows: Vec<Row> = (importance.knobs.iter())
            .map(|knob| Row {
                knob: &knob.knob,
                score: match self.method {
                    Method::Fanova => knob.fanova.value,
                    Method::Paper => knob.paper.value,
                },
                fanova: knob.fanova,
                paper: knob.paper,
                interactions: partners(&knob.knob),
                fit: importance.fit,
            })
            .collect();
        rows.sort_by(|a, b| b.score.total_cmp(&a.score));
        rows
    }
}

fn table(rows: &[Row]) -> Table {
    let mut table = Table::new([
        "knob",
        "score",
        "fanova",
        "fanova_spread",
        "paper",
        "paper_spread",
    ]);
    for row in rows {
        let numbers = [
            row.score,
            row.fanova.value,
            row.fanova.spread,
            row.paper.value,
            row.paper.spread,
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
