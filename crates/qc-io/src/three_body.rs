//! The parameter files of LAMMPS's `sw` and `tersoff` styles.
//!
//! Both are lists of entries: three names, and then numbers over one line or more. A `#` starts a comment.

use qc_lattice::Species;
use qc_potential::{Potential, StillingerWeber, StillingerWeberEntry, Tersoff, TersoffEntry};

use crate::{
    FileError, FileFault,
    text::{check_units, number, require_number},
};

/// Which of the two a file is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Style {
    StillingerWeber,
    Tersoff,
}

#[derive(Clone, Debug)]
pub(crate) struct ThreeBodyFile {
    style: Style,
    pub names: Vec<String>,
    entries: Vec<Entry>,
}

#[derive(Clone, Debug)]
struct Entry {
    line: usize,
    elements: [usize; 3],
    numbers: Vec<f64>,
}

impl Style {
    fn parameters(self) -> usize {
        match self {
            Self::StillingerWeber => 11,
            Self::Tersoff => 14,
        }
    }

    fn requirement(self) -> &'static str {
        match self {
            Self::StillingerWeber => "11 for Stillinger-Weber",
            Self::Tersoff => "14 for Tersoff; its variants mod, mod/c and zbl are not read",
        }
    }
}

/// The words outside comments, each with its line.
fn words(text: &str) -> impl Iterator<Item = (&str, usize)> {
    let lines = text.lines().map(|line| line.split('#').next().unwrap_or("")).zip(1..);
    lines.flat_map(|(line, number)| line.split_whitespace().map(move |word| (word, number)))
}

/// A word that was meant as a number is never a name.
fn is_name(word: &str) -> bool {
    word.starts_with(char::is_alphabetic) && word.parse::<f64>().is_err()
}

/// Whether a text begins with three names, and has about as many numbers after them as an entry.
pub(crate) fn resembles(text: &str) -> bool {
    let mut words = words(text).map(|(word, _)| word);
    words.by_ref().take(3).all(is_name)
        && (9..=20).contains(&words.take(21).take_while(|word| !is_name(word)).count())
}

impl ThreeBodyFile {
    /// Without a `style`, the length of the first entry tells it.
    pub fn parse(text: &str, mut style: Option<Style>) -> Result<Self, FileError> {
        check_units(text)?;
        let (mut words, mut names, mut entries) =
            (words(text).peekable(), Vec::<String>::new(), Vec::new());
        while let Some(&(_, line)) = words.peek() {
            let mut elements = [0; 3];
            for element in &mut elements {
                let place = words.peek().map_or(line, |word| word.1);
                let name = words.next_if(|(word, _)| is_name(word));
                let (name, _) = name.ok_or_else(|| {
                    FileFault::Expected("an entry that starts with three names of elements")
                        .on(place)
                })?;
                *element = names.iter().position(|known| known == name).unwrap_or(names.len());
                names.extend((*element == names.len()).then(|| name.into()));
            }
            let (mut numbers, mut last) = (Vec::new(), line);
            // An entry starts a line, so a name after a number is a number that went wrong.
            while let Some((word, at)) = words.next_if(|&(word, at)| !is_name(word) || at == last) {
                let trimmed = word.strip_suffix(',').filter(|word| number(word).is_some());
                numbers.push(require_number(trimmed.unwrap_or(word), at)?);
                last = at;
            }
            let guess = if numbers.len() > 12 { Style::Tersoff } else { Style::StillingerWeber };
            let (found, style) = (numbers.len(), *style.get_or_insert(guess));
            if found != style.parameters() {
                return Err(
                    FileFault::ParameterCount { found, expected: style.requirement() }.on(line)
                );
            }
            entries.push(Entry { line, elements, numbers });
        }
        match style.filter(|_| !entries.is_empty()) {
            Some(style) => Ok(Self { style, names, entries }),
            None => Err(FileFault::Expected("at least one entry outside the comments").on(1)),
        }
    }

    /// The potential of the elements at these places, as species in this order.
    ///
    /// As in LAMMPS, only their own entries must be complete, single and in range.
    pub fn potential(&self, elements: &[usize]) -> Result<Potential, FileError> {
        let (count, mut chosen) = (elements.len(), Vec::new());
        for n in 0..count.saturating_pow(3) {
            let wanted = [n / (count * count), n / count % count, n % count]
                .map(|species| elements[species]);
            let names = || wanted.map(|element| self.names[element].clone());
            let mut found = self.entries.iter().filter(|entry| entry.elements == wanted);
            let entry = found.next().ok_or_else(|| FileFault::MissingEntry(names()))?;
            if let Some(again) = found.next() {
                return Err(
                    FileFault::RepeatedEntry { names: names(), first: entry.line }.on(again.line)
                );
            }
            let checked = match self.style {
                Style::StillingerWeber => entry.weber().check(),
                Style::Tersoff => entry.tersoff().check(),
            };
            checked.map_err(|error| FileFault::from(error).on(entry.line))?;
            chosen.push(entry);
        }
        let entry = |[i, j, k]: [Species; 3]| chosen[(i.0 * count + j.0) * count + k.0];
        Ok(match self.style {
            Style::StillingerWeber => {
                Potential::site(StillingerWeber::new(count, |species| entry(species).weber())?)
            }
            Style::Tersoff => {
                Potential::site(Tersoff::new(count, |species| entry(species).tersoff())?)
            }
        })
    }
}

impl Entry {
    fn weber(&self) -> StillingerWeberEntry {
        let [
            epsilon,
            sigma,
            cutoff,
            lambda,
            gamma,
            cos_theta,
            strength,
            repulsion,
            p,
            q,
            tolerance,
        ] = std::array::from_fn(|k| self.numbers[k]);
        StillingerWeberEntry {
            epsilon,
            sigma,
            cutoff,
            lambda,
            gamma,
            cos_theta,
            strength,
            repulsion,
            p,
            q,
            tolerance,
        }
    }

    fn tersoff(&self) -> TersoffEntry {
        let [
            m,
            gamma,
            lambda3,
            c,
            d,
            cos_theta,
            n,
            beta,
            lambda2,
            attraction,
            radius,
            half_width,
            lambda1,
            repulsion,
        ] = std::array::from_fn(|k| self.numbers[k]);
        TersoffEntry {
            m,
            gamma,
            lambda3,
            c,
            d,
            cos_theta,
            n,
            beta,
            lambda2,
            attraction,
            radius,
            half_width,
            lambda1,
            repulsion,
        }
    }
}
