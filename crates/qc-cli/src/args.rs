//! The command line.

use std::path::PathBuf;

use clap::{
    Args, Parser, Subcommand,
    builder::{PossibleValue, PossibleValuesParser, TypedValueParser},
    value_parser,
};
use qc_study::{
    Shard, Study,
    commands::{
        CalculatorSource, MetalFile, Structure,
        converge::DefectKind,
        critical::Protocol,
        infinite::{Cut, Request, SoluteSite},
        reproduce::PaperProblem,
        setup::{self, Benchmark},
    },
    miller::{self, Miller},
};
use quasicontinuum::prelude::{Method, Neighbours};

/// Atomistic-to-continuum coupling for crystal defects.
#[derive(Debug, Parser)]
#[command(name = "qc", version)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
    /// The number of threads [default: one per core]
    #[arg(long, global = true, value_name = "N", value_parser = value_parser!(u16).range(1..=1024))]
    pub threads: Option<u16>,
    /// Print the result as one JSON value
    #[arg(long, global = true)]
    pub json: bool,
}

#[derive(Debug, Subcommand)]
pub enum Command {
    /// Compute the tables and figures of Van Koten, Li, Luskin and Ortner (arXiv 1012.6031)
    Reproduce(Reproduce),
    /// Find the critical strain of a benchmark problem
    Critical(Critical),
    /// Relax a benchmark problem from its initial guess
    Relax(Relax),
    /// Give the lattice constant, energy and elastic constants of a potential's crystal
    Material(MaterialOptions),
    /// Find a dislocation's core energy, Peierls stress and barrier in an infinite crystal
    Dislocation(DislocationOptions),
    /// Find Griffith's load and the trapping range of a crack in an infinite crystal
    Crack(CrackOptions),
    /// Find a vacancy's formation energy and migration barrier in an infinite crystal
    Vacancy(VacancyOptions),
    /// Measure each method's error against its number of unknowns
    Converge(Converge),
    /// Print a commented study file for a built-in problem
    Init(Init),
    /// Run a study file, or resume it
    Run(Run),
    /// Gather the shards of a study into its tables and its report
    Merge(Merge),
}

#[derive(Debug, Args)]
pub struct Converge {
    /// The defect
    #[arg(value_parser = one_of(DEFECTS))]
    pub defect: DefectKind,
    /// The folder for CSV and SVG files
    #[arg(long, value_name = "DIR", default_value = "qc-results")]
    pub out: PathBuf,
    /// Only these methods [default: all that apply]
    #[arg(long, value_parser = method(), ignore_case = true, value_delimiter = ',')]
    pub method: Vec<Method>,
    /// For vacancy-3d, a potential file or kim:NAME for an fcc metal, in place of the Morse potential
    #[arg(long, value_name = "FILE")]
    pub potential: Option<PathBuf>,
    /// The element, if that file has several
    #[arg(long, value_name = "X", requires = "potential")]
    pub element: Option<String>,
}

#[derive(Debug, Args)]
pub struct Reproduce {
    /// Only this problem's table [default: both]
    #[arg(value_parser = one_of(PAPER_PROBLEMS))]
    pub problem: Option<PaperProblem>,
    /// The folder for CSV and SVG files
    #[arg(long, value_name = "DIR", default_value = "qc-results")]
    pub out: PathBuf,
    /// How critical strains are found
    #[arg(long, default_value = "exact", value_parser = one_of(PROTOCOLS))]
    pub protocol: Protocol,
    /// Print the tables, and compute and write nothing else
    #[arg(long)]
    pub tables_only: bool,
}

#[derive(Debug, Args)]
pub struct Critical {
    #[command(flatten)]
    pub setup: Setup,
    /// The model
    #[arg(long, value_parser = method(), ignore_case = true)]
    pub method: Method,
    /// The strain to start from, at which the defect must be stable [default: 0.036 for the dipole, else 0]
    #[arg(long, value_name = "G", allow_hyphen_values = true)]
    pub strain: Option<f64>,
    /// How the critical strain is found
    #[arg(long, default_value = "exact", value_parser = one_of(PROTOCOLS))]
    pub protocol: Protocol,
}

