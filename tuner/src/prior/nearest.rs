//! Carrying values from elsewhere into a session's space.

use tiertune_search::{Config, Domain, Knob, Space, Value};

/// Where a value lies along a knob's scale, from 0 to 1. Knobs without an order give `None`.
pub(super) fn position(knob: &Knob, wanted: f64) -> Option<f64> {
    if !matches!(knob.domain, Domain::Int { .. } | Domain::Float { .. }) {
        return None;
    }
    // Whole numbers take up a stretch of the scale; its middle is their position.
    let edge = |is_below: fn(f64, f64) -> bool| {
        let (mut low, mut high) = (0.0, 1.0);
        for _ in 0..40 {
            let middle = (low + high) / 2.0;
            match knob.value_at(middle).as_f64() {
                Some(value) if is_below(value, wanted) => low = middle,
                _ => high = middle,
            }
        }
        high
    };
    Some((edge(|a, b| a < b) + edge(|a, b| a <= b)) / 2.0)
}

/// The value of the knob that comes closest to `wanted`.
pub(super) fn value(knob: &Knob, wanted: &Value) -> Option<Value> {
    if let Ok(value) = knob.check(wanted) {
        return Some(value);
    }
    let wanted = wanted.as_f64()?;
    let Domain::Choice(choices) = &knob.domain else {
        return Some(knob.value_at(position(knob, wanted)?));
    };
    let distances =
        (choices.iter()).filter_map(|choice| Some(((choice.as_f64()? - wanted).abs(), choice)));
    Some(distances.min_by(|a, b| a.0.total_cmp(&b.0))?.1.clone())
}

/// The closest configuration of the space, with defaults for what `config` lacks. `None` if that
/// breaks a constraint.
pub(super) fn config(space: &Space, config: &Config) -> Option<Config> {
    let value = |knob: &Knob| {
        let given = config
            .get(&knob.name)
            .and_then(|value| self::value(knob, value));
        (
            knob.name.clone(),
            given.unwrap_or_else(|| knob.default.clone()),
        )
    };
    let placed: Config = space.knobs().iter().map(value).collect();
    space.check(&placed).is_ok().then_some(placed)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn values_are_clamped_and_foreign_knobs_dropped() {
        let knobs = vec![
            Knob::int("low", 10, 20, 15),
            Knob::int("high", 1, 1000, 5).log(),
            Knob::choice("size", [2, 64], 2),
            Knob::bool("flag", true),
        ];
        let space = Space::new(knobs, Vec::new()).unwrap();
        let given = [("low", 3), ("high", 5000), ("size", 50), ("other", 1)];
        let mut expected: Config = [("low", 10), ("high", 1000), ("size", 64)]
            .into_iter()
            .collect();
        expected.set("flag", true);
        assert_eq!(config(&space, &given.into_iter().collect()), Some(expected));
    }

    #[test]
    fn a_position_gives_its_value_back() {
        for knob in [Knob::int("a", 1, 300, 1).log(), Knob::int("b", 1, 300, 1)] {
            for value in 1..=300 {
                let at = position(&knob, value as f64).unwrap();
                assert_eq!(knob.value_at(at), Value::Int(value));
            }
        }
    }
}
