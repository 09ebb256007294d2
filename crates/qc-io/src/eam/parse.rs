//! The layouts, as the LAMMPS manual's page on `pair_style eam` gives them.
//!
//! LAMMPS is told a file's layout. Here each is tried, and the one that fits the whole file holds.

use super::{
    EamFile, EamFormat, Metal,
    grid::Grid,
    lines::{Line, Reader, lines},
};
use crate::{
    FileError, FileFault,
    elements::symbol,
    text::{number, require_count, require_number},
};

/// A hartree in eV times a bohr in ångströms, as rounded by the funcfl format.
const CHARGE_UNIT: f64 = 27.2 * 0.529;
/// How many lines of comment are searched for the header.
const MOST_COMMENTS: usize = 20;
/// The words that name a structure. Files also put `1`, `dummy` and the like in that place.
const STRUCTURES: [&str; 9] = ["fcc", "bcc", "hcp", "dhcp", "sc", "bct", "fct", "dia", "diamond"];

/// `ending` is that of the file's name, in lower case, or empty.
pub(super) fn parse(text: &str, ending: &str) -> Result<EamFile, FileError> {
    check_units(text)?;
    let lines = lines(text);
    let from = |start: usize| Reader {
        lines: &lines[start..],
        last_line: text.lines().count().max(1),
        bytes: text.len(),
    };
    let after = |comments: usize| from(lines.partition_point(|line| line.number <= comments));
    // LAMMPS skips three lines or one, whatever they hold. Other numbers of comments come second.
    let usual = [Header::setfl(after(3)), Header::funcfl(after(1))];
    let found = from(header_start(&lines));
    let is_funcfl = found.lines.first().is_some_and(|line| line.is_number(1));
    let searched = if is_funcfl { Header::funcfl(found) } else { Header::setfl(found) };
    let mut first_error = None;
    for header in usual.into_iter().filter(Result::is_ok).chain([searched]) {
        match header.and_then(|header| header.file(ending)) {
            Ok(file) => return Ok(file),
            Err(error) => first_error = first_error.or(Some(error)),
        }
    }
    Err(first_error.unwrap_or_else(|| FileFault::Expected(HEADER).on(1)))
}

const HEADER: &str = "the header of a funcfl, setfl, eam/fs or eam/he file";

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
    fn is_grid(line: Line<'_>) -> bool {
        line.is_integer(0) && line.is_integer(2) && (0..5).all(|word| line.is_number(word))
    }
    let find = |test: fn(&[Line<'_>]) -> bool| lines.windows(2).take(MOST_COMMENTS).position(test);
    let numeric = find(|pair| {
        pair[0].is_number(0)
            && pair[1].is_number(0)
            && (pair[1].is_number(1) || pair[1].is_number(2))
    });
    find(|pair| pair[0].is_integer(0) && !is_grid(pair[0]) && is_grid(pair[1]))
        .filter(|&start| numeric.is_none_or(|first| start <= first + 3))
        .or(numeric)
        .unwrap_or(lines.len().min(3))
}

/// What comes before the first table, and the lines after it.
struct Header<'a> {
    line: usize,
    elements: Elements<'a>,
    grid: Grid,
    rest: Reader<'a>,
}

enum Elements<'a> {
    One(Atom),
    Listed { count: usize, names: Vec<&'a str> },
}

impl<'a> Header<'a> {
    fn funcfl(mut rest: Reader<'a>) -> Result<Self, FileError> {
        let atom = Atom::read(&mut rest, "the header")?;
        let grid = Grid::read(&mut rest)?;
        Ok(Self { line: atom.line, elements: Elements::One(atom), grid, rest })
    }

    fn setfl(mut rest: Reader<'a>) -> Result<Self, FileError> {
        let list = rest.line("the header")?;
        let (line, mut names) = (list.number, list.words().collect::<Vec<_>>());
        if !list.is_number(0) {
            return Err(FileFault::Expected(HEADER).on(line));
        }
        let most = rest.lines.len().max(1);
        let count = require_count(names.remove(0), line, "number of elements", [1, most])?;
        if !names.is_empty() && names.len() < count {
            return Err(FileFault::Expected("a name for each element").on(line));
        }
        let grid = Grid::read(&mut rest)?;
        Ok(Self { line, elements: Elements::Listed { count, names }, grid, rest })
    }

    fn file(&self, ending: &str) -> Result<EamFile, FileError> {
        let (format, metals) = match &self.elements {
            Elements::One(atom) => (EamFormat::Funcfl, vec![self.with_charge(atom)?]),
            Elements::Listed { count, names } => self.with_pairs(*count, names, ending)?,
        };
        Ok(EamFile { path: None, format, metals, names_line: self.line })
    }

