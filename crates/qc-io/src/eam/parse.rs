//! The three layouts, as the LAMMPS manual's page on `pair_style eam` gives them.

use qc_potential::{Table, TabulatedEam};

use super::{EamFile, EamFormat, Metal};
use crate::{
    FileError, FileFault,
    elements::symbol,
    text::{number, require_count, require_number},
};

/// A hartree in eV times a bohr in ångströms, as rounded by the funcfl format.
const CHARGE_UNIT: f64 = 27.2 * 0.529;
/// How many lines of comment are searched for the header.
const MOST_COMMENTS: usize = 20;

/// A line that is not blank, without any `#` comment.
#[derive(Clone, Copy)]
struct Line<'a> {
    number: usize,
    text: &'a str,
}

impl<'a> Line<'a> {
    fn words(self) -> impl Iterator<Item = &'a str> {
        self.text.split_whitespace()
    }

    fn is_number(self, word: usize) -> bool {
        self.words().nth(word).and_then(number).is_some()
    }

    fn is_integer(self, word: usize) -> bool {
        self.words().nth(word).is_some_and(|word| word.bytes().all(|byte| byte.is_ascii_digit()))
    }

    /// Atomic number, mass, and perhaps a lattice constant and a lattice's name.
    fn looks_like_atom(self) -> bool {
        self.is_integer(0) && self.is_number(1) && !self.is_number(3)
    }

    fn looks_like_grid(self) -> bool {
        self.is_integer(0) && self.is_integer(2) && (0..5).all(|word| self.is_number(word))
    }
}

struct Grid {
    line: usize,
    densities: usize,
    density_step: f64,
    distances: usize,
    distance_step: f64,
    cutoff: f64,
}

struct Reader<'a> {
    lines: &'a [Line<'a>],
    last_line: usize,
    /// No count can exceed the number of bytes.
    bytes: usize,
}

pub(super) fn parse(text: &str) -> Result<EamFile, FileError> {
    check_units(text)?;
    let all = text
        .lines()
        .zip(1..)
        .map(|(text, number)| Line { number, text: text.split('#').next().unwrap_or("") });
    let lines: Vec<Line<'_>> = all.filter(|line| line.words().next().is_some()).collect();
    let mut reader = Reader {
        lines: &lines[header_start(&lines)..],
        last_line: text.lines().count().max(1),
        bytes: text.len(),
    };
    let first = reader.line("the header")?;
    let (format, metals) =
        if first.is_number(1) { reader.funcfl(first)? } else { reader.setfl(first)? };
    match reader.lines.iter().find(|line| line.is_number(0)) {
        Some(line) => Err(FileFault::SurplusData.on(line.number)),
        None => Ok(EamFile { path: None, format, metals, names_line: first.number }),
    }
}

fn check_units(text: &str) -> Result<(), FileError> {
    let mut words =
        text.lines().next().unwrap_or("").split_whitespace().skip_while(|&word| word != "UNITS:");
    match words.nth(1) {
        Some(units) if !units.eq_ignore_ascii_case("metal") => {
            Err(FileFault::Units(units.into()).on(1))
        }
        _ => Ok(()),
    }
}

