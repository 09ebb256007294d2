//! A TOML document as values that know their line, and accessors whose errors say what to change.

use toml::{
    Spanned,
    de::{DeTable, DeValue},
};

pub type Result<T> = std::result::Result<T, Mistake>;

/// Something to correct in a study file.
#[derive(Clone, Debug, thiserror::Error)]
#[error("line {line}: {message}")]
#[non_exhaustive]
pub struct Mistake {
    /// The line, from 1.
    pub line: usize,
    /// What to change.
    pub message: String,
}

#[derive(Clone, Debug)]
pub struct Node {
    pub line: usize,
    /// The key that it stands under.
    pub name: String,
    pub value: Value,
}

#[derive(Clone, Debug)]
pub enum Value {
    Number(f64),
    Text(String),
    Flag(bool),
    List(Vec<Node>),
    /// In the order of the file. Keys are in lower case, with `_` for `-`.
    Table(Vec<Node>),
}

const COMMA_HINT: &str = "write decimals with a point, not a comma";

pub fn parse(text: &str) -> Result<Node> {
    let table = DeTable::parse(text).map_err(|error| {
        let line = line_at(text, error.span().map_or(0, |span| span.start));
        let hint = hint(text.lines().nth(line - 1).unwrap_or_default());
        Mistake { line, message: hint.unwrap_or_else(|| error.message().into()) }
    })?;
    convert(text, "the study", &Spanned::new(0..0, DeValue::Table(table.into_inner())))
}

fn line_at(text: &str, offset: usize) -> usize {
    1 + text.bytes().take(offset).filter(|&byte| byte == b'\n').count()
}

fn has_tight_comma(text: &str) -> bool {
    text.as_bytes()
        .windows(3)
        .any(|w| w[0].is_ascii_digit() && w[1] == b',' && w[2].is_ascii_digit())
}

/// A likelier cause than the parser's own, for a line that it refuses.
fn hint(line: &str) -> Option<String> {
    let code = line.split('#').next()?;
    if code.contains('\u{a0}') {
        return Some("this line has a no-break space; use an ordinary one".into());
    }
    let value = code.split_once('=')?.1;
    let mut numbers = value.split(|c: char| !c.is_ascii_digit() && c != '.');
    Some(if value.contains(['“', '”', '‘', '’']) {
        "use straight quotes, not curly ones".into()
    } else if value.contains('"') {
        return value
            .contains('\\')
            .then(|| "put a path that has backslashes in single quotes".into());
    } else if let Some(number) = numbers.find(|word| word.matches('.').count() > 1) {
        format!("{number} is not a number: it has more than one decimal point")
    } else if has_tight_comma(value) && !value.contains('[') {
        format!("{} is not a number: {COMMA_HINT}", value.trim())
    } else {
        return None;
    })
}

fn normal(name: &str) -> String {
    name.trim().to_lowercase().replace('-', "_")
}

fn convert(text: &str, name: &str, spanned: &Spanned<DeValue<'_>>) -> Result<Node> {
    let mut node = Node {
        line: line_at(text, spanned.span().start),
        name: name.into(),
        value: Value::Flag(false),
    };
    let finite = |number: Option<f64>| {
        number
            .filter(|n| n.is_finite())
            .map(Value::Number)
            .ok_or_else(|| node.expected("a finite number"))
    };
    node.value = match spanned.get_ref() {
        DeValue::String(string) => Value::Text(string.to_string()),
        DeValue::Boolean(flag) => Value::Flag(*flag),
        DeValue::Integer(n) => {
            finite(i128::from_str_radix(n.as_str(), n.radix()).ok().map(|n| n as f64))?
        }
        DeValue::Float(x) => finite(x.as_str().parse().ok())?,
        DeValue::Datetime(date) => Value::Text(date.to_string()),
        DeValue::Array(items) => {
            // [4,4, 4,6] is valid TOML, but two ways of separating numbers give it away.
            let source = text
                .get(spanned.span())
                .filter(|source| !source.contains(['.', '#']) && !source.contains('"'));
            let is_flat = items.iter().all(|item| item.get_ref().is_integer());
            if is_flat
                && source.is_some_and(|source| has_tight_comma(source) && source.contains(", "))
            {
                return Err(node.mistake(format!(
                    "`{name}` is ambiguous: {COMMA_HINT}, and put a space after each comma"
                )));
            }
            Value::List(items.iter().map(|item| convert(text, name, item)).collect::<Result<_>>()?)
        }
        DeValue::Table(table) => {
            let mut sorted: Vec<_> = table.iter().collect();
            sorted.sort_by_key(|(key, _)| key.span().start);
            let mut entries: Vec<Node> = Vec::new();
            for (key, value) in sorted {
                let entry = Node {
                    line: line_at(text, key.span().start),
                    ..convert(text, &normal(key.get_ref()), value)?
                };
                if entries.iter().any(|known| known.name == entry.name) {
                    return Err(entry.mistake(format!("`{}` is given twice", entry.name)));
                }
                entries.push(entry);
            }
            Value::Table(entries)
        }
    };
    Ok(node)
}

