//! HMSDK's kdamonds for a configuration.

use tiertune_input::Bytes;
use tiertune_search::{Config, SpaceError};

use crate::host::{
    Action, Cgroup, Kdamond, Layout, Plan, Quota, Scheme, Step, Target, TierNode, Values,
};
use crate::{BackendError, knobs};

// What HMSDK sets besides the knobs.
const UPDATE_US: u64 = 20_000_000;
const SMALLEST_REGION: Bytes = Bytes::kib(4);
const AGE_PERMIL: u32 = 10;

/// A demoter for each fast node, then a promoter for each slow one. Without a cgroup they move
/// every process's pages.
pub(crate) fn plan(
    layout: &Layout,
    config: &Config,
    cgroup: Option<Cgroup>,
) -> Result<Plan, BackendError> {
    let values = Values::check(&knobs::hmsdk::space()?, layout, config)?;
    layout.require_nodes()?;
    if cgroup.is_none() && values.fast_size.is_some() {
        return Err(BackendError::spec(
            "`whole_host` would demote the memory that is held to limit the fast tier; leave out \
             either it, or `ratio` and `fast_size`",
        ));
    }
    let number = |knob: &str| {
        values
            .number(knob)
            .ok_or(SpaceError::MissingValue(knob.to_owned()))
    };
    // The declared ranges lie far below 2^32.
    let count = |knob: &str| number(knob).map(|number| number as u32);
    let kdamond = |node: &TierNode, action, accesses, min_age, direction: &str| {
        Ok::<_, SpaceError>(Kdamond {
            target: Target::Physical(node.ram.clone()),
            sample_us: number("sample_interval")?,
            aggregation_us: number("sample_interval")? * number("aggregation_samples")?,
            update_us: UPDATE_US,
            regions: number("min_regions")?..=number("max_regions")?,
            scheme: Scheme {
                action,
                min_size: SMALLEST_REGION,
                accesses,
                min_age,
                quota: Quota {
                    time_ms: number(&format!("{direction}_time"))?,
                    size: Bytes::mib(number(&format!("{direction}_size"))?),
                    period_ms: number("quota_period")?,
                    age_permil: AGE_PERMIL,
                },
                cgroup,
            },
        })
    };

    let mut kdamonds = Vec::new();
    for node in &layout.fast {
        let (action, cold) = (
            Action::MigrateCold(node.partner),
            0..=count("cold_accesses")?,
        );
        kdamonds.push(kdamond(node, action, cold, count("cold_age")?, "demote")?);
    }
    for node in &layout.slow {
        let hot = count("hot_accesses")?..=count("aggregation_samples")?;
        let action = Action::MigrateHot(node.partner);
        kdamonds.push(kdamond(node, action, hot, count("hot_age")?, "promote")?);
    }

    let mut plan = Plan::default();
    // DAMON looks the cgroup up when it starts, so that must come first.
    if let Some(cgroup) = cgroup {
        plan.confine(cgroup);
    }
    plan.steps.push(Step::Kdamonds(kdamonds));
    plan.mention_holding(&values);
    Ok(plan)
}
