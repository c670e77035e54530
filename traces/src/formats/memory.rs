//! Memory traces with one access a line. An access counts once, on the page of its first byte.

use super::lines::{BadLine, Parsed};
use super::numbers::{decimal, hex, integer, prefixed_hex, split_once, words};
use crate::{Op, Record};

fn access(parsed: Option<(u64, Op)>) -> Parsed {
    let (address, op) = parsed.ok_or(BadLine::Shape)?;
    Ok(Some(Record::at(address, op)))
}

fn read_or_write(word: &[u8]) -> Option<Op> {
    match word {
        b"R" | b"r" => Some(Op::Read),
        b"W" | b"w" => Some(Op::Write),
        _ => None,
    }
}

/// The words of a line that has at most `N`. Missing ones are empty.
#[inline]
fn at_most<const N: usize>(line: &[u8]) -> Option<[&[u8]; N]> {
    let mut words = words(line);
    let found = std::array::from_fn(|_| words.next().unwrap_or_default());
    words.next().is_none().then_some(found)
}

/// `0041f7a0 R`, or `0x0041f7a0` alone.
#[inline]
pub fn addresses(line: &[u8]) -> Parsed {
    // Reading from the end spares a search for the blank.
    access(match line.trim_ascii() {
        [address @ .., b' ' | b'\t', op] => {
            hex(address.trim_ascii_end()).zip(read_or_write(&[*op]))
        }
        address => prefixed_hex(address).zip(Some(Op::Unknown)),
    })
}

/// `l 0x1fffff58 1`.
pub fn load_store(line: &[u8]) -> Parsed {
    access(at_most(line).and_then(|[op, address, count]| {
        let op = match op {
            b"l" | b"L" => Op::Read,
            b"s" | b"S" => Op::Write,
            _ => return None,
        };
        decimal(count)?;
        Some((hex(address)?, op))
    }))
}

/// ` S 00602264,1`, among Valgrind's own `==PID==` lines and the `SB` lines that name superblocks.
pub fn lackey(line: &[u8]) -> Parsed {
    if let [b'=', b'=', ..] | [b'-', b'-', ..] | [b'*', b'*', ..] | [b'S', b'B', b' ', ..] = line {
        return Ok(None);
    }
    access(at_most(line).and_then(|[op, place]| {
        let op = match op {
            b"I" | b"L" | b"i" | b"l" => Op::Read,
            b"S" | b"M" | b"s" | b"m" => Op::Write,
            _ => return None,
        };
        let (address, size) = split_once(place, b',').unwrap_or((place, b"0"));
        decimal(size)?;
        Some((hex(address)?, op))
    }))
}

/// `0x400810: R 0x602040`, which a size, a value or a thread may follow; or `R 3212859348`.
pub fn pinatrace(line: &[u8]) -> Parsed {
    let mut words = words(line);
    access(words.next().and_then(|first| {
        let Some(instruction) = first.strip_suffix(b":") else {
            let [op, address] = at_most(line)?;
            return Some((integer(address)?, read_or_write(op)?));
        };
        hex(instruction)?;
        let op = read_or_write(words.next()?)?;
        let address = words.next()?;
        Some((hex(address.strip_suffix(b";").unwrap_or(address))?, op))
    }))
}
