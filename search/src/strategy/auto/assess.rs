//! The configuration to keep, and whether more trials are worth their time.

use rand::Rng;

use super::beliefs::Beliefs;
use super::refine;
use super::view::View;
use crate::model::{FailureModel, Fitting};
use crate::prior::Priors;
use crate::space::Point;
use crate::stability::is_unstable;
use crate::stats;
use crate::strategy::assessment::Assessment;
use crate::strategy::request::Request;

/// Without repeats, runs count as exact if the model's noise is below this share of the costs' spread.
const EXACT: f64 = 0.005;
/// What one default and all of them may be predicted to lose, in deviations of the noise.
const NEGLIGIBLE_LOSS: f64 = 0.2;
const NEGLIGIBLE_LOSSES: f64 = 0.6;
/// The same for knobs that only the paraboloid wants changed.
const DOUBTFUL_LOSS: f64 = 0.6;
const DOUBTFUL_LOSSES: f64 = 1.2;
/// What taking knobs for idle may be predicted to lose, likewise, and how much more for each unit of
/// log likelihood that the trials gain by it.
const PRUNING_LOSS: f64 = 1.5;
const LOSS_PER_EVIDENCE: f64 = 0.5;
/// The chance of keeping its bounds in one more run that a recommendation should have.
const LIKELY: f64 = 0.9;
/// A knob looks idle if its length scale is this many times its range.
const IDLE_LENGTH: f64 = 5.0;
/// With fewer configurations, no model tells luck from merit.
const MIN_CONFIGS: usize = 8;
/// The gain left is what this many more trials as promising as the best would bring.
const HORIZON: f64 = 5.0;
/// A gain below this share of the gain so far is not worth a trial, however exact the runs are.
const NEGLIGIBLE_GAIN: f64 = 0.002;
/// A session never stops before this many trials, and two more for each knob.
const MIN_TRIALS: usize = 8;
/// Nor before this many in a row have brought no gain.
const PATIENCE: usize = 8;

/// The assessment, and whether it passes over the best trial on the belief that runs are noisy.
/// `None` while there is too little to model.
pub fn assess(request: &Request, priors: &Priors) -> Option<(Assessment, bool)> {
    let (history, rng) = (request.history, &mut stats::rng(0, 0));
    if request.cube.dimensions() == 0 {
        return None;
    }
    let failure = FailureModel::new(&request.cube.axes, history, rng);
    let view = View::new(
        request,
        Beliefs::new(request, &failure, &priors.forecasts, rng)?,
    );
    if !view.has_incumbent() {
        return None;
    }
    let pruned = view.refitted(Fitting::Pruned, rng);
    let (noise, is_cost_exact) = noise(&pruned);
    let is_exact = is_cost_exact && with_margin(&pruned).contains(&history.best()?);
    let kept = match () {
        () if has_unstable_leader(&view) => best_repeated(&view)?,
        () if is_exact || history.len() < MIN_CONFIGS => best_measured(&pruned)?,
        () => plainest_guess(&pruned, rng)?,
    };
    let gain_left = HORIZON * view.global(rng).map_or(0.0, |next| view.promise(&next));
    let is_best = history.find(&kept).map(|at| history.costs[at])
        == history.best().map(|at| history.costs[at]);
    let assessment = Assessment {
        recommendation: Some(request.config(&kept)),
        noise: Some(history.unscaled_difference(noise)),
        gain_left: Some(history.unscaled_difference(gain_left)),
        converged: history.len() >= MIN_TRIALS + 2 * request.cube.dimensions()
            && view.stalled() >= PATIENCE
            && gain_left <= noise.max(NEGLIGIBLE_GAIN * view.yardstick()),
        ..Assessment::default()
    };
    Some((assessment, !is_exact && !is_best))
}

/// The standard deviation of a run in scaled costs, and whether measurements are to be believed
/// over the model. A model takes all that it cannot fit for noise; only repeats tell the two apart.
fn noise(view: &View) -> (f64, bool) {
    let history = view.request.history;
    let modelled = view.unwarped(view.beliefs.cost.noise());
    let Some((share, freedom)) = history.scatter() else {
        return (
            modelled,
            modelled <= EXACT * stats::variance(&view.beliefs.cost.samples.values()).sqrt(),
        );
    };
    let measured = share * (view.level() - history.scaled(0.0)).abs();
    // About the upper end of a 95% interval for a standard deviation.
    match measured * (1.3 + 14.0 / freedom.powi(2)) < modelled {
        true => (measured, true),
        false => (modelled, false),
    }
}

/// Whether the trial with the best single run proved unstable.
fn has_unstable_leader(view: &View) -> bool {
    let history = view.request.history;
    let costs = |at: usize| history.runs[at].iter().filter_map(|run| run.cost.known());
    let lowest = |at: usize| costs(at).fold(f64::INFINITY, f64::min);
    (view.ranked.iter().map(|&(_, at)| at))
        .min_by(|&a, &b| lowest(a).total_cmp(&lowest(b)))
        .is_some_and(|at| is_unstable(&costs(at).collect::<Vec<_>>()))
}

/// Where configurations can be unstable, one good run proves little. So this is the best of those
/// run more than once, unless the default is as good.
fn best_repeated(view: &View) -> Option<Point> {
    let history = view.request.history;
    let repeated = (view.ranked.iter().map(|&(_, at)| at))
        .filter(|&at| history.runs[at].len() > 1)
        .min_by(|&a, &b| history.costs[a].total_cmp(&history.costs[b]));
    let is_gain = |&at: &usize| view.request.cube.changes(view.point(at)) > 0;
    Some(
        view.point(repeated.filter(is_gain).or(history.best())?)
            .clone(),
    )
}

