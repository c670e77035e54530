//! Fitting a model to a few real run times. Policies act by the clock, so a model that runs at
//! another speed than the real system ranks their settings wrongly.

use std::time::Duration;

use tiertune_search::Config;
use tiertune_traces::{Epoch, Profile, Scale};

use super::accesses::{Accesses, WORK_PER_SECOND, Weights};
use super::{Machine, Model, ModelSetup};
use crate::BackendError;

/// What the first touch of a page takes on the named machines. A virtual one may need twice that.
const USUAL_PAGE_FAULT: Duration = Duration::from_nanos(1500);
const STEPS: usize = 6;
/// A use of a page, as a probe of the page tables sees it, is this many cache misses: a few unless
/// a run time tells, and at most one for each line. A use of a huge page shows on all its parts.
const USUAL_MISSES: f64 = 4.0;
const MISSES: std::ops::RangeInclusive<f64> = 1.0 / 512.0..=64.0;

/// Real run times in seconds, as far as they are known.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Timings {
    pub default: Option<f64>,
    pub all_fast: Option<f64>,
    pub no_tiering: Option<f64>,
    /// What the first touch of a page takes on the host, which tells the speed of its kernel.
    pub page_fault: Option<Duration>,
}

impl Accesses {
    /// The profile and the machine on which a model takes as long as the real runs did. `default`
    /// is the configuration of [`Timings::default`]; without one, that run moved no page.
    pub fn calibrate(
        self,
        setup: ModelSetup,
        timings: Timings,
        default: Option<&Config>,
    ) -> Result<(Profile, Machine), BackendError> {
        let mut fit = Fit {
            profile: self.profile,
            setup,
        };
        if self.weights != Weights::Counted {
            let slower = (timings.page_fault).map(|time| time.div_duration_f64(USUAL_PAGE_FAULT));
            fit.slow_down(slower.unwrap_or(1.0).max(1.0));
        }
        match (self.weights, timings.default) {
            (Weights::Timed, _) => fit.match_slowdown(timings, default)?,
            (weights, Some(seconds)) => fit.match_run_time(weights, seconds, default)?,
            (_, None) => {}
        }
        Ok((fit.profile, fit.setup.machine))
    }
}

struct Fit {
    profile: Profile,
    setup: ModelSetup,
}

impl Fit {
    fn seconds(&self, config: Option<&Config>) -> Result<f64, BackendError> {
        let model = Model::build(&self.profile, self.setup)?;
        match config {
            Some(config) => model.seconds(config, 1),
            None => super::model::seconds(model.without_tiering(&Config::default())?),
        }
    }

    fn slow_down(&mut self, factor: f64) -> bool {
        let slowed = self.setup.machine.slowed(factor);
        slowed.map(|machine| self.setup.machine = machine).is_some()
    }

    /// If the workload's own accesses were counted, the machine's speed must be what is off.
    /// Otherwise they are scaled: a probe shows which pages are used, but not how often.
    fn match_run_time(
        &mut self,
        weights: Weights,
        measured: f64,
        config: Option<&Config>,
    ) -> Result<(), BackendError> {
        for _ in 0..STEPS {
            let factor = measured / self.seconds(config)?;
            if !factor.is_normal() || (0.9..1.1).contains(&factor) {
                break;
            }
            if !(weights == Weights::Counted && self.slow_down(factor)) {
                let scale = self.profile.scale();
                self.profile = self.profile.clone().with_scale(Scale {
                    accesses_per_record: scale.accesses_per_record * factor,
                    ..scale
                });
            }
        }
        Ok(())
    }