#[derive(Debug, Args)]
pub struct Relax {
    #[command(flatten)]
    pub setup: Setup,
    /// The model
    #[arg(long, value_parser = method(), ignore_case = true, default_value = "atomistic")]
    pub method: Method,
    /// The load [default: the problem's first, 0.036 for the dipole]
    #[arg(long, value_name = "G", allow_hyphen_values = true)]
    pub strain: Option<f64>,
    /// The largest force that may remain
    #[arg(long, value_name = "T", default_value = "1e-8", allow_hyphen_values = true)]
    pub tolerance: f64,
}

#[derive(Clone, Debug, Args)]
pub struct Setup {
    /// The problem
    #[arg(value_parser = one_of(BENCHMARKS))]
    pub problem: Benchmark,
    /// The atomistic region reaches K cells beyond the dipole [default: 3], or to each side of the
    /// bar's middle [default: 5]
    #[arg(long, value_name = "K")]
    pub region: Option<u16>,
    /// The strip's atomistic region is ν1 + ν2 ≥ N [default: 23]
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    pub interface: Option<i32>,
    /// The width of a blended method's blend, in lattice spacings [default: 3]
    #[arg(long, value_name = "W", allow_negative_numbers = true)]
    pub blend: Option<f64>,
    /// Coarsen the dipole's mesh on this length scale, in lattice spacings
    #[arg(long, value_name = "R", allow_negative_numbers = true)]
    pub coarse: Option<f64>,
    /// The stiffness of the Morse potential [default: 4.4, and 6 for cleavage]
    #[arg(long, value_name = "A", allow_negative_numbers = true)]
    pub alpha: Option<f64>,
    /// A potential file or kim:NAME for an fcc metal, in place of the Morse potential
    #[arg(long, value_name = "FILE", conflicts_with = "alpha")]
    pub potential: Option<PathBuf>,
    /// The element, if that file has several
    #[arg(long, value_name = "X", requires = "potential")]
    pub element: Option<String>,
    /// Which of the metal's atoms interact [default: deformed]
    #[arg(long, ignore_case = true, requires = "potential", value_parser = one_of(NEIGHBOURS))]
    pub neighbours: Option<Neighbours>,
}

#[derive(Debug, Args)]
pub struct MaterialOptions {
    /// An EAM, Stillinger-Weber or Tersoff file of LAMMPS, or kim:NAME for a portable model of OpenKIM
    pub file: PathBuf,
    /// The element if the file has several, or those of a compound, as in Si,C
    #[arg(long, value_name = "X")]
    pub element: Option<String>,
    /// The crystal structure
    #[arg(long, ignore_case = true, value_parser = structure(), required_unless_present = "cell")]
    pub structure: Option<Structure>,
    /// An extended XYZ file with any other structure, at about its true size
    #[arg(long, value_name = "FILE", conflicts_with = "structure")]
    pub cell: Option<PathBuf>,
}

#[derive(Debug, Args)]
pub struct VacancyOptions {
    #[command(flatten)]
    pub defect: DefectOptions,
    /// The element that is missing from a compound [default: the first]
    #[arg(long, value_name = "X")]
    pub remove: Option<String>,
    /// Find the formation energy alone, which is far quicker
    #[arg(long)]
    pub no_migration: bool,
}

#[derive(Debug, Args)]
pub struct DefectOptions {
    #[command(flatten)]
    pub material: MaterialOptions,
    /// Sizes grow until the relative errors are below this [default: 0.005 for a dislocation, 0.03 for a
    /// crack, 0.001 for a vacancy]
    #[arg(long, value_name = "A", allow_negative_numbers = true)]
    pub accuracy: Option<f64>,
    /// A folder for the state and the pictures
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
}

