//! Prometheus's text format, and the series that a spec picks from it.

use std::collections::BTreeMap;
use std::str::FromStr;

use tiertune_input::did_you_mean;

type Labels = BTreeMap<String, String>;

/// `name{label="value"}`, or `histogram_quantile(0.99, name_bucket{label="value"})`.
#[derive(Clone, Debug, PartialEq)]
pub struct Selector {
    name: String,
    labels: Labels,
    pub quantile: Option<f64>,
}

/// One line of the text.
#[derive(Clone, Debug, PartialEq)]
pub struct Sample {
    labels: Labels,
    pub value: f64,
    /// In milliseconds since 1970, if the line has one.
    pub timestamp: Option<f64>,
}

impl FromStr for Selector {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let parse = || {
            let (mut series, mut quantile) = (text.trim(), None);
            if let Some(call) = series.strip_prefix("histogram_quantile(") {
                let (share, rest) = call.strip_suffix(')')?.split_once(',')?;
                quantile = Some(
                    share
                        .trim()
                        .parse()
                        .ok()
                        .filter(|it| (0.0..=1.0).contains(it))?,
                );
                series = rest;
            }
            let (name, labels, rest) = split_series(series)?;
            let name = name.to_owned();
            rest.trim().is_empty().then_some(Self {
                name,
                labels,
                quantile,
            })
        };
        parse().ok_or_else(|| {
            format!(
                "`series` is '{text}', but must be like 'latency{{quantile=\"0.99\"}}' or \
                 'histogram_quantile(0.99, latency_bucket)'"
            )
        })
    }
}

impl Selector {
    /// The unit that Prometheus's rules for names give the series.
    pub fn unit(&self) -> Option<&'static str> {
        let name = self
            .name
            .trim_end_matches("_bucket")
            .trim_end_matches("_total");
        let units = [("_seconds", "s"), ("_bytes", "B")];
        units
            .into_iter()
            .find_map(|(suffix, unit)| name.ends_with(suffix).then_some(unit))
    }

    /// The lines that have its name and at least its labels. There is at least one.
    pub fn select(&self, text: &str) -> Result<Vec<Sample>, String> {
        let lines = || text.trim_start_matches('\u{feff}').lines().map(str::trim);
        let mut samples = Vec::new();
        for line in lines().filter(|line| split_name(line).0 == self.name) {
            let sample = parse_sample(line)
                .ok_or_else(|| format!("the line '{line:.200}' is not a sample"))?;
            if (self.labels.iter()).all(|(label, value)| sample.labels.get(label) == Some(value)) {
                samples.push(sample);
            }
        }
        if !samples.is_empty() {
            return Ok(samples);
        }
        let (name, mut names) = (&self.name, lines().map(|line| split_name(line).0));
        Err(match names.any(|known| known == name) {
            true => format!("no series `{name}` has those labels"),
            false => {
                let names = lines()
                    .map(|line| split_name(line).0)
                    .filter(|name| !name.is_empty());
                format!("there is no series `{name}`{}", did_you_mean(name, names))
            }
        })
    }
}

/// The quantile of what a histogram's buckets gained between two readings, interpolated within its
/// bucket as Prometheus does.
pub fn quantile(share: f64, earlier: &[Sample], later: &[Sample]) -> Result<f64, String> {
    let mut buckets: Vec<(f64, f64)> = Vec::new();
    for (samples, sign) in [(later, 1.0), (earlier, -1.0)] {
        for sample in samples {
            let edge = sample
                .labels
                .get("le")
                .and_then(|edge| edge.parse::<f64>().ok());
            buckets.push((
                edge.ok_or("the series has no label `le`, so it is no histogram")?,
                sign * sample.value,
            ));
        }
    }
    buckets.sort_by(|a, b| a.0.total_cmp(&b.0));
    let merged = buckets.chunk_by(|a, b| a.0 == b.0);
    let counts: Vec<(f64, f64)> = merged
        .map(|same| (same[0].0, same.iter().map(|it| it.1).sum()))
        .collect();
    let total = counts.last().map_or(0.0, |(_, count)| *count);
    if total.is_nan() || total <= 0.0 {
        return Err("the histogram is stale: it counted nothing in this window".to_owned());
    }
    let (mut low, mut below) = (0.0, 0.0);
    for (edge, count) in counts {
        if count >= share * total && count > below {
            return match edge.is_finite() {
                true => Ok(low + (edge - low) * (share * total - below) / (count - below)),
                // Prometheus would answer `low`, which could pass a guard that the truth breaks.
                false => Err(format!(
                    "the quantile is above the histogram's last bucket, {low}"
                )),
            };
        }
        (low, below) = (edge, count);
    }
    Err("the histogram's buckets do not add up".to_owned())
}