    /// A timed profile has the run in fast memory already, so the model adds only what the slow
    /// tier costs on top. The one unknown is how many misses a use of a page stands for.
    fn match_slowdown(
        &mut self,
        timings: Timings,
        default: Option<&Config>,
    ) -> Result<(), BackendError> {
        let timed = self.profile.epochs().iter().filter(|epoch| epoch.timed);
        let recorded = timed.map(|epoch: &Epoch| epoch.work).sum::<f64>() / WORK_PER_SECOND;
        let shortest = [timings.default, timings.no_tiering].into_iter().flatten();
        let all_fast = timings
            .all_fast
            .unwrap_or(shortest.fold(recorded, f64::min));
        let machine = &mut self.setup.machine;
        let miss = machine.slow_latency.saturating_sub(machine.fast_latency);
        machine.fast_latency = Duration::from_nanos(1);
        machine.cpu_ghz = WORK_PER_SECOND / 1e9;
        machine.cycles_per_hit = (f64::from(machine.threads) * all_fast / recorded).min(1000.0);

        let target = match (timings.no_tiering, timings.default) {
            (Some(seconds), _) => Some((seconds, None)),
            (None, seconds) => seconds.map(|seconds| (seconds, default)),
        };
        let mut misses = USUAL_MISSES;
        for _ in 0..STEPS {
            let latency = miss.mul_f64(misses) + self.setup.machine.fast_latency;
            self.setup.machine.slow_latency = latency.min(Duration::from_millis(1));
            let Some((measured, config)) = target else {
                break;
            };
            let factor = (measured - all_fast).max(0.0) / (self.seconds(config)? - all_fast);
            if !(factor.is_finite() && factor >= 0.0) || (0.97..1.03).contains(&factor) {
                break;
            }
            misses = (misses * factor).clamp(*MISSES.start(), *MISSES.end());
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use tiertune_input::Bytes;
    use tiertune_traces::Op;
    use tiertune_traces::recording::{Header, Writer};

    use super::*;
    use crate::Source;
    use crate::sim::{Fast, Policy, Snapshots};

    /// Ten seconds in which 8 MiB lie idle, before 4 MiB that are in use.
    fn recording() -> tempfile::NamedTempFile {
        let file = tempfile::NamedTempFile::new().unwrap();
        let (probe, period, page_size) = ("damon".to_owned(), 1.0, 4096);
        let header = Header {
            probe,
            period,
            page_size,
        };
        let mut writer = Writer::new(file.as_file(), &header).unwrap();
        for time in (1..=50).map(|step| step * 200_000_000) {
            writer.range(time, 0, 12 << 20, Op::Unknown, 0.0).unwrap();
            writer
                .range(time, 8 << 20, 4 << 20, Op::Unknown, 5.0)
                .unwrap();
        }
        writer.finish().unwrap();
        file
    }

    /// Of that recording with 8 MiB of fast memory: 8 s all in fast memory, and 12 s without tiering.
    fn calibrated(mut setup: ModelSetup) -> Model {
        let file = recording();
        (setup.fast, setup.machine.threads) = (Fast::Size(Bytes::mib(8)), 1);
        let timings = Timings {
            all_fast: Some(8.0),
            no_tiering: Some(12.0),
            page_fault: Some(USUAL_PAGE_FAULT * 20),
            default: None,
        };
        let accesses = Accesses::of(&Source::Trace(file.path().into())).unwrap();
        let accesses = accesses.timed(file.path(), None).unwrap();
        let (profile, machine) = accesses.calibrate(setup, timings, None).unwrap();
        Model::build(&profile, ModelSetup { machine, ..setup }).unwrap()
    }

    #[test]
    fn the_agents_own_knobs_count_in_its_model() {
        let model = calibrated(ModelSetup {
            snapshots: Some(Snapshots {
                writes_only: false,
                interval: None,
            }),
            ..ModelSetup::default()
        });
        let seconds = |interval: i64, headroom: i64| {
            let config = [("snapshot_interval", interval), ("headroom", headroom)];
            assert!(config.iter().all(|(knob, _)| model.heeds(knob)));
            model.seconds(&config.into_iter().collect(), 1).unwrap()
        };
        let (rare, frequent, roomy) = (seconds(5000, 0), seconds(100, 0), seconds(5000, 25));
        assert!(rare > 11.8, "{rare}");
        assert!(frequent < 10.0 && roomy < 10.0, "{frequent} {roomy}");
        assert!(!model.heeds("swappiness"));
    }

    #[test]
    fn a_timed_recording_gives_the_reference_runs_back_and_a_shared_core_costs_time() {
        let model = |has_spare_cores| {
            calibrated(ModelSetup {
                policy: Policy::Hmsdk.into(),
                has_spare_cores,
                ..ModelSetup::default()
            })
        };
        let (own, shared) = (model(true), model(false));
        let unmanaged = own.without_tiering(&Config::default()).unwrap();
        assert!((own.all_fast_seconds().unwrap() - 8.0).abs() < 0.1);
        assert!((unmanaged.metrics[crate::SECONDS] - 12.0).abs() < 0.15);

        let eager: Config = [("sample_interval", 10_000), ("cold_age", 1)]
            .into_iter()
            .collect();
        let [own, shared] = [own, shared].map(|model| model.seconds(&eager, 1).unwrap());
        assert!(own < 10.0 && shared > own + 0.5, "{own} {shared}");
    }
}
