//! A limit per pass that need not be a whole number of pages.

/// Hands out whole pages and carries the fraction over, so that a limit of a quarter page allows
/// one page in every fourth pass.
#[derive(Clone, Debug)]
pub(crate) struct Budget {
    per_pass: f64,
    carried: f64,
}

impl Budget {
    pub fn new(per_pass: f64) -> Self {
        Self {
            per_pass: per_pass.max(0.0).min(f64::from(u32::MAX)),
            carried: 0.0,
        }
    }

    /// The number of pages allowed in this pass.
    pub fn next_pass(&mut self) -> u32 {
        let available = self.carried + self.per_pass;
        let whole = available as u32;
        self.carried = available - f64::from(whole);
        whole
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fractions_add_up_over_passes() {
        let mut budget = Budget::new(1.25);
        let allowed: Vec<u32> = (0..4).map(|_| budget.next_pass()).collect();
        assert_eq!(allowed, [1, 1, 1, 2]);
    }

    #[test]
    fn unusable_limits_are_clamped() {
        assert_eq!(Budget::new(f64::NAN).next_pass(), 0);
        assert_eq!(Budget::new(f64::INFINITY).next_pass(), u32::MAX);
    }
}