    fn with_charge(&self, atom: &Atom) -> Result<Metal, FileError> {
        let (mut reader, grid) = (self.rest, self.grid);
        let embedding = reader.table("the embedding function", grid.densities)?;
        let charge = reader.table("the effective charge", grid.distances)?;
        let density = reader.table("the density", grid.distances)?;
        reader.finish()?;
        let scaled_pair = charge.iter().map(|z| CHARGE_UNIT * z * z).collect();
        atom.metal(atom.symbol, &grid, 0.0, [embedding, density, scaled_pair])
    }

    fn with_pairs(
        &self,
        count: usize,
        names: &[&'a str],
        ending: &str,
    ) -> Result<(EamFormat, Vec<Metal>), FileError> {
        let (format, sections) = match self.sections(count, names, 1) {
            Ok(sections) => (EamFormat::Setfl, sections),
            Err(first) => {
                // If neither fits, the one that got further knows what is wrong.
                let further = |next: FileError| if next.line > first.line { next } else { first };
                (EamFormat::FinnisSinclair, self.sections(count, names, count).map_err(further)?)
            }
        };
        // An eam/he file has a density for each pair of elements.
        let first = if format == EamFormat::FinnisSinclair || count == 1 {
            let embeddings: Vec<&[f64]> = sections.iter().map(|section| &*section.2[0]).collect();
            self.grid.first_density(&embeddings, ending)?
        } else {
            None
        };
        let metals = sections
            .into_iter()
            .map(|(atom, name, tables)| atom.metal(name, &self.grid, first.unwrap_or(0.0), tables));
        Ok((first.map_or(format, |_| EamFormat::Helium), metals.collect::<Result<_, _>>()?))
    }

    /// The elements, if each has this many `densities`.
    fn sections(
        &self,
        count: usize,
        names: &[&'a str],
        densities: usize,
    ) -> Result<Vec<Section<'a>>, FileError> {
        let (mut reader, grid) = (self.rest, self.grid);
        let mut sections = Vec::new();
        for element in 0..count {
            let atom = Atom::read(&mut reader, "the elements")?;
            let name = names.get(element).copied().unwrap_or(atom.symbol);
            let embedding =
                reader.table(&format!("the embedding function of {name}"), grid.densities)?;
            let mut own = Vec::new();
            for other in 0..densities {
                let density = reader.table(&format!("the density of {name}"), grid.distances)?;
                if densities == 1 || other == element {
                    own = density;
                }
            }
            sections.push((atom, name, [embedding, own, Vec::new()]));
        }
        for (element, (_, name, [.., scaled_pair])) in sections.iter_mut().enumerate() {
            // An element's row of the lower triangle ends with its interaction with itself.
            for _ in 0..=element {
                *scaled_pair = reader.table(&format!("a pair energy of {name}"), grid.distances)?;
            }
        }
        reader.finish()?;
        Ok(sections)
    }
}

/// An element's line, its name, and its own F, ρ and rφ.
type Section<'a> = (Atom, &'a str, [Vec<f64>; 3]);

/// An element's line. Only its first two words can be at fault, since LAMMPS reads no more.
struct Atom {
    line: usize,
    symbol: &'static str,
    mass: f64,
    structure: Option<&'static str>,
}

impl Atom {
    fn read(reader: &mut Reader<'_>, what: &str) -> Result<Self, FileError> {
        let (line, words) = reader.record(what, [2, 4])?;
        let misplaced = || FileFault::Expected("an element's atomic number and mass").on(line);
        let [atomic_number, mass, ref rest @ ..] = words[..] else { return Err(misplaced()) };
        let (value, mass) = (require_number(atomic_number, line)?, require_number(mass, line)?);
        // Wrong counts bring a line of a table here.
        let is_row = rest.len() > 2 && rest.iter().all(|word| number(word).is_some());
        let is_integer = atomic_number.parse::<i64>().is_ok();
        if value.fract() != 0.0 || (is_row && !(is_integer && mass > 0.0)) {
            return Err(misplaced());
        }
        let is_named =
            |name: &&str| rest.iter().take(2).any(|word| word.eq_ignore_ascii_case(name));
        Ok(Self {
            line,
            symbol: symbol(value),
            mass,
            structure: STRUCTURES.into_iter().find(is_named),
        })
    }

    fn metal(
        &self,
        name: &str,
        grid: &Grid,
        first_density: f64,
        tables: [Vec<f64>; 3],
    ) -> Result<Metal, FileError> {
        Ok(Metal {
            symbol: name.into(),
            mass: self.mass,
            structure: self.structure.map(String::from),
            potential: grid.potential(first_density, tables)?,
        })
    }
}
