//! Words and numbers in lines of bytes. Each parser gives `None` on overflow.

use super::lines::BadLine;
use crate::{TimeUnit, limits};

pub fn words(line: &[u8]) -> impl Iterator<Item = &[u8]> + Clone {
    line.split(u8::is_ascii_whitespace)
        .filter(|word| !word.is_empty())
}

pub fn split_once(text: &[u8], separator: u8) -> Option<(&[u8], &[u8])> {
    let at = text.iter().position(|&byte| byte == separator)?;
    Some((&text[..at], &text[at + 1..]))
}

pub fn contains(text: &[u8], part: &[u8]) -> bool {
    memchr::memmem::find(text, part).is_some()
}

#[inline]
fn digits(text: &[u8], radix: u32) -> Option<u64> {
    if text.is_empty() {
        return None;
    }
    text.iter().try_fold(0u64, |value, &byte| {
        let digit = char::from(byte).to_digit(radix)?;
        value.checked_mul(radix.into())?.checked_add(digit.into())
    })
}

pub fn decimal(text: &[u8]) -> Option<u64> {
    digits(text, 10)
}

fn without_0x(text: &[u8]) -> Option<&[u8]> {
    text.strip_prefix(b"0x").or(text.strip_prefix(b"0X"))
}

/// Hexadecimal, with or without `0x`.
pub fn hex(text: &[u8]) -> Option<u64> {
    digits(without_0x(text).unwrap_or(text), 16)
}

/// Hexadecimal after `0x`.
pub fn prefixed_hex(text: &[u8]) -> Option<u64> {
    digits(without_0x(text)?, 16)
}

/// Decimal, or hexadecimal after `0x`. A spreadsheet's `512.0` is whole too.
pub fn integer(text: &[u8]) -> Option<u64> {
    decimal(text).or_else(|| prefixed_hex(text)).or_else(|| {
        let (whole, fraction) = split_once(text, b'.')?;
        // Three zeros could be a group of thousands.
        (fraction.len() != 3 && decimal(fraction) == Some(0)).then(|| decimal(whole))?
    })
}

/// A time with a decimal point or comma, exact to the nanosecond.
pub fn nanoseconds(text: &[u8], TimeUnit(unit): TimeUnit) -> Option<u64> {
    let exact = || {
        let parts = split_once(text, b'.').or_else(|| split_once(text, b','));
        let (whole, fraction) = parts.unwrap_or((text, b"0"));
        let part = decimal(fraction).filter(|_| fraction.len() <= 9)?;
        let part = part.checked_mul(unit)? / 10u64.pow(fraction.len() as u32);
        decimal(whole)?.checked_mul(unit)?.checked_add(part)
    };
    exact().or_else(|| {
        let number: f64 = str::from_utf8(text).ok()?.replace(',', ".").parse().ok()?;
        let time = (number * unit as f64).round();
        (0.0..u64::MAX as f64)
            .contains(&time)
            .then_some(time as u64)
    })
}

/// The size of a block request or an object, given in units of `unit` bytes.
pub fn request_size(count: u64, unit: u64) -> Result<u64, BadLine> {
    let size = count.checked_mul(unit);
    size.filter(|&size| size <= limits::REQUEST.0)
        .ok_or_else(|| {
            let limit = limits::REQUEST;
            BadLine::Unusable(format!(
                "the request's size is not below the limit of {limit}"
            ))
        })
}

/// An id as a number: itself if it is one, or else its 64-bit hash. `007` is not `7`.
pub fn id(text: &[u8]) -> u64 {
    let number = decimal(text).filter(|_| text.len() == 1 || text[0] != b'0');
    number.unwrap_or_else(|| xxhash_rust::xxh3::xxh3_64(text))
}
