//! Saddles and paths in landscapes whose answers are known in closed form.

use std::f64::consts::PI;

use quasicontinuum::{base::*, optim::*};

use crate::support::formula;

/// A double well in x, in a valley that bends along y = 0.4 (1 − x²), with this stiffness across it.
struct Valley(f64);

impl Energy for Valley {
    fn unknowns(&self) -> usize {
        2
    }

    fn evaluate(&self, at: &[f64], gradient: &mut [f64]) -> Result<f64, EvalError> {
        let (x, well) = (at[0], 1.0 - at[0] * at[0]);
        let aside = at[1] - 0.4 * well;
        gradient.copy_from_slice(&[-4.0 * x * well + 0.8 * x * self.0 * aside, self.0 * aside]);
        Ok(well * well + 0.5 * self.0 * aside * aside)
    }
}

#[test]
fn a_path_follows_a_bent_valley_over_its_saddle() {
    let (energy, forces) = (Valley(30.0), Conservative(Valley(30.0)));
    for landscape in [Landscape::from_energy(&energy), Landscape::from_forces(&forces)] {
        let found = PathSearch::default()
            .images(10)
            .barrier(&landscape, &[-1.0, 0.0], &[1.0, 0.0], Settings::default())
            .unwrap();
        assert!((found.height - 1.0).abs() < 1e-12 && (found.saddle.x[1] - 0.4).abs() < 1e-8);
        assert!(
            (found.saddle.mode.value + 4.0).abs() < 1e-3
                && found.saddle.next_eigenvalue > Some(0.0)
        );
        assert!(
            found
                .path
                .iter()
                .all(|image| (image.x[1] - 0.4 * (1.0 - image.x[0].powi(2))).abs() < 0.05)
        );
    }
}

#[test]
fn a_single_ended_search_climbs_out_of_a_well() {
    let saddle =
        Landscape::from_energy(&Valley(30.0)).saddle(&[-0.9, 0.05], Settings::default()).unwrap();
    assert!(saddle.x[0].abs() < 1e-8 && saddle.max_force <= 1e-8);
}

#[test]
fn other_equilibria_are_no_saddles() {
    let cause = |stiffness, start: &[f64]| {
        Landscape::from_energy(&Valley(stiffness))
            .saddle(start, Settings::default())
            .unwrap_err()
            .cause
    };
    assert!(matches!(cause(30.0, &[1.0, 0.0]), Cause::NoSaddle { is_stable: true }));
    assert!(matches!(cause(-3.0, &[0.0, 0.4]), Cause::NoSaddle { is_stable: false }));
    let minimum = Lbfgs::new().minimize(&Valley(30.0), &[0.8, 0.0], Settings::default()).unwrap().x;
    let downhill = PathSearch::default().barrier(
        &Landscape::from_energy(&Valley(30.0)),
        &[0.5, 0.3],
        &minimum,
        Settings::default(),
    );
    assert!(matches!(downhill.unwrap_err().cause, Cause::NoBarrier));
}

#[test]
fn the_highest_of_more_hops_than_the_images_resolve_is_found() {
    for highest in (0..7).map(|hop| f64::from(hop) + 0.5) {
        let washboard = formula(2, |at, gradient| {
            let (hump, bump) =
                ((PI * at[0]).sin().powi(2), 0.5 * (-(at[0] - highest).powi(2)).exp());
            gradient[0] = PI * (2.0 * PI * at[0]).sin() * (1.0 + bump)
                - 2.0 * (at[0] - highest) * bump * hump;
            gradient[1] = 30.0 * at[1];
            hump * (1.0 + bump) + 15.0 * at[1] * at[1]
        });
        let landscape = Landscape::from_energy(&washboard);
        let found = PathSearch::default()
            .barrier(&landscape, &[0.0, 0.0], &[7.0, 0.0], Settings::default())
            .unwrap();
        assert!(
            (found.height - 1.5).abs() < 1e-12 && found.overshoot == 0.0,
            "{highest}: {}",
            found.height
        );
    }
}
