//! Which model stands for each of a spec's mechanisms.

use std::path::Path;

use anyhow::Result;
use tiertune_backends::sim::{Fast, Machine, Model, ModelSetup, Scaling, SimTable, Snapshots};
use tiertune_backends::{BackendSpec, MECHANISM, ModelHint, Outcome, Source, knobs};
use tiertune_input::Bytes;
use tiertune_probes::Kind;
use tiertune_search::{Config, Space};
use tiertune_traces::Profile;

use crate::spec::SessionSpec;

/// A mechanism as the model has it.
#[derive(Clone, Debug)]
pub(super) struct StandIn {
    /// The value of the knob `mechanism` that selects it, under `one_of`.
    pub choice: Option<&'static str>,
    pub setup: ModelSetup,
    pub behaviour: Behaviour,
}

#[derive(Clone, Debug)]
pub(super) enum Behaviour {
    Policy,
    /// HeMem's policy without what a fork lacks; these are the fork's knobs.
    Fork(Space),
    NoTiering,
}

impl StandIn {
    pub fn only(setup: ModelSetup) -> Self {
        Self {
            choice: None,
            setup,
            behaviour: Behaviour::Policy,
        }
    }

    pub fn is_chosen_by(&self, config: &Config) -> bool {
        self.choice.is_none() || config.choice(MECHANISM).ok() == self.choice
    }

    /// What the model is given for a session's configuration; `None` if no policy runs.
    pub fn translate(&self, config: &Config) -> Option<Config> {
        match &self.behaviour {
            Behaviour::Policy => Some(config.clone()),
            Behaviour::Fork(fork) => Some(knobs::hemem::as_in_fork(fork, config)),
            Behaviour::NoTiering => None,
        }
    }

    pub fn evaluate(&self, model: &Model, config: &Config, seed: u64) -> Option<Outcome> {
        match self.translate(config) {
            Some(config) => model.evaluate(&config, seed).ok(),
            None => model.without_tiering(config).ok(),
        }
    }
}

/// What a host and a workload add to a spec.
pub(super) struct Circumstances<'a> {
    pub hint: ModelHint,
    pub resident: Option<Bytes>,
    /// The host's processors, if there is a host.
    pub cpus: Option<usize>,
    pub has_huge_pages: bool,
    /// The knobs that the backend has here.
    pub space: &'a Space,
    pub source: &'a Source,
    pub profile: &'a Profile,
}

/// The knobs that a spec's backend has without a host. `dir` is the spec's folder.
pub(super) fn offered_knobs(spec: &SessionSpec, dir: &Path) -> Result<Space> {
    Ok(match spec.backend.primary() {
        BackendSpec::Hemem(own) if own.tree.is_some() => own.space_of_tree(dir)?,
        _ => spec.backend.space()?,
    })
}

/// A stand-in for each mechanism that has a model. They share a machine and a fast tier.
pub(super) fn of_spec(spec: &SessionSpec, at: &Circumstances) -> Result<Vec<StandIn>> {
    let shared = shared_setup(spec, at)?;
    if spec.backend.is_simulated() {
        return Ok(vec![StandIn::only(shared)]);
    }
    let choices = spec.backend.choices();
    let mut stand_ins = Vec::new();
    for row in choices {
        let mut stand_in = StandIn::only(shared);
        stand_in.choice = (choices.len() > 1).then_some(row.name);
        match row.policy {
            Some(policy) => stand_in.setup.policy = policy.into(),
            None if row.name == "none" => stand_in.behaviour = Behaviour::NoTiering,
            None => continue,
        }
        if at.has_huge_pages && spec.prior.machine.is_none() {
            let machine = &mut stand_in.setup.machine;
            machine.base_page_size = machine.huge_page_size;
        }
        let keys = spec.backend.specs().find(|own| own.kind() == row.name);
        match (keys, at.hint.probe) {
            (Some(BackendSpec::Agent(agent)), Some(probe)) => {
                let machine = &mut stand_in.setup.machine;
                machine.huge_page_size = agent.page_size_for(probe)?.max(machine.base_page_size);
                stand_in.setup.snapshots = (!probe.samples()).then_some(Snapshots {
                    writes_only: probe == Kind::SoftDirty,
                    interval: agent.interval,
                });
            }
            (Some(BackendSpec::Hemem(_)), _) => {
                stand_in.behaviour = Behaviour::Fork(at.space.clone())
            }
            _ => {}
        }
        stand_ins.push(stand_in);
    }
    // The first is the one whose pages and policy the workload is summed up for.
    stand_ins.sort_by_key(|it| matches!(it.behaviour, Behaviour::NoTiering));
    Ok(stand_ins)
}

fn shared_setup(spec: &SessionSpec, at: &Circumstances) -> Result<ModelSetup> {
    let mut table = spec.backend.simulation().cloned().unwrap_or_else(|| {
        let mut table = SimTable::default();
        table.scale = Some(Scaling::Real);
        table.machine = match spec.backend.primary() {
            BackendSpec::Hemem(_) | BackendSpec::Memtis(_) => Machine::PMEM_LARGE,
            _ => Machine::CXL,
        };
        table
    });
    table.machine = spec.prior.machine.unwrap_or(table.machine);
    let mut setup = table.setup(at.source)?;
    if let Some(cpus) = at.cpus.filter(|_| !spec.backend.is_simulated()) {
        let cpus = cpus.clamp(1, 4096) as u32;
        let own = spec.workload();
        let is_builtin = own.builtin.is_some() && spec.prior.builtin.is_none();
        let threads = &mut setup.machine.threads;
        if spec.prior.machine.is_none() {
            // A built-in takes every processor unless it is told otherwise.
            let takes_all = is_builtin && own.options.threads.is_none();
            *threads = if takes_all { cpus } else { cpus.min(*threads) };
        }
        setup.has_spare_cores = cpus > 1 && !(is_builtin && *threads >= cpus);
    }
    setup.fast = fast_tier(spec, at);
    setup.noise = 0.0;
    Ok(setup)
}

fn fast_tier(spec: &SessionSpec, at: &Circumstances) -> Fast {
    // A stand-in of another size keeps the workload's proportions, not its bytes.
    let is_other_size =
        |size: Bytes| spec.prior.builtin.is_some() || at.profile.footprint() <= size;
    match (at.hint.fast_size, at.resident, at.hint.fast_share) {
        (Some(size), Some(resident), _) if is_other_size(size) && size < resident => {
            Fast::Share(size.as_f64() / resident.as_f64())
        }
        (Some(size), ..) => Fast::Size(size),
        (None, _, Some(share)) => Fast::Share(share),
        // With no limit, the fast node is the fast tier.
        (None, _, None) => (at.hint.node_size)
            .filter(|&node| node < at.profile.footprint())
            .map_or_else(Fast::default, Fast::Size),
    }
}
