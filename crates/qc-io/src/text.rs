//! Turning bytes into text and words into numbers, in one place for every reader.

use std::{fs, path::Path};

use crate::{FileError, FileFault};

/// Reads a text file however it was saved, and gives it with `\n` line ends.
///
/// UTF-8 and UTF-16 are recognised with or without a byte-order mark. Anything else is taken as
/// Latin-1. Line ends may be those of Unix, Windows or the classic Mac.
pub fn read_text(path: impl AsRef<Path>) -> Result<String, FileError> {
    let read = || decode(&fs::read(&path)?);
    read().map_err(|error| error.within(Some(path.as_ref())))
}

pub(crate) fn decode(bytes: &[u8]) -> Result<String, FileError> {
    let wide = |unit: fn([u8; 2]) -> u16| {
        String::from_utf16_lossy(&bytes.as_chunks().0.iter().copied().map(unit).collect::<Vec<_>>())
    };
    let text = match bytes {
        [0xFF, 0xFE, ..] | [1..=0x7F, 0, _, 0, ..] => wide(u16::from_le_bytes),
        [0xFE, 0xFF, ..] | [0, 1..=0x7F, 0, _, ..] => wide(u16::from_be_bytes),
        [0xEF, 0xBB, 0xBF, ..] => String::from_utf8_lossy(bytes).into_owned(),
        _ => String::from_utf8(bytes.to_vec())
            .unwrap_or_else(|_| bytes.iter().copied().map(char::from).collect()),
    };
    let text = text.trim_start_matches('\u{feff}').trim_end_matches(['\0', '\u{1a}']);
    if text.contains('\0') {
        return Err(FileFault::NotText.into());
    }
    Ok(text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n"))
}

/// A finite number, also as Fortran writes it: `1.5D-3`, or `1.5-103` with no letter. The minus
/// may be a typographer's.
pub(crate) fn number(token: &str) -> Option<f64> {
    const LETTERS: [char; 4] = ['D', 'd', 'Q', 'q'];
    let fortran = || {
        if token.contains('−') {
            return number(&token.replace('−', "-"));
        }
        if token.contains(LETTERS) {
            return token.replace(LETTERS, "e").parse().ok();
        }
        let (mantissa, exponent) = token.split_at(token.rfind(['+', '-'])?);
        (mantissa.contains('.') && exponent.len() == 4)
            .then(|| format!("{mantissa}e{exponent}").parse().ok())?
    };
    token.parse().ok().or_else(fortran).filter(|value: &f64| value.is_finite())
}

pub(crate) fn require_number(token: &str, line: usize) -> Result<f64, FileError> {
    number(token).ok_or_else(|| bad_number(token, "a finite number").on(line))
}

/// A count from `least` to `most`. It is checked before anything is allocated for it.
pub(crate) fn require_count(
    token: &str,
    line: usize,
    what: &'static str,
    [least, most]: [usize; 2],
) -> Result<usize, FileError> {
    match number(token).filter(|count| count.fract() == 0.0) {
        Some(count) if (least as f64..=most as f64).contains(&count) => Ok(count as usize),
        Some(_) => {
            Err(FileFault::AbsurdCount { what, count: shortened(token), least, most }.on(line))
        }
        None => Err(bad_number(token, "a whole number").on(line)),
    }
}

fn bad_number(token: &str, expected: &'static str) -> FileFault {
    FileFault::BadNumber { token: shortened(token), expected }
}

fn shortened(token: &str) -> String {
    token.chars().take(40).collect()
}

/// LAMMPS's potential files may name their units in the first line.
pub(crate) fn check_units(text: &str) -> Result<(), FileError> {
    let mut words =
        text.lines().next().unwrap_or("").split_whitespace().skip_while(|&word| word != "UNITS:");
    match words.nth(1) {
        Some(units) if !units.eq_ignore_ascii_case("metal") => {
            Err(FileFault::Units(units.into()).on(1))
        }
        _ => Ok(()),
    }
}
