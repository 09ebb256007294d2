//! Edge dislocations that glide along x, and whether they stay where they were put.

use qc_lattice::{EdgeDislocation, Element};

use crate::{Error, Problem};

/// Relaxation may move dislocations by this many columns in all before they count as lost.
#[doc(hidden)]
pub const DRIFT: usize = 4;

impl<const D: usize> Problem<D> {
    /// Starts from the elastic field of these edge dislocations, whose Burgers vectors should add
    /// up to zero. [`relax`](Self::relax) then fails if they annihilate or run away.
    pub fn with_dislocations(self, dislocations: Vec<EdgeDislocation>) -> Self {
        let burgers =
            dislocations.iter().map(|dislocation| dislocation.burgers.abs()).reduce(f64::min);
        let seeded = self.with_guess(move |x| dislocations.iter().map(|d| d.displacement(x)).sum());
        seeded.with_survival_test(move |problem, state| {
            let Some(burgers) = burgers else { return Ok(()) };
            let slipped =
                |displacement: &[f64]| slipped_columns(problem, state.load, displacement, burgers);
            match [slipped(&problem.guess(state.load)?)?, slipped(&state.displacement)?] {
                [_, 0] => Err(Error::DipoleAnnihilated),
                [placed, found] if placed.abs_diff(found) > DRIFT => {
                    Err(Error::DipoleUnstable { placed, found })
                }
                _ => Ok(()),
            }
        })
    }
}

/// The length of the slipped parts of glide planes, in columns: each has two torn triangles.
fn slipped_columns<const D: usize>(
    problem: &Problem<D>,
    load: f64,
    displacement: &[f64],
    burgers: f64,
) -> Result<usize, Error> {
    let (boundary, mesh) = (problem.boundary(), problem.mesh());
    let corrector = boundary.clamping().extend(&boundary.corrections(load, displacement)?)?;
    let width = mesh.unknowns_per_node();
    let is_torn = |element: &Element<D>| {
        let along = || element.nodes().iter().map(|node| corrector[node * width]);
        along().fold(f64::MIN, f64::max) - along().fold(f64::MAX, f64::min) > 0.5 * burgers
    };
    Ok(mesh.elements().filter(is_torn).count() / 2)
}
