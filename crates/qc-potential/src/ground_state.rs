//! The wells of a crystal's energy against its lattice constant, and which of them is the solid.

use qc_lattice::{Crystal, GeometryError, Lattice, Matrix, Reach, UnitCell};

use crate::{
    Jet, Potential, PotentialError,
    cell::{CellEnergy, CellScratch},
    error::positive,
};

/// The ratio of one lattice constant in the scan to the one before.
const STEP: f64 = 1.003;
/// A cell is not scaled to bonds that are shorter than this part of the cutoff.
const CLOSEST: f64 = 0.1;
/// A solid keeps half of its binding energy over more than this part of its lattice constant.
const WIDE: f64 = 0.15;

/// A local minimum of a crystal's energy against its lattice constant.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct EnergyWell {
    /// Where it is.
    pub lattice_constant: f64,
    /// The energy per atom there.
    pub energy: f64,
}

/// The lattice constant of a structure's ground state: the first of its [`energy_wells`].
///
/// `structure` is a constructor such as [`Lattice::fcc`].
pub fn ground_state_spacing<const D: usize>(
    structure: impl Fn(f64) -> Result<Lattice<D>, GeometryError>,
    reach: Reach,
    potential: &Potential,
) -> Result<f64, PotentialError> {
    Ok(energy_wells(structure, reach, potential)?[0].lattice_constant)
}

/// A structure's ground state, and then its other wells by their lattice constants.
///
/// A fitted potential often has wells that its authors never meant: deep ones where the crystal
/// collapses, and shallow ones near the cutoff. Both kinds are narrow. So if the potential has a
/// cutoff, the ground state is the *widest* well: the one that keeps half of its binding energy over
/// the longest range of lattice constants. A well's range ends at the barrier to a deeper one, and
/// wells above the energy of free atoms do not count. If the potential has no cutoff, or binds
/// nowhere, the ground state is the deepest well.
///
/// The search covers neighbour distances from a fifth of the cutoff up to it, or from 0.3 to 10
/// without one. It goes further in for as long as a well does.
pub fn energy_wells<const D: usize>(
    structure: impl Fn(f64) -> Result<Lattice<D>, GeometryError>,
    reach: Reach,
    potential: &Potential,
) -> Result<Vec<EnergyWell>, PotentialError> {
    lattice_wells(&structure, reach, potential)
}

#[inline(never)]
fn lattice_wells<const D: usize>(
    structure: &dyn Fn(f64) -> Result<Lattice<D>, GeometryError>,
    reach: Reach,
    potential: &Potential,
) -> Result<Vec<EnergyWell>, PotentialError> {
    if !potential.is_central() {
        return cell_wells(&structure(1.0)?.into(), potential);
    }
    let unit = structure(1.0)?.spacing();
    let cutoff = if let Reach::Cutoff(cutoff) = reach { Some(cutoff) } else { potential.cutoff() };
    let (from, to) = match cutoff {
        Some(cutoff) => (positive("cutoff", cutoff)? / (5.0 * unit), cutoff / unit),
        None => (0.3 / unit, 10.0 / unit),
    };
    let (curve, obstacle) = Curve::reaching_in(structure, reach, potential, from)?;
    let (from, steps) = (curve.from, (to / curve.from).log(STEP).ceil() as i32);
    let scan: Vec<Point> = (0..=steps).map(|k| curve.at((from * STEP.powi(k)).min(to))).collect();

    ranked(&curve, &scan, obstacle)
}

/// The same for a unit cell that is scaled as a whole, by the factors that the wells have as their lattice
/// constants. The potential must have a cutoff.
///
/// The search goes inwards from the cutoff, until the inner wall of a wide well has risen to the energy of free
/// atoms. Further in, a learned potential means nothing.
#[inline(never)]
pub fn cell_wells<const D: usize>(
    cell: &UnitCell<D>,
    potential: &Potential,
) -> Result<Vec<EnergyWell>, PotentialError> {
    let cutoff = potential.as_site()?.cutoff();
    let crystal = Crystal::from_cell(cell, Reach::Cutoff(cell.lattice().spacing()))?;
    let (energy, atoms) = (CellEnergy::new(&crystal, potential)?, crystal.atoms_per_site() as f64);
    let scratch = std::cell::RefCell::new(CellScratch::default());
    let at = |spacing: f64| {
        let variables = energy.affine(spacing * Matrix::identity());
        let mut gradient = variables.clone();
        let found = energy.evaluate(&variables, &mut gradient, &mut scratch.borrow_mut());
        let (value, first) = (found.unwrap_or(f64::NAN), (0..D).map(|k| gradient[k][k]).sum());
        // Only the sign of the curvature is asked for, where the slope turns upwards.
        Point { spacing, energy: Jet { value, first, second: 1.0 } / atoms, density: 0.0 }
    };
    let to = cutoff / crystal.bond_length();
    let free = at(STEP * to).energy.value;
    let mut curve = Curve { potential, at: Box::new(at), free, from: to, density_limit: None };
    let (mut scan, mut lowest, mut obstacle) = (Vec::<Point>::new(), curve.at(to), None);
    while curve.from > CLOSEST * to {
        let point = curve.at(curve.from / STEP);
        if !point.energy.value.is_finite() {
            obstacle = crystal.neighbours_of(0, STEP * cutoff / point.spacing).err();
            break;
        }
        (curve.from, lowest) =
            (point.spacing, if point.energy.value < lowest.energy.value { point } else { lowest });
        scan.insert(0, point);
        let is_wide = |[inner, outer]: [f64; 2]| outer - inner > WIDE * lowest.spacing;
        if point.energy.value > free
            && curve.is_bound(&lowest)
            && is_wide(curve.range(lowest, &scan))
        {
            break;
        }
    }
    if scan.is_empty() {
        return Err(PotentialError::Undefined);
    }
    ranked(&curve, &scan, obstacle)
}

