//! Reading and changing the macros of C source, without a preprocessor.

use std::ops::Range;

/// A C file, with a copy in which only live code is left.
pub struct Source {
    text: Vec<u8>,
    /// As long as `text`. Comments, `#if 0` blocks and line continuations are spaces.
    code: String,
}

/// One `#define` without parameters.
struct Definition {
    /// From the `#` to the end of the value.
    whole: Range<usize>,
    value: Range<usize>,
}

pub fn is_word(letter: char) -> bool {
    letter.is_ascii_alphanumeric() || letter == '_'
}

fn blank_comments(text: &[u8]) -> Vec<u8> {
    let mut code = text.to_vec();
    let mut at = 0;
    while at < text.len() {
        let rest = &text[at..];
        let until = |end: &[u8]| rest[2..].windows(end.len()).position(|found| found == end);
        let (length, blank) = match rest {
            [b'/', b'/', ..] => (until(b"\n").map_or(rest.len(), |found| found + 2), true),
            [b'/', b'*', ..] => (until(b"*/").map_or(rest.len(), |found| found + 4), true),
            [b'\\', b'\n', ..] => (2, true),
            [b'\\', b'\r', b'\n', ..] => (3, true),
            [b'"' | b'\'', ..] => (literal_length(rest), false),
            _ => (1, false),
        };
        if blank {
            code[at..at + length].fill(b' ');
        }
        at += length;
    }
    code
}

/// Of the string or character at the start of `text`. An unclosed one ends with its line.
fn literal_length(text: &[u8]) -> usize {
    let mut at = 1;
    while let Some(&byte) = text.get(at) {
        match byte {
            b'\n' => return at,
            b'\\' => at += 2,
            _ if byte == text[0] => return at + 1,
            _ => at += 1,
        }
    }
    text.len()
}

/// The name of a line's directive, and the rest of the line.
fn directive(line: &str) -> Option<(&str, &str)> {
    let rest = line.trim_start().strip_prefix('#')?.trim_start();
    Some(rest.split_at(rest.find(|letter| !is_word(letter)).unwrap_or(rest.len())))
}

fn blank_dead_blocks(code: &str) -> String {
    let mut depth = 0usize;
    let lines = code.split_inclusive('\n').map(|line| {
        match directive(line) {
            Some(("if", test)) if depth == 0 && test.trim() == "0" => depth = 1,
            Some(("if" | "ifdef" | "ifndef", _)) if depth > 0 => depth += 1,
            Some(("else" | "elif", _)) if depth == 1 => depth = 0,
            Some(("endif", _)) => depth = depth.saturating_sub(1),
            _ => {}
        }
        match depth {
            0 => line.to_owned(),
            _ => " ".repeat(line.len() - 1) + "\n",
        }
    });
    lines.collect()
}

impl Source {
    pub fn new(text: Vec<u8>) -> Self {
        // One letter for each byte keeps the offsets equal, whatever the file's encoding.
        let ascii = |byte: u8| if byte.is_ascii() { byte.into() } else { ' ' };
        let code: String = blank_comments(&text).into_iter().map(ascii).collect();
        let code = blank_dead_blocks(&code);
        Self { text, code }
    }

    pub fn text(&self) -> &[u8] {
        &self.text
    }

    fn definitions(&self, name: &str) -> Vec<Definition> {
        let mut end = 0;
        let lines = self.code.split_inclusive('\n').filter_map(|line| {
            let start = end;
            end += line.len();
            let line = line.trim_end();
            let (_, rest) = directive(line).filter(|(word, _)| *word == "define")?;
            let value = rest.trim_start().strip_prefix(name)?;
            let stop = start + line.len();
            (value.is_empty() || value.starts_with(char::is_whitespace)).then(|| Definition {
                whole: stop - line.trim_start().len()..stop,
                value: stop - value.trim_start().len()..stop,
            })
        });
        lines.collect()
    }

    pub fn defines(&self, name: &str) -> bool {
        !self.definitions(name).is_empty()
    }

    /// The macro's value, unless it has several under different conditions.
    pub fn value(&self, name: &str) -> Option<&str> {
        let definitions = self.definitions(name).into_iter();
        let mut values = definitions.map(|found| &self.code[found.value]);
        let first = values.next()?;
        values.all(|other| other == first).then_some(first)
    }

    /// Whether live code has the name, other than to define it or within a string.
    pub fn uses(&self, name: &str) -> bool {
        let outside_strings = self
            .code
            .lines()
            .flat_map(|line| line.split('"').step_by(2));
        let words = outside_strings.flat_map(|code| code.split(|letter| !is_word(letter)));
        words.filter(|word| *word == name).count() > self.definitions(name).len()
    }

