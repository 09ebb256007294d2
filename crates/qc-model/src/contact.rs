//! A rigid indenter, and its forces on the atoms.

use std::sync::Arc;

use qc_core::{Blocks, Energy, EvalError, ForceField, Sparsity, Stiffness};
use qc_lattice::{Matrix, Mesh, Vector};

use crate::{Error, error::require};

/// A rigid and frictionless tool, which the load moves forward by its own length.
///
/// An atom at the depth d inside it has the energy K d³/3, as with LAMMPS's `fix indent`. In plane strain it
/// runs along z, and forces are per period.
#[derive(Clone, Copy, Debug, PartialEq)]
#[must_use]
pub struct Indenter {
    form: Form,
    radius: f64,
    tip: Vector,
    direction: Vector,
    stiffness: f64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Form {
    Cylinder,
    Sphere,
    /// With half the width of its flat face.
    Punch(f64),
}

impl Indenter {
    /// A cylinder whose axis is along z.
    pub fn cylinder(radius: f64) -> Self {
        Self {
            form: Form::Cylinder,
            radius,
            tip: Vector::zeros(),
            direction: -Vector::y(),
            stiffness: 10.0,
        }
    }

    /// A sphere, for a body in space.
    pub fn sphere(radius: f64) -> Self {
        Self { form: Form::Sphere, ..Self::cylinder(radius) }
    }

    /// A flat face of this `width`, whose edges are rounded with a radius. In space the face is a disc.
    pub fn punch(width: f64, edge_radius: f64) -> Self {
        Self { form: Form::Punch(0.5 * width), ..Self::cylinder(edge_radius) }
    }

    /// Sets where its foremost point, or the middle of its face, is at zero load. By default that is the origin.
    pub fn at(self, tip: Vector) -> Self {
        Self { tip, ..self }
    }

    /// Sets the direction in which it moves. By default that is −y.
    pub fn towards(self, direction: Vector) -> Self {
        Self { direction: direction.normalize(), ..self }
    }

    /// Sets K, in energy per cubed length. Default 10.
    pub fn stiffness(self, stiffness: f64) -> Self {
        Self { stiffness, ..self }
    }
}

/// An indenter over one mesh, at one load.
#[derive(Clone)]
pub(crate) struct Contact {
    pub indenter: Indenter,
    load: f64,
    /// Drops the part of a vector along which the indenter does not change.
    section: Matrix,
    components: usize,
    /// The number and the undeformed position of each atom.
    atoms: Arc<[(usize, Vector)]>,
    periods: Arc<[Vector]>,
}

/// An atom, seen from the indenter's core: the axis, the centre, or the punch without its rounding.
struct Touch {
    atom: usize,
    depth: f64,
    normal: Vector,
    /// The derivative of the normal by the atom's position.
    curvature: Matrix,
}

impl Contact {
    pub fn new<const D: usize>(indenter: Indenter, mesh: &Mesh<D>) -> Result<Self, Error> {
        let Indenter { form, radius, tip, direction, stiffness } = indenter;
        let is_positive = |value: f64| value > 0.0 && value.is_finite();
        let flat = if let Form::Punch(half) = form { half } else { 1.0 };
        require(
            [radius, stiffness, flat].into_iter().all(is_positive),
            "indenter's sizes and stiffness",
            "positive",
        )?;
        require(
            (tip + direction).sum().is_finite(),
            "indenter's place and direction",
            "finite, and the direction not zero",
        )?;
        require(
            D == 3 || form != Form::Sphere,
            "indenter",
            "a cylinder or a punch, unless the body is in space",
        )?;
        let axes = if form == Form::Cylinder { D.min(2) } else { D };
        let section = Matrix::from_diagonal(&Vector::from_fn(|k, _| f64::from(k < axes)));
        require(
            section * direction == direction,
            "indenter's direction",
            "within the body's plane, and across a cylinder's axis",
        )?;
        let (occupants, periods) = (mesh.occupants(), mesh.domain().periods().iter());
        let periods = periods.map(|&period| section * mesh.lattice().position(period));
        Ok(Self {
            indenter,
            load: 0.0,
            section,
            components: mesh.crystal().components(),
            atoms: mesh
                .positions()
                .enumerate()
                .filter(|(atom, _)| occupants[*atom].is_some())
                .collect(),
            periods: periods.filter(|period| period.norm() > 1e-9 * radius).collect(),
        })
    }

    pub fn at(&self, load: f64) -> Self {
        Self { load, ..self.clone() }
    }

    /// The atoms that are inside it, or less than `margin` outside.
    fn touches<'a>(&'a self, u: &'a [f64], margin: f64) -> impl Iterator<Item = Touch> + 'a {
        let Indenter { form, radius, tip, direction, .. } = self.indenter;
        let (centre, axial) =
            (tip + (self.load - radius) * direction, direction * direction.transpose());
        self.atoms.iter().filter_map(move |&(atom, x)| {
            let own = &u[atom * self.components..][..self.components];
            let mut offset = self.section
                * (x + Vector::from_fn(|k, _| own.get(k).copied().unwrap_or(0.0)) - centre);
            if offset.dot(&direction) > radius + margin {
                return None;
            }
            for period in &*self.periods {
                offset -= (offset.dot(period) / period.norm_squared()).round() * period;
            }
            let (mut rate, ahead, aside) =
                (self.section, offset.dot(&direction), offset - axial * offset);
            let (distance, normal) = match form {
                // However deep a jump of the load has buried it, the face pushes it forward.
                Form::Punch(half) if aside.norm() <= half => {
                    rate = axial;
                    (ahead, direction)
                }
                _ => {
                    if let Form::Punch(half) = form {
                        let (part, outward) = (half / aside.norm(), aside.normalize());
                        offset = ahead.max(0.0) * direction + (1.0 - part) * aside;
                        rate = f64::from(ahead > 0.0) * axial
                            + (1.0 - part) * (self.section - axial)
                            + part * outward * outward.transpose();
                    }
                    (offset.norm(), offset.try_normalize(0.0).unwrap_or(direction))
                }
            };
            (distance < radius + margin).then(|| {
                let bend = if distance > 0.0 { distance.recip() } else { 0.0 };
                Touch {
                    atom,
                    depth: radius - distance,
                    normal,
                    curvature: bend * (rate - normal * normal.transpose()),
                }
            })
        })
    }