/// The nearest state of a unit cell that is free of stress, with its atoms at rest. It keeps the cell's symmetry.
#[inline(never)]
pub fn relaxed_cell<const D: usize>(
    cell: &UnitCell<D>,
    potential: &Potential,
) -> Result<UnitCell<D>, PotentialError> {
    /// Less than this is rounding, which must not spoil a symmetry.
    const NEGLIGIBLE: f64 = 1e-11;
    let crystal = Crystal::from_cell(cell, Reach::Cutoff(cell.lattice().spacing()))?;
    let energy = CellEnergy::new(&crystal, potential)?;
    let clean = |entry: f64| if entry.abs() < NEGLIGIBLE { 0.0 } else { entry };
    let variables = energy.unstressed()?;
    let deformation = energy.deformation(&variables).map(clean);
    let shifts: Vec<_> = (0..energy.sublattices.len())
        .map(|atom| energy.shift(&variables, atom).map(clean))
        .collect();
    Ok(cell.deformed(deformation, &shifts)?)
}

/// The wells of a scan, with the ground state first. `obstacle` is what kept it from going further in.
fn ranked(
    curve: &Curve<'_>,
    scan: &[Point],
    obstacle: Option<GeometryError>,
) -> Result<Vec<EnergyWell>, PotentialError> {
    let (from, to) = (curve.from, scan[scan.len() - 1].spacing);
    let mut wells = curve.minima(scan);
    let is_bound = |point: &Point| curve.is_bound(point);
    // A slope that runs out of the scan or the table may lead to the solid, so it competes with the
    // wells, as the outer half of one.
    let table_ends = scan.windows(2).filter(|p| !curve.is_known(&p[0]) && curve.is_known(&p[1]));
    let ends = table_ends.map(|pair| pair[0]).chain([scan[0]]);
    let slopes: Vec<Point> = ends.filter(|point| point.energy.first > 0.0).collect();
    let range = |point: &Point| curve.range(*point, scan);
    let whole = wells.iter().map(|well| (range(well), well)).map(|([a, b], well)| (b - a, well));
    let halves = slopes.iter().map(|end| (2.0 * (range(end)[1] - end.spacing), end));
    let rivals = whole.chain(halves).filter(|(_, point)| is_bound(point));
    let widest = rivals.max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, &point)| point);
    let deepest = |known_only: bool| {
        let wells = wells.iter().filter(|well| !known_only || curve.is_known(well));
        wells.min_by(|a, b| a.energy.value.total_cmp(&b.energy.value)).copied()
    };
    let none = PotentialError::NoGroundState { from, to };
    let chosen = widest.or(deepest(true)).or(deepest(false)).or(slopes.first().copied());
    let ground = chosen.ok_or(none.clone())?;
    if let Some(limit) = curve.density_limit.filter(|_| !curve.is_known(&ground)) {
        return Err(PotentialError::ShortDensityTable { limit });
    }
    if ground.spacing == from {
        return Err(obstacle.map_or(none, PotentialError::from));
    }

    // Rounding in a table's tail makes wells too, which are not worth a mention.
    let noise = 1e-6 * (curve.free - ground.energy.value);
    let matters = |well: &Point| !is_bound(&ground) || curve.free - well.energy.value > noise;
    wells.retain(|well| well.spacing != ground.spacing && curve.is_known(well) && matters(well));
    let public =
        |well: Point| EnergyWell { lattice_constant: well.spacing, energy: well.energy.value };
    Ok([ground].into_iter().chain(wells).map(public).collect())
}

/// The energy per atom as a function of the lattice constant.
struct Curve<'a> {
    potential: &'a Potential,
    at: Box<dyn Fn(f64) -> Point + 'a>,
    density_limit: Option<f64>,
    /// The energy of an atom on its own, if the potential has a cutoff.
    free: f64,
    /// The least lattice constant that it is known for.
    from: f64,
}

