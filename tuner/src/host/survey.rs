//! What this host has and can run, found by reading alone.

use serde::Serialize;
use tiertune_backends::host::{Host, Pending};
use tiertune_backends::{BackendError, BackendTable, MECHANISMS, Row, Source, Workload, hemem};
use tiertune_probes::topology::{Classified, Topology};
use tiertune_probes::{Kind, ProbeError};
use tiertune_workloads::builtin::{Builtin, Name, Options};

use crate::facts::HostFacts;

#[derive(Serialize)]
pub struct Survey {
    pub host: HostFacts,
    #[serde(flatten)]
    pub topology: Topology,
    /// What each node's memory is, and why.
    pub classes: Vec<Classified>,
    pub backends: Vec<Check>,
    /// Presets, and what `with` can add.
    pub mechanisms: Vec<Check>,
    pub probes: Vec<Check>,
    /// What concerns the whole host, such as changes that a killed session has left.
    pub notices: Vec<String>,
}

/// Whether one backend or probe can run here.
#[derive(Serialize)]
pub struct Check {
    pub name: &'static str,
    pub ready: bool,
    pub reason: Option<String>,
    pub fix: Option<String>,
    /// What to know about one that is ready.
    pub notes: Vec<String>,
}

impl Check {
    fn new(name: &'static str, result: Result<Vec<String>, BackendError>) -> Self {
        let (notes, reason, fix) = match result {
            Ok(notes) => (notes, None, None),
            Err(BackendError::NotReady { reason, fix }) => (Vec::new(), Some(reason), Some(fix)),
            Err(error) if error.is_bad_input() => {
                let fix = "it needs more than `kind` in the spec's [backend]".to_owned();
                (Vec::new(), Some(error.to_string()), Some(fix))
            }
            Err(error) => (Vec::new(), Some(error.to_string()), None),
        };
        Self {
            name,
            ready: reason.is_none(),
            reason,
            fix,
            notes,
        }
    }
}

impl Survey {
    /// It cannot fail: a host with unreadable files is the one that needs a diagnosis most.
    pub fn of(host: &Host) -> Self {
        let pending = Pending::read(host).map(|pending| pending.notices());
        let mut notices = pending.unwrap_or_else(|error| vec![error.to_string()]);
        let topology = Topology::read(&host.root).unwrap_or_else(|error| {
            notices.push(format!("cannot read the memory nodes: {error}"));
            Topology::default()
        });
        let check = |row: &Row| {
            let mut check = Check::new(row.name, notes(row, host));
            check.notes.retain(|note| !notices.contains(note));
            check
        };
        let is_backend = |row: &&Row| row.can_be_kind && row.kind_and_preset().1.is_none();
        let (mut kinds, others): (Vec<&Row>, _) = MECHANISMS.iter().partition(is_backend);
        kinds.sort_by_key(|row| row.changes_host);
        let mut backends = vec![Check::new("sim", Ok(Vec::new()))];
        backends.extend(kinds.into_iter().map(check));
        let others = others
            .into_iter()
            .filter(|row| row.can_be_kind || row.can_be_added);
        let mechanisms = others.map(check).collect();
        if host.root.is_real() && !nix::unistd::geteuid().is_root() {
            notices.push("backends that change the kernel need root, and so do some probes".into());
        }
        Self {
            host: HostFacts::read(&host.root),
            classes: topology.classify(&host.root),
            topology,
            backends,
            mechanisms,
            probes: Kind::ALL.map(|kind| probe(kind, host)).into(),
            notices,
        }
    }

    pub fn is_ready(&self, kind: &str) -> bool {
        let mut backends = self.backends.iter();
        backends.any(|check| check.name == kind && check.ready)
    }
}

/// Makes the checks that a session makes before its first trial.
fn notes(row: &Row, host: &Host) -> Result<Vec<String>, BackendError> {
    if row.builds_library() {
        return hemem::check_host(&host.root)
            .map(|()| vec!["it needs your HeMem checkout as `tree` in [backend]".into()]);
    }
    let keys = match row.kind_and_preset() {
        (kind, Some(preset)) => format!("kind = '{kind}'\npreset = '{preset}'"),
        (kind, None) if row.can_be_kind => format!("kind = '{kind}'"),
        (name, None) => format!("kind = 'command'\nwith = ['{name}']"),
    };
    let table: BackendTable = toml::from_str(&keys).map_err(BackendError::system)?;
    let source = Source::Builtin(Builtin {
        name: Name::Gups,
        options: Options::default(),
    });
    let backend = table.open(host, Workload::new(source, ".".into()).into(), &[])?;
    Ok(backend.notices(&backend.space()?))
}

fn probe(kind: Kind, host: &Host) -> Check {
    let result = match kind.check(&host.root) {
        Ok(()) => Ok(vec![format!("it sees {}", kind.sees())]),
        Err(ProbeError::NotReady { reason, fix }) => Err(BackendError::not_ready(reason, fix)),
        Err(error) => Err(BackendError::system(error)),
    };
    Check::new(kind.name(), result)
}
