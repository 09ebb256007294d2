//! Single atoms in a study file.

use quasicontinuum::{
    lattice::{AtomSite, Species},
    prelude::{Crystal, Vector},
};

use super::{material::Substance, shapes::point};
use crate::tree::{Node, Result};

/// Coordinates name an atom if they are within this part of a bond from it.
const NEAR: f64 = 0.02;

/// A point by its cell coordinates. In plane strain, three are those of the crystal in space.
pub fn position<const D: usize>(
    node: &Node,
    substance: &Substance,
    crystal: &Crystal<D>,
) -> Result<Vector> {
    match substance.cube.filter(|_| node.items().len() == 3) {
        Some(cell) => Ok(cell * Vector::from(node.array::<_, 3>(Node::number)?)),
        None => point(node, crystal.lattice()),
    }
}

/// The exact position of the atom at such a point. Two coordinates name a column, whatever its height.
pub fn atom<const D: usize>(
    node: &Node,
    substance: &Substance,
    crystal: &Crystal<D>,
) -> Result<Vector> {
    let (given, reach) = (position(node, substance, crystal)?, NEAR * crystal.bond_length());
    let on_sublattice = |(sublattice, offset): (usize, Vector)| {
        let found = crystal.position_of(AtomSite {
            site: crystal.lattice().site_near(given - offset),
            sublattice,
        })?;
        let (mut miss, period) = (found - given, crystal.column_period().unwrap_or(f64::MAX));
        miss.z =
            if node.items().len() < 3 { 0.0 } else { miss.z - period * (miss.z / period).round() };
        (miss.norm() < reach).then_some(found)
    };
    match crystal.offsets().enumerate().filter_map(on_sublattice).collect::<Vec<_>>()[..] {
        [found] => Ok(found),
        [] => Err(node.expected("the cell coordinates of an atom")),
        _ => Err(node.expected(
            "three coordinates of the crystal's own cell, since this column has several atoms",
        )),
    }
}

/// That of an element's name.
pub fn species(node: &Node, substance: &Substance) -> Result<Species> {
    let name = node.text()?;
    let place =
        substance.elements.iter().position(|element| element.symbol.eq_ignore_ascii_case(name));
    place.map(Species).ok_or_else(|| node.expected("an element of the potential's file"))
}
