//! Puts the template, the styles, the scripts and the data into one HTML file.

use std::collections::BTreeMap;
use std::path::PathBuf;

use anyhow::Result;
use serde::Serialize;
use tiertune_simulator::plan::Plan;

use super::markdown::markdown;
use super::standings::Standings;
use super::summary::Summary;
use super::view::View;

/// More of a plan's dominated choices would only thicken the cloud behind its front.
const MAX_DOMINATED: usize = 2000;

macro_rules! web {
    ($($part:expr),+) => { include_str!(concat!("../../web/", $($part),+)) };
}

macro_rules! modules {
    ($($name:literal),+) => { [$((concat!("#", $name), web!("scripts/", $name, ".js"))),+] };
}

/// The scripts, by the names under which they import each other.
const MODULES: &[(&str, &str)] = &modules![
    "axes",
    "chart",
    "compare",
    "dom",
    "explore",
    "exports",
    "failing",
    "findings",
    "format",
    "gaps",
    "ice",
    "importance",
    "main",
    "memory",
    "ordering",
    "parallel",
    "plan",
    "ranges",
    "search",
    "selection",
    "timeline",
    "tradeoffs",
    "verdict",
    "why"
];

/// What a page is about.
#[derive(Serialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
pub enum Page {
    /// One session, or several to compare.
    Sessions {
        data: Vec<View>,
        standings: Option<Standings>,
    },
    Plan {
        plan: Box<Plan>,
        /// How many dominated choices there were before they were thinned.
        dominated: usize,
        #[serde(skip)]
        text: String,
    },
}

/// The Markdown report on the sessions in these folders.
pub fn sessions_as_markdown(dirs: &[PathBuf]) -> Result<String> {
    let summaries = dirs.iter().map(|dir| Summary::read(dir));
    let summaries = summaries.collect::<Result<Vec<_>>>()?;
    Ok(markdown(&summaries.iter().collect::<Vec<_>>()))
}

impl Page {
    pub fn of_sessions(dirs: &[PathBuf]) -> Result<Self> {
        let data = dirs.iter().map(|dir| View::read(dir));
        let data = data.collect::<Result<Vec<_>>>()?;
        let summaries: Vec<_> = data.iter().map(|view| &view.summary).collect();
        let standings = Standings::of(&summaries);
        Ok(Self::Sessions { data, standings })
    }

    /// `text` is for readers without scripts.
    pub fn of_plan(plan: &Plan, text: String) -> Self {
        let dominated = plan.dominated.len();
        let stride = dominated.div_ceil(MAX_DOMINATED).max(1);
        let mut plan = Box::new(plan.clone());
        plan.dominated = plan.dominated.into_iter().step_by(stride).collect();
        Self::Plan {
            plan,
            dominated,
            text,
        }
    }

    pub fn html(&self) -> Result<String> {
        let (title, text) = match self {
            Self::Plan { plan, text, .. } => (plan.trace.clone(), text.clone()),
            Self::Sessions { data: views, .. } => {
                let summaries: Vec<_> = views.iter().map(|view| &view.summary).collect();
                let names: Vec<&str> = summaries.iter().map(|one| one.name.as_str()).collect();
                (names.join(", "), markdown(&summaries))
            }
        };
        let styles = [web!("styles/page.css"), web!("styles/charts.css")].concat();
        let libraries = [web!("vendor/d3.min.js"), web!("vendor/plot.umd.min.js")].join("\n");
        let slots = BTreeMap::from([
            ("title", escape(&title)),
            ("text", escape(&text)),
            ("licences", escape(web!("vendor/LICENSES.txt"))),
            ("styles", format!("<style>{styles}</style>")),
            ("libraries", format!("<script>{libraries}</script>")),
            (
                "imports",
                json_script(r#"type="importmap""#, &import_map())?,
            ),
            (
                "data",
                json_script(r#"id="data" type="application/json""#, self)?,
            ),
        ]);
        // The template's comments name slots. One pass over it alone takes no user's text for one.
        let pieces = web!("page.html")
            .split("<!--")
            .flat_map(|piece| piece.split("-->"));
        Ok(pieces
            .map(|piece| slots.get(piece).map_or(piece, String::as_str))
            .collect())
    }
}

/// Each module as a data URL, which lets plain modules share a file with no bundler.
fn import_map() -> impl Serialize {
    let url = |source: &str| {
        let source = source
            .replace('%', "%25")
            .replace('#', "%23")
            .replace('\n', "%0A");
        format!("data:text/javascript;charset=utf-8,{source}")
    };
    let urls = MODULES.iter().map(|&(name, source)| (name, url(source)));
    BTreeMap::from([("imports", urls.collect::<BTreeMap<_, _>>())])
}

/// A script element with JSON that cannot end it early.
fn json_script(attributes: &str, value: &impl Serialize) -> Result<String> {
    let json = serde_json::to_string(value)?.replace('<', "\\u003c");
    Ok(format!("<script {attributes}>{json}</script>"))
}

fn escape(text: &str) -> String {
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
}
