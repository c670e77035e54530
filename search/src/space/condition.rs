//! The settings under which a knob has an effect, such as `codec == 'zstd' and level > 3`.

use std::cmp::Ordering;
use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::predicate::{Comparison, Predicate, Relation};
use super::{SpaceError, Value};

/// The longest condition, in bytes.
const MAX_LENGTH: usize = 10_000;
/// The deepest nesting of brackets and `not`, which bounds the recursion.
const MAX_DEPTH: usize = 32;
/// Longer signs come before their prefixes.
const SIGNS: [&str; 15] = [
    "==", "!=", "<=", ">=", "&&", "||", "<", ">", "=", "!", "(", ")", "[", "]", ",",
];

/// When a knob has an effect. It is stored as its text.
///
/// | Form | Example |
/// |---|---|
/// | A comparison | `codec == 'zstd'`, `mode != 0`, `threads > 1`, `1 < level <= 5` |
/// | A list | `codec in ['lz4', 'zstd']`, `mode not in [0, 1]` |
/// | A flag that is true, or a number that is not zero | `journal`, `not journal` |
/// | Combinations, where `and` binds tighter than `or` | `journal and (a or b)` |
///
/// Any test of a knob that is itself inactive is false, under `not` too.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Condition {
    text: String,
    pub(super) test: Predicate<String>,
}

impl Condition {
    /// The condition that `text` states, or else what is wrong with it.
    pub(super) fn parse(text: &str) -> Result<Self, String> {
        let text = text.trim().to_owned();
        let test = parse(&text)?;
        Ok(Self { text, test })
    }

    /// The names of the knobs that it tests, each once.
    pub fn knobs(&self) -> Vec<&str> {
        let comparisons = self.test.comparisons().into_iter();
        let mut names: Vec<&str> = comparisons.map(|each| each.knob.as_str()).collect();
        names.sort_unstable();
        names.dedup();
        names
    }

    /// The condition that both hold.
    pub(super) fn and(&self, other: &Self) -> Result<Self, SpaceError> {
        if self == other {
            return Ok(self.clone());
        }
        let operand = |condition: &Self| match condition.test {
            Predicate::Any(_) => format!("({condition})"),
            _ => condition.text.clone(),
        };
        format!("{} and {}", operand(self), operand(other)).parse()
    }
}

impl fmt::Display for Condition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.text)
    }
}

impl FromStr for Condition {
    type Err = SpaceError;

    fn from_str(text: &str) -> Result<Self, SpaceError> {
        Self::parse(text).map_err(|problem| SpaceError::BadConstraint {
            text: text.to_owned(),
            problem,
        })
    }
}

impl TryFrom<String> for Condition {
    type Error = SpaceError;

    fn try_from(text: String) -> Result<Self, SpaceError> {
        text.parse()
    }
}

impl From<Condition> for String {
    fn from(condition: Condition) -> Self {
        condition.text
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Token<'a> {
    Word(&'a str),
    Quoted(&'a str),
    Sign(&'a str),
}

fn tokens(mut rest: &str) -> Result<Vec<Token<'_>>, String> {
    let mut tokens = Vec::new();
    while let Some(first) = rest.chars().next() {
        let token;
        if let Some(sign) = SIGNS.into_iter().find(|sign| rest.starts_with(sign)) {
            (token, rest) = (Token::Sign(sign), &rest[sign.len()..]);
        } else if matches!(first, '\'' | '"') {
            let (inside, after) = (rest[1..].split_once(first))
                .ok_or_else(|| format!("a {first} is never closed"))?;
            (token, rest) = (Token::Quoted(inside), after);
        } else {
            let ends_word = |c: char| c.is_whitespace() || "=!<>&|()[],'\"".contains(c);
            let end = rest.find(ends_word).unwrap_or(rest.len());
            if end == 0 {
                return Err(format!("`{first}` is no operator; write `and` or `or`"));
            }
            (token, rest) = (Token::Word(&rest[..end]), &rest[end..]);
        }
        tokens.push(token);
        rest = rest.trim_start();
    }
    Ok(tokens)
}

fn parse(text: &str) -> Result<Predicate<String>, String> {
    if text.len() > MAX_LENGTH {
        return Err(format!("it is longer than {MAX_LENGTH} bytes"));
    }
    let mut parser = Parser {
        rest: &tokens(text)?,
    };
    let test = parser.any(0)?;
    match parser.rest {
        [] => Ok(test),
        _ => Err(parser.expected("`and`, `or` or a comparison such as `==`")),
    }
}

struct Parser<'a> {
    rest: &'a [Token<'a>],
}

impl Parser<'_> {
    /// Takes the next token if it is one of these keywords or signs.
    fn accept(&mut self, spellings: &[&str]) -> bool {
        let [Token::Word(next) | Token::Sign(next), rest @ ..] = self.rest else {
            return false;
        };
        let found = spellings.iter().any(|one| one.eq_ignore_ascii_case(next));
        if found {
            self.rest = rest;
        }
        found
    }

