//! A study file, read and checked, as a list of cases.

use std::{
    collections::{BTreeSet, HashMap},
    fs,
    path::{Path, PathBuf},
};

use quasicontinuum::prelude::{Method, Problem, read_text};
use sha2::{Digest, Sha256};

use super::{
    body::Body,
    format::Format,
    material::{AnyMaterial, Substance, locate, substance},
    sweep::variants,
};
use crate::tree::{self, Node};
use crate::{
    error::{Result, StudyError},
    loads,
};

/// A study file, read and checked.
///
/// ```no_run
/// let study = qc_study::Study::read("void.toml")?;
/// let report = study.run(study.default_folder(), &qc_study::Listener::default())?;
/// println!("{}", report.text);
/// # Ok::<(), qc_study::StudyError>(())
/// ```
pub struct Study {
    pub(super) path: PathBuf,
    pub(super) format: Format,
    pub(super) title: String,
    pub(super) text: String,
    /// Changes with any value in the study, and with the contents of the files that it names.
    pub(super) fingerprint: String,
    pub(super) cases: Vec<Case>,
    pub(super) shard: Option<super::Shard>,
}

impl std::fmt::Debug for Study {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Study {:?} of {} cases", self.title, self.cases.len())
    }
}

/// One method on one combination of the swept values.
pub struct Case {
    pub number: usize,
    pub format: Format,
    pub method: Method,
    pub values: Vec<(String, Node)>,
    pub substance: Substance,
    pub body: AnyBody,
    pub task: Task,
}

pub enum AnyBody {
    Line(Box<Body<1>>),
    Plane(Box<Body<2>>),
    Space(Box<Body<3>>),
}

impl AnyBody {
    /// Whether its atoms fill space, as those of a crystal in plane strain do too.
    pub fn has_volume(&self) -> bool {
        match self {
            Self::Line(_) => false,
            Self::Plane(body) => body.specimen.material().crystal.column_period().is_some(),
            Self::Space(_) => true,
        }
    }
}

/// Runs an expression that is generic in the dimension.
macro_rules! with_body {
    ($any:expr, $body:ident => $work:expr) => {
        match $any {
            $crate::study::file::AnyBody::Line($body) => $work,
            $crate::study::file::AnyBody::Plane($body) => $work,
            $crate::study::file::AnyBody::Space($body) => $work,
        }
    };
}
pub(super) use with_body;

#[derive(Clone)]
pub struct Task {
    pub seeks_critical_load: bool,
    pub from: f64,
    pub to: f64,
    pub steps: u32,
    pub tolerance: f64,
    pub resolution: f64,
    pub start: Option<PathBuf>,
    /// Of a history: the loads at which it turns, and its last one.
    pub turns: Vec<f64>,
    pub least_release: Option<f64>,
}

impl Study {
    /// Reads the file, and the potentials that it names.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        Self::parse(&read_text(path.as_ref())?, path)
    }

    /// Reads a study as if it were the contents of a file at `path`. That gives it a name, and the folder from which
    /// it names other files.
    pub fn parse(text: &str, path: impl AsRef<Path>) -> Result<Self> {
        Self::from_text(text.into(), path.as_ref())
    }

    fn from_text(text: String, path: &Path) -> Result<Self> {
        let located = |mistake| StudyError::Study { path: path.into(), mistake };
        let root = tree::parse(&text).map_err(located)?;
        let cases = cases(&root, path.parent().unwrap_or(Path::new(""))).map_err(located)?;
        let stem = path.file_stem().unwrap_or_default().to_string_lossy();
        let title =
            root.or("title", &*stem, Node::text).map_err(located)?.replace(char::is_control, " ");

        // The order of the swept keys numbers the cases, and the memory limit changes no result.
        let mut hash = Sha256::new();
        let mut essence = root.clone();
        if let tree::Value::Table(sections) = &mut essence.value {
            for section in sections.iter_mut().filter(|section| section.name == "solve") {
                if let tree::Value::Table(keys) = &mut section.value {
                    keys.retain(|key| key.name != "memory_limit_gib");
                }
            }
        }
        hash.update(essence.canonical());
        cases[0].values.iter().for_each(|(key, _)| hash.update(key));
        let named: BTreeSet<&PathBuf> = cases
            .iter()
            .flat_map(|case| case.substance.files.iter().chain(&case.task.start))
            .collect();
        let mut digests = named
            .into_iter()
            .map(|file| fs::read(file).map(Sha256::digest).map_err(StudyError::file(file)))
            .collect::<Result<Vec<_>>>()?;
        digests.sort();
        digests.iter().for_each(|digest| hash.update(digest));
        Ok(Self {
            path: path.into(),
            format: cases[0].format,
            title,
            text,
            fingerprint: format!("{:x}", hash.finalize()),
            cases,
            shard: None,
        })
    }

    /// A folder for results: beside the study file, and named after it.
    pub fn default_folder(&self) -> PathBuf {
        self.path.with_file_name(format!(
            "{}-results",
            self.path.file_stem().unwrap_or_default().to_string_lossy()
        ))
    }
}