/// The best trial, and of equal ones that with the fewest changes. A knob still goes back to its
/// default if the model finds it idle, and two trials that differed in it cost exactly the same.
fn best_measured(view: &View) -> Option<Point> {
    let Request { cube, history, .. } = view.request;
    let mut order = stats::ascending(&history.costs);
    order.retain(|&at| history.is_feasible(at));
    let safe = with_margin(view);
    let ties = || order.chunk_by(|&a, &b| history.costs[a] == history.costs[b]);
    let lowest = (safe.iter().map(|&at| history.costs[at])).reduce(f64::min)?;
    let equals = safe.iter().filter(|&&at| history.costs[at] == lowest);
    let best = (equals.map(|&at| view.point(at))).min_by_key(|at| cube.changes(at))?;
    let was_idle = |axis: usize| {
        let is_default = |&at: &usize| view.point(at)[axis] == cube.axes[axis].default;
        let ensemble = &view.beliefs.cost.ensemble;
        let has_tied = ties().any(|tie| tie.iter().any(is_default) && !tie.iter().all(is_default));
        has_tied && ensemble.length_scale(axis) > IDLE_LENGTH
    };
    Some(refine::with_defaults(
        cube,
        &view.beliefs,
        best,
        (0.01, 0.01),
        was_idle,
    ))
}

/// The guess of a pruned model, unless a model of all knobs expects it to lose much. Knobs that are
/// each too weak to detect can still be worth a lot together. But that model also fits noise with
/// idle knobs, so it is heeded less where the trials are likelier without them.
fn plainest_guess(pruned: &View, rng: &mut impl Rng) -> Option<Point> {
    let whole = pruned.refitted(Fitting::Varied, rng);
    let (plain, full) = (best_guess(pruned, rng)?, best_guess(&whole, rng)?);
    let loss = whole.beliefs.cost.mean(&plain) - whole.beliefs.cost.mean(&full);
    let evidence = whole.beliefs.cost.ensemble.misfit() - pruned.beliefs.cost.ensemble.misfit();
    let allowed = PRUNING_LOSS + LOSS_PER_EVIDENCE * evidence;
    let is_small = loss <= allowed * pruned.beliefs.cost.noise();
    let (view, first) = if is_small {
        (pruned, plain)
    } else {
        (&whole, full)
    };
    let (cube, mut beliefs) = (view.request.cube, view.beliefs.clone());
    beliefs.cost = beliefs.cost.with_paraboloid();
    let curved = View::new(view.request, beliefs);
    let limits = [DOUBTFUL_LOSS, DOUBTFUL_LOSSES].map(|loss| loss * curved.beliefs.cost.noise());
    let was_default = |axis: usize| first[axis] == cube.axes[axis].default;
    let second = best_guess(&curved, rng)?;
    Some(refine::with_defaults(
        cube,
        &curved.beliefs,
        &second,
        limits.into(),
        was_default,
    ))
}

/// The model's optimum near the best trial that keeps its bounds with a margin for noise.
fn best_guess(view: &View, rng: &mut impl Rng) -> Option<Point> {
    let (cube, beliefs) = (view.request.cube, &view.beliefs);
    let (safe, leader) = (with_margin(view), view.ranked[0].1);
    let retreat = (!safe.contains(&leader))
        .then(|| refine::with_room(cube, beliefs, view.point(leader), rng))
        .flatten();
    let candidates = safe.iter().map(|&at| view.point(at)).chain(&retreat);
    let merits = candidates.map(|point| (refine::cautious_cost(beliefs, point), point));
    let (_, best) = merits.min_by(|a, b| a.0.total_cmp(&b.0))?;
    let (guess, noise) = (
        refine::surest(cube, beliefs, best, rng),
        beliefs.cost.noise(),
    );
    let limits = (NEGLIGIBLE_LOSS * noise, NEGLIGIBLE_LOSSES * noise);
    Some(refine::with_defaults(cube, beliefs, &guess, limits, |_| {
        true
    }))
}

/// The feasible trials that keep their bounds with room for noise, or else the safest one. Either
/// the models say so, or repeats have shown the noise to be smaller than that room.
fn with_margin(view: &View) -> Vec<usize> {
    let history = view.request.history;
    let margins = |at: usize, bound: usize| -> Vec<f64> {
        let runs = history.runs[at].iter();
        (runs.filter_map(|run| run.slacks.get(bound)?.margin())).collect()
    };
    let needed = |bound: usize| {
        let (mut squares, mut freedom) = (0.0, 0.0);
        for own in (0..history.len()).map(|at| margins(at, bound)) {
            squares += stats::variance(&own) * own.len() as f64;
            freedom += own.len().saturating_sub(1) as f64;
        }
        (freedom > 0.0).then(|| (2.0 + 6.0 / freedom) * (squares / freedom).sqrt())
    };
    let bounds = history.all_runs().map(|run| run.slacks.len()).max();
    let needed: Vec<Option<f64>> = (0..bounds.unwrap_or(0)).map(needed).collect();
    let has_room = |at: usize| {
        let mut needed = needed.iter().enumerate();
        needed
            .all(|(bound, room)| room.is_some_and(|room| stats::mean(&margins(at, bound)) >= room))
    };
    let chance = |at: usize| view.beliefs.log_chance_within_bounds(view.point(at)).exp();
    let trials = || view.ranked.iter().map(|&(_, at)| at);
    let safe: Vec<usize> = (trials().filter(|&at| has_room(at) || chance(at) >= LIKELY)).collect();
    let safest = || trials().max_by(|&a, &b| chance(a).total_cmp(&chance(b)));
    match safe.is_empty() {
        true => safest().into_iter().collect(),
        false => safe,
    }
}
