//! The second line of a frame: `key=value` pairs, free text, or both.

use std::{iter::Peekable, str::Chars};

const PLAIN_LAYOUT: &str = "species:S:1:pos:R:3";

/// The pairs in a line. Whatever is not one is passed over, so free text cannot fail.
pub(super) struct Comment<'a> {
    line: &'a str,
    pairs: Vec<(String, String)>,
    /// Whether every quote and bracket closes, and ends its word.
    is_well_formed: bool,
}

impl<'a> Comment<'a> {
    pub fn new(line: &'a str) -> Self {
        let mut chars = line.chars().peekable();
        let mut comment = Self { line, pairs: Vec::new(), is_well_formed: true };
        let skip_blanks = |chars: &mut Peekable<Chars<'_>>| {
            while chars.next_if(|c| c.is_whitespace()).is_some() {}
        };
        loop {
            skip_blanks(&mut chars);
            if chars.peek().is_none() {
                return comment;
            }
            let key: String =
                std::iter::from_fn(|| chars.next_if(|&c| !c.is_whitespace() && c != '=')).collect();
            skip_blanks(&mut chars);
            if chars.next_if_eq(&'=').is_some() {
                skip_blanks(&mut chars);
                let (value, is_closed) = value(&mut chars);
                comment.is_well_formed &=
                    is_closed && chars.peek().is_none_or(|c| c.is_whitespace());
                comment.pairs.push((key.trim_matches('"').into(), value));
            }
        }
    }

    /// The values of a key, which may be in any case.
    pub fn values(&self, key: &str) -> impl Iterator<Item = &str> {
        self.pairs.iter().filter(move |pair| pair.0.eq_ignore_ascii_case(key)).map(|pair| &*pair.1)
    }

    /// The columns of the rows, unless the line leaves a doubt about which are the positions.
    pub fn layout(&self) -> Option<&str> {
        // In free text, such as "properties = many", the word is no key.
        let mut given = self.values("Properties").filter(|value| value.contains(':'));
        let first = given.next();
        let layout = first.unwrap_or(PLAIN_LAYOUT);
        let is_sure = first.is_some() && self.is_well_formed;
        let agrees = || {
            let place = position_columns(layout);
            // A layout that is itself at fault gets a message of its own.
            place.is_empty() || position_columns(self.line).iter().all(|column| *column == place[0])
        };
        (given.all(|other| other == layout) && (is_sure || agrees())).then_some(layout)
    }
}

/// For each list of columns in `text`, whatever quotes or punctuation it has, how many columns it
/// puts before the positions. A list that breaks off, or has lost its start, gives `None`.
fn position_columns(text: &str) -> Vec<Option<usize>> {
    let text = text.to_lowercase();
    let words = text.split(|c: char| !c.is_alphanumeric() && c != '_');
    let words: Vec<&str> = words.filter(|word| !word.is_empty()).collect();
    let width = |at: usize| match words.get(at..at + 3)? {
        [_, "r" | "i" | "l" | "s", width] => width.parse::<u16>().ok().map(usize::from),
        _ => None,
    };
    let (mut found, mut at) = (Vec::new(), 0);
    while at < words.len() {
        let (start, mut before, mut place) = (at, 0, None);
        while let Some(width) = width(at) {
            place = place.or((words[at] == "pos").then_some(before));
            (at, before) = (at + 3, before + width);
        }
        let is_announced = start > 0 && words[start - 1] == "properties";
        if at > start && (is_announced || place.is_some()) {
            found.push(place.filter(|_| is_announced || start == 0));
        }
        at = at.max(start + 1);
    }
    found
}

/// A bare word, or text in quotes or brackets, and whether they close. Brackets may nest, and are
/// dropped.
fn value(chars: &mut Peekable<Chars<'_>>) -> (String, bool) {
    let mut text = String::new();
    let is_closed = match chars.next_if(|c| "\"'[{".contains(*c)) {
        None => {
            text.extend(std::iter::from_fn(|| chars.next_if(|c| !c.is_whitespace())));
            true
        }
        Some(quote @ ('"' | '\'')) => {
            while let Some(c) = chars.next_if(|&c| c != quote) {
                text.extend(if c == '\\' { chars.next() } else { Some(c) });
            }
            chars.next().is_some()
        }
        Some(_) => {
            let mut depth = 1;
            while let Some(c) = chars.next_if(|_| depth > 0) {
                depth += i32::from("[{".contains(c)) - i32::from("]}".contains(c));
                text.push(if "[]{},".contains(c) { ' ' } else { c });
            }
            depth == 0
        }
    };
    (text, is_closed)
}
