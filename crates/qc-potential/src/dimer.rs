//! What a site potential is as a function of one distance.

use std::sync::Arc;

use qc_lattice::{Species, Vector};

use crate::{EmbeddedAtom, Jet, SiteHessian, SitePotential, site::Gathered};

/// Two atoms of the first species, on their own. What cannot be evaluated is NaN.
pub(crate) struct Dimer(pub Arc<dyn SitePotential>);

impl Dimer {
    fn star(&self, distances: &[f64]) -> Gathered {
        let mut star = Gathered::default();
        let neighbours = distances.iter().map(|&r| (0, r * Vector::x()));
        star.gather(Species(0), self.0.cutoff(), neighbours, |_| Species(0));
        star
    }
}

impl EmbeddedAtom for Dimer {
    fn pair(&self, r: f64) -> Jet {
        let (mut star, mut hessian) = (self.star(&[r]), SiteHessian::default());
        let energy = star.linearise(&*self.0, 1, |_| 0, &mut hessian).and(star.evaluate(&*self.0));
        let mut pull = [Vector::zeros()];
        hessian.apply(&[Vector::x()], &mut pull);
        let first = star.gradient().first().map_or(0.0, |slope| slope.x);
        2.0 * (Jet { value: energy.unwrap_or(f64::NAN), first, second: pull[0].x }
            - self.embedding(0.0))
    }

    fn density(&self, _: f64) -> Jet {
        Jet::ZERO
    }

    fn embedding(&self, _: f64) -> Jet {
        Jet::ZERO + self.star(&[]).evaluate(&*self.0).unwrap_or(f64::NAN)
    }

    fn cutoff(&self) -> Option<f64> {
        Some(self.0.cutoff())
    }
}
