//! Knob values in commands: `{name}` stands for the value of the knob of that name.
//!
//! All other braces pass untouched, and so does `${name}`, which belongs to a shell.

use tiertune_search::Config;

/// Each `{word}` of `text`, as its byte range and the word.
fn candidates(text: &str) -> impl Iterator<Item = (std::ops::Range<usize>, &str)> {
    text.match_indices('{').filter_map(|(open, _)| {
        let rest = &text[open + 1..];
        let (word, after) = rest.split_at(rest.find(['{', '}'])?);
        let is_placeholder = after.starts_with('}') && !text[..open].ends_with('$');
        is_placeholder.then_some((open..open + word.len() + 2, word))
    })
}

/// The words that stand in braces, knobs or not.
pub fn words(text: &str) -> impl Iterator<Item = &str> {
    candidates(text).map(|(_, word)| word)
}

/// Fills in the knobs' values. A value is never searched for placeholders itself.
pub fn fill(text: &str, config: &Config) -> String {
    let mut filled = String::new();
    let mut done = 0;
    for (range, word) in candidates(text) {
        if let Some(value) = config.get(word) {
            filled += &text[done..range.start];
            filled += &value.to_string();
            done = range.end;
        }
    }
    filled + &text[done..]
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use tiertune_search::Value;

    use super::*;

    fn config() -> Config {
        [("x", Value::Int(7)), ("y", Value::Choice("{x}".into()))]
            .into_iter()
            .map(|(name, value)| (name.to_owned(), value))
            .collect()
    }

    #[test]
    fn only_knob_names_are_replaced() {
        for (text, filled) in [
            ("--n={x},{x}", "--n=7,7"),
            ("BEGIN{print {x}}", "BEGIN{print 7}"),
            (r#"{"a":{x},"b":{}}"#, r#"{"a":7,"b":{}}"#),
            ("${x} {z} {x", "${x} {z} {x"),
            ("{y}", "{x}"),
        ] {
            assert_eq!(fill(text, &config()), filled);
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: proptest::test_runner::RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn text_without_a_knob_is_unchanged(text in "[{}$aé ]{0,20}") {
            prop_assert_eq!(fill(&text, &config()), text);
        }
    }
}
