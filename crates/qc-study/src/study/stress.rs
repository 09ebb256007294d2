//! The components of a mean stress, and the one that a report shows.

use super::{checkpoint::Stress, file::Study, outcome::Outcome};
use crate::metal::GIGAPASCALS;

/// The force along one axis, on the planes normal to another.
#[derive(Clone, Copy)]
pub struct Component {
    along: usize,
    normal: usize,
}

impl Component {
    pub fn all() -> impl Iterator<Item = Self> {
        (0..9).map(|k| Self { along: k / 3, normal: k % 3 })
    }

    pub fn name(self) -> String {
        [self.along, self.normal].map(|axis| ["x", "y", "z"][axis]).concat()
    }

    pub fn of(self, stress: &Stress) -> Option<f64> {
        stress[self.normal].map(|traction| traction[self.along])
    }
}

/// One component for all the cases of a study, in the report's unit.
pub struct ShownStress {
    component: Component,
    is_in_gigapascals: bool,
}

impl ShownStress {
    /// The component that varies most within a case or, if none varies, the largest.
    pub fn new(study: &Study, outcomes: &[Outcome<'_>]) -> Self {
        let results = || outcomes.iter().filter_map(|outcome| outcome.result.as_ref());
        let importance = |component: Component| {
            let (mut range, mut size) = (0f64, 0f64);
            for result in results() {
                // A shear and its mirror image differ only by the strain, so they count once.
                let mirror = Component { along: component.normal, normal: component.along };
                let states = result.path.iter().map(|at| &at.stress).filter(|stress| {
                    component.along <= component.normal || mirror.of(stress).is_none()
                });
                let (low, high) = (states.filter_map(|stress| component.of(stress)))
                    .fold((f64::MAX, f64::MIN), |(low, high), x| (low.min(x), high.max(x)));
                (range, size) = (range.max(high - low), size.max(high).max(-low));
            }
            // In single precision, equals are not told apart by their rounding errors.
            (range as f32, size as f32)
        };
        let component = Component::all().fold(Component { along: 0, normal: 0 }, |best, other| {
            if importance(other) > importance(best) { other } else { best }
        });
        // Only a potential's file is known to be in eV and ångströms, and only a crystal in space or its projection has a volume.
        let is_in_gigapascals = study
            .cases
            .iter()
            .all(|case| case.substance.source.is_some() && case.body.has_volume());
        Self { component, is_in_gigapascals }
    }

    pub fn label(&self) -> String {
        let unit = if self.is_in_gigapascals { " (GPa)" } else { "" };
        format!("stress {}{unit}", self.component.name())
    }

    pub fn of(&self, stress: &Stress) -> Option<f64> {
        let unit = if self.is_in_gigapascals { GIGAPASCALS } else { 1.0 };
        self.component.of(stress).map(|stress| unit * stress)
    }
}