fn split_name(text: &str) -> (&str, &str) {
    let end = text.find(|c: char| !(c.is_ascii_alphanumeric() || "_:".contains(c)));
    text.split_at(end.unwrap_or(text.len()))
}

/// A name, its labels, and what follows them.
fn split_series(text: &str) -> Option<(&str, Labels, &str)> {
    let (name, rest) = Some(split_name(text.trim_start())).filter(|(name, _)| !name.is_empty())?;
    let mut labels = Labels::new();
    let Some(mut rest) = rest.trim_start().strip_prefix('{') else {
        return Some((name, labels, rest));
    };
    loop {
        rest = rest.trim_start_matches([' ', '\t', ',']);
        if let Some(after) = rest.strip_prefix('}') {
            return Some((name, labels, after));
        }
        let (label, after) = split_name(rest);
        let quoted = after.trim_start().strip_prefix('=')?.trim_start();
        let (mut characters, mut value) = (quoted.strip_prefix('"')?.chars(), String::new());
        loop {
            match characters.next()? {
                '"' => break,
                '\\' => value.push(characters.next().map(|c| if c == 'n' { '\n' } else { c })?),
                other => value.push(other),
            }
        }
        labels.insert(label.to_owned(), value);
        rest = characters.as_str();
    }
}

fn parse_sample(line: &str) -> Option<Sample> {
    let (_, labels, rest) = split_series(line)?;
    let mut words = rest.split_whitespace();
    Some(Sample {
        labels,
        value: words.next()?.parse().ok()?,
        timestamp: words.next().and_then(|word| word.parse().ok()),
    })
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;

    fn select(series: &str, text: &str) -> Result<Vec<f64>, String> {
        let samples = series.parse::<Selector>()?.select(text)?;
        Ok(samples.iter().map(|sample| sample.value).collect())
    }

    #[test]
    fn a_series_is_picked_by_its_whole_name_and_some_labels() {
        let text = "\u{feff}# HELP lat x\r\nlat{q=\"0.5\",op=\"a}\\\"\"} 1\r\nlat{op=\"b\", q=\"0.99\",} 2.5e1 17\nlat_sum 9\n";
        assert_eq!(select("lat{q=\"0.99\"}", text), Ok(vec![25.0]));
        assert_eq!(select("lat { op = \"a}\\\"\" }", text), Ok(vec![1.0]));
        assert_eq!(select("lat", text), Ok(vec![1.0, 25.0]));
        for (series, cause) in [
            ("lat{q=\"1\"}", "those labels"),
            ("lat_sun", "did you mean `lat_sum`"),
            ("lat{q=0.99}", "must be like"),
            ("rate(lat[1m])", "must be like"),
        ] {
            assert!(
                select(series, text).unwrap_err().contains(cause),
                "{series}"
            );
        }
    }

    #[test]
    fn a_quantile_is_of_the_window_alone() {
        let selector: Selector = "histogram_quantile(0.9, t_seconds_bucket)".parse().unwrap();
        let buckets = |[a, b, all]: [u32; 3]| {
            let line = |edge, count| format!("t_seconds_bucket{{le=\"{edge}\"}} {count}\n");
            selector
                .select(&(line("1", a) + &line("3", b) + &line("+Inf", all)))
                .unwrap()
        };
        let since = |counts| quantile(0.9, &buckets([1000; 3]), &buckets(counts));
        assert_eq!(selector.unit(), Some("s"));
        assert_eq!(since([1080, 1100, 1100]), Ok(2.0));
        assert!(since([1000; 3]).unwrap_err().contains("stale"));
        assert!(
            since([1001, 1002, 1100])
                .unwrap_err()
                .contains("last bucket")
        );
    }

    #[test]
    fn no_text_makes_it_panic() {
        let mut rng = rand_pcg::Pcg64Mcg::seed_from_u64(1);
        let pieces = [
            "a", "{", "}", "le", "=", "\"", "\\", ",", " ", "1", "NaN", "é", "\n",
        ];
        let selector: Selector = "a".parse().unwrap();
        for _ in 0..5000 {
            let text: String = (0..10)
                .map(|_| pieces[rng.random_range(0..pieces.len())])
                .collect();
            let _ = text.parse::<Selector>();
            if let Ok(samples) = selector.select(&format!("a{text}")) {
                assert!(quantile(0.5, &[], &samples).ok().is_none_or(f64::is_finite));
            }
        }
    }
}
