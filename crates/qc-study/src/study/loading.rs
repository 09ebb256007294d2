//! `[loading]`.

use quasicontinuum::prelude::{
    Homogeneous, Loading, Material, Matrix, Shape, Shear, Tension, Vector,
};

use quasicontinuum::model::Indenter;

use super::shapes::{point, shape};
use crate::{
    metal::GIGAPASCALS,
    tree::{Node, Result},
};

pub const KEYS: &str =
    "kind base direction stress unit shape force tool radius width at stiffness from to steps";

/// What the load does.
pub struct Action<const D: usize> {
    pub homogeneous: Homogeneous,
    /// A region, and the total force on it.
    pub pull: Option<(Shape<D>, Vector)>,
    pub indenter: Option<Indenter>,
    /// Whether it scales a crack's field.
    pub is_intensity: bool,
}

pub fn action<const D: usize>(table: &Node, material: &Material<D>) -> Result<Action<D>> {
    let kinds = ["shear", "tension", "homogeneous", "stress", "intensity", "force", "indenter"];
    let kind = table.with_keys(KEYS)?.need("kind")?.one_of("loading", &kinds)?;
    let (with_keys, identity) = (
        |more: &str| table.with_keys(&format!("kind base {more}from to steps")),
        Matrix::identity(),
    );
    if kind == "intensity"
        && let Some(load) = table
            .get("from")
            .into_iter()
            .chain(table.get("to").map_or(&[][..], Node::items))
            .find(|load| load.non_negative().is_err())
    {
        return Err(load.expected("a multiple of Griffith's load that is not negative, or the faces would pass through each other"));
    }
    let (mut pull, mut indenter) = (None, None);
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
        "indenter" => {
            indenter =
                Some(tool(with_keys("tool radius width at direction stiffness ")?, material)?);
            Matrix::zeros()
        }
        "intensity" => with_keys("").map(|_| Matrix::zeros())?,
        "shear" => with_keys("").map(|_| Shear.deformation(1.0) - identity)?,
        _ => with_keys("").map(|_| Tension.deformation(1.0) - identity)?,
    };
    let homogeneous =
        Homogeneous { base: table.or("base", identity, |base| matrix(base, identity))?, direction };
    Ok(Action { homogeneous, pull, indenter, is_intensity: kind == "intensity" })
}

fn tool<const D: usize>(table: &Node, material: &Material<D>) -> Result<Indenter> {
    let lattice = material.crystal.lattice();
    let length =
        |key: &str| table.need(key)?.positive().map(|spacings| spacings * lattice.spacing());
    let name = table.need("tool")?.one_of("tool", &["cylinder", "sphere", "punch"])?;
    let mut indenter = match (name, table.get("width")) {
        ("punch", _) => Indenter::punch(length("width")?, length("radius")?),
        (_, Some(width)) => return Err(width.expected("used with a punch")),
        ("sphere", _) => Indenter::sphere(length("radius")?),
        _ => Indenter::cylinder(length("radius")?),
    };
    if let Some(direction) = table.get("direction") {
        let along: [f64; D] = direction.array(Node::number)?;
        indenter = indenter.towards(Vector::from_fn(|k, _| along.get(k).copied().unwrap_or(0.0)));
    }
    if let Some(stiffness) = table.get("stiffness") {
        indenter = indenter.stiffness(stiffness.positive()?);
    }
    Ok(indenter.at(point(table.need("at")?, lattice)?))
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