#[derive(Clone, Copy)]
struct Point {
    spacing: f64,
    energy: Jet,
    density: f64,
}

impl<'a> Curve<'a> {
    fn new<const D: usize>(
        structure: impl Fn(f64) -> Result<Lattice<D>, GeometryError>,
        reach: Reach,
        potential: &'a Potential,
        from: f64,
    ) -> Result<Self, GeometryError> {
        let crystal = Crystal::new(structure(from)?, reach)?;
        let mut radii: Vec<f64> =
            crystal.bonds().iter().map(|bond| bond.vector().norm() / from).collect();
        radii.sort_by(f64::total_cmp);
        let shells = radii.chunk_by(|inner, outer| outer - inner < 1e-14 * outer);
        // Each shell's radius per lattice constant, and its number of atoms, from the inside out.
        let shells: Vec<(f64, f64)> =
            shells.map(|shell| (shell[shell.len() / 2], shell.len() as f64)).collect();
        let cutoff = if let Reach::Cutoff(cutoff) = reach { cutoff } else { f64::INFINITY };
        let at = move |spacing: f64| {
            let (mut pair, mut density) = (Jet::ZERO, Jet::ZERO);
            for &(radius, atoms) in shells.iter().take_while(|shell| shell.0 * spacing <= cutoff) {
                let r = radius * Jet::variable(spacing);
                pair = pair + atoms * r.feed(potential.pair_energy(r.value));
                density = density + atoms * r.feed(potential.density(r.value));
            }
            let energy = 0.5 * pair + density.feed(potential.embedding(density.value));
            Point { spacing, energy, density: density.value }
        };
        let (free, density_limit) = (potential.embedding(0.0).value, potential.density_limit());
        Ok(Self { potential, at: Box::new(at), density_limit, free, from })
    }

    /// The curve from `from`, or from further in if a well reaches there. Also gives what stopped
    /// it, if that was the number of neighbours.
    fn reaching_in<const D: usize>(
        structure: impl Fn(f64) -> Result<Lattice<D>, GeometryError>,
        reach: Reach,
        potential: &'a Potential,
        from: f64,
    ) -> Result<(Self, Option<GeometryError>), GeometryError> {
        let mut curve = Self::new(&structure, reach, potential, from)?;
        while curve.starts_in_a_well() && curve.from > 1e-3 * from {
            match Self::new(&structure, reach, potential, 0.98 * curve.from) {
                Ok(longer) => curve = longer,
                Err(obstacle) => return Ok((curve, Some(obstacle))),
            }
        }
        Ok((curve, None))
    }

    fn at(&self, spacing: f64) -> Point {
        (self.at)(spacing)
    }

    fn is_bound(&self, point: &Point) -> bool {
        self.potential.cutoff().is_some() && point.energy.value < self.free
    }

    fn starts_in_a_well(&self) -> bool {
        let start = self.at(self.from);
        start.energy.first > 0.0 || self.is_bound(&start)
    }

    /// Beyond its table, F only serves to tell that the table is too short.
    fn is_known(&self, point: &Point) -> bool {
        self.density_limit.is_none_or(|limit| point.density <= limit)
    }

    fn minima(&self, scan: &[Point]) -> Vec<Point> {
        let falls = |point: &Point| point.energy.first < 0.0;
        let bisect = |ends: &[Point]| {
            let (mut low, mut high) = (ends[0], ends[1]);
            for _ in 0..60 {
                let middle = self.at(0.5 * (low.spacing + high.spacing));
                *(if falls(&middle) { &mut low } else { &mut high }) = middle;
            }
            high
        };
        let is_minimum = |Point { energy, .. }: &Point| {
            energy.second > 0.0 && (energy.value + energy.first + energy.second).is_finite()
        };
        let brackets = scan.windows(2).filter(|ends| falls(&ends[0]) && !falls(&ends[1]));
        brackets.map(bisect).filter(is_minimum).collect()
    }

    /// The range of lattice constants over which `well` keeps half of its binding energy.
    fn range(&self, well: Point, scan: &[Point]) -> [f64; 2] {
        let (bottom, brim) = (well.energy.value, 0.5 * (well.energy.value + self.free));
        let end = |side: &mut dyn Iterator<Item = &Point>| {
            let mut barrier = well;
            for &point in side.take_while(|point| point.energy.value < brim) {
                // A well beyond the table is a guess, which must not swallow a known one.
                let floor = if self.is_known(&well) { bottom } else { barrier.energy.value };
                if point.energy.value < floor {
                    break;
                }
                if point.energy.value >= barrier.energy.value {
                    barrier = point;
                }
            }
            barrier.spacing
        };
        let (inside, outside) = scan.split_at(scan.partition_point(|p| p.spacing <= well.spacing));
        [end(&mut inside.iter().rev()), end(&mut outside.iter())]
    }
}