/// The index of the name that `word` is, or else a message that suggests the nearest.
fn choose(word: &str, what: &str, names: &[&str]) -> std::result::Result<usize, String> {
    let word = normal(word);
    names.iter().position(|name| normal(name) == word).ok_or_else(|| {
        let likeness = |name: &&&str| (1e6 * strsim::jaro_winkler(&word, &normal(name))) as i64;
        let nearest = names.iter().min_by_key(|name| {
            (strsim::damerau_levenshtein(&word, &normal(name)).min(3), -likeness(name))
        });
        format!(
            "unknown {what} `{word}`; did you mean `{}`? Valid here: {}",
            nearest.unwrap_or(&""),
            names.join(", ")
        )
    })
}

impl Node {
    pub fn mistake(&self, message: impl ToString) -> Mistake {
        Mistake { line: self.line, message: message.to_string() }
    }

    pub fn expected(&self, what: &str) -> Mistake {
        let is_comma_number =
            |text: &str| text.contains(',') && text.replace(',', ".").parse::<f64>().is_ok();
        let hint = match &self.value {
            Value::Text(text) if is_comma_number(text) => {
                format!("; {COMMA_HINT}, and without quotes")
            }
            Value::Text(text) if text.parse::<f64>().is_ok() => "; leave out the quotes".into(),
            _ => String::new(),
        };
        self.mistake(format!("`{}` must be {what}{hint}", self.name))
    }

    pub fn entries(&self) -> Result<&[Self]> {
        if let Value::Table(entries) = &self.value {
            Ok(entries)
        } else {
            Err(self.expected("a table"))
        }
    }

    /// Checks that this is a table with no other keys than these, which spaces separate.
    pub fn with_keys(&self, keys: &str) -> Result<&Self> {
        let keys: Vec<&str> = keys.split(' ').collect();
        for entry in self.entries()? {
            choose(&entry.name, "key", &keys).map_err(|message| entry.mistake(message))?;
        }
        Ok(self)
    }

    pub fn get(&self, key: &str) -> Option<&Self> {
        self.entries().ok()?.iter().find(|entry| entry.name == key)
    }

    pub fn need(&self, key: &str) -> Result<&Self> {
        self.get(key).ok_or_else(|| self.mistake(format!("`{key}` is missing from {}", self.name)))
    }

    /// The entry `key` read by `read`, or `default` if there is none.
    pub fn or<'a, T>(
        &'a self,
        key: &str,
        default: T,
        read: impl FnOnce(&'a Self) -> Result<T>,
    ) -> Result<T> {
        self.get(key).map_or(Ok(default), read)
    }

    /// The items of a list. A single value counts as a list of one.
    pub fn items(&self) -> &[Self] {
        if let Value::List(items) = &self.value { items } else { std::slice::from_ref(self) }
    }

    pub fn number(&self) -> Result<f64> {
        if let Value::Number(number) = self.value {
            Ok(number)
        } else {
            Err(self.expected("a number"))
        }
    }

    pub fn positive(&self) -> Result<f64> {
        Some(self.number()?).filter(|&number| number > 0.0).ok_or_else(|| self.expected("positive"))
    }

    pub fn non_negative(&self) -> Result<f64> {
        Some(self.number()?)
            .filter(|&number| number >= 0.0)
            .ok_or_else(|| self.expected("zero or more"))
    }

    pub fn whole<T: TryFrom<i64>>(&self) -> Result<T> {
        let whole = Some(self.number()?).filter(|number| number.fract() == 0.0);
        whole
            .and_then(|number| T::try_from(number as i64).ok())
            .ok_or_else(|| self.expected("a whole number, within range"))
    }

    pub fn text(&self) -> Result<&str> {
        if let Value::Text(text) = &self.value {
            Ok(text)
        } else {
            Err(self.expected("text in quotes"))
        }
    }

    pub fn flag(&self) -> Result<bool> {
        if let Value::Flag(flag) = self.value {
            Ok(flag)
        } else {
            Err(self.expected("true or false"))
        }
    }

    /// Which of `names` this text is.
    pub fn one_of<'a>(&self, what: &str, names: &[&'a str]) -> Result<&'a str> {
        choose(self.text()?, what, names)
            .map(|index| names[index])
            .map_err(|message| self.mistake(message))
    }

    /// A list of exactly `N` values.
    pub fn array<T, const N: usize>(&self, read: impl Fn(&Self) -> Result<T>) -> Result<[T; N]> {
        let values: Vec<T> = self.items().iter().map(read).collect::<Result<_>>()?;
        let hint = if values.len() > N { format!("; {COMMA_HINT}") } else { String::new() };
        let found = values.len();
        values.try_into().map_err(|_| {
            self.mistake(format!("`{}` must have {N} values, but has {found}{hint}", self.name))
        })
    }

    /// The value in one fixed form, whatever the spacing, comments and order of keys in the file.
    pub fn canonical(&self) -> String {
        match &self.value {
            Value::Number(number) => number.to_string(),
            Value::Text(text) => serde_json::Value::from(&**text).to_string(),
            Value::Flag(flag) => flag.to_string(),
            Value::List(items) => {
                format!("[{}]", items.iter().map(Self::canonical).collect::<Vec<_>>().join(", "))
            }
            Value::Table(entries) => {
                let mut pairs: Vec<String> = entries
                    .iter()
                    .map(|entry| format!("{} = {}", entry.name, entry.canonical()))
                    .collect();
                pairs.sort();
                format!("{{ {} }}", pairs.join(", "))
            }
        }
    }
}
