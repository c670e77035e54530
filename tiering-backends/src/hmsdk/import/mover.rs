//! One scheme of a file that promotes or demotes, in the kernel's units.

use super::file::{Bounds, Context, Scheme};
use crate::hmsdk::quantity::{self, Quantity};

/// A scheme that migrates, with its context.
pub(super) struct Mover<'a> {
    pub context: &'a Context,
    pub scheme: &'a Scheme,
    pub promotes: bool,
    pub sample_us: f64,
    pub aggregation_us: f64,
    /// The least and the most, in samples of an aggregation.
    pub accesses: [f64; 2],
    /// The least and the most, in aggregations.
    pub age: [f64; 2],
    /// Each is infinite where there is no limit.
    pub quota_ms: f64,
    pub quota_bytes: f64,
}

/// The value of the file's `key`, in which a number without a unit counts `bare`.
pub(super) fn read(
    key: &str,
    quantity: &Quantity,
    bare: f64,
    units: &[(String, f64)],
) -> Result<f64, String> {
    quantity
        .value(bare, units)
        .map_err(|why| format!("{key}: {why}"))
}

pub(super) fn read_bounds(
    key: &str,
    bounds: &Bounds,
    bare: f64,
    units: &[(String, f64)],
) -> Result<[f64; 2], String> {
    Ok([
        read(key, &bounds.min, bare, units)?,
        read(key, &bounds.max, bare, units)?,
    ])
}

impl<'a> Mover<'a> {
    /// `None` for a scheme with another action.
    pub fn of(context: &'a Context, scheme: &'a Scheme) -> Result<Option<Self>, String> {
        // HMSDK 2.0 had its own names for the actions.
        let promotes = match scheme.action.as_deref().map(str::to_lowercase).as_deref() {
            Some("migrate_hot" | "promote") => true,
            Some("migrate_cold" | "demote") => false,
            _ => return Ok(None),
        };
        let microseconds = quantity::time(1.0);
        let sample_us = read(
            "sample_us",
            &context.intervals.sample_us,
            1.0,
            &microseconds,
        )?;
        let aggregation_us = read("aggr_us", &context.intervals.aggr_us, 1.0, &microseconds)?;
        if !(sample_us > 0.0 && sample_us <= aggregation_us && aggregation_us.is_finite()) {
            return Err("sample_us must be above 0 and at most aggr_us".to_owned());
        }
        let samples = aggregation_us / sample_us;
        let mut mover = Self {
            context,
            scheme,
            promotes,
            sample_us,
            aggregation_us,
            accesses: [0.0, samples],
            age: [0.0, f64::INFINITY],
            quota_ms: f64::INFINITY,
            quota_bytes: f64::INFINITY,
        };
        if let Some(pattern) = &scheme.access_pattern {
            let percent = samples / 100.0;
            let units = [("%".to_owned(), percent), ("samples".to_owned(), 1.0)];
            mover.accesses = read_bounds("nr_accesses", &pattern.nr_accesses, percent, &units)?;
            let mut units = quantity::time(aggregation_us);
            units.push(("aggr_intervals".to_owned(), 1.0));
            mover.age = read_bounds("age", &pattern.age, 1.0 / aggregation_us, &units)?;
        }
        if let Some(quotas) = &scheme.quotas {
            let limit = |quota: f64| if quota == 0.0 { f64::INFINITY } else { quota };
            mover.quota_ms = limit(read("time_ms", &quotas.time_ms, 1.0, &quantity::time(1e3))?);
            mover.quota_bytes = limit(read("sz_bytes", &quotas.sz_bytes, 1.0, &quantity::size())?);
        }
        Ok(Some(mover))
    }

    pub fn samples(&self) -> f64 {
        self.aggregation_us / self.sample_us
    }

    pub fn has_quota(&self) -> bool {
        self.quota_ms.is_finite() || self.quota_bytes.is_finite()
    }

    /// The node that it moves pages to, if the file says.
    pub fn destination(&self) -> Option<u32> {
        let node = self.scheme.target_nid.as_ref()?.value(1.0, &[]).ok()?;
        Some(node as u32)
    }

    /// What messages call it.
    pub fn role(&self) -> &'static str {
        if self.promotes { "promoter" } else { "demoter" }
    }

    /// Values for knobs, in their units.
    pub fn knob_values(&self) -> Result<Vec<(&'static str, f64)>, String> {
        let [min_regions, max_regions] = match &self.context.nr_regions {
            Some(bounds) => read_bounds("nr_regions", bounds, 1.0, &[])?,
            None => [10.0, 1000.0],
        };
        let (names, accesses) = if self.promotes {
            let names = ["hot_accesses", "hot_age", "promote_time", "promote_size"];
            (names, self.accesses[0])
        } else {
            let names = ["cold_accesses", "cold_age", "demote_time", "demote_size"];
            (names, self.accesses[1])
        };
        let mebibytes = self.quota_bytes / f64::from(1 << 20);
        let own = [accesses, self.age[0], self.quota_ms, mebibytes];
        let mut values: Vec<_> = names.into_iter().zip(own).collect();
        values.extend([
            ("sample_interval", self.sample_us),
            ("aggregation_samples", self.samples()),
            ("min_regions", min_regions),
            ("max_regions", max_regions),
        ]);
        if let Some(quotas) = self.scheme.quotas.as_ref().filter(|_| self.has_quota()) {
            let (period, units) = (&quotas.reset_interval_ms, quantity::time(1e3));
            values.push((
                "quota_period",
                read("reset_interval_ms", period, 1.0, &units)?,
            ));
        }
        Ok(values)
    }
}
