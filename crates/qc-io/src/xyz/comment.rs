//! The second line of a frame: `key=value` pairs, free text, or both.

use std::{iter::Peekable, str::Chars};

/// The pairs in the line. Whatever is not one is passed over, so free text cannot fail.
pub(super) fn pairs(line: &str) -> Vec<(String, String)> {
    let (mut chars, mut found) = (line.chars().peekable(), Vec::new());
    let skip_blanks =
        |chars: &mut Peekable<Chars<'_>>| while chars.next_if(|c| c.is_whitespace()).is_some() {};
    loop {
        skip_blanks(&mut chars);
        if chars.peek().is_none() {
            return found;
        }
        let key: String =
            std::iter::from_fn(|| chars.next_if(|&c| !c.is_whitespace() && c != '=')).collect();
        skip_blanks(&mut chars);
        if chars.next_if_eq(&'=').is_some() {
            skip_blanks(&mut chars);
            found.push((key.trim_matches('"').into(), value(&mut chars)));
        }
    }
}

/// A bare word, or text in quotes or brackets. Brackets may nest, and are dropped.
fn value(chars: &mut Peekable<Chars<'_>>) -> String {
    let mut text = String::new();
    match chars.next_if(|c| "\"'[{".contains(*c)) {
        None => text.extend(std::iter::from_fn(|| chars.next_if(|c| !c.is_whitespace()))),
        Some(quote @ ('"' | '\'')) => {
            while let Some(c) = chars.next().filter(|&c| c != quote) {
                text.extend(if c == '\\' { chars.next() } else { Some(c) });
            }
        }
        Some(_) => {
            let mut depth = 1;
            while let Some(c) = chars.next_if(|_| depth > 0) {
                depth += i32::from("[{".contains(c)) - i32::from("]}".contains(c));
                text.push(if "[]{},".contains(c) { ' ' } else { c });
            }
        }
    }
    text
}
