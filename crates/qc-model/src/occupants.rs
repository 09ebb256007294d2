//! From the positions of vacancies and solutes to their labels.

use qc_lattice::{Crystal, Domain, Species, Vector};

use crate::Error;

/// A position names a place if it is within this part of a bond from it.
const NEAR: f64 = 0.02;
/// An interstitial must be at least this part of a bond from every atom.
const CLEAR: f64 = 0.2;

#[derive(Clone, Copy, Debug)]
pub(crate) enum Change {
    Replace(Vector, Option<Species>),
    Insert(Vector, Species),
}

/// The crystal with a sublattice for each kind of interstice, and the domain with its occupants.
pub(crate) fn changed<const D: usize>(
    crystal: &Crystal<D>,
    domain: &Domain<D>,
    changes: &[Change],
) -> Result<(Crystal<D>, Domain<D>), Error> {
    let (mut wider, mut domain) = (crystal.clone(), domain.clone());
    for &change in changes {
        let (Change::Replace(position, _) | Change::Insert(position, _)) = change;
        let ((atom, step), bond) = (crystal.nearest_atom(position), crystal.bond_length());
        let fault = |what: &str| {
            let nearest = (position - step).map(|x| (1e4 * x).round() / 1e4);
            let [given, nearest] = [position, nearest].map(<[f64; 3]>::from);
            Err(Error::Crystallography(format!(
                "{what} {given:?}; the nearest atom is at {nearest:?}"
            )))
        };
        let (atom, occupant) = match change {
            Change::Replace(_, occupant) if step.norm() <= NEAR * bond => (atom, occupant),
            Change::Replace(..) => return fault("there is no atom at"),
            Change::Insert(_, species) if step.norm() >= CLEAR * bond => {
                if wider.nearest_atom(position).1.norm() > 1e-9 * bond {
                    wider = wider.with_interstice(position)?;
                }
                (wider.nearest_atom(position).0, Some(species))
            }
            Change::Insert(..) => return fault("there is no room for an interstitial at"),
        };
        if domain.occupants().contains_key(&atom) {
            return fault("two vacancies or solutes share the place");
        }
        domain = domain.with_occupant(atom, occupant);
    }
    Ok((wider, domain))
}
