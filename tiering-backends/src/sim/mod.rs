//! The `sim` backend.

pub(crate) mod settings;

use serde::{Deserialize, Serialize};
use tiertune_search::Space;

use crate::{Backend, BackendError, Context, System};

/// `[backend]` with `kind = "sim"`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Spec {}

impl System for Spec {
    fn space(&self) -> Result<Space, BackendError> {
        Err(BackendError::spec("the sim backend is not built yet"))
    }

    fn open(&self, _context: &Context) -> Result<Box<dyn Backend>, BackendError> {
        Err(BackendError::spec("the sim backend is not built yet"))
    }
}

/// The tiering systems that have a model.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Policy {
    #[default]
    Hemem,
    Hmsdk,
    Linux,
    Memtis,
}
