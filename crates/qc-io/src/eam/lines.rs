//! Lines of words, and the tables that they hold.

use crate::{
    FileError, FileFault,
    text::{number, require_number},
};

/// A line that is not blank, without any `#` comment.
#[derive(Clone, Copy)]
pub(super) struct Line<'a> {
    pub number: usize,
    text: &'a str,
}

pub(super) fn lines(text: &str) -> Vec<Line<'_>> {
    let all = text.lines().zip(1..);
    all.map(|(text, number)| Line { number, text: text.split('#').next().unwrap_or("") })
        .filter(|line| line.words().next().is_some())
        .collect()
}

impl<'a> Line<'a> {
    pub fn words(self) -> impl Iterator<Item = &'a str> {
        self.text.split_whitespace().filter(|&word| word != ",").flat_map(numbers_in)
    }

    pub fn is_number(self, word: usize) -> bool {
        self.words().nth(word).and_then(number).is_some()
    }

    pub fn is_integer(self, word: usize) -> bool {
        self.words().nth(word).is_some_and(|word| word.bytes().all(|byte| byte.is_ascii_digit()))
    }
}

/// Parts a word that can only be several numbers, such as `1.0E+00-2.0E+00` from full columns or
/// `1.0,2.0`, and drops a comma at its end. Each part needs its own point: `4,0` may be one number.
fn numbers_in(word: &str) -> Vec<&str> {
    let word = word.strip_suffix(',').unwrap_or(word);
    if word.matches('.').count() < 2 {
        return vec![word];
    }
    let mut parts = Vec::new();
    for mut rest in word.split(',') {
        while let Some(cut) = next_mantissa(rest) {
            parts.push(&rest[..cut]);
            rest = &rest[cut..];
        }
        parts.push(rest);
    }
    let is_plain = |part: &&str| part.contains('.') && number(part).is_some();
    if parts.iter().all(is_plain) { parts } else { vec![word] }
}

/// The place of the sign before the second decimal point, unless it is an exponent's.
fn next_mantissa(text: &str) -> Option<usize> {
    let mut points = text.match_indices('.').map(|(place, _)| place);
    let (first, second) = (points.next()?, points.next()?);
    Some(first + text[first..second].rfind(['+', '-'])?)
}

/// The lines that are still to be read.
#[derive(Clone, Copy)]
pub(super) struct Reader<'a> {
    pub lines: &'a [Line<'a>],
    pub last_line: usize,
    /// No count can exceed the number of bytes.
    pub bytes: usize,
}

impl<'a> Reader<'a> {
    pub fn line(&mut self, what: &str) -> Result<Line<'a>, FileError> {
        let missing =
            || FileFault::Truncated { what: what.into(), found: 0, expected: 1 }.on(self.last_line);
        let (&line, rest) = self.lines.split_first().ok_or_else(missing)?;
        self.lines = rest;
        Ok(line)
    }

    /// A line's number and words. One of fewer than `least` goes on in the next lines, as long as
    /// that makes no more than `most`.
    pub fn record(
        &mut self,
        what: &str,
        [least, most]: [usize; 2],
    ) -> Result<(usize, Vec<&'a str>), FileError> {
        let line = self.line(what)?;
        let mut words: Vec<&str> = line.words().collect();
        while let Some(next) = self.lines.first()
            && words.len() < least
            && words.len() + next.words().count() <= most
        {
            words.extend(self.line(what)?.words());
        }
        Ok((line.number, words))
    }

    /// Each table starts on a new line, so what is left of its last line is dropped.
    pub fn table(&mut self, what: &str, expected: usize) -> Result<Vec<f64>, FileError> {
        let mut values = Vec::new();
        while values.len() < expected {
            let found = values.len();
            let truncated = |error| FileError {
                fault: FileFault::Truncated { what: what.into(), found, expected },
                ..error
            };
            let line = self.line(what).map_err(truncated)?;
            for word in line.words().take(expected - found) {
                values.push(require_number(word, line.number)?);
            }
        }
        Ok(values)
    }

    /// Text may follow the last table, but no line of numbers.
    pub fn finish(&self) -> Result<(), FileError> {
        match self.lines.iter().find(|line| line.words().all(|word| number(word).is_some())) {
            Some(line) => Err(FileFault::SurplusData.on(line.number)),
            None => Ok(()),
        }
    }
}
