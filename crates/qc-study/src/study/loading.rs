//! `[loading]`.

use quasicontinuum::prelude::{
    Homogeneous, Loading, Material, Matrix, Shape, Shear, Tension, Vector,
};

use super::shapes::shape;
use crate::{
    metal::GIGAPASCALS,
    tree::{Node, Result},
};

pub const KEYS: &str = "kind base direction stress unit shape force from to steps";

/// What the load does.
pub struct Action<const D: usize> {
    pub homogeneous: Homogeneous,
    /// A region, and the total force on it.
    pub pull: Option<(Shape<D>, Vector)>,
    /// Whether it scales a crack's field.
    pub is_intensity: bool,
}

pub fn action<const D: usize>(table: &Node, material: &Material<D>) -> Result<Action<D>> {
    let kinds = ["shear", "tension", "homogeneous", "stress", "intensity", "force"];
    let kind = table.with_keys(KEYS)?.need("kind")?.one_of("loading", &kinds)?;
    let (with_keys, identity) = (
        |more: &str| table.with_keys(&format!("kind base {more}from to steps")),
        Matrix::identity(),
    );
    if kind == "intensity"
        && let Some(load) = table
            .get("from")
            .into_iter()
            .chain(table.get("to"))
            .find(|load| load.non_negative().is_err())
    {
        return Err(load.expected("a multiple of Griffith's load that is not negative, or the faces would pass through each other"));
    }
    let mut pull = None;
    let direction = match kind {
        "homogeneous" => matrix(with_keys("direction ")?.need("direction")?, Matrix::zeros())?,
        "stress" => {
            let node = with_keys("stress unit ")?.need("stress")?;
            let unit =
                table.or("unit", 1.0, |unit| unit.one_of("unit", &["GPa"]).map(|_| GIGAPASCALS))?;
            let stress = matrix(node, Matrix::zeros())? / unit;
            let cannot_act = |(i, j): (usize, usize)| {
                stress[(i, j)] != 0.0
                    && (i.min(j) >= D || i.max(j) >= material.crystal.components())
            };
            if stress != stress.transpose() || (0..9).map(|k| (k / 3, k % 3)).any(cannot_act) {
                return Err(node.expected(
                    "symmetric, and zero along any axis on which this crystal cannot move",
                ));
            }
            let loading =
                material.elasticity().and_then(|elasticity| Ok(elasticity.loading(stress)?));
            loading.map_err(|error| node.mistake(error))?.direction
        }
        "force" => {
            let (node, components) =
                (with_keys("shape force ")?.need("force")?, material.crystal.components());
            let force = node.items().iter().map(Node::number).collect::<Result<Vec<f64>>>()?;
            if force.len() != components {
                return Err(node.expected(&format!("a list of {components} numbers")));
            }
            let force = Vector::from_fn(|k, _| force.get(k).copied().unwrap_or(0.0));
            pull = Some((shape(table.need("shape")?, material.crystal.lattice())?, force));
            Matrix::zeros()
        }
        "intensity" => with_keys("").map(|_| Matrix::zeros())?,
        "shear" => with_keys("").map(|_| Shear.deformation(1.0) - identity)?,
        _ => with_keys("").map(|_| Tension.deformation(1.0) - identity)?,
    };
    let homogeneous =
        Homogeneous { base: table.or("base", identity, |base| matrix(base, identity))?, direction };
    Ok(Action { homogeneous, pull, is_intensity: kind == "intensity" })
}

/// One to three rows of as many numbers, in the top left of `rest`.
fn matrix(node: &Node, mut rest: Matrix) -> Result<Matrix> {
    let rows = node.items();
    if !(1..=3).contains(&rows.len()) || rows.iter().any(|row| row.items().len() != rows.len()) {
        return Err(node
            .expected("a square matrix of up to three rows, with decimal points and not commas"));
    }
    for (i, row) in rows.iter().enumerate() {
        for (j, entry) in row.items().iter().enumerate() {
            rest[(i, j)] = entry.number()?;
        }
    }
    Ok(rest)
}
