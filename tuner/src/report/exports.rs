//! A configuration in each form that suits its session.

use clap::ValueEnum;
use serde::Serialize;
use tiertune_search::Config;

use super::summary::Summary;
use crate::analysis::{ExportFormat, Session};

/// The points of a front beyond this many get their commands only, which keeps the page small.
const POINTS_WITH_TEXT: usize = 30;

#[derive(Serialize)]
pub(super) struct Export {
    format: String,
    command: String,
    text: Option<String>,
}

/// The target system's own form comes first. `point` is the configuration's number on the front.
pub(super) fn exports(
    session: &Session,
    summary: &Summary,
    config: &Config,
    point: Option<usize>,
) -> Vec<Export> {
    use ExportFormat::{Damo, Hemem, Json, Shell, Systemd, Toml, Tuned};
    let number = point.map(|number| number.to_string());
    let export = |format: ExportFormat| {
        let name = format.to_possible_value()?.get_name().to_owned();
        let text = session.export(config, format).ok()?;
        let choice = number.iter().flat_map(|number| ["--point", number]);
        let arguments: Vec<&str> = choice.chain(["--as", &name]).collect();
        Some(Export {
            text: (point <= Some(POINTS_WITH_TEXT)).then_some(text),
            command: summary.command("export", &arguments),
            format: name,
        })
    };
    let formats = [Hemem, Damo, Tuned, Systemd, Toml, Json, Shell];
    formats.into_iter().filter_map(export).collect()
}
