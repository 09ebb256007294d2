//! The layouts, as the LAMMPS manual's page on `pair_style eam` gives them.
//!
//! LAMMPS is told a file's layout. Here each is tried, and the one that fits the whole file holds.

use super::{
    EamFile, EamFormat, Metal,
    grid::Grid,
    lines::{Line, Reader, lines},
    tables::Tables,
};
use crate::{
    FileError, FileFault,
    elements::symbol,
    text::{check_units, number, require_count, require_number},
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
        let (format, (atoms, tables)) = match &self.elements {
            Elements::One(atom) => {
                (EamFormat::Funcfl, (vec![(*atom, atom.symbol)], self.with_charge()?))
            }
            Elements::Listed { count, names } => self.with_pairs(*count, names, ending)?,
        };
        let metal = |(index, (atom, name)): (usize, (Atom, &str))| {
            let (mass, structure) = (atom.mass, atom.structure.map(String::from));
            Ok(Metal {
                symbol: name.into(),
                mass,
                structure,
                potential: tables.between(index, index)?,
            })
        };
        let metals = atoms.into_iter().enumerate().map(metal).collect::<Result<_, FileError>>()?;
        Ok(EamFile { path: None, format, metals, tables: tables.into(), names_line: self.line })
    }

    fn with_charge(&self) -> Result<Tables, FileError> {
        let (mut reader, grid) = (self.rest, self.grid);
        let embeddings = vec![reader.table("the embedding function", grid.densities)?];
        let charge = reader.table("the effective charge", grid.distances)?;
        let densities = vec![vec![reader.table("the density", grid.distances)?]];
        reader.finish()?;
        let scaled_pairs = vec![charge.iter().map(|z| CHARGE_UNIT * z * z).collect()];
        Ok(Tables { grid, first_density: 0.0, embeddings, densities, scaled_pairs })
    }

    fn with_pairs(
        &self,
        count: usize,
        names: &[&'a str],
        ending: &str,
    ) -> Result<(EamFormat, Sections<'a>), FileError> {
        let (format, (atoms, tables)) = match self.sections(count, names, 1) {
            Ok(sections) => (EamFormat::Setfl, sections),
            Err(first) => {
                // If neither fits, the one that got further knows what is wrong.
                let further = |next: FileError| if next.line > first.line { next } else { first };
                (EamFormat::FinnisSinclair, self.sections(count, names, count).map_err(further)?)
            }
        };
        // An eam/he file has a density for each pair of elements.
        let first = if format == EamFormat::FinnisSinclair || count == 1 {
            let embeddings: Vec<&[f64]> = tables.embeddings.iter().map(Vec::as_slice).collect();
            self.grid.first_density(&embeddings, ending)?
        } else {
            None
        };
        let tables = Tables { first_density: first.unwrap_or(0.0), ..tables };
        Ok((first.map_or(format, |_| EamFormat::Helium), (atoms, tables)))
    }

    /// The elements, if each has this many densities.
    fn sections(
        &self,
        count: usize,
        names: &[&'a str],
        each: usize,
    ) -> Result<Sections<'a>, FileError> {
        let (mut reader, grid, mut atoms) = (self.rest, self.grid, Vec::new());
        let (mut embeddings, mut densities, mut scaled_pairs) =
            (Vec::new(), Vec::new(), Vec::new());
        for element in 0..count {
            let atom = Atom::read(&mut reader, "the elements")?;
            let name = names.get(element).copied().unwrap_or(atom.symbol);
            embeddings
                .push(reader.table(&format!("the embedding function of {name}"), grid.densities)?);
            let density = |_| reader.table(&format!("the density of {name}"), grid.distances);
            densities.push((0..each).map(density).collect::<Result<_, _>>()?);
            atoms.push((atom, name));
        }
        for (element, (_, name)) in atoms.iter().enumerate() {
            for _ in 0..=element {
                scaled_pairs
                    .push(reader.table(&format!("a pair energy of {name}"), grid.distances)?);
            }
        }
        reader.finish()?;
        Ok((atoms, Tables { grid, first_density: 0.0, embeddings, densities, scaled_pairs }))
    }
}

/// Each element's line with its name, and all the tables.
type Sections<'a> = (Vec<(Atom, &'a str)>, Tables);

/// An element's line. Only its first two words can be at fault, since LAMMPS reads no more.
#[derive(Clone, Copy)]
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
}