    /// The atoms within `margin` of it.
    pub fn near<'a>(&'a self, u: &'a [f64], margin: f64) -> impl Iterator<Item = usize> + 'a {
        self.touches(u, margin).map(|touch| touch.atom)
    }

    /// The force with which it presses forward.
    pub fn force(&self, u: &[f64]) -> f64 {
        let Indenter { direction, stiffness, .. } = self.indenter;
        let each = |touch: Touch| stiffness * touch.depth.powi(2) * touch.normal.dot(&direction);
        self.touches(u, 0.0).map(each).fold(0.0, |sum, force| sum + force)
    }

    /// Adds `sign` times its forces to a field, and returns its energy.
    pub fn add_forces(&self, u: &[f64], sign: f64, field: &mut [f64]) -> f64 {
        let mut energy = 0.0;
        for Touch { atom, depth, normal, .. } in self.touches(u, 0.0) {
            let push = self.indenter.stiffness * depth * depth;
            (0..self.components)
                .for_each(|k| field[atom * self.components + k] += sign * push * normal[k]);
            energy += push * depth / 3.0;
        }
        energy
    }

    fn stiffen<'a>(&self, u: &[f64], model: Box<dyn Stiffness + 'a>) -> Box<dyn Stiffness + 'a> {
        let block = |Touch { atom, depth, normal, curvature }| {
            let block = 2.0 * normal * normal.transpose() - depth * curvature;
            (atom * self.components, self.indenter.stiffness * depth * block)
        };
        Box::new(Stiffened {
            model,
            components: self.components,
            blocks: self.touches(u, 0.0).map(block).collect(),
        })
    }
}

/// A model with an indenter's forces. It is an energy or a force field, as the model is.
pub(crate) struct Pressed<M> {
    pub model: M,
    pub contact: Contact,
}

impl<E: Energy> Energy for Pressed<E> {
    fn unknowns(&self) -> usize {
        self.model.unknowns()
    }

    fn evaluate(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64, EvalError> {
        Ok(self.model.evaluate(x, gradient)? + self.contact.add_forces(x, -1.0, gradient))
    }

    fn baseline(&self) -> f64 {
        self.model.baseline()
    }

    fn hessian(&self, x: &[f64]) -> Result<Box<dyn Stiffness + '_>, EvalError> {
        Ok(self.contact.stiffen(x, self.model.hessian(x)?))
    }

    fn sparsity(&self) -> Option<Sparsity> {
        self.model.sparsity()
    }

    fn missed_forces(&self, x: &[f64]) -> Result<Option<Vec<f64>>, EvalError> {
        self.model.missed_forces(x)
    }
}

impl<F: ForceField> ForceField for Pressed<F> {
    fn unknowns(&self) -> usize {
        self.model.unknowns()
    }

    fn forces(&self, x: &[f64], forces: &mut [f64]) -> Result<(), EvalError> {
        self.model.forces(x, forces)?;
        self.contact.add_forces(x, 1.0, forces);
        Ok(())
    }

    fn jacobian(&self, x: &[f64]) -> Result<Box<dyn Stiffness + '_>, EvalError> {
        Ok(self.contact.stiffen(x, self.model.jacobian(x)?))
    }

    fn sparsity(&self) -> Option<Sparsity> {
        self.model.sparsity()
    }

    fn missed_forces(&self, x: &[f64]) -> Result<Option<Vec<f64>>, EvalError> {
        self.model.missed_forces(x)
    }

    fn is_conservative(&self) -> bool {
        self.model.is_conservative()
    }
}

struct Stiffened<'a> {
    model: Box<dyn Stiffness + 'a>,
    components: usize,
    /// Each with its first unknown.
    blocks: Vec<(usize, Matrix)>,
}

impl Stiffness for Stiffened<'_> {
    fn unknowns(&self) -> usize {
        self.model.unknowns()
    }

    fn apply(&mut self, direction: &[f64], product: &mut [f64]) -> Result<(), EvalError> {
        self.model.apply(direction, product)?;
        for (first, block) in &self.blocks {
            for (i, j) in
                (0..self.components).flat_map(|i| (0..self.components).map(move |j| (i, j)))
            {
                product[first + i] += block[(i, j)] * direction[first + j];
            }
        }
        Ok(())
    }

    fn add_blocks(&mut self, blocks: &mut Blocks) -> bool {
        for (first, block) in &self.blocks {
            let entries: Vec<f64> =
                block.view((0, 0), (self.components, self.components)).iter().copied().collect();
            blocks.add(&[*first, first + 1, first + 2][..self.components], &entries);
        }
        self.model.add_blocks(blocks)
    }
}
