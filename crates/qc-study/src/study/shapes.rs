//! Shapes in a study file. Points are in cell coordinates, and lengths in lattice spacings.

use quasicontinuum::prelude::{Bounds, Lattice, Region, Shape, Site, Vector};

use crate::tree::{Node, Result};

pub fn point<const D: usize>(node: &Node, lattice: &Lattice<D>) -> Result<Vector> {
    Ok(lattice.cell_point(node.array(Node::number)?))
}

pub fn site<const D: usize>(node: &Node, lattice: &Lattice<D>) -> Result<Site<D>> {
    let position = point(node, lattice)?;
    let site = lattice.site_near(position);
    let is_there = (lattice.position(site) - position).norm() < 1e-3 * lattice.spacing();
    is_there.then_some(site).ok_or_else(|| node.expected("the cell coordinates of a lattice site"))
}

pub fn shape<const D: usize>(node: &Node, lattice: &Lattice<D>) -> Result<Shape<D>> {
    inset_shape(node, lattice, 0.0)
}

/// The same sites, in bounds that move exactly with the shape.
///
/// Bounds are rounded outwards. Where a surface just touches a lattice plane, rounding errors would
/// decide whether they take in the next one, and a coarse mesh depends on them.
pub fn steady_shape<const D: usize>(node: &Node, lattice: &Lattice<D>) -> Result<Shape<D>> {
    struct Bounded<const D: usize>(Shape<D>, Option<Bounds<D>>);
    impl<const D: usize> Region<D> for Bounded<D> {
        fn contains(&self, site: Site<D>) -> bool {
            self.0.contains(site)
        }

        fn bounds(&self) -> Option<Bounds<D>> {
            self.1
        }
    }
    Ok(Shape::new(Bounded(shape(node, lattice)?, inset_shape(node, lattice, 1e-6)?.bounds())))
}

/// With its boxes and balls smaller by `inset`. A capsule's bounds already have some slack.
fn inset_shape<const D: usize>(node: &Node, lattice: &Lattice<D>, inset: f64) -> Result<Shape<D>> {
    let [kind] =
        node.with_keys("box ball capsule half_space layers sites not all any")?.entries()?
    else {
        return Err(node.expected("one shape, such as { box = { min = [0, 0], max = [9, 9] } }"));
    };
    let radius = || Ok(kind.need("radius")?.non_negative()? * lattice.spacing());
    let parts = || kind.items().iter().map(|part| inset_shape(part, lattice, inset));
    Ok(match &*kind.name {
        "box" => {
            let grow = kind.with_keys("min max grow")?.or("grow", 0.0, Node::number)? - inset;
            let (min, max): ([f64; D], [f64; D]) =
                (kind.need("min")?.array(Node::number)?, kind.need("max")?.array(Node::number)?);
            if (0..D).any(|k| min[k] > max[k]) {
                return Err(kind.mistake("a box's `min` must not exceed its `max`"));
            }
            lattice.cell_box(min.map(|x| x - grow), max.map(|x| x + grow))
        }
        "ball" => {
            let centre = kind
                .with_keys("centre radius")?
                .or("centre", Vector::zeros(), |at| point(at, lattice))?;
            lattice.ball(centre, radius()? - inset * lattice.spacing())
        }
        "capsule" => {
            kind.with_keys("from to radius")?;
            lattice.capsule(
                point(kind.need("from")?, lattice)?,
                point(kind.need("to")?, lattice)?,
                radius()?,
            )
        }
        "half_space" => {
            let normal = kind.with_keys("normal level")?.need("normal")?.array(Node::whole)?;
            lattice.half_space(normal, kind.need("level")?.number()?)
        }
        "layers" => {
            let centre = kind
                .with_keys("centre count")?
                .or("centre", Site::ORIGIN, |at| site(at, lattice))?;
            Shape::layers(centre, kind.need("count")?.whole()?)
        }
        "sites" => Shape::from_sites(
            kind.items().iter().map(|at| site(at, lattice)).collect::<Result<Vec<_>>>()?,
        ),
        "not" => !shape(kind, lattice)?,
        "all" => parts().try_fold(Shape::everywhere(), |all, part| Ok(all & part?))?,
        _ => parts().try_fold(Shape::nowhere(), |any, part| Ok(any | part?))?,
    })
}
