//! Burgers circuits around the groups of defective sites in the plane.

use std::collections::{BTreeMap, VecDeque};

use qc_lattice::{Matrix, Region, Site, Vector};

use super::order::{Atoms, Order, flat};

/// In bonds: a circuit that fails to close by less than this holds no dislocation.
const LEAST_BURGERS: f64 = 0.4;
/// In bonds: disorder that reaches less far from a surface is a step in it.
const LEAST_DEPTH: f64 = 5.0;

/// A dislocation along z in a body in the plane.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct DislocationCore {
    /// Where it is now: the middle of its disordered atoms or, if they reach a surface, their far end.
    pub position: Vector,
    /// The displacement's gain on an anticlockwise circuit. Partials that a stacking fault joins count together.
    pub burgers: Vector,
    /// The greatest distance between those atoms.
    pub width: f64,
    /// Whether they reach a surface, as a leading partial's stacking fault does. Then no circuit lies in perfect
    /// crystal, and the Burgers vector is measured to about a tenth of a bond. Otherwise it is exact.
    pub reaches_surface: bool,
}

pub(super) fn dislocations<const D: usize>(
    atoms: &Atoms<'_, D>,
    order: &[Order],
) -> Vec<DislocationCore> {
    let (mesh, count) = (atoms.mesh, atoms.mesh.crystal().sublattices().len());
    let (groups, gradients) = (groups(atoms, order), nearest_gradients(atoms, order));
    // Each inner edge of a group's triangles is passed both ways, so their circuits add up to the one around it.
    let mut sums = BTreeMap::<usize, Vector>::new();
    for (&site, axis) in mesh.sites().iter().flat_map(|site| [(site, 0), (site, 1)]) {
        let corners = [site, site + Site::unit(axis), site + Site([1; D])];
        let [Some(first), Some(second), Some(third)] = corners.map(|corner| mesh.node(corner))
        else {
            continue;
        };
        let Some(group) = groups[first].or(groups[second]).or(groups[third]) else { continue };
        let [a, b, c] = corners.map(|corner| mesh.lattice().position(corner));
        for ends in [[0, 1], [1, 2], [2, 0]] {
            let (nodes, edge) =
                (ends.map(|k| [first, second, third][k]), corners[ends[1]] - corners[ends[0]]);
            let gradient = 0.5 * (gradients[nodes[0]] + gradients[nodes[1]]);
            let jump = match nodes.map(|node| order[node]) {
                [Order::Crystal(_), Order::Crystal(_)] => atoms.jump(nodes, edge, gradient),
                _ => gradient * mesh.lattice().position(edge) - atoms.change(nodes),
            };
            *sums.entry(group).or_default() += (b - a).cross(&(c - a)).z.signum() * jump;
        }
    }
    let bond = mesh.crystal().bond_length();
    sums.retain(|_, sum| sum.norm() > LEAST_BURGERS * bond);
    let core = |(group, sum): (usize, Vector)| {
        let place = |node: usize| {
            let (offset, periods) = (
                atoms.places[node * count] - atoms.places[group * count],
                mesh.domain().periods().iter(),
            );
            let nearest = periods.map(|&period| mesh.lattice().position(period)).fold(
                offset,
                |offset, period| {
                    offset - (offset.dot(&period) / period.norm_squared()).round() * period
                },
            );
            flat::<D>(atoms.places[group * count] + nearest)
        };
        let members = || (0..groups.len()).filter(|&node| groups[node] == Some(group));
        let is_outer = |&node: &usize| {
            let site = mesh.sites()[node];
            Site::edges().any(|edge| {
                !mesh.domain().contains(site + edge) || mesh.is_parted(site, site + edge)
            })
        };
        let furthest = |from: Vector| {
            members()
                .map(place)
                .max_by(|a, b| (a - from).norm().total_cmp(&(b - from).norm()))
                .unwrap_or(from)
        };
        let (middle, outer) = (
            members().map(place).sum::<Vector>() / members().count() as f64,
            members().find(is_outer),
        );
        // From a surface, it must have gone some way, and by slip: a crack opens across its own plane.
        let path = outer.map(|node| furthest(place(node)) - place(node));
        let has_glided = |path: Vector| {
            path.norm() > LEAST_DEPTH * bond
                && path.normalize().cross(&sum).z.abs() < LEAST_BURGERS * bond
        };
        path.is_none_or(has_glided).then(|| DislocationCore {
            position: outer.map_or(middle, |node| furthest(place(node))),
            burgers: sum.map(|entry| if entry.abs() < 1e-9 * sum.norm() { 0.0 } else { entry }),
            width: (furthest(furthest(middle)) - furthest(middle)).norm(),
            reaches_surface: outer.is_some(),
        })
    };
    sums.into_iter().filter_map(core).collect()
}

fn neighbours<const D: usize>(atoms: &Atoms<'_, D>, node: usize) -> impl Iterator<Item = usize> {
    Site::edges().filter_map(move |edge| atoms.mesh.node(atoms.mesh.sites()[node] + edge))
}

/// For each defective node, the first one that others of them join it to.
fn groups<const D: usize>(atoms: &Atoms<'_, D>, order: &[Order]) -> Vec<Option<usize>> {
    let mut groups = vec![None; order.len()];
    for first in 0..order.len() {
        let mut front = vec![first];
        while let Some(node) = front.pop() {
            if order[node] == Order::Defect && groups[node].is_none() {
                groups[node] = Some(first);
                front.extend(neighbours(atoms, node));
            }
        }
    }
    groups
}

/// For each node, the displacement gradient of the nearest crystal.
fn nearest_gradients<const D: usize>(atoms: &Atoms<'_, D>, order: &[Order]) -> Vec<Matrix> {
    let own =
        |order: &Order| if let Order::Crystal(gradient) = order { Some(*gradient) } else { None };
    let mut gradients: Vec<Option<Matrix>> = order.iter().map(own).collect();
    let mut front: VecDeque<usize> =
        (0..order.len()).filter(|&node| gradients[node].is_some()).collect();
    while let Some(node) = front.pop_front() {
        for next in neighbours(atoms, node) {
            if gradients[next].is_none() {
                gradients[next] = gradients[node];
                front.push_back(next);
            }
        }
    }
    gradients.into_iter().map(Option::unwrap_or_default).collect()
}
