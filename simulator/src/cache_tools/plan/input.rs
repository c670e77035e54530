//! The `[input]` table of a plan spec: the command line's options for reading a trace.

use std::fmt::Display;
use std::num::NonZeroU32;
use std::str::FromStr;

use serde::de::Error;
use serde::{Deserialize, Deserializer};
use tiertune_input::Bytes;
use tiertune_traces::{Columns, Format, Options, TimeUnit};

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Input {
    #[serde(deserialize_with = "parsed")]
    format: Option<Format>,
    #[serde(deserialize_with = "block_size")]
    block_size: Option<NonZeroU32>,
    whole_requests: bool,
    #[serde(deserialize_with = "parsed")]
    columns: Option<Columns>,
    #[serde(deserialize_with = "parsed")]
    time_unit: Option<TimeUnit>,
}

impl Input {
    pub(super) fn options(&self) -> Options {
        Options {
            format: self.format,
            block_size: self.block_size,
            whole_requests: self.whole_requests,
            columns: self.columns.clone().unwrap_or_default(),
            time_unit: self.time_unit,
        }
    }
}

fn parsed<'de, D: Deserializer<'de>, T: FromStr<Err: Display>>(
    from: D,
) -> Result<Option<T>, D::Error> {
    String::deserialize(from)?
        .parse()
        .map(Some)
        .map_err(Error::custom)
}

fn block_size<'de, D: Deserializer<'de>>(from: D) -> Result<Option<NonZeroU32>, D::Error> {
    let Bytes(size) = Bytes::deserialize(from)?;
    let size = u32::try_from(size).ok().and_then(NonZeroU32::new);
    size.map(Some)
        .ok_or_else(|| Error::custom("block_size must be at least 1 byte and less than 4 GiB"))
}