#[derive(Debug, Args)]
pub struct DislocationOptions {
    #[command(flatten)]
    pub defect: DefectOptions,
    /// The Burgers vector in lattice constants, as 0.5,0.5,0.5, `1/2[111]` or `1/3[11-20]`
    #[arg(long, value_name = "B", value_parser = miller::vector, allow_hyphen_values = true)]
    pub burgers: Miller<f64>,
    /// The line's direction, as 1,1,1 or `[111]`
    #[arg(long, value_name = "UVW", value_parser = miller::direction, allow_hyphen_values = true)]
    pub line: Miller<i16>,
    /// The glide plane, as 1,-1,0 or (1-10)
    #[arg(long, value_name = "HKL", value_parser = miller::plane, allow_hyphen_values = true)]
    pub plane: Miller<i16>,
    /// Where such planes differ, the gap between them: wide or shuffle, narrow or glide, or its number from the widest
    #[arg(long, default_value = "wide", value_parser = Cut::parse)]
    pub cut: Cut,
    /// Also map the binding energy of this element of the potential
    #[arg(long, value_name = "X", requires = "site")]
    pub solute: Option<String>,
    /// Where it sits: substitutional, the element that it replaces, octahedral, tetrahedral, or cell coordinates
    #[arg(long, value_parser = SoluteSite::parse, requires = "solute", allow_hyphen_values = true)]
    pub site: Option<SoluteSite>,
    /// How far the map reaches from the core or the stacking fault, in ångströms
    #[arg(
        long,
        value_name = "R",
        default_value = "6",
        requires = "solute",
        allow_negative_numbers = true
    )]
    pub reach: f64,
    /// Also find the Peierls stress
    #[arg(long)]
    pub peierls: bool,
    /// Also find the Peierls barrier
    #[arg(long)]
    pub barrier: bool,
}

#[derive(Debug, Args)]
pub struct CrackOptions {
    #[command(flatten)]
    pub defect: DefectOptions,
    /// The crack's plane, as 0,1,0 or (010)
    #[arg(long, value_name = "HKL", value_parser = miller::plane, allow_hyphen_values = true)]
    pub plane: Miller<i16>,
    /// The direction of its front, as 0,0,1 or `[001]`
    #[arg(long, value_name = "UVW", value_parser = miller::direction, allow_hyphen_values = true)]
    pub front: Miller<i16>,
    /// Where such planes differ, the gap between them: wide or shuffle, narrow or glide, or its number from the widest
    #[arg(long, default_value = "wide", value_parser = Cut::parse)]
    pub cut: Cut,
}

#[derive(Debug, Args)]
pub struct Init {
    /// The problem
    #[arg(ignore_case = true, value_parser = PossibleValuesParser::new(Study::templates()))]
    pub problem: String,
}

#[derive(Debug, Args)]
pub struct Run {
    /// The study file
    pub study: PathBuf,
    /// The folder for results [default: NAME-results, beside the study file]
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
    /// Validate the study, report each case's unknowns and memory, and solve nothing
    #[arg(long)]
    pub check: bool,
    /// Run only every N-th case, starting with the I-th; I counts from 1
    #[arg(long, value_name = "I/N", value_parser = shard)]
    pub shard: Option<Shard>,
}

#[derive(Debug, Args)]
pub struct Merge {
    /// The study file
    pub study: PathBuf,
    /// Other folders that shards wrote to, if they did not share one
    #[arg(value_name = "FROM")]
    pub from: Vec<PathBuf>,
    /// The folder for results [default: NAME-results, beside the study file]
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
}

fn shard(text: &str) -> Result<Shard, &'static str> {
    let parse = |(index, count): (&str, &str)| Shard::new(index.parse().ok()?, count.parse().ok()?);
    text.split_once('/').and_then(parse).ok_or("write I/N with I from 1 to N, such as 2/8")
}