/// The line before the grid's. Comments may be blank or start with digits, so it is searched for.
/// In a damaged header, the first of two lines in a row that start with numbers stands in.
fn header_start(lines: &[Line<'_>]) -> usize {
    let find = |test: fn(&[Line<'_>]) -> bool| lines.windows(2).take(MOST_COMMENTS).position(test);
    let numeric = find(|pair| {
        pair[0].is_number(0)
            && pair[1].is_number(0)
            && (pair[1].is_number(1) || pair[1].is_number(2))
    });
    find(|pair| pair[0].is_integer(0) && !pair[0].looks_like_grid() && pair[1].looks_like_grid())
        .filter(|&start| numeric.is_none_or(|first| start <= first + 3))
        .or(numeric)
        .unwrap_or(lines.len().min(3))
}

impl<'a> Reader<'a> {
    fn funcfl(&mut self, atom: Line<'a>) -> Result<(EamFormat, Vec<Metal>), FileError> {
        let [atomic_number, mass] = atom_data(atom)?;
        let grid = self.grid()?;
        let embedding = self.table("the embedding function", grid.densities)?;
        let charge = self.table("the effective charge", grid.distances)?;
        let density = self.table("the density", grid.distances)?;
        let scaled_pair = charge.iter().map(|z| CHARGE_UNIT * z * z).collect();
        let potential = grid.potential(embedding, density, scaled_pair)?;
        Ok((
            EamFormat::Funcfl,
            vec![Metal { symbol: symbol(atomic_number).into(), mass, potential }],
        ))
    }

    fn setfl(&mut self, list: Line<'a>) -> Result<(EamFormat, Vec<Metal>), FileError> {
        let words: Vec<&str> = list.words().collect();
        if !list.is_number(0) {
            return Err(
                FileFault::Expected("the header of a funcfl, setfl or eam/fs file").on(list.number)
            );
        }
        let count = require_count(
            words[0],
            list.number,
            "number of elements",
            [1, self.lines.len().max(1)],
        )?;
        let names = &words[1..];
        if !names.is_empty() && names.len() < count {
            return Err(FileFault::Expected("a name for each element").on(list.number));
        }
        let grid = self.grid()?;
        let (mut format, mut sections) = (EamFormat::Setfl, Vec::new());
        for element in 0..count {
            let [atomic_number, mass] = atom_data(self.line("the elements")?)?;
            let name = names.get(element).copied().unwrap_or(symbol(atomic_number));
            let embedding =
                self.table(&format!("the embedding function of {name}"), grid.densities)?;
            let what = format!("the density of {name}");
            let mut density = self.table(&what, grid.distances)?;
            if element == 0 && count > 1 && self.has_more_densities(count, &grid) {
                format = EamFormat::FinnisSinclair;
            }
            for other in 1..if format == EamFormat::FinnisSinclair { count } else { 1 } {
                let next = self.table(&what, grid.distances)?;
                if other == element {
                    density = next;
                }
            }
            sections.push((name, mass, embedding, density));
        }
        let mut metals = Vec::new();
        for (element, (name, mass, embedding, density)) in sections.into_iter().enumerate() {
            // An element's row of the lower triangle ends with its interaction with itself.
            let mut scaled_pair = Vec::new();
            for _ in 0..=element {
                scaled_pair = self.table(&format!("a pair energy of {name}"), grid.distances)?;
            }
            metals.push(Metal {
                symbol: name.into(),
                mass,
                potential: grid.potential(embedding, density, scaled_pair)?,
            });
        }
        Ok((format, metals))
    }

    /// After the first density, whether another follows, and not the next element. Short lines of
    /// whole numbers could be either, so the amount of data has a say too.
    fn has_more_densities(&self, count: usize, grid: &Grid) -> bool {
        let words: usize = self.lines.iter().map(|line| line.words().count()).sum();
        let n = count as f64;
        let tables = n * n - 1.0 + n * (n + 1.0) / 2.0;
        let is_long =
            words as f64 >= tables * grid.distances as f64 + (n - 1.0) * grid.densities as f64;
        let is_named = |line: &Line<'_>| line.words().nth(3).is_some();
        !self
            .lines
            .first()
            .is_some_and(|next| next.looks_like_atom() && (is_named(next) || !is_long))
    }

    fn line(&mut self, what: &str) -> Result<Line<'a>, FileError> {
        let missing =
            || FileFault::Truncated { what: what.into(), found: 0, expected: 1 }.on(self.last_line);
        let (&line, rest) = self.lines.split_first().ok_or_else(missing)?;
        self.lines = rest;
        Ok(line)
    }

    fn grid(&mut self) -> Result<Grid, FileError> {
        let line = self.line("the header")?;
        let [densities, density_step, distances, distance_step, cutoff] =
            line.words().take(5).collect::<Vec<_>>()[..]
        else {
            return Err(FileFault::Expected("five values: Nrho, drho, Nr, dr and the cutoff")
                .on(line.number));
        };
        let count =
            |word, what| require_count(word, line.number, what, [Table::LEAST_SAMPLES, self.bytes]);
        Ok(Grid {
            line: line.number,
            densities: count(densities, "count Nrho")?,
            density_step: require_number(density_step, line.number)?,
            distances: count(distances, "count Nr")?,
            distance_step: require_number(distance_step, line.number)?,
            cutoff: require_number(cutoff, line.number)?,
        })
    }

    /// Each table starts on a new line, so what is left of its last line is dropped.
    fn table(&mut self, what: &str, expected: usize) -> Result<Vec<f64>, FileError> {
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
}

fn atom_data(line: Line<'_>) -> Result<[f64; 2], FileError> {
    match line.words().take(2).collect::<Vec<_>>()[..] {
        [atomic_number, mass] if !line.is_number(4) => {
            let atomic_number =
                require_count(atomic_number, line.number, "atomic number", [0, 999])?;
            Ok([atomic_number as f64, require_number(mass, line.number)?])
        }
        _ => Err(FileFault::Expected("an element's atomic number and mass").on(line.number)),
    }
}

impl Grid {
    fn potential(
        &self,
        embedding: Vec<f64>,
        density: Vec<f64>,
        scaled_pair: Vec<f64>,
    ) -> Result<TabulatedEam, FileError> {
        let build = || {
            let (density, scaled_pair) = (
                Table::new(self.distance_step, density)?,
                Table::new(self.distance_step, scaled_pair)?,
            );
            TabulatedEam::new(
                &Table::new(self.density_step, embedding)?,
                &density,
                &scaled_pair,
                self.cutoff,
            )
        };
        build().map_err(|error| FileFault::from(error).on(self.line))
    }
}