    /// What follows each `name =` or `name[] =` in live code, up to the semicolon.
    pub fn assignments(&self, name: &str) -> Vec<&str> {
        let places = self.code.match_indices(name).filter_map(|(at, _)| {
            let rest = self.code[at + name.len()..].trim_start();
            let rest = match rest.strip_prefix('[') {
                Some(length) => length.split_once(']')?.1.trim_start(),
                None => rest,
            };
            let value = rest.strip_prefix('=')?.split(';').next()?.trim();
            (!self.code[..at].ends_with(is_word) && !value.starts_with('=')).then_some(value)
        });
        places.collect()
    }

    /// The same file with every definition of `name` changed, or removed for `None`. A macro that
    /// the file lacks is defined before all else.
    pub fn with(&self, name: &str, value: Option<&str>) -> Self {
        let line = value.map_or(String::new(), |value| format!("#define {name} {value}"));
        let mut text = self.text.clone();
        let definitions = self.definitions(name);
        if definitions.is_empty() && value.is_some() {
            let start = if text.starts_with("\u{feff}".as_bytes()) {
                3
            } else {
                0
            };
            text.splice(start..start, format!("{line}\n").into_bytes());
        }
        for found in definitions.into_iter().rev() {
            text.splice(found.whole, line.bytes());
        }
        Self::new(text)
    }
}

/// The value of a product of decimal numbers, which is how HeMem writes all its constants.
pub fn number(expression: &str) -> Option<u64> {
    expression.split('*').try_fold(1u64, |product, factor| {
        let factor = factor.trim_matches(['(', ')', ' ', '\t']);
        let digits = factor.trim_end_matches(['u', 'U', 'l', 'L']);
        let is_octal = digits.len() > 1 && digits.starts_with('0');
        product.checked_mul(digits.parse().ok().filter(|_| !is_octal)?)
    })
}

/// A string literal in which no byte can end the string or begin an escape or a trigraph.
pub fn string_literal(bytes: &[u8]) -> String {
    let letters = bytes.iter().map(|&byte| match char::from(byte) {
        letter if is_word(letter) || "/.-".contains(letter) => letter.to_string(),
        _ => format!("\\{byte:03o}"),
    });
    format!("\"{}\"", letters.collect::<String>())
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn source(text: &str) -> Source {
        Source::new(text.into())
    }

    #[test]
    fn only_the_live_definition_of_the_whole_name_changes() {
        let others = "//#define PERIOD 1\n/* é\n#define PERIOD 2 */\n#define WRITE_PERIOD 3\n\
                      #define PERIOD_BIG 4\n#if 0\n#ifdef A\n#endif\n#define PERIOD 5\n#endif\n";
        let header = source(&format!(
            "{others} # define PERIOD\t(6 * \\\n 7UL) // us\r\n"
        ));
        assert_eq!(header.value("PERIOD").and_then(number), Some(42));
        let changed = header.with("PERIOD", Some("(9)"));
        assert_eq!(
            changed.text(),
            format!("{others} #define PERIOD (9) // us\r\n").as_bytes()
        );
        assert!(!changed.with("PERIOD", None).defines("PERIOD"));
    }

    #[test]
    fn comments_and_strings_are_no_use() {
        let code = source("if (/*w < A &&*/ r < B) puts(\"// C\"); f('\\'', D); // E\n#define F 1");
        let used = ["A", "B", "C", "D", "E", "F"].map(|name| code.uses(name));
        assert_eq!(used, [false, true, false, true, false, false]);
    }

    #[test]
    fn only_products_are_evaluated() {
        assert_eq!(number("(128L * (1024L * 1024L))"), Some(128 << 20));
        for text in ["", "1 + 2", "OTHER", "010", "9999999999 * 9999999999"] {
            assert_eq!(number(text), None, "{text}");
        }
    }

    #[test]
    fn a_path_stays_a_string() {
        assert_eq!(string_literal(b"/a\"\n??/"), r#""/a\042\012\077\077/""#);
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: proptest::test_runner::RngSeed::Fixed(1),
            ..ProptestConfig::default()
        })]

        #[test]
        fn a_macro_has_the_value_that_it_was_given(
            text in r#"(#define A |#if 0|#endif|/\*|\*/|//|\\|"|'|é|1|\n|\n|\r\n){0,12}"#,
        ) {
            let changed = source(&text).with("A", Some("(7)"));
            prop_assert_eq!(changed.value("A"), Some("(7)"));
        }
    }
}