    fn expected(&self, what: &str) -> String {
        match self.rest.first() {
            Some(Token::Word(next) | Token::Quoted(next) | Token::Sign(next)) => {
                format!("expected {what}, but found `{next}`")
            }
            None => format!("expected {what} at its end"),
        }
    }

    fn any(&mut self, depth: usize) -> Result<Predicate<String>, String> {
        let mut tests = vec![self.all(depth)?];
        while self.accept(&["or", "||"]) {
            tests.push(self.all(depth)?);
        }
        Ok(Predicate::joined(tests, Predicate::Any))
    }

    fn all(&mut self, depth: usize) -> Result<Predicate<String>, String> {
        let mut tests = vec![self.operand(depth)?];
        while self.accept(&["and", "&&"]) {
            tests.push(self.operand(depth)?);
        }
        Ok(Predicate::joined(tests, Predicate::All))
    }

    fn operand(&mut self, depth: usize) -> Result<Predicate<String>, String> {
        if depth > MAX_DEPTH {
            return Err(format!("it is nested more than {MAX_DEPTH} deep"));
        }
        if self.accept(&["not", "!"]) {
            return Ok(self.operand(depth + 1)?.negated());
        }
        if self.accept(&["("]) {
            let test = self.any(depth + 1)?;
            return match self.accept(&[")"]) {
                true => Ok(test),
                false => Err(self.expected("`)`")),
            };
        }
        self.comparison()
    }

    fn comparison(&mut self) -> Result<Predicate<String>, String> {
        let mut left = None;
        if self.starts_with_value() {
            let value = self.value()?;
            let relation = self
                .relation()
                .ok_or("a value must be compared with a knob")?;
            left = Some((relation.mirrored(), value));
        }
        let [Token::Word(knob), rest @ ..] = self.rest else {
            return Err(self.expected("a knob's name"));
        };
        self.rest = rest;
        let compare = |(relation, value)| {
            Predicate::Compare(Comparison {
                knob: (*knob).to_owned(),
                relation,
                value,
            })
        };
        let mut tests: Vec<_> = left.into_iter().map(compare).collect();
        let is_negated = self.accept(&["not"]);
        if self.accept(&["in"]) {
            let members = self.list()?.into_iter();
            let any = Predicate::Any(members.map(|v| compare((Relation::EQUAL, v))).collect());
            tests.push(if is_negated { any.negated() } else { any });
        } else if is_negated {
            return Err(self.expected("`in` after `not`"));
        } else if let Some(relation) = self.relation() {
            tests.push(compare((relation, self.value()?)));
        } else if tests.is_empty() {
            tests.push(compare((Relation::EQUAL, Value::Bool(true))));
        }
        Ok(Predicate::joined(tests, Predicate::All))
    }

    fn starts_with_value(&self) -> bool {
        match self.rest.first() {
            Some(Token::Word(word)) => !matches!(literal(word), Value::Choice(_)),
            Some(Token::Quoted(_)) => true,
            _ => false,
        }
    }

    fn relation(&mut self) -> Option<Relation> {
        let relations = [
            ("==", Relation::EQUAL),
            ("=", Relation::EQUAL),
            ("!=", Relation::IsNot(Ordering::Equal)),
            ("<", Relation::Is(Ordering::Less)),
            (">=", Relation::IsNot(Ordering::Less)),
            (">", Relation::Is(Ordering::Greater)),
            ("<=", Relation::IsNot(Ordering::Greater)),
        ];
        let found = relations.into_iter().find(|(sign, _)| self.accept(&[sign]));
        found.map(|(_, relation)| relation)
    }

    fn value(&mut self) -> Result<Value, String> {
        let value = match self.rest.first() {
            Some(Token::Word(word)) => literal(word),
            Some(Token::Quoted(text)) => Value::from(*text),
            _ => return Err(self.expected("a value")),
        };
        self.rest = &self.rest[1..];
        Ok(value)
    }

    fn list(&mut self) -> Result<Vec<Value>, String> {
        let close = match () {
            () if self.accept(&["["]) => "]",
            () if self.accept(&["("]) => ")",
            () => return Err(self.expected("a list such as ['a', 'b']")),
        };
        let mut values = Vec::new();
        loop {
            values.push(self.value()?);
            let has_comma = self.accept(&[","]);
            if self.accept(&[close]) {
                return Ok(values);
            }
            if !has_comma {
                return Err(self.expected(&format!("`,` or `{close}`")));
            }
        }
    }
}

/// A word that is neither a flag nor a number is text, as if it were quoted.
fn literal(word: &str) -> Value {
    let finite = |number: &f64| number.is_finite();
    (word.to_ascii_lowercase().parse().ok().map(Value::Bool))
        .or_else(|| word.parse().ok().map(Value::Int))
        .or_else(|| word.parse().ok().filter(finite).map(Value::Float))
        .unwrap_or_else(|| Value::from(word))
}
