//! The rows of the paper's two tables. Its figures are shown as its own, and used for nothing else.

use quasicontinuum::prelude::{Method, Neighbours};

use super::PaperProblem::{self, Dipole, Tension};
use crate::commands::setup::{Benchmark, Setup};

pub struct Entry {
    pub problem: PaperProblem,
    pub method: Method,
    /// The dipole's box, or the strip's interface.
    pub region: Option<u16>,
    pub printed: Option<Printed>,
}

#[derive(Clone, Copy)]
pub struct Printed {
    pub bracket: [f64; 2],
    pub error_percent: f64,
}

const fn row(problem: PaperProblem, method: Method, region: u16, printed: [f64; 3]) -> Entry {
    let [lower, upper, error_percent] = printed;
    let region = if matches!(method, Method::Atomistic) { None } else { Some(region) };
    Entry {
        problem,
        method,
        region,
        printed: Some(Printed { bracket: [lower, upper], error_percent }),
    }
}

/// Each table begins with its atomistic row.
pub static ENTRIES: [Entry; 18] = [
    row(Dipole, Method::Atomistic, 0, [0.038190, 0.038194, 0.0]),
    row(Dipole, Method::Qnl, 5, [0.038177, 0.038181, 0.034]),
    row(Dipole, Method::QceQcf, 5, [0.038172, 0.038177, 0.046]),
    row(Dipole, Method::QnlQcf, 5, [0.038172, 0.038177, 0.046]),
    row(Dipole, Method::Qnl, 4, [0.038164, 0.038168, 0.069]),
    row(Dipole, Method::QceQcf, 4, [0.038155, 0.038159, 0.092]),
    row(Dipole, Method::QnlQcf, 4, [0.038155, 0.038159, 0.092]),
    row(Dipole, Method::Qnl, 3, [0.038111, 0.038116, 0.206]),
    row(Dipole, Method::QceQcf, 3, [0.038081, 0.038085, 0.286]),
    row(Dipole, Method::QnlQcf, 3, [0.038081, 0.038085, 0.286]),
    Entry { problem: Dipole, method: Method::Qce, region: Some(5), printed: None },
    Entry { problem: Dipole, method: Method::Qce, region: Some(4), printed: None },
    row(Dipole, Method::Qce, 3, [0.037750, 0.037775, 1.125]),
    row(Tension, Method::Atomistic, 0, [0.081635, 0.081649, 0.0]),
    row(Tension, Method::Qnl, 23, [0.081593, 0.081607, 0.052]),
    row(Tension, Method::QceQcf, 23, [0.081242, 0.081270, 0.473]),
    row(Tension, Method::QnlQcf, 23, [0.081101, 0.081130, 0.645]),
    row(Tension, Method::Qce, 23, [0.063900, 0.064200, 21.548]),
];

impl Entry {
    pub fn setup(&self) -> Setup {
        Setup {
            problem: if self.problem == Dipole { Benchmark::Dipole } else { Benchmark::Tension },
            region: self.region.filter(|_| self.problem == Dipole),
            interface: self.region.filter(|_| self.problem == Tension).map(i32::from),
            blend: None,
            coarse: None,
            alpha: None,
            metal: None,
            neighbours: Neighbours::Undeformed,
        }
    }

    pub fn label(&self) -> String {
        match self.setup().region {
            Some(k) => format!("{}({k})", self.method),
            None => self.method.to_string(),
        }
    }
}
