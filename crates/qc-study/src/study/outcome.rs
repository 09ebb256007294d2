//! What became of one case.

use std::sync::{Arc, Mutex, PoisonError};

use quasicontinuum::prelude::Method;
use serde_json::{Value, json};

use super::{
    checkpoint::Checkpoint,
    file::{Case, plain, with_body},
    store::Store,
};
use crate::{
    Listener, Notice,
    caveats::{self, Caveats, excess_width},
};

pub struct Outcome<'a> {
    pub case: &'a Case,
    /// Without its fields, and only if the case is finished.
    pub result: Option<Checkpoint>,
    pub failure: Option<String>,
    pub warnings: Vec<String>,
}

/// Warns of the forces that a result misses, and finds them if its checkpoint does not say.
fn audited(case: &Case, mut result: Checkpoint, listener: &Listener) -> Checkpoint {
    if result.neighbours.is_none()
        && result.missed_force.is_none()
        && !case.substance.files.is_empty()
    {
        listener.tell(Notice::Note(&format!(
            "{} began in format 1 of the checkpoints, where an energy in plane strain leaves out \
             the bonds within each column",
            case.name()
        )));
        match with_body!(&case.body, body => result.audit(case, body)) {
            Ok(force) => result.missed_force = caveats::storable(force),
            Err(failure) => listener.warn(failure.during(&case.name())),
        }
    }
    let (critical, task) = (result.critical.as_ref(), &case.task);
    let caveats = Caveats {
        missed_force: result.missed_force,
        kinks: critical.and_then(|critical| critical.kinks),
        scatter: critical.and_then(|critical| critical.scatter),
        rough_force: critical.and_then(|critical| critical.rough_force),
        wide_bracket: critical
            .and_then(|critical| excess_width(critical.bracket, task.resolution, task.tolerance)),
    };
    caveats.warn(listener, &case.name(), task.tolerance);
    caveats::warn_of_interface(listener, &case.name(), &result.at_interface);
    result
}

impl<'a> Outcome<'a> {
    pub fn read(store: &Store, case: &'a Case) -> Self {
        let found = store.slot(case).and_then(|slot| Ok((slot.load()?, slot.failure())));
        let (result, failure) = found.unwrap_or_else(|failure| (None, Some(failure.to_string())));
        let light = |full: Checkpoint| Checkpoint {
            displacement: Vec::new(),
            companion: Vec::new(),
            ..full
        };
        let (heard, listener) = (Arc::new(Mutex::new(Vec::new())), store.folder.listener.clone());
        let kept = Arc::clone(&heard);
        let keeper = Listener::new(move |notice| {
            if let Notice::Warning(text) = notice {
                kept.lock().unwrap_or_else(PoisonError::into_inner).push(text.to_owned());
            }
            listener.tell(notice);
        });
        let result = result
            .filter(|result| result.is_finished)
            .map(|result| light(audited(case, result, &keeper)));
        let warnings = heard.lock().unwrap_or_else(PoisonError::into_inner).clone();
        // Beside a finished checkpoint, a recorded failure is stale, or was only an export's.
        Self { case, failure: failure.filter(|_| result.is_none()), result, warnings }
    }

    pub fn is_done(&self) -> bool {
        self.result.is_some() && self.failure.is_none()
    }

    /// What its task finds: a critical load, the load of a history's first event, or a relaxation energy.
    pub fn answer(&self) -> Option<f64> {
        let result = self.result.as_ref()?;
        match &result.critical {
            Some(critical) => Some(critical.load),
            None if self.case.task.is_history() => result.events.first().map(|event| event.load),
            None => result.path.last()?.relaxation_energy,
        }
    }

    /// The relative error of that against the atomistic case with the same swept values, if there is one.
    pub fn error_among(&self, all: &[Self]) -> Option<f64> {
        let values =
            |case: &Case| case.values.iter().map(|(_, value)| plain(value)).collect::<Vec<_>>();
        let is_exact = |other: &Self| other.case.method == Method::Atomistic;
        let exact =
            all.iter().find(|other| is_exact(other) && values(other.case) == values(self.case))?;
        Some(self.answer()? / exact.answer()? - 1.0)
            .filter(|error| error.is_finite() && !is_exact(self))
    }

    pub fn json(&self) -> Value {
        let result = self.result.as_ref();
        let (last, critical) =
            (result.and_then(|r| r.path.last()), result.and_then(|r| r.critical.as_ref()));
        let value = |node: &crate::tree::Node| {
            node.number().map_or_else(|_| plain(node).into(), Value::from)
        };
        json!({
            "case": self.case.name(),
            "method": self.case.method.name(),
            "values": self.case.values.iter().map(|(key, node)| (key.clone(), value(node))).collect::<Value>(),
            "status": if self.is_done() { "done" } else if self.failure.is_some() { "failed" } else { "unfinished" },
            "unknowns": result.map(|result| result.unknowns),
            "critical_strain": critical.map(|critical| critical.load),
            "lower": critical.map(|critical| critical.bracket[0]),
            "upper": critical.map(|critical| critical.bracket[1]),
            "cause": critical.map(|critical| &critical.cause),
            "load": last.map(|last| last.load),
            "energy": last.and_then(|last| last.energy),
            "relaxation_energy": last.and_then(|last| last.relaxation_energy),
            "max_force": last.map(|last| last.max_force),
            "error": self.failure,
            "evidence": critical.and_then(|critical| critical.evidence.as_ref()),
            "kinks": critical.and_then(|critical| critical.kinks),
            "scatter": critical.and_then(|critical| critical.scatter),
            "rough_force": critical.and_then(|critical| critical.rough_force),
            "barrier": last.and_then(|last| last.barrier),
            "force": last.and_then(|last| last.force),
            "at_interface": result.map(|result| result.at_interface.iter().map(|[name, _]| name).collect::<Vec<_>>()),
            "dislocations": result.map(|result| &result.dislocations),
            "events": result.filter(|_| self.case.task.is_history()).map(|result| &result.events),
            "passed_energy": result.and_then(|result| result.passed_energy),
            "stress": last.map(|last| last.stress),
            "warnings": self.warnings,
            "notes": self.case.substance.notes,
            "neighbours": result.map(Checkpoint::neighbours),
            "missed_force": result.and_then(|result| result.missed_force),
        })
    }
}
