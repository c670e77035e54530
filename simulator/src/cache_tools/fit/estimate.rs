//! Fitting an exponential, and a hyper-exponential by expectation-maximisation.
//!
//! The likelihood is that of differences of clock readings, not of exact times. With exact times
//! one gap of zero would let a phase shrink to nothing for an infinite likelihood. For a fine
//! clock the two agree.

use super::{Durations, HyperExponential};

/// The search starts from the data cut at each of these quantiles, since it finds local optima.
const STARTS: [f64; 5] = [0.02, 0.2, 0.5, 0.9, 0.995];
const MOST_ROUNDS: usize = 1000;
/// A change in the log-likelihood of one value, below which a search has ended.
const SETTLED: f64 = 1e-11;
/// In ticks. The clock shows nothing but zeros for a phase that is shorter still.
const SHORTEST_MEAN: f64 = 1e-6;
const RAREST_PHASE: f64 = 1e-15;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Fit {
    pub distribution: HyperExponential,
    /// Of the density, with times in seconds.
    pub log_likelihood: f64,
    pub aic: f64,
    pub bic: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Fits {
    pub exponential: Fit,
    pub hyper_exponential: Fit,
}

/// The count of values and their mean in ticks.
type Bin = (f64, f64);

impl Fits {
    /// `None` unless some duration is above zero.
    pub fn of(durations: &Durations) -> Option<Self> {
        let (tick, count) = (durations.tick(), durations.count() as f64);
        if tick == 0.0 {
            return None;
        }
        let bins = durations.bins();
        let plain = HyperExponential::exponential(durations.mean() / tick);
        let plain = (plain, improve(&bins, plain).1);
        let best = (STARTS.iter())
            .filter_map(|quantile| start(&bins, quantile * count))
            .map(|start| search(&bins, start, count))
            .fold(
                plain,
                |best, next| if next.1 > best.1 { next } else { best },
            );
        let fit = |(in_ticks, log_chance): (HyperExponential, f64), parameters: f64| {
            let log_likelihood = log_chance - count * tick.ln();
            Fit {
                distribution: in_ticks.stretched(tick),
                log_likelihood,
                aic: 2.0 * parameters - 2.0 * log_likelihood,
                bic: count.ln() * parameters - 2.0 * log_likelihood,
            }
        };
        Some(Self {
            exponential: fit(plain, 1.0),
            hyper_exponential: fit(best, 3.0),
        })
    }
}

/// One phase for about the `rank` shortest values, and one for the rest.
fn start(bins: &[Bin], rank: f64) -> Option<HyperExponential> {
    let mut sums = [(0.0, 0.0); 2];
    for (index, &(count, value)) in bins.iter().enumerate() {
        let side = &mut sums[usize::from(sums[0].0 >= rank || index + 1 == bins.len())];
        *side = (side.0 + count, side.1 + count * value);
    }
    // A phase that starts with only zeros could never take up another value.
    sums[0].1 = f64::max(sums[0].1, sums[0].0 * 0.1);
    (sums[0].0 > 0.0).then(|| from_sums(sums))
}

/// From each phase's count and sum of values.
fn from_sums(sums: [(f64, f64); 2]) -> HyperExponential {
    let probability = sums[0].0 / (sums[0].0 + sums[1].0);
    let [first, second] = sums.map(|(count, sum)| (sum / count).max(SHORTEST_MEAN));
    HyperExponential::new(
        probability.clamp(RAREST_PHASE, 1.0 - RAREST_PHASE),
        first,
        second,
    )
}

fn search(bins: &[Bin], start: HyperExponential, count: f64) -> (HyperExponential, f64) {
    let (mut next, mut current) = (start, (start, f64::NEG_INFINITY));
    for _ in 0..MOST_ROUNDS {
        let (improved, log_chance) = improve(bins, next);
        let change = (log_chance - current.1).abs();
        (current, next) = ((next, log_chance), improved);
        if change < SETTLED * count {
            break;
        }
    }
    current
}

/// One round: a better distribution, and the log of the data's chance under the given one.
fn improve(bins: &[Bin], distribution: HyperExponential) -> (HyperExponential, f64) {
    let phases = distribution
        .phases()
        .map(|p| OnClock::new(p.probability, p.mean));
    let (mut sums, mut total) = ([(0.0, 0.0); 2], 0.0);
    for &(count, value) in bins {
        let logs = phases.map(|phase| phase.log_chance(value));
        let likelier = usize::from(logs[1] > logs[0]);
        let odds = (logs[1 - likelier] - logs[likelier]).exp();
        total += count * (logs[likelier] + odds.ln_1p());
        for (phase, share) in [(likelier, 1.0), (1 - likelier, odds)] {
            let weight = count * share / (1.0 + odds);
            sums[phase] = (sums[phase].0 + weight, sums[phase].1 + weight * value);
        }
    }
    (from_sums(sums), total)
}

/// An exponential phase as a clock shows it, for a start anywhere within a tick.
#[derive(Clone, Copy)]
struct OnClock {
    rate: f64,
    log_zero: f64,
    log_one: f64,
}

impl OnClock {
    fn new(probability: f64, mean: f64) -> Self {
        let rate = mean.recip();
        let within_tick = -(-rate).exp_m1();
        // For a small rate the exact form cancels to nothing.
        let zero = if rate < 1e-6 {
            rate / 2.0
        } else {
            1.0 - within_tick / rate
        };
        Self {
            rate,
            log_zero: (probability * zero).ln(),
            log_one: (probability * within_tick * within_tick / rate).ln(),
        }
    }

    fn log_chance(self, ticks: f64) -> f64 {
        match ticks {
            0.0 => self.log_zero,
            _ => self.log_one - self.rate * (ticks - 1.0),
        }
    }
}
