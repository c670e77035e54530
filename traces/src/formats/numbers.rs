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

/// The value of each byte as a digit. A table, since letters and digits alternate unpredictably.
const DIGITS: [u8; 256] = {
    let mut values = [u8::MAX; 256];
    let mut byte = 0;
    while byte < 128 {
        if let Some(value) = (byte as u8 as char).to_digit(16) {
            values[byte] = value as u8;
        }
        byte += 1;
    }
    values
};

#[inline]
fn digits(text: &[u8], radix: u64) -> Option<u64> {
    if text.is_empty() {
        return None;
    }
    text.iter().try_fold(0u64, |value, &byte| {
        let digit = Some(u64::from(DIGITS[usize::from(byte)])).filter(|&digit| digit < radix)?;
        match text.len() {
            ..=16 => Some(value * radix + digit),
            _ => value.checked_mul(radix)?.checked_add(digit),
        }
    })
}

#[inline]
pub fn decimal(text: &[u8]) -> Option<u64> {
    digits(text, 10)
}

fn without_0x(text: &[u8]) -> Option<&[u8]> {
    text.strip_prefix(b"0x").or(text.strip_prefix(b"0X"))
}

/// Hexadecimal, with or without `0x`.
#[inline]
pub fn hex(text: &[u8]) -> Option<u64> {
    digits(without_0x(text).unwrap_or(text), 16)
}

/// Hexadecimal after `0x`.
pub fn prefixed_hex(text: &[u8]) -> Option<u64> {
    digits(without_0x(text)?, 16)
}

/// Decimal, or hexadecimal after `0x`.
pub fn integer(text: &[u8]) -> Option<u64> {
    decimal(text).or_else(|| prefixed_hex(text))
}

/// A number from 0 with a decimal point, times `unit`. Exact if it has up to nine decimals.
pub fn scaled(text: &[u8], unit: u64) -> Option<u64> {
    let exact = || {
        let (whole, fraction) = split_once(text, b'.').unwrap_or((text, b"0"));
        let part = decimal(fraction).filter(|_| fraction.len() <= 9)?;
        let part = part.checked_mul(unit)? / 10u64.pow(fraction.len() as u32);
        decimal(whole)?.checked_mul(unit)?.checked_add(part)
    };
    exact().or_else(|| {
        let number: f64 = str::from_utf8(text).ok()?.parse().ok()?;
        let product = (number * unit as f64).round();
        (0.0..u64::MAX as f64)
            .contains(&product)
            .then_some(product as u64)
    })
}

pub fn nanoseconds(text: &[u8], TimeUnit(unit): TimeUnit) -> Option<u64> {
    scaled(text, unit)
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

/// Whether this is like `1.23457E+11`: what a spreadsheet leaves of a long number.
pub fn is_rounded(text: &[u8]) -> bool {
    let [b'1'..=b'9', b'.' | b',', rest @ ..] = text else {
        return false;
    };
    let Some((decimals, [b'+', exponent @ ..])) = split_once(rest, b'E') else {
        return false;
    };
    decimal(decimals).and(decimal(exponent)) > Some(decimals.len() as u64)
}

pub const ROUNDED: &str =
    "has lost digits in a spreadsheet; format the column as text, and save it again";
