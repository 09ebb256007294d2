//! What a potential takes from the crystal that it is put in.

use qc_lattice::{Crystal, Reach, Species};

use crate::{Neighbours, Potential, PotentialError, neighbours::OwnColumn};

impl Potential {
    /// This potential with the neighbours that are usual in `crystal`, unless some were chosen.
    ///
    /// They are the deformed ones if the crystal was asked to hold everything within the potential's
    /// cutoff. A crystal of so many shells, or of a shorter cutoff, keeps its bonds, unless it [needs stars](Self::needs_stars).
    pub fn in_crystal<const D: usize>(&self, crystal: &Crystal<D>) -> Self {
        match self.neighbours() {
            None if self.is_whole_in(crystal) || self.needs_stars(crystal) => {
                self.clone().with_neighbours(Neighbours::Deformed)
            }
            _ => self.clone(),
        }
    }

    /// Whether a model of `crystal` takes each atom with all its neighbours at once. It does for a site potential,
    /// and for any crystal that is not [simple](Crystal::is_simple). It then has no fixed bonds.
    pub fn needs_stars<const D: usize>(&self, crystal: &Crystal<D>) -> bool {
        !(self.is_central() && crystal.is_simple())
    }

    /// Fails unless it knows all these species.
    #[doc(hidden)]
    pub fn check_species(
        &self,
        species: impl Iterator<Item = Species>,
    ) -> Result<(), PotentialError> {
        match species.max().filter(|last| last.0 >= self.species()) {
            Some(Species(found)) => {
                Err(PotentialError::UnknownSpecies { found, known: self.species() })
            }
            None => Ok(()),
        }
    }

    /// Whether neighbours were chosen, and they are the deformed ones.
    #[doc(hidden)]
    pub fn has_deformed_neighbours(&self) -> bool {
        self.neighbours() == Some(Neighbours::Deformed)
    }

    fn is_whole_in<const D: usize>(&self, crystal: &Crystal<D>) -> bool {
        matches!((crystal.reach(), self.cutoff()), (Reach::Cutoff(reach), Some(cutoff)) if reach >= cutoff)
    }

    /// The constant that the other atoms of a site's own column add to its energy and its density.
    #[doc(hidden)]
    pub fn own_column<const D: usize>(&self, crystal: &Crystal<D>) -> OwnColumn {
        let moving = self.cutoff().filter(|_| self.has_deformed_neighbours());
        let heights = match moving {
            Some(cutoff) => crystal.column(qc_lattice::Site::ORIGIN, cutoff),
            None => crystal.own_column().to_vec(),
        };
        let sum = |of: &dyn Fn(f64) -> f64| heights.iter().map(|h| of(h.abs())).sum::<f64>();
        let counts = moving.is_some() || (self.neighbours().is_some() && self.is_whole_in(crystal));
        OwnColumn {
            energy: if counts && self.has_column_energy {
                0.5 * sum(&|r| self.pair_energy(r).value)
            } else {
                0.0
            },
            density: sum(&|r| self.density(r).value),
        }
    }
}
