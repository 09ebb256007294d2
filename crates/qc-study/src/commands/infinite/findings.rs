//! A report that is built up line by line.

use quasicontinuum::{
    lattice::Gap,
    model::{Estimate, Migration},
    prelude::{Method, Problem},
};
use serde_json::{Value, json};

use crate::{Listener, Report, error::Result, folder::Folder, metal::Solid, table::Table};

pub struct Findings<'a> {
    listener: &'a Listener,
    title: String,
    method: Method,
    rows: Vec<Vec<String>>,
    json: Value,
}

impl<'a> Findings<'a> {
    pub fn new(what: &str, solid: &Solid, listener: &'a Listener) -> Self {
        let json = json!({
            "element": solid.formula,
            "structure": solid.structure,
            "lattice_constant": solid.material.lattice_constant(),
            "notes": solid.notes,
            "warnings": [],
        });
        Self {
            listener,
            title: format!("{what} in {} {}", solid.structure, solid.formula),
            method: if solid.material.is_calculated() { Method::Bqcf } else { Method::Bgfc },
            rows: Vec::new(),
            json,
        }
    }

    /// Under `key`, with its error under `key_error`. Both are null if there is none.
    pub fn estimate(&mut self, key: &str, label: &str, estimate: Option<Estimate>, unit: &str) {
        self.set(key, estimate.map(|estimate| estimate.value));
        self.set(&format!("{key}_error"), estimate.map(|estimate| estimate.error));
        if let Some(estimate) = estimate {
            self.line(label, format!("{estimate} {unit}"));
        }
    }

    pub fn profile(&mut self, migration: Option<&Migration>) {
        let points = |found: &Migration| {
            found
                .path
                .iter()
                .map(|image| json!([image.coordinate, image.height]))
                .collect::<Value>()
        };
        self.set("profile", migration.map(points));
        if let Some(heights) = migration.and_then(unequal_saddles) {
            let heights: Vec<String> =
                heights.iter().map(|height| format!("{height:.4}")).collect();
            self.warn(format!(
                "the path crosses saddles of unequal heights, {} eV at the first size; the barrier is the highest, \
                 and a path that starts in another direction may avoid it",
                heights.join(", ")
            ));
        }
    }

    /// Which of the `gaps` between the planes the defect is in.
    pub fn cut(&mut self, gaps: &[Gap], number: usize) {
        let widths: Vec<f64> = gaps.iter().map(|gap| gap.width()).collect();
        if widths.len() > 1 {
            let all: Vec<String> = widths.iter().map(|width| format!("{width:.3}")).collect();
            self.line("cut", format!("number {} of the gaps of {} Å", number + 1, all.join(", ")));
        }
        self.set("cut", number + 1);
        self.set("gaps", widths);
    }

    pub fn line(&mut self, label: &str, text: String) {
        self.rows.push(vec![label.into(), text]);
    }

    pub fn set(&mut self, key: &str, value: impl Into<Value>) {
        self.json[key] = value.into();
    }

    pub fn warn(&mut self, warning: String) {
        self.listener.warn(&warning);
        self.json["warnings"]
            .as_array_mut()
            .into_iter()
            .for_each(|warnings| warnings.push(warning.clone().into()));
    }

    /// What the results rest on.
    pub fn basis<const D: usize>(
        &mut self,
        problem: &Problem<D>,
        accuracy: f64,
        is_accurate: bool,
    ) {
        let atoms = problem
            .mesh()
            .mask(problem.atomistic())
            .into_iter()
            .filter(|&is_inside| is_inside)
            .count();
        self.line(
            "largest model",
            format!(
                "{} with {} unknowns and {atoms} atomistic sites",
                self.method,
                problem.unknowns()
            ),
        );
        self.set("method", self.method.name());
        self.set("unknowns", problem.unknowns());
        self.set("accuracy", accuracy);
        self.set("accuracy_met", is_accurate);
        if !is_accurate {
            self.warn(format!(
                "at the largest size, some errors are still above the accuracy of {accuracy}"
            ));
        }
    }

    pub fn report(
        self,
        folder: Option<&Folder>,
        write: impl FnOnce(&Folder, &str) -> Result<()>,
    ) -> Report {
        let written = folder.map_or(Ok(()), |folder| {
            folder
                .write("results.json", format!("{:#}\n", self.json))
                .and(write(folder, &self.title))
        });
        let table = Table::new(&["", ""], self.rows).aligned();
        let place = folder
            .map(|folder| format!("The state and the pictures are in {}", folder.path().display()));
        Report::new(format!("{}{table}{}", self.title, place.unwrap_or_default()), self.json)
            .provided(written)
    }
}

/// The heights of a path's saddles, if they differ by more than the errors do. The ends of the path would be level without those.
fn unequal_saddles(Migration { barrier, path, .. }: &Migration) -> Option<Vec<f64>> {
    let heights: Vec<f64> =
        path.iter().filter(|image| image.is_saddle).map(|image| image.height).collect();
    let spread =
        heights.iter().copied().reduce(f64::max)? - heights.iter().copied().reduce(f64::min)?;
    (spread > path.last()?.height.abs() + barrier.error).then_some(heights)
}
