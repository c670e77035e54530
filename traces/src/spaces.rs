//! Numbering the volumes or processes of a trace in order of appearance.

use rustc_hash::FxHashMap;

use crate::limits;

#[derive(Default)]
pub struct Spaces(FxHashMap<u64, u32>);

#[derive(Debug, thiserror::Error)]
#[error(
    "there are more volumes or processes than the limit of {}",
    limits::SPACES
)]
pub struct TooManySpaces;

impl Spaces {
    pub fn number(&mut self, name: u64) -> Result<u32, TooManySpaces> {
        let next = self.0.len() as u32;
        let number = *self.0.entry(name).or_insert(next);
        if number as usize >= limits::SPACES {
            return Err(TooManySpaces);
        }
        Ok(number)
    }
}
