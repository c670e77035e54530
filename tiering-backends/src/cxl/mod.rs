//! The `cxl` backend.

use serde::{Deserialize, Serialize};
use tiertune_search::Space;

use crate::{Backend, BackendError, Context, System};

/// `[backend]` with `kind = "cxl"`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Spec {}

impl System for Spec {
    fn space(&self) -> Result<Space, BackendError> {
        Err(BackendError::spec("the cxl backend is not built yet"))
    }

    fn open(&self, _context: &Context) -> Result<Box<dyn Backend>, BackendError> {
        Err(BackendError::spec("the cxl backend is not built yet"))
    }
}
