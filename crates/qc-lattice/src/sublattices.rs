//! The single atoms of a crystal that may have several on a site.

use crate::{
    AtomSite, Crystal, GeometryError, Site, Species, Sublattice, UnitCell, Vector,
    crystal::{MAX_NEIGHBOURS, SHELL_WIDTH, neighbours},
    unit_cell::{MOST_SUBLATTICES, flat},
};

/// An atom of the perfect crystal, as another sees it.
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub struct Neighbour<const D: usize> {
    pub step: Site<D>,
    pub sublattice: usize,
    pub species: Species,
    /// The part of the bond that deforms.
    pub vector: Vector,
    pub height: f64,
}

impl<const D: usize> Neighbour<D> {
    pub fn distance(&self) -> f64 {
        self.vector.norm().hypot(self.height)
    }
}

impl<const D: usize> Crystal<D> {
    /// The places for atoms that every site has. A Bravais lattice has one.
    pub fn sublattices(&self) -> &[Sublattice] {
        &self.sublattices
    }

    /// The sublattices that hold atoms in the perfect crystal.
    #[doc(hidden)]
    pub fn occupied(&self) -> impl Iterator<Item = usize> + Clone + '_ {
        (0..self.sublattices.len()).filter(|&index| self.sublattices[index].species.is_some())
    }

    /// The number of atoms on a site of the perfect crystal.
    pub fn atoms_per_site(&self) -> usize {
        self.occupied().count()
    }

    /// Whether it is one atom of the first species on each site, and has no place for others.
    pub fn is_simple(&self) -> bool {
        matches!(self.sublattices[..], [Sublattice { species: Some(Species(0)), .. }])
    }

    /// Its lattice with the atoms of a site, unless it is projected.
    pub fn unit_cell(&self) -> Option<UnitCell<D>> {
        let sublattices = self.sublattices.clone();
        self.columns.is_none().then(|| UnitCell { lattice: *self.lattice(), sublattices })
    }

    /// The part of each sublattice's offset that a deformation acts on.
    #[doc(hidden)]
    pub fn offsets(&self) -> impl Iterator<Item = Vector> + Clone + '_ {
        self.sublattices.iter().map(|sublattice| flat::<D>(sublattice.offset))
    }

    /// The position in space of an atom, or of one atom of its column. `None` if there is no such sublattice.
    pub fn position_of(&self, atom: AtomSite<D>) -> Option<Vector> {
        Some(self.atom_position(atom.site) + self.sublattices.get(atom.sublattice)?.offset)
    }

    /// The place for an atom that is nearest to a position, and the step from there to the position.
    pub fn nearest_atom(&self, position: Vector) -> (AtomSite<D>, Vector) {
        let on = |(sublattice, place): (usize, &Sublattice)| {
            let site = self.lattice().nearest_site(position - place.offset);
            let mut step = position - place.offset - self.atom_position(site);
            if let Some(period) = self.column_period() {
                step.z -= period * (step.z / period).round();
            }
            (AtomSite { site, sublattice }, step)
        };
        let found = self.sublattices.iter().enumerate().map(on);
        let origin = (AtomSite { site: Site::ORIGIN, sublattice: 0 }, position);
        found.min_by(|a, b| a.1.norm().total_cmp(&b.1.norm())).unwrap_or(origin)
    }

    /// The same crystal with an empty sublattice through `position`, for an interstitial atom. It comes last.
    pub fn with_interstice(mut self, position: Vector) -> Result<Self, GeometryError> {
        if self.sublattices.len() == MOST_SUBLATTICES {
            return Err(GeometryError::BadCell(
                "has more than 64 places, with those of its interstitials",
            ));
        }
        self.lattice().shortest_image(position)?;
        let offset = position - self.atom_position(self.lattice().nearest_site(position));
        self.sublattices.push(Sublattice { offset, species: None });
        Ok(self)
    }

    /// The distance between nearest atoms in space.
    pub fn bond_length(&self) -> f64 {
        let spacing = self.lattice().spacing();
        // Even close packing has its neighbours nearer than this.
        let dimension = if self.column_period().is_some() { 3.0 } else { D as f64 };
        let reach = 1.2 * self.volume_per_atom().powf(1.0 / dimension);
        let stars =
            self.occupied().filter_map(|sublattice| self.neighbours_of(sublattice, reach).ok());
        stars.flatten().map(|atom| atom.distance()).reduce(f64::min).unwrap_or(spacing)
    }

    /// The atoms within `radius` of one of a sublattice, in an order that does not depend on the radius.
    #[doc(hidden)]
    pub fn neighbours_of(
        &self,
        centre: usize,
        radius: f64,
    ) -> Result<Vec<Neighbour<D>>, GeometryError> {
        let origin =
            self.sublattices.get(centre).ok_or(GeometryError::NoSuchSublattice(centre))?.offset;
        let spread =
            self.offsets().map(|offset| (offset - flat::<D>(origin)).norm()).fold(0.0, f64::max);
        let (limit, mut found) = (radius * (1.0 + SHELL_WIDTH), Vec::new());
        let too_many = GeometryError::TooManyNeighbours { limit: MAX_NEIGHBOURS };
        let period = self.column_period().unwrap_or(0.0);
        if !limit.is_finite() || (period > 0.0 && limit > period * MAX_NEIGHBOURS as f64) {
            return Err(too_many);
        }
        for step in [Site::ORIGIN].into_iter().chain(neighbours(self.lattice(), radius + spread)?) {
            for (sublattice, place) in self.sublattices.iter().enumerate() {
                let Some(species) = place.species else { continue };
                let whole = self.atom_position(step) + (place.offset - origin);
                let vector = flat::<D>(whole);
                let lowest = (whole - vector).z;
                let level = |height: f64| {
                    if period > 0.0 { ((height - lowest) / period) as i32 } else { 0 }
                };
                let more = i32::from(period > 0.0);
                for up in level(-limit) - more..=level(limit) + more {
                    let atom = Neighbour {
                        step,
                        sublattice,
                        species,
                        vector,
                        height: lowest + f64::from(up) * period,
                    };
                    let is_centre = step == Site::ORIGIN && sublattice == centre && up == 0;
                    found.extend((!is_centre && atom.distance() <= limit).then_some(atom));
                }
            }
            if found.len() > MAX_NEIGHBOURS {
                return Err(too_many);
            }
        }
        Ok(found)
    }
}
