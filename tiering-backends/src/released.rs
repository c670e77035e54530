//! [`System`] for the tables of release 0.1, each of which names one mechanism.

use tiertune_search::Space;

use crate::{Backend, BackendError, BackendSpec, BackendTable, Context, System};
use crate::{agent, command, cxl, hemem, hmsdk, linux, memtis, zswap};

macro_rules! systems {
    ($($module:ident => $variant:ident),*) => {$(
        impl System for $module::Spec {
            fn space(&self) -> Result<Space, BackendError> {
                BackendTable::from(BackendSpec::$variant(self.clone())).space()
            }

            fn open(&self, context: &Context) -> Result<Box<dyn Backend>, BackendError> {
                let table = BackendTable::from(BackendSpec::$variant(self.clone()));
                table.open(&context.host, context.workload.clone().into(), &[])
            }
        }
    )*};
}

systems!(
    command => Command, linux => Linux, hmsdk => Hmsdk, hemem => Hemem,
    memtis => Memtis, zswap => Zswap, agent => Agent, cxl => Cxl
);
