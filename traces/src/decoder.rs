//! What the reader of each format provides.

use crate::error::Fault;
use crate::{Access, Info, Record};

pub(crate) trait Decoder: Send {
    /// Appends some records to an empty list: none only at the end.
    fn read(&mut self, records: &mut Vec<Record>) -> Result<(), Fault>;

    /// Appends each of the next records as one request, if the format has a short way to that.
    fn read_whole(&mut self, _usual_size: u32, _batch: &mut Vec<Access>) -> Result<(), Fault> {
        Ok(())
    }

    /// How this file is laid out, where the format leaves that open.
    fn layout(&self) -> Option<String> {
        None
    }

    fn warnings(&self) -> Vec<String> {
        Vec::new()
    }
}

pub(crate) type Opened = (Info, Box<dyn Decoder>);
