//! The plots of a whole study.

use super::{
    checkpoint::Checkpoint,
    file::{Study, plain},
    outcome::Outcome,
    stress::ShownStress,
};
use crate::plot::{Axis, Chart, Series};

const MOST_CURVES: usize = 24;

/// Some loads, each with its value if it has one.
type ByLoad = Vec<(f64, Option<f64>)>;

/// Each with its file's name. Those that the study has no values for have no series.
pub fn all(study: &Study, outcomes: &[Outcome<'_>]) -> [(&'static str, Chart); 6] {
    let (answer, stress) = (answer_name(study), ShownStress::new(study, outcomes));
    let against_load = |title: &str, label: &str, points: &dyn Fn(&Checkpoint) -> ByLoad| {
        let curve = |outcome: &Outcome<'_>| {
            // A line across a gap would hide what happened in it.
            let from_first =
                points(outcome.result.as_ref()?).into_iter().skip_while(|(_, y)| y.is_none());
            let known = from_first.map_while(|(x, y)| Some([x, y?]));
            Some(Series { name: outcome.case.label(), points: known.collect() })
                .filter(|series| series.points.len() > 1)
        };
        chart(
            title,
            [Axis::linear("load"), Axis::linear(label)],
            outcomes.iter().filter_map(curve).collect(),
        )
    };
    let stresses = |result: &Checkpoint| match result.visits.is_empty() {
        true => result.path.iter().map(|at| (at.load, stress.of(&at.stress))).collect(),
        false => result.visits.iter().map(|at| (at.load, stress.of(&at.stress))).collect(),
    };
    let error = |outcome: &Outcome<'_>| {
        outcome.error_among(outcomes).map(f64::abs).filter(|&error| error > 0.0)
    };
    [
        (
            "results.svg",
            against_sweep(study, outcomes, &study.title, Axis::linear(answer), &|case| {
                case.answer()
            }),
        ),
        (
            "errors.svg",
            against_sweep(
                study,
                outcomes,
                &format!("The error of the {answer}"),
                Axis::log("relative to the atomistic case"),
                &error,
            ),
        ),
        ("stress.svg", against_load("The stress against the load", &stress.label(), &stresses)),
        (
            "stiffness.svg",
            against_load(
                "The softest stiffness against the load",
                "stiffness, relative to the Laplacian",
                &|result| result.visits.iter().map(|at| (at.load, at.stiffness)).collect(),
            ),
        ),
        (
            "force.svg",
            against_load("The force against the load", "force", &|result| {
                // Under a dead load the clamps do no work.
                let does_work = result.path.iter().any(|at| at.force != Some(0.0));
                result.path.iter().map(|at| (at.load, at.force.filter(|_| does_work))).collect()
            }),
        ),
        (
            "paths.svg",
            against_load(
                "The largest correction against the load",
                "largest correction",
                &|result| result.path.iter().map(|at| (at.load, Some(at.max_correction))).collect(),
            ),
        ),
    ]
}

/// What [`Outcome::answer`] is.
pub fn answer_name(study: &Study) -> &'static str {
    match &study.cases[0].task {
        task if task.seeks_critical_load => "critical load",
        task if task.is_history() => "first event's load",
        _ => "relaxation energy",
    }
}

fn chart(title: &str, [x, y]: [Axis; 2], mut series: Vec<Series>) -> Chart {
    let title = match series.len() {
        count if count > MOST_CURVES => format!("{title}: {MOST_CURVES} curves of {count}"),
        _ => title.into(),
    };
    series.truncate(MOST_CURVES);
    Chart { title, x, y, series }
}

/// One value of each case against the first swept number, or else against the case's number.
fn against_sweep(
    study: &Study,
    outcomes: &[Outcome<'_>],
    title: &str,
    y: Axis,
    value: &dyn Fn(&Outcome<'_>) -> Option<f64>,
) -> Chart {
    let first = &study.cases[0];
    let axis = (0..first.values.len())
        .find(|&k| study.cases.iter().all(|case| case.values[k].1.number().is_ok()));
    let mut series: Vec<Series> = Vec::new();
    for outcome in outcomes {
        let (case, Some(y)) = (outcome.case, value(outcome)) else { continue };
        let others = case.values.iter().enumerate().filter(|&(k, _)| Some(k) != axis);
        let name = case.method.to_string()
            + &others.map(|(_, (_, value))| format!(", {}", plain(value))).collect::<String>();
        let point =
            [axis.and_then(|k| case.values[k].1.number().ok()).unwrap_or(case.number as f64), y];
        match series.iter_mut().find(|series| series.name == name) {
            Some(series) => series.points.push(point),
            None => series.push(Series { name, points: vec![point] }),
        }
    }
    series.iter_mut().for_each(|series| series.points.sort_by(|a, b| a[0].total_cmp(&b[0])));
    chart(
        title,
        [axis.map_or_else(|| Axis::counting("case"), |k| Axis::linear(&first.values[k].0)), y],
        series,
    )
}