fn cases(root: &Node, folder: &Path) -> tree::Result<Vec<Case>> {
    const SECTIONS: &str =
        "format title crystal potential domain defects clamp regions mesh loading solve sweep";
    // A newer format may have other keys, so its version is looked at first.
    root.get("format").map(Format::read).transpose()?;
    let format = Format::read(root.with_keys(SECTIONS)?.need("format")?)?;
    let (mut cases, mut substances) = (Vec::new(), HashMap::new());
    for variant in variants(root)? {
        let root = variant.root.with_keys(SECTIONS)?;
        let defects = root.get("defects").map_or(&[][..], Node::items);
        let solutes = defects.iter().filter_map(|defect| defect.get("element"));
        let key: String = [root.need("crystal")?, root.need("potential")?]
            .into_iter()
            .chain(solutes)
            .map(Node::canonical)
            .collect();
        if !substances.contains_key(&key) {
            substances.insert(key.clone(), substance(root, folder)?);
        }
        let (substance, task) = (&substances[&key], task(root, folder)?);
        for method in methods(root.need("solve")?.need("methods")?)? {
            let body = match &substance.material {
                AnyMaterial::Line(material) => {
                    AnyBody::Line(Body::read(root, format, substance, material, method)?.into())
                }
                AnyMaterial::Plane(material) => {
                    AnyBody::Plane(Body::read(root, format, substance, material, method)?.into())
                }
                AnyMaterial::Space(material) => {
                    AnyBody::Space(Body::read(root, format, substance, material, method)?.into())
                }
            };
            let (values, substance, task) =
                (variant.values.clone(), substance.clone(), task.clone());
            cases.push(Case {
                number: cases.len() + 1,
                format,
                method,
                values,
                substance,
                body,
                task,
            });
        }
    }
    Ok(cases)
}

fn methods(list: &Node) -> tree::Result<Vec<Method>> {
    let names: Vec<&str> = Method::ALL.iter().map(|method| method.name()).collect();
    let method =
        |item: &Node| item.one_of("method", &names)?.parse().map_err(|error| item.mistake(error));
    if list.items().is_empty() {
        return Err(list.expected("at least one method"));
    }
    list.items().iter().map(method).collect()
}

fn task(root: &Node, folder: &Path) -> tree::Result<Task> {
    let solve = root.need("solve")?.with_keys(
        "task methods tolerance resolution start barrier least_release memory_limit_gib",
    )?;
    let loading = root.need("loading")?.with_keys(super::loading::KEYS)?;
    let name = solve.need("task")?.one_of("task", &["critical", "relax", "history"])?;
    let follow = root.get("regions").and_then(|regions| regions.get("follow"));
    for (node, task) in [
        (solve.get("barrier"), "relax"),
        (solve.get("least_release"), "history"),
        (follow, "history"),
    ] {
        if let Some(node) = node.filter(|_| name != task) {
            let what =
                if task == "relax" { "a barrier".into() } else { format!("`{}`", node.name) };
            return Err(node.mistake(format!("{what} goes with the task `{task}`")));
        }
    }
    let (seeks_critical_load, from) = (name == "critical", loading.or("from", 0.0, Node::number)?);
    let mut turns = Vec::new();
    let to = match name {
        "critical" => loading.need("to")?.number()?,
        "relax" => loading.or("to", from, Node::number)?,
        _ => {
            let list = loading.need("to")?;
            turns = list.items().iter().map(Node::number).collect::<tree::Result<_>>()?;
            *turns.last().ok_or_else(|| list.expected("at least one load"))?
        }
    };
    let steps = loading.or("steps", 40, Node::whole::<u16>)?.into();
    if steps == 0 || (seeks_critical_load && to == from) {
        return Err(loading.mistake("`to` must differ from `from`, and `steps` must be at least 1"));
    }
    let start = |node: &Node| {
        let path = locate(node, folder)?;
        quasicontinuum::prelude::XyzFrame::read(&path)
            .map(|_| Some(path))
            .map_err(|error| node.mistake(error))
    };
    Ok(Task {
        seeks_critical_load,
        from,
        to,
        steps,
        tolerance: solve.or("tolerance", 1e-8, Node::positive)?,
        resolution: solve.or("resolution", 1e-8, Node::positive)?,
        start: solve.or("start", None, start)?,
        turns,
        least_release: solve.or("least_release", None, |energy| energy.positive().map(Some))?,
    })
}

impl Task {
    /// A search may end long before `to`, but a relaxation must get there.
    pub fn check_loads<const D: usize>(&self, problem: &Problem<D>) -> Result<()> {
        let steps = if self.seeks_critical_load || self.to == self.from { 0 } else { self.steps };
        let mut all = (0..=steps).map(|step| self.load(step)).chain(self.stops());
        Ok(all.try_for_each(|load| loads::check(problem, load, self.tolerance))?)
    }

    pub fn is_history(&self) -> bool {
        !self.turns.is_empty()
    }

    /// The loads at which a history records its state.
    pub fn stops(&self) -> Vec<f64> {
        let (mut stops, mut from) = (vec![self.from], self.from);
        for &to in &self.turns {
            let leg = Self { from, to, ..self.clone() };
            stops.extend((1..=self.steps).map(|step| leg.load(step)));
            from = to;
        }
        stops.dedup();
        stops
    }

    /// The load of a relaxation after this many steps.
    pub fn load(&self, step: u32) -> f64 {
        match step {
            0 => self.from,
            _ if step == self.steps => self.to,
            _ => self.from + (self.to - self.from) * f64::from(step) / f64::from(self.steps),
        }
    }
}

impl Case {
    /// The name of its folder.
    pub fn name(&self) -> String {
        format!("{:04}-{}", self.number, self.method)
    }

    pub fn label(&self) -> String {
        let values = self.values.iter().map(|(key, value)| {
            format!(", {} = {}", key.rsplit('.').next().unwrap_or(key), plain(value))
        });
        self.method.to_string() + &values.collect::<String>()
    }
}

/// A value as a table shows it.
pub fn plain(value: &Node) -> String {
    value.text().map_or_else(|_| value.canonical(), |text| text.replace(char::is_control, " "))
}
