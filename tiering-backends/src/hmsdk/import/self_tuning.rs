//! A scheme's goals and its apply interval, as values of the knobs that HMSDK itself does not use.

use tiertune_search::Value;

use super::file::{Flag, Goal};
use super::mover::{Mover, read};
use super::{Found, Given};
use crate::hmsdk::quantity;
use crate::knobs::hmsdk::*;

impl Found {
    pub(super) fn add_self_tuning(&mut self, mover: &Mover) -> Result<(), String> {
        let interval = match &mover.scheme.apply_interval_us {
            Some(interval) => read("apply_interval_us", interval, 1.0, &quantity::time(1.0))?,
            None => 0.0,
        };
        // A knob counts milliseconds, and 0 would mean something else.
        let milliseconds = if interval > 0.0 {
            (interval / 1e3).max(1.0)
        } else {
            0.0
        };
        self.values
            .push((APPLY_INTERVAL, Given::Number(milliseconds)));
        self.add_intervals_goal(mover)?;
        self.add_quota_goals(mover)
    }

    fn add_intervals_goal(&mut self, mover: &Mover) -> Result<(), String> {
        let goal = mover.context.intervals.intervals_goal.as_ref();
        let window = goal.map_or(Ok(0.0), |goal| read("aggrs", &goal.aggrs, 1.0, &[]))?;
        self.values
            .push((AUTO_INTERVALS, Given::Exact(Value::Bool(window > 0.0))));
        let Some(goal) = goal.filter(|_| window > 0.0) else {
            return Ok(());
        };
        let time = |key, quantity| read(key, quantity, 1.0, &quantity::time(1.0));
        let numbers = [
            (
                ACCESS_TARGET,
                read("access_bp", &goal.access_bp, 1.0, &quantity::percent(100.0))?,
            ),
            (ACCESS_WINDOW, window),
            (
                MIN_SAMPLE_INTERVAL,
                time("min_sample_us", &goal.min_sample_us)?,
            ),
            (
                MAX_SAMPLE_INTERVAL,
                time("max_sample_us", &goal.max_sample_us)?,
            ),
        ];
        (self.values).extend(numbers.map(|(knob, number)| (knob, Given::Number(number))));
        self.notices.push(format!(
            "`intervals_goal` becomes `{AUTO_INTERVALS}`, under which the kernel overrides \
             `{SAMPLE_INTERVAL}`; it needs Linux 6.15"
        ));
        Ok(())
    }

    fn add_quota_goals(&mut self, mover: &Mover) -> Result<(), String> {
        let Some(quotas) = &mover.scheme.quotas else {
            return Ok(());
        };
        let carried = mover.goal();
        let dropped =
            (quotas.goals.iter()).filter(|goal| !carried.is_some_and(|it| std::ptr::eq(it, *goal)));
        self.notices.extend(dropped.map(|goal| {
            let metric = goal.metric.as_deref().unwrap_or("user_input");
            format!(
                "the {}'s {metric:.40?} in `quotas.goals` is ignored: trials take one goal, about \
                 the fast node's memory or pressure",
                mover.role()
            )
        }));
        let Some(Goal {
            metric: Some(metric),
            target_value: Some(target),
            ..
        }) = carried
        else {
            return Ok(());
        };
        let units = if metric == PRESSURE {
            quantity::time(1.0)
        } else {
            quantity::percent(100.0)
        };
        let (goal_knob, target_knob) = match mover.promotes {
            true => (PROMOTE_GOAL, PROMOTE_TARGET),
            false => (DEMOTE_GOAL, DEMOTE_TARGET),
        };
        let tuner = quotas.goal_tuner.as_deref().unwrap_or(USUAL_TUNER);
        self.values.extend([
            (goal_knob, Given::Exact(metric.as_str().into())),
            (
                target_knob,
                Given::Number(read("target_value", target, 1.0, &units)?),
            ),
            (GOAL_TUNER, Given::Exact(tuner.into())),
        ]);
        Ok(())
    }
}

impl Mover<'_> {
    /// The first of its quota goals that a knob can hold.
    pub fn goal(&self) -> Option<&Goal> {
        let metrics: &[&str] = match self.promotes {
            true => &[NODE_USED, CGROUP_USED, ELIGIBLE, PRESSURE],
            false => &[NODE_FREE, CGROUP_FREE, PRESSURE],
        };
        self.scheme.quotas.as_ref()?.goals.iter().find(|goal| {
            goal.metric
                .as_deref()
                .is_some_and(|metric| metrics.contains(&metric))
                && goal.target_value.is_some()
                && !goal.complement.as_ref().is_some_and(Flag::is_set)
        })
    }
}