fn method() -> impl TypedValueParser<Value = Method> {
    PossibleValuesParser::new(Method::ALL.iter().map(|method| method.name()))
        .try_map(|name| name.parse())
}

fn structure() -> impl TypedValueParser<Value = Structure> {
    let words = Structure::NAMES.iter().map(|(word, help)| PossibleValue::new(word).help(help));
    PossibleValuesParser::new(words).try_map(|given| {
        let found = Structure::NAMES.iter().find(|(word, _)| word.eq_ignore_ascii_case(&given));
        found.map(|(word, _)| Structure::Named(word)).ok_or("no such value")
    })
}

/// A word, what it means, and the value that it stands for.
type Choice<T> = (&'static str, &'static str, T);

fn one_of<T: Copy + Send + Sync>(
    choices: &'static [Choice<T>],
) -> impl TypedValueParser<Value = T> {
    let words = choices.iter().map(|(word, help, _)| PossibleValue::new(word).help(help));
    PossibleValuesParser::new(words).try_map(|given| {
        let found = choices.iter().find(|(word, ..)| word.eq_ignore_ascii_case(&given));
        found.map(|choice| choice.2).ok_or("no such value")
    })
}

const PAPER_PROBLEMS: &[Choice<PaperProblem>] = &[
    ("dipole", "A Lomer dislocation dipole under shear", PaperProblem::Dipole),
    ("tension", "A strip under tension", PaperProblem::Tension),
];
const BENCHMARKS: &[Choice<Benchmark>] = &[
    ("dipole", "A Lomer dislocation dipole under shear", Benchmark::Dipole),
    ("tension", "A strip under tension", Benchmark::Tension),
    ("cleavage", "A periodic bar that is pulled apart", Benchmark::Cleavage),
];
const DEFECTS: &[Choice<DefectKind>] = &[
    ("vacancy", "A vacancy in the plane", DefectKind::Vacancy),
    ("crack", "A row of eleven vacancies", DefectKind::Crack),
    ("dislocation", "A screw dislocation", DefectKind::Dislocation),
    ("vacancy-3d", "A vacancy in an fcc crystal", DefectKind::Vacancy3d),
];
const PROTOCOLS: &[Choice<Protocol>] = &[
    ("exact", "Arclength continuation with a stability test, to 1e-8", Protocol::Exact),
    ("paper", "The paper's load steps with P-nCG, to 1e-6", Protocol::Paper),
];
const NEIGHBOURS: &[Choice<Neighbours>] = &[
    ("deformed", "Those that are within the cutoff now", Neighbours::Deformed),
    ("undeformed", "Those that were within it in the undeformed lattice", Neighbours::Undeformed),
];

pub fn metal(file: &Option<PathBuf>, element: &Option<String>) -> Option<MetalFile> {
    file.clone().map(|path| MetalFile { path, element: element.clone(), calculator: None })
}

impl From<Setup> for setup::Setup {
    fn from(given: Setup) -> Self {
        let Setup { problem, region, interface, blend, coarse, alpha, .. } = given;
        let (metal, neighbours) = (
            metal(&given.potential, &given.element),
            given.neighbours.unwrap_or(Neighbours::Deformed),
        );
        Self { problem, region, interface, blend, coarse, alpha, metal, neighbours }
    }
}

impl MaterialOptions {
    pub fn into_parts(self, calculator: Option<CalculatorSource>) -> (MetalFile, Structure) {
        let structure =
            self.structure.unwrap_or_else(|| Structure::File(self.cell.unwrap_or_default()));
        (MetalFile { path: self.file, element: self.element, calculator }, structure)
    }
}

impl DefectOptions {
    pub fn into_request(self, calculator: Option<CalculatorSource>) -> Request {
        let (file, structure) = self.material.into_parts(calculator);
        Request { file, structure, accuracy: self.accuracy, out: self.out }
    }
}
