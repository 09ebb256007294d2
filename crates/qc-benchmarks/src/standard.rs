use qc_lattice::{Lattice, Matrix, Orientation, Reach};
use qc_potential::{ExponentialEam, Morse, Potential};

use crate::{Defect, Error, Material, Method};

/// The standard two-dimensional defects on which couplings are compared.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum StandardDefect {
    /// A vacancy in the triangular lattice, under 3 % tension and 2 % shear.
    Vacancy,
    /// A row of eleven vacancies, under the same strain.
    Crack,
    /// A ½⟨111⟩ screw dislocation in bcc.
    Dislocation,
}

impl StandardDefect {
    /// The defect in a material that suits `method`.
    ///
    /// That is an [`ExponentialEam`] between nearest columns. A method that needs a pair potential
    /// gets a Morse potential of longer range, since at that range it would be exact.
    pub fn for_method(self, method: Method) -> Result<Defect<2>, Error> {
        let is_pair = method.needs_pair_potential();
        let eam = ExponentialEam::default();
        if self == Self::Dislocation {
            let morse = Morse::new(3.0)?;
            let potential =
                if is_pair { morse.into() } else { Potential::embedded_atom(eam.with_pair(morse)) };
            let bcc = Material::ground_state(
                Lattice::bcc,
                Reach::Shells(if is_pair { 3 } else { 2 }),
                potential,
            )?;
            return Ok(Defect::screw_dislocation(
                bcc.project(Orientation { line: [1, 1, 1], x_axis: [1, 1, -2] })?,
            ));
        }
        let material = match is_pair {
            true => {
                Material::ground_state(Lattice::triangular, Reach::Shells(3), Morse::new(4.0)?)?
            }
            false => Material::ground_state(
                Lattice::triangular,
                Reach::Shells(1),
                Potential::embedded_atom(eam),
            )?,
        };
        let defect = if self == Self::Crack {
            Defect::micro_crack(material, 5)
        } else {
            Defect::vacancy(material)
        };
        Ok(defect.prestrained(Matrix::new(1.0, 0.02, 0.0, 0.0, 1.03, 0.0, 0.0, 0.0, 1.0)))
    }
}
