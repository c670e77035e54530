//! A whole tuning session, from a spec to its evaluation, here or on a fleet.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use tiertune_backends::ReferenceKind;
use tiertune_search::Config;
use tiertune_workloads::process::Cancel;

use crate::analysis::Session;
use crate::exit::{OrBadInput, bad_input};
use crate::fleet::Fleet;
use crate::output;
use crate::prior::Pending;
use crate::session::{Description, Guide, Opening, Progress, Runner, Schedule, run_locally};
use crate::spec::SessionSpec;
use crate::store::Priors;

/// A session to run. `examples/tune.rs` shows the whole use.
pub struct Tuning {
    spec: SessionSpec,
    dir: PathBuf,
    queue: Vec<Config>,
    required_gain: Option<f64>,
    guide: Option<Guide>,
}

/// Where the trials run.
enum Place {
    Here(Box<Runner>),
    Elsewhere(Box<Fleet>),
}

/// A session whose backend and folder are open.
pub struct Started {
    place: Place,
    schedule: Schedule,
    priors: Option<Pending>,
    out: PathBuf,
}

impl Tuning {
    /// `dir` is the folder that the spec's paths start from.
    pub fn new(spec: SessionSpec, dir: impl Into<PathBuf>) -> Self {
        Self {
            spec,
            dir: dir.into(),
            queue: Vec::new(),
            required_gain: None,
            guide: None,
        }
    }

    /// Reads a spec file.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        Ok(Self::new(
            SessionSpec::load(path)?,
            SessionSpec::folder(path)?,
        ))
    }

    /// Runs this many search trials, the default included, whatever the spec says.
    pub fn trials(mut self, trials: impl Into<Option<u32>>) -> Self {
        if let Some(trials) = trials.into() {
            (self.spec.session.trials, self.spec.trials_given) = (trials, true);
        }
        self
    }

    pub fn seed(mut self, seed: impl Into<Option<u64>>) -> Self {
        self.spec.session.seed = seed.into().unwrap_or(self.spec.session.seed);
        self
    }

    /// Tries these next, after the default. Knobs that one leaves out take their defaults.
    pub fn queue(mut self, configs: impl IntoIterator<Item = Config>) -> Self {
        self.queue.extend(configs);
        self
    }

    /// Lets `guide` name each search trial. Where it names none, or one that has been tried, the
    /// search proposes. It must depend on the session alone, so that a resumed one goes on alike.
    pub fn guided_by(
        mut self,
        guide: impl Fn(&Session) -> Option<Config> + Send + Sync + 'static,
    ) -> Self {
        self.guide = Some(Box::new(guide));
        self
    }

    /// Goes on confirming, up to `confirm` pairs, while the gain may lie on either side of `ratio`.
    pub fn require_gain(mut self, ratio: impl Into<Option<f64>>) -> Self {
        self.required_gain = ratio.into();
        self
    }

    /// Checks the spec and the host, and says what the session would do. It changes nothing.
    pub fn describe(&self, cancel: &Cancel) -> Result<Description> {
        Ok(self.open(cancel)?.1)
    }

    /// Runs the session in the folder `out` to its end, resuming it if it is there.
    pub fn run(self, out: impl AsRef<Path>, cancel: &Cancel) -> Result<Session> {
        let mut started = self.start(out, cancel)?;
        started.run(cancel)?;
        Ok(started.session().clone())
    }

    /// The first half of [`run`](Self::run), for a caller that wants the session even if it fails.
    pub fn start(self, out: impl AsRef<Path>, cancel: &Cancel) -> Result<Started> {
        let out = out.as_ref();
        let (
            mut place,
            Description {
                setup,
                backend,
                environment,
                ..
            },
        ) = self.open(cancel)?;
        let mut warnings = setup.notices.clone();
        if let Place::Elsewhere(fleet) = &mut place {
            warnings.extend(fleet.take_warnings());
        }
        let (store, session) = Opening {
            spec: self.spec,
            setup,
            backend,
            environment,
        }
        .open(out)?;
        for given in &self.queue {
            let mut config = session.default_config().clone();
            given
                .iter()
                .for_each(|(knob, value)| config.set(knob, value.clone()));
            session.space().check(&config).or_bad_input()?;
            store.enqueue(&config)?;
        }
        let needs_priors = store.part::<Priors>()?.is_none() && session.spec().session.trials > 1;
        let priors = needs_priors
            .then(|| Pending::read(&session, &self.dir, out))
            .transpose()?;
        let mut schedule = Schedule::new(store, session);
        schedule.require_gain(self.required_gain);
        schedule.guide_by(self.guide);
        schedule.add_warnings(warnings)?;
        Ok(Started {
            place,
            schedule,
            priors,
            out: out.to_owned(),
        })
    }

    fn open(&self, cancel: &Cancel) -> Result<(Place, Description)> {
        let (spec, dir) = (&self.spec, &self.dir);
        spec.check()?;
        let (place, description) = match &spec.fleet {
            None => {
                let runner = Runner::for_spec(spec, dir)?;
                let description = Description::read(&runner, spec, dir)?;
                (Place::Here(Box::new(runner)), description)
            }
            Some(table) => {
                let mut fleet = Fleet::for_spec(table, spec, dir)?;
                let description = fleet.description(cancel)?;
                (Place::Elsewhere(Box::new(fleet)), description)
            }
        };
        let has_all_fast = description
            .backend
            .reference_kinds
            .contains(&ReferenceKind::AllFast)
            || description
                .setup
                .references
                .iter()
                .any(|it| it.name == "all-fast");
        if spec.needs_all_fast() && !has_all_fast {
            return Err(bad_input(
                "[objective]: a bound is relative to `all_fast`, and this backend cannot run the \
                 workload without a limit on the fast tier here; limit it with `ratio` or \
                 `fast_size`, or make the bound relative to `default`",
            ));
        }
        description.setup.notices.iter().for_each(output::warn);
        Ok((place, description))
    }
}

impl Started {
    pub fn session(&self) -> &Session {
        self.schedule.session()
    }

    /// Runs trials until the session is over, and puts the host back. Being cancelled is an error.
    pub fn run(&mut self, cancel: &Cancel) -> Result<()> {
        let (schedule, priors) = (&mut self.schedule, self.priors.take());
        let mut progress = Progress::new(schedule.session());
        let ran = match &mut self.place {
            Place::Here(runner) => runner
                .close_after(|runner| run_locally(schedule, runner, priors, &mut progress, cancel)),
            Place::Elsewhere(fleet) => {
                let ran = priors
                    .map_or(Ok(()), |priors| {
                        schedule.build_priors(priors, &mut progress, cancel)
                    })
                    .and_then(|()| fleet.run(schedule, &mut progress, cancel));
                fleet.close(|warning| progress.warn(warning));
                ran
            }
        };
        ran.and(schedule.store_warnings(&mut progress))?;
        if cancel.is_set() {
            let finished = schedule
                .session()
                .trials
                .iter()
                .filter(|trial| trial.is_finished());
            bail!(
                "interrupted; {} finished trials are in {}, and the same command resumes",
                finished.count(),
                self.out.display()
            );
        }
        Ok(())
    }
}
