//! The "did you mean" part of an error message.

/// `; did you mean `x`?` for the known word closest to `typed`, or nothing when none is close.
pub fn did_you_mean<'a>(typed: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    // Comparing costs the product of the lengths, and no known word is this long.
    let typed: String = typed.to_lowercase().chars().take(100).collect();
    known
        .into_iter()
        .map(|word| (strsim::jaro(&typed, &word.to_lowercase()), word))
        .filter(|(likeness, _)| *likeness > 0.75)
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .map(|(_, word)| format!("; did you mean `{word}`?"))
        .unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_close_words_are_offered() {
        let known = ["trials", "seed", "confirm"];
        assert_eq!(did_you_mean("Trails", known), "; did you mean `trials`?");
        assert_eq!(did_you_mean("xyzzy", known), "");
    }
}
